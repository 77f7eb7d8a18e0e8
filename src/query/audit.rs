//! The stated facts that the rest of the graph speaks against.
//!
//! Low confidence is not enough: in a sparse graph, most true facts have no support at all. What
//! counts is whether a fact, with itself hidden, stands more like an error than like the other
//! facts of its relation. So errors are made up, by giving facts another head or tail that the
//! relation also has, and a regression learns to tell them from the stated facts. A second
//! birthplace, or a lack of support where nearly all facts have some, then raises doubt. A fact of
//! a relation that no rule predicts raises none.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::assessor::{Ask, End, Probe};
use super::confidence::features::{self, sigmoid};
use super::confidence::logistic::{Example, Input, Logistic, Shrinkage};
use super::ranking::{Contest, Ranked};
use super::{Alternative, Doubtful, Findings, PredictOptions, Predictor};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::{EntityId, RelationId, Split, Triple};
use crate::progress::Progress;
use crate::random::{Random, stream};

/// The share of the facts that are taken to be errors. It changes no order.
const ERROR_SHARE: f32 = 0.01;
/// The most facts that the regression is fitted on, which is also how many are in memory at once.
const SAMPLE: usize = 30_000;
/// The triples that are judged between two reports of progress.
const STRIDE: usize = 2048;
/// The most errors that are made up for each fact, when the facts are few.
const MAX_ERRORS_PER_FACT: usize = 8;
/// The share of the errors with one wrong end that stand in place of their fact, and not beside it.
const REPLACING_SHARE: f64 = 0.3;
const SHRINKAGE: Shrinkage = Shrinkage { shared: 3.0, group_slope: 5.0, group_intercept: 1.0 };

/// A stated fact, and the log-odds that it is an error.
#[derive(Clone, Copy)]
pub struct Doubt {
    fact: Triple,
    log_odds: f32,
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
        self.describe_doubts(cluster, &doubts.found, options.explain)
    }

    /// The `top` doubts about at most `budget` facts. Collective.
    pub(crate) fn doubts(
        &self,
        cluster: &Cluster,
        relation: Option<&str>,
        top: usize,
        budget: usize,
    ) -> Result<Findings<Doubt>> {
        let stated = self.relations(relation)?.into_iter().map(|id| self.facts_of(id));
        let total: usize = stated.clone().map(<[_]>::len).sum();
        let is_sample = total > budget;
        let stride = total.div_ceil(budget).max(1);
        let facts: Vec<_> = stated.flatten().step_by(stride).copied().collect();

        // Each batch takes facts from everywhere, so the first one serves as the sample.
        let batches = facts.len().div_ceil(SAMPLE);
        let sample = facts.len().div_ceil(batches.max(1));
        let errors_per_fact = (SAMPLE.min(budget) / sample.max(1)).clamp(1, MAX_ERRORS_PER_FACT);
        let progress = Progress::new("Auditing", (facts.len() + sample * errors_per_fact) as u64);
        let (mut regression, mut doubts) = (Logistic::default(), Vec::new());
        for number in 0..batches {
            let batch: Vec<_> = facts[number..].iter().copied().step_by(batches).collect();
            let probes = Vec::from_iter(batch.iter().map(|&fact| Probe::both(self.graph, fact)));
            let inputs = self.inputs(cluster, &probes, &progress)?;
            if number == 0 {
                let errors = self.make_errors(&batch, errors_per_fact);
                progress.advance((sample * errors_per_fact - errors.len()) as u64);
                let errors = self.inputs(cluster, &errors, &progress)?;
                regression = tell_apart(&inputs, errors, errors_per_fact);
            }
            let prior = (ERROR_SHARE / (1.0 - ERROR_SHARE)).ln();
            let doubt =
                |(&fact, input)| Doubt { fact, log_odds: prior - regression.log_odds(input) };
            doubts.extend(batch.iter().zip(&inputs).map(doubt));
            if doubts.len() > top || number + 1 == batches {
                doubts.sort_by(|a, b| b.log_odds.total_cmp(&a.log_odds).then(a.fact.cmp(&b.fact)));
                doubts.truncate(top);
            }
        }
        Ok(Findings { found: doubts, is_sample })
    }

    /// The `doubts` in names, each with what the model would put in the fact's place. Collective.
    pub(crate) fn describe_doubts(
        &self,
        cluster: &Cluster,
        doubts: &[Doubt],
        explain: bool,
    ) -> Result<Vec<Doubtful<'a>>> {
        let directed: Vec<_> =
            doubts.iter().flat_map(|doubt| [doubt.fact, doubt.fact.inverse()]).collect();
        let asks: Vec<_> = directed.iter().map(|&triple| Ask::about(self.graph, triple)).collect();
        let standings = self.assessor.read(cluster, &asks, |place, view| {
            let contest = Contest::about(directed[place]);
            let stated = self.candidates(view, contest, &[], 1)[0];
            let best = self.candidates(view, Contest { only: None, ..contest }, &[], 1).pop();
            (stated, best.filter(|best| best.end.score > stated.end.score))
        })?;
        let pairs = standings.as_chunks::<2>().0;
        let ranked = pairs.iter().map(|&[(candidate, _), (head, _)]| {
            let confidence =
                self.calibration.of(candidate.triple.relation, [candidate.end, head.end]);
            vec![Ranked { candidate, confidence }]
        });
        let answers = self.describe_all(&Vec::from_iter(ranked), explain)?;

        let mut described = Vec::new();
        for ((doubt, pair), answer) in doubts.iter().zip(pairs).zip(answers.into_iter().flatten()) {
            let better = pair.iter().filter_map(|&(_, better)| better).map(|better| Alternative {
                triple: self.graph.names(better.triple),
                probability: better.probability,
            });
            let mut instead: Vec<_> = better.collect();
            instead.sort_by(|a, b| b.probability.total_cmp(&a.probability));
            let triple = self.graph.names(doubt.fact);
            described.push(Doubtful { triple, doubt: sigmoid(doubt.log_odds), answer, instead });
        }
        Ok(described)
    }

    /// What the regression is told of each triple that has this `pair` of probes.
    fn inputs(
        &self,
        cluster: &Cluster,
        pairs: &[[Probe; 2]],
        progress: &Progress,
    ) -> Result<Vec<Input>> {
        let mut inputs = Vec::new();
        for pairs in pairs.chunks(STRIDE) {
            let ends = self.assessor.ends_sparing_hubs(cluster, pairs)?;
            let input = |(pair, ends): (&[Probe; 2], _)| self.input(pair[0].ask.relation, ends);
            inputs.extend(pairs.iter().zip(ends).map(input));
            progress.advance(pairs.len() as u64);
        }
        Ok(inputs)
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
            let fact = self.facts_of(relation).choose(random);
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

    /// The edges of `relation`, as they are stated.
    fn facts_of(&self, relation: RelationId) -> &'a [Triple] {
        let (all, wanted) = (self.graph.triples(Split::Train), relation.position());
        let rest = &all[all.partition_point(|fact| fact.relation.position() < wanted)..];
        &rest[..rest.partition_point(|fact| fact.relation.position() == wanted)]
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
