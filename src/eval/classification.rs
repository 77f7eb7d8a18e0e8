//! How well confidences tell facts from false triples.

use serde::{Deserialize, Serialize};

/// The number of bins, of equal width, into which confidences are sorted.
const BINS: usize = 10;

/// The confidence of a triple whose truth is known.
#[derive(Debug, Clone, Copy)]
pub struct LabelledConfidence {
    pub confidence: f32,
    pub is_fact: bool,
}

/// The measures of one split's facts against its known false triples.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Classification {
    /// The share of the triples that are on the right side of a confidence of one half.
    pub accuracy: f64,
    /// The chance that a fact has more confidence than a false triple. A tie counts as a half.
    pub auc: f64,
    /// The mean distance between confidence and the share of facts, over ten bins of equal width.
    pub calibration_error: f64,
    /// How many facts there were.
    pub facts: usize,
    /// How many false triples there were.
    pub false_triples: usize,
    /// The bins that are not empty, by rising confidence.
    pub bins: Vec<Bin>,
}

/// The triples whose confidences lie in one tenth of the range.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bin {
    /// Their mean confidence.
    pub confidence: f64,
    /// The share of them that are facts.
    pub share_true: f64,
    /// How many there are.
    pub triples: usize,
}

impl Classification {
    /// `None` unless there are both facts and false triples.
    pub(crate) fn of(verdicts: &[LabelledConfidence]) -> Option<Self> {
        let facts = verdicts.iter().filter(|verdict| verdict.is_fact).count();
        let false_triples = verdicts.len() - facts;
        if facts == 0 || false_triples == 0 {
            return None;
        }
        let is_right =
            |verdict: &&LabelledConfidence| (verdict.confidence >= 0.5) == verdict.is_fact;
        let bins = Bin::all(verdicts);
        let error = |bin: &Bin| bin.triples as f64 * (bin.confidence - bin.share_true).abs();
        Some(Self {
            accuracy: verdicts.iter().filter(is_right).count() as f64 / verdicts.len() as f64,
            auc: pairs_in_order(verdicts) / (facts as f64 * false_triples as f64),
            calibration_error: bins.iter().map(error).sum::<f64>() / verdicts.len() as f64,
            facts,
            false_triples,
            bins,
        })
    }
}

impl Bin {
    fn all(verdicts: &[LabelledConfidence]) -> Vec<Self> {
        let bin = |members: Vec<&LabelledConfidence>| {
            let mean = |value: fn(&LabelledConfidence) -> f32| {
                members.iter().map(|it| f64::from(value(it))).sum::<f64>() / members.len() as f64
            };
            Self {
                confidence: mean(|verdict| verdict.confidence),
                share_true: mean(|verdict| verdict.is_fact.into()),
                triples: members.len(),
            }
        };
        Self::sort(verdicts, |verdict| verdict.confidence).map(bin).collect()
    }

    /// The members of each bin that has any, by rising `confidence`.
    pub(crate) fn sort<T>(
        all: &[T],
        confidence: impl Fn(&T) -> f32,
    ) -> impl Iterator<Item = Vec<&T>> {
        let mut bins = vec![Vec::new(); BINS];
        all.iter()
            .for_each(|it| bins[((confidence(it) * BINS as f32) as usize).min(BINS - 1)].push(it));
        bins.into_iter().filter(|members| !members.is_empty())
    }
}

/// The number of pairs of a fact and a false triple in which the fact has more confidence. A tie
/// counts as a half.
fn pairs_in_order(verdicts: &[LabelledConfidence]) -> f64 {
    let mut sorted = verdicts.to_vec();
    sorted.sort_by(|a, b| a.confidence.total_cmp(&b.confidence));
    let (mut false_below, mut pairs) = (0.0, 0.0);
    for tied in sorted.chunk_by(|a, b| a.confidence == b.confidence) {
        let facts = tied.iter().filter(|verdict| verdict.is_fact).count() as f64;
        let false_here = tied.len() as f64 - facts;
        pairs += facts * (false_below + false_here / 2.0);
        false_below += false_here;
    }
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_measures_are_those_worked_out_by_hand() {
        let verdicts = [(1.0, true), (0.75, true), (0.75, false), (0.25, false)]
            .map(|(confidence, is_fact)| LabelledConfidence { confidence, is_fact });
        let found = Classification::of(&verdicts).unwrap();
        assert_eq!((found.accuracy, found.auc), (0.75, 3.5 / 4.0));
        assert_eq!(found.calibration_error, (2.0 * 0.25 + 0.25) / 4.0);
        assert_eq!(Classification::of(&verdicts[..2]), None);
    }
}
