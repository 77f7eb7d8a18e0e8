//! The stages of LatentLogic: the networks, the generation of rules, and their weighting.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tracing::info;

use super::{Config, Reasoning, Votes};
use crate::cluster::Jobs;
use crate::error::{Error, Result};
use crate::eval;
use crate::graph::{Graph, RelationId};
use crate::ground::{COUNT, FORWARD};
use crate::learn::Hardware;
use crate::method::rnnlogic::{self, Model};
use crate::predictor::Features;
use crate::progress::Progress;
use crate::propose::latent::{Decoded, Latent, Walks};
use crate::propose::{Catalogue, LatentConfig};
use crate::rule::{Body, Rule, WeightedRule};
use crate::run::Session;
use crate::store::ensure;

/// How many head relations get their rules between two chances to checkpoint.
const HEADS_AT_ONCE: usize = 64;
/// The bodies that one job shows the discriminator.
const BODIES_AT_ONCE: usize = 1024;

/// The state of the first stage, which trains the networks and generates the rules.
#[derive(Serialize, Deserialize)]
struct Generation {
    latent: Latent,
    /// The decoded bodies of each head relation that is done.
    decoded: Vec<Vec<Decoded>>,
}

/// Generates rules and weights them. A checkpoint holds both stages, the second once it has begun.
pub fn train(
    session: &Session,
    graph: &Graph,
    config: &Config,
    rules: &rnnlogic::Config,
) -> Result<Model> {
    let length = rules.length();
    let (mut generation, weighting) = session.resume(graph.limits())?.unwrap_or_else(|| {
        let latent = Latent::new(graph.trained_relations(), length, &config.proposer, session.seed);
        (Generation { latent, decoded: Vec::new() }, None)
    });
    let heads = graph.trained_relations();
    session.trust(generation.latent.check(heads, length, &config.proposer))?;
    session.trust(ensure(generation.decoded.len() <= heads, "it has rules for too many heads"))?;
    session.chose("max_length", length);
    generation.learn(session, graph, rules, &config.proposer)?;
    generation.generate(session, graph, &config.proposer)?;
    let offers = match config.heads_per_body {
        0 => generation.decoded_for_each_head(),
        heads => generation.pooled(session, heads)?,
    };
    let best: Vec<_> = offers.into_iter().map(|all| best(all, config.rules.get())).collect();
    let count = best.iter().map(Vec::len).sum::<usize>();
    info!("Generated {count} distinct rules");
    session.chose("decoded_rules", count);
    if config.reasoning == Reasoning::ForwardChaining {
        return chain_forward(session, graph, &best, config);
    }
    let start = || rnnlogic::Training::with_proposals(graph, rules, Catalogue(best));
    weighting.unwrap_or_else(start).finish(session, graph, rules, None, &|weighting, point| {
        point.save(session, &(&generation, Some(weighting)))
    })
}

/// Appendix 7.3: rules vote with their confidences, in the way that validates best.
fn chain_forward(
    session: &Session,
    graph: &Graph,
    best: &[Vec<(Body, f32)>],
    config: &Config,
) -> Result<Model> {
    let model = |votes: Votes, power: f32| {
        let mut rules = Vec::new();
        for (head, bodies) in graph.trained_relation_ids().zip(best) {
            rules.extend(bodies.iter().map(|&(body, confidence)| WeightedRule {
                rule: Rule { head, body },
                weight: confidence.powf(power),
            }));
        }
        match votes {
            Votes::Paths => Model::unfitted(graph, &rules, Features::Counts, COUNT),
            Votes::Rules => Model::unfitted(graph, &rules, Features::Reached, COUNT),
            Votes::Walks => Model::unfitted(graph, &rules, Features::Damped, FORWARD),
        }
    };
    session.enter("validate");
    let validate = |model: Model| {
        eval::validate(session.cluster, graph, &*model.on(graph, Hardware::NATIVE), eval::SAMPLE)
    };
    let powers = config.power.values();
    let votes = eval::choose("votes by", config.votes.all(), graph, |votes| {
        validate(model(votes, powers[0]))
    })?;
    let power = eval::choose("power", &powers, graph, |power| validate(model(votes, power)))?;
    session.chose("votes", votes);
    session.chose("power", power);
    Ok(model(votes, power))
}

impl Generation {
    fn state(&self) -> (&Self, Option<&rnnlogic::Training>) {
        (self, None)
    }

