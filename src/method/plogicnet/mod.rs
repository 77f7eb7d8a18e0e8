//! pLogicNet: *Probabilistic Logic Neural Networks for Reasoning* (Qu and Tang, 2019).
//!
//! A Markov logic network (`markov`) over mined rules (`mining`) and an embedding teach each other
//! by variational EM. Equation numbers are the paper's.

mod markov;
mod mining;
mod model;
mod weights;

pub use model::Model;

use rand::RngExt;
use serde::{Deserialize, Serialize};
use tracing::info;

use super::embedding;
use crate::cluster::Jobs;
use crate::embedding::Embeddings;
use crate::error::Result;
use crate::eval;
use crate::graph::{Graph, Triple};
use crate::random::stream;
use crate::rule::{Rule, WeightedRule};
use crate::run::Session;
use crate::setting::{Count, Fraction, NonNegative, OneOrMore, Positive};
use crate::store::{Soundness, ensure};
use markov::{Blanket, MarkovNetwork};
use mining::Pattern;
use model::sigmoid;

/// The most relations in a body: those of a composition, the longest pattern.
pub const LONGEST_BODY: usize = 2;

/// The variables that one thread takes at a time.
const CHUNK: usize = 4096;

/// The `plogicnet` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    patterns: Vec<Pattern>,
    rule_threshold: Fraction,
    triple_threshold: Fraction,
    iterations: usize,
    m_steps: Count,
    rate: Positive,
    irreflexive: bool,
    lambda: OneOrMore<NonNegative>,
}

/// What a checkpoint holds. The Markov network is rebuilt from the rules.
#[derive(Serialize, Deserialize)]
struct Training {
    rules: Vec<Rule>,
    weights: Vec<f32>,
    embedding: embedding::Training,
    /// How many E-steps have given the embedding new targets.
    iteration: usize,
}

/// Variational EM. The embedding first learns from the observed triples alone (eq. 8), and each
/// iteration then gets an equal part of its epochs.
pub fn train(
    session: &Session,
    graph: &Graph,
    config: &Config,
    embedding: &embedding::Config,
) -> Result<Model> {
    session.enter("mine");
    let mut training = session
        .resume(graph.limits())?
        .map_or_else(|| Training::new(session, graph, config, embedding), Ok)?;
    session.trust(training.check(graph, config, embedding))?;
    let hidden = mining::hidden_triples(session.cluster, graph, &training.rules)?;
    info!("{} rules imply {} hidden triples", training.rules.len(), hidden.len());
    session.chose("rules", training.rules.len());
    session.chose("hidden_triples", hidden.len());
    let network = MarkovNetwork::new(graph, &training.rules, hidden);
    loop {
        session.enter("embed");
        while !training.embedding.has_done(training.iteration + 1, config.iterations + 1) {
            training.embedding.step(session, graph, embedding)?;
            session.tick(&training)?;
        }
        session.checkpoint(&training)?;
        session.enter("m_step");
        let logits = training.m_step(session, &network, config)?;
        if training.iteration == config.iterations {
            return training.finish(session, graph, &network, &logits, config);
        }
        training.e_step(&network, &logits, config);
    }
}

impl Training {
    fn new(
        session: &Session,
        graph: &Graph,
        config: &Config,
        embedding: &embedding::Config,
    ) -> Result<Self> {
        let threshold = config.rule_threshold.get();
        let rules = mining::precise_rules(session.cluster, graph, &config.patterns, threshold)?;
        let embedding = embedding::Training::new(session, graph, embedding)?;
        Ok(Self { weights: vec![0.0; rules.len()], rules, embedding, iteration: 0 })
    }

