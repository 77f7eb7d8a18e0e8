//! The phase that trains RNNLogic+ on its own.

use super::plus;
use crate::error::Result;
use crate::method::rnnlogic::fitting::{Underway, note};
use crate::method::rnnlogic::model::SecondStage;
use crate::method::rnnlogic::{Context, SavePoint, Training};
use crate::progress::Progress;

impl Training {
    pub(in crate::method::rnnlogic) fn train_plus(&mut self, context: &Context) -> Result<()> {
        let Context { session, config, data, .. } = context;
        session.enter("plus");
        if matches!(self.underway, Underway::NotBegun) {
            let sets = &self.model.sets;
            let training = plus::Training::new(data, sets, &config.plus, session.seed);
            self.underway = Underway::Plus(training);
        }
        if let Underway::Plus(training) = &self.underway {
            session.trust(training.check(data, &self.model.sets, &config.plus))?;
        }
        let mut progress = None;
        while let Underway::Plus(training) = &mut self.underway
            && training.step < training.steps
        {
            let progress = progress.get_or_insert_with(|| {
                Progress::resumed("Training RNNLogic+", training.step as u64, training.steps as u64)
            });
            let (cluster, device, sets) = (session.cluster, session.device, &self.model.sets);
            let seen = training.advance(cluster, device, data, sets, &config.plus)?;
            note(context, "RNNLogic+ loss", training.step, &seen)?;
            progress.advance(1);
            (context.save)(self, SavePoint::AfterStep)?;
        }
        if let Underway::Plus(training) = std::mem::take(&mut self.underway) {
            self.model.second_stage = SecondStage::Plus(training.plus);
        }
        Ok(())
    }
}
