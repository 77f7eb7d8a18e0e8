//! REINFORCE (eq. 18): what each rule gains from the rewards of the sets in which it was drawn.

use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;

use super::evidence::EXCLUDED;
use super::{RuleSet, TrainingData};
use crate::ground::Tile;
use crate::random::Random;

/// The sets that are drawn for one tile. Each is measured against the mean reward of the others.
const DRAWS: usize = 8;

/// For each of the `rules`, the factor on its `log RNN(rule | r)` in the policy gradient on `tile`.
///
/// A set is `size` draws from the generator, whose `log_priors` these are, restricted to `rules`.
/// That restriction divides every probability by the same sum. The sets' advantages add up to
/// zero, so the gradient of that sum drops out.
pub fn credits(
    data: &TrainingData,
    tile: &Tile,
    rules: &RuleSet,
    log_priors: &[f32],
    size: usize,
    random: &mut Random,
) -> Vec<f32> {
    let mut credits = vec![0.0; rules.len()];
    let likeliest = log_priors.iter().copied().fold(f32::MIN, f32::max);
    let Ok(policy) = WeightedIndex::new(log_priors.iter().map(|log| (log - likeliest).exp()))
    else {
        return credits;
    };
    let sets: [Vec<usize>; DRAWS] =
        std::array::from_fn(|_| (&policy).sample_iter(&mut *random).take(size).collect());
    let rewards = sets.each_ref().map(|set| reward(data, tile, &rules.only(set)));
    let total: f32 = rewards.iter().sum();
    for (set, reward) in sets.iter().zip(rewards) {
        let baseline = (total - reward) / (DRAWS - 1) as f32;
        set.iter().for_each(|&rule| credits[rule] += (reward - baseline) / DRAWS as f32);
    }
    credits
}

/// `R = p_w(a | G, q, z)` for the rules `z`, summed over the answers that `tile` holds out.
fn reward(data: &TrainingData, tile: &Tile, rules: &RuleSet) -> f32 {
    data.scratch.with(|scratch| {
        data.differentiate(scratch, tile, rules, data.form.scope);
        let probability = |&(slot, lane): &(usize, usize)| {
            let is_candidate = scratch.evidence.scores[slot].0[lane] > EXCLUDED;
            // The slope of `-log p` in the answer's score is `p - 1`.
            if is_candidate { 1.0 + scratch.softmax.slopes[slot].0[lane] } else { 0.0 }
        };
        scratch.evidence.candidates.held_out().iter().map(probability).sum()
    })
}
