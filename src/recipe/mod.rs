//! The recipe: what a run computes, with no `auto` left.
//!
//! Nothing else reads the size of a graph to choose a setting. Each suggestion is a smooth function
//! of the [`Statistics`] and of `effort`, rounded where it counts things, so a few more facts never
//! change the method. A recipe knows nothing of ranks, threads or memory, which never affect the
//! result.

mod statistics;

pub use statistics::Statistics;

use std::ops::Deref;

use crate::config::Config;
use crate::learn::{Backend, Precision};
use crate::method::rnnlogic;
use crate::predictor::admission::Criterion;
use crate::predictor::{Features, Scope};
use crate::rerank::{self, EvidenceKind};
use crate::setting::{Count, Fraction, NonNegative, OneOrMore, Positive, Size};
use statistics::VAST_FACTS;

/// The most heads of a relation that are asked, at an effort of up to 1. No phase gets through
/// more, and listing the rest would cost every rank time.
const HEADS: f64 = 100_000.0;
/// The generator's time for a proposal grows with the number of relations. Well below
/// `FEW_RELATIONS`, a relation gets [`PROPOSALS_PER_FACT`], and at that number half as many.
const FEW_RELATIONS: f64 = 120.0;
const PROPOSALS_PER_FACT: f64 = 8.0;
/// The weight decays that validation chooses among. It tries only the first on a large graph, and
/// more of them where facts are scarce and a fit is quick.
const WEIGHT_DECAYS: [f64; 4] = [40.0, 100.0, 20.0, 300.0];
/// The first of those is up to this many times as strong on a small and dense graph.
const CROWDED_DECAY: f64 = 7.5;
/// The most jobs in a step of the second stage. Any number of ranks that is a power of two, up to
/// this, gets equal shares.
const WIDTH: f64 = 32.0;
/// The second stage's folds, if they are not given.
const FOLDS: usize = 4;

/// A configuration in which every key that shapes the model has a value.
#[derive(Debug, Clone)]
pub struct Recipe(Config);

impl Recipe {
    /// Fills in what `config` leaves to `auto`, for a graph with these `statistics`. A back end that
    /// no trial on a GPU has chosen is the native one.
    pub fn resolve(config: &Config, statistics: &Statistics) -> Self {
        let (mut config, effort) = (config.clone(), f64::from(config.effort.get()));
        let rnnlogic::Config { predictor, reranker, .. } = &mut config.rnnlogic;
        for key in [&mut predictor.backend, &mut reranker.backend, &mut config.embedding.backend] {
            *key = if *key == Backend::Auto { Backend::Native } else { *key };
        }
        search(&mut config.rnnlogic, statistics, effort);
        weighting(&mut config.rnnlogic, statistics, effort);
        second_stage(&mut config.rnnlogic.reranker, statistics, effort);
        Self(config)
    }

    /// The text of `recipe.yaml`.
    pub fn to_yaml(&self) -> String {
        self.0.to_yaml_of_model()
    }
}

impl Deref for Recipe {
    type Target = Config;

    fn deref(&self) -> &Config {
        &self.0
    }
}

/// Resolves the settings of mining, the generator, admission and the E-step.
fn search(config: &mut rnnlogic::Config, graph: &Statistics, effort: f64) {
    config.max_length.or(count(graph.length()));
    // Longer bodies are more, and each speaks for fewer facts, so the search for them is wider.
    let width = 1.0 + graph.sparseness();
    config.hide.or(graph.hiding);
    config.heads.or(Some(count(HEADS * effort.max(1.0))));
    config.mining.effort.or(positive(effort));
    config.mining.parts.or(Size::nearest((8.0 + 24.0 * graph.vastness()).round() as usize));

    let generator = &mut config.generator;
    let proposals = generator.proposals.or((250.0 * width).round() as usize);
    let crowding = 1.0 + (graph.relations / FEW_RELATIONS).powi(2);
    generator.proposals_per_fact.or(match config.admission.by {
        Criterion::All => positive(proposals as f64),
        Criterion::Gain | Criterion::Uniform => positive(effort * PROPOSALS_PER_FACT / crowding),
    });
    // Two passes over the mined bodies, unless many relations make each step costly. Mining finds
    // about half as many bodies as it may keep.
    let bodies = (graph.relations * config.mining.keep.get() as f64).min(4.0 * graph.facts);
    let steps = (2.0 * bodies / generator.batch.get() as f64).clamp(40.0, 75.0);
    let thrift = (1.0 + (graph.relations / 1000.0).powi(2)).sqrt();
    generator.pretraining_steps.or((steps / thrift).round() as usize);
    generator.m_steps.or((20.0 / thrift).round() as usize);

    config.admission.rules.or(count(35.0 * width));
    config.admission.effort.or(positive(0.025 * width * effort));
    config.admission.affordable.or((2500.0 * graph.scarcity().powi(2)).round() as u64 * 1000);
    config.e_step.k.or(count(5.0 * width * width));
    config.e_step.effort.or(positive(graph.between(0.025, 0.015) * effort));
}

