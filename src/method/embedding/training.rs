//! The training loop, as a state that a checkpoint can hold.

use std::f32::consts::PI;

use rand::seq::{SliceRandom, index};
use serde::{Deserialize, Serialize};
use tracing::info;

use super::facts::Facts;
use super::{Config, Model};
use crate::cluster::{Cluster, Jobs};
use crate::embedding::{
    Batch, BatchGradient, Family, Objective, RowOptimizer, VectorTable, release,
};
use crate::error::{Error, Result};
use crate::eval;
use crate::graph::{EntityId, Graph, Split, Triple};
use crate::learn::{Backend, Device, DeviceMemory, annealed, faster};
use crate::progress::Progress;
use crate::random::stream;
use crate::run::Session;
use crate::store::{Soundness, ensure};

/// The queries that share their negatives, and that one thread takes at a time.
const CHUNK: usize = 256;
/// The objective's `quantum`: the backward pass visits about `1 / QUANTUM` of a query's negatives
/// at most.
const QUANTUM: f32 = 1.0 / 16.0;
/// A mean loss beyond this is taken for divergence.
const LARGEST_LOSS: f32 = 1e8;
/// The most parameters of a model: 64 GB of floats, on every rank.
const MAX_PARAMETERS: usize = 1 << 34;
/// How many times a run validates. The results are only recorded, and decide nothing.
const VALIDATIONS: usize = 4;
/// A validation takes about `VALIDATION_WORK / entities` triples.
const VALIDATION_WORK: usize = 20_000_000;
/// The units of progress in an epoch.
const TICKS: usize = 1000;

/// Embeddings in training.
#[derive(Serialize, Deserialize)]
pub struct Training {
    model: Model,
    /// For the entities and for the relations.
    optimizers: [RowOptimizer; 2],
    inferred: Facts,
    epochs: usize,
    epoch: usize,
    /// The queries of this epoch that are done, and the sum of their losses.
    done: usize,
    loss: f64,
    /// This epoch's queries in order. They are not saved, since the seed reproduces them.
    #[serde(skip)]
    order: Vec<Triple>,
    #[serde(skip)]
    progress: Option<Progress>,
}

impl Training {
    /// Random embeddings, or imported ones, whose training is finished from the start.
    pub fn new(session: &Session, graph: &Graph, config: &Config) -> Result<Self> {
        let model = match &config.import {
            Some(folder) => session.cluster.on_coordinator(|_| release::read(folder, graph))?,
            None => session.cluster.agree(random_model(session.seed, graph, config))?,
        };
        Ok(Self {
            optimizers: [&model.entities, &model.relations].map(RowOptimizer::new),
            model,
            inferred: Facts::default(),
            epochs: if config.import.is_some() { 0 } else { config.epochs.get() },
            epoch: 0,
            done: 0,
            loss: 0.0,
            order: Vec::new(),
            progress: None,
        })
    }

    pub fn check(&self, graph: &Graph, config: &Config) -> Soundness {
        self.model.check(graph)?;
        let [entities, relations] = &self.optimizers;
        let fits = entities.fits(&self.model.entities) && relations.fits(&self.model.relations);
        ensure(fits && self.inferred.is_whole(), "the embeddings' optimiser does not fit them")?;
        let queries = 2 * graph.triples(Split::Train).len() + self.inferred.iter().count();
        let is_within = self.epoch <= self.epochs && self.done < queries;
        ensure(is_within && self.epochs <= config.epochs.get(), "it is past the last epoch")
    }

    pub fn is_between_epochs(&self) -> bool {
        self.done == 0
    }

    /// Takes the steps that are left, and calls `tick` after each.
    pub fn finish(
        &mut self,
        session: &Session,
        graph: &Graph,
        config: &Config,
        tick: impl Fn(&Self) -> Result<()>,
    ) -> Result<()> {
        session.enter("embed");
        while !self.has_done(1, 1) {
            self.step(session, graph, config)?;
            tick(self)?;
        }
        Ok(())
    }

