//! The likeliest missing facts and the most doubtful stated ones. A large graph is only sampled,
//! so that the report stays a small part of a run.

use minijinja::{Value, context};

use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::Split;
use crate::query::{PredictOptions, Predictor, Query};

const ROWS: usize = 10;
/// A graph of up to so many facts gets as many queries, which in effect search all of it. Beyond that
/// they fall, down to the budgets below.
const THOROUGH: usize = 1000;
/// The queries that look for missing facts in a large graph.
const MISSING_BUDGET: usize = 800;
/// The facts of a large graph that are audited.
const AUDIT_BUDGET: usize = 600;

pub fn missing(cluster: &Cluster, predictor: &Predictor) -> Result<Value> {
    let findings =
        predictor.likeliest(cluster, None, &options(), budget(predictor, MISSING_BUDGET))?;
    let found = &findings.found;
    let names = |place: usize| predictor.graph().names(found[place].0.triple);
    let rules = cluster.map(&Jobs::alike(found.len()), |job| {
        let explained = predictor.explain(Query::new(names(job).map(Some)))?;
        Ok(explained.first().and_then(|answer| {
            let [leading, _] = answer.leading_reasons(names(job)[0], 1);
            leading
                .first()
                .map(|reason| reason.words.clone().unwrap_or_else(|| reason.shown.to_string()))
        }))
    })?;
    let rows = rules.into_iter().enumerate().map(|(place, rule)| {
        let (triple, confidence) = (shown(predictor, names(place)), found[place].0.value);
        context! { triple, confidence, rule }
    });
    Ok(context! { rows => Value::from_iter(rows), is_sample => findings.is_sample })
}

pub fn doubtful(cluster: &Cluster, predictor: &Predictor) -> Result<Value> {
    let findings = predictor.doubts(cluster, None, &options(), budget(predictor, AUDIT_BUDGET))?;
    let facts = predictor.spell_all(cluster, &findings.found, &PredictOptions::default())?;
    let rows = facts.iter().map(|fact| {
        context! {
            triple => shown(predictor, fact.triple),
            confidence => fact.answer.confidence,
            doubt => fact.doubt,
            breaks => fact.answer.breaks.first(),
            instead => fact.instead.first().map(|better| shown(predictor, better.triple)),
        }
    });
    Ok(context! {
        rows => Value::from_iter(rows),
        is_sample => findings.is_sample,
        has_seen => facts.iter().any(|fact| fact.answer.seen_in_training),
    })
}

fn options() -> PredictOptions {
    PredictOptions { top: ROWS, ..PredictOptions::default() }
}

fn budget(predictor: &Predictor, least: usize) -> usize {
    let facts = predictor.graph().triples(Split::Train).len();
    (THOROUGH * THOROUGH / facts.max(THOROUGH)).max(least)
}

fn shown(predictor: &Predictor, triple: [&str; 3]) -> Value {
    predictor.shown(triple).into_iter().map(String::from).collect()
}
