//! LatentLogic's proposer: bodies are decoded from latent vectors that an ODE has steered towards
//! a head. Equation numbers are those of *LatentLogic: Learning Logic Rules in Latent Space over
//! Knowledge Graphs* (Liu, Mao, Lin, Song and Li, 2023).

mod networks;
mod ode;
#[cfg(test)]
mod tests;
mod walks;

pub use walks::Walks;

use std::collections::BTreeMap;

use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::LatentConfig as Config;
use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::graph::RelationId;
use crate::learn::libtorch::{Tensors, floats};
use crate::learn::{Device, Network, annealed};
use crate::random::{Random, categorical, stream};
use crate::rule::{Body, Rule};
use crate::store::{Soundness, ensure};
use networks::Shape;

/// The paths in one chunk of a batch.
const CHUNK: usize = 128;

/// The relational path autoencoder and the rule discriminator.
#[derive(Serialize, Deserialize)]
pub struct Latent {
    network: Network,
    shape: Shape,
    seed: u64,
    /// The steps of training taken.
    pub step: usize,
}

/// A distinct body that was decoded for a head.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Decoded {
    pub body: Body,
    pub times: usize,
    /// The discriminator's probability of the head, given the body.
    pub confidence: f32,
}

impl Latent {
    pub fn new(relations: usize, length: usize, config: &Config, seed: u64) -> Self {
        let shape =
            Shape { relations, length, latent: config.latent.get(), has_no_link: config.no_link };
        let parameters = shape.parameters(config.hidden.get(), &mut stream(seed, "latent", &[]));
        Self { network: Network::new(parameters), shape, seed, step: 0 }
    }

    pub fn check(&self, relations: usize, length: usize, config: &Config) -> Soundness {
        let fresh = Self::new(relations, length, config, 0);
        let fits = self.shape == fresh.shape && self.network.is_like(&fresh.network.parameters);
        ensure(fits && self.step <= config.steps.get(), "its networks do not fit the settings")
    }

    /// One descent step on eq. 1 and eq. 3, which share no parameter. Returns their sum for each
    /// path, on average.
    pub fn learn(
        &mut self,
        cluster: &Cluster,
        device: Device,
        walks: &Walks,
        config: &Config,
    ) -> Result<f32> {
        let Self { shape, seed, step, .. } = *self;
        let (batch, steps) = (config.batch.get(), config.steps.get());
        // Without this warm-up the decoder learns to ignore the latent vector.
        let kl_weight = config.kl_weight.get() * (4.0 * step as f32 / steps as f32).min(1.0);
        let loss = |tensors: &Tensors, chunk: usize| {
            let mut random = stream(seed, "latent batch", &[step, chunk]);
            let size = CHUNK.min(batch - chunk * CHUNK);
            let rules = walks.closed.draw(size, &mut random);
            let closed = (size as f32 * config.closed_share.get()) as usize;
            let mut paths = walks.draw_paths(size - closed, &mut random);
            paths.extend(rules[..closed].iter().map(|rule| rule.body));
            let noise = gaussian(size * shape.latent, &mut random);
            let autoencoder = shape.autoencoder_loss(tensors, &paths, &noise, kl_weight);
            let unlinked = walks.draw_unlinked(size, &mut random);
            let judged = shape.discriminator_loss(tensors, &rules, &unlinked, &walks.log_boosts);
            (autoencoder + judged) / batch as f64
        };
        self.step += 1;
        let rate = config.rate.get() * annealed(step, steps);
        self.network.descend(cluster, device, batch.div_ceil(CHUNK), rate, loss)
    }

