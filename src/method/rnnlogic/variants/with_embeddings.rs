//! RNNLogic with embeddings: the embeddings are trained first, and their score is added last.

use super::embedded::Embedded;
use crate::error::Result;
use crate::eval;
use crate::graph::Graph;
use crate::learn::Hardware;
use crate::method::embedding;
use crate::method::rnnlogic::{Config, Model, Training};
use crate::predictor::PathScore;
use crate::run::Session;

/// Finishes the `pretraining` of embeddings and then the `training` of rules. A checkpoint holds
/// both.
pub fn train_with_embeddings(
    session: &Session,
    graph: &Graph,
    config: &Config,
    embedding: &embedding::Config,
    mut pretraining: embedding::Training,
    training: Training,
) -> Result<Model> {
    session.trust(pretraining.check(graph, embedding))?;
    pretraining
        .finish(session, graph, embedding, |state| session.tick(&(Some(state), &training)))?;
    let embeddings = pretraining.model();
    let path_score = config.embeddings.delta.map(|delta| PathScore {
        embeddings,
        delta: delta.get(),
        tuned: &[],
    });
    let mut model = training.finish(session, graph, config, path_score, &|training, point| {
        point.save(session, &(Some(&pretraining), training))
    })?;
    let untuned = || Embedded::new(pretraining.into_model(), &config.embeddings);
    let embedded = model.embedded.take().unwrap_or_else(untuned);
    add_embeddings(session, graph, config, model, embedded)
}

/// Adds the `embedded` score to the `model`'s, with the factor that validates best.
fn add_embeddings(
    session: &Session,
    graph: &Graph,
    config: &Config,
    model: Model,
    mut embedded: Embedded,
) -> Result<Model> {
    session.enter("validate");
    embedded.eta = eval::choose("eta", &config.embeddings.eta.values(), graph, |eta| {
        embedded.eta = eta;
        eval::validate(
            session.cluster,
            graph,
            &*model.with(graph, Some(&embedded), Hardware::NATIVE),
            eval::SAMPLE,
        )
    })?;
    session.chose("eta", embedded.eta);
    Ok(Model { embedded: Some(embedded), ..model })
}
