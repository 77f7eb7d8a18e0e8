//! Attributes that give an answer away, as a copy of the column to predict does.

use rustc_hash::FxHashMap;
use tracing::warn;

use super::cells::{Cells, EntityCell};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{EntityId, Graph, RelationId};

/// At most `HEADS` heads of a relation are sampled. A relation with under `FEWEST` is not checked.
const HEADS: usize = 500;
const FEWEST: usize = 20;
/// A value with more words than this is not taken for a code of an answer.
const WORDS_OF_A_CODE: usize = 2;
/// An attribute gives the answer away if it predicts this share of the sampled heads, unless one
/// answer covers nine tenths of them.
const ALWAYS: f64 = 0.98;

/// Warns of each relation whose answer some attribute gives away. Collective.
pub fn warn_of(cluster: &Cluster, graph: &Graph, cells: &Cells) -> Result<()> {
    let relations = if cells.columns.is_empty() { 0 } else { graph.trained_relations() / 2 };
    let found = cluster.map(&Jobs::alike(relations), |job| {
        let mut columns = cells.columns.iter();
        let found = columns.find(|(_, cells)| gives_away(graph, RelationId::forward(job), cells));
        Ok(found.map(|(attribute, _)| attribute.to_string()))
    })?;
    for (relation, attribute) in graph.relation_names().zip(found) {
        let Some(attribute) = attribute else { continue };
        warn!(
            "the attribute {attribute:?} gives the answer of {relation:?} away, as a copy would. If \
             it is not known before that answer is, the figures are too good; name it in \
             attributes.exclude"
        );
    }
    Ok(())
}

/// Whether nearly every value names its entity's answer of `relation`, or always comes with the
/// same answer.
fn gives_away(graph: &Graph, relation: RelationId, cells: &[EntityCell]) -> bool {
    let (edges, askers) = (graph.edges(relation), graph.edges(relation.inverse()));
    let heads = edges.sources().len();
    let commonest = || askers.rows().map(|(_, heads)| heads.len()).max().unwrap_or(0);
    if heads < FEWEST || 2 * cells.len() < heads {
        return false;
    }
    let mut by_value = FxHashMap::<&str, Vec<EntityId>>::default();
    let (rows, mut found, mut spelled) = ((0..heads).step_by(heads.div_ceil(HEADS)), 0, 0);
    for row in rows.clone() {
        let Ok(place) = cells.binary_search_by_key(&edges.sources()[row], |it| it.entity) else {
            continue;
        };
        let (value, answer) = (&*cells[place].value, edges.targets(row)[0]);
        if value.split(' ').count() <= WORDS_OF_A_CODE {
            by_value.entry(value).or_default().push(answer);
        }
        let names = [graph.entity_label(answer), Some(graph.entity_name(answer))];
        let is_spelled = names.into_iter().flatten().any(|it| it.eq_ignore_ascii_case(value));
        spelled += usize::from(is_spelled && answer != cells[place].entity);
        found += 1;
    }
    let (repeats, agreeing) = by_value.values().fold((0, 0), |(repeats, agreeing), answers| {
        let same = answers.windows(2).filter(|pair| pair[0] == pair[1]).count();
        (repeats + answers.len() - 1, agreeing + same)
    });
    let is_nearly_all = |part: usize, whole: usize| part as f64 >= ALWAYS * whole as f64;
    2 * found > rows.len()
        && (is_nearly_all(spelled, found)
            || 2 * repeats > found && is_nearly_all(agreeing, repeats))
        && 10 * commonest() < 9 * heads
}
