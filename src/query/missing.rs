//! The likeliest facts that a graph lacks.
//!
//! Each relation is queried in the direction in which its facts are judged. An entity is queried
//! only if it has the first edge of some rule, and the schema allows it another answer.

use std::cell::RefCell;
use std::ops::Range;

use rustc_hash::FxHashSet;

use super::assessor::{Ask, Assessment, Probe};
use super::confidence::spaced;
use super::leading::{Leading, RatedFact, select};
use super::ranking::{RankedTriple, Ranking};
use super::{Findings, Item, Missing, PredictOptions, Predictor};
use crate::cluster::{Cluster, Gathering, Jobs};
use crate::error::Result;
use crate::graph::{EntityId, RelationId, Split, Triple};

/// How many answers of a query are considered, plus one for each answer that it has already.
const SHORTLIST: usize = 10;
/// The fewest triples that are kept, since the query from the other end may lower their confidence.
const MIN_FINALISTS: usize = 2000;
/// A search with a budget lists about this many entities for each query that it can afford.
const STARTS_PER_QUERY: usize = 64;

/// An unstated triple, and its confidence.
#[derive(Clone, Copy)]
pub struct Finalist(pub RatedFact);

/// The search through the answers of all queries.
struct MissingSearch<'p, 'a> {
    predictor: &'p Predictor<'a>,
    /// Each relation in the direction in which it is queried, with its range of query indices.
    relations: Vec<(RelationId, Range<usize>)>,
    thinning: usize,
    /// A cache of the last relation used, and the entities that are queried for it.
    latest: RefCell<(Option<RelationId>, Vec<EntityId>)>,
    finalists: Leading,
}

impl<'a> Predictor<'a> {
    /// The facts of `relation`, or of all relations, that no split states and that have the most
    /// confidence. With [`Predictor::among`], their tails are among the candidates.
    pub fn missing(
        &self,
        relation: Option<&str>,
        options: &PredictOptions,
    ) -> Result<Vec<Missing<'a>>> {
        let cluster = &self.cluster();
        let best = self.likeliest(cluster, relation, options, usize::MAX)?.found;
        self.spell_all(cluster, &best, options)
    }

    /// The likeliest missing facts that about `budget` queries find. Collective.
    pub(crate) fn likeliest(
        &self,
        cluster: &Cluster,
        relation: Option<&str>,
        options: &PredictOptions,
        budget: usize,
    ) -> Result<Findings<Finalist>> {
        let schema = &self.assessor.schema;
        let direction = |relation| match self.candidates {
            Some(_) => relation,
            None => schema.direction(relation),
        };
        let wanted = self.relations(relation).map_err(|error| cluster.shared(error))?;
        let mut relations = Vec::from_iter(wanted.iter().copied().map(direction));
        relations.sort_unstable();
        relations.dedup();
        let starts = relations.iter().flat_map(|&relation| self.starts(relation)).flatten();
        let starts: usize = starts.map(<[_]>::len).sum();
        let thinning = (starts / budget.saturating_mul(STARTS_PER_QUERY)).max(1);
        let count = |job: usize| Ok(self.askers(relations[job], thinning).len());
        let counts = cluster.map(&Jobs::alike(relations.len()), count)?;
        let stride = counts.iter().sum::<usize>().div_ceil(budget).max(1);
        let mut queries = 0;
        let stretch = |count: usize| {
            queries += count / stride;
            queries - count / stride..queries
        };
        let search = MissingSearch {
            predictor: self,
            relations: relations.into_iter().zip(counts.into_iter().map(stretch)).collect(),
            thinning,
            latest: RefCell::default(),
            finalists: Leading::new(options, MIN_FINALISTS.min(budget / 4)),
        };
        let finalists = cluster.work_through("Searching", queries, search)?.finalists.in_order();
        let mut rows = self.settled(cluster, finalists)?;
        // A fact that two relations store is listed under the one that was asked for.
        for RatedFact { triple, .. } in &mut rows {
            let is_wanted = |form: &Triple| wanted.binary_search(&form.relation).is_ok();
            *triple =
                schema.forms(*triple).map(Triple::as_stated).find(is_wanted).unwrap_or(*triple);
        }
        let found = select(rows, schema, options).into_iter().map(Finalist).collect();
        Ok(Findings { found, is_sample: stride > 1 || thinning > 1 })
    }

    /// For each first step of the rules of `relation`, the entities that have such an edge. `None`
    /// if the model can answer for any entity.
    fn starts(&self, relation: RelationId) -> Option<Vec<&'a [EntityId]>> {
        let steps = self.assessor.reasoner.first_steps(relation)?;
        Some(steps.into_iter().map(|step| self.graph.edges(step).sources()).collect())
    }

    /// The entities to query for `relation`, ascending: one in `thinning` of each list of
    /// [`Predictor::starts`], or all entities if there are no lists.
    fn askers(&self, relation: RelationId, thinning: usize) -> Vec<EntityId> {
        let Some(starts) = self.starts(relation) else {
            return (0..self.graph.entities()).map(EntityId::new).collect();
        };
        let thinned = starts.into_iter().flat_map(|start| start.iter().step_by(thinning));
        let mut askers: Vec<_> = thinned.copied().collect();
        // The lists are sorted already, which this sort makes use of.
        askers.sort();
        askers.dedup();
        askers
    }

    /// The `finalists` with their final confidences, each fact once.
    fn settled(&self, cluster: &Cluster, finalists: Vec<RatedFact>) -> Result<Vec<RatedFact>> {
        let schema = &self.assessor.schema;
        let (mut rows, mut open): (Vec<_>, Vec<_>) =
            finalists.into_iter().partition(|row| self.is_judged_at_tail(row.triple));
        let mut seen = FxHashSet::from_iter(rows.iter().map(|row| row.triple));
        open.retain(|row| seen.insert(schema.canonical(row.triple)));
        let values = cluster.map_stretches("Asking from the other end", open.len(), |some| {
            self.confidences(cluster, &Vec::from_iter(open[some].iter().map(|row| row.triple)))
        })?;
        rows.extend(open.into_iter().zip(values).map(|(row, value)| RatedFact { value, ..row }));
        Ok(rows)
    }
}

