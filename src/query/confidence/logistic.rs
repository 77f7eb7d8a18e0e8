//! Logistic regression in which each group of examples has weights of its own, shrunk towards
//! weights that all groups share.
//!
//! The log-odds of an example of group `g` are `offset + (w + d[g]) . x`, with Gaussian priors on
//! `w` and on each `d[g]`. A group with few examples therefore behaves like the others. Newton's
//! method finds the most probable weights. The Hessian has no terms between groups, so each is
//! eliminated on its own, and a step takes time linear in the examples and the groups.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::ground::Simd;
use crate::learn::matrix::{Matrix, add_scaled, dot};

const MAX_STEPS: usize = 30;
/// The fit ends when a step gains less than this, in nats.
const TOLERANCE: f64 = 1e-3;
/// Standardised features are clipped at this many standard deviations from the mean.
const REACH: f64 = 5.0;

/// What a [`Logistic`] is asked about.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Input {
    pub group: usize,
    pub features: Vec<f32>,
    /// Log-odds that are added as they are.
    pub offset: f32,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Example {
    pub input: Input,
    pub is_true: bool,
    /// What sampling has added to the log-odds of an example like this one.
    pub bias: f32,
}

/// The precisions of the priors, for features with a standard deviation of 1.
#[derive(Debug, Clone, Copy)]
pub struct Shrinkage {
    pub shared: f64,
    pub group_slope: f64,
    pub group_intercept: f64,
}

/// Fitted weights, each list starting with the intercept. A fit to no examples predicts the offset.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Logistic {
    scales: Vec<Scale>,
    shared: Vec<f64>,
    deviations: BTreeMap<usize, Vec<f64>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Scale {
    mean: f64,
    deviation: f64,
}

/// The examples with their standardised features, and the priors' precision for each weight.
struct Design<'a> {
    groups: BTreeMap<usize, Vec<(&'a Example, Vec<f64>)>>,
    shared_precision: Vec<f64>,
    group_precision: Vec<f64>,
}

impl Logistic {
    pub fn fit(examples: &[Example], shrinkage: Shrinkage) -> Self {
        let Some(first) = examples.first() else { return Self::default() };
        let features = first.input.features.len();
        let scales = (0..features).map(|feature| Scale::of(examples, feature)).collect();
        let zeros = vec![0.0; features + 1];
        let deviations = examples.iter().map(|example| (example.input.group, zeros.clone()));
        let mut model = Self { scales, deviations: deviations.collect(), shared: zeros };

        let problem = Design::new(&model, examples, shrinkage);
        let mut loss = problem.loss(&model);
        for _ in 0..MAX_STEPS {
            let step = Simd::default().run(
                #[inline(always)]
                || problem.newton_step(&model),
            );
            let lengths = (0..12).map(|halvings| 0.5f64.powi(halvings));
            let trials = lengths.map(|length| model.moved(&step, length));
            let mut trials = trials.map(|trial| (problem.loss(&trial), trial));
            let Some((lower, better)) = trials.find(|(lower, _)| *lower < loss) else { break };
            let gain = loss - lower;
            (loss, model) = (lower, better);
            if gain < TOLERANCE {
                break;
            }
        }
        model
    }

    /// The standard deviation by which `feature` is scaled, or `None` without examples.
    pub fn spread(examples: &[Example], feature: usize) -> Option<f64> {
        (!examples.is_empty()).then(|| Scale::of(examples, feature).deviation)
    }

    pub fn log_odds(&self, input: &Input) -> f32 {
        self.log_odds_of(input, &self.standardised(input)) as f32
    }

    fn log_odds_in_sample(&self, example: &Example, standardised: &[f64]) -> f64 {
        self.log_odds_of(&example.input, standardised) + f64::from(example.bias)
    }

    fn log_odds_of(&self, input: &Input, standardised: &[f64]) -> f64 {
        let deviation = self.deviations.get(&input.group);
        let of_group = deviation.map_or(0.0, |deviation| dot(deviation, standardised));
        f64::from(input.offset) + dot(&self.shared, standardised) + of_group
    }

    /// 1 for the intercept, and then the standardised features.
    fn standardised(&self, input: &Input) -> Vec<f64> {
        let scaled = self.scales.iter().zip(&input.features).map(|(scale, &value)| {
            ((f64::from(value) - scale.mean) / scale.deviation).clamp(-REACH, REACH)
        });
        std::iter::once(1.0).chain(scaled).collect()
    }

    fn moved(&self, step: &Self, length: f64) -> Self {
        let mut moved = self.clone();
        add_scaled(&mut moved.shared, &step.shared, length);
        for (group, deviation) in &mut moved.deviations {
            add_scaled(deviation, &step.deviations[group], length);
        }
        moved
    }
}

impl Scale {
    fn of(examples: &[Example], feature: usize) -> Self {
        let values = || examples.iter().map(|example| f64::from(example.input.features[feature]));
        let count = examples.len() as f64;
        let mean = values().sum::<f64>() / count;
        let variance = values().map(|value| (value - mean).powi(2)).sum::<f64>() / count;
        // The floor keeps a nearly constant feature from magnifying noise.
        Self { mean, deviation: variance.sqrt().max(0.1) }
    }
}

