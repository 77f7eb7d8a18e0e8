//! Opening a run. Nothing is written until the data has been read and checked against the run's.

use std::fs;

use super::comparison::Comparison;
use super::data::{Data, DataLocation, Identified, open_together};
use crate::cluster::{BackgroundTask, Cluster};
use crate::config::Config;
use crate::error::{Error, IoContext, Result};
use crate::graph::Graph;
use crate::learn::{Backend, Device, DeviceChoice};
use crate::method::{Method, embedding};
use crate::recipe::{Recipe, Statistics};
use crate::run::{Lock, RunDirectory, log};
use crate::store;

/// The settings for `run`: the user's `config`, with the defaults that applied when the run began.
pub fn settings(cluster: &Cluster, config: &Config, run: &RunDirectory) -> Result<Config> {
    let stored = cluster.on_coordinator(|_| Ok(fs::read_to_string(run.config()).ok()))?;
    Ok(stored.map_or_else(|| config.clone(), |stored| config.as_begun(&stored)))
}

/// The setting in `config` that requires libtorch, if there is one.
pub fn need_for_libtorch(config: &Config) -> Option<&'static str> {
    let embedding =
        (config.embedding.backend == Backend::Tensor).then_some("embedding.backend=tensor");
    match config.method {
        _ if config.device == DeviceChoice::Cuda => Some("device=cuda"),
        Method::LatentLogic => Some("method=latentlogic"),
        Method::R5 => Some("method=r5"),
        Method::Embedding | Method::PLogicNet => embedding,
        Method::RnnLogic => config
            .rnnlogic
            .need_for_libtorch()
            .or(embedding.filter(|_| config.rnnlogic.embeddings.enabled)),
    }
}

/// A run that this job may train.
pub struct Opened {
    pub data: Data,
    /// The background copy of the shards into the run directory. Only a finished run needs it.
    pub copying: BackgroundTask,
    /// The lock on the run directory. Only the coordinator has it.
    pub lock: Option<Lock>,
}

pub fn open(
    cluster: &Cluster,
    config: &Config,
    device: Device,
    source: &DataLocation,
    run: &RunDirectory,
) -> Result<Opened> {
    let in_place = source.open_in_place(cluster, config)?;
    let mut lock = None;
    let keeps_its_splits = cluster.on_coordinator(|_| {
        let read;
        let found = match &in_place {
            Some(found) => found,
            None => {
                read = source.read()?;
                &read
            }
        };
        lock = Some(run.writing(|| run.claim(cluster.stop()))?);
        run.ensure_known()?;
        let keeps_its_splits = run.config().exists() && check(run, config, device, found)?;
        discard_damaged_graph(run, config, found)?;
        run.writing(|| store(run, config, found, keeps_its_splits))?;
        match source.shards().filter(|_| in_place.is_some()) {
            _ if run.graph().exists() => {}
            // If the shards cannot be hard-linked, they are copied in the background below.
            Some(shards) => drop(Graph::link(shards, &run.graph())),
            None => run.writing(|| found.data.save(&run.graph()))?,
        }
        Ok(keeps_its_splits)
    })?;
    let data = match in_place.filter(|_| !keeps_its_splits) {
        Some(found) => found.data,
        None => open_together(cluster, &run.graph(), config.cluster.shards)?.data,
    };
    let copying = match &data {
        Data::Graph(graph) if cluster.is_coordinator() && !run.graph().exists() => {
            let (graph, run) = (graph.clone(), run.clone());
            cluster.start_in_background(move || run.writing(|| graph.save(&run.graph())))
        }
        _ => BackgroundTask::default(),
    };
    Ok(Opened { data, copying, lock })
}

/// The recipe for `config` on `data`, which is also written to the `run`.
pub fn recipe(
    cluster: &Cluster,
    config: &Config,
    data: &Data,
    device: Device,
    run: &RunDirectory,
) -> Result<Recipe> {
    let statistics = match data {
        Data::Graph(graph) => Statistics::of(graph),
        Data::Stories(_) => Statistics::NONE,
    };
    let mut config = config.clone();
    if let Data::Graph(graph) = data {
        (config.rnnlogic.predictor.backend, config.embedding.backend) =
            cluster.on_coordinator(|_| backends(cluster, &config, graph, device, run))?;
    }
    let recipe = Recipe::resolve(&config, &statistics);
    cluster.on_coordinator(|_| {
        run.writing(|| store::write(&run.recipe(), recipe.to_yaml().as_bytes()))
    })?;
    Ok(recipe)
}

