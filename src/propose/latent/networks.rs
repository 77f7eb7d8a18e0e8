//! The encoder, the decoder and the discriminator. Each is an LSTM over a fixed number of
//! positions; a token after the relations fills those that a body leaves empty.

use serde::{Deserialize, Serialize};
use tch::{Kind, Tensor};

use crate::graph::RelationId;
use crate::learn::libtorch::{LstmState, Tensors, floats};
use crate::learn::{Init, Parameters};
use crate::random::Random;
use crate::rule::{Body, Rule};
use crate::store::since_version_2;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Shape {
    /// The number of relations, inverses included.
    pub relations: usize,
    /// The number of positions in a path.
    pub length: usize,
    /// The size of a latent vector.
    pub latent: usize,
    /// Whether the discriminator has a class after the relations, for ends that are not linked.
    #[serde(deserialize_with = "since_version_2")]
    pub has_no_link: bool,
}

impl Shape {
    pub fn parameters(self, hidden: usize, random: &mut Random) -> Parameters {
        let (mut all, tokens, input) =
            (Parameters::default(), self.relations + 1, hidden.div_ceil(2));
        for reader in ["encoder", "discriminator"] {
            all.add(&format!("{reader}.tokens"), &[tokens, input], Init::Uniform(1.0), random);
            all.lstm(reader, input, hidden, random);
        }
        all.linear("posterior", hidden, 2 * self.latent, random);
        all.add("query", &[input], Init::Uniform(1.0), random);
        all.add("positions", &[self.length, input], Init::Uniform(1.0), random);
        all.lstm("decoder", self.latent + input, hidden, random);
        all.linear("token", hidden, tokens, random);
        all.linear("heads", hidden, self.relations + usize::from(self.has_no_link), random);
        all
    }

    /// Eq. 1, summed over `paths`. `noise` has a standard Gaussian vector for each.
    pub fn autoencoder_loss(
        self,
        tensors: &Tensors,
        paths: &[Body],
        noise: &[f32],
        kl_weight: f32,
    ) -> Tensor {
        let tokens = self.tokens(tensors, paths.iter().copied());
        let encoded = read(tensors, "encoder", &embed(&tensors["encoder.tokens"], &tokens));
        let posterior = tensors.linear("posterior", &encoded).chunk(2, 1);
        let (mean, log_variance) = (&posterior[0], &posterior[1]);
        let latents = mean + (log_variance / 2.0).exp() * tensors.input(noise).view_as(mean);
        let likelihood = self.decode(tensors, &latents).gather(2, &tokens.unsqueeze(2), false);
        let divergence = (mean.square() + log_variance.exp() - log_variance - 1.0) / 2.0;
        divergence.sum(Kind::Float) * f64::from(kl_weight) - likelihood.sum(Kind::Float)
    }

    /// `log p(P | z, q)` by vector, position and token. No position sees another's token: its
    /// input is the latent vector, the query embedding and its own embedding.
    pub fn decode(self, tensors: &Tensors, latents: &Tensor) -> Tensor {
        let latents = latents.view([-1, self.latent as i64]);
        let mut state = None;
        let outputs = (&tensors["positions"] + &tensors["query"]).unbind(0).into_iter().map(|at| {
            let input = Tensor::cat(&[&latents, &at.expand([latents.size()[0], -1], false)], 1);
            state.insert(advance(tensors, "decoder", &input, state.as_ref())).hidden.shallow_clone()
        });
        let outputs = Tensor::stack(&outputs.collect::<Vec<_>>(), 1);
        tensors.linear("token", &outputs).log_softmax(2, Kind::Float)
    }

