//! Successive halving (Jamieson and Talwalkar, 2016) over the proposals of one relation.
//!
//! Each *rung* tries the proposals that are still running on more tiles than the last, and drops
//! the weaker ones.

use std::ops::Range;

use super::stats::{KILO, ProposalStats, STATS};
use super::{Admitted, Config};
use crate::graph::RelationId;
use crate::predictor::Instances;
use crate::predictor::budgets::LeastBudgets;
use crate::rule::{Body, Trie};

/// The number of rungs. The first has one tile and measures the proposals' cost. The last admits.
pub const RUNGS: usize = 4;
/// A proposal must be expected to lower the loss by more than this to be admitted.
const LEAST_MERIT: f32 = 0.2;
/// A relation with fewer facts than this has too few to learn a negative weight from. Even if it
/// can afford all proposals, it admits only those with a positive gain on the first rung, whose one
/// tile holds all its facts.
const FEWEST_FOR_DOUBT: usize = 6;

#[derive(Clone)]
pub struct SuccessiveHalving<'a> {
    pub relation: RelationId,
    budgets: LeastBudgets<'a>,
    running: Vec<Body>,
    /// The stats of each running proposal. They are large, so `record` allocates them on first use.
    stats: Vec<ProposalStats>,
    /// The proposals that have dropped out, those of later rungs first.
    retired: Vec<Body>,
    /// The proposals that were admitted after the first rung, because the relation can afford them.
    waived: Vec<Body>,
    tiles_seen: usize,
    /// The work for one tile in the latest rung, in edges, including that of the current rules.
    pub cost: u64,
}

impl<'a> SuccessiveHalving<'a> {
    pub fn new(
        relation: RelationId,
        running: Vec<Body>,
        budgets: LeastBudgets<'a>,
        model_cost: u64,
    ) -> Self {
        Self {
            relation,
            budgets,
            cost: model_cost.max(1000 * running.len() as u64),
            running,
            stats: Vec::new(),
            retired: Vec::new(),
            waived: Vec::new(),
            tiles_seen: 0,
        }
    }

    /// The trie of the running proposals.
    pub fn trie(&self) -> Trie {
        Trie::within(self.running.iter().map(|&body| (body, self.budgets.of(body))))
    }

    /// The tiles of `rung`, which has twice the effort of the one before. None is seen twice.
    pub fn tiles(&self, rung: usize, instances: &Instances, config: &Config) -> Range<usize> {
        let relation = self.relation;
        let more = match rung {
            _ if self.running.is_empty() => 0,
            0 => 1,
            _ => instances.budget(
                relation,
                self.cost,
                config.effort.resolved().get() * (1 << (rung - 1)) as f32,
                1,
            ),
        };
        self.tiles_seen..(self.tiles_seen + more).min(instances.tiles(relation))
    }

    /// The length of the sums that [`SuccessiveHalving::record`] takes.
    pub fn sums(&self) -> usize {
        1 + STATS * self.running.len()
    }

    /// Adds the `sums` of a rung of `tiles`: its cost, then each running proposal's stats.
    pub fn record(&mut self, sums: &[f32], tiles: usize) {
        self.tiles_seen += tiles;
        self.cost = (sums[0] * KILO) as u64 / tiles as u64;
        self.stats.resize(self.running.len(), ProposalStats::default());
        for (stats, more) in self.stats.iter_mut().zip(bytemuck::cast_slice(&sums[1..])) {
            stats.add(more);
        }
    }

    /// Admits the proposals at once and ends the halving, if an epoch with all of them costs less
    /// than `config.affordable`.
    pub fn waive_if_cheap(&mut self, instances: &Instances, config: &Config) {
        if self.cost * (instances.tiles(self.relation) as u64) < config.affordable.resolved() {
            let takes_all = instances.answers(self.relation) >= FEWEST_FOR_DOUBT;
            let tried = self.running.drain(..).zip(self.stats.drain(..));
            let hopeful = tried.filter(|(_, stats)| takes_all || stats.gain() > 0.0);
            self.waived = hopeful.map(|(body, _)| body).collect();
        }
    }

    /// The indices of the proposals that go on after `rung`, best first.
    ///
    /// They are picked one by one, and each pick discounts the proposals that help the same
    /// queries. Without that, the best rule's near copies would take every place.
    pub fn survivors(&self, rung: usize, config: &Config) -> Vec<usize> {
        let (places, least) = match rung + 1 {
            RUNGS => (config.rules.resolved().get(), LEAST_MERIT),
            _ => ((self.running.len() * 2 / 5).max(3 * config.rules.resolved().get() / 2), -1.0),
        };
        let merits: Vec<_> = self.stats.iter().map(ProposalStats::gain).collect();
        let directions: Vec<_> = self.stats.iter().map(ProposalStats::direction).collect();
        let mut left: Vec<(usize, f32)> =
            merits.iter().copied().enumerate().filter(|&(_, merit)| merit > least).collect();
        let mut picked = Vec::new();
        while picked.len() < places
            && let Some(best) = (0..left.len()).min_by(|&a, &b| left[b].1.total_cmp(&left[a].1))
            && left[best].1 > least
        {
            let (pick, _) = left.remove(best);
            picked.push(pick);
            for (other, merit) in &mut left {
                let ([a, b], [c, d]) = (directions[pick], directions[*other]);
                let cosine = (a * c + b * d).sum().clamp(0.0, 1.0);
                *merit = merit.min(merits[*other] * (1.0 - cosine * cosine));
            }
        }
        picked
    }

    /// Retires all but the `survivors`.
    pub fn keep(&mut self, survivors: &[usize]) {
        let mut has_lost = vec![true; self.running.len()];
        survivors.iter().for_each(|&place| has_lost[place] = false);
        let mut losers: Vec<_> = (0..self.running.len())
            .filter(|&place| has_lost[place])
            .map(|place| (self.running[place], self.stats[place].gain()))
            .collect();
        losers.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        self.retired.splice(..0, losers.iter().map(|&(body, _)| body));
        self.running = survivors.iter().map(|&place| self.running[place]).collect();
        self.stats = survivors.iter().map(|&place| self.stats[place]).collect();
    }

    pub fn result(mut self) -> Admitted {
        let waived = !self.waived.is_empty();
        self.retired.truncate(self.retired.len() / 4);
        Admitted { bodies: [self.running, self.waived].concat(), waived, runners_up: self.retired }
    }
}
