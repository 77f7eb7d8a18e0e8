//! The dynamic rule memory (section 2.2).

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::symbol::{Pair, Relations, Symbol};
use crate::setting::{Count, Fraction, NonNegative};
use crate::store::{Soundness, ensure};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    invented: Count,
    decay: Fraction,
    forget_at: NonNegative,
    keep_above: NonNegative,
    gain: Gains,
    loss: Losses,
}

/// The paper's positive score values.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Gains {
    known: NonNegative,
    invented_body: NonNegative,
    right: NonNegative,
    simple: NonNegative,
}

/// The sizes of the paper's negative score values.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Losses {
    invented_head: NonNegative,
    new: NonNegative,
    new_invented_body: NonNegative,
    wrong: NonNegative,
    simple: NonNegative,
}

/// What a body is deduced to, and how well that has worked.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Deduction {
    pub head: Symbol,
    pub score: f32,
}

/// The paper's two tables in one. An invented relation is the head of at most one rule, and may
/// appear in a body only while it is a head. Those that head no rule are the paper's buffer of
/// unused relations.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct RuleMemory(BTreeMap<Pair, Deduction>);

impl Deduction {
    /// The score of a kept rule, on a scale from 0 to 1.
    pub fn confidence(self) -> f32 {
        let score = self.score.max(0.0);
        score / (score + 1.0)
    }
}

impl RuleMemory {
    pub fn get(&self, body: Pair) -> Option<Deduction> {
        self.0.get(&body).copied()
    }

    pub fn rules(&self) -> impl ExactSizeIterator<Item = (Pair, Deduction)> {
        self.0.iter().map(|(&body, &entry)| (body, entry))
    }

    pub fn check(&self, known: &Relations) -> Soundness {
        let mut symbols =
            self.rules().flat_map(|([first, second], entry)| [first, second, entry.head]);
        let exists =
            |symbol| !matches!(symbol, Symbol::Known(place) if place as usize >= known.len());
        ensure(symbols.all(exists), "a rule names a relation that it lacks")
    }

    /// The rules that are good enough to answer with.
    pub fn kept(&self, config: &Config) -> Self {
        let mut kept = self.clone();
        kept.forget(|entry| entry.score <= config.keep_above.get());
        kept
    }

    /// Learns from an episode that merged the relations of `path` at these `places` in turn, and
    /// should have ended in `label`.
    pub fn learn(&mut self, config: &Config, path: &[Symbol], places: &[usize], label: Symbol) {
        let (mut path, mut actions, mut heads) = (path.to_vec(), Vec::new(), Vec::new());
        for &place in places {
            let body = [path[place], path[place + 1]];
            let score = self.action_score(config, body);
            let Some(head) = self.complete(config, body, &heads) else { break };
            path.splice(place..place + 2, [head]);
            actions.push((body, score));
            heads.push(head);
        }
        if let [outcome] = path[..] {
            self.score_episode(config, &actions, outcome, label);
            if !outcome.is_known() {
                self.rewrite(outcome, label);
            }
        }
        self.decay(config.decay.get());
        self.forget(|entry| entry.score < -config.forget_at.get());
    }

    /// Equation 1: the head of `body`, invented if it has none. Fails if every invented relation
    /// is `in_use` by the episode itself.
    fn complete(&mut self, config: &Config, body: Pair, in_use: &[Symbol]) -> Option<Symbol> {
        if let Some(entry) = self.get(body) {
            return Some(entry.head);
        }
        let taken = self.invented();
        let mut all = (0..config.invented.get() as u32).map(Symbol::Invented);
        let head = all.find(|symbol| !taken.contains(symbol)).or_else(|| self.reclaim(in_use))?;
        self.0.insert(body, Deduction { head, score: 0.0 });
        Some(head)
    }

    /// Frees the invented relation whose rule has the lowest score.
    fn reclaim(&mut self, in_use: &[Symbol]) -> Option<Symbol> {
        let is_idle = |entry: &&Deduction| !entry.head.is_known() && !in_use.contains(&entry.head);
        let worst =
            self.0.values().filter(is_idle).min_by(|a, b| a.score.total_cmp(&b.score))?.head;
        self.forget(|entry| entry.head == worst);
        Some(worst)
    }

    /// Equation 2: the fewer invented relations an action needs, the better.
    fn action_score(&self, Config { gain, loss, .. }: &Config, body: Pair) -> f32 {
        let head_is_known = self.get(body).map(|entry| entry.head.is_known());
        match (head_is_known, body.into_iter().all(Symbol::is_known)) {
            (Some(true), true) => gain.known.get(),
            (Some(true), false) => gain.invented_body.get(),
            (Some(false), _) => -loss.invented_head.get(),
            (None, true) => -loss.new.get(),
            (None, false) => -loss.new_invented_body.get(),
        }
    }

    /// Equation 3, with appendix A.3's terms for a simple story, which takes a single action.
    fn score_episode(
        &mut self,
        Config { gain, loss, .. }: &Config,
        actions: &[(Pair, f32)],
        outcome: Symbol,
        label: Symbol,
    ) {
        let is_simple = actions.len() == 1;
        let bonus = if is_simple { gain.simple.get() } else { 0.0 };
        let penalty = if is_simple { loss.simple.get() } else { loss.wrong.get() };
        for &(body, score) in actions {
            let change = match outcome {
                _ if outcome == label => score + gain.right.get() + bonus,
                Symbol::Known(_) => -penalty,
                Symbol::Invented(_) => score + bonus,
            };
            self.0.entry(body).and_modify(|entry| entry.score += change);
        }
    }

    /// Algorithm 1, backtrack rewriting: `invented` has turned out to be `known`.
    fn rewrite(&mut self, invented: Symbol, known: Symbol) {
        let replace = |symbol| if symbol == invented { known } else { symbol };
        self.0.values_mut().for_each(|entry| entry.head = replace(entry.head));
        let moved: Vec<_> = self.rules().filter(|(body, _)| body.contains(&invented)).collect();
        for (body, entry) in moved {
            self.0.remove(&body);
            let body = body.map(replace);
            if !self.get(body).is_some_and(|rival| rival.head.is_known()) {
                self.0.insert(body, entry);
            }
        }
        self.forget_undefined();
    }

    /// Equation 4: good scores fade and bad ones worsen.
    fn decay(&mut self, rate: f32) {
        self.0.values_mut().for_each(|entry| entry.score -= rate * entry.score.abs());
    }

    fn forget(&mut self, is_bad: impl Fn(&Deduction) -> bool) {
        let before = self.0.len();
        self.0.retain(|_, entry| !is_bad(entry));
        if self.0.len() < before {
            self.forget_undefined();
        }
    }

    /// Removes, recursively, the rules that use an invented relation whose own rule is gone.
    fn forget_undefined(&mut self) {
        loop {
            let (before, defined) = (self.0.len(), self.invented());
            let is_defined = |symbol: &Symbol| symbol.is_known() || defined.contains(symbol);
            self.0.retain(|body, _| body.iter().all(is_defined));
            if self.0.len() == before {
                return;
            }
        }
    }

    fn invented(&self) -> BTreeSet<Symbol> {
        self.0.values().map(|entry| entry.head).filter(|head| !head.is_known()).collect()
    }
}
