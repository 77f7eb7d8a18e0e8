//! The papers' variants of the method: embeddings, REINFORCE, the best I rules, and RNNLogic+ on
//! its own. The default method takes none of these paths.

pub mod embedded;
pub mod plus;
mod reinforce;
mod standalone;
mod tuning;
mod with_embeddings;

pub use with_embeddings::train_with_embeddings;

use super::fitting::Underway;
use super::{Config, Context, Phase, Training};
use crate::error::Result;
use crate::predictor::RuleSet;
use crate::predictor::posterior::Selection;

/// The phase, if any, that takes the place of the second stage.
pub(super) fn last_phase(config: &Config) -> Option<Phase> {
    if config.plus.enabled {
        Some(Phase::Plus)
    } else {
        config.embeddings.tunes().then_some(Phase::Tune)
    }
}

impl Training {
    /// Does what a variant adds to `phase`, or does in its place. Returns whether the phase is then
    /// over.
    pub(super) fn run_variant(&mut self, context: &Context, phase: Phase) -> Result<bool> {
        match phase {
            Phase::Teach { round } if context.config.e_step.select == Selection::Reinforce => {
                self.reinforce(context, round)?;
            }
            Phase::Tune => self.tune(context)?,
            Phase::Plus => self.train_plus(context)?,
            Phase::FinalFit if matches!(self.underway, Underway::NotBegun) => {
                return self.keep_best_rules(context).map(|()| false);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Keeps the `best_rules` rules of each relation that are likeliest under the generator or,
    /// without a generator, that come first.
    fn keep_best_rules(&mut self, context: &Context) -> Result<()> {
        let Some(count) = context.config.best_rules else { return Ok(()) };
        context.session.enter("fit");
        let log_priors = self.search.log_priors(context, &self.model.sets)?;
        for (head, set) in self.model.sets.iter_mut().enumerate() {
            let mut order: Vec<_> = (0..set.len()).collect();
            if let Some(log_priors) = &log_priors {
                order.sort_by(|&a, &b| log_priors[head][b].total_cmp(&log_priors[head][a]));
            }
            let best: Vec<_> = order.iter().take(count.get()).map(|&rule| set.body(rule)).collect();
            set.retain(|body, _| best.contains(body));
        }
        context.session.chose("rules", self.model.sets.iter().map(RuleSet::len).sum::<usize>());
        Ok(())
    }
}
