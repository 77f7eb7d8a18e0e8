//! Rules with embeddings: the path score of eq. 17, and RNNLogic+'s term `eta KGE(h, r, e)`.

use serde::{Deserialize, Serialize};

use crate::embedding::{Embeddings, VectorTable};
use crate::error::Result;
use crate::graph::{EntityId, Graph, RelationId};
use crate::ground::{Hiding, LaneQuery};
use crate::predictor::{PathScore, tuning};
use crate::rule::{Budget, ConstantRule, Listed, Rule};
use crate::score::{Reasoner, Scorer, Scores, Term, TermOrigin};
use crate::setting::{NonNegative, OneOrMore};
use crate::store::{Soundness, ensure, since_version_2};

/// The `rnnlogic.embeddings` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub enabled: bool,
    pub delta: Option<NonNegative>,
    pub tuning: tuning::Config,
    pub eta: OneOrMore<NonNegative>,
    pub term: Added,
}

/// What `eta` is the factor on.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Added {
    /// The embeddings' own score, as in RNNLogic+.
    #[default]
    Score,
    /// The path score of the rule `r <= r`, as if it reached every entity. The code released with
    /// RNNLogic scores the entities that no path reaches in this way.
    Path,
}

impl Config {
    pub fn tunes(&self) -> bool {
        self.tuning.rate.get() > 0.0
    }
}

/// Pre-trained embeddings, and how the rules use them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Embedded {
    pub embeddings: Embeddings,
    pub delta: Option<f32>,
    pub eta: f32,
    #[serde(deserialize_with = "since_version_2")]
    pub term: Added,
    /// See [`PathScore::tuned`].
    #[serde(deserialize_with = "since_version_2")]
    pub tuned: Vec<Option<VectorTable>>,
}

impl Embedded {
    /// Before any tuning, and before `eta` is chosen.
    pub fn new(embeddings: Embeddings, config: &Config) -> Self {
        let delta = config.delta.map(NonNegative::get);
        Self { embeddings, delta, eta: 0.0, term: config.term, tuned: Vec::new() }
    }

    pub fn check(&self, graph: &Graph) -> Soundness {
        self.embeddings.check(graph)?;
        self.tuned.iter().flatten().try_for_each(|tuned| check_rotations(tuned, &self.embeddings))
    }

    pub fn path_score(&self) -> Option<PathScore<'_>> {
        Some(PathScore { embeddings: &self.embeddings, delta: self.delta?, tuned: &self.tuned })
    }
}

pub fn check_rotations(tuned: &VectorTable, embeddings: &Embeddings) -> Soundness {
    let (rows, width) = (embeddings.relations.rows(), embeddings.relations.width());
    ensure(tuned.has_shape(rows..=rows, width), "its tuned rotations do not fit the embeddings")
}

/// The rules' score with the embeddings' added.
pub struct Sum<'a> {
    pub rules: Box<dyn Reasoner + 'a>,
    pub embedded: &'a Embedded,
    pub entities: usize,
}

impl Sum<'_> {
    fn embedding_scores(&self, relation: RelationId, queries: &[LaneQuery]) -> Vec<Vec<f32>> {
        let Embedded { embeddings, eta, term, .. } = self.embedded;
        let mut rows = embeddings.score_each(relation, queries, self.entities);
        let path_score = self.embedded.path_score().filter(|_| *term == Added::Path);
        for score in rows.iter_mut().flatten() {
            *score = eta * path_score.map_or(*score, |path| path.phi(*score - embeddings.margin));
        }
        rows
    }
}

impl Scorer for Sum<'_> {
    fn score(&self, relation: RelationId, queries: &[LaneQuery]) -> Result<Vec<Scores<'_>>> {
        let add = |(of_rules, added): (Scores, Vec<f32>)| {
            let mut scores = of_rules.into_dense();
            scores.iter_mut().zip(added).for_each(|(score, added)| *score += added);
            Scores::dense(scores)
        };
        let of_rules = self.rules.score(relation, queries)?.into_iter();
        Ok(of_rules.zip(self.embedding_scores(relation, queries)).map(add).collect())
    }

    fn cost(&self, relation: RelationId) -> u64 {
        self.rules.cost(relation) + self.embedded.embeddings.entities.values().len() as u64 / 8
    }
}

impl Reasoner for Sum<'_> {
    fn terms(
        &self,
        relation: RelationId,
        query: &LaneQuery,
        answers: &[EntityId],
    ) -> Result<Vec<Vec<Term>>> {
        let added = self.embedding_scores(relation, std::slice::from_ref(query)).remove(0);
        let mut all = self.rules.terms(relation, query, answers)?;
        for (terms, answer) in all.iter_mut().zip(answers) {
            terms.push(Term {
                origin: TermOrigin::Other("embedding"),
                contribution: added[answer.index()],
            });
        }
        Ok(all)
    }

    fn constant_rules(&self, relation: RelationId) -> Vec<Listed<ConstantRule>> {
        self.rules.constant_rules(relation)
    }

    fn budget(&self, rule: Rule) -> Budget {
        self.rules.budget(rule)
    }

    fn hiding(&self) -> Option<Hiding> {
        self.rules.hiding()
    }
}
