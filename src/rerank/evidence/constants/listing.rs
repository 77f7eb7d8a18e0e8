//! The best rules with constants, for people and other tools to read.
//!
//! The second stage counts such rules when a query needs them, and a graph has far too many to
//! list. So each relation lists its rules of highest support and confidence, among those that
//! conclude one of its commonest answers.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::counting::{self, confidence};
use crate::graph::{EntityId, Graph, Group, Link, RelationId, Value};
use crate::rerank::view::View;
use crate::rule::{ConstantRule, RuleCounts};

/// The most rules that are listed for one relation and direction.
const LISTED: usize = 50;
/// How many of the commonest answers are looked at, and the most rules listed for each of them.
const ANSWERS: usize = 40;
const FOR_EACH_ANSWER: usize = 2;
/// Bodies are drawn from the first `EDGES` edges of up to `ASKERS` heads that have the answer.
const EDGES: usize = 128;
const ASKERS: usize = 16;
/// A rule with less support or less confidence is not listed.
const LEAST_SUPPORT: u64 = 3;
const LEAST_CONFIDENCE: f32 = 0.2;

/// The best rules that answer `(X, relation, ?)`, with their exact counts.
pub fn best(graph: &Graph, relation: RelationId) -> Vec<(ConstantRule, RuleCounts)> {
    let view = View::whole(graph);
    let mut rules = Vec::new();
    for answer in commonest_answers(graph, relation) {
        let askers = graph.edges(relation.inverse()).from(answer);
        for body in likely_bodies(&view, Link { relation, neighbour: answer }, askers) {
            let (body, constant) = (body.relation, body.neighbour);
            let rule = ConstantRule { head: relation, answer, body, constant };
            rules.push((rule, counting::count(&view, rule, None)));
        }
    }
    rules
        .retain(|(_, counts)| counts.support >= LEAST_SUPPORT && trust(counts) >= LEAST_CONFIDENCE);
    rules.sort_by(|(_, a), (_, b)| merit(b).total_cmp(&merit(a)));
    rules.truncate(LISTED);
    rules
}

/// Up to `ANSWERS` answers of `relation`, the commonest first, and ties by id.
fn commonest_answers(graph: &Graph, relation: RelationId) -> Vec<EntityId> {
    let groups =
        graph.answer_groups(relation).chunk_by(|a, b| a.profile.answers == b.profile.answers);
    let equally_common = |groups: &[Group]| {
        let first = groups.iter().flat_map(|group| graph.members(relation, group).take(ANSWERS));
        BTreeSet::from_iter(first)
    };
    let common = groups.rev().take_while(|it| u64::from(it[0].profile.answers) >= LEAST_SUPPORT);
    common.flat_map(equally_common).take(ANSWERS).collect()
}

/// The edges that best tell the `askers`, who have the edge `concluded`, from other entities,
/// judged on a sample. An edge to the answer itself is left to the chain rules.
fn likely_bodies(view: &View, concluded: Link, askers: &[EntityId]) -> Vec<Link> {
    let says_more = |link: &&Link| match view.graph().value(link.neighbour) {
        Some(Value::Pair(halves)) => !halves.contains(&concluded),
        _ => link.neighbour != concluded.neighbour,
    };
    let stride = askers.len().div_ceil(ASKERS);
    let mut sampled = FxHashMap::<Link, usize>::default();
    for &asker in askers.iter().step_by(stride) {
        for &link in view.links(asker, EDGES).iter().filter(says_more) {
            *sampled.entry(link).or_default() += 1;
        }
    }
    let estimate = |(link, count): (Link, usize)| {
        let predictions = view.holders(link) as u64;
        // One of the sample would have had the edge even if no other asker did.
        let support = predictions.min((1 + (count - 1) * stride) as u64);
        (merit(&RuleCounts { support, predictions, estimated: true }), link)
    };
    let mut bodies: Vec<_> =
        sampled.into_iter().filter(|&(_, count)| count > 1).map(estimate).collect();
    let order = |link: &Link| (link.relation, link.neighbour);
    bodies.sort_by(|a, b| b.0.total_cmp(&a.0).then(order(&a.1).cmp(&order(&b.1))));
    bodies.into_iter().take(FOR_EACH_ANSWER).map(|(_, link)| link).collect()
}

fn trust(counts: &RuleCounts) -> f32 {
    confidence(counts.support as u32, counts.predictions as u32)
}

fn merit(counts: &RuleCounts) -> f32 {
    counts.support as f32 * trust(counts).powi(2)
}
