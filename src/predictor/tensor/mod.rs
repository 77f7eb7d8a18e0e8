//! The predictor's training on the tensor back end, for the tiles of many relations at once.
//!
//! The rules are grounded and their features kept (`features`), each tile's candidates are scored
//! (`scoring`), and from there the `softmax` gives the slopes that the fit and admission need,
//! or the best are picked for a `shortlist`.

mod features;
mod nearby;
mod scoring;
mod shortlist;
mod softmax;
#[cfg(test)]
mod tests;

use tch::Device;

use super::rules::FIRST_RULE;
use super::trial::{Trial, Tried};
use super::{Form, RuleSet, Shortlist, TrainingData};
use crate::cluster::{Cluster, Jobs};
use crate::graph::Graph;
use crate::ground::tensor::{Batch, Task, TensorGrounder, TooLarge, Usage};
use crate::ground::{CHANNELS, Tile};
use crate::learn::Backend;
use features::Grounded;
use scoring::Scored;

/// A training tile, with the rules of its relation.
#[derive(Clone, Copy)]
pub struct Case<'a> {
    pub tile: &'a Tile,
    pub rules: &'a RuleSet,
}

/// One rank's back ends, and which of them does the work.
pub struct Backends<'a> {
    grounder: TensorGrounder<'a>,
    pub uses_tensors: bool,
}

impl<'a> Backends<'a> {
    /// The native kernel for everything.
    pub(super) fn native(graph: &'a Graph) -> Self {
        Self::new(graph, Backend::Native, Device::Cpu, 0, 1)
    }

    fn new(
        graph: &'a Graph,
        backend: Backend,
        device: Device,
        bytes: usize,
        threads: usize,
    ) -> Self {
        let grounder = TensorGrounder::new(graph, device, bytes, threads);
        Self { grounder, uses_tensors: backend == Backend::Tensor }
    }

    /// Puts `jobs` in the batches that suit the back end. Their costs are in edges, and each is
    /// spread over so many `steps`.
    pub fn batched(&self, jobs: Jobs, steps: usize) -> Jobs {
        let cost = self.grounder.batch_cost().saturating_mul(steps as u64);
        jobs.in_batches_of(if self.uses_tensors { cost } else { 0 })
    }

    /// What the device has done since the last call.
    pub fn take_usage(&self) -> Usage {
        self.grounder.take_usage()
    }

    /// The result of each of `items`.
    fn run<I, T>(
        &self,
        items: &[I],
        on_device: impl Fn(Batch, &[I]) -> Result<Vec<T>, TooLarge>,
        on_host: impl Fn(&I) -> T,
    ) -> Vec<T> {
        match self.uses_tensors {
            true => self.grounder.run(items, &on_device, &on_host),
            false => items.iter().map(on_host).collect(),
        }
    }
}

impl TrainingData<'_> {
    /// Trains by `backend` from now on. Only the native kernel has the path score.
    pub fn with_backend(self, backend: Backend, device: Device, cluster: &Cluster) -> Self {
        let backend = if self.path_score.is_some() { Backend::Native } else { backend };
        let (bytes, threads) = (cluster.tensor_bytes(), cluster.threads());
        Self { backends: Backends::new(self.graph, backend, device, bytes, threads), ..self }
    }

    /// The loss and the gradient of each of `cases`.
    pub fn gradients(&self, cases: &[Case]) -> Vec<(f32, Vec<f32>)> {
        let on_device = |batch: Batch, cases: &[Case]| {
            let scored = self.score(batch, cases, [])?;
            let slopes = softmax::differentiate(&scored, cases, self.form);
            let mut gradients = Vec::new();
            for ((case, priors), handicap) in cases.iter().zip(slopes.priors).zip(slopes.handicaps)
            {
                let mut gradient = [&priors[..], &[handicap]].concat();
                gradient.resize(case.rules.parameters(), 0.0);
                gradients.push(gradient);
            }
            for (reach, lanes) in scored.grounded.reaches.iter().zip(slopes.rules) {
                let own =
                    &mut gradients[reach.task][FIRST_RULE + CHANNELS * reach.rule..][..CHANNELS];
                own.copy_from_slice(&lanes.map(|lanes| lanes.sum()));
            }
            Ok(slopes.losses.into_iter().zip(gradients).collect())
        };
        let on_host = |case: &Case| self.gradient(case.tile, case.rules);
        self.backends.run(cases, on_device, on_host)
    }

    /// What each of the `trials` finds.
    pub(super) fn try_all(&self, trials: &[Trial]) -> Vec<Tried> {
        let on_device = |batch: Batch, trials: &[Trial]| {
            let cases: Vec<_> =
                trials.iter().map(|it| Case { tile: &it.tile, rules: it.model }).collect();
            let further = trials.iter().map(|it| Task { tile: &it.tile, trie: it.proposals });
            let scored = self.score(batch, &cases, further)?;
            let form = Form { scope: self.form.scope.widened(), ..self.form };
            let slopes = softmax::differentiate(&scored, &cases, form);
            let Grounded { reaches, visited, .. } = scored.grounded;
            let begun = |&cost: &u64| Tried { cost, ..Tried::default() };
            let mut all: Vec<_> = visited[cases.len()..].iter().map(begun).collect();
            for (reach, slopes) in reaches.iter().zip(slopes.rules) {
                if let Some(trial) = reach.task.checked_sub(cases.len()) {
                    all[trial].add(reach.rule, slopes, reach.rows);
                }
            }
            Ok(all)
        };
        let on_host =
            |trial: &Trial| self.scratch.with(|scratch| self.try_natively(scratch, trial));
        self.backends.run(trials, on_device, on_host)
    }

    /// For each of `cases`, the shortlist of each query, with up to `length` rivals.
    pub fn shortlists(&self, cases: &[Case], length: usize) -> Vec<Vec<Shortlist>> {
        let on_device = |batch: Batch, cases: &[Case]| {
            let scored = self.score(batch, cases, [])?;
            shortlist::shortlists(batch, cases, &scored, self.form.features, length)
        };
        let on_host = |case: &Case| self.shortlist_natively(case.tile, case.rules, length);
        self.backends.run(cases, on_device, on_host)
    }

    /// Grounds and scores `cases`. If there are `further` tasks, there is one for each case.
    fn score<'t>(
        &self,
        batch: Batch,
        cases: &[Case<'t>],
        further: impl IntoIterator<Item = Task<'t>>,
    ) -> Result<Scored, TooLarge> {
        let own = |case: &Case<'t>| Task { tile: case.tile, trie: case.rules.trie() };
        let tasks: Vec<_> = cases.iter().map(own).chain(further).collect();
        let grounded = Grounded::new(batch, &tasks, self.form.features)?;
        let scored = Scored::new(batch, cases, grounded, self.form.features, &self.censuses)?;
        scored.check_room(batch)?;
        Ok(scored)
    }
}
