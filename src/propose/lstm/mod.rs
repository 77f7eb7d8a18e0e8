//! RNNLogic's rule generator (its appendix C.2): an LSTM that generates a body one relation at a
//! time, given the head.

mod decode;
mod linear;
mod native;
#[cfg(feature = "torch")]
mod tensor;

use serde::{Deserialize, Serialize};

use super::{Proposer, WeightedRules};
use crate::cluster::{Cluster, portable};
use crate::error::Result;
use crate::graph::RelationId;
use crate::ground::{LANES, Lanes, Simd};
use crate::learn::{Device, Init, Network, Parameters, with_libtorch};
use crate::random::{Random, stream};
use crate::rule::{Body, Rule};
use crate::setting::{Auto, Count, Positive, Size};
use crate::store::{Soundness, ensure};
use decode::Decoder;
use native::Layers;

/// The `rnnlogic.generator` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub proposals: Auto<usize>,
    pub proposals_per_fact: Auto<Positive>,
    pub search: Decoding,
    pub backend: GradientBackend,
    pub embedding: Size,
    pub hidden: Size,
    pub batch: Count,
    pub rate: Positive,
    pub reinforce_rate: Positive,
    pub pretraining_steps: Auto<usize>,
    pub m_steps: Auto<usize>,
}

impl Config {
    /// How many bodies the generator proposes in one round for a relation with `facts` facts.
    pub fn proposals_for(&self, facts: usize) -> usize {
        self.proposals
            .resolved()
            .min((self.proposals_per_fact.resolved().get() * facts as f32) as usize)
    }
}

/// How bodies are drawn from the generator.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Decoding {
    Beam,
    /// The multinomial of eq. 3.
    Sample,
}

/// What computes the gradients of pre-training and of the M-step.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum GradientBackend {
    Native,
    /// libtorch, on the device.
    Tensor,
}

/// `RNN(rule | r)`. Its tokens are the relations and, after them, one that starts and ends a body.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Generator {
    network: Network,
    relations: usize,
    max_length: usize,
}

impl Generator {
    pub fn new(relations: usize, max_length: usize, config: &Config, seed: u64) -> Self {
        let (embedding, hidden, random) =
            (config.embedding.get(), config.hidden.get(), &mut stream(seed, "generator", &[]));
        let mut parameters = Parameters::default();
        parameters.add("v", &[relations + 1, embedding], Init::Uniform(1.0), random);
        parameters.linear("f", embedding, hidden, random);
        parameters.linear("g", 2 * embedding, embedding, random);
        parameters.lstm("lstm", embedding, hidden, random);
        parameters.linear("o", hidden, relations + 1, random);
        Self { network: Network::new(parameters), relations, max_length }
    }

    pub fn check(&self, relations: usize, max_length: usize, config: &Config) -> Soundness {
        let fresh = Self::new(relations, max_length, config, 0).network.parameters;
        let is_own = (self.relations, self.max_length) == (relations, max_length);
        ensure(is_own && self.network.is_like(&fresh), "its generator does not fit the settings")
    }

    /// One ascent step on eq. 9, on a batch drawn from `examples`. Returns the batch's mean loss.
    pub fn learn(
        &mut self,
        cluster: &Cluster,
        device: Device,
        examples: &WeightedRules,
        config: &Config,
        rate: f32,
        mut random: Random,
    ) -> Result<f32> {
        let mut batch = examples.draw(config.batch.get(), &mut random);
        batch.sort_by_key(|rule| rule.body.len());
        if config.backend == GradientBackend::Tensor {
            return with_libtorch!(tensor::descend(self, cluster, device, &batch, rate));
        }
        let (chunks, share) = (Vec::from_iter(batch.chunks(LANES)), (batch.len() as f32).recip());
        let layers = Layers::of(&self.network.parameters);
        let of_chunk =
            |chunk| portable(|| layers.differentiate(chunks[chunk], Lanes::splat(share)));
        let (loss, gradient) = self.network.sum_over(cluster, chunks.len(), of_chunk)?;
        Simd::default().run(
            #[inline(always)]
            || self.network.step(&gradient, rate),
        );
        Ok(loss)
    }

    /// One step of REINFORCE (eq. 18), on one episode for each of the `choices`. `credits` is given
    /// an episode's number and the log-probability of each of its rules, and returns the factor on
    /// each.
    pub fn reinforce(
        &mut self,
        cluster: &Cluster,
        choices: &[Vec<Rule>],
        rate: f32,
        credits: impl Fn(usize, &[f32]) -> Vec<f32> + Sync,
    ) -> Result<()> {
        let (layers, share) =
            (Layers::of(&self.network.parameters), (choices.len() as f32).recip());
        let of_episode = |episode: usize| {
            let rules = &choices[episode];
            let credits = credits(episode, &layers.log_probabilities(rules));
            let (mut loss, mut gradient) = (0.0, vec![0.0; self.network.parameters.values().len()]);
            for (rules, credits) in rules.chunks(LANES).zip(credits.chunks(LANES)) {
                let factors = Lanes::from_fn(|lane| credits.get(lane).map_or(0.0, |it| it * share));
                let (own_loss, slopes) = layers.differentiate(rules, factors);
                loss += own_loss;
                gradient.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += slope);
            }
            (loss, gradient)
        };
        let (_, gradient) = self.network.sum_over(cluster, choices.len(), of_episode)?;
        self.network.step(&gradient, rate);
        Ok(())
    }

    /// `log RNN(rule | r)` for each of the `bodies` of `head`.
    pub fn log_priors(&self, head: RelationId, bodies: &[Body]) -> Vec<f32> {
        let rules: Vec<_> = bodies.iter().map(|&body| Rule { head, body }).collect();
        Layers::of(&self.network.parameters).log_probabilities(&rules)
    }

    /// The generator as a proposer. Each `seed` gives different samples.
    pub fn proposer(&self, search: Decoding, seed: u64) -> impl Proposer {
        Decoder { generator: self, search, seed }
    }
}

