//! The losses, and their derivatives in the scores, for sixteen queries at a time.

use std::f32::consts::{LN_2, LOG2_E};

use serde::{Deserialize, Serialize};

use crate::ground::Lanes;

/// The score given to a negative that is a true answer. It is so low that neither loss counts it.
pub(super) const EXCUSED: f32 = -1e9;

/// How an answer is set against the negatives.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Loss {
    /// Self-adversarial negative sampling (Sun et al., 2019).
    Adversarial,
    /// Cross-entropy of the answer among the negatives.
    Softmax,
}

/// What training minimises for each query.
#[derive(Debug, Clone, Copy)]
pub struct Objective {
    pub loss: Loss,
    /// Alpha, by which the adversarial loss sharpens its weights.
    pub temperature: f32,
    /// How many entities one negative stands for in the softmax.
    pub stands_for: f32,
    /// The weight of the N3 penalty.
    pub n3: f32,
    /// The native kernels subsample the slopes below this share of a query's total. Zero gives the
    /// exact gradient.
    pub quantum: f32,
}

impl Objective {
    /// Replaces every score by the derivative of the loss in it, and returns the loss.
    #[inline(always)]
    pub(super) fn differentiate(&self, answer: &mut Lanes, negatives: &mut [Lanes]) -> Lanes {
        let mut best = Lanes::splat(EXCUSED);
        for &score in &*negatives {
            best = best.max(score);
        }
        match self.loss {
            Loss::Adversarial => self.adversarial(answer, negatives, best),
            Loss::Softmax => self.softmax(answer, negatives, best),
        }
    }

    /// `-log sigmoid(s) - sum_j p_j log sigmoid(-s_j)`, where `p = softmax(alpha s)` is held fixed.
    #[inline(always)]
    fn adversarial(&self, answer: &mut Lanes, negatives: &mut [Lanes], best: Lanes) -> Lanes {
        let (mut total, mut loss) = (Lanes::ZERO, Lanes::ZERO);
        for score in &mut *negatives {
            let weight = decay((*score - best) * self.temperature);
            let (softplus, sigmoid) = softplus_and_sigmoid(*score);
            total += weight;
            loss += weight * softplus;
            *score = weight * sigmoid;
        }
        let share = total.map(f32::recip);
        for slope in negatives {
            *slope = *slope * share;
        }
        let (softplus, sigmoid) = softplus_and_sigmoid(*answer * -1.0);
        *answer = sigmoid * -1.0;
        softplus + loss * share
    }

    /// `-s + log(exp s + k sum_j exp s_j)`, where each negative stands for `k` entities.
    #[inline(always)]
    fn softmax(&self, answer: &mut Lanes, negatives: &mut [Lanes], best: Lanes) -> Lanes {
        let best = best.max(*answer);
        let mut others = Lanes::ZERO;
        for score in &mut *negatives {
            *score = decay(*score - best) * self.stands_for;
            others += *score;
        }
        let total = others + decay(*answer - best);
        let share = total.map(f32::recip);
        for slope in negatives {
            *slope = *slope * share;
        }
        let loss = total.map(f32::ln) + best - *answer;
        *answer = others * share * -1.0;
        loss
    }
}

/// `log(1 + exp x)` and its derivative.
#[inline(always)]
fn softplus_and_sigmoid(x: Lanes) -> (Lanes, Lanes) {
    let small = decay(x.map(f32::abs) * -1.0);
    // log(1 + e) = 2 artanh(z) for z = e / (2 + e), which is at most a third.
    let z = small * (small + 2.0).map(f32::recip);
    let zz = (z * z).max(Lanes::splat(1e-12));
    let log = z * (zz * (zz * (zz * (2.0 / 7.0) + 2.0 / 5.0) + 2.0 / 3.0) + 2.0);
    let above = Lanes::from_fn(|lane| if x.0[lane] < 0.0 { small.0[lane] } else { 1.0 });
    (x.max(Lanes::ZERO) + log, above * (small + 1.0).map(f32::recip))
}

/// `exp x` for `x <= 0`, to five digits. It stops at `exp -30`, so that products of two results
/// are never subnormal, which is very slow.
#[inline(always)]
fn decay(x: Lanes) -> Lanes {
    /// Adding this rounds a float to a whole number, which is then in its lowest bits.
    const ROUND: f32 = 12_582_912.0;
    let x = x.max(Lanes::splat(-30.0));
    let rounded = x * LOG2_E + ROUND;
    let r = x - (rounded - ROUND) * LN_2;
    let series = r * (r * (r * (r * (r * (1.0 / 120.0) + 1.0 / 24.0) + 1.0 / 6.0) + 0.5) + 1.0);
    (series + 1.0) * rounded.map(|power| f32::from_bits(power.to_bits().wrapping_add(127) << 23))
}
