//! The confidence of unstated triples, fitted in three steps.
//!
//! 1. A regression gives each triple a raw value, its *claim*.
//! 2. A [`Curve`] for each relation calibrates the claims. It is fitted on out-of-fold claims.
//! 3. [`Overfit`] takes off what only holds for facts that the model was trained on.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::curve::{Curve, CurvePoint, Smoothing};
use super::logistic::{Example, Input, Logistic, Shrinkage};
use super::overfit::{Comparand, Overfit};
use super::sample::{Sample, SampledTriple};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;

const SHRINKAGE: Shrinkage = Shrinkage { shared: 10.0, group_slope: 60.0, group_intercept: 4.0 };
/// As the sample's facts grow from `FACTS[0]` to `FACTS[1]`, each of the following goes from its
/// first value to its second. A small sample could not show any rise to be beyond chance.
const FACTS: [f32; 2] = [6000.0, 18_000.0];
/// The size of the top bin, for the curve that all relations share and for each relation's own.
const SHARED_BIN: [f32; 2] = [150.0, 300.0];
const OWN_BIN: [f32; 2] = [15.0, 150.0];
/// The other fields of [`Smoothing`].
const LEAST_RISE: [f32; 2] = [0.0, 2.0];
const ONWARD: [f32; 2] = [0.5, 1.0];

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Unstated {
    regression: Logistic,
    shared: Curve,
    curves: BTreeMap<usize, Curve>,
    overfit: Overfit,
}

impl Unstated {
    /// Collective.
    pub fn fit(cluster: &Cluster, sample: &Sample, credit: f32) -> Result<Self> {
        let listed = &sample.listed;
        let example = |it: &SampledTriple| Example {
            input: it.input.clone(),
            is_true: it.is_fact,
            bias: it.bias(),
        };
        // Jobs 0 and 1 each leave out half of the triples, for out-of-fold claims. Job 2 fits all.
        let fit = |job: usize| {
            let own = listed.iter().enumerate().filter(|(place, _)| place % 2 != job);
            Ok(Logistic::fit(&Vec::from_iter(own.map(|(_, it)| example(it))), SHRINKAGE))
        };
        let mut fits = cluster.map(&Jobs::costing([1, 1, 2]), fit)?;
        let mut points = BTreeMap::<_, Vec<_>>::new();
        for (place, it) in listed.iter().enumerate() {
            let claim = fits[place % 2].log_odds(&it.input);
            let point = CurvePoint { claim, is_fact: it.is_fact, bias: it.bias() };
            points.entry(it.input.group).or_default().push(point);
        }
        let growth =
            ((sample.support.len() as f32 - FACTS[0]) / (FACTS[1] - FACTS[0])).clamp(0.0, 1.0);
        let between = |[small, large]: [f32; 2]| small + growth * (large - small);
        let smoothing = |bin| Smoothing {
            first_bin: between(bin),
            least_rise: between(LEAST_RISE),
            onward: between(ONWARD),
        };
        let all = points.values().flatten().copied();
        let shared = Curve::fit(all, &Curve::default(), smoothing(SHARED_BIN));
        let curve = |(group, own): (usize, Vec<_>)| {
            (group, Curve::fit(own.into_iter(), &shared, smoothing(OWN_BIN)))
        };
        let curves = points.into_iter().map(curve).collect();
        let fitted = Self { regression: fits.remove(2), shared, curves, overfit: Overfit::NONE };
        Ok(Self { overfit: fitted.overfit(sample, credit), ..fitted })
    }

    /// The confidence, assuming the incompleteness that was learned from the relation's facts. It
    /// is not capped, and may exceed 1.
    pub fn confidence(&self, input: &Input) -> f32 {
        let curve = self.curves.get(&input.group).unwrap_or(&self.shared);
        self.overfit.correct(curve.at(self.regression.log_odds(input)).exp())
    }

    fn overfit(&self, sample: &Sample, credit: f32) -> Overfit {
        let facts = || sample.listed.iter().filter(|it| it.is_fact);
        let case = |it: &SampledTriple| Comparand {
            group: it.input.group,
            value: self.confidence(&it.input).min(1.0),
            is_unseen_fact: !it.was_trained_on,
        };
        let weights = Vec::from_iter(facts().map(|it| it.kept.recip()));
        Overfit::fit(&Vec::from_iter(facts().chain(&sample.unseen).map(case)), &weights, credit)
    }
}
