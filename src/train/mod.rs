//! A training run from start to finish, whatever its method.

mod comparison;
mod data;
pub mod entry;
mod memory;
mod start;

pub use comparison::Comparison;
pub use data::DataLocation;

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::time::Instant;

use tracing::{info, warn};

use crate::attribute::{self, Featuriser};
use crate::cluster::{BackgroundTask, Cluster};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::graph::{Graph, Split};
use crate::ground::Hiding;
use crate::ingest::stories::Stories;
use crate::learn::{Hardware, libtorch, with_libtorch};
use crate::method::{Learned, Method, embedding, latentlogic, plogicnet, r5, rnnlogic};
use crate::model::{Graphs, Model};
use crate::predictor::Features;
use crate::propose::paths::Walker;
use crate::recipe::Recipe;
use crate::rule::Listing;
use crate::run::{Results, RunDirectory, Session};
use crate::schema::Schema;
use crate::{learn, query, report, store};
use data::Data;
use start::Opened;

/// Trains `run`, resumes it if it was stopped, or returns its results if it is finished.
pub fn train(
    cluster: &Cluster,
    config: &Config,
    source: &DataLocation,
    run: &RunDirectory,
) -> Result<Results> {
    let (started, threads) = (Instant::now(), NonZeroUsize::new(cluster.threads()));
    cluster.configure(&config.cluster);
    cluster.ensure_same("configurations", config.to_yaml())?;
    let config = &start::settings(cluster, config, run)?;
    cluster.agree(start::need_for_libtorch(config).map_or(Ok(()), libtorch::require))?;
    let device = start::device(cluster, config)?;
    let Opened { lock: _held_to_the_end, data, mut copying } =
        start::open(cluster, config, device, source, run)?;
    if cluster.on_coordinator(|_| Ok(Results::read(run).is_ok() && run.model().exists()))? {
        cluster.finish_background(&mut copying)?;
        cluster.on_coordinator(|_| {
            let (model, page) =
                (report::open(run, threads)?, report::Page { path: run.report(), title: None });
            if page.path.exists() { Ok(()) } else { report::rewrite(&model, &page, true) }
        })?;
        info!("This run is already finished");
        return cluster.agree(Results::read(run));
    }
    let recipe = &start::recipe(cluster, config, &data, device, run)?;
    cluster.reserve_memory(&config.cluster, memory::needed(recipe, &data, cluster.threads()))?;
    info!(
        "Training on {} rank(s) of {} thread(s), with tensors on {device:?}",
        cluster.ranks(),
        cluster.threads()
    );

    let Config { seed, checkpoint, cluster: settings, .. } = config;
    let session =
        Session::new(cluster, device, *seed, run, checkpoint, settings.shortlists, started);
    let results = learn::within_memory(|| finish(&session, recipe, data, &mut copying, run));
    // Write any deferred checkpoint or model, even after a stop or a failure.
    cluster.run_deferred()?;
    results
}

/// Runs the rest of training, then writes the model, `results.json` and the report.
fn finish(
    session: &Session,
    config: &Recipe,
    data: Data,
    copying: &mut BackgroundTask,
    run: &RunDirectory,
) -> Result<Results> {
    let cluster = session.cluster;
    let trained = match data {
        Data::Graph(graph) => on_graph(session, config, &graph, run),
        Data::Stories(stories) => on_stories(session, config, stories, run),
    };
    if matches!(trained, Err(Error::Input(_))) && cluster.is_coordinator() {
        cluster.run_deferred()?;
        drop(std::mem::take(copying));
        run.forget_if_unlearned();
    }
    let Trained { model, listed, without_rules } = trained?;
    let model = model.with_threads(NonZeroUsize::new(cluster.threads()));

    session.enter("write");
    let (encoded, path) = (model.learned.encoded(), run.model());
    let digest = encoded.digest(&model.featuriser().encoded());
    cluster.ensure_same("models", digest.clone())?;
    cluster.finish_background(copying)?;
    cluster.on_coordinator(|_| model.store_for_queries())?;
    cluster.defer(move || encoded.save(&path));

    session.enter("evaluate");
    let scores = model.evaluate_splits(cluster)?;
    session.enter("report");
    let survey = report::Survey::of(cluster, &model, listed, true)?;
    let results = Results::gather(session, scores, without_rules, digest)?;
    let results =
        Results { evidence: model.featuriser().evidence.iter().cloned().collect(), ..results };
    cluster.on_coordinator(|_| {
        store::write_json(&run.results(), &results)?;
        report::write(&model, &survey, &report::Page { path: run.report(), title: None })
    })?;
    Ok(results)
}

struct Trained {
    model: Model,
    /// The rules of a graph, as `rules.tsv` lists them.
    listed: Listing,
    without_rules: BTreeMap<String, String>,
}

