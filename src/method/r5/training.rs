//! The training loop.
//!
//! The episodes of a batch are played in parallel against one fixed memory and network. Every rank
//! then replays them in order into its memory, so the result does not depend on who played which.

use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use tracing::info;

use super::fallback::Rgcn;
use super::memory::RuleMemory;
use super::paths::Path;
use super::policy::{self, PolicyExample};
use super::search::{Agent, Episode};
use super::symbol::{Relations, Symbol};
use super::{Config, Model, policy_loss};
use crate::cluster::Jobs;
use crate::error::{Error, Result};
use crate::graph::{Limits, Split};
use crate::ingest::stories::{Stories, Story};
use crate::learn::Network;
use crate::learn::libtorch::Tensors;
use crate::progress::Progress;
use crate::random::stream;
use crate::run::Session;
use crate::store::{Soundness, encode, ensure};

/// States in one chunk of a gradient step.
const CHUNK: usize = 64;

/// A training story, as all that the agent sees of it.
#[derive(Serialize, Deserialize)]
struct Exercise {
    paths: Vec<Path>,
    label: Symbol,
}

/// What a checkpoint holds.
#[derive(Serialize, Deserialize)]
struct Training {
    /// Batches played, over all epochs of all attempts.
    batches: usize,
    /// The sum of the rewards in this epoch.
    rewards: f64,
    network: Network,
    memory: RuleMemory,
    /// The model after the best epoch so far, with the number of stories that it got right.
    best: Option<(usize, Model)>,
    /// The R-GCN, with the number of epochs that it has had.
    fallback: Option<(usize, Network)>,
}

/// What stays the same throughout.
struct Trainer<'a> {
    session: &'a Session<'a>,
    config: &'a Config,
    stories: &'a Stories,
    known: Relations,
}

/// Learns rules, and the order in which to apply them, from the training stories.
pub fn train(session: &Session, stories: &Stories, config: &Config) -> Result<Model> {
    let known = Relations::of(stories.split(Split::Train));
    let trainer = Trainer { session, config, stories, known };
    let mut training = session.resume(Limits::NONE)?.unwrap_or_else(|| trainer.start(0));
    session.trust(trainer.check(&training))?;
    session.enter("paths");
    let exercises = trainer.exercises()?;
    session.enter("episodes");
    trainer.practise(&mut training, &exercises)?;
    if config.fallback.enabled {
        session.enter("fallback");
        trainer.train_fallback(&mut training)?;
    }
    let (_, model) = training.best.expect("there is at least one epoch");
    Ok(Model { fallback: training.fallback.map(|(_, network)| network.parameters), ..model })
}

