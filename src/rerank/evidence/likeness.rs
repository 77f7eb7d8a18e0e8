//! How similar a candidate is to the head, by all their attributes at once. This means the same for
//! every relation, so one with few facts profits from training on the others.

use rustc_hash::FxHashSet;

use super::{Batch, Evidence, EvidenceKind, Origins, named};
use crate::graph::EntityId;
use crate::predictor::damped;
use crate::rerank::view::{Asked, View};

const FEATURES: usize = 2;
/// The most edges of an entity that are compared.
const EDGES: usize = 256;

pub struct Likeness;

impl Evidence for Likeness {
    fn width(&self) -> usize {
        FEATURES
    }

    fn setting(&self) -> Option<EvidenceKind> {
        Some(EvidenceKind::Constants)
    }

    fn gather(&self, batch: &Batch) -> Vec<f32> {
        batch.of_attributes(|queries| {
            queries.iter().flat_map(|&it| features(it)).flatten().collect()
        })
    }

    fn origins(&self, _: &Batch, _: usize, rows: &[usize]) -> Option<Vec<Origins>> {
        named("shared attributes", rows)
    }
}

/// For each candidate, given a view of the attribute graph: the cosine between its neighbours and
/// the head's, and the damped number of edges that join the two.
fn features(asked: Asked) -> Vec<[f32; FEATURES]> {
    let Asked { view, head, candidates, .. } = asked;
    let of_head = squares(view, head);
    let own = FxHashSet::from_iter(of_head.iter().map(|&(node, _)| node));
    let length = of_head.iter().map(|(_, square)| square).sum::<f32>().sqrt();
    let of_candidate = |&candidate: &EntityId| {
        let (mut product, mut whole) = (0.0, 0.0);
        for (node, square) in squares(view, candidate) {
            product += if own.contains(&node) { square } else { 0.0 };
            whole += square;
        }
        let cosine = product / (length * f32::sqrt(whole)).max(f32::MIN_POSITIVE);
        [4.0 * cosine, 2.0 * damped(view.graph().links_between(head, candidate).len() as f32)]
    };
    candidates.iter().map(of_candidate).collect()
}

/// The distinct neighbours of `entity`, each with its squared weight. A rare neighbour weighs more.
fn squares(view: &View, entity: EntityId) -> Vec<(EntityId, f32)> {
    let square =
        |node| (damped(view.nodes() as f32) - damped(view.degree(node) as f32)).max(0.0).powi(2);
    let links = view.links(entity, EDGES);
    let nodes = links.chunk_by(|a, b| a.neighbour == b.neighbour).map(|same| same[0].neighbour);
    nodes.map(|node| (node, square(node))).collect()
}