    /// Eq. 3, summed over the `rules` and the `unlinked` paths.
    ///
    /// A batch has more of rare classes than the walks do. `log_boosts` says how much more of each,
    /// and is added to the logits here alone, so that the network learns the walks' own odds.
    pub fn discriminator_loss(
        self,
        tensors: &Tensors,
        rules: &[Rule],
        unlinked: &[Body],
        log_boosts: &[f32],
    ) -> Tensor {
        if !self.has_no_link {
            return -self.log_confidences(tensors, rules).sum(Kind::Float);
        }
        let paths = rules.iter().map(|rule| rule.body).chain(unlinked.iter().copied());
        let mut classes: Vec<_> = rules.iter().map(|rule| rule.head.index() as i64).collect();
        classes.resize(rules.len() + unlinked.len(), self.relations as i64);
        let paths = embed(&tensors["discriminator.tokens"], &self.tokens(tensors, paths));
        let judged =
            (judge(tensors, &paths) + tensors.input(log_boosts)).log_softmax(1, Kind::Float);
        -judged.gather(1, &tensors.input(&classes).unsqueeze(1), false).sum(Kind::Float)
    }

    /// The discriminator's log-probability of each rule's head, given its body.
    pub fn log_confidences(self, tensors: &Tensors, rules: &[Rule]) -> Tensor {
        let heads: Vec<_> = rules.iter().map(|rule| rule.head.index() as i64).collect();
        let judged = self.log_heads(tensors, rules.iter().map(|rule| rule.body));
        judged.gather(1, &tensors.input(&heads).unsqueeze(1), false)
    }

    /// The discriminator's log-probabilities, by body and head.
    pub fn log_heads(self, tensors: &Tensors, bodies: impl Iterator<Item = Body>) -> Tensor {
        let paths = embed(&tensors["discriminator.tokens"], &self.tokens(tensors, bodies));
        judge(tensors, &paths).narrow(1, 0, self.relations as i64)
    }

    /// Eq. 2, summed over `latents`, and its gradient in them. The discriminator reads the
    /// decoder's distribution at each position as a mixture of tokens, which makes it smooth.
    pub fn energy(
        self,
        tensors: &Tensors,
        head: RelationId,
        latents: &[f32],
        temperature: f32,
    ) -> (f32, Vec<f32>) {
        let latents = tensors.input(latents).set_requires_grad(true);
        // The floor keeps subnormal numbers, which are very slow, out of the products.
        let logits = (self.decode(tensors, &latents) / f64::from(temperature)).clamp_min(-20.0);
        let mixtures = logits.softmax(2, Kind::Float).matmul(&tensors["discriminator.tokens"]);
        let energy = -judge(tensors, &mixtures).select(1, head.index() as i64).sum(Kind::Float);
        energy.backward();
        (energy.double_value(&[]) as f32, floats(&latents.grad()))
    }

    fn tokens(self, tensors: &Tensors, paths: impl Iterator<Item = Body>) -> Tensor {
        let padded = |path: Body| {
            let filler = std::iter::repeat(self.relations);
            path.relations().map(RelationId::index).chain(filler).take(self.length)
        };
        let tokens: Vec<_> = paths.flat_map(padded).map(|token| token as i64).collect();
        tensors.input(&tokens).view([-1, self.length as i64])
    }
}

fn embed(table: &Tensor, tokens: &Tensor) -> Tensor {
    Tensor::embedding(table, tokens, -1, false, false)
}

/// The log-probability of each head, from its embedding's similarity to each of the `paths`.
fn judge(tensors: &Tensors, paths: &Tensor) -> Tensor {
    tensors.linear("heads", &read(tensors, "discriminator", paths)).log_softmax(1, Kind::Float)
}

/// The last output of the LSTM `name` over `inputs`, which are by path and position.
fn read(tensors: &Tensors, name: &str, inputs: &Tensor) -> Tensor {
    let step = |state: Option<_>, input| Some(advance(tensors, name, &input, state.as_ref()));
    inputs.unbind(1).into_iter().fold(None, step).expect("a path has a position").hidden
}

fn advance(tensors: &Tensors, name: &str, input: &Tensor, state: Option<&LstmState>) -> LstmState {
    match state {
        Some(state) => tensors.lstm(name, input, state),
        None => tensors.lstm(name, input, &tensors.blank_lstm(name, input.size()[0])),
    }
}
