//! The likeliest facts that a graph lacks.
//!
//! The probability of an answer assumes that the query has one, so even a senseless query has a
//! favourite. A fact is therefore proposed only if it stands out from both of its ends.

use rustc_hash::FxHashMap;

use super::predictor::Candidate;
use super::{Missing, PredictOptions, Predictor, Question};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{EntityId, RelationId, Triple};
use crate::ground::LANES;
use crate::progress::Progress;

/// How many answers of each query are considered.
const SHORTLIST: usize = 10;

impl<'a> Predictor<'a> {
    /// The likeliest facts of `relation`, or of all relations, that no split states. This asks
    /// two queries for each entity and relation.
    pub(crate) fn missing(
        &self,
        cluster: &Cluster,
        relation: Option<&str>,
        options: &PredictOptions,
    ) -> Result<Vec<Missing<'a>>> {
        let relations = match relation {
            Some(name) => vec![self.graph.relation(name)?],
            None => self.graph.trained_relation_ids().step_by(2).collect(),
        };
        let progress =
            Progress::new("Searching", (2 * relations.len() * self.graph.entities()) as u64);
        let mut best: Vec<(f32, Triple, Candidate)> = Vec::new();
        for relation in relations {
            let heads: FxHashMap<_, _> =
                self.shortlists(cluster, relation.inverse(), &progress)?.collect();
            for (fact, tail) in self.shortlists(cluster, relation, &progress)? {
                if let Some(head) = heads.get(&fact).filter(|_| self.split_of(fact).is_none()) {
                    best.push(((head.probability * tail.probability).sqrt(), fact, tail));
                }
            }
            best.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
            best.truncate(options.top);
        }
        let described = best.into_iter().map(|(plausibility, fact, tail)| {
            let question = Question::about(fact);
            let answer = self.describe(question, &[tail], options.explain)?.remove(0);
            Ok(Missing { triple: question.names(self.graph), plausibility, answer })
        });
        described.collect()
    }

    /// The best new answers of every entity for `relation`, each with its fact as stated.
    fn shortlists(
        &self,
        cluster: &Cluster,
        relation: RelationId,
        progress: &Progress,
    ) -> Result<impl Iterator<Item = (Triple, Candidate)>> {
        let ask = |entity| Question::open(EntityId::new(entity), relation);
        let questions: Vec<_> = (0..self.graph.entities()).map(ask).collect();
        let tiles: Vec<_> = questions.chunks(LANES).collect();
        let options = PredictOptions { top: SHORTLIST, ..PredictOptions::default() };
        let found = cluster.map_share(&Jobs::alike(tiles.len()), |job| {
            let mut facts = Vec::new();
            for (question, answers) in tiles[job].iter().zip(self.rank(tiles[job], &options)?) {
                let fact = |entity| Triple::new(question.given, relation, entity).as_stated();
                facts.extend(answers.into_iter().map(|answer| (fact(answer.entity), answer)));
            }
            progress.advance(tiles[job].len() as u64);
            Ok(facts)
        })?;
        Ok(found.into_iter().flat_map(|(_, facts)| facts))
    }
}