/// Resolves the settings of grounding and of the predictor's fit.
fn weighting(config: &mut rnnlogic::Config, graph: &Statistics, effort: f64) {
    // The paper's features count every path, so they get no budget.
    let is_exact = matches!(config.predictor.features, Features::Counts | Features::Reached);
    let budget = count(graph.between(1000.0, 100.0) * effort.sqrt());
    config.grounding.budget.or((!is_exact).then_some(budget));
    config.grounding.extra.or(non_negative(128.0 / (1.0 + 2.0 * graph.sparseness())));
    // Words are hubs, so a rule that reads them spends its whole budget. On a sparse graph the other
    // rules do not, and it would take most of the time.
    config.grounding.attributes.or(positive((1.0 + 3.0 * graph.sparseness()).recip()));

    let predictor = &mut config.predictor;
    predictor.softmax.or(Scope::Favoured);
    predictor.handicap.or(non_negative(4.0 * (1.0 - graph.scarcity())));
    // Where hundreds of rules fire together on few facts, a long fit from zero with a strong decay
    // gives the best second stage. Validation of the first stage alone would choose a weaker decay.
    let crowding = graph.scarcity() * graph.density();
    let usual = 0.2 + 0.1 / (1.0 + graph.facts / 100_000.0);
    predictor.effort.or(positive(effort * usual * (1.0 + crowding)));
    predictor.epochs.or(count(12.0 * (1.0 + crowding)));
    predictor.restart.or(Fraction::nearest((100.0 * crowding.powi(2)).round() / 100.0));
    let mut decays = WEIGHT_DECAYS;
    decays[0] *= CROWDED_DECAY.powf(crowding);
    let choices = 1.0 + (decays.len() - 1) as f64 * (graph.scarcity() - crowding);
    predictor.weight_decay.or(OneOrMore::first(decays.map(non_negative), count(choices)));
    // Few relations give a step few tiles to share, and in a large graph those are costly.
    let few = 16.0 * (1.0 + graph.facts / VAST_FACTS);
    let sharing = 7.0 * (1.0 - graph.scarcity()) / (1.0 + (graph.relations / few).powi(4));
    predictor.steps_at_once.or(count(1.0 + sharing * (1.0 + graph.vastness())));
    predictor.fewest_updates.or(count(16.0 / (1.0 + graph.vastness())));
}

fn second_stage(config: &mut rerank::Config, graph: &Statistics, effort: f64) {
    // All relations share the network. Where they are few, each must give it more examples and
    // steps.
    config.effort.or(positive((0.6 + 0.9 * graph.narrowness()) * effort));
    config.budget.or(Some(count(4096.0 * effort.sqrt())));
    // In a denser graph, rules reach every common answer.
    config.common.or((128.0 * graph.sparseness()).round() as usize);
    let given_folds = config.folds.0.map(|folds| if folds.get() > 1 { folds.get() } else { 0 });
    config.refits.or(given_folds.unwrap_or((FOLDS as f64 * graph.scarcity()).round() as usize));
    config.folds.or(Size::nearest(FOLDS));

    let voters = match config.evidence.0 {
        Some(_) => Size::MOST,
        None => (1000.0 * graph.scarcity().powi(2)).round() as usize,
    };
    let votes = (config.voters.or(voters) > 0).then_some(EvidenceKind::BothEnds);
    let neighbours =
        (graph.holders + 1000.0 * graph.scarcity() >= 40.0).then_some(EvidenceKind::Neighbours);
    config
        .evidence
        .or([Some(EvidenceKind::Constants), votes, neighbours].into_iter().flatten().collect());

    let facts_of_each = graph.facts / graph.relations;
    config.chunk.or(count(4.0 - 2.0 / (1.0 + facts_of_each / 4000.0)));
    config.width.or(config.batches.0.is_none().then_some(count(WIDTH)));
    let batches = graph.between(256.0, (graph.breadth / 48.0).clamp(48.0, 256.0));
    config.batches.or(count(batches.max(160.0 * graph.narrowness())));
    config.epochs.or(positive(2.0 + 1.0 / (1.0 + (graph.facts / 40_000.0).powi(3))));
    config.precision.or(Precision::Byte);
    config.rate.or(positive(graph.between(0.005, 0.01)));
    config.weight_decay.or(non_negative(graph.between(300.0, 20.0)));
}