    /// Rule generation (section 2.3): the distinct bodies that samples for `head` decode to.
    pub fn generate(
        &self,
        device: Device,
        head: RelationId,
        config: &Config,
    ) -> Result<Vec<Decoded>> {
        let tensors = &self.network.parameters.tensors(device);
        let mut random = stream(self.seed, "latent samples", &[head.index()]);
        let start = gaussian(config.samples.get() * self.shape.latent, &mut random);
        let latents = self.steer(tensors, head, start, config).ok_or_else(|| {
            Error::failed("the ODE solver gave up; raise latentlogic.proposer.tolerance")
        })?;
        let mut times = BTreeMap::<Body, usize>::new();
        for body in self.decode(tensors, &latents, config.decodings, &mut random) {
            *times.entry(body).or_default() += 1;
        }
        times.retain(|body, _| !body.relations().eq([head]));
        if times.is_empty() {
            return Ok(Vec::new());
        }
        let rules: Vec<_> = times.keys().map(|&body| Rule { head, body }).collect();
        let confidences = floats(&self.shape.log_confidences(tensors, &rules).exp());
        let decoded = |((body, times), confidence)| Decoded { body, times, confidence };
        Ok(times.into_iter().zip(confidences).map(decoded).collect())
    }

    /// For each of the `bodies`, its `count` likeliest heads with their confidences.
    pub fn likeliest_heads(
        &self,
        device: Device,
        bodies: &[Body],
        count: usize,
    ) -> Vec<Vec<(RelationId, f32)>> {
        let tensors = &self.network.parameters.tensors(device);
        let logs = floats(&self.shape.log_heads(tensors, bodies.iter().copied()).contiguous());
        let likeliest = |logs: &[f32]| {
            let mut heads: Vec<_> = (0..logs.len()).collect();
            if count < heads.len() {
                heads.select_nth_unstable_by(count, |&a, &b| logs[b].total_cmp(&logs[a]));
            }
            let heads = heads.into_iter().take(count);
            heads.map(|head| (RelationId::new(head), logs[head].exp())).collect()
        };
        logs.chunks(self.shape.relations).map(likeliest).collect()
    }

    /// Solves `dz = beta(t) / 2 * grad E(head | z) dt` from `t = 1` back to 0. The energy has
    /// cliffs where the decoder's likeliest token changes, so each gradient's length is softly
    /// capped.
    fn steer(
        &self,
        tensors: &Tensors,
        head: RelationId,
        start: Vec<f32>,
        config: &Config,
    ) -> Option<Vec<f32>> {
        let (least, most) = (config.beta_min.get(), config.beta_max.get());
        if least == 0.0 && most == 0.0 {
            return Some(start);
        }
        let slope = |elapsed: f32, latents: &[f32]| {
            let beta = most - (most - least) * elapsed;
            let (_, mut slopes) =
                self.shape.energy(tensors, head, latents, config.temperature.get());
            for gradient in slopes.chunks_mut(self.shape.latent) {
                let length = gradient.iter().map(|slope| slope * slope).sum::<f32>().sqrt();
                let factor = -0.5 * beta / (length / config.clip.get()).hypot(1.0);
                gradient.iter_mut().for_each(|slope| *slope *= factor);
            }
            slopes
        };
        ode::solve(slope, start, 1.0, config.tolerance.get())
    }

    /// For each latent vector, its likeliest body and `draws` more that are sampled from the
    /// decoder.
    fn decode(
        &self,
        tensors: &Tensors,
        latents: &[f32],
        draws: usize,
        random: &mut Random,
    ) -> Vec<Body> {
        let Shape { relations: end, length, .. } = self.shape;
        let chances = floats(&self.shape.decode(tensors, &tensors.input(latents)).exp());
        let likeliest =
            |chances: &[f32]| (0..=end).max_by(|&a, &b| chances[a].total_cmp(&chances[b]));
        let mut bodies = Vec::new();
        for path in chances.chunks(length * (end + 1)) {
            for draw in 0..=draws {
                let tokens = path.chunks(end + 1).map(|chances| match draw {
                    0 => likeliest(chances).unwrap_or(end),
                    _ => categorical(chances.iter().copied(), random).unwrap_or(end),
                });
                let relations = tokens.take_while(|&token| token != end).map(RelationId::new);
                bodies.extend(Body::new(&relations.collect::<Vec<_>>()));
            }
        }
        bodies
    }
}

fn gaussian(count: usize, random: &mut Random) -> Vec<f32> {
    (0..count).map(|_| random.sample(StandardNormal)).collect()
}