impl<'a> Design<'a> {
    fn new(model: &Logistic, examples: &'a [Example], shrinkage: Shrinkage) -> Self {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for example in examples {
            let row = (example, model.standardised(&example.input));
            groups.entry(example.input.group).or_default().push(row);
        }
        let precision =
            |intercept, slope| [vec![intercept], vec![slope; model.scales.len()]].concat();
        Self {
            groups,
            shared_precision: precision(shrinkage.group_intercept / 4.0, shrinkage.shared),
            group_precision: precision(shrinkage.group_intercept, shrinkage.group_slope),
        }
    }

    /// Minus the log of the posterior.
    fn loss(&self, model: &Logistic) -> f64 {
        let penalty = |weights: &[f64], precision| dot(weights, &times(precision, weights)) / 2.0;
        let mut loss = penalty(&model.shared, &self.shared_precision);
        for (group, rows) in &self.groups {
            loss += penalty(&model.deviations[group], &self.group_precision);
            for (example, standardised) in rows {
                let log_odds = model.log_odds_in_sample(example, standardised);
                let against = if example.is_true { -log_odds } else { log_odds };
                let surprise = against.max(0.0) + (-against.abs()).exp().ln_1p();
                loss += surprise;
            }
        }
        loss
    }

    /// Let `H` and `g` be a group's Hessian and gradient, `P` its prior's precision, `d` its
    /// deviation, `M = (H + P)^-1` and `n = M (g + P d)`. The group adds `P - P M P` to the shared
    /// Hessian and `P (n - d)` to the shared gradient. After the shared step `s`, its own is
    /// `M P s - s - n`.
    #[inline(always)]
    fn newton_step(&self, model: &Logistic) -> Logistic {
        let precision = &self.group_precision;
        let mut shared_hessian = Matrix::diagonal(&self.shared_precision);
        let mut shared_gradient = times(&self.shared_precision, &model.shared);
        let mut eliminated = Vec::new();
        for (&group, rows) in &self.groups {
            let (mut hessian, mut gradient) = derivatives(model, rows);
            let pull = times(precision, &model.deviations[&group]);
            hessian.add(&Matrix::diagonal(precision));
            add_scaled(&mut gradient, &pull, 1.0);
            let inverse = hessian.inverse();
            let alone = inverse.apply(&gradient);
            add_scaled(&mut shared_gradient, &times(precision, &alone), 1.0);
            add_scaled(&mut shared_gradient, &pull, -1.0);
            shared_hessian.add(&Matrix::from_fn(precision.len(), |i, j| {
                precision[i] * (f64::from(i == j) - inverse.get(i, j) * precision[j])
            }));
            eliminated.push((group, inverse, alone));
        }
        let shared = shared_hessian.inverse().scaled(-1.0).apply(&shared_gradient);
        let deviations = eliminated.into_iter().map(|(group, inverse, alone)| {
            let mut step = inverse.apply(&times(precision, &shared));
            add_scaled(&mut step, &shared, -1.0);
            add_scaled(&mut step, &alone, -1.0);
            (group, step)
        });
        Logistic { scales: Vec::new(), deviations: deviations.collect(), shared }
    }
}

/// The Hessian and the gradient of the loss of these `rows`, without any prior.
#[inline(always)]
fn derivatives(model: &Logistic, rows: &[(&Example, Vec<f64>)]) -> (Matrix, Vec<f64>) {
    let mut gradient = vec![0.0; model.shared.len()];
    let mut hessian = Matrix::diagonal(&gradient);
    for (example, standardised) in rows {
        let chance = (1.0 + (-model.log_odds_in_sample(example, standardised)).exp()).recip();
        add_scaled(&mut gradient, standardised, chance - f64::from(example.is_true));
        hessian.add_square(standardised, chance * (1.0 - chance));
    }
    (hessian, gradient)
}

fn times(factors: &[f64], values: &[f64]) -> Vec<f64> {
    factors.iter().zip(values).map(|(factor, value)| factor * value).collect()
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random::stream;

    const SHRINKAGE: Shrinkage = Shrinkage { shared: 1.0, group_slope: 4.0, group_intercept: 1.0 };

    fn input(group: usize, value: f32) -> Input {
        Input { group, features: vec![value], offset: 0.5 }
    }

    /// Groups 0 and 1, whose log-odds are `2x - 1` and `2x + 1`.
    fn examples() -> Vec<Example> {
        let mut random = stream(1, "test", &[]);
        let example = |number: usize| {
            let (group, value) = (number % 2, random.random_range(-2.0..2.0f32));
            let log_odds = 2.0 * value + 2.0 * group as f32 - 1.0;
            let is_true = random.random::<f32>() < (1.0 + (-log_odds).exp()).recip();
            Example { input: input(group, value), is_true, bias: 0.0 }
        };
        (0..4000).map(example).collect()
    }

    #[test]
    fn each_group_gets_its_own_curve_and_a_new_one_the_shared() {
        let model = Logistic::fit(&examples(), SHRINKAGE);
        for (group, expected) in [(0, 0.0), (1, 2.0), (7, 1.0)] {
            assert!((model.log_odds(&input(group, 0.5)) - expected).abs() < 0.3, "{model:?}");
        }
    }

    #[test]
    fn finite_differences_find_no_slope_at_the_fitted_weights() {
        let examples = examples();
        let model = Logistic::fit(&examples, SHRINKAGE);
        let problem = Design::new(&model, &examples, SHRINKAGE);
        for (group, weight) in [(None, 0), (None, 1), (Some(0), 0), (Some(1), 1)] {
            let loss_at = |change: f64| {
                let mut moved = model.clone();
                let of_group = group.and_then(|group| moved.deviations.get_mut(&group));
                of_group.unwrap_or(&mut moved.shared)[weight] += change;
                problem.loss(&moved)
            };
            assert!(((loss_at(1e-4) - loss_at(-1e-4)) / 2e-4).abs() < 0.01);
        }
    }
}
