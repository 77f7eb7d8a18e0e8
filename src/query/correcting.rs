//! Correcting confidence and doubt by a curator's verdicts.

use super::Predictor;
use super::assessor::Ask;
use super::confidence::spaced;
use super::review::{Correction, Outcome};
use crate::error::Result;

/// The most verdicts whose triples are scored again for the fit.
const MOST_VERDICTS: usize = 2000;

impl Predictor<'_> {
    /// Recomputes the confidence or doubt of each triple that has a verdict, and fits the
    /// corrections that bring those figures in line with the verdicts.
    pub(crate) fn corrected_by_verdicts(mut self) -> Result<Self> {
        let schema = &self.assessor.schema;
        let decided = self.graph.decided().filter(|(triple, _)| self.is_trained(triple.relation));
        let decided =
            Vec::from_iter(decided.map(|(triple, decision)| (schema.canonical(triple), decision)));
        if decided.is_empty() {
            return Ok(self);
        }
        let decided = spaced(&decided, MOST_VERDICTS);
        let asks =
            Vec::from_iter(decided.iter().map(|&(triple, _)| Ask::about(self.graph, triple)));
        let figures =
            self.assessor.read(&self.cluster(), &asks, |place, scored| match decided[place] {
                (triple, decision) if decision.was_audited => self.doubt(triple, scored),
                (triple, _) => self.judge(scored).confidence(triple.tail),
            })?;
        let mut outcomes = [Vec::new(), Vec::new()];
        for ((triple, decision), figure) in decided.into_iter().zip(figures) {
            // A confidence is borne out by a true triple, and a doubt by a false one.
            let came_true = decision.is_true != decision.was_audited;
            outcomes[usize::from(decision.was_audited)].push(Outcome {
                relation: triple.relation,
                figure,
                came_true,
            });
        }
        [self.review.of_confidence, self.review.of_doubt] = outcomes.map(|it| Correction::fit(&it));
        Ok(self)
    }
}
