//! The softmax of eq. 5 over all entities, and the slopes of its loss.
//!
//! A held-out answer `t` competes with every entity that is not a known answer. With `Z` the sum
//! of their exponentials, `p = e^s(t) / (e^s(t) + Z)`, and the loss is `-log p`.

use super::groundings::{EXCLUDED, Groundings};
use super::prior::{Census, PRIORS, Profile};
use super::{RuleSet, Scope};
use crate::ground::{LANES, Lanes, exp};

/// The loss of one held-out answer.
#[derive(Clone, Copy)]
pub struct AnswerLoss {
    pub value: f32,
    /// Its derivative in the answer's score.
    pub slope: f32,
}

/// The loss of an answer whose score has this `lead` over `log Z`.
pub fn answer_loss(lead: f32) -> AnswerLoss {
    let log_p = lead.min(0.0) - (-lead.abs()).exp().ln_1p();
    AnswerLoss { value: -log_p, slope: log_p.exp_m1() }
}

/// The slopes of one tile's loss. It is reused from tile to tile.
#[derive(Default)]
pub struct Softmax {
    /// The slope at each candidate's score.
    pub slopes: Vec<Lanes>,
    /// The entities that are not candidates, counted by profile.
    others: Vec<u32>,
    /// The best score among the non-candidates, before any handicap.
    others_best: f32,
    /// The slope at that score.
    others_slope: Lanes,
    /// The sum of the non-candidates' prior features, each weighted by `exp(score - others_best)`.
    others_features: [f32; 3],
}

impl Softmax {
    /// Finds the slopes, and returns the loss summed over the held-out answers.
    pub fn differentiate(
        &mut self,
        groundings: &Groundings,
        census: &Census,
        rules: &RuleSet,
        scope: Scope,
    ) -> f32 {
        let others_mass = self.sum_others(groundings, census, &rules.priors, scope);
        let (candidates, simd) = (groundings.candidates.all(), groundings.simd());
        let others_best = Lanes::splat(self.others_best - rules.handicap_in(scope));
        let (best, mass) = simd.run(
            #[inline(always)]
            || {
                let mut best = others_best;
                for (candidate, &scores) in candidates.iter().zip(&groundings.scores) {
                    best = best.max(scores + Lanes::splat(EXCLUDED).without(!candidate.known));
                }
                self.others_slope = (others_best - best).map(exp);
                let mut mass = self.others_slope * others_mass;
                self.slopes.clear();
                for (candidate, &scores) in candidates.iter().zip(&groundings.scores) {
                    let share = (scores - best).map(exp).without(candidate.known);
                    self.slopes.push(share);
                    mass += share;
                }
                (best, mass)
            },
        );

        let (mut loss, mut pull) = (0.0, [0.0; LANES]);
        let answers = || {
            let scored = groundings
                .candidates
                .held_out()
                .iter()
                .map(|&(slot, lane)| (slot, lane, groundings.scores[slot].0[lane]));
            let contested =
                scored.filter(|&(_, lane, score)| score > EXCLUDED && mass.0[lane] > 0.0);
            contested.map(|(slot, lane, score)| {
                (slot, lane, answer_loss(score - best.0[lane] - mass.0[lane].ln()))
            })
        };
        for (_, lane, AnswerLoss { value, slope }) in answers() {
            loss += value;
            pull[lane] -= slope / mass.0[lane];
        }
        // Factors too small to matter are zeroed, as they would only make subnormal slopes.
        let pull = Lanes(pull).map(|pull| if pull > 1e-9 { pull } else { 0.0 });
        self.others_slope = self.others_slope * pull;
        simd.run(
            #[inline(always)]
            || {
                self.slopes.iter_mut().for_each(
                    #[inline(always)]
                    |slope| *slope = *slope * pull,
                )
            },
        );
        answers().for_each(|(slot, lane, loss)| self.slopes[slot].0[lane] = loss.slope);
        loss
    }

    /// Adds the part of the gradient that comes from entities that are not candidates.
    pub fn add_others(&self, gradient: &mut [f32]) {
        let slope = self.others_slope.sum();
        gradient
            .iter_mut()
            .zip(self.others_features)
            .for_each(|(gradient, feature)| *gradient += slope * feature);
    }

    /// The slope at the score of an entity that was not a candidate.
    #[inline(always)]
    pub fn slope_of_other(&self, profile: Profile, priors: &[f32; PRIORS]) -> Lanes {
        self.others_slope * exp((profile.score(priors) - self.others_best).min(0.0))
    }

    /// Returns the non-candidates' part of the softmax's denominator, over `exp(others_best)`.
    fn sum_others(
        &mut self,
        groundings: &Groundings,
        census: &Census,
        priors: &[f32; PRIORS],
        scope: Scope,
    ) -> f32 {
        self.others.clear();
        if scope != Scope::Reached {
            self.others.extend(&census.counts);
            groundings
                .candidates
                .all()
                .iter()
                .for_each(|candidate| self.others[census.place(candidate.profile)] -= 1);
        }
        let others = || census.profiles.iter().zip(&self.others).filter(|&(_, &count)| count > 0);
        self.others_best =
            others().map(|(profile, _)| profile.score(priors)).fold(EXCLUDED, f32::max);
        let (mut mass, mut features) = (0.0, [0.0; 3]);
        for (profile, &count) in others() {
            let share = count as f32 * exp(profile.score(priors) - self.others_best);
            mass += share;
            features
                .iter_mut()
                .zip(profile.features())
                .for_each(|(sum, feature)| *sum += share * feature);
        }
        self.others_features = features;
        mass
    }
}
