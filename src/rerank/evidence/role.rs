//! Whether a candidate's attributes are like those of the relation's answers, whatever the head.
//! For an entity that has no facts, nothing else says what kind of thing it is.

use std::f32::consts::LN_2;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::{Evidence, EvidenceBatch, EvidenceKind, Origins, named};
use crate::cluster::{Lazy, Pool, grow};
use crate::graph::{EntityId, Graph, RelationId, Split, Value};
use crate::predictor::damped;
use crate::rerank::vector::squashed;
use crate::rerank::view::Asked;

/// The most edges of an entity that are looked at.
const EDGES: usize = 128;
/// Answers are counted on an evenly spaced sample of at most about this many entities.
const ENTITIES: usize = 100_000;
/// Smoothing: each attribute value counts as having `DOUBT` more holders, which are answers as
/// often as an average entity is.
const DOUBT: f32 = 4.0;

pub struct TypicalAnswer;

impl Evidence for TypicalAnswer {
    fn width(&self) -> usize {
        1
    }

    fn setting(&self) -> Option<EvidenceKind> {
        Some(EvidenceKind::Constants)
    }

    fn gather(&self, batch: &EvidenceBatch) -> Vec<f32> {
        batch.of_attributes(|queries| {
            let lifts = |counts: &mut AnswerCounts| {
                queries.iter().flat_map(|&it| lifts(it, counts)).collect()
            };
            batch.caches.get::<Pool<AnswerCounts>>().with(lifts)
        })
    }

    fn origins(&self, _: &EvidenceBatch, _: usize, rows: &[usize]) -> Option<Vec<Origins>> {
        named("attributes typical of an answer", rows)
    }
}

type NodeCounts = Vec<(EntityId, u32)>;

/// What is counted once for an attribute graph.
#[derive(Default)]
struct Tables {
    /// For each relation, the nodes that its sampled answers lead to, each with the number of edges.
    answers: OnceLock<Vec<Lazy<NodeCounts>>>,
    /// For each node, [`smoothed`] of its holders other than one candidate. `None` for a pair value,
    /// which may rest on a hidden fact.
    others: Lazy<Vec<Option<f32>>>,
}

/// One thread's copy of [`Tables::answers`] for one `relation`, with a place for every node.
#[derive(Default)]
struct AnswerCounts {
    relation: Option<RelationId>,
    by_node: Vec<u32>,
}

/// For each candidate, given a view of the attribute graph: the log of how much likelier the other
/// holders of each of its values are to be answers of the relation than an average entity is. The
/// logs are summed, divided by the root of their number and squashed.
fn lifts(asked: Asked, counts: &mut AnswerCounts) -> Vec<f32> {
    let Asked { view, relation, candidates, .. } = asked;
    let (graph, answers) = (view.graph(), view.graph().edges(relation.inverse()));
    let (tables, stride) = (graph.cache::<Tables>(), stride(graph));
    let (by_node, others) = (counts.of(&tables, graph, relation), tables.other_holders(graph));
    let is_sampled = |entity: EntityId| entity.index().is_multiple_of(stride);
    let is_answer = |entity| view.degree_in(entity, relation.inverse()) > 0;
    // The entities that are answers only by a hidden fact are left out of the counts meanwhile.
    let gone =
        Vec::from_iter(view.touched().filter(|&it| answers.row(it).is_some() && !is_answer(it)));
    let of_gone =
        || gone.iter().filter(|&&it| is_sampled(it)).flat_map(|&it| neighbours(graph, it));
    of_gone().for_each(|node| by_node[node.index()] -= 1);
    let entities = graph.entities_seen_by(Split::Train).max(1);
    let scale = entities as f32 / (answers.sources().len() - gone.len()).max(1) as f32;
    let lift = |&candidate: &EntityId| {
        let own = u32::from(is_sampled(candidate) && is_answer(candidate));
        let (mut sum, mut terms) = (0.0, 0.0f32);
        for node in neighbours(graph, candidate) {
            let Some(others) = others[node.index()] else { continue };
            sum += smoothed(by_node[node.index()].saturating_sub(own) as f32 * scale) - others;
            terms += 1.0;
        }
        squashed(sum / terms.max(1.0).sqrt())
    };
    let lifts = candidates.iter().map(lift).collect();
    of_gone().for_each(|node| by_node[node.index()] += 1);
    lifts
}

impl AnswerCounts {
    /// For each node, the edges that lead to it from the sampled answers of `relation`.
    fn of(&mut self, tables: &Tables, graph: &Graph, relation: RelationId) -> &mut [u32] {
        if self.relation != Some(relation) {
            grow(&mut self.by_node, graph.nodes(), 0);
            for &(node, _) in
                self.relation.replace(relation).map_or(&[][..], |old| tables.of_answers(graph, old))
            {
                self.by_node[node.index()] = 0;
            }
            for &(node, count) in tables.of_answers(graph, relation) {
                self.by_node[node.index()] = count;
            }
        }
        &mut self.by_node
    }
}

impl Tables {
    fn of_answers(&self, graph: &Graph, relation: RelationId) -> &[(EntityId, u32)] {
        let blank = || (0..graph.relations()).map(|_| Lazy::default()).collect();
        self.answers.get_or_init(blank)[relation.index()].get_or(|| {
            let (mut counts, stride) = (FxHashMap::<_, u32>::default(), stride(graph));
            let answers = graph.edges(relation.inverse()).sources().iter();
            for &answer in answers.filter(|it| it.index() % stride == 0) {
                neighbours(graph, answer).for_each(|node| *counts.entry(node).or_default() += 1);
            }
            Vec::from_iter(counts)
        })
    }

    fn other_holders(&self, graph: &Graph) -> &[Option<f32>] {
        let of_node = |node: EntityId| {
            let others = graph.links(node).len().saturating_sub(1) as f32 / stride(graph) as f32;
            (!matches!(graph.value(node), Some(Value::Pair(_)))).then(|| smoothed(others))
        };
        self.others.get_or(|| Vec::from_iter((0..graph.nodes()).map(EntityId::new).map(of_node)))
    }
}

/// About `ln(1 + count / DOUBT)`.
#[inline(always)]
fn smoothed(count: f32) -> f32 {
    2.0 * LN_2 * damped(count / DOUBT)
}

/// The sample takes the entities whose ids are multiples of this.
fn stride(graph: &Graph) -> usize {
    graph.entities_seen_by(Split::Train).div_ceil(ENTITIES).max(1)
}

/// The node at each of the first edges of `entity`.
fn neighbours(graph: &Graph, entity: EntityId) -> impl Iterator<Item = EntityId> {
    graph.links(entity).iter().take(EDGES).map(|link| link.neighbour)
}