/// The back ends of the predictor and of the embeddings. With a GPU, one that is `auto` and that the
/// method uses is timed on its own work, and a resumed run keeps that choice.
fn backends(
    cluster: &Cluster,
    config: &Config,
    graph: &Graph,
    device: Device,
    run: &RunDirectory,
) -> Result<(Backend, Backend)> {
    let (mut predictor, mut vectors) =
        (config.rnnlogic.predictor.backend, config.embedding.backend);
    let has_rules = matches!(config.method, Method::RnnLogic | Method::LatentLogic);
    let has_vectors = !has_rules || config.rnnlogic.embeddings.enabled;
    let earlier = || Config::read(&run.recipe()).ok();
    if has_rules && predictor.on(device).is_none() {
        predictor = match earlier() {
            Some(earlier) => earlier.rnnlogic.predictor.backend,
            None => Comparison::on(graph, device, cluster)?.choose(cluster.threads()),
        };
    }
    if has_vectors && vectors.on(device).is_none() && config.embedding.import.is_none() {
        vectors = match earlier() {
            Some(earlier) => earlier.embedding.backend,
            None => embedding::faster_backend(cluster, graph, &config.embedding, device)?,
        };
    }
    Ok((predictor, vectors))
}

/// This rank's device. Only the coordinator logs, so it gathers and reports all ranks' GPU faults.
pub fn device(cluster: &Cluster, config: &Config) -> Result<Device> {
    let device = cluster.agree(config.device.resolve(cluster.rank_on_node()))?;
    let faults = cluster.all_gather(config.device.fault(cluster.rank_on_node()))?;
    for (rank, fault) in faults.iter().enumerate() {
        if let Some(fault) = fault {
            tracing::warn!("rank {rank} uses its CPU, because {fault}");
        }
    }
    Ok(device)
}

/// The differences between `config` and the run's `earlier` settings that prevent resuming it.
fn differences(config: &Config, mut earlier: Config, device: Device) -> Vec<String> {
    let backends = [
        (config.rnnlogic.predictor.backend, &mut earlier.rnnlogic.predictor.backend),
        (config.rnnlogic.reranker.backend, &mut earlier.rnnlogic.reranker.backend),
        (config.embedding.backend, &mut earlier.embedding.backend),
    ];
    for (now, before) in backends {
        if now.may_follow(*before, device) {
            *before = now;
        }
    }
    config.differences(&earlier)
}

/// Fails unless the existing run has the same settings and data. Returns whether an earlier release
/// split the same facts differently, in which case the run keeps those splits.
fn check(run: &RunDirectory, config: &Config, device: Device, found: &Identified) -> Result<bool> {
    let stored = fs::read_to_string(run.config()).cannot("read", &run.config())?;
    let mut differences =
        differences(config, Config::read(&run.config())?.as_begun(&stored), device);
    let earlier = fs::read_to_string(run.data()).cannot("read", &run.data())?;
    let Identified { data, fingerprint } = found;
    let keeps_its_splits = earlier != *fingerprint
        && matches!(data, Data::Graph(graph) if graph.is_stored_by_version_1(&run.graph()));
    if keeps_its_splits {
        tracing::warn!(
            "this run was started by an earlier release, and keeps the splits that it has; choose \
             another --out to have them made anew"
        );
    } else if earlier != *fingerprint {
        differences.push(format!("the data's fingerprint was {earlier} and is now {fingerprint}"));
    }
    if let Data::Graph(graph) = data
        && config.attributes.enabled
        && let Ok(stored) = Graph::open(&run.graph(), config.cluster.shards)
    {
        if stored.attributes() != graph.attributes() {
            differences.push("the attributes, the vectors or the schema differ".to_owned());
        } else if config.attributes.names && graph.would_relabel(&stored) {
            differences.push("the labels differ, and attributes.names reads them".to_owned());
        }
    }
    if differences.is_empty() {
        return Ok(keeps_its_splits);
    }
    let cause = format!("this folder holds another run: {}", differences.join("; "));
    Err(Error::in_file(run.root(), format!("{cause}. Choose another --out, or delete it")))
}

/// Deletes a trained run's copy of the graph if it is damaged, so that it is rebuilt from `found`.
fn discard_damaged_graph(run: &RunDirectory, config: &Config, found: &Identified) -> Result<()> {
    let is_due =
        run.graph().exists() && run.model().exists() && matches!(found.data, Data::Graph(_));
    match is_due.then(|| Graph::open(&run.graph(), config.cluster.shards)) {
        Some(Err(Error::Input(_))) => {
            tracing::warn!("{} is damaged, and is made again", run.graph().display());
            fs::remove_dir_all(run.graph()).cannot("remove", &run.graph())
        }
        _ => Ok(()),
    }
}

/// Stores the run's data fingerprint, configuration and labels, and starts its log file.
fn store(
    run: &RunDirectory,
    config: &Config,
    found: &Identified,
    keeps_its_splits: bool,
) -> Result<()> {
    if !keeps_its_splits {
        store::write(&run.data(), found.fingerprint.as_bytes())?;
    }
    // An earlier release's file is kept, because it shows which defaults the run began with.
    if !fs::read_to_string(run.config()).is_ok_and(|stored| Config::is_of_earlier_release(&stored))
    {
        store::write(&run.config(), config.to_yaml().as_bytes())?;
    }
    // Labels are no part of the fingerprint, so they may be new.
    if let Data::Graph(graph) = &found.data
        && run.graph().exists()
    {
        graph.store_labels(&run.graph())?;
    }
    log::copy_to(&run.log())
}
