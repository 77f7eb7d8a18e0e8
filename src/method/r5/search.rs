//! Episodes, in which Monte Carlo tree search chooses each action (section 2.1).

use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};

use super::memory::RuleMemory;
use super::paths::Path;
use super::policy::{self, PolicyExample};
use super::state::{Reduction, State, StateCell};
use super::symbol::{Pair, Symbol};
use crate::learn::Parameters;
use crate::random::Random;
use crate::setting::{Count, Positive};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    simulations: Count,
    exploration: Positive,
}

/// A policy-value network and a rule memory, both fixed for the length of an episode.
#[derive(Clone, Copy)]
pub struct Agent<'a> {
    pub config: &'a Config,
    pub network: &'a Parameters,
    pub memory: &'a RuleMemory,
}

/// What a training episode did, and what the network is to learn from it.
#[derive(Debug, Serialize, Deserialize)]
pub struct Episode {
    pub deduction: Reduction,
    pub reward: f32,
    pub examples: Vec<PolicyExample>,
}

impl Agent<'_> {
    /// Plays an episode on `paths`, drawing each action from the search probabilities.
    pub fn practise(self, paths: &[Path], label: Symbol, random: &mut Random) -> Option<Episode> {
        let mut examples = Vec::new();
        let deduction = Tree::new(self, Some(label)).play(paths, |node| {
            let visits = |branch: &ActionStats| branch.visits;
            let probabilities = node.branches.iter().map(|branch| branch.visits / node.visits);
            let (cells, probabilities) = (node.cells.clone(), probabilities.collect());
            examples.push(PolicyExample { cells, probabilities, reward: 0.0 });
            node.branches.choose_weighted(random, visits).ok().copied()
        })?;
        let reward = reward(deduction.relation, label);
        examples.iter_mut().for_each(|example| example.reward = reward);
        Some(Episode { deduction, reward, examples })
    }

    /// Deduces a known relation from `paths` by the memory's rules, taking the most visited action
    /// at each step.
    pub fn deduce(self, paths: &[Path]) -> Option<Reduction> {
        let most_visited = |node: &Node| {
            node.branches.iter().max_by(|a, b| a.visits.total_cmp(&b.visits)).copied()
        };
        let deduction = Tree::new(self, None).play(paths, most_visited)?;
        deduction.relation.is_known().then_some(deduction)
    }
}

/// The reward of an episode that ends in `relation`.
fn reward(relation: Symbol, label: Symbol) -> f32 {
    match relation {
        _ if relation == label => 1.0,
        Symbol::Known(_) => -1.0,
        Symbol::Invented(_) => 0.0,
    }
}

/// An action, with what the simulations through it have found.
#[derive(Clone, Copy)]
struct ActionStats {
    pair: Pair,
    prior: f32,
    visits: f32,
    total: f32,
    child: Option<usize>,
}

struct Node {
    state: State,
    cells: Vec<StateCell>,
    /// Empty at the end of an episode.
    branches: Vec<ActionStats>,
    /// The sum of the branches' visits.
    visits: f32,
    /// The reward at the end of an episode, and the network's estimate of it elsewhere.
    value: f32,
    /// The product of the confidences of the rules that led here.
    confidence: f32,
}

struct Tree<'a> {
    agent: Agent<'a>,
    /// Known in training only. Without it, only the memory's rules are actions.
    label: Option<Symbol>,
    nodes: Vec<Node>,
}

impl<'a> Tree<'a> {
    fn new(agent: Agent<'a>, label: Option<Symbol>) -> Self {
        Self { agent, label, nodes: Vec::new() }
    }

    /// Searches and lets `choose` act, until a path is down to one relation or no action is left.
    /// The subtree under each action is kept for the next search.
    fn play(
        mut self,
        paths: &[Path],
        mut choose: impl FnMut(&Node) -> Option<ActionStats>,
    ) -> Option<Reduction> {
        let mut root = self.expand(State::new(paths), 1.0);
        let mut actions = Vec::new();
        loop {
            if let Some((index, relation)) = self.nodes[root].state.outcome() {
                let place = |&(node, pair): &(usize, _)| self.nodes[node].state.place(index, pair);
                let places = actions.iter().filter_map(place).collect();
                return Some(Reduction { path: paths[index].clone(), places, relation });
            }
            let is_forced = self.nodes[root].branches.len() < 2;
            for _ in 0..if is_forced { 1 } else { self.agent.config.simulations.get() } {
                self.simulate(root);
            }
            let branch = choose(&self.nodes[root])?;
            actions.push((root, branch.pair));
            root = branch.child?;
        }
    }

    /// Descends from the node at `index` to a new leaf, and backs up that leaf's value.
    fn simulate(&mut self, index: usize) -> f32 {
        let node = &self.nodes[index];
        let Some(chosen) = self.select(node) else { return node.value };
        let ActionStats { pair, child, .. } = node.branches[chosen];
        let (child, value) = match child {
            Some(child) => (child, self.simulate(child)),
            None => {
                let memory = self.agent.memory;
                let confidence = memory.get(pair).map_or(0.0, |entry| entry.confidence());
                let child =
                    self.expand(node.state.after(pair, memory), node.confidence * confidence);
                (child, self.nodes[child].value)
            }
        };
        let node = &mut self.nodes[index];
        let branch = &mut node.branches[chosen];
        branch.child = Some(child);
        branch.visits += 1.0;
        branch.total += value;
        node.visits += 1.0;
        value
    }

    /// The branch with the highest upper confidence bound (PUCT; Silver et al., 2017).
    fn select(&self, node: &Node) -> Option<usize> {
        let scale = self.agent.config.exploration.get() * (node.visits + 1.0).sqrt();
        let bound = |branch: &ActionStats| {
            branch.total / branch.visits.max(1.0) + scale * branch.prior / (1.0 + branch.visits)
        };
        let bounds = node.branches.iter().map(bound).enumerate();
        bounds.max_by(|(_, a), (_, b)| a.total_cmp(b)).map(|(place, _)| place)
    }

    fn expand(&mut self, state: State, confidence: f32) -> usize {
        let (mut cells, mut branches) = (Vec::new(), Vec::new());
        let value = match (state.outcome(), self.label) {
            (Some((_, relation)), Some(label)) => reward(relation, label),
            (Some((_, Symbol::Known(_))), None) => confidence,
            (Some((_, Symbol::Invented(_))), None) => -1.0,
            (None, _) => {
                cells = state.cells(self.agent.memory);
                let (priors, value) = policy::judge(self.agent.network, &cells);
                branches = self.branches(&cells, &priors);
                if branches.is_empty() { -1.0 } else { value }
            }
        };
        self.nodes.push(Node { state, cells, branches, visits: 0.0, value, confidence });
        self.nodes.len() - 1
    }

    fn branches(&self, cells: &[StateCell], priors: &[f32]) -> Vec<ActionStats> {
        let is_allowed = |(cell, _): &(&StateCell, _)| self.label.is_some() || cell.head.is_some();
        let allowed = || cells.iter().zip(priors).filter(is_allowed);
        let total = allowed().map(|(_, prior)| prior).sum::<f32>().max(f32::MIN_POSITIVE);
        let branch = |(cell, prior): (&StateCell, &f32)| ActionStats {
            pair: cell.pair,
            prior: prior / total,
            visits: 0.0,
            total: 0.0,
            child: None,
        };
        allowed().map(branch).collect()
    }
}