#[cfg(test)]
mod tests {
    use tch::Kind;

    use super::tensor::log_probabilities;
    use super::*;
    use crate::learn::libtorch::floats;
    use crate::learn::testing::check_network;

    fn rule(head: usize, body: &[usize]) -> Rule {
        let body: Vec<_> = body.iter().copied().map(RelationId::new).collect();
        Rule { head: RelationId::new(head), body: Body::new(&body).unwrap() }
    }

    #[test]
    fn the_gradient_matches_finite_differences() {
        let config = &crate::Config::default().rnnlogic.generator;
        let rules = [rule(0, &[1, 2, 3]), rule(2, &[3])];
        check_network(&Generator::new(4, 3, config, 1).network.parameters, |tensors| {
            log_probabilities(tensors, 4, &rules).sum(Kind::Float)
        });
    }

    #[test]
    fn the_native_probabilities_and_gradient_are_libtorch_s() {
        for (embedding, hidden, count) in [("3", "5", 1), ("32", "64", 16), ("17", "22", 9)] {
            let sizes = [("embedding", embedding), ("hidden", hidden)];
            let config = &crate::Config::with("rnnlogic.generator", &sizes).rnnlogic.generator;
            let parameters = Generator::new(6, 4, config, 1).network.parameters;
            let some_rule = |n: usize| rule(n % 6, &[n % 5, n % 2, 5, n % 3][..1 + n % 4]);
            let rules: Vec<_> = (0..count).map(some_rule).collect();
            let (layers, factors) =
                (Layers::of(&parameters), Lanes::from_fn(|it| 0.5 - 0.1 * it as f32));
            let (loss, gradient) = layers.differentiate(&rules, factors);

            let variables = parameters.variables(Device::Cpu);
            let logs = log_probabilities(&variables, 6, &rules);
            for (found, wanted) in layers.log_probabilities(&rules).iter().zip(floats(&logs)) {
                assert!((found - wanted).abs() < 1e-3, "{found} is not {wanted}");
            }
            let expected = -(logs * variables.input(&factors.0[..count])).sum(Kind::Float);
            expected.backward();
            assert!((f64::from(loss) - expected.double_value(&[])).abs() < 1e-3);
            assert!(gradient.iter().any(|slope| slope.abs() > 0.1));
            for (found, wanted) in gradient.iter().zip(variables.gradient()) {
                assert!((found - wanted).abs() < 1e-4, "{found} is not {wanted}");
            }
        }
    }

    #[test]
    fn a_beam_that_is_wide_enough_lists_all_bodies_by_their_probability() {
        let config = &crate::Config::default().rnnlogic.generator;
        let (generator, head) = (Generator::new(6, 3, config, 1), RelationId::new(2));
        let bodies = generator.proposer(Decoding::Beam, 1).propose(head, 1000, &|_| false);
        assert_eq!(bodies.len(), 6 + 36 + 216);
        assert!(generator.log_priors(head, &bodies).is_sorted_by(|a, b| a + 1e-5 >= *b));
    }

    #[test]
    fn both_searches_return_what_it_was_taught_for_each_head() {
        let config =
            crate::Config::with("rnnlogic.generator", &[("batch", "16")]).rnnlogic.generator;
        let taught = [rule(0, &[1, 2, 3]), rule(2, &[3])];
        let weighted = [vec![(taught[0].body, 1.0)], vec![], vec![(taught[1].body, 1.0)]];
        let examples = WeightedRules::new(&weighted, |_, _| 1.0).unwrap();
        let mut generator = Generator::new(4, 3, &config, 1);
        for step in 0..60 {
            generator
                .learn(
                    &Cluster::solo(None),
                    Device::Cpu,
                    &examples,
                    &config,
                    0.02,
                    stream(1, "test", &[step]),
                )
                .unwrap();
        }
        for (rule, search) in
            taught.into_iter().flat_map(|rule| [(rule, Decoding::Beam), (rule, Decoding::Sample)])
        {
            let proposer = generator.proposer(search, 1);
            assert_eq!(proposer.propose(rule.head, 5, &|_| false)[0], rule.body);
            assert!(
                !proposer.propose(rule.head, 5, &|body| *body == rule.body).contains(&rule.body)
            );
            assert!(generator.log_priors(rule.head, &[rule.body])[0] > -0.1);
        }
    }
}
