//! The M-step (section 4.3): gradient ascent on the pseudolikelihood.

use super::markov::Blanket;
use super::model::sigmoid;
use super::{CHUNK, Config};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::learn::{Adam, annealed};
use crate::progress::Progress;

/// Fits `weights` so that each variable's blanket predicts its target. Returns the mean loss.
pub fn fit(
    cluster: &Cluster,
    weights: &mut [f32],
    blankets: &[Blanket],
    targets: &[f32],
    config: &Config,
) -> Result<f32> {
    let chunks: Vec<_> = blankets.chunks(CHUNK).zip(targets.chunks(CHUNK)).collect();
    let (rules, steps) = (weights.len(), config.m_steps.get());
    let (mut adam, mut loss) = (Adam::new(rules), 0.0);
    let progress = Progress::new("M-step", steps as u64);
    for step in 0..steps {
        let sums = cluster.sum(&Jobs::alike(chunks.len()), rules + 1, |chunk, sums| {
            let (loss, gradient) = differentiate(weights, chunks[chunk].0, chunks[chunk].1);
            sums.add(0, &gradient);
            sums.add(rules, &[loss]);
            Ok(())
        })?;
        adam.step(weights, &sums.values(0..rules), config.rate.get() * annealed(step, steps));
        loss = sums.value(rules) / blankets.len() as f32;
        progress.advance(1);
    }
    Ok(loss)
}

/// The negative log-pseudolikelihood and its gradient. Each grounding whose truth depends on a
/// variable adds the negative of eq. 9's `y - p`.
fn differentiate(weights: &[f32], blankets: &[Blanket], targets: &[f32]) -> (f32, Vec<f32>) {
    let (mut loss, mut gradient) = (0.0, vec![0.0; weights.len()]);
    for (blanket, target) in blankets.iter().zip(targets) {
        let logit = blanket.logit(weights);
        loss += logit.max(0.0) + (-logit.abs()).exp().ln_1p() - target * logit;
        let slope = sigmoid(logit) - target;
        blanket.0.iter().for_each(|&(rule, gain)| gradient[rule as usize] += gain * slope);
    }
    (loss, gradient)
}

#[cfg(test)]
mod tests {
    use super::super::markov::MarkovNetwork;
    use super::*;
    use crate::graph::testing::dataset;
    use crate::graph::{Graph, Triple};
    use crate::rule::{Body, Rule};

    /// The hidden `turing nationality uk` follows from two rules, whose weights are 2 and 1:
    /// `nationality <= born_in, city_of` and `nationality <= lives_in`.
    fn turing(is_true: bool) -> Vec<Blanket> {
        let facts = "turing born_in london, london city_of uk, turing lives_in uk, x nationality y";
        let graph = Graph::new(&dataset([facts, "", ""]));
        let [born_in, city_of, lives_in, head] =
            ["born_in", "city_of", "lives_in", "nationality"].map(|r| graph.relation(r).unwrap());
        let rules = [&[born_in, city_of][..], &[lives_in]]
            .map(|body| Rule { head, body: Body::new(body).unwrap() });
        let hidden =
            Triple::new(graph.entity("turing").unwrap(), head, graph.entity("uk").unwrap());
        let network = MarkovNetwork::new(&graph, &rules, vec![hidden]);
        (0..5)
            .map(|variable| network.blanket(variable, &[true, true, true, true, is_true]))
            .collect()
    }

    const WEIGHTS: [f32; 2] = [2.0, 1.0];
    const TARGETS: [f32; 5] = [1.0, 1.0, 1.0, 1.0, 0.8];

    #[test]
    fn the_gradient_of_a_network_worked_by_hand() {
        // The hidden triple has p = sigmoid(2 + 1) = 0.9526, so y - p = -0.1526 for both rules.
        // If it is sampled true, no premise decides a grounding. If false, each breaks one: the two
        // of the first rule have y - p = 1 - sigmoid(-2) = 0.8808, and the other 0.7311.
        let cases = [(true, [0.1526, 0.1526]), (false, [0.1526 + 2.0 * 0.8808, 0.1526 + 0.7311])];
        for (is_true, expected) in cases {
            let (_, gradient) = differentiate(&WEIGHTS, &turing(is_true), &TARGETS);
            let close = gradient.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-3);
            assert!(close, "{gradient:?} is not {expected:?}");
        }
    }

    #[test]
    fn the_gradient_matches_finite_differences() {
        let blankets = turing(false);
        for (rule, slope) in differentiate(&WEIGHTS, &blankets, &TARGETS).1.into_iter().enumerate()
        {
            let [above, below] = [0.01, -0.01].map(|change| {
                let mut weights = WEIGHTS;
                weights[rule] += change;
                differentiate(&weights, &blankets, &TARGETS).0
            });
            assert!(((above - below) / 0.02 - slope).abs() < 1e-3);
        }
    }
}
