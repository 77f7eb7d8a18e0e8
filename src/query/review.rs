//! What a curator has reviewed: the triples that are not offered again, and the corrections that
//! the verdicts imply for the confidence and the doubt of the others.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::confidence::features::{logit, sigmoid};
use crate::graph::{EntityId, Graph, RelationId, Triple};

/// The prior variances of the shift in log-odds: the part that all relations share, and each
/// relation's own.
const SHARED: f32 = 0.2;
const OWN: f32 = 2.0;
/// Verdicts on triples with a lower confidence or doubt are ignored: no list's top had them.
const LEAST_FIGURE: f32 = 0.05;
/// Confidences and doubts are capped here in the fit, which bounds the effect of one verdict.
const SUREST: f32 = 0.98;
const STEPS: usize = 200;

#[derive(Default)]
pub struct Review {
    /// Every row of each fact that has a verdict.
    decided: FxHashSet<Triple>,
    /// The decided rows that are false or unstated, and the rows of an earlier list.
    set_aside: FxHashSet<Triple>,
    merged: FxHashSet<EntityId>,
    pub of_confidence: Correction,
    pub of_doubt: Correction,
}

/// A shift of the log-odds for each relation.
#[derive(Default)]
pub struct Correction {
    shared: f32,
    /// The whole shift of each relation that has verdicts, by its position.
    own: BTreeMap<usize, f32>,
}

/// The confidence or doubt that a list gave to a triple, and whether the verdict bore it out.
pub struct Outcome {
    pub relation: RelationId,
    pub figure: f32,
    pub came_true: bool,
}

impl Review {
    /// The review of the verdicts in `graph`, with no corrections fitted yet.
    pub fn new(graph: &Graph) -> Self {
        let (mut review, mut rows_of) = (Self::default(), graph.rows_of_one_fact());
        for (triple, decision) in graph.decided() {
            let rows = rows_of(triple);
            let is_no_fact = |&&row: &&Triple| !decision.is_true || graph.split_of(row).is_none();
            review.set_aside.extend(rows.iter().filter(is_no_fact));
            review.decided.extend(rows);
        }
        Self { merged: graph.merged_entities().map(|(old, _)| old).collect(), ..review }
    }

    pub fn set_aside(&mut self, graph: &Graph, triples: impl Iterator<Item = Triple>) {
        self.set_aside.extend(triples.flat_map(graph.rows_of_one_fact()));
    }

    /// Whether `triple` may be among the answers of a query.
    pub fn may_answer(&self, triple: Triple) -> bool {
        !self.set_aside.contains(&triple.as_stated())
            && !self.merged.contains(&triple.head)
            && !self.merged.contains(&triple.tail)
    }

    /// Whether `triple` may be listed as missing or as doubtful.
    pub fn may_list(&self, triple: Triple) -> bool {
        self.may_answer(triple) && !self.decided.contains(&triple.as_stated())
    }

    /// The triples that are set aside, sorted.
    pub fn left_out(&self) -> Vec<Triple> {
        let mut all = Vec::from_iter(self.set_aside.iter().copied());
        all.sort_unstable();
        all
    }
}

impl Correction {
    /// Fits the most probable shifts, by Newton steps on one shift at a time.
    pub fn fit(outcomes: &[Outcome]) -> Self {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for outcome in outcomes.iter().filter(|it| it.figure >= LEAST_FIGURE) {
            let claim = (logit(outcome.figure.min(SUREST)), f32::from(outcome.came_true));
            groups.entry(outcome.relation.position()).or_default().push(claim);
        }
        // Each relation's whole shift, which has the shared one as the mean of its prior.
        let (mut shared, mut shifts) = (0.0, vec![0.0f32; groups.len()]);
        for _ in 0..STEPS {
            for (shift, claims) in shifts.iter_mut().zip(groups.values()) {
                let (mut slope, mut precision) = ((shared - *shift) / OWN, OWN.recip());
                for (log_odds, outcome) in claims {
                    let chance = sigmoid(log_odds + *shift);
                    slope += outcome - chance;
                    precision += chance * (1.0 - chance);
                }
                *shift += (slope / precision).clamp(-0.5, 0.5);
            }
            shared = shifts.iter().sum::<f32>() / (shifts.len() as f32 + OWN / SHARED);
        }
        Self { shared, own: groups.into_keys().zip(shifts).collect() }
    }

    pub fn apply(&self, relation: RelationId, figure: f32) -> f32 {
        let factor = self.own.get(&relation.position()).unwrap_or(&self.shared).exp();
        figure * factor / (1.0 + figure * (factor - 1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_relation_goes_to_the_share_that_was_true_and_the_others_a_little_way() {
        let [judged, other] = [0, 1].map(RelationId::forward);
        let outcome = |row: usize| Outcome { relation: judged, figure: 0.9, came_true: row < 20 };
        let correction = Correction::fit(&Vec::from_iter((0..100).map(outcome)));
        assert!((correction.apply(judged, 0.9) - 0.2).abs() < 0.03);
        assert!((0.8..0.89).contains(&correction.apply(other, 0.9)));
        assert_eq!(Correction::fit(&[]).apply(judged, 0.37), 0.37);
    }
}
