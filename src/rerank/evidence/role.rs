//! Whether a candidate's attributes are like those of the relation's answers, whatever the head.
//! For an entity that has no facts, nothing else says what kind of thing it is.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::{Batch, Evidence, EvidenceKind, Origins, named};
use crate::cluster::Prepared;
use crate::graph::{EntityId, Graph, Split, Value};
use crate::rerank::vector::squashed;
use crate::rerank::view::Asked;

/// The most edges of an entity that are looked at.
const EDGES: usize = 128;
/// Answers are counted on an evenly spaced sample of at most about this many entities.
const ENTITIES: usize = 100_000;
/// Smoothing: each attribute value counts as having `DOUBT` more holders, which are answers as
/// often as an average entity is.
const DOUBT: f32 = 4.0;

pub struct Role;

impl Evidence for Role {
    fn width(&self) -> usize {
        1
    }

    fn setting(&self) -> Option<EvidenceKind> {
        Some(EvidenceKind::Constants)
    }

    fn gather(&self, batch: &Batch) -> Vec<f32> {
        batch.of_attributes(|queries| queries.iter().flat_map(|&asked| lifts(asked)).collect())
    }

    fn origins(&self, _: &Batch, _: usize, rows: &[usize]) -> Option<Vec<Origins>> {
        named("attributes typical of an answer", rows)
    }
}

/// For each relation, how many of its answers each node is a neighbour of.
#[derive(Default)]
struct Answers(OnceLock<Vec<Prepared<FxHashMap<EntityId, u32>>>>);

/// For each candidate, given a view of the attribute graph: the log of how much likelier the other
/// holders of each of its values are to be answers of the relation than an average entity is. The
/// logs are summed, divided by the root of their number and squashed.
fn lifts(asked: Asked) -> Vec<f32> {
    let Asked { view, relation, candidates, .. } = asked;
    let graph = view.graph();
    let (cache, answers) = (graph.cache::<Answers>(), graph.edges(relation.inverse()));
    let all = cache.0.get_or_init(|| (0..graph.relations()).map(|_| Prepared::default()).collect());
    let entities = graph.entities_seen_by(Split::Train).max(1);
    let stride = entities.div_ceil(ENTITIES).max(1);
    let of = |entities: &mut dyn Iterator<Item = EntityId>| {
        count(graph, entities.filter(|it| it.index() % stride == 0))
    };
    let counts = all[relation.index()].get_or(|| of(&mut answers.sources().iter().copied()));
    let is_answer = |entity| view.degree_in(entity, relation.inverse()) > 0;
    let gone =
        Vec::from_iter(view.touched().filter(|&it| answers.row(it).is_some() && !is_answer(it)));
    let of_gone = of(&mut gone.iter().copied());
    let usual = (answers.sources().len() - gone.len()).max(1) as f32 / entities as f32;
    let lift = |&candidate: &EntityId| {
        let own = u32::from(candidate.index() % stride == 0 && is_answer(candidate));
        let nodes = neighbours(graph, candidate);
        let log = |node: EntityId| {
            let count = |counts: &FxHashMap<_, u32>| counts.get(&node).copied().unwrap_or(0);
            let found = count(counts).saturating_sub(count(&of_gone) + own) as f32;
            let others = (graph.links(node).len() - 1) as f32 / stride as f32;
            ((found / usual + DOUBT) / (others + DOUBT)).ln()
        };
        squashed(nodes.clone().map(log).sum::<f32>() / (nodes.count().max(1) as f32).sqrt())
    };
    candidates.iter().map(lift).collect()
}

fn count(graph: &Graph, entities: impl Iterator<Item = EntityId>) -> FxHashMap<EntityId, u32> {
    let mut counts = FxHashMap::default();
    entities
        .flat_map(|it| neighbours(graph, it))
        .for_each(|node| *counts.entry(node).or_default() += 1);
    counts
}

/// The neighbour at each edge of `entity`, except pair values, which may rest on a hidden fact.
fn neighbours(graph: &Graph, entity: EntityId) -> impl Iterator<Item = EntityId> + Clone {
    let nodes = graph.links(entity).iter().take(EDGES).map(|link| link.neighbour);
    nodes.filter(|&node| !matches!(graph.value(node), Some(Value::Pair(_))))
}