impl Trainer<'_> {
    /// The state before the first batch of `attempt`.
    fn start(&self, attempt: usize) -> Training {
        let mut random = stream(self.session.seed, "r5 network", &[attempt]);
        let mut parameters = policy::parameters(self.known.len(), &mut random);
        if !self.has_network() {
            // Every action then has the same prior, and every unfinished state the value 0.
            parameters.values_mut().fill(0.0);
        }
        Training {
            batches: 0,
            rewards: 0.0,
            network: Network::new(parameters),
            memory: RuleMemory::default(),
            best: None,
            fallback: None,
        }
    }

    fn check(&self, training: &Training) -> Soundness {
        let fits = training.network.is_like(&self.start(0).network.parameters);
        ensure(fits, "its network does not fit the relations")?;
        training.memory.check(&self.known)?;
        if let Some((_, model)) = &training.best {
            let is_own =
                encode(&(&model.known, &model.config)) == encode(&(&self.known, self.config));
            ensure(is_own, "its best model is of another run")?;
            model.check()?;
        }
        let Some((_, network)) = &training.fallback else { return Ok(()) };
        Rgcn { config: &self.config.fallback, known: &self.known }.check(&network.parameters)?;
        ensure(network.is_like(&network.parameters), "its fallback's optimiser does not fit")
    }

    fn has_network(&self) -> bool {
        self.config.rate.get() > 0.0
    }

    /// The training stories in which there is something to deduce.
    fn exercises(&self) -> Result<Vec<Exercise>> {
        let (stories, seed) = (self.stories.split(Split::Train), self.session.seed);
        let (sampler, known) = (&self.config.paths, &self.known);
        let exercise = |story: &Story, index| {
            let groups = sampler.sample(story, known, &mut stream(seed, "r5 paths", &[index]));
            let paths = groups.into_iter().find(|paths| paths[0].relations.len() > 1)?;
            Some(Exercise { paths, label: known.label(story)? })
        };
        let jobs = Jobs::alike(stories.len()).shown_as("Sampling paths");
        let all = self.session.cluster.map(&jobs, |index| Ok(exercise(&stories[index], index)))?;
        let exercises: Vec<_> = all.into_iter().flatten().collect();
        info!(
            "{} of {} training stories have a path to deduce from",
            exercises.len(),
            stories.len()
        );
        if exercises.is_empty() {
            return Err(self.session.cluster.shared(Error::input(
                "there is nothing to learn from; give --data a file whose name ends in train, with \
                 stories in which two or more edges lead from the query's first node to its second",
            )));
        }
        Ok(exercises)
    }

    fn practise(&self, training: &mut Training, exercises: &[Exercise]) -> Result<()> {
        let (size, epochs) = (self.config.batch.get(), self.config.epochs.get());
        let per_epoch = exercises.len().div_ceil(size);
        let all_epochs = epochs * self.config.attempts.get();
        let total = all_epochs.saturating_mul(per_epoch) as u64;
        let is_placed = training.batches as u64 <= total
            && (training.batches < per_epoch || training.best.is_some());
        self.session.trust(ensure(is_placed, "it is past the last epoch"))?;
        let progress = Progress::resumed("Playing episodes", training.batches as u64, total);
        for epoch in training.batches / per_epoch..all_epochs {
            if training.batches == epoch * per_epoch && epoch.is_multiple_of(epochs) {
                Training { network: training.network, memory: training.memory, .. } =
                    self.start(epoch / epochs);
            }
            let order = self.order(exercises, epoch);
            for batch in order.chunks(size).skip(training.batches % per_epoch) {
                self.play(training, batch)?;
                if training.batches.is_multiple_of(per_epoch) {
                    self.finish_epoch(training, epoch, exercises.len())?;
                }
                progress.advance(1);
                self.session.tick(training)?;
            }
        }
        self.session.checkpoint(training)
    }

    /// A random order, but short stories first in an attempt's first epoch (appendix A.3).
    fn order<'e>(&self, exercises: &'e [Exercise], epoch: usize) -> Vec<&'e Exercise> {
        let mut order: Vec<_> = exercises.iter().collect();
        order.shuffle(&mut stream(self.session.seed, "r5 order", &[epoch]));
        if epoch.is_multiple_of(self.config.epochs.get()) {
            order.sort_by_key(|exercise| exercise.paths.iter().map(|path| path.nodes.len()).max());
        }
        order
    }

    fn play(&self, training: &mut Training, batch: &[&Exercise]) -> Result<()> {
        let (config, seed, step) = (self.config, self.session.seed, training.batches);
        let network = &training.network.parameters;
        let agent = Agent { config: &config.search, network, memory: &training.memory };
        let jobs = Jobs::costing(batch.iter().map(|e| e.paths[0].nodes.len().pow(2) as u64));
        let episodes = self.session.cluster.map(&jobs, |job| {
            let Exercise { paths, label } = batch[job];
            let episode = agent.practise(paths, *label, &mut stream(seed, "r5 play", &[step, job]));
            episode.ok_or_else(|| Error::failed("the search found no action; lower r5.rate"))
        })?;
        let mut all = Vec::new();
        for (Episode { deduction, reward, examples }, exercise) in episodes.into_iter().zip(batch) {
            let path = &deduction.path.relations;
            training.memory.learn(&config.memory, path, &deduction.places, exercise.label);
            training.rewards += f64::from(reward);
            all.extend(examples);
        }
        if self.has_network() {
            self.imitate(&mut training.network, &all)?;
        }
        self.session.count(batch.len());
        training.batches += 1;
        Ok(())
    }

    /// Moves the network towards what the search did.
    fn imitate(&self, network: &mut Network, examples: &[PolicyExample]) -> Result<f32> {
        let chunks: Vec<_> = examples.chunks(CHUNK).collect();
        let (rate, weight_decay) = (self.config.rate.get(), self.config.weight_decay.get());
        let loss = |tensors: &Tensors, chunk: usize| {
            policy_loss::loss(tensors, chunks[chunk], weight_decay) / examples.len() as f64
        };
        network.descend(self.session.cluster, self.session.device, chunks.len(), rate, loss)
    }

    /// Keeps the model after this `epoch` unless an earlier one got more training and validation
    /// stories right. A small validation split alone would pick a model by luck.
    fn finish_epoch(&self, training: &mut Training, epoch: usize, episodes: usize) -> Result<()> {
        let model = Model {
            known: self.known.clone(),
            memory: training.memory.kept(&self.config.memory),
            network: training.network.parameters.clone(),
            fallback: None,
            config: self.config.clone(),
        };
        let reward = std::mem::take(&mut training.rewards) / episodes as f64;
        self.session.record("mean reward", epoch + 1, reward)?;
        let (mut right, mut line) = (0, format!("{} rules", model.memory.rules().len()));
        for split in [Split::Train, Split::Valid] {
            let stories = self.stories.split(split);
            if !stories.is_empty() {
                let hits = model.count_right(self.session.cluster, stories)?;
                let series = format!("{} accuracy", split.name());
                let accuracy = hits as f64 / stories.len() as f64;
                self.session.record(&series, epoch + 1, accuracy)?;
                line += &format!(", {series} {accuracy:.4}");
                right += hits;
            }
        }
        let epochs = self.config.epochs.get();
        let (attempt, epoch) = (epoch / epochs + 1, epoch % epochs + 1);
        info!("Attempt {attempt}, epoch {epoch}: {line}");
        if training.best.as_ref().is_none_or(|&(best, _)| right >= best) {
            self.session.chose("r5.attempt", attempt);
            self.session.chose("r5.epoch", epoch);
            training.best = Some((right, model));
        }
        Ok(())
    }

    fn train_fallback(&self, training: &mut Training) -> Result<()> {
        let rgcn = Rgcn { config: &self.config.fallback, known: &self.known };
        let mut random = stream(self.session.seed, "r5 fallback", &[]);
        let start = || (0, Network::new(rgcn.parameters(&mut random)));
        let (done, _) = *training.fallback.get_or_insert_with(start);
        let epochs = rgcn.config.epochs.get();
        let progress = Progress::resumed("Training the fallback", done as u64, epochs as u64);
        while let Some((epoch, network)) = &mut training.fallback
            && *epoch < epochs
        {
            let loss =
                rgcn.train(self.session, network, self.stories.split(Split::Train), *epoch)?;
            *epoch += 1;
            self.session.record("fallback loss", *epoch, f64::from(loss))?;
            progress.advance(1);
            self.session.tick(training)?;
        }
        self.session.checkpoint(training)
    }
}
