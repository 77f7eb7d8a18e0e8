//! The phases that train the generator: on the mined bodies, and then by EM.

use super::fitting::Underway;
use super::{Context, SavePoint, Training};
use crate::error::Result;
use crate::learn::annealed;
use crate::predictor::{RuleSet, posterior};
use crate::progress::Progress;
use crate::propose::WeightedRules;
use crate::random::stream;
use crate::rule::Body;

impl Training {
    /// All ranks share the pre-training, because all of them have the mined bodies.
    pub(super) fn pretrain(&mut self, context: &Context) -> Result<()> {
        let Context { session, config, .. } = context;
        session.enter("pretrain");
        let Some(examples) = examples(context, &self.search.catalogue.0) else {
            return Ok(());
        };
        let steps = config.generator.pretraining_steps.resolved();
        let first =
            if let Underway::Pretraining { step } = self.underway { step.min(steps) } else { 0 };
        let progress = Progress::resumed("Pre-training the generator", first as u64, steps as u64);
        for step in first..steps {
            let Some(generator) = &mut self.search.generator else { break };
            let (rate, random) = (
                config.generator.rate.get() * annealed(step, steps),
                stream(session.seed, "pretrain", &[step]),
            );
            let loss = generator.learn(
                session.cluster,
                session.device,
                &examples,
                &config.generator,
                rate,
                random,
            )?;
            session.record("generator loss", step, loss.into())?;
            self.underway = Underway::Pretraining { step: step + 1 };
            (context.save)(self, SavePoint::AfterStep)?;
            progress.advance(1);
        }
        Ok(())
    }

    /// The E-step, whose picks the coordinator gathers and broadcasts, and then the M-step.
    pub(super) fn teach(&mut self, context: &Context, round: usize) -> Result<()> {
        let Context { session, config, data, .. } = context;
        session.enter("e_step");
        let (cluster, sets) = (session.cluster, &self.model.sets);
        let Some(log_priors) = self.search.log_priors(context, sets)? else { return Ok(()) };
        let picks = posterior::select(cluster, data, sets, &log_priors, &config.e_step, round)?;
        let picks = cluster.on_coordinator(|_| Ok(picks.unwrap_or_default()))?;
        let with_bodies =
            |(set, picks): (&RuleSet, _)| set.bodies().into_iter().zip(picks).collect();
        let picked: Vec<_> = sets.iter().zip(picks).map(with_bodies).collect();

        session.enter("m_step");
        let (Some(generator), Some(examples)) =
            (&mut self.search.generator, examples(context, &picked))
        else {
            return Ok(());
        };
        let (config, steps) = (&config.generator, config.generator.m_steps.resolved());
        let progress = Progress::new("M-step", steps as u64);
        for step in 0..steps {
            let rate = config.rate.get() * annealed(step, steps);
            let random = stream(session.seed, "m-step", &[round, step]);
            generator.learn(cluster, session.device, &examples, config, rate, random)?;
            progress.advance(1);
        }
        Ok(())
    }
}

/// What the generator learns from each relation's weighted bodies. A relation counts by the square
/// root of its facts, so that small ones are learned too.
fn examples(context: &Context, weighted: &[Vec<(Body, f32)>]) -> Option<WeightedRules> {
    WeightedRules::new(weighted, |head, _| (context.data.instances.answers(head) as f32).sqrt())
}
