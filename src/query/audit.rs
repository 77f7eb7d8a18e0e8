//! The stated facts that the rest of the graph speaks against.
//!
//! Low confidence is not enough: in a sparse graph, most true facts have no support at all. What
//! counts is whether a fact, with itself hidden, stands more like an error than like the other
//! facts of its relation. So errors are made up, by giving facts another head or tail that the
//! relation also has, and a regression learns to tell them from the stated facts. A second
//! birthplace, or a lack of support where nearly all facts have some, then raises doubt. A fact of
//! a relation that no rule predicts raises none.

use std::cmp::Ordering;
use std::ops::Range;

use rand::RngExt;
use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};

use super::assessor::{Ask, End, Probe};
use super::confidence::features::{self, sigmoid};
use super::confidence::logistic::{Example, Input, Logistic, Shrinkage};
use super::leading::Leading;
use super::ranking::{Candidate, Contest, Ranked};
use super::{Alternative, Doubtful, Findings, Item, PredictOptions, Predictor};
use crate::cluster::{Cluster, Gathering};
use crate::error::Result;
use crate::graph::{EntityId, RelationId, Triple};
use crate::random::{Random, stream};

/// The share of the facts that are taken to be errors. It changes no order.
const ERROR_SHARE: f32 = 0.01;
/// The most facts that the regression is fitted on.
const SAMPLE: usize = 30_000;
/// The most errors that are made up for each fact, when the facts are few.
const MAX_ERRORS_PER_FACT: usize = 8;
/// The share of the errors with one wrong end that stand in place of their fact, and not beside it.
const REPLACING_SHARE: f64 = 0.3;
const SHRINKAGE: Shrinkage = Shrinkage { shared: 3.0, group_slope: 5.0, group_intercept: 1.0 };

/// A stated fact, and the log-odds that it is an error.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Doubt {
    fact: Triple,
    log_odds: f32,
}

/// The judging of the facts that the regression was not fitted on.
struct Audit<'p, 'a> {
    predictor: &'p Predictor<'a>,
    facts: Vec<Triple>,
    regression: Logistic,
    doubts: Leading<Doubt>,
}

impl<'a> Predictor<'a> {
    /// The stated facts of `relation`, or of all relations, that are likeliest to be errors, the
    /// most doubtful first. Each is judged with itself hidden.
    pub fn audit(
        &self,
        relation: Option<&str>,
        options: &PredictOptions,
    ) -> Result<Vec<Doubtful<'a>>> {
        let cluster = &self.cluster();
        let doubts = self.doubts(cluster, relation, options.top, usize::MAX)?;
        self.spell_all(cluster, &doubts.found, options)
    }

    /// The `top` doubts about at most `budget` facts. Collective.
    pub(crate) fn doubts(
        &self,
        cluster: &Cluster,
        relation: Option<&str>,
        top: usize,
        budget: usize,
    ) -> Result<Findings<Doubt>> {
        let stated = self
            .relations(relation)
            .map_err(|error| cluster.shared(error))?
            .into_iter()
            .map(|id| self.graph.facts_of(id));
        let total: usize = stated.clone().map(<[_]>::len).sum();
        let is_sample = total > budget;
        let stride = total.div_ceil(budget).max(1);
        let mut facts: Vec<_> = stated.flatten().step_by(stride).copied().collect();
        let (spacing, mut places) = (facts.len().div_ceil(SAMPLE), 0..);
        let is_sampled = |_: &mut _| places.next().is_some_and(|place| place % spacing == 0);
        let sample = Vec::from_iter(facts.extract_if(.., is_sampled));

        let errors_per_fact =
            (SAMPLE.min(budget) / sample.len().max(1)).clamp(1, MAX_ERRORS_PER_FACT);
        let mut pairs = self.probes(&sample);
        pairs.extend(self.make_errors(&sample, errors_per_fact));
        let mut inputs =
            cluster.map_stretches("Learning what errors look like", pairs.len(), |some| {
                self.inputs(cluster, &pairs[some])
            })?;
        let errors = inputs.split_off(sample.len());
        let regression = tell_apart(&inputs, errors, errors_per_fact);

        let count = facts.len();
        let mut audit =
            Audit { predictor: self, facts, regression, doubts: Leading::new(top, Doubt::order) };
        audit.doubts.extend(audit.judge(&sample, &inputs));
        let found = cluster.work_through("Auditing", count, audit)?.doubts.in_order();
        Ok(Findings { found, is_sample })
    }

    fn probes(&self, facts: &[Triple]) -> Vec<[Probe; 2]> {
        facts.iter().map(|&fact| Probe::both(self.graph, fact)).collect()
    }

    /// What the regression is told of each triple that has this `pair` of probes.
    fn inputs(&self, cluster: &Cluster, pairs: &[[Probe; 2]]) -> Result<Vec<Input>> {
        let ends = self.assessor.ends_sparing_hubs(cluster, pairs)?;
        let input = |(pair, ends): (&[Probe; 2], _)| self.input(pair[0].ask.relation, ends);
        Ok(pairs.iter().zip(ends).map(input).collect())
    }

    /// Up to so many errors for `each` of the `facts`.
    fn make_errors(&self, facts: &[Triple], each: usize) -> Vec<[Probe; 2]> {
        let mut random = stream(0, "errors", &[]);
        let repeated = facts.iter().flat_map(|&fact| std::iter::repeat_n(fact, each));
        repeated.filter_map(|fact| self.make_error(fact, &mut random)).collect()
    }

    /// The two ends of `fact` with its head, its tail or both replaced, unless that is a fact too.
    fn make_error(&self, fact: Triple, random: &mut Random) -> Option<[Probe; 2]> {
        let fact = if random.random() { fact } else { fact.inverse() };
        let mut error = Triple { tail: self.some_tail(fact.relation, random), ..fact };
        let mut hidden = None;
        if random.random_ratio(1, 3) {
            error.head = self.some_tail(fact.relation.inverse(), random);
        } else if random.random_bool(REPLACING_SHARE) {
            hidden = Some(fact.tail);
        }
        let mut probes = Probe::both(self.graph, error);
        probes[0].ask.hidden = hidden;
        self.split_of(error).is_none().then_some(probes)
    }

    /// A tail of `relation`: half of the time any, and else that of any fact.
    fn some_tail(&self, relation: RelationId, random: &mut Random) -> EntityId {
        let tail = if random.random() {
            self.graph.edges(relation.inverse()).sources().choose(random).copied()
        } else {
            let fact = self.graph.facts_of(relation).choose(random);
            fact.map(|fact| if relation.is_inverse() { fact.head } else { fact.tail })
        };
        tail.expect("errors are made from a fact of the relation")
    }

    /// The features of confidence, with an offset that counts only the triples that an error can be.
    fn input(&self, relation: RelationId, ends: [End; 2]) -> Input {
        let [forward, inverse] = [relation, relation.inverse()].map(|id| self.graph.edges(id));
        let pairs = forward.sources().len() as f32 * inverse.sources().len() as f32;
        let input = features::of_both(relation, ends);
        Input { offset: input.offset + (pairs / forward.len() as f32).ln(), ..input }
    }
}

