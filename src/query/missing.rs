//! The likeliest facts that a graph lacks.
//!
//! Each relation is asked in its narrower direction only, and only of the entities that one of its
//! rules can leave. Their best answers are sifted by the confidence that this one end gives. Only
//! the few that remain are also asked from the other end, and ordered by their full confidence.

use std::cmp::Ordering;

use super::assessor::{Ask, End, Probe};
use super::confidence::spaced;
use super::ranking::Contest;
use super::{Findings, Missing, PredictOptions, Predictor};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::{EntityId, RelationId, Triple};
use crate::progress::Progress;

/// How many answers of a query are considered, beyond one for each that it has already.
const SHORTLIST: usize = 10;
/// How many triples are asked from both ends for each that is wanted, and at least.
const FINALISTS_PER_FACT: usize = 10;
const MIN_FINALISTS: usize = 2000;
/// How many queries' answers are in memory at once.
const BATCH: usize = 1 << 14;
/// A search with a budget chooses each query among about so many entities, and lists no more.
const STARTS_PER_QUERY: usize = 64;

/// An unstated triple, with what the query for its tail says.
pub struct Finalist {
    pub triple: Triple,
    end: End,
    pub confidence: f32,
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
        self.describe_missing(cluster, best, options.explain)
    }

    /// The `top` of what about `budget` queries find, each with what the query for its head says.
    /// Collective.
    pub(crate) fn likeliest(
        &self,
        cluster: &Cluster,
        relation: Option<&str>,
        top: usize,
        budget: usize,
    ) -> Result<Findings<(Finalist, End)>> {
        let direction = |relation| match self.candidates {
            Some(_) => relation,
            None => self.assessor.narrower(relation),
        };
        let relations: Vec<_> = self.relations(relation)?.into_iter().map(direction).collect();
        let starts = relations.iter().flat_map(|&relation| self.starts(relation)).flatten();
        let starts: usize = starts.map(<[_]>::len).sum();
        let thinning = (starts / budget.saturating_mul(STARTS_PER_QUERY)).max(1);
        let askers = |relation| self.askers(relation, thinning);
        let total: usize = relations.iter().map(|&relation| askers(relation).len()).sum();
        let stride = total.div_ceil(budget).max(1);
        let wanted = top.saturating_mul(FINALISTS_PER_FACT).max(MIN_FINALISTS.min(budget / 4));

        let progress = Progress::new("Searching", (total / stride) as u64);
        let of_relation = |relation| {
            let askers = askers(relation);
            let asked = spaced(&askers, askers.len() / stride).into_iter();
            asked.map(move |given| Ask::open(given, relation))
        };
        let mut asks = relations.into_iter().flat_map(of_relation).peekable();
        let mut finalists = Vec::new();
        while asks.peek().is_some() {
            let batch: Vec<_> = asks.by_ref().take(BATCH).collect();
            finalists.extend(self.shortlists(cluster, &batch)?);
            if finalists.len() > wanted {
                finalists.select_nth_unstable_by(wanted, Finalist::order);
                finalists.truncate(wanted);
            }
            progress.advance(batch.len() as u64);
        }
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

    /// The best answers of these `asks` that are neither stated nor known to be false.
    fn shortlists(&self, cluster: &Cluster, asks: &[Ask]) -> Result<Vec<Finalist>> {
        let lists = self.assessor.read(cluster, asks, |place, view| {
            let Ask { given, relation, .. } = asks[place];
            let contest = Contest { given, relation, only: None };
            let best = self.candidates(view, contest, &[], SHORTLIST + view.known.len());
            let is_new = |triple| self.split_of(triple).is_none() && !self.is_known_false(triple);
            let new = best.into_iter().filter(|candidate| is_new(candidate.triple));
            Vec::from_iter(new.map(|new| (new, self.calibration.of_one_end(relation, new.end))))
        })?;
        let finalists = lists.into_iter().flatten().map(|(candidate, confidence)| Finalist {
            triple: candidate.triple,
            end: candidate.end,
            confidence,
        });
        Ok(finalists.collect())
    }

    fn best_of(
        &self,
        cluster: &Cluster,
        finalists: Vec<Finalist>,
        top: usize,
    ) -> Result<Vec<(Finalist, End)>> {
        let probe = |finalist: &Finalist| Probe::about(self.graph, finalist.triple.inverse());
        let far_ends = self.assessor.ends(cluster, &Vec::from_iter(finalists.iter().map(probe)))?;
        let mut best: Vec<_> = finalists.into_iter().zip(far_ends).collect();
        for (finalist, far) in &mut best {
            finalist.confidence =
                self.calibration.of(finalist.triple.relation, [finalist.end, *far]);
        }
        best.sort_by(|a, b| Finalist::order(&a.0, &b.0));
        best.truncate(top);
        Ok(best)
    }

    fn describe_missing(
        &self,
        cluster: &Cluster,
        best: Vec<(Finalist, End)>,
        explain: bool,
    ) -> Result<Vec<Missing<'a>>> {
        let contests: Vec<_> =
            best.iter().map(|(finalist, _)| Contest::about(finalist.triple.as_stated())).collect();
        let ranked = self.rank(cluster, &contests, &PredictOptions::default())?;
        let answers = self.describe_all(&ranked, explain)?.into_iter().flatten();
        let probability = |end: End| {
            self.assessor.reasoner.probability(end.score).unwrap_or(end.log_probability.exp())
        };
        let facts = best.into_iter().zip(answers).map(|((finalist, far), answer)| Missing {
            triple: self.graph.names(finalist.triple),
            plausibility: (probability(finalist.end) * probability(far)).sqrt(),
            answer,
        });
        Ok(facts.collect())
    }
}

impl Finalist {
    fn order(&self, other: &Self) -> Ordering {
        other.confidence.total_cmp(&self.confidence).then(self.triple.cmp(&other.triple))
    }
}
