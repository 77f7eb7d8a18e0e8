//! Confidence and doubt: the chance that an unstated triple is true, and that a stated one is not.
//!
//! Suppose that a relation lacks `k` true facts for each stated one. Then for `n` stated facts that
//! get some features when each is hidden, `k n` true triples with those features are unstated. So
//! confidence is `k` times the odds that a triple with these features is stated. [`unstated`] fits
//! those odds on a [`sample`] of what `--missing` offers. Doubt is a regression ([`logistic`]) of
//! the same facts against made-up errors.

mod curve;
pub(super) mod features;
mod judge;
mod known_false;
pub(super) mod logistic;
mod overfit;
mod sample;
mod unstated;

pub(super) use judge::Judge;

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Deserializer, Serialize};

use super::ReliableRules;
use super::assessor::{Assessment, Assessor};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::eval::Bin;
use crate::graph::{Graph, RelationId, Split};
use crate::store::{self, Format};
use features::{JudgedTriple, sigmoid};
use logistic::{Example, Logistic, Shrinkage};
use overfit::Comparand;
use sample::SampledTriple;
use unstated::Unstated;

const FORMAT: Format = Format {
    tag: b"calibrat",
    version: 2,
    remedy: "delete it, and `hornmill report` makes it again",
};

/// The sample's size is the number of training facts clamped to `FACTS`, plus one for every
/// `FACTS_PER_FURTHER` of them, up to `MOST_FACTS`. It is large because the top of a list is a
/// small part of any sample.
const FACTS: (usize, usize) = (2000, 18_000);
const FACTS_PER_FURTHER: usize = 16;
const MOST_FACTS: usize = 32_000;
/// How many facts are sampled to show how reliable the confidences are.
const RELIABILITY_FACTS: usize = 400;

const DOUBT: Shrinkage = Shrinkage { shared: 10.0, group_slope: 25.0, group_intercept: 4.0 };

/// The fitted models that turn a triple's features into its confidence and its doubt.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    /// The rules that an [`Assessor`] must be given, so that its features match those of the fit.
    pub reliable: ReliableRules,
    unstated: Unstated,
    /// Predicts the log-odds of a fact against an error.
    doubt: Logistic,
    /// The share of the log-odds of `doubt` that holds for facts which the model has not seen.
    credit: f32,
    /// By relation position, the estimated number of facts without and with a reliable rule that
    /// reaches them.
    support: BTreeMap<usize, [f32; 2]>,
    against_false: Option<Logistic>,
    /// Whether `against_false` also judges the triples that are asked about by name.
    pub(super) has_many_false: bool,
}

/// A calibration file's content. Version 1 defined confidence differently, and is read as `None`.
struct Stored(Option<Calibration>);

impl<'de> Deserialize<'de> for Stored {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        (!store::is_reading_before(2))
            .then(|| Calibration::deserialize(input))
            .transpose()
            .map(Self)
    }
}

impl Calibration {
    /// Fits these `relations`. `assessor` is on the graph that queries see, and `on_training` has
    /// only training edges. A model that `cannot_hide` its training facts is fitted on the
    /// validation facts alone. Collective.
    pub fn fit(
        cluster: &Cluster,
        (assessor, on_training): (&Assessor, &Assessor),
        relations: &[RelationId],
        cannot_hide: bool,
    ) -> Result<Self> {
        let graph = on_training.graph;
        let splits: &[_] = match cannot_hide && !graph.triples(Split::Valid).is_empty() {
            true => &[Split::Valid],
            false => &[Split::Train, Split::Valid],
        };
        let facts = graph.triples(Split::Train).len();
        let budget = (facts.clamp(FACTS.0, FACTS.1) + facts / FACTS_PER_FURTHER).min(MOST_FACTS);
        let mut sample = sample::draw(cluster, assessor, (splits, relations), budget)?;

        balance(&mut sample.audited);
        let fit = |_| Ok(Logistic::fit(&sample.audited, DOUBT));
        let doubt = cluster.map(&Jobs::alike(1), fit)?.remove(0);
        let errors = sample.audited.iter().filter(|it| !it.is_true).map(|it| (&it.input, false));
        let cases = sample.audited_unseen.iter().map(|it| (it, true)).chain(errors);
        let cases = cases.map(|(input, is_unseen_fact)| Comparand {
            group: input.group,
            value: doubt.log_odds(input),
            is_unseen_fact,
        });
        let credit = overfit::credit(&Vec::from_iter(cases));
        let mut support = BTreeMap::<_, [f32; 2]>::new();
        for &(relation, is_supported, facts) in &sample.support {
            // Start both counts above zero, since a sample may have missed either sort of fact.
            support.entry(relation).or_insert([facts / 2.0; 2])[usize::from(is_supported)] += facts;
        }
        Ok(Self {
            reliable: assessor.reliable.clone(),
            unstated: Unstated::fit(cluster, &sample, credit)?,
            doubt,
            credit,
            support,
            against_false: known_false::fit(cluster, on_training, relations)?,
            has_many_false: graph.false_triples(Split::Valid).len() >= known_false::FEWEST,
        })
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        FORMAT.save(path, self)
    }

