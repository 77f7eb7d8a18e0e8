//! Example predictions. They are chosen at random, whether right or wrong.

use minijinja::Value;
use rand::seq::IndexedRandom;

use super::drawing::{self, Tag};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{Split, Triple};
use crate::query::{Answer, PredictOptions, Predictor, Query, Question};
use crate::random::stream;

const EXAMPLES: usize = 4;

/// The best answer to a held-out query of each of the most frequent relations. Collective.
pub fn of_graph(cluster: &Cluster, predictor: &Predictor) -> Result<Vec<Value>> {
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

    let options = PredictOptions { top: 1, explain: true, ..PredictOptions::default() };
    let cards = cluster.map(&Jobs::alike(facts.len()), |job| {
        let question = Question::Open { given: facts[job].head, relation: facts[job].relation };
        let best = predictor.answer(&[question], &options)?.into_iter().flatten().next();
        best.map(|answer| card(predictor, graph.names(facts[job]), &answer)).transpose()
    })?;
    Ok(cards.into_iter().flatten().map(Value::from_safe_string).collect())
}

fn card<'a>(predictor: &Predictor<'a>, fact: [&str; 3], answer: &Answer<'a>) -> Result<String> {
    let [head, relation, tail] = fact;
    let text = match answer.known {
        Some(_) => "✓ a held-out fact".to_owned(),
        None => format!("held out: {}", predictor.shown_entity(tail)),
    };
    let tag = Tag { is_good_news: answer.known.is_some(), text };
    drawing::card(predictor, Query::tails(head, relation), answer, Some(tag))
}
