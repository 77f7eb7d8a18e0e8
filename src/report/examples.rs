//! Example predictions. They are drawn by chance, not for being right.

use minijinja::{Value, context};
use rand::seq::IndexedRandom;

use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::{Graph, Split, Triple};
use crate::query::{Answer, PredictOptions, Predictor, Question};
use crate::random::stream;

const EXAMPLES: usize = 4;
/// How many rules of an answer have their path drawn.
const PATHS: usize = 3;

/// The best answer to a held-out query of each of the most frequent relations.
pub fn of_graph(cluster: &Cluster, graph: &Graph, predictor: &Predictor) -> Result<Vec<Value>> {
    let splits = [Split::Test, Split::Valid].map(|split| graph.triples(split));
    let held_out = splits.into_iter().find(|triples| !triples.is_empty()).unwrap_or_default();
    let mut relations: Vec<_> = held_out.chunk_by(|a, b| a.relation == b.relation).collect();
    relations.sort_by_key(|triples| std::cmp::Reverse(triples.len()));
    let mut random = stream(0, "examples", &[]);
    let facts: Vec<Triple> = relations
        .iter()
        .take(EXAMPLES)
        .filter_map(|triples| triples.choose(&mut random).copied())
        .collect();

    let questions: Vec<_> =
        facts.iter().map(|fact| Question::open(fact.head, fact.relation)).collect();
    let options = PredictOptions { top: 1, explain: true, include_known: false };
    let replies = predictor.answer_all(cluster, &questions, &options)?;
    let answered = facts.iter().zip(&replies).filter_map(|(&fact, answers)| {
        Some(example(Question::about(fact).names(graph), answers.first()?))
    });
    Ok(answered.collect())
}

fn example([given, relation, expected]: [&str; 3], answer: &Answer) -> Value {
    let reasons = answer.reasons.as_deref().unwrap_or_default();
    let (drawn, rest) = reasons.split_at(reasons.len().min(PATHS));
    let paths = drawn.iter().map(|reason| {
        context! { rule => &reason.rule, contribution => reason.contribution, steps => Value::from_iter(reason.steps(given)) }
    });
    let more = (!rest.is_empty()).then(|| {
        (format!("{} more rules", rest.len()), rest.iter().map(|reason| reason.contribution).sum())
    });
    let others =
        answer.other_terms.iter().flatten().map(|term| (term.name.to_owned(), term.contribution));
    context! {
        given,
        relation,
        expected,
        answer => answer.entity,
        is_right => answer.known.is_some(),
        probability => answer.probability,
        score => answer.score,
        paths => Value::from_iter(paths),
        terms => Value::from_iter(more.into_iter().chain(others)),
    }
}
