//! What the E-step needs of a batch: each rule's mean vote, and its votes for the held-out answers.

use rustc_hash::FxHashMap;
use tch::Kind;

use super::Case;
use super::scoring::{Scored, votes};
use super::shortlist::for_each_hit;
use crate::ground::Lanes;
use crate::ground::tensor::{Array, DeviceBatch, TooLarge};
use crate::predictor::Form;
use crate::predictor::posterior::Contributions;

/// The contributions of the rules in each of `cases`, read from `scored`.
pub fn contributions(
    batch: DeviceBatch,
    cases: &[Case],
    scored: &Scored,
    Form { features, .. }: Form,
) -> Result<Vec<Contributions>, TooLarge> {
    let is_reached = scored.is_unreached().map(|flags| flags.logical_not().to_kind(Kind::Float));
    let totals = scored.by_reach().sums(&votes(cases, &scored.grounded, features));
    let [reached, totals] =
        Array::download::<f32, 2>([&scored.by_tile().sums(&is_reached), &totals]);
    let mut all = Vec::from_iter(cases.iter().map(|case| Contributions::new(case.rules.len())));
    for (reach, &total) in scored.grounded.reaches.iter().zip(totals.as_chunks().0) {
        all[reach.task].set_mean(
            reach.rule,
            Lanes(total),
            Lanes(reached.as_chunks().0[reach.task]),
        );
    }

    let [candidates] = Array::download::<i64, 1>([&scored.of_nearby]);
    let (mut wanted, mut entities) = (vec![0; scored.scores.len()], FxHashMap::default());
    for (nearby, candidate) in scored.nearby.iter().flatten().zip(candidates) {
        wanted[candidate as usize] = nearby.held_out;
        entities.extend((nearby.held_out > 0).then_some((candidate as usize, nearby.entity)));
    }
    for_each_hit(batch, scored, features, &wanted, |reach, slot, lane, code| {
        let answer = entities[&(scored.firsts[reach.task] + slot)];
        let vote = features.vote(cases[reach.task].rules.weights(reach.rule), code);
        all[reach.task].set_vote(reach.rule, lane, answer, vote);
    })?;
    Ok(all)
}
