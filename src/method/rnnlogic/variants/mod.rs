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

/// The phase, if any, that takes the place of the second stage.
pub(super) fn last_phase(config: &Config) -> Option<Phase> {
    if config.plus.enabled {
        Some(Phase::Plus)
    } else {
        config.embeddings.tunes().then_some(Phase::Tune)
    }
}

impl Training {
    /// Keeps the `best_rules` rules of each relation that are likeliest under the generator or,
    /// without a generator, that come first.
    pub(super) fn keep_best_rules(&mut self, context: &Context) -> Result<()> {
        let (Some(count), Underway::NotBegun) = (context.config.best_rules, &self.underway) else {
            return Ok(());
        };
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
