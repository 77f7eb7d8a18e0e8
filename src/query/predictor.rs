//! From a model's scores to ranked, explained answers.

use super::paths::paths;
use super::{Answer, OtherTerm, Query, Question, Reason, Reasoner, Source, Term};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{EntityId, Graph, Split, Triple};
use crate::ground::{self, LANES};
use crate::predictor::{Field, Scores};

const PATHS_PER_REASON: usize = 3;

/// Which answers to give, and how much to say of them.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct PredictOptions {
    /// The most answers to give; 10 by default.
    pub top: usize,
    /// Whether the answers that training facts state are candidates too.
    pub include_known: bool,
    /// Whether answers come with their reasons.
    pub explain: bool,
}

impl Default for PredictOptions {
    fn default() -> Self {
        Self { top: 10, include_known: false, explain: false }
    }
}

/// A model that is ready to answer queries. Threads may share it.
pub struct Predictor<'a> {
    pub(super) graph: &'a Graph,
    reasoner: Box<dyn Reasoner + 'a>,
}

/// An entity that competes to be the answer.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub entity: EntityId,
    pub score: f32,
    pub probability: f32,
    pub rank: usize,
}

impl<'a> Predictor<'a> {
    pub(crate) fn new(graph: &'a Graph, reasoner: Box<dyn Reasoner + 'a>) -> Self {
        Self { graph, reasoner }
    }

    /// The answers to `query`, best first. An unknown name is an error that offers the nearest.
    pub fn predict(&self, query: Query, options: &PredictOptions) -> Result<Vec<Answer<'a>>> {
        let question = query.on(self.graph)?;
        self.describe(question, &self.rank(&[question], options)?.concat(), options.explain)
    }

    /// The ten best new answers to `query`, each with its reasons.
    pub fn explain(&self, query: Query) -> Result<Vec<Answer<'a>>> {
        self.predict(query, &PredictOptions { explain: true, ..PredictOptions::default() })
    }

    /// The answers to each of `questions`, in their order, from the threads of a solo `cluster`.
    pub(crate) fn answer_all(
        &self,
        cluster: &Cluster,
        questions: &[Question],
        options: &PredictOptions,
    ) -> Result<Vec<Vec<Answer<'a>>>> {
        let mut order: Vec<usize> = (0..questions.len()).collect();
        order.sort_by_key(|&place| questions[place].relation);
        let alike = order.chunk_by(|&a, &b| questions[a].relation == questions[b].relation);
        let tiles: Vec<&[usize]> = alike.flat_map(|places| places.chunks(LANES)).collect();
        let found = cluster.map_share(&Jobs::alike(tiles.len()), |job| {
            let asked: Vec<_> = tiles[job].iter().map(|&place| questions[place]).collect();
            let ranked = asked.iter().zip(self.rank(&asked, options)?);
            ranked
                .map(|(&question, best)| self.describe(question, &best, options.explain))
                .collect::<Result<Vec<_>>>()
        })?;
        let mut all = vec![Vec::new(); questions.len()];
        for (job, answers) in found {
            tiles[job].iter().zip(answers).for_each(|(&place, answers)| all[place] = answers);
        }
        Ok(all)
    }

    /// The best candidates for each question of a `tile`, which share their relation.
    pub(super) fn rank(
        &self,
        tile: &[Question],
        options: &PredictOptions,
    ) -> Result<Vec<Vec<Candidate>>> {
        let queries: Vec<_> =
            tile.iter().map(|question| ground::Query::open(question.given)).collect();
        let rows = tile.iter().zip(self.reasoner.score(tile[0].relation, &queries)?);
        Ok(rows.map(|(&question, scores)| self.best(question, &scores, options)).collect())
    }

    fn best(
        &self,
        question: Question,
        scores: &Scores,
        options: &PredictOptions,
    ) -> Vec<Candidate> {
        let mut excluded = self.graph.edges(question.relation).from(question.given).to_vec();
        excluded.retain(|&entity| !options.include_known && question.candidate != Some(entity));
        let field = Field { entities: self.graph.entities(), excluded: &excluded };
        let normaliser = scores.normaliser(field);
        let candidate = |(entity, score), ahead: usize| Candidate {
            entity,
            score,
            probability: self.reasoner.probability(score).unwrap_or(normaliser.probability(score)),
            rank: ahead + 1,
        };
        if let Some(entity) = question.candidate {
            let score = scores.of(entity);
            let [ahead, _] = scores.ahead_and_tied(field, &[score])[0];
            return vec![candidate((entity, score), ahead as usize)];
        }
        let best = scores.best(field, options.top);
        best.iter()
            .map(|&entry| candidate(entry, best.partition_point(|other| other.1 > entry.1)))
            .collect()
    }

    pub(super) fn describe(
        &self,
        question: Question,
        candidates: &[Candidate],
        explain: bool,
    ) -> Result<Vec<Answer<'a>>> {
        let fact = |entity| Triple::new(question.given, question.relation, entity);
        let mut answers: Vec<_> = candidates
            .iter()
            .map(|&Candidate { entity, score, probability, rank }| Answer {
                entity: self.graph.entity_name(entity),
                score,
                probability,
                rank,
                known: self.split_of(fact(entity)),
                reasons: None,
                other_terms: None,
            })
            .collect();
        if explain {
            let entities: Vec<_> = candidates.iter().map(|candidate| candidate.entity).collect();
            let terms = self.reasoner.terms(
                question.relation,
                &ground::Query::open(question.given),
                &entities,
            )?;
            for ((answer, entity), terms) in answers.iter_mut().zip(entities).zip(terms) {
                self.add_reasons(answer, fact(entity), terms);
            }
        }
        Ok(answers)
    }

    fn add_reasons(&self, answer: &mut Answer<'a>, fact: Triple, mut terms: Vec<Term>) {
        let (reasons, others) =
            (answer.reasons.insert(Vec::new()), answer.other_terms.insert(Vec::new()));
        let names = |path: Vec<Triple>| {
            path.into_iter().map(|fact| Question::about(fact).names(self.graph)).collect()
        };
        terms.sort_by(|a, b| b.contribution.total_cmp(&a.contribution));
        for Term { source, contribution } in terms {
            match source {
                Source::Other(name) => others.push(OtherTerm { name, contribution }),
                Source::Rule(rule) => {
                    let paths =
                        paths(self.graph, rule.body, [fact.head, fact.tail], PATHS_PER_REASON);
                    let rule = rule.text(|relation| self.graph.relation_name(relation));
                    reasons.push(Reason {
                        rule,
                        contribution,
                        paths: paths.into_iter().map(names).collect(),
                    });
                }
            }
        }
    }

    pub(super) fn split_of(&self, fact: Triple) -> Option<Split> {
        let states =
            |&split: &Split| self.graph.triples(split).binary_search(&fact.as_stated()).is_ok();
        Split::ALL.into_iter().find(states)
    }
}