    /// Whether `part / parts` of the epochs are over.
    pub fn has_done(&self, part: usize, parts: usize) -> bool {
        self.epoch >= self.epochs * part / parts
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    pub fn into_model(self) -> Model {
        self.model
    }

    /// From now on also trains on `facts`, in place of those given before. Call it between epochs.
    pub fn teach(&mut self, facts: impl Iterator<Item = Triple>) {
        assert_eq!(self.done, 0);
        self.inferred = Facts::new(facts);
    }

    /// Learns from one batch. Collective.
    pub fn step(&mut self, session: &Session, graph: &Graph, config: &Config) -> Result<()> {
        if self.order.is_empty() {
            let stated = graph.triples(Split::Train).iter();
            self.order.extend(stated.flat_map(|&fact| [fact, fact.inverse()]));
            self.order.extend(self.inferred.iter());
            self.order.shuffle(&mut stream(session.seed, "embedding order", &[self.epoch]));
        }
        let queries = config.batch.get().min(self.order.len() - self.done);
        let gradients = self.gradients(session, graph, config, queries)?;
        let loss: f32 = gradients.iter().map(|gradient| gradient.loss).sum();
        if loss.is_nan() || loss > LARGEST_LOSS * queries as f32 {
            return Err(session.cluster.shared(Error::failed(format!(
                "training diverged: the embeddings' loss is {:e} in epoch {}; lower embedding.learning_rate",
                loss / queries as f32,
                self.epoch + 1
            ))));
        }
        let before = self.ticks();
        let rate = config.learning_rate.get() * annealed(before as usize, self.epochs * TICKS);
        self.descend(&gradients, rate);
        self.done += queries;
        self.loss += f64::from(loss);
        session.count(queries);

        let (now, total) = (self.ticks(), (self.epochs * TICKS) as u64);
        let start = || Progress::resumed("Training embeddings", before, total);
        self.progress.get_or_insert_with(start).advance(now - before);
        if self.done == self.order.len() { self.end_epoch(session, graph) } else { Ok(()) }
    }

    /// The gradient of each chunk of the next `queries`. Ranks exchange only the rows touched.
    fn gradients(
        &self,
        session: &Session,
        graph: &Graph,
        config: &Config,
        queries: usize,
    ) -> Result<Vec<BatchGradient>> {
        let entities = graph.entities_seen_by(Split::Train);
        let negatives = config.negatives.get().min(entities);
        let objective = objective(config, entities);
        let answers = |Triple { head, relation, .. }| {
            [graph.edges(relation).from(head), self.inferred.answers(head, relation)]
        };
        let chunks: Vec<_> = self.order[self.done..][..queries].chunks(CHUNK).collect();
        let (seed, device) = (session.seed, (session.device, &session.device_memory));
        session.cluster.map(&Jobs::alike(chunks.len()), |chunk| {
            let mut random = stream(seed, "embedding negatives", &[self.epoch, self.done, chunk]);
            let drawn = index::sample(&mut random, entities, negatives).into_iter();
            let own = (config.head_negatives.get() * chunks[chunk].len() as f32).ceil() as usize;
            let heads = chunks[chunk][..own].iter().map(|query| query.head);
            let drawn = heads.chain(drawn.map(EntityId::new)).take(negatives);
            let batch = Batch::new(&self.model, chunks[chunk], drawn, answers);
            Ok(BatchGradient::of(batch, &objective, config.backend, device))
        })
    }

    /// Takes one step. The `rate` is relative to a coordinate's natural size, so one value suits
    /// every model.
    fn descend(&mut self, gradients: &[BatchGradient], rate: f32) {
        let (family, unit) = (self.model.family, self.model.unit());
        let [entities, relations] = &mut self.optimizers;
        let parts = gradients.iter().map(|gradient| &gradient.entities);
        entities.step(&mut self.model.entities, parts, rate * unit, |_| {});
        let parts = gradients.iter().map(|gradient| &gradient.relations);
        let unit = if family == Family::RotatE { PI } else { unit };
        relations.step(&mut self.model.relations, parts, rate * unit, |row| family.constrain(row));
    }

    fn ticks(&self) -> u64 {
        (self.epoch * TICKS + self.done * TICKS / self.order.len()) as u64
    }

    fn end_epoch(&mut self, session: &Session, graph: &Graph) -> Result<()> {
        let loss = self.loss / self.done as f64;
        (self.epoch, self.done, self.loss) = (self.epoch + 1, 0, 0.0);
        self.order.clear();
        self.progress.take_if(|_| self.epoch == self.epochs);
        session.record("embedding_loss", self.epoch, loss)?;
        let is_due = (1..=VALIDATIONS).any(|part| self.epoch == self.epochs * part / VALIDATIONS);
        if is_due && !graph.triples(Split::Valid).is_empty() {
            let scorer = self.model.on(graph);
            let limit = VALIDATION_WORK.div_ceil(self.model.entities.rows()).max(100);
            let ranked = eval::validate(session.cluster, graph, &*scorer, limit)?;
            let (epoch, epochs, mrr) = (self.epoch, self.epochs, eval::mrr(&ranked));
            info!("Embeddings, epoch {epoch} of {epochs}: loss {loss:.4}, validation MRR {mrr:.4}");
            session.record("embedding_valid_mrr", epoch, mrr)?;
        }
        Ok(())
    }
}

/// Only what the training split names gets a vector, so the other splits cannot affect training.
fn random_model(seed: u64, graph: &Graph, config: &Config) -> Result<Model> {
    let (family, reciprocal) = (config.model, config.reciprocal);
    let entities = graph.entities_seen_by(Split::Train);
    let relations = graph.trained_relations() / if reciprocal { 1 } else { 2 };
    let width = config.dimension.get() * family.parts();
    let size = (entities + relations) * width;
    if size > MAX_PARAMETERS || Vec::<f32>::new().try_reserve_exact(size).is_err() {
        return Err(Error::input(format!(
            "the embeddings would take {} GB on each rank; lower embedding.dimension",
            size.div_ceil(250_000_000)
        )));
    }
    let mut model = Model {
        family,
        margin: if family.is_distance() { config.margin.get() } else { 0.0 },
        reciprocal,
        entities: VectorTable::zeros(entities, width),
        relations: VectorTable::zeros(relations, width),
    };
    model.randomise(&mut stream(seed, "embedding start", &[]));
    Ok(model)
}

/// The loss that `config` describes, on a graph of so many `entities`.
fn objective(config: &Config, entities: usize) -> Objective {
    Objective {
        loss: config.loss,
        temperature: config.temperature.get(),
        stands_for: entities as f32 / config.negatives.get().min(entities) as f32,
        n3: config.n3.get(),
        quantum: QUANTUM,
    }
}

/// Times both back ends on one chunk of the size that `config` gives, and returns the faster. Makes
/// no collective call.
pub fn faster_backend(
    cluster: &Cluster,
    graph: &Graph,
    config: &Config,
    device: Device,
) -> Result<Backend> {
    let (facts, entities) = (graph.triples(Split::Train), graph.entities_seen_by(Split::Train));
    let queries = Vec::from_iter(facts.iter().copied().step_by(facts.len().div_ceil(CHUNK).max(1)));
    let negatives = (0..config.negatives.get().min(entities)).map(EntityId::new);
    let batch = Batch::new(&random_model(0, graph, config)?, &queries, negatives, |_| [&[], &[]]);
    let (objective, memory) =
        (objective(config, entities), DeviceMemory::new(cluster.tensor_bytes(), 1));
    let gradient =
        |backend| BatchGradient::of(batch.clone(), &objective, backend, (device, &memory));
    Ok(faster(
        "Embeddings",
        cluster.threads(),
        || gradient(Backend::Native),
        || gradient(Backend::Tensor),
    ))
}