    /// Reads a stored calibration. `None` if it is of an old version and must be fitted again.
    pub fn load(path: &Path, graph: &Graph) -> Result<Option<Self>> {
        graph.limits().enforce(|| FORMAT.load(path)).map(|Stored(it)| it)
    }

    /// The log-odds that the `judged` triple is a fact and not an error, at even priors.
    pub(super) fn log_odds_of_fact(&self, assessor: &Assessor, judged: &JudgedTriple) -> f32 {
        self.credit * self.doubt.log_odds(&judged.for_doubt(&assessor.schema))
    }

    /// A function from a triple's relation and two ends to the chance that it is a fact and not
    /// like the known false triples. `None` if there were no false triples.
    pub(super) fn against_false(&self) -> Option<impl Fn(RelationId, [Assessment; 2]) -> f32> {
        let curve = self.against_false.as_ref()?;
        Some(|relation, ends| sigmoid(curve.log_odds(&features::of_both(relation, ends))))
    }

    /// A reliability diagram, from a sample: for each bin of confidence, the share of unstated
    /// triples that would be true if the missing facts of these `relations` were like those of the
    /// test split. Collective.
    pub fn reliability(
        &self,
        cluster: &Cluster,
        assessor: &Assessor,
        relations: &[RelationId],
    ) -> Result<Vec<Bin>> {
        let facts = (&[Split::Test][..], relations);
        let listed = sample::draw(cluster, assessor, facts, RELIABILITY_FACTS)?.listed;
        let confidence = |it: &SampledTriple| self.unstated.confidence(&it.input).min(1.0);
        let bin = |members: Vec<&SampledTriple>| {
            let (facts, unstated): (Vec<&SampledTriple>, Vec<_>) =
                members.iter().partition(|it| it.is_fact);
            let hidden: f32 = facts.iter().map(|it| (it.fact_rate * it.kept).recip()).sum();
            let all: f32 = unstated.iter().map(|it| (it.unstated_rate * it.kept).recip()).sum();
            let claimed: f32 =
                unstated.iter().map(|it| confidence(it) / (it.unstated_rate * it.kept)).sum();
            (all > 0.0).then(|| Bin {
                confidence: (claimed / all).into(),
                share_true: (hidden / all).min(1.0).into(),
                triples: unstated.len(),
            })
        };
        Ok(Bin::sort(&listed, confidence).filter_map(bin).collect())
    }
}

/// Gives the `examples` of each group the bias that makes facts and errors equally common there.
fn balance(examples: &mut [Example]) {
    let mut counts = BTreeMap::<_, [f32; 2]>::new();
    for Example { input, is_true, .. } in examples.iter() {
        counts.entry(input.group).or_insert([1.0; 2])[usize::from(*is_true)] += 1.0;
    }
    for example in examples {
        let [errors, facts] = counts[&example.input.group];
        example.bias = (facts / errors).ln();
    }
}

/// At most `limit` of `all`, evenly spaced.
pub(super) fn spaced<T: Copy>(all: &[T], limit: usize) -> Vec<T> {
    let count = all.len().min(limit);
    (0..count).map(|place| all[place * all.len() / count]).collect()
}