impl MissingSearch<'_, '_> {
    fn asks(&self, wanted: Range<usize>) -> Vec<Ask> {
        let (mut asks, (latest, asked)) = (Vec::new(), &mut *self.latest.borrow_mut());
        for (relation, own) in &self.relations {
            let (start, end) = (own.start.max(wanted.start), own.end.min(wanted.end));
            if start >= end {
                continue;
            }
            if latest.replace(*relation) != Some(*relation) {
                *asked = spaced(&self.predictor.askers(*relation, self.thinning), own.len());
            }
            let given = &asked[start - own.start..end - own.start];
            let schema = &self.predictor.assessor.schema;
            let is_open = |&&given: &&EntityId| {
                schema.lack(*relation).odds > 0.0 && schema.open_place(given, *relation).is_open()
            };
            asks.extend(given.iter().filter(is_open).map(|&given| Ask::open(given, *relation)));
        }
        asks
    }
}

impl Gathering for MissingSearch<'_, '_> {
    type Part = Vec<RatedFact>;

    /// The best answers that are neither stated nor false, and may still be finalists.
    fn work(&self, cluster: &Cluster, queries: Range<usize>) -> Result<Vec<RatedFact>> {
        let (Self { predictor, finalists, .. }, asks) = (self, self.asks(queries));
        let is_new = |row: &RatedFact| {
            !predictor.assessor.schema.is_stated(row.triple)
                && predictor.review.may_list(row.triple)
                && !predictor.is_false_in(Split::Test, row.triple)
        };
        let lists = predictor.assessor.read(cluster, &asks, |place, scored| {
            let Ask { given, relation, .. } = asks[place];
            let ranking = Ranking { given, relation, only: None };
            let best = predictor.candidates(scored, ranking, &[], SHORTLIST + scored.known.len());
            let rows =
                best.into_iter().map(|it| RatedFact { triple: it.triple, value: it.confidence });
            Vec::from_iter(
                rows.filter(|row| row.value > 0.0 && finalists.admits(row) && is_new(row)),
            )
        })?;
        Ok(lists.concat())
    }

    fn take(&mut self, _: &Cluster, part: Vec<RatedFact>) -> Result<()> {
        self.finalists.extend(part);
        Ok(())
    }
}

impl Item for Finalist {
    /// The tail as a candidate, and what the query for the head says.
    type Figures = (RankedTriple, Assessment);
    type Spelled<'a> = Missing<'a>;

    fn figures(
        facts: &[Self],
        predictor: &Predictor,
        cluster: &Cluster,
        _: &PredictOptions,
    ) -> Result<Vec<Self::Figures>> {
        let probes =
            Vec::from_iter(facts.iter().map(|it| Probe::both(predictor.graph, it.0.triple)));
        let asks = Vec::from_iter(probes.iter().map(|[tail, _]| tail.ask));
        let tails = predictor.assessor.read(cluster, &asks, |place, scored| {
            let RatedFact { triple, value } = facts[place].0;
            RankedTriple {
                confidence: value,
                ..predictor.candidates(scored, Ranking::about(triple), &[], 1)[0]
            }
        })?;
        let heads =
            predictor.assessor.ends(cluster, &Vec::from_iter(probes.iter().map(|it| it[1])))?;
        Ok(tails.into_iter().zip(heads).collect())
    }

    fn spell<'a>(
        &self,
        &(tail, head): &Self::Figures,
        predictor: &Predictor<'a>,
        explain: bool,
    ) -> Result<Missing<'a>> {
        let probability = |end: Assessment| {
            predictor.assessor.reasoner.probability(end.score).unwrap_or(end.log_probability.exp())
        };
        Ok(Missing {
            triple: predictor.graph.names(self.0.triple),
            plausibility: (probability(tail.end) * probability(head)).sqrt(),
            answer: predictor.describe_one(tail, explain)?,
            duplicate: predictor.duplicate_behind(self.0.triple),
        })
    }
}
