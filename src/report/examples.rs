//! Example predictions. They are drawn by chance, not for being right.

use minijinja::Value;
use rand::seq::IndexedRandom;

use super::drawing::{self, Tag};
use crate::error::Result;
use crate::graph::{Split, Triple};
use crate::query::{Answer, PredictOptions, Predictor, Query, Question};
use crate::random::stream;

const EXAMPLES: usize = 4;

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
    answered.collect()
}

fn example<'a>(predictor: &Predictor<'a>, fact: [&str; 3], answer: &Answer<'a>) -> Result<Value> {
    let [head, relation, tail] = fact;
    let text = match answer.known {
        Some(_) => "✓ a held-out fact".to_owned(),
        None => format!("held out: {}", predictor.shown_entity(tail)),
    };
    let tag = Tag { is_good_news: answer.known.is_some(), text };
    let card = drawing::card(predictor, Query::tails(head, relation), answer, Some(tag))?;
    Ok(Value::from_safe_string(card))
}