    fn learn(
        &mut self,
        session: &Session,
        graph: &Graph,
        rules: &rnnlogic::Config,
        config: &LatentConfig,
    ) -> Result<()> {
        let steps = config.steps.get();
        if self.latent.step == steps {
            return Ok(());
        }
        session.enter("walk");
        let (length, hiding) = (rules.length(), rules.hide.resolved());
        let walks = Walks::sample(session.cluster, graph, length, hiding, config, session.seed)?;
        let walks = walks.ok_or_else(|| {
            session.cluster.shared(Error::input(
                "no random walk ended at a neighbour of its start, so there is no rule to learn; \
                 raise rnnlogic.max_length or latentlogic.proposer.walks",
            ))
        })?;
        session.enter("networks");
        let progress =
            Progress::resumed("Training the networks", self.latent.step as u64, steps as u64);
        while self.latent.step < steps {
            let loss = self.latent.learn(session.cluster, session.device, &walks, config)?;
            session.record("autoencoder and discriminator loss", self.latent.step, loss.into())?;
            progress.advance(1);
            session.tick(&self.state())?;
        }
        session.checkpoint(&self.state())
    }

    fn generate(&mut self, session: &Session, graph: &Graph, config: &LatentConfig) -> Result<()> {
        let (heads, device) = (graph.trained_relations(), session.device);
        if self.decoded.len() == heads {
            return Ok(());
        }
        session.enter("generate");
        let progress =
            Progress::resumed("Generating rules", self.decoded.len() as u64, heads as u64);
        for first in (self.decoded.len()..heads).step_by(HEADS_AT_ONCE) {
            let jobs = Jobs::alike(HEADS_AT_ONCE.min(heads - first));
            let decoded = session.cluster.map(&jobs, |job| {
                self.latent.generate(device, RelationId::new(first + job), config)
            })?;
            progress.advance(decoded.len() as u64);
            self.decoded.extend(decoded);
            session.tick(&self.state())?;
        }
        session.checkpoint(&self.state())
    }

    /// For each head, the bodies that were decoded for it or for its inverse.
    fn decoded_for_each_head(&self) -> Vec<Vec<Decoded>> {
        let of_head = |head: usize| {
            let mirrored = self.decoded[RelationId::new(head).inverse().index()].iter();
            let mirrored = mirrored.map(|&other| Decoded { body: other.body.inverse(), ..other });
            let mut distinct = BTreeMap::<Body, Decoded>::new();
            for decoded in self.decoded[head].iter().copied().chain(mirrored) {
                let entry = distinct.entry(decoded.body);
                entry.and_modify(|known| known.times += decoded.times).or_insert(decoded);
            }
            distinct.into_values().collect()
        };
        (0..self.decoded.len()).map(of_head).collect()
    }

    /// For each head, the bodies that have it among their likeliest `heads`, whichever head they
    /// were decoded for, and in either direction.
    fn pooled(&self, session: &Session, heads: usize) -> Result<Vec<Vec<Decoded>>> {
        session.enter("generate");
        let mut times = BTreeMap::<Body, usize>::new();
        for decoded in self.decoded.iter().flatten() {
            for body in [decoded.body, decoded.body.inverse()] {
                *times.entry(body).or_default() += decoded.times;
            }
        }
        let bodies: Vec<_> = times.keys().copied().collect();
        let (chunks, device) = (Vec::from_iter(bodies.chunks(BODIES_AT_ONCE)), session.device);
        let jobs = Jobs::alike(chunks.len()).shown_as("Judging the bodies");
        let judge = |job: usize| Ok(self.latent.likeliest_heads(device, chunks[job], heads));
        let judged = session.cluster.map(&jobs, judge)?;
        let mut offers = vec![Vec::new(); self.decoded.len()];
        for ((body, times), heads) in times.into_iter().zip(judged.into_iter().flatten()) {
            for (head, confidence) in heads {
                if !body.relations().eq([head]) {
                    offers[head.index()].push(Decoded { body, times, confidence });
                }
            }
        }
        Ok(offers)
    }
}

/// Up to `count` of a head's `offers` with their confidences, by how often they were decoded times
/// that confidence.
fn best(mut offers: Vec<Decoded>, count: usize) -> Vec<(Body, f32)> {
    let merit = |decoded: &Decoded| decoded.times as f32 * decoded.confidence;
    offers.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
    offers.iter().take(count).map(|decoded| (decoded.body, decoded.confidence)).collect()
}
