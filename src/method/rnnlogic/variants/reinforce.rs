//! REINFORCE (eq. 18) in place of EM.

use crate::error::Result;
use crate::graph::RelationId;
use crate::learn::annealed;
use crate::method::rnnlogic::{Context, Training};
use crate::predictor::{Plan, Series, reward};
use crate::progress::Progress;
use crate::random::stream;
use crate::rule::Rule;

impl Training {
    /// Replaces the E-step and the M-step: the generator follows the policy gradient, on fresh
    /// draws in each step.
    pub(in crate::method::rnnlogic) fn reinforce(
        &mut self,
        context: &Context,
        round: usize,
    ) -> Result<()> {
        let Context { session, config, data, .. } = context;
        session.enter("reinforce");
        let Some(generator) = &mut self.search.generator else { return Ok(()) };
        let (sets, steps) = (&self.model.sets, config.generator.m_steps.resolved());
        let budget = |relation: RelationId| match &sets[relation.index()] {
            set if set.len() == 0 => 0,
            set => data.instances.budget(
                relation,
                set.cost,
                config.e_step.effort.resolved().get(),
                steps,
            ),
        };
        let tiles: Vec<_> = data.graph.trained_relation_ids().map(budget).collect();
        let rules_of = |&(head, _): &(RelationId, usize)| {
            sets[head.index()].bodies().into_iter().map(|body| Rule { head, body }).collect()
        };
        let progress = Progress::new("REINFORCE", steps as u64);
        for step in 0..steps {
            let plan = Plan::step(&tiles, step, steps);
            let credits = |episode: usize, log_priors: &[f32]| {
                let (head, index) = plan.tiles[episode];
                let tile = data.instances.tile(
                    data.graph,
                    head,
                    Series { purpose: "reward", number: round },
                    index,
                );
                let random =
                    &mut stream(data.instances.seed(), "reinforce", &[round, step, episode]);
                let size = config.e_step.k.resolved().get();
                reward::credits(data, &tile, &sets[head.index()], log_priors, size, random)
            };
            let choices: Vec<_> = plan.tiles.iter().map(rules_of).collect();
            if !choices.is_empty() {
                let rate = config.generator.reinforce_rate.get() * annealed(step, steps);
                generator.reinforce(session.cluster, &choices, rate, credits)?;
            }
            progress.advance(1);
        }
        Ok(())
    }
}
