//! Confidence: how often a triple that stands like this one is a fact.
//!
//! A score only orders the answers of one query. Confidence is a logistic regression on what both
//! of a triple's queries say about it ([`features`]), with weights for each relation that are shrunk
//! towards shared ones ([`logistic`]). Its facts are those of the validation split, which no weight
//! of the model was fitted on. They are set against the relation's known false triples if it has
//! any, and else against the triples that the graph does not state ([`unstated`]). Some of those are
//! true, so in that case confidence is a lower bound.

pub(super) mod features;
pub(super) mod logistic;
mod unstated;

use std::collections::BTreeSet;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::ReliableRules;
use super::assessor::{Assessor, End};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::eval::Verdict;
use crate::graph::{Graph, RelationId, Split, Triple};
use crate::store::Format;
use features::sigmoid;
use logistic::{Example, Input, Logistic, Shrinkage};

const FORMAT: Format = Format {
    tag: b"calibrat",
    version: 1,
    remedy: "delete it, and `hornmill report` makes it again",
};

/// One fact is sampled for this many training facts, so that the cost follows that of training.
const TRAINING_FACTS_PER_SAMPLE: usize = 100;
const MIN_FACTS: usize = 600;
const MAX_FACTS: usize = 4000;
/// With fewer false triples than this, the validation split does not say how common they are.
const MIN_FALSE_FOR_A_RATE: usize = 20;
/// How many facts are sampled to show how reliable the confidences are.
const RELIABILITY_FACTS: usize = 400;

const AGAINST_UNSTATED: Shrinkage =
    Shrinkage { shared: 3.0, group_slope: 20.0, group_intercept: 2.0 };
const AGAINST_FALSE: Shrinkage = Shrinkage { shared: 3.0, group_slope: 8.0, group_intercept: 0.5 };

/// From the ends of a triple to its confidence.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    /// What an [`Assessor`] must be given for its ends to mean what they meant in the fit.
    pub reliable: ReliableRules,
    against_unstated: Curves,
    against_false: Curves,
    /// The positions of the relations that have known false triples.
    with_false: BTreeSet<usize>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Curves {
    both_ends: Logistic,
    one_end: Logistic,
}

/// A triple whose truth is known.
struct Observation {
    /// The direction of the first end.
    relation: RelationId,
    ends: [End; 2],
    is_fact: bool,
    /// The log of the factor by which sampling has raised the odds of a fact.
    bias: f32,
}

impl Calibration {
    /// Fits the `trained` relations. It knows nothing of the test split if `assessor` does not.
    /// Collective.
    pub fn fit(
        cluster: &Cluster,
        assessor: &Assessor,
        trained: impl Fn(RelationId) -> bool,
    ) -> Result<Self> {
        let graph = assessor.graph;
        let split =
            if graph.triples(Split::Valid).is_empty() { Split::Train } else { Split::Valid };
        let is_usable = |triple: &&Triple| {
            trained(triple.relation) && triple.head.max(triple.tail).index() < assessor.entities
        };
        let known_false = [Split::Train, Split::Valid].map(|split| graph.false_triples(split));
        let known_false: Vec<_> = known_false.concat().iter().filter(is_usable).copied().collect();
        let with_false = BTreeSet::from_iter(known_false.iter().map(|one| one.relation.position()));
        let has_false = |relation: RelationId| with_false.contains(&relation.position());

        let mut facts = graph.triples(split).to_vec();
        facts.retain(|fact| has_false(fact.relation));
        let against_false = observe_known(cluster, assessor, &facts, &known_false)?;

        let wanted = |relation| trained(relation) && !has_false(relation);
        let drawn = unstated::sample(cluster, assessor, split, wanted, budget(graph))?;
        let against_unstated = drawn.into_iter().map(|drawn| Observation {
            relation: drawn.relation,
            ends: drawn.ends,
            is_fact: drawn.is_fact,
            bias: (drawn.fact_rate / drawn.unstated_rate).ln(),
        });
        let against_unstated = Vec::from_iter(against_unstated);
        Ok(Self {
            reliable: assessor.reliable.clone(),
            against_unstated: Curves::fit(cluster, &against_unstated, AGAINST_UNSTATED)?,
            against_false: Curves::fit(cluster, &against_false, AGAINST_FALSE)?,
            with_false,
        })
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        FORMAT.save(path, self)
    }

    pub fn load(path: &Path, graph: &Graph) -> Result<Self> {
        graph.limits().enforce(|| FORMAT.load(path))
    }

    /// The confidence of a triple, whose first end is that of a query of `relation`.
    pub(super) fn of(&self, relation: RelationId, ends: [End; 2]) -> f32 {
        sigmoid(self.log_odds(relation, ends))
    }