fn count(value: f64) -> Count {
    Count::nearest(value.round() as usize)
}

fn positive(value: f64) -> Positive {
    Positive::nearest(three_digits(value))
}

fn non_negative(value: f64) -> NonNegative {
    NonNegative::nearest(three_digits(value))
}

/// `value`, rounded to three significant digits.
fn three_digits(value: f64) -> f64 {
    format!("{value:.2e}").parse().expect("a number that was just written")
}

#[cfg(test)]
impl Config {
    /// The recipe for a tiny graph, with these `settings` of one `section`.
    pub(crate) fn with(section: &str, settings: &[(&str, &str)]) -> Self {
        Recipe::resolve(&Self::given(section, settings), &Statistics::NONE).0
    }
}

#[cfg(test)]
mod tests {
    use serde_yaml::Value;

    use super::*;

    /// The recipe for a typical graph of 40 relations and `facts` facts.
    fn recipe(config: &Config, facts: f64) -> Value {
        let relations = 40.0;
        let breadth = (facts * relations).sqrt();
        let graph = Statistics { facts, relations, breadth, ..Statistics::NONE };
        serde_yaml::from_str(&Recipe::resolve(config, &graph).to_yaml()).unwrap()
    }

    fn numbers(value: &Value) -> Vec<f64> {
        match value {
            Value::Mapping(keys) => keys.values().flat_map(numbers).collect(),
            Value::Sequence(items) => vec![items.len() as f64],
            other => Vec::from_iter(other.as_f64()),
        }
    }

    #[test]
    fn a_few_more_facts_change_no_number_by_much() {
        let sizes = std::iter::successors(Some(100.0), |facts| Some(facts * 1.03)).take(450);
        let all = Vec::from_iter(sizes.map(|facts| numbers(&recipe(&Config::default(), facts))));
        for (before, after) in all.iter().zip(&all[1..]).flat_map(|(a, b)| a.iter().zip(b)) {
            // Edges are counted in thousands.
            let step = if before % 1000.0 == 0.0 { 1000.0 } else { 1.0 };
            assert!((before - after).abs() <= step + 0.2 * before, "{before} to {after}");
        }
    }

    #[test]
    fn effort_scales_what_is_left_to_auto_and_a_given_key_wins() {
        let given = Config::given("rnnlogic.mining", &[("effort", "3")]);
        let [usual, doubled] = ["1", "2"].map(|effort| {
            recipe(&given.clone().set("effort", effort).unwrap(), 1e5)["rnnlogic"].clone()
        });
        let effort = |recipe: &Value, section: &str| recipe[section]["effort"].as_f64().unwrap();
        for section in ["admission", "predictor", "e_step", "reranker"] {
            assert!((effort(&doubled, section) / effort(&usual, section) - 2.0).abs() < 0.01);
        }
        assert_eq!([effort(&usual, "mining"), effort(&doubled, "mining")], [3.0; 2]);
    }

    #[test]
    fn a_slightly_higher_degree_changes_no_number_by_much() {
        let of_degree = |degree| {
            let graph = Statistics { facts: 3000.0, degree, ..Statistics::NONE };
            let recipe = Recipe::resolve(&Config::default(), &graph).to_yaml();
            numbers(&serde_yaml::from_str(&recipe).unwrap())
        };
        let degrees = std::iter::successors(Some(1.0), |degree| Some(degree * 1.003)).take(1500);
        let all = Vec::from_iter(degrees.map(of_degree));
        assert_ne!(all.first(), all.last());
        for (before, after) in all.iter().zip(&all[1..]).flat_map(|(a, b)| a.iter().zip(b)) {
            assert!((before - after).abs() <= 1.0 + 0.05 * before, "{before} to {after}");
        }
    }

    #[test]
    fn the_papers_features_count_every_path() {
        let budget = |features| {
            let config = Config::with("rnnlogic.predictor", &[("features", features)]);
            config.rnnlogic.grounding.budget.resolved()
        };
        assert!(budget("counts").is_none() && budget("reached").is_none());
        assert!(budget("sharpened").is_some());
    }
}
