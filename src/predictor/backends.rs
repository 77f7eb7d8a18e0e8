//! Each kind of the predictor's work, done by whichever back end is chosen.

use super::posterior::Contributions;
#[cfg(feature = "torch")]
use super::tensor;
use super::trial::{Trial, Tried};
use super::{LogLinear, PathScore, RuleSet, Shortlist, Shortlisting, TrainingData};
use crate::cluster::{Jobs, portable};
use crate::graph::Graph;
use crate::ground::Tile;
use crate::ground::tensor::{DeviceBatch, TensorGrounder, TooLarge, Usage};
use crate::learn::{Hardware, with_libtorch};
use crate::score::Scores;

/// A tile, with the rules of its relation.
#[derive(Clone, Copy)]
pub struct Case<'a> {
    pub tile: &'a Tile,
    pub rules: &'a RuleSet,
}

/// One rank's back ends, and which of them does the work.
pub struct Backends<'a> {
    grounder: TensorGrounder<'a>,
    pub hardware: Hardware,
}

impl<'a> Backends<'a> {
    pub fn new(graph: &'a Graph, hardware: Hardware) -> Self {
        let Hardware { device, bytes, threads, .. } = hardware;
        Self { grounder: TensorGrounder::new(graph, device, bytes, threads), hardware }
    }

    /// Like [`Backends::new`], but a `path_score` forces the native back end, which alone has it.
    pub(super) fn with_score(
        graph: &'a Graph,
        hardware: Hardware,
        path_score: Option<PathScore>,
    ) -> Self {
        Self::new(graph, if path_score.is_some() { Hardware::NATIVE } else { hardware })
    }

    /// The work that suits one batch on the tensor back end, in edges. It is 0 on the native one.
    pub fn batch_cost(&self) -> u64 {
        if self.hardware.uses_tensors { self.grounder.batch_cost() } else { 0 }
    }

    /// Puts `jobs` in the batches that suit the back end. Each job's cost is in edges, and is the
    /// total of its `steps` steps.
    pub fn batched(&self, jobs: Jobs, steps: usize) -> Jobs {
        jobs.in_batches_of(self.batch_cost().saturating_mul(steps as u64))
    }

    /// What the device has done since the last call.
    pub fn take_usage(&self) -> Usage {
        self.grounder.take_usage()
    }

    /// Maps `items` to results: in batches by `on_device` if tensors are in use, or else one by one
    /// by `on_host`.
    pub fn run<I, T>(
        &self,
        items: &[I],
        on_device: impl Fn(DeviceBatch, &[I]) -> Result<Vec<T>, TooLarge>,
        on_host: impl Fn(&I) -> T,
    ) -> Vec<T> {
        self.map(self.hardware.uses_tensors, items, on_device, on_host)
    }

    /// [`Backends::run`] for work of the second stage, which has its own choice of back end.
    pub fn rerank<I, T>(
        &self,
        items: &[I],
        on_device: impl Fn(DeviceBatch, &[I]) -> Result<Vec<T>, TooLarge>,
        on_host: impl Fn(&I) -> T,
    ) -> Vec<T> {
        self.map(self.hardware.reranks_on_tensors, items, on_device, on_host)
    }

    fn map<I, T>(
        &self,
        on_tensors: bool,
        items: &[I],
        on_device: impl Fn(DeviceBatch, &[I]) -> Result<Vec<T>, TooLarge>,
        on_host: impl Fn(&I) -> T,
    ) -> Vec<T> {
        match on_tensors {
            true => self.grounder.run(items, &on_device, &on_host),
            false => items.iter().map(on_host).collect(),
        }
    }
}

impl TrainingData<'_> {
    /// Trains on this `hardware` from now on.
    pub fn on(self, hardware: Hardware) -> Self {
        Self { backends: Backends::with_score(self.graph, hardware, self.path_score), ..self }
    }

    /// The loss and the gradient of each of `cases`.
    pub fn gradients(&self, cases: &[Case]) -> Vec<(f32, Vec<f32>)> {
        self.backends.run(
            cases,
            |batch, cases| with_libtorch!(tensor::gradients(self, batch, cases)),
            |case| portable(|| self.gradient(case.tile, case.rules)),
        )
    }

    /// The slopes and the cost of the proposals in each of `trials`.
    pub(super) fn try_all(&self, trials: &[Trial]) -> Vec<Tried> {
        self.backends.run(
            trials,
            |batch, trials| with_libtorch!(tensor::try_all(self, batch, trials)),
            |trial| portable(|| self.scratch.with(|scratch| self.try_natively(scratch, trial))),
        )
    }

    /// For each of `cases`, the shortlist of each query.
    pub fn shortlists(&self, cases: &[Case], listing: Shortlisting) -> Vec<Vec<Shortlist>> {
        self.backends.run(
            cases,
            |batch, cases| with_libtorch!(tensor::shortlists(self, batch, cases, listing)),
            |case| self.shortlist_natively(case.tile, case.rules, listing),
        )
    }

    /// For each of `cases`, each rule's votes for the answers, and its mean vote for a candidate.
    pub(super) fn contributions(&self, cases: &[Case]) -> Vec<Contributions> {
        self.backends.run(
            cases,
            |batch, cases| with_libtorch!(tensor::contributions(self, batch, cases)),
            |case| portable(|| self.contribute_natively(case)),
        )
    }
}

impl LogLinear<'_> {
    /// For each of `tiles`, the scores of its queries and, given a `listing`, their shortlists.
    pub fn score_all(
        &self,
        tiles: &[Tile],
        listing: Option<Shortlisting>,
    ) -> Vec<(Vec<Scores<'_>>, Vec<Shortlist>)> {
        self.backends.run(
            tiles,
            |batch, tiles| with_libtorch!(tensor::score_all(self, batch, tiles, listing)),
            |tile| self.score_natively(tile, listing),
        )
    }
}
