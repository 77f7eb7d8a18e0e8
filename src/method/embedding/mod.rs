//! `method: embedding`: a knowledge graph embedding on its own, and its training for the methods
//! that build on one.

mod facts;
mod training;

pub use crate::embedding::Embeddings as Model;
pub use training::{Training, faster_backend};

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::embedding::{Family, Loss};
use crate::error::Result;
use crate::graph::{EntityId, Graph, RelationId};
use crate::ground::LaneQuery;
use crate::learn::Backend;
use crate::run::Session;
use crate::score::{Reasoner, Scorer, Scores, Term, TermOrigin};
use crate::setting::{Count, Fraction, NonNegative, Positive};

/// The `embedding` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub backend: Backend,
    pub model: Family,
    pub dimension: Count,
    pub reciprocal: bool,
    pub margin: NonNegative,
    pub loss: Loss,
    pub temperature: NonNegative,
    pub n3: NonNegative,
    pub negatives: Count,
    pub head_negatives: Fraction,
    pub epochs: Count,
    pub batch: Count,
    pub learning_rate: Positive,
    pub import: Option<PathBuf>,
}

/// Trains the embeddings, or imports them.
pub fn train(session: &Session, graph: &Graph, config: &Config) -> Result<Model> {
    let mut training = session
        .resume(graph.limits())?
        .map_or_else(|| Training::new(session, graph, config), Ok)?;
    session.trust(training.check(graph, config))?;
    training.finish(session, graph, config, |training| session.tick(training))?;
    session.checkpoint(&training)?;
    Ok(training.into_model())
}

impl Model {
    /// The model as a reasoner on `graph`, which must be the one that it was trained on.
    pub fn on<'a>(&'a self, graph: &'a Graph) -> Box<dyn Reasoner + 'a> {
        Box::new(OnGraph { model: self, entities: graph.entities() })
    }
}

struct OnGraph<'a> {
    model: &'a Model,
    entities: usize,
}

impl Scorer for OnGraph<'_> {
    fn score(&self, relation: RelationId, queries: &[LaneQuery]) -> Result<Vec<Scores<'_>>> {
        Ok(self
            .model
            .score_each(relation, queries, self.entities)
            .into_iter()
            .map(Scores::dense)
            .collect())
    }
}

impl Reasoner for OnGraph<'_> {
    fn terms(
        &self,
        relation: RelationId,
        query: &LaneQuery,
        answers: &[EntityId],
    ) -> Result<Vec<Vec<Term>>> {
        let scores =
            self.model.score_each(relation, std::slice::from_ref(query), self.entities).remove(0);
        let term = |contribution| Term { origin: TermOrigin::Other("embedding"), contribution };
        Ok(answers.iter().map(|answer| vec![term(scores[answer.index()])]).collect())
    }
}
