//! REINFORCE (eq. 18): what each rule gains from the rewards of the sets in which it was drawn.

use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;

use super::groundings::EXCLUDED;
use super::{RuleSet, TrainingData};
use crate::ground::Tile;
use crate::random::Random;

/// How many rule sets are drawn for a tile. Each one's baseline is the others' mean reward.
const DRAWS: usize = 8;
/// A floor on the probability of drawing a rule outside the rule set, which may round to 0.
const LEAST_CHANCE: f32 = 1e-6;

/// For each of the `rules`, the factor on its `log RNN(rule | r)` in the policy gradient on `tile`.
///
/// A set is `size` draws from the generator, whose `log_priors` these are. A draw of any other rule
/// adds nothing to the set, since no other has a weight. Such draws must count all the same: with
/// the policy restricted to `rules`, nothing would keep its probability from leaking to worthless
/// bodies.
pub fn credits(
    data: &TrainingData,
    tile: &Tile,
    rules: &RuleSet,
    log_priors: &[f32],
    size: usize,
    random: &mut Random,
) -> Vec<f32> {
    let mut chances: Vec<f32> = log_priors.iter().map(|log| log.exp()).collect();
    let (other, other_chance) =
        (rules.len(), (1.0 - chances.iter().sum::<f32>()).max(LEAST_CHANCE));
    chances.push(other_chance);
    let Ok(policy) = WeightedIndex::new(&chances) else { return vec![0.0; rules.len()] };
    let sets: [Vec<usize>; DRAWS] =
        std::array::from_fn(|_| (&policy).sample_iter(&mut *random).take(size).collect());
    let rewards = sets.each_ref().map(|set| {
        let weighted: Vec<_> = set.iter().copied().filter(|&rule| rule != other).collect();
        reward(data, tile, &rules.only(&weighted))
    });

    let (total, mut credits) = (rewards.iter().sum::<f32>(), vec![0.0; chances.len()]);
    for (set, reward) in sets.iter().zip(rewards) {
        let baseline = (total - reward) / (DRAWS - 1) as f32;
        set.iter().for_each(|&rule| credits[rule] += (reward - baseline) / DRAWS as f32);
    }
    // The gradient of `log(1 - sum of p)` is that of each `log p`, times `-p / (1 - sum of p)`.
    let for_each_chance = credits[other] / other_chance;
    (0..other).map(|rule| credits[rule] - for_each_chance * chances[rule]).collect()
}

/// `R = p_w(a | G, q, z)` for the rules `z`, summed over the answers that `tile` holds out.
fn reward(data: &TrainingData, tile: &Tile, rules: &RuleSet) -> f32 {
    data.scratch.with(|scratch| {
        data.differentiate(scratch, tile, rules, data.form.scope);
        let probability = |&(slot, lane): &(usize, usize)| {
            let is_candidate = scratch.groundings.scores[slot].0[lane] > EXCLUDED;
            // The slope of `-log p` in the answer's score is `p - 1`.
            if is_candidate { 1.0 + scratch.softmax.slopes[slot].0[lane] } else { 0.0 }
        };
        scratch.groundings.candidates.held_out().iter().map(probability).sum()
    })
}
