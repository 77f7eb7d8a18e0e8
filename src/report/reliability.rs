//! Reliability plots: the share of held-out triples that are true, in each of ten confidence bins.

use minijinja::{Value, context};

use crate::eval::Bin;
use crate::run::{Results, Score};

/// A bin with fewer triples than this is mostly noise, and is drawn hollow.
const FEW: usize = 20;
/// A sample of fewer triples than this is not plotted.
const MIN_TRIPLES: usize = 200;

/// Returns up to two plots: one whose negatives are the test split's false triples, and one of the
/// bins `against_unstated`, whose negatives are triples that the graph does not state.
pub fn plots(results: &Results, against_unstated: &[Bin]) -> Vec<Value> {
    let mut plots = Vec::new();
    if let Some(Score::Ranking(ranking)) = &results.test
        && let Some(found) = &ranking.classification
    {
        let figures = context! {
            accuracy => found.accuracy,
            auc => found.auc,
            error => found.calibration_error,
        };
        plots.push(
            context! { against => "known false triples", figures, dots => dots(&found.bins) },
        );
    }
    if against_unstated.iter().map(|bin| bin.triples).sum::<usize>() >= MIN_TRIPLES {
        plots.push(context! { against => "unstated triples", dots => dots(against_unstated) });
    }
    plots
}

fn dots(bins: &[Bin]) -> Value {
    let dot = |bin: &Bin| {
        context! {
            x => 100.0 * bin.confidence,
            y => 100.0 * bin.share_true,
            triples => bin.triples,
            is_few => bin.triples < FEW,
        }
    };
    bins.iter().map(dot).collect()
}
