//! The likeliest facts that a graph lacks.
//!
//! Each relation is asked in its narrower direction only, and only of the entities that one of its
//! rules can leave. Their best answers are sifted by the confidence that this one end gives. Only
//! the few that remain are also asked from the other end, and ordered by their full confidence.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::assessor::{Ask, End, Probe};
use super::confidence::spaced;
use super::leading::Leading;
use super::ranking::{Candidate, Contest, Ranked};
use super::{Findings, Item, Missing, PredictOptions, Predictor};
use crate::cluster::{Cluster, Gathering, Jobs};
use crate::error::Result;
use crate::graph::{EntityId, RelationId, Triple};

/// How many answers of a query are considered, beyond one for each that it has already.
const SHORTLIST: usize = 10;
/// How many triples are asked from both ends for each that is wanted, and at least.
const FINALISTS_PER_FACT: usize = 10;
const MIN_FINALISTS: usize = 2000;
/// A search with a budget chooses each query among about so many entities, and lists no more.
const STARTS_PER_QUERY: usize = 64;

/// An unstated triple, with what the query for its tail says.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Finalist {
    pub triple: Triple,
    end: End,
    /// What the query for its head says, once that has been asked.
    far: Option<End>,
    pub confidence: f32,
}

/// The sifting of all queries' answers.
struct Search<'p, 'a> {
    predictor: &'p Predictor<'a>,
    /// Each relation in the direction in which it is asked, with its stretch of the queries.
    relations: Vec<(RelationId, Range<usize>)>,
    thinning: usize,
    /// The latest relation, and the entities that it is asked of.
    latest: RefCell<(Option<RelationId>, Vec<EntityId>)>,
    finalists: Leading<Finalist>,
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
        let best = self.likeliest(cluster, relation, options.top, usize::MAX)?.found;
        self.spell_all(cluster, &best, options)
    }

    /// The `top` of what about `budget` queries find. Collective.
    pub(crate) fn likeliest(
        &self,
        cluster: &Cluster,
        relation: Option<&str>,
        top: usize,
        budget: usize,
    ) -> Result<Findings<Finalist>> {
        let direction = |relation| match self.candidates {
            Some(_) => relation,
            None => self.assessor.narrower(relation),
        };
        let relations: Vec<_> = self
            .relations(relation)
            .map_err(|error| cluster.shared(error))?
            .into_iter()
            .map(direction)
            .collect();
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
        let wanted = top.saturating_mul(FINALISTS_PER_FACT).max(MIN_FINALISTS.min(budget / 4));
        let search = Search {
            predictor: self,
            relations: relations.into_iter().zip(counts.into_iter().map(stretch)).collect(),
            thinning,
            latest: RefCell::default(),
            finalists: Leading::new(wanted, Finalist::order),
        };
        let finalists = cluster.work_through("Searching", queries, search)?.finalists.in_order();
        let found = self.best_of(cluster, finalists, top)?;
        Ok(Findings { found, is_sample: stride > 1 || thinning > 1 })
    }

    /// For each first step of the rules of `relation`, the entities that can take it.
    fn starts(&self, relation: RelationId) -> Option<Vec<&'a [EntityId]>> {
        let steps = self.assessor.reasoner.first_steps(relation)?;
        Some(steps.into_iter().map(|step| self.graph.edges(step).sources()).collect())
    }

    /// The entities about which the model has something particular to say, ascending. Of each list
    /// of [`Predictor::starts`], it takes one in `thinning`.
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

    /// The `top` of the `finalists`, by what both of their ends say.
    fn best_of(
        &self,
        cluster: &Cluster,
        mut finalists: Vec<Finalist>,
        top: usize,
    ) -> Result<Vec<Finalist>> {
        let probe = |finalist: &Finalist| Probe::about(self.graph, finalist.triple.inverse());
        let far_ends =
            cluster.map_stretches("Asking from the other end", finalists.len(), |some| {
                self.assessor.ends(cluster, &Vec::from_iter(finalists[some].iter().map(probe)))
            })?;
        for (finalist, far) in finalists.iter_mut().zip(far_ends) {
            let confidence = self.calibration.of(finalist.triple.relation, [finalist.end, far]);
            *finalist = Finalist { far: Some(far), confidence, ..*finalist };
        }
        finalists.sort_by(Finalist::order);
        finalists.truncate(top);
        Ok(finalists)
    }
}

impl Search<'_, '_> {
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
            asks.extend(given.iter().map(|&given| Ask::open(given, *relation)));
        }
        asks
    }
}

impl Gathering for Search<'_, '_> {
    type Part = Vec<Finalist>;

    /// The best answers that are neither stated nor known to be false, and may still be finalists.
    fn work(&self, cluster: &Cluster, queries: Range<usize>) -> Result<Vec<Finalist>> {
        let (Self { predictor, finalists, .. }, asks) = (self, self.asks(queries));
        let is_new = |it| predictor.split_of(it).is_none() && !predictor.is_known_false(it);
        let lists = predictor.assessor.read(cluster, &asks, |place, view| {
            let Ask { given, relation, .. } = asks[place];
            let contest = Contest { given, relation, only: None };
            let best = predictor.candidates(view, contest, &[], SHORTLIST + view.known.len());
            let new = best.into_iter().filter(|candidate| is_new(candidate.triple));
            let sifted = new.map(|Candidate { triple, end, .. }| {
                let confidence = predictor.calibration.of_one_end(relation, end);
                Finalist { triple, end, far: None, confidence }
            });
            Vec::from_iter(sifted.filter(|finalist| finalists.admits(finalist)))
        })?;
        Ok(lists.concat())
    }

    fn take(&mut self, _: &Cluster, part: Vec<Finalist>) -> Result<()> {
        self.finalists.extend(part);
        Ok(())
    }
}

impl Item for Finalist {
    type Figures = Ranked;
    type Spelled<'a> = Missing<'a>;

    fn figures(
        facts: &[Self],
        predictor: &Predictor,
        cluster: &Cluster,
        _: &PredictOptions,
    ) -> Result<Vec<Ranked>> {
        let contests = Vec::from_iter(facts.iter().map(|it| Contest::about(it.triple.as_stated())));
        Ok(predictor.rank(cluster, &contests, &PredictOptions::default())?.concat())
    }

    fn spell<'a>(
        &self,
        &ranked: &Ranked,
        predictor: &Predictor<'a>,
        explain: bool,
    ) -> Result<Missing<'a>> {
        let probability = |end: End| {
            predictor.assessor.reasoner.probability(end.score).unwrap_or(end.log_probability.exp())
        };
        Ok(Missing {
            triple: predictor.graph.names(self.triple),
            plausibility: (probability(self.end) * probability(self.far.unwrap_or(self.end)))
                .sqrt(),
            answer: predictor.describe_one(ranked, explain)?,
        })
    }
}

impl Finalist {
    fn order(&self, other: &Self) -> Ordering {
        other.confidence.total_cmp(&self.confidence).then(self.triple.cmp(&other.triple))
    }
}
