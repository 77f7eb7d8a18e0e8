//! Correcting for overfitting. Training facts score higher than unseen facts, even when each is
//! hidden from its query. The validation facts show by how much.

use serde::{Deserialize, Serialize};

use super::logistic::{Example, Input, Logistic, Shrinkage};

/// The prior on how far the log-odds that a fact is unseen fall with confidence. Its mean is the
/// fall from confidence 0 to 1, and its deviation is that of the fall from 0 to a high confidence.
const FALL: Belief = Belief { mean: 0.45, deviation: 0.3 };
/// Added to the prior's mean for a model with no [`credit`] at all.
const UNEARNED: f32 = 4.0;
/// The quantile of the facts' confidences that counts as high.
const HIGH: f32 = 0.95;
/// The prior on [`credit`].
const CREDIT: Belief = Belief { mean: 1.0, deviation: 0.1 };
/// Above the correction's peak, confidence grows with this exponent, so that the order is kept.
const ONWARD: f32 = 0.05;

#[derive(Clone, Copy)]
struct Belief {
    mean: f32,
    deviation: f32,
}

/// One example of a regression that tells unseen facts from other triples by a single value.
#[derive(Clone, Copy)]
pub struct Comparand {
    /// Each group has its own intercept, since its share of unseen facts may differ.
    pub group: usize,
    pub value: f32,
    pub is_unseen_fact: bool,
}

/// Multiplies a confidence `c` by `exp(-rate c) / mean`, where `mean` averages `exp(-rate c)` over
/// the facts.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Overfit {
    rate: f32,
    mean: f32,
}

impl Overfit {
    pub const NONE: Self = Self { rate: 0.0, mean: 1.0 };

    /// Fits the correction to the confidences of `facts`, of which the first `weights.len()` are a
    /// fair weighted sample. The lower the model's [`credit`], the more overfitting is expected.
    pub fn fit(facts: &[Comparand], weights: &[f32], credit: f32) -> Self {
        if facts.iter().all(|it| it.is_unseen_fact) || weights.is_empty() {
            return Self::NONE;
        }
        let mut values = Vec::from_iter(facts.iter().map(|it| it.value));
        values.sort_by(f32::total_cmp);
        let high = values[(HIGH * values.len() as f32) as usize].max(0.01);
        let scaled = facts.iter().map(|&it| Comparand { value: -it.value / high, ..it });
        let rate = slope(
            &Vec::from_iter(scaled),
            Belief { mean: FALL.mean * high + UNEARNED * (1.0 - credit).powi(2), ..FALL },
        )
        .max(0.0)
            / high;
        let sum = facts.iter().zip(weights).map(|(it, weight)| weight * (-rate * it.value).exp());
        Self { rate, mean: (sum.sum::<f32>() / weights.iter().sum::<f32>()).max(0.1) }
    }

    pub fn correct(&self, confidence: f32) -> f32 {
        let capped = confidence.min(self.rate.recip()).max(f32::MIN_POSITIVE);
        let onward = (confidence / capped).powf(ONWARD);
        capped * (-self.rate * capped.min(1.0)).exp() / self.mean * onward
    }
}

/// The share of the log-odds in `cases`, from 0 to 1, that still tells unseen facts from errors.
pub fn credit(cases: &[Comparand]) -> f32 {
    slope(cases, CREDIT).clamp(0.0, 1.0)
}

/// The slope of the log-odds of an unseen fact in the cases' value, under the prior `belief`. The
/// prior is widened as far as the cases contradict it.
fn slope(cases: &[Comparand], belief: Belief) -> f32 {
    let input =
        |group, value: f32| Input { group, features: vec![value], offset: belief.mean * value };
    let example = |it: &Comparand| Example {
        input: input(it.group, it.value),
        is_true: it.is_unseen_fact,
        bias: 0.0,
    };
    let examples = Vec::from_iter(cases.iter().map(example));
    let Some(spread) = Logistic::spread(&examples, 0) else { return belief.mean };
    let middle = cases.iter().map(|it| it.value).sum::<f32>() / cases.len() as f32;
    let with = |deviation: f32| {
        let shared = (f64::from(deviation) * spread).powi(-2);
        let fitted =
            Logistic::fit(&examples, Shrinkage { shared, group_slope: 1e6, group_intercept: 0.01 });
        let [at, above] = [0.0, 0.1].map(|step| fitted.log_odds(&input(usize::MAX, middle + step)));
        (above - at) / 0.1
    };
    with(belief.deviation.max((with(3.0 * belief.deviation) - belief.mean).abs() / 2.0))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random::stream;

    fn facts(rate: f32) -> Vec<Comparand> {
        let mut random = stream(1, "test", &[]);
        let case = |_| {
            let value = random.random_range(0.0..1.0);
            let odds = (-rate * value).exp();
            Comparand {
                group: 0,
                value,
                is_unseen_fact: random.random::<f32>() < odds / (1.0 + odds),
            }
        };
        (0..8000).map(case).collect()
    }

    #[test]
    fn the_rate_is_found_and_the_order_is_kept() {
        for rate in [0.0, 1.0, 5.0] {
            let overfit = Overfit::fit(&facts(rate), &[1.0; 8000], 1.0);
            assert!((overfit.rate - rate).abs() < 0.3, "{rate}: {overfit:?}");
            let values = (1..100).map(|step| overfit.correct(step as f32 / 50.0));
            assert!(values.is_sorted_by(|a, b| a < b), "{overfit:?}");
        }
    }

    #[test]
    fn evidence_that_unseen_facts_do_not_share_gets_no_credit() {
        let spread = |it: Comparand| Comparand { value: it.value * -4.0, ..it };
        let of = |rate| credit(&Vec::from_iter(facts(rate).into_iter().map(spread)));
        assert!(of(0.0) < 0.1 && of(4.0) > 0.9);
    }
}
