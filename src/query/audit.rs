//! The stated facts that the rest of the graph speaks against.
//!
//! Low confidence is not enough: in a sparse graph, most true facts have no support at all. What
//! counts is whether a fact, scored with itself hidden, looks more like an error than like the
//! other facts of its relation. That evidence updates a prior, which is low unless the fact breaks
//! the schema.

use std::ops::Range;

use super::assessor::{Ask, HiddenAnswers, ScoredQuery};
use super::confidence::features::{JudgedTriple, logit, sigmoid};
use super::leading::{Leading, RatedFact, select};
use super::ranking::{RankedTriple, Ranking};
use super::{Alternative, Doubtful, Findings, Item, PredictOptions, Predictor};
use crate::cluster::{Cluster, Gathering};
use crate::error::Result;
use crate::graph::{RelationId, Triple};
use crate::schema::{Breach, Part};

/// The assumed share of facts that are errors.
const ERROR_SHARE: f32 = 0.01;
/// The assumed share of facts that are errors and break a given part of the schema.
const BREAKING_SHARE: f32 = 0.005;
/// The least and the greatest prior of a fact that breaks the schema.
const BREACH_PRIOR: (f32, f32) = (0.15, 0.9);
/// The most answers of one entity that are compared when it has more than the schema allows.
const MOST_RIVALS: usize = 64;
/// The least doubt at which a duplicate entity is looked for as the cause.
const NOTABLE: f32 = 2.0 * ERROR_SHARE;
/// The cap on the log-likelihood ratio of error to fact, in nats.
const MOST_EVIDENCE: f32 = 12.0;
/// Each query iterates over its entity's answers. An entity with more answers than this therefore
/// gets one query that hides them all, and not one for each.
const LARGEST_ASKED: usize = 1 << 13;

/// A stated fact, and the chance that it is an error.
#[derive(Clone, Copy)]
pub struct Doubt(RatedFact);

struct Audit<'p, 'a> {
    predictor: &'p Predictor<'a>,
    relations: Vec<RelationId>,
    facts: Vec<Triple>,
    doubts: Leading,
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
        let doubts = self.doubts(cluster, relation, options, usize::MAX)?;
        self.spell_all(cluster, &doubts.found, options)
    }

    /// The most doubtful facts in a sample of about `budget` facts, or in the batch. Collective.
    pub(crate) fn doubts(
        &self,
        cluster: &Cluster,
        relation: Option<&str>,
        options: &PredictOptions,
        budget: usize,
    ) -> Result<Findings<Doubt>> {
        let relations = self.relations(relation).map_err(|error| cluster.shared(error))?;
        let schema = &self.assessor.schema;
        let (facts, stride) = match &self.provenance.batch {
            Some(batch) => (
                batch
                    .iter()
                    .copied()
                    .filter(|it| relations.binary_search(&it.relation).is_ok())
                    .collect(),
                1,
            ),
            None => {
                let stride = relations
                    .iter()
                    .map(|&it| schema.facts(it))
                    .sum::<usize>()
                    .div_ceil(budget)
                    .max(1);
                let edges = relations.iter().flat_map(|&it| self.graph.facts_of(it)).copied();
                let held_out = relations.iter().flat_map(|&it| schema.held_out(it));
                (Vec::from_iter(edges.step_by(stride).chain(held_out.step_by(stride))), stride)
            }
        };

        let (count, doubts) = (facts.len(), Leading::new(options, 0));
        let audit = Audit { predictor: self, relations, facts, doubts };
        let rows = cluster.work_through("Auditing", count, audit)?.doubts.in_order();
        let found = select(rows, schema, options).into_iter().map(Doubt).collect();
        Ok(Findings { found, is_sample: stride > 1 })
    }

    /// The query that judges the stated `fact`. Where an entity has more answers than it may, they
    /// are hidden together, so that none vouches for another.
    fn auditing(&self, fact: Triple) -> Ask {
        let place = self.assessor.schema.place(fact);
        match place.vacancies == Some(0) || place.answers > LARGEST_ASKED {
            true => Ask { hidden: HiddenAnswers::All, ..Ask::open(fact.head, fact.relation) },
            false => Ask::about(self.graph, fact),
        }
    }

    /// The doubt of `fact`, given the `view` of its query. Each breach of the schema raises it.
    pub(super) fn doubt(&self, fact: Triple, scored: &ScoredQuery) -> f32 {
        let schema = &self.assessor.schema;
        // The likelihood ratio of error to fact for an answer with these features.
        let ratio = |tail| {
            let judged = JudgedTriple::new(schema, Triple { tail, ..fact }, scored.end(tail));
            (-self.calibration.log_odds_of_fact(&self.assessor, &judged)).min(MOST_EVIDENCE).exp()
        };
        let (own, rivals) = (ratio(fact.tail), self.graph.edges(fact.relation).from(fact.head));
        let of_breach = |Breach { part, exceptions }| {
            let prior = (BREAKING_SHARE / exceptions).clamp(BREACH_PRIOR.0, BREACH_PRIOR.1);
            match part {
                Part::Kind(_) | Part::Loop => posterior(prior, own.max(1.0)),
                // The entity has too many answers. The right ones are those least like errors.
                Part::Most { triple, most } if triple == fact && rivals.len() <= MOST_RIVALS => {
                    let held_out = schema.held_out_answers(fact.head, fact.relation);
                    let all = Vec::from_iter(rivals.iter().copied().chain(held_out).map(ratio));
                    let mean = all.iter().sum::<f32>() / all.len() as f32;
                    let right = most as f32 / own / all.iter().map(|it| it.recip()).sum::<f32>();
                    posterior(prior, mean.max(1.0)) * (1.0 - right).max(0.0)
                }
                // The fact conflicts with another that this query does not judge.
                Part::Most { .. } | Part::Mirror => posterior(prior / 2.0, own.max(1.0 / 3.0)),
            }
        };
        let doubts = schema.breaches(fact).into_iter().map(of_breach);
        let doubt =
            doubts.fold(posterior(ERROR_SHARE, own), |one, other| one + other - one * other);
        self.review.of_doubt.apply(fact.relation, doubt)
    }
}

