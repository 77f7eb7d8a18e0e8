//! Rules with embeddings: the path score of eq. 17, and RNNLogic+'s term `eta KGE(h, r, e)`.

use serde::{Deserialize, Serialize};

use crate::embedding::Embeddings;
use crate::error::Result;
use crate::eval::Scorer;
use crate::graph::{EntityId, RelationId};
use crate::ground::{Hiding, Query};
use crate::predictor::{PathScore, Scores};
use crate::query::{Reasoner, Source, Term};
use crate::rerank::Ranker;
use crate::rule::{ConstantRule, Listed};
use crate::setting::{NonNegative, OneOrMore};

/// The `rnnlogic.embeddings` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub enabled: bool,
    pub delta: Option<NonNegative>,
    pub eta: OneOrMore<NonNegative>,
}

/// Pre-trained embeddings, and how the rules use them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Embedded {
    pub embeddings: Embeddings,
    pub delta: Option<f32>,
    pub eta: f32,
}

impl Embedded {
    pub fn path_score(&self) -> Option<PathScore<'_>> {
        Some(PathScore { embeddings: &self.embeddings, delta: self.delta? })
    }
}

/// The rules' score with the embeddings' added.
pub struct Sum<'a> {
    pub rules: Ranker<'a>,
    pub embedded: &'a Embedded,
    pub entities: usize,
}

impl Sum<'_> {
    fn embedding_scores(&self, relation: RelationId, queries: &[Query]) -> Vec<Vec<f32>> {
        let mut rows = self.embedded.embeddings.score_each(relation, queries, self.entities);
        rows.iter_mut().flatten().for_each(|score| *score *= self.embedded.eta);
        rows
    }
}

impl Scorer for Sum<'_> {
    fn score(&self, relation: RelationId, queries: &[Query]) -> Result<Vec<Scores<'_>>> {
        let add = |(of_rules, added): (Scores, Vec<f32>)| {
            let mut scores = of_rules.into_dense();
            scores.iter_mut().zip(added).for_each(|(score, added)| *score += added);
            Scores::dense(scores)
        };
        let of_rules = self.rules.score(relation, queries).into_iter();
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
        query: &Query,
        answers: &[EntityId],
    ) -> Result<Vec<Vec<Term>>> {
        let added = self.embedding_scores(relation, std::slice::from_ref(query)).remove(0);
        let mut all = self.rules.terms(relation, query, answers)?;
        for (terms, answer) in all.iter_mut().zip(answers) {
            terms.push(Term {
                source: Source::Other("embedding"),
                contribution: added[answer.index()],
            });
        }
        Ok(all)
    }

    fn constant_rules(&self, relation: RelationId) -> Vec<Listed<ConstantRule>> {
        self.rules.constant_rules(relation)
    }

    fn hiding(&self) -> Option<Hiding> {
        self.rules.hiding()
    }
}