fn on_graph(
    session: &Session,
    config: &Recipe,
    graph: &Graph,
    run: &RunDirectory,
) -> Result<Trained> {
    let (cluster, rnnlogic) = (session.cluster, &config.rnnlogic);
    let excluded = match config.method {
        Method::Embedding | Method::PLogicNet => Vec::new(),
        Method::RnnLogic | Method::LatentLogic | Method::R5 => {
            cluster.agree(rnnlogic.excluded(graph))?
        }
    };
    let graph = graph.withholding(&excluded);
    cluster.agree(Schema::new(&graph, Split::Test).check())?;
    let featuriser = featuriser(session, config, &graph)?;
    let reserved = featuriser.reserve(&graph);
    let graph = &featuriser.for_training(&reserved);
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
        Method::LatentLogic => Learned::Rules(with_libtorch!(latentlogic::train(
            session,
            graph,
            &config.latentlogic,
            &config.rnnlogic
        )?)),
        Method::RnnLogic | Method::R5 => {
            Learned::Rules(rnnlogic::train(session, graph, &config.rnnlogic, &config.embedding)?)
        }
    };
    session.enter("write");
    let rules = learned.rules();
    let listed = query::list_rules(
        cluster,
        graph,
        &rules,
        &*learned.on(graph, Hardware::NATIVE)?,
        rnnlogic.lists_constants(),
    )?;
    query::write_rules(cluster, graph, &listed, run.rules())?;
    session.delete_records()?;
    let without_rules = gaps(cluster, config, graph, &learned, &listed)?;
    session.enter("calibrate");
    let graphs = Graphs::trained(reserved, graph, featuriser, run, config.cluster.shards);
    // Stored now, so that other ranks can map the graph for queries instead of each indexing it.
    cluster.on_coordinator(|_| graphs.store())?;
    let model = Model::trained(learned, graphs, run, rnnlogic.hardware(session));
    model.calibrate(cluster, &listed)?;
    Ok(Trained { model, listed, without_rules })
}

/// Learns how the attributes of `graph` become edges. Only RNNLogic without embeddings or `plus`
/// can use them; other methods get an empty featuriser.
fn featuriser(session: &Session, config: &Recipe, graph: &Graph) -> Result<Featuriser> {
    let rnnlogic = &config.rnnlogic;
    if config.method != Method::RnnLogic || rnnlogic.embeddings.enabled || rnnlogic.plus.enabled {
        if config.attributes.enabled && (config.attributes.names || !graph.attributes().is_empty())
        {
            warn!(
                "attributes and vectors are not used: only method rnnlogic reads them, with no embeddings and no `plus`"
            );
        }
        return Ok(Featuriser::default());
    }
    let pairs = config.attributes.pairs && rnnlogic.predictor.features == Features::Sharpened;
    let settings = attribute::Config { pairs, ..config.attributes.clone() };
    let featuriser = Featuriser::learn(session.cluster, graph, &settings, session.seed)?;
    if !featuriser.facets().is_empty() {
        session.chose(
            "facets",
            Vec::from_iter(featuriser.facets().iter().map(|it| &*it.name)).join(", "),
        );
    }
    Ok(featuriser)
}

/// The names of the relations for which rules were sought but none found, each with the cause.
fn gaps(
    cluster: &Cluster,
    config: &Recipe,
    graph: &Graph,
    learned: &Learned,
    listed: &Listing,
) -> Result<BTreeMap<String, String>> {
    let walker = match config.method {
        Method::Embedding => return Ok(BTreeMap::new()),
        Method::PLogicNet => Some(Walker::new(graph, Hiding::Edge, plogicnet::LONGEST_BODY)),
        Method::RnnLogic if config.rnnlogic.rules_file.is_some() => None,
        Method::RnnLogic | Method::LatentLogic | Method::R5 => {
            Some(Walker::new(graph, config.rnnlogic.hide.resolved(), config.rnnlogic.length()))
        }
    };
    query::gaps(cluster, graph, listed, walker.as_ref(), |relation| {
        learned.has_sought_rules_for(relation)
    })
}

fn on_stories(
    session: &Session,
    config: &Config,
    stories: Stories,
    run: &RunDirectory,
) -> Result<Trained> {
    let learned: r5::Model = with_libtorch!(r5::train(session, &stories, &config.r5)?);
    let rules = learned.rules();
    let model = Model::of_stories(Learned::R5(learned), stories, run);
    session.enter("write");
    let write = |_: &_| store::write_with(&run.rules(), |file| r5::write_rules(file, &rules));
    session.cluster.on_coordinator(write)?;
    Ok(Trained { model, listed: Listing::default(), without_rules: BTreeMap::new() })
}
