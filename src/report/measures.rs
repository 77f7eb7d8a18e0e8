//! The figures of `results.json`, arranged for the page.

use minijinja::{Value, context};

use crate::cluster::Ledger;
use crate::eval::Metrics;
use crate::graph::Graph;
use crate::run::{Results, Score};

pub fn of(results: &Results, graph: Option<&Graph>) -> Value {
    let splits = [("Test", &results.test), ("Validation", &results.valid)];
    let scores =
        splits.into_iter().filter_map(|(name, found)| Some(score(name, found.as_ref()?, graph)));
    let mut phases: Vec<_> =
        results.seconds.iter().filter(|(phase, _)| *phase != "total").collect();
    phases.sort_by(|a, b| b.1.total_cmp(a.1));
    let longest = phases.first().map_or(0.0, |phase| *phase.1);
    let phases = phases.into_iter().map(|(name, &seconds)| {
        context! { name => name.replace('_', "-"), seconds, percent => percent(seconds, longest) }
    });
    context! {
        scores => Value::from_iter(scores),
        phases => Value::from_iter(phases),
        ranks => Value::from_iter(results.ranks.iter().map(rank)),
        seconds => results.seconds.get("total").copied().unwrap_or_default(),
        chosen => Value::from_iter(results.chosen.iter().map(|(key, value)| Value::from((key, value)))),
        threads => results.threads,
        version => &results.version,
        digest => &results.model_digest,
    }
}

fn score(split: &str, score: &Score, graph: Option<&Graph>) -> Value {
    let shown = |name: &str| Some(graph?.shown_relation(graph?.find_relation(name)?));
    match score {
        Score::Ranking(ranking) => {
            let mut relations: Vec<_> = ranking.by_relation.iter().collect();
            relations.sort_by_key(|(_, metrics)| std::cmp::Reverse(metrics.queries));
            context! {
                split,
                overall => metrics(split, &ranking.overall),
                tail_only => metrics(&format!("{split}, tails only"), &ranking.tail_only),
                relations => Value::from_iter(relations.into_iter().map(|(name, of)| metrics(shown(name).as_deref().unwrap_or(name), of))),
                baseline => ranking.baseline,
                untrained_facts => ranking.untrained_facts,
            }
        }
        Score::Accuracy(score) => context! {
            split,
            accuracy => score.accuracy,
            queries => score.queries,
            details => Value::from_iter(score.details.iter().map(|(name, &value)| Value::from((name, value)))),
        },
    }
}

fn metrics(name: &str, metrics: &Metrics) -> Value {
    let &Metrics { mrr, mr, hits_at_1, hits_at_3, hits_at_10, queries } = metrics;
    context! { name, mrr, mr, hits_at_1, hits_at_3, hits_at_10, queries }
}

fn rank(ledger: &Ledger) -> Value {
    let parts = [
        ("working", ledger.working),
        ("coordinating", ledger.coordinating),
        ("exchanging", ledger.exchanging),
        ("waiting", ledger.waiting),
    ];
    let total: f64 = parts.iter().map(|part| part.1).sum();
    let parts =
        parts.map(|(name, seconds)| context! { name, seconds, percent => percent(seconds, total) });
    context! { total, parts }
}

fn percent(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { 100.0 * part / whole } else { 0.0 }
}