    pub(super) fn log_odds(&self, relation: RelationId, ends: [End; 2]) -> f32 {
        self.curves(relation).both_ends.log_odds(&features::of_both(relation, ends))
    }

    /// An estimate of [`Calibration::of`] that does without the second query.
    pub(super) fn of_one_end(&self, relation: RelationId, end: End) -> f32 {
        sigmoid(self.curves(relation).one_end.log_odds(&features::of_one(relation, end)))
    }

    /// The confidences of `facts` and of triples that are `known_false`. Collective.
    pub fn verdicts(
        &self,
        cluster: &Cluster,
        assessor: &Assessor,
        facts: &[Triple],
        known_false: &[Triple],
    ) -> Result<Vec<Verdict>> {
        let triples = [facts, known_false].concat();
        let ends = assessor.both_ends(cluster, &triples)?;
        let verdict = |place: usize| Verdict {
            confidence: self.of(triples[place].relation, ends[place]),
            is_fact: place < facts.len(),
            weight: 1.0,
        };
        Ok((0..triples.len()).map(verdict).collect())
    }

    /// The confidences of a sample of the facts of `split` and of unstated triples, each weighted
    /// by how many it stands for. It covers the `trained` relations with no false triples.
    pub fn sampled_verdicts(
        &self,
        cluster: &Cluster,
        assessor: &Assessor,
        split: Split,
        trained: impl Fn(RelationId) -> bool,
    ) -> Result<Vec<Verdict>> {
        let wanted = |relation| trained(relation) && !self.has_false(relation);
        let drawn = unstated::sample(cluster, assessor, split, wanted, RELIABILITY_FACTS)?;
        let verdicts = drawn.into_iter().map(|drawn| Verdict {
            confidence: self.of(drawn.relation, drawn.ends),
            is_fact: drawn.is_fact,
            weight: if drawn.is_fact { drawn.fact_rate } else { drawn.unstated_rate }.recip(),
        });
        Ok(verdicts.collect())
    }

    fn has_false(&self, relation: RelationId) -> bool {
        self.with_false.contains(&relation.position())
    }

    fn curves(&self, relation: RelationId) -> &Curves {
        if self.has_false(relation) { &self.against_false } else { &self.against_unstated }
    }
}

impl Curves {
    fn fit(cluster: &Cluster, observations: &[Observation], shrinkage: Shrinkage) -> Result<Self> {
        let (mut of_both, mut of_one) = (Vec::new(), Vec::new());
        for &Observation { relation, ends, is_fact, bias } in observations {
            let example = |input: Input| Example {
                input: Input { offset: input.offset + bias, ..input },
                is_true: is_fact,
            };
            of_both.push(example(features::of_both(relation, ends)));
            of_one.push(example(features::of_one(relation, ends[0])));
            of_one.push(example(features::of_one(relation.inverse(), ends[1])));
        }
        let examples = [of_both, of_one];
        let mut fits =
            cluster.map(&Jobs::alike(2), |job| Ok(Logistic::fit(&examples[job], shrinkage)))?;
        Ok(Self { both_ends: fits.remove(0), one_end: fits.remove(0) })
    }
}

fn budget(graph: &Graph) -> usize {
    (graph.triples(Split::Train).len() / TRAINING_FACTS_PER_SAMPLE).clamp(MIN_FACTS, MAX_FACTS)
}

/// Evenly spaced `facts` and `known_false` triples. The two are taken to be as common as they are in
/// a validation split that the user gave. If there is none, or it has few false triples, they are
/// taken to be equally common.
fn observe_known(
    cluster: &Cluster,
    assessor: &Assessor,
    facts: &[Triple],
    known_false: &[Triple],
) -> Result<Vec<Observation>> {
    let validation_false = assessor.graph.false_triples(Split::Valid).len();
    let is_given = !assessor.graph.made_splits().contains(&Split::Valid);
    let false_per_fact = match is_given && validation_false >= MIN_FALSE_FOR_A_RATE {
        true => validation_false as f32 / facts.len().max(1) as f32,
        false => 1.0,
    };
    let [facts, known_false] = [facts, known_false].map(|all| spaced(all, MAX_FACTS));
    let sampled_odds = facts.len().max(1) as f32 / known_false.len().max(1) as f32;
    let bias = (sampled_odds * false_per_fact).ln();
    let triples = [&facts[..], &known_false].concat();
    let ends = assessor.both_ends(cluster, &triples)?;
    let observation = |place: usize| Observation {
        relation: triples[place].relation,
        ends: ends[place],
        is_fact: place < facts.len(),
        bias,
    };
    Ok((0..triples.len()).map(observation).collect())
}

/// At most `limit` of `all`, evenly spaced.
pub(super) fn spaced<T: Copy>(all: &[T], limit: usize) -> Vec<T> {
    let count = all.len().min(limit);
    (0..count).map(|place| all[place * all.len() / count]).collect()
}
