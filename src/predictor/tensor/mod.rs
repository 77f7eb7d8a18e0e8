//! The predictor on the tensor back end, for the tiles of many relations at once.
//!
//! The rules are grounded and their features kept (`features`), each tile's candidates are scored
//! (`scoring`), and from there the `softmax` gives the slopes that the fit and admission need,
//! the best are picked for a `shortlist`, or the rules' votes are read for the `posterior`.

mod features;
mod nearby;
mod posterior;
mod scoring;
mod shortlist;
mod softmax;
#[cfg(test)]
mod tests;

use super::posterior::Contributions;
use super::rules::FIRST_RULE;
use super::trial::{Trial, Tried};
use super::{Form, PathScore, Predictor, RuleSet, Scores, Shortlist, TrainingData};
use crate::cluster::{Jobs, portable};
use crate::graph::Graph;
use crate::ground::tensor::{Batch, Task, TensorGrounder, TooLarge, Usage};
use crate::ground::{CHANNELS, Tile};
use crate::learn::Hardware;
use features::Grounded;
use scoring::Scored;
use shortlist::Downloaded;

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

    /// The same, but only the native kernel has a `path_score`.
    pub(super) fn with_score(
        graph: &'a Graph,
        hardware: Hardware,
        path_score: Option<PathScore>,
    ) -> Self {
        Self::new(graph, if path_score.is_some() { Hardware::NATIVE } else { hardware })
    }

    /// The edges of the tiles that suit one batch.
    pub fn batch_cost(&self) -> u64 {
        if self.hardware.uses_tensors { self.grounder.batch_cost() } else { 0 }
    }

    /// Puts `jobs` in the batches that suit the back end. Their costs are in edges, and each is
    /// spread over so many `steps`.
    pub fn batched(&self, jobs: Jobs, steps: usize) -> Jobs {
        jobs.in_batches_of(self.batch_cost().saturating_mul(steps as u64))
    }

    /// What the device has done since the last call.
    pub fn take_usage(&self) -> Usage {
        self.grounder.take_usage()
    }

    /// The result of each of `items`.
    pub fn run<I, T>(
        &self,
        items: &[I],
        on_device: impl Fn(Batch, &[I]) -> Result<Vec<T>, TooLarge>,
        on_host: impl Fn(&I) -> T,
    ) -> Vec<T> {
        match self.hardware.uses_tensors {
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
        let on_host = |case: &Case| portable(|| self.gradient(case.tile, case.rules));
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
        let on_host = |trial: &Trial| {
            portable(|| self.scratch.with(|scratch| self.try_natively(scratch, trial)))
        };
        self.backends.run(trials, on_device, on_host)
    }

    /// For each of `cases`, the shortlist of each query, with up to `length` rivals.
    pub fn shortlists(&self, cases: &[Case], length: usize) -> Vec<Vec<Shortlist>> {
        let on_device = |batch: Batch, cases: &[Case]| {
            let scored = self.score(batch, cases, [])?;
            let candidates = Downloaded::all(batch.graph, cases, &scored, self.form.scope);
            shortlist::shortlists(batch, cases, &scored, &candidates, self.form.features, length)
        };
        let on_host = |case: &Case| self.shortlist_natively(case.tile, case.rules, length);
        self.backends.run(cases, on_device, on_host)
    }

    /// What the rules of each of `cases` give its answers and its other candidates.
    pub(super) fn contributions(&self, cases: &[Case]) -> Vec<Contributions> {
        let on_device = |batch: Batch, cases: &[Case]| {
            posterior::contributions(batch, cases, &self.score(batch, cases, [])?, self.form)
        };
        self.backends.run(cases, on_device, |case| portable(|| self.contribute_natively(case)))
    }

    /// Grounds and scores `cases`. If there are `further` tasks, there is one for each case.
    fn score<'t>(
        &self,
        batch: Batch,
        cases: &[Case<'t>],
        further: impl IntoIterator<Item = Task<'t>>,
    ) -> Result<Scored, TooLarge> {
        Scored::ground(batch, cases, further, self.form.features, &self.censuses)
    }
}

impl Predictor<'_> {
    /// For each of `tiles`, the scores of its queries and, given a `length`, their shortlists.
    pub fn score_all(
        &self,
        tiles: &[Tile],
        length: Option<usize>,
    ) -> Vec<(Vec<Scores<'_>>, Vec<Shortlist>)> {
        let Form { features, scope } = self.form;
        let on_device = |batch: Batch, tiles: &[Tile]| {
            let case = |tile| Case { tile, rules: self.rules(tile.relation()) };
            let cases = Vec::from_iter(tiles.iter().map(case));
            let scored = Scored::ground(batch, &cases, [], features, &self.censuses)?;
            let candidates = Downloaded::all(self.graph, &cases, &scored, scope);
            let lists = match length {
                Some(length) => {
                    shortlist::shortlists(batch, &cases, &scored, &candidates, features, length)?
                }
                None => vec![Vec::new(); tiles.len()],
            };
            let scores =
                tiles.iter().zip(&candidates).map(|(tile, slots)| self.scores(tile, slots));
            Ok(scores.zip(lists).collect())
        };
        self.backends.run(tiles, on_device, |tile| self.score_natively(tile, length))
    }
}
