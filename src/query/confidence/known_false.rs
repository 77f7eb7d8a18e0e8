//! Telling facts from false triples like those that the user has given, by what both ends say.

use super::features::of_both;
use super::logistic::{Example, Logistic, Shrinkage};
use super::spaced;
use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::{RelationId, Split, Triple};
use crate::query::Assessor;

/// With fewer false triples than this, the validation split is no fair sample of users' questions.
pub const FEWEST: usize = 200;
/// The most facts, and the most false triples, in the fit.
const MOST: usize = 4000;
const SHRINKAGE: Shrinkage = Shrinkage { shared: 3.0, group_slope: 8.0, group_intercept: 0.5 };

/// Fits the regression for these `relations`, or returns `None` without false triples. Their ratio
/// to facts is that of a validation split that the user gave, and otherwise 1. Collective.
pub fn fit(
    cluster: &Cluster,
    assessor: &Assessor,
    relations: &[RelationId],
) -> Result<Option<Logistic>> {
    let graph = assessor.graph;
    let in_validation = graph.false_triples(Split::Valid).len();
    let is_usable = |triple: &Triple| {
        relations.binary_search(&triple.relation).is_ok()
            && triple.head.max(triple.tail).index() < assessor.entities
    };
    let mut known_false = [Split::Train, Split::Valid].map(|it| graph.false_triples(it)).concat();
    known_false.retain(is_usable);
    if known_false.is_empty() {
        return Ok(None);
    }
    let opposed = relations.iter().filter(|&&it| known_false.iter().any(|one| one.relation == it));
    let facts = Vec::from_iter(opposed.flat_map(|&it| graph.facts_in(Split::Valid, it)).copied());
    let false_per_fact = match graph.made_splits().contains(&Split::Valid) || in_validation == 0 {
        true => 1.0,
        false => in_validation as f32 / facts.len().max(1) as f32,
    };

    let [facts, known_false] = [facts, known_false].map(|all| spaced(&all, MOST));
    let sampled_odds = facts.len().max(1) as f32 / known_false.len().max(1) as f32;
    let triples = [&facts[..], &known_false].concat();
    let ends = assessor.both_ends(cluster, &triples)?;
    let example = |place: usize| Example {
        input: of_both(triples[place].relation, ends[place]),
        is_true: place < facts.len(),
        bias: (sampled_odds * false_per_fact).ln(),
    };
    Ok(Some(Logistic::fit(&Vec::from_iter((0..triples.len()).map(example)), SHRINKAGE)))
}
