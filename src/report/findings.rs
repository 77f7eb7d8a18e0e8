//! The likeliest missing facts and the most doubtful stated ones. A large graph is only sampled,
//! so that the report stays a small part of a run.

use minijinja::{Value, context};

use crate::cluster::Cluster;
use crate::error::Result;
use crate::query::{PredictOptions, Predictor};

const ROWS: usize = 10;
/// The most queries that look for missing facts.
const MISSING_BUDGET: usize = 2000;
/// The most facts that are audited.
const AUDIT_BUDGET: usize = 1000;

pub fn missing(cluster: &Cluster, predictor: &Predictor) -> Result<Value> {
    let options = PredictOptions { top: ROWS, explain: true, include_known: false };
    let findings = predictor.missing_within(cluster, None, &options, MISSING_BUDGET)?;
    let rows = findings.found.iter().map(|fact| {
        let [leading, _] = fact.answer.leading_reasons(fact.triple[0], 1);
        context! {
            triple => shown(predictor, fact.triple),
            confidence => fact.answer.confidence,
            rule => leading.first().map(|reason| reason.shown.to_string()),
        }
    });
    Ok(context! { rows => Value::from_iter(rows), is_sample => findings.is_sample })
}

pub fn doubtful(cluster: &Cluster, predictor: &Predictor) -> Result<Value> {
    let findings = predictor.doubts(cluster, None, ROWS, AUDIT_BUDGET)?;
    let facts = predictor.describe_doubts(&findings.found, false)?;
    let rows = facts.iter().map(|fact| {
        context! {
            triple => shown(predictor, fact.triple),
            confidence => fact.answer.confidence,
            doubt => fact.doubt,
            instead => fact.instead.first().map(|better| shown(predictor, better.triple)),
        }
    });
    Ok(context! {
        rows => Value::from_iter(rows),
        is_sample => findings.is_sample,
        has_seen => facts.iter().any(|fact| fact.answer.seen_in_training),
    })
}

fn shown(predictor: &Predictor, triple: [&str; 3]) -> Value {
    predictor.shown(triple).into_iter().map(String::from).collect()
}