    fn check(&self, graph: &Graph, config: &Config, embedding: &embedding::Config) -> Soundness {
        self.embedding.check(graph, embedding)?;
        ensure(self.weights.len() == self.rules.len(), "its rules and their weights differ")?;
        self.rules.iter().try_for_each(model::check_rule)?;
        ensure(self.iteration <= config.iterations, "it is past the last iteration")?;
        let is_due = self.embedding.has_done(self.iteration + 1, config.iterations + 1);
        ensure(!is_due || self.embedding.is_between_epochs(), "it has missed an E-step")
    }

    /// Fits the rules' weights to a sample from the embedding, and returns the logit of each
    /// variable given its Markov blanket in that sample.
    fn m_step(
        &mut self,
        session: &Session,
        network: &MarkovNetwork,
        config: &Config,
    ) -> Result<Vec<f32>> {
        let targets = targets(session, network, self.embedding.model())?;
        let mut random = stream(session.seed, "hidden triples", &[self.iteration]);
        let sample: Vec<_> =
            targets.iter().map(|&target| random.random::<f32>() < target).collect();
        let blankets: Vec<Blanket> =
            for_each_variable(session, network, |variable| network.blanket(variable, &sample))?;
        let loss = weights::fit(session.cluster, &mut self.weights, &blankets, &targets, config)?;
        session.record("pseudolikelihood loss", self.iteration, loss.into())?;
        Ok(blankets.iter().map(|blanket| blanket.logit(&self.weights)).collect())
    }

    /// Eq. 7: hidden triples whose probability reaches `triple_threshold` become positive examples.
    fn e_step(&mut self, network: &MarkovNetwork, logits: &[f32], config: &Config) {
        let is_believed =
            |&(_, &logit): &(_, &f32)| sigmoid(logit) >= config.triple_threshold.get();
        let all = network.triples().iter().zip(logits).skip(network.observed());
        let believed: Vec<Triple> = all.filter(is_believed).map(|(&triple, _)| triple).collect();
        self.iteration += 1;
        info!("Iteration {}: the rules believe {} hidden triples", self.iteration, believed.len());
        self.embedding.teach(believed.into_iter());
    }

    fn finish(
        self,
        session: &Session,
        graph: &Graph,
        network: &MarkovNetwork,
        logits: &[f32],
        config: &Config,
    ) -> Result<Model> {
        session.enter("validate");
        let weighted = |(rule, weight)| WeightedRule { rule, weight };
        let rules = self.rules.into_iter().zip(self.weights).map(weighted).collect();
        let beliefs = network.triples().iter().copied().zip(logits.iter().copied());
        let mut model = Model::new(self.embedding.into_model(), rules, beliefs);
        if config.irreflexive {
            model.measure_reflexivity(graph);
        }
        model.lambda = eval::choose("lambda", &config.lambda.values(), graph, |lambda| {
            model.lambda = lambda;
            eval::validate(session.cluster, graph, &*model.on(graph), eval::SAMPLE)
        })?;
        session.chose("lambda", model.lambda);
        Ok(model)
    }
}

/// `y` of eq. 9: 1 for an observed triple, and the embedding's `q` (eq. 5) for a hidden one.
fn targets(
    session: &Session,
    network: &MarkovNetwork,
    embeddings: &Embeddings,
) -> Result<Vec<f32>> {
    for_each_variable(session, network, |variable| match variable < network.observed() {
        true => 1.0,
        false => sigmoid(embeddings.score_triple(network.triples()[variable])),
    })
}

fn for_each_variable<T: Serialize + serde::de::DeserializeOwned + Send + 'static>(
    session: &Session,
    network: &MarkovNetwork,
    work: impl Fn(usize) -> T + Sync,
) -> Result<Vec<T>> {
    let variables = network.triples().len();
    let jobs = Jobs::alike(variables.div_ceil(CHUNK)).shown_as("Visiting the Markov network");
    let chunks = session.cluster.map(&jobs, |chunk| {
        Ok((chunk * CHUNK..variables).take(CHUNK).map(&work).collect::<Vec<_>>())
    })?;
    Ok(chunks.into_iter().flatten().collect())
}