fn posterior(prior: f32, ratio: f32) -> f32 {
    sigmoid(logit(prior) + ratio.ln())
}

impl Gathering for Audit<'_, '_> {
    type Part = Vec<RatedFact>;

    /// The doubts in this range of `facts` that may still make the list. A fact that is stored as
    /// two rows is judged once.
    fn work(&self, cluster: &Cluster, facts: Range<usize>) -> Result<Vec<RatedFact>> {
        let (Self { predictor, relations, doubts, .. }, schema) =
            (self, &self.predictor.assessor.schema);
        let judged = |&fact: &Triple| {
            let canonical = schema.canonical(fact);
            let row = canonical.as_stated();
            let is_audited = predictor.split_of(row).is_some()
                && relations.binary_search(&row.relation).is_ok()
                && predictor
                    .provenance
                    .batch
                    .as_ref()
                    .is_none_or(|it| it.binary_search(&row).is_ok());
            let is_open = predictor.review.may_list(fact) && schema.is_stated(fact);
            (is_open && (row == fact || !is_audited)).then_some((fact, canonical))
        };
        let facts = Vec::from_iter(self.facts[facts].iter().filter_map(judged));
        let asks =
            Vec::from_iter(facts.iter().map(|&(_, canonical)| predictor.auditing(canonical)));
        let rows = predictor.assessor.read(cluster, &asks, |place, scored| {
            let (triple, canonical) = facts[place];
            Some(RatedFact { triple, value: predictor.doubt(canonical, scored) })
                .filter(|it| doubts.admits(it))
        })?;
        Ok(rows.into_iter().flatten().collect())
    }

    fn take(&mut self, _: &Cluster, part: Vec<RatedFact>) -> Result<()> {
        self.doubts.extend(part);
        Ok(())
    }
}

impl Item for Doubt {
    /// The fact as a candidate, and the best other tail and other head if they outrank it.
    type Figures = (RankedTriple, [Option<RankedTriple>; 2]);
    type Spelled<'a> = Doubtful<'a>;

    fn figures(
        doubts: &[Self],
        predictor: &Predictor,
        cluster: &Cluster,
        _: &PredictOptions,
    ) -> Result<Vec<Self::Figures>> {
        let directed =
            Vec::from_iter(doubts.iter().flat_map(|it| [it.0.triple, it.0.triple.inverse()]));
        let asks = Vec::from_iter(directed.iter().map(|&it| Ask::about(predictor.graph, it)));
        let standings = predictor.assessor.read(cluster, &asks, |place, scored| {
            let ranking = Ranking::about(directed[place]);
            let stated = predictor.candidates(scored, ranking, &[], 1)[0];
            let best =
                predictor.candidates(scored, Ranking { only: None, ..ranking }, &[], 1).pop();
            let is_better = |best: &RankedTriple| {
                best.end.score > stated.end.score
                    && predictor.review.may_answer(best.triple)
                    && predictor.could_replace(best.triple)
            };
            (stated, best.filter(is_better))
        })?;
        let of_pair = |&[(stated, tail), (far, head)]: &[(RankedTriple, Option<RankedTriple>);
                            2]| {
            let RankedTriple { confidence, is_final, .. } = if far.is_final { far } else { stated };
            (RankedTriple { confidence, is_final, ..stated }, [tail, head])
        };
        let mut figures = Vec::from_iter(standings.as_chunks().0.iter().map(of_pair));
        predictor.settle(cluster, figures.iter_mut().map(|(stated, _)| stated))?;
        Ok(figures)
    }

    fn spell<'a>(
        &self,
        (stated, better): &Self::Figures,
        predictor: &Predictor<'a>,
        explain: bool,
    ) -> Result<Doubtful<'a>> {
        let alternative = |better: &RankedTriple| Alternative {
            triple: predictor.graph.names(better.triple),
            probability: better.probability,
        };
        let mut instead = Vec::from_iter(better.iter().flatten().map(alternative));
        instead.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        Ok(Doubtful {
            triple: predictor.graph.names(self.0.triple),
            doubt: self.0.value,
            answer: predictor.describe_one(*stated, explain)?,
            instead,
            duplicate: (self.0.value >= NOTABLE)
                .then(|| predictor.duplicate_behind(self.0.triple))
                .flatten(),
        })
    }
}

impl Predictor<'_> {
    /// Whether the schema would allow `triple` if it replaced another answer of its head.
    fn could_replace(&self, triple: Triple) -> bool {
        let breaches = self.assessor.schema.breaches(triple).into_iter();
        breaches
            .map(|breach| breach.part)
            .all(|part| matches!(part, Part::Most { triple: own, .. } if own == triple))
    }
}
