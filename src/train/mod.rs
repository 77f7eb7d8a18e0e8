//! A training run from start to finish, whatever its method.

mod data;
pub mod entry;
mod start;

pub use data::Source;

use std::time::Instant;

use tracing::info;

use crate::cluster::Cluster;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::graph::{Graph, Split};
use crate::ingest::stories::Stories;
use crate::method::{Learned, Method, embedding, latentlogic, plogicnet, r5, rnnlogic};
use crate::run::{Results, RunDirectory, Score, Session};
use crate::{eval, query, report, store};
use data::Data;

/// Trains `run`, resumes it if it was stopped, or returns its results if it is finished.
pub fn train(
    cluster: &Cluster,
    config: &Config,
    source: &Source,
    run: &RunDirectory,
) -> Result<Results> {
    let started = Instant::now();
    cluster.configure(&config.cluster);
    cluster.ensure_same("configurations", config.to_yaml())?;
    let device = cluster.agree(config.device.resolve(cluster.rank_on_node()))?;
    let (data, _lock) = start::open(cluster, config, source, run)?;
    if cluster.on_coordinator(|_| Ok(run.results().exists() && run.model().exists()))? {
        info!("This run is already finished");
        return cluster.agree(Results::read(run));
    }
    info!(
        "Training on {} rank(s) of {} thread(s), with tensors on {device:?}",
        cluster.ranks(),
        cluster.threads()
    );

    let session = Session::new(cluster, device, config.seed, run, &config.checkpoint, started);
    let trained = match &data {
        Data::Graph(graph) => on_graph(&session, config, graph, run),
        Data::Stories(stories) => on_stories(&session, config, stories, run),
    };
    if matches!(trained, Err(Error::Input(_))) && cluster.is_coordinator() {
        run.forget_if_unlearned();
    }
    let (learned, scores) = trained?;
    let digest = learned.digest();
    cluster.ensure_same("models", digest.clone())?;
    cluster.on_coordinator(|_| learned.save(&run.model()))?;
    let results = Results::gather(&session, scores, digest)?;
    cluster.on_coordinator(|alone| {
        store::write_json(&run.results(), &results)?;
        report::write(alone, run)
    })?;
    Ok(results)
}

/// A model with its scores on the validation and test splits.
type Trained = (Learned, [Option<Score>; 2]);

fn on_graph(
    session: &Session,
    config: &Config,
    graph: &Graph,
    run: &RunDirectory,
) -> Result<Trained> {
    let learned = match config.method {
        Method::Embedding => {
            Learned::Embedding(embedding::train(session, graph, &config.embedding)?)
        }
        Method::PLogicNet => Learned::PLogicNet(plogicnet::train(
            session,
            graph,
            &config.plogicnet,
            &config.embedding,
        )?),
        Method::LatentLogic => Learned::Rules(latentlogic::train(
            session,
            graph,
            &config.latentlogic,
            &config.rnnlogic,
        )?),
        Method::RnnLogic | Method::R5 => {
            Learned::Rules(rnnlogic::train(session, graph, &config.rnnlogic, &config.embedding)?)
        }
    };
    session.enter("evaluate");
    let reasoner = learned.on(graph)?;
    let score = |split| match graph.triples(split) {
        [] => Ok(None),
        _ => eval::evaluate(session.cluster, graph, &*reasoner, split)
            .map(|metrics| Some(Score::Ranking(metrics))),
    };
    let scores = [score(Split::Valid)?, score(Split::Test)?];
    drop(reasoner);
    session.enter("write");
    query::write_rules(session.cluster, graph, &learned.rules(), &run.rules())?;
    Ok((learned, scores))
}

fn on_stories(
    session: &Session,
    config: &Config,
    stories: &Stories,
    run: &RunDirectory,
) -> Result<Trained> {
    let model = r5::train(session, stories, &config.r5)?;
    session.enter("evaluate");
    let score = |split| {
        model
            .evaluate(session.cluster, stories, split)
            .map(|accuracy| accuracy.map(Score::Accuracy))
    };
    let scores = [score(Split::Valid)?, score(Split::Test)?];
    session.enter("write");
    session.cluster.on_coordinator(|_| {
        store::write_with(&run.rules(), |file| r5::write_rules(file, &model.rules()))
    })?;
    Ok((Learned::R5(model), scores))
}
