//! Example predictions. They are drawn by chance, not for being right.

use minijinja::{Value, context};
use rand::seq::IndexedRandom;

use crate::error::Result;
use crate::graph::{Split, Triple};
use crate::query::{Answer, PredictOptions, Predictor, Question};
use crate::random::stream;

const EXAMPLES: usize = 4;
/// How many rules of an answer have their path drawn.
const PATHS: usize = 3;

/// The best answer to a held-out query of each of the most frequent relations.
pub fn of_graph(predictor: &Predictor) -> Result<Vec<Value>> {
    let graph = predictor.graph();
    let splits = [Split::Test, Split::Valid].map(|split| graph.triples(split));
    let held_out = splits.into_iter().find(|triples| !triples.is_empty()).unwrap_or_default();
    let mut relations: Vec<_> = held_out.chunk_by(|a, b| a.relation == b.relation).collect();
    relations.retain(|triples| predictor.is_trained(triples[0].relation));
    relations.sort_by_key(|triples| std::cmp::Reverse(triples.len()));
    let mut random = stream(0, "examples", &[]);
    let facts: Vec<Triple> = relations
        .iter()
        .take(EXAMPLES)
        .filter_map(|triples| triples.choose(&mut random).copied())
        .collect();

    let questions: Vec<_> = facts
        .iter()
        .map(|fact| Question::Open { given: fact.head, relation: fact.relation })
        .collect();
    let options = PredictOptions { top: 1, explain: true, include_known: false };
    let replies = predictor.answer(&questions, &options)?;
    let answered = facts.iter().zip(&replies).filter_map(|(&fact, answers)| {
        Some(example(predictor, graph.names(fact), answers.first()?))
    });
    Ok(answered.collect())
}

fn example(predictor: &Predictor, fact: [&str; 3], answer: &Answer) -> Value {
    let [drawn, rest] = answer.leading_reasons(fact[0], PATHS);
    let paths = drawn.iter().map(|reason| {
        let steps = reason.steps(fact[0]).into_iter().map(|step| {
            context! {
                relation => predictor.shown_relation(step.relation).into_owned(),
                is_forward => step.is_forward,
                reached => predictor.shown_entity(step.reached).into_owned(),
            }
        });
        let counts = reason.counts().map(|counts| format!(" ({counts})")).unwrap_or_default();
        context! { rule => format!("{}{counts}", reason.shown), contribution => reason.contribution, steps => Value::from_iter(steps) }
    });
    let more = (!rest.is_empty()).then(|| {
        (format!("{} more rules", rest.len()), rest.iter().map(|reason| reason.contribution).sum())
    });
    let others = answer.other_terms.iter().flatten();
    let parts = others.clone().flat_map(|term| &term.parts);
    let others = others.map(|term| (term.name.to_owned(), term.contribution));
    let [given, relation, expected] = predictor.shown(fact).map(String::from);
    context! {
        given,
        relation,
        expected,
        answer => predictor.shown_entity(answer.entity).into_owned(),
        is_right => answer.known.is_some(),
        confidence => answer.confidence,
        probability => answer.probability,
        score => answer.score,
        paths => Value::from_iter(paths),
        terms => Value::from_iter(more.into_iter().chain(others)),
        prior => Value::from_iter(parts.map(|part| (part.description.clone(), part.contribution))),
    }
}
