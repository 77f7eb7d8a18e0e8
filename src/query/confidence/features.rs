//! What a regression is told about a triple.

use super::logistic::Input;
use crate::graph::RelationId;
use crate::query::assessor::End;

/// Below this, a log-probability only says that the model rules the candidate out.
const LEAST_LOG_PROBABILITY: f32 = -25.0;
/// A lead over the next candidate says no more once it is this large.
const LARGEST_LEAD: f32 = 8.0;

pub fn sigmoid(log_odds: f32) -> f32 {
    (1.0 + (-log_odds).exp()).recip()
}

/// A triple of `relation`, seen from the query for its tail and from the one for its head. Its
/// offset is the mean of what the two estimate on their own.
pub fn of_both(relation: RelationId, ends: [End; 2]) -> Input {
    let [one, other] = if relation.is_inverse() { [ends[1], ends[0]] } else { ends };
    let estimates = [estimate(one), estimate(other)];
    let offset = (estimates[0] + estimates[1]) / 2.0;
    let joint = [estimates[0].min(estimates[1]), sigmoid(offset), sigmoid(offset / 2.0 + 2.0)];
    let features = [&of_end(one)[..], &of_end(other), &joint].concat();
    Input { group: relation.position(), features, offset }
}

/// A triple seen only as an answer to a query of `relation`, which may be an inverse.
pub fn of_one(relation: RelationId, end: End) -> Input {
    Input { group: relation.index(), features: of_end(end).to_vec(), offset: estimate(end) }
}

/// The log-odds of a fact if the softmax were exact: its share of the answers still expected.
fn estimate(end: End) -> f32 {
    log_probability(end) + end.room.ln()
}

fn log_probability(end: End) -> f32 {
    end.log_probability.max(LEAST_LOG_PROBABILITY)
}

fn of_end(end: End) -> [f32; 13] {
    let middle_rank = end.ahead as f32 + (end.tied as f32 + 1.0) / 2.0;
    [
        log_probability(end),
        log_probability(end).exp(),
        // Some models count paths without damping, and some give -1e30 for "no candidate".
        (end.score.clamp(-1e3, 1e3) / 10.0).asinh() * 10.0,
        end.lead.clamp(0.0, LARGEST_LEAD),
        middle_rank.ln(),
        f32::from(end.tied > 1),
        (end.answers as f32).ln_1p(),
        f32::from(end.answers == 0),
        end.room.ln(),
        (end.degree as f32).ln_1p(),
        sigmoid(estimate(end)),
        end.best_rules[0],
        end.best_rules[1],
    ]
}
