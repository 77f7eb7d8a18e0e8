//! The first rows of the three lists: missing facts, doubtful ones, and duplicates.

use minijinja::{Value, context};

use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::Split;
use crate::query::{Finding, Findings, Item, PredictOptions, Predictor, csv_titles};

/// The rows in a list: `ROWS` after a full search, and `SAMPLED_ROWS` after searching a sample.
const ROWS: usize = 100;
const SAMPLED_ROWS: usize = 10;
/// A graph with at most this many training facts is always searched in full.
const THOROUGH: usize = 4000;
/// Sample sizes for a larger graph: queries for missing facts, facts to audit, entities to compare.
const SAMPLES: [usize; 3] = [800, 600, 600];
/// The summary counts the rows whose confidence or doubt is at least this.
const LIKELY: f32 = 0.5;

/// Returns the three lists for the template. With `may_sample`, a large graph is only sampled, so
/// that the report stays a small part of a run's time. Collective.
pub fn lists(cluster: &Cluster, predictor: &Predictor, may_sample: bool) -> Result<Value> {
    let samples = may_sample && predictor.graph().triples(Split::Train).len() > THOROUGH;
    let (top, [queries, facts, entities]) =
        if samples { (SAMPLED_ROWS, SAMPLES) } else { (ROWS, [usize::MAX; 3]) };
    let options = PredictOptions { top, ..PredictOptions::default() };
    let (missing, doubts) = (
        predictor.likeliest(cluster, None, &options, queries)?,
        predictor.doubts(cluster, None, &options, facts)?,
    );
    Ok(context! {
        missing => list(cluster, predictor, &missing, &PredictOptions { explain: true, ..options })?,
        doubtful => list(cluster, predictor, &doubts, &options)?,
        duplicates => list(cluster, predictor, &predictor.likeliest_pairs(cluster, top, entities)?, &options)?,
        has_seen => predictor.has_embeddings(),
        top,
    })
}

/// A row's triple as shown, its confidence or doubt, and `[reason, instead, duplicate, CSV line]`.
type Row = ([String; 3], f32, [String; 4]);

fn list<'a, I: Item<Spelled<'a>: Finding>>(
    cluster: &Cluster,
    predictor: &Predictor<'a>,
    findings: &Findings<I>,
    options: &PredictOptions,
) -> Result<Value> {
    let rows =
        predictor.map_all(cluster, &findings.found, options, |_, finding| -> Result<Row> {
            let row = finding.row(predictor);
            let (triple, line) =
                (predictor.shown(row.triple).map(String::from), predictor.csv_line(&row));
            Ok((triple, row.figure, [row.reason, row.instead, row.duplicate, line]))
        })?;
    let likely = rows.iter().filter(|(_, figure, _)| *figure >= LIKELY).count();
    let rows = rows.into_iter().map(|(triple, figure, [reason, instead, duplicate, line])| {
        context! { triple => Value::from_iter(triple), figure, reason, instead, duplicate, line }
    });
    Ok(context! {
        rows => Value::from_iter(rows),
        likely,
        figure => <I::Spelled<'a>>::FIGURE,
        titles => csv_titles(<I::Spelled<'a>>::FIGURE),
        is_sample => findings.is_sample,
    })
}
