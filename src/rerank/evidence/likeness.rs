//! How similar a candidate is to the head, by all their attributes at once. This means the same for
//! every relation, so one with few facts profits from training on the others.

use super::{Evidence, EvidenceBatch, EvidenceKind, Origins, named};
use crate::cluster::{Lazy, Pool, grow};
use crate::graph::{EntityId, Link};
use crate::predictor::damped;
use crate::rerank::view::Asked;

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

    fn gather(&self, batch: &EvidenceBatch) -> Vec<f32> {
        batch.of_attributes(|queries| {
            batch.caches.get::<Pool<OfHead>>().with(|flags| {
                queries.iter().flat_map(|&it| features(it, flags)).flatten().collect()
            })
        })
    }

    fn origins(&self, _: &EvidenceBatch, _: usize, rows: &[usize]) -> Option<Vec<Origins>> {
        named("shared attributes", rows)
    }
}

/// For each node of the attribute graph, its squared weight if no edge is hidden.
#[derive(Default)]
struct Squares(Lazy<Vec<f32>>);

/// One thread's flag for each node: whether it is a neighbour of the head. All false between uses.
#[derive(Default)]
struct OfHead(Vec<bool>);

/// For each candidate, given a view of the attribute graph: the cosine between its neighbours and
/// the head's, and the damped number of edges that join the two.
fn features(asked: Asked, OfHead(is_shared): &mut OfHead) -> Vec<[f32; FEATURES]> {
    let Asked { view, head, candidates, .. } = asked;
    let graph = view.graph();
    // A rare neighbour weighs more.
    let square =
        |degree: usize| (damped(graph.nodes() as f32) - damped(degree as f32)).max(0.0).powi(2);
    let squares = graph.cache::<Squares>();
    let usual = squares.0.get_or(|| {
        (0..graph.nodes()).map(|node| square(graph.links(EntityId::new(node)).len())).collect()
    });
    let square =
        |node| if view.may_hide(node) { square(view.degree(node)) } else { usual[node.index()] };

    let of_head = view.links(head, EDGES);
    let length = neighbours(&of_head).map(square).sum::<f32>().sqrt();
    grow(is_shared, graph.nodes(), false);
    neighbours(&of_head).for_each(|node| is_shared[node.index()] = true);
    let of_candidate = |&candidate: &EntityId| {
        let (mut product, mut whole) = (0.0, 0.0);
        for node in neighbours(&view.links(candidate, EDGES)) {
            let square = square(node);
            product += square * f32::from(is_shared[node.index()]);
            whole += square;
        }
        let cosine = product / (length * f32::sqrt(whole)).max(f32::MIN_POSITIVE);
        [4.0 * cosine, 2.0 * damped(graph.links_between(head, candidate).len() as f32)]
    };
    let features = candidates.iter().map(of_candidate).collect();
    neighbours(&of_head).for_each(|node| is_shared[node.index()] = false);
    features
}

/// The distinct nodes that some `links` lead to.
fn neighbours(links: &[Link]) -> impl Iterator<Item = EntityId> {
    links.chunk_by(|a, b| a.neighbour == b.neighbour).map(|same| same[0].neighbour)
}
