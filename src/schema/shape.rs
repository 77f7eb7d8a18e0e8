//! Whether a relation loops, and whether its facts have their mirrors.

use super::Constraint;
use crate::graph::declared::{Mirrored, Symmetry};
use crate::graph::{Graph, RelationId, Triple};

/// The most facts that are sampled.
const FACTS: usize = 8192;
/// Loops are mistakes if they are at most `LOOPS` of the facts, and mirrors if at most `MIRRORS`.
const LOOPS: f32 = 0.01;
const MIRRORS: f32 = 0.03;
/// Mirrors count as mistakes only if they exceed this many times (the number due to chance + 1).
const BEYOND_CHANCE: f32 = 5.0;
/// The fewest facts, none of them mirrored, from which a relation is taken to forbid mirrors.
const FEWEST: f32 = 20.0;

/// The constraint against loops, if there is one, and the symmetry of `relation`.
pub fn learn(
    graph: &Graph,
    relation: RelationId,
    is_stated: impl Fn(Triple) -> bool,
) -> (Option<Constraint<()>>, Constraint<Symmetry>) {
    let [forward, back] = [relation, relation.inverse()].map(|it| graph.edges(it));
    let [mut facts, mut loops, mut mirrored, mut by_chance] = [0.0f32; 4];
    for (head, tail) in forward.spaced(FACTS) {
        facts += 1.0;
        loops += f32::from(head == tail);
        mirrored += f32::from(head != tail && is_stated(Triple::new(tail, relation, head)));
        let pairs = forward.from(tail).len() as f32 * back.from(head).len() as f32;
        by_chance += (pairs / forward.len() as f32).min(1.0);
    }
    let is_whole = forward.len() <= FACTS;
    let are_mistakes = mirrored <= MIRRORS * facts && mirrored > BEYOND_CHANCE * (by_chance + 1.0);
    let symmetry = if graph.is_same_fact(relation, relation.inverse()) {
        Symmetry::Is(true)
    } else if 2.0 * mirrored > facts {
        Symmetry::Mirrored(Mirrored::Mostly)
    } else if are_mistakes || mirrored == 0.0 && is_whole && facts >= FEWEST {
        Symmetry::Mirrored(Mirrored::Never)
    } else {
        Symmetry::Is(false)
    };
    let share = |count: f32| count / facts.max(1.0);
    let no_loops = (share(loops) <= LOOPS).then(|| Constraint::learned((), share(loops)));
    (no_loops, Constraint::learned(symmetry, share(mirrored) / 2.0))
}
