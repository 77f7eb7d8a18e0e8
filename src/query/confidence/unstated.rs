//! The confidence of unstated triples, fitted in three steps.
//!
//! 1. A regression claims a value for each triple.
//! 2. A [`Curve`] for each relation corrects the claims by what a regression that has not seen a triple says of it.
//! 3. Facts that the model was trained on stand higher than those that it has not seen. The validation facts show by how much.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::curve::{Curve, Point};
use super::logistic::{Example, Input, Logistic, Shrinkage};
use super::sample::{Listed, Sample};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;

const SHRINKAGE: Shrinkage = Shrinkage { shared: 10.0, group_slope: 60.0, group_intercept: 4.0 };
/// The first bin of the curve of all relations, and of each one's own.
const SHARED_BIN: f32 = 150.0;
const OWN_BIN: f32 = 15.0;
/// Before the validation facts are heard, the log-odds that a fact is one of them fall by so much
/// from a confidence of 0 to one of 1, give or take the second number.
const OVERFIT: (f32, f32) = (0.5, 0.3);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Unstated {
    regression: Logistic,
    shared: Curve,
    curves: BTreeMap<usize, Curve>,
    overfit: Overfit,
}

/// A confidence above the `usual` one of a fact is too high by a factor that grows at this `rate`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
struct Overfit {
    rate: f32,
    usual: f32,
}

impl Unstated {
    /// Collective.
    pub fn fit(cluster: &Cluster, sample: &Sample) -> Result<Self> {
        let listed = &sample.listed;
        let example =
            |it: &Listed| Example { input: it.input.clone(), is_true: it.is_fact, bias: it.bias() };
        // The first two each leave out every other triple.
        let fit = |job: usize| {
            let own = listed.iter().enumerate().filter(|(place, _)| place % 2 != job);
            Ok(Logistic::fit(&Vec::from_iter(own.map(|(_, it)| example(it))), SHRINKAGE))
        };
        let mut fits = cluster.map(&Jobs::costing([1, 1, 2]), fit)?;
        let mut points = BTreeMap::<_, Vec<_>>::new();
        for (place, it) in listed.iter().enumerate() {
            let claim = fits[place % 2].log_odds(&it.input);
            let point = Point { claim, is_fact: it.is_fact, bias: it.bias() };
            points.entry(it.input.group).or_default().push(point);
        }
        let shared = Curve::fit(points.values().flatten().copied(), &Curve::default(), SHARED_BIN);
        let curve =
            |(group, own): (usize, Vec<_>)| (group, Curve::fit(own.into_iter(), &shared, OWN_BIN));
        let curves = points.into_iter().map(curve).collect();
        let fitted =
            Self { regression: fits.remove(2), shared, curves, overfit: Overfit::default() };
        Ok(Self { overfit: fitted.overfit(sample), ..fitted })
    }

    /// For a relation that lacks what its facts show. It may pass 1 if it lacks less.
    pub fn confidence(&self, input: &Input) -> f32 {
        let curve = self.curves.get(&input.group).unwrap_or(&self.shared);
        let (value, Overfit { rate, usual }) =
            (curve.at(self.regression.log_odds(input)).exp(), &self.overfit);
        value / (1.0 + rate * (value.min(1.0) - usual).max(0.0))
    }

    /// From a regression that tells the facts which the model has not seen from the others, by their confidence.
    fn overfit(&self, sample: &Sample) -> Overfit {
        let facts = || sample.listed.iter().filter(|it| it.is_fact);
        if !facts().any(|it| it.was_trained_on) {
            return Overfit::default();
        }
        let input =
            |group, value: f32| Input { group, features: vec![value], offset: -OVERFIT.0 * value };
        let examples = Vec::from_iter(facts().chain(&sample.unseen).map(|it| Example {
            input: input(it.input.group, self.confidence(&it.input).min(1.0)),
            is_true: !it.was_trained_on,
            bias: 0.0,
        }));
        let values = || examples.iter().map(|it| it.input.features[0]);
        let weights = || facts().map(|it| it.kept.recip());
        let usual = values().zip(weights()).map(|(value, weight)| value * weight).sum::<f32>()
            / weights().sum::<f32>();
        let variance = values().map(|it| (it - usual).powi(2)).sum::<f32>() / examples.len() as f32;
        // Only the slope is shared, since each relation has a rate of sampling of its own.
        let shared = f64::from(OVERFIT.1.powi(2) * variance.max(0.0025)).recip();
        let regression =
            Logistic::fit(&examples, Shrinkage { shared, group_slope: 1e6, group_intercept: 0.01 });
        let [at, above] =
            [usual, usual + 0.1].map(|value| regression.log_odds(&input(usize::MAX, value)));
        // A higher rate would turn the order round.
        Overfit { rate: ((at - above) / 0.1).max(0.0).min(0.9 / usual), usual }
    }
}
