//! How corrections become scores, and the loss of those.

use super::layers::Pass;
use crate::predictor::{AnswerLoss, answer_loss};
use crate::rerank::rows::Rows;
use crate::rerank::vector::log_sum_exp;

/// The log-odds of a list's best row before it is corrected.
pub const BEST_LOG_ODDS: f32 = 2.0;
/// The share of the log-odds that [`linked`] passes on linearly, beside their log-sigmoid.
pub const LEAK: f32 = 0.1;

/// The loss of one query, and its slope at each row's correction.
pub fn differentiate(rows: &Rows, pass: &Pass) -> (f32, Vec<f32>) {
    let (mut slopes, steepness): (Vec<_>, Vec<_>) = linked(rows, &pass.corrections).unzip();
    let (answers, rivals) = slopes.split_at_mut(rows.answers);
    let log_mass = log_sum_exp(rivals.iter().copied());
    let (mut loss, mut pull) = (0.0, 0.0);
    for answer in answers {
        let AnswerLoss { value: own_loss, slope } = answer_loss(*answer - log_mass);
        (loss, pull, *answer) = (loss + own_loss, pull - slope, slope);
    }
    // A floor on the rivals' factor avoids subnormal slopes, which are slow.
    let pull = pull.max(1e-6);
    rivals.iter_mut().for_each(|rival| *rival = pull * (*rival - log_mass).max(-20.0).exp());
    slopes.iter_mut().zip(steepness).for_each(|(slope, steepness)| *slope *= steepness);
    (loss, slopes)
}

/// Each corrected score, up to a constant, and its slope in the correction.
///
/// With evidence, the corrected score is taken for the log-odds `z` that the row is a fact, and
/// rows compete by `log sigmoid(z)`. Many rivals of a training query are facts that the graph
/// lacks, and the answer then loses little by tying with them. Without this link the network
/// learns to doubt the strongest evidence. A share of `z` itself keeps sure rows in their order.
pub fn linked(rows: &Rows, corrections: &[f32]) -> impl Iterator<Item = (f32, f32)> {
    let best = rows.scores.iter().copied().fold(f32::MIN, f32::max);
    let is_linked = !rows.evidence.is_empty();
    rows.scores.iter().zip(corrections).map(move |(score, correction)| {
        if !is_linked {
            return (score + correction, 1.0);
        }
        let log_odds = score - best + BEST_LOG_ODDS + correction;
        let AnswerLoss { value: surprise, slope } = answer_loss(log_odds);
        (LEAK * log_odds - (1.0 - LEAK) * surprise, LEAK - (1.0 - LEAK) * slope)
    })
}