impl Audit<'_, '_> {
    /// The doubts about `facts` with these `inputs` that may still be among the greatest.
    fn judge(&self, facts: &[Triple], inputs: &[Input]) -> Vec<Doubt> {
        let prior = (ERROR_SHARE / (1.0 - ERROR_SHARE)).ln();
        let doubt =
            |(&fact, input)| Doubt { fact, log_odds: prior - self.regression.log_odds(input) };
        facts.iter().zip(inputs).map(doubt).filter(|doubt| self.doubts.admits(doubt)).collect()
    }
}

impl Gathering for Audit<'_, '_> {
    type Part = Vec<Doubt>;

    fn work(&self, cluster: &Cluster, facts: Range<usize>) -> Result<Vec<Doubt>> {
        let facts = &self.facts[facts];
        Ok(self.judge(facts, &self.predictor.inputs(cluster, &self.predictor.probes(facts))?))
    }

    fn take(&mut self, _: &Cluster, part: Vec<Doubt>) -> Result<()> {
        self.doubts.extend(part);
        Ok(())
    }
}

impl Doubt {
    fn order(&self, other: &Self) -> Ordering {
        other.log_odds.total_cmp(&self.log_odds).then(self.fact.cmp(&other.fact))
    }
}

impl Item for Doubt {
    /// The fact's standing, and at each of its ends any candidate that outranks it.
    type Figures = (Ranked, [Option<Candidate>; 2]);
    type Spelled<'a> = Doubtful<'a>;

    fn figures(
        doubts: &[Self],
        predictor: &Predictor,
        cluster: &Cluster,
        _: &PredictOptions,
    ) -> Result<Vec<Self::Figures>> {
        let directed = Vec::from_iter(doubts.iter().flat_map(|it| [it.fact, it.fact.inverse()]));
        let asks = Vec::from_iter(directed.iter().map(|&it| Ask::about(predictor.graph, it)));
        let standings = predictor.assessor.read(cluster, &asks, |place, view| {
            let contest = Contest::about(directed[place]);
            let stated = predictor.candidates(view, contest, &[], 1)[0];
            let best = predictor.candidates(view, Contest { only: None, ..contest }, &[], 1).pop();
            (stated, best.filter(|best| best.end.score > stated.end.score))
        })?;
        let of_pair = |&[(candidate, tail), (far, head)]: &[(Candidate, Option<Candidate>); 2]| {
            let ends = [candidate.end, far.end];
            let confidence = predictor.calibration.of(candidate.triple.relation, ends);
            (Ranked { candidate, confidence }, [tail, head])
        };
        Ok(standings.as_chunks().0.iter().map(of_pair).collect())
    }

    fn spell<'a>(
        &self,
        (ranked, better): &Self::Figures,
        predictor: &Predictor<'a>,
        explain: bool,
    ) -> Result<Doubtful<'a>> {
        let alternative = |better: &Candidate| Alternative {
            triple: predictor.graph.names(better.triple),
            probability: better.probability,
        };
        let mut instead = Vec::from_iter(better.iter().flatten().map(alternative));
        instead.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        Ok(Doubtful {
            triple: predictor.graph.names(self.fact),
            doubt: sigmoid(self.log_odds),
            answer: predictor.describe_one(*ranked, explain)?,
            instead,
        })
    }
}

/// The log-odds of a fact against an error, when the two are equally common.
fn tell_apart(facts: &[Input], errors: Vec<Input>, errors_per_fact: usize) -> Logistic {
    let bias = -(errors_per_fact as f32).ln();
    let facts = facts.iter().map(|input| (input.clone(), true));
    let all = facts.chain(errors.into_iter().map(|input| (input, false)));
    let examples = all.map(|(input, is_true)| Example {
        input: Input { offset: input.offset + bias, ..input },
        is_true,
    });
    Logistic::fit(&Vec::from_iter(examples), SHRINKAGE)
}
