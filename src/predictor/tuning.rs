//! Tuning RotatE's rotations together with the rule weights, as the code released with RNNLogic
//! does.
//!
//! Each head relation tunes a copy of all rotations for its own rules, and the entities stay fixed.
//! So a relation is one job, which shares nothing with the others.

use serde::{Deserialize, Serialize};

use super::rules::FIRST_RULE;
use super::{PathScore, RuleSet, Scratch, TrainingData};
use crate::embedding::{Ends, VectorTable};
use crate::graph::RelationId;
use crate::ground::{CHANNELS, COUNT, Tile};
use crate::learn::{Adam, annealed};
use crate::predictor::Series;
use crate::setting::{Count, NonNegative, Positive};

/// A path whose slope is smaller than this is left out of the gradient. Most are: those to the
/// entities that the softmax gives no chance.
const NEGLIGIBLE: f32 = 1e-5;

/// The `rnnlogic.embeddings.tuning` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub rate: NonNegative,
    effort: Positive,
    epochs: Count,
}

/// One relation's rules and rotations after tuning.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Tuned {
    pub rules: RuleSet,
    pub rotations: VectorTable,
}

/// The loss of one tile, and its gradient.
pub(super) struct TileGradient {
    #[cfg_attr(not(test), expect(dead_code, reason = "the gradient is checked against it"))]
    pub loss: f32,
    /// The gradient in each rule's weight.
    pub weights: Vec<f32>,
    pub phases: VectorTable,
}

impl Config {
    /// The number of steps that `relation` is tuned for. Each step takes one tile.
    pub fn steps(&self, data: &TrainingData, relation: RelationId, rules: &RuleSet) -> usize {
        data.instances.budget(relation, rules.cost, self.effort.get(), self.epochs.get())
    }
}

/// Descends eq. 6 by Adam, in the weights of the `rules` of `relation` and in the rotations'
/// phases.
pub fn tune(
    data: &TrainingData,
    path_score: PathScore,
    relation: RelationId,
    rules: &RuleSet,
    config: &Config,
) -> Tuned {
    let (mut rules, mut phases) = (rules.clone(), path_score.embeddings.relations.phases());
    let mut weights: Vec<f32> = (0..rules.len()).map(|rule| rules.weights(rule)[COUNT]).collect();
    let [mut of_weights, mut of_phases] = [weights.len(), phases.values().len()].map(Adam::new);
    let steps = config.steps(data, relation, &rules);
    for step in 0..steps {
        let tile = data.instances.tile(data.graph, relation, Series::only("tune"), step);
        let gradient = gradient(data, path_score, &tile, &rules, &phases);
        let rate = config.rate.get() * annealed(step, steps);
        of_phases.step(phases.values_mut(), gradient.phases.values(), rate);
        of_weights.step(&mut weights, &gradient.weights, rate);
        for (rule, &weight) in weights.iter().enumerate() {
            rules.weights_mut(rule)[COUNT] = weight;
        }
    }
    Tuned { rules, rotations: phases.rotations() }
}

/// The gradient on `tile` when the rotations have these `phases`. A rule's feature must be its path
/// score, as [`super::Features::Reached`] makes it.
pub(super) fn gradient(
    data: &TrainingData,
    path_score: PathScore,
    tile: &Tile,
    rules: &RuleSet,
    phases: &VectorTable,
) -> TileGradient {
    let (graph, form, relation) = (data.graph, data.form, tile.relation());
    let mut tuned = vec![None; relation.index()];
    tuned.push(Some(phases.rotations()));
    let path_score = PathScore { tuned: &tuned, ..path_score };
    data.scratch.with(|Scratch { groundings, softmax }| {
        groundings.gather(graph, tile, rules, form, Some(path_score));
        let census = data.censuses.of(graph, relation);
        let loss = softmax.differentiate(groundings, census, rules, form.scope);
        let mut of_rules = vec![0.0; rules.parameters()];
        groundings.backward(&softmax.slopes, form, &mut of_rules);
        let weights = of_rules[FIRST_RULE..].chunks(CHANNELS).map(|slopes| slopes[COUNT]).collect();

        let mut of_phases = VectorTable::zeros(phases.rows(), phases.width());
        let everywhere = vec![u16::MAX; groundings.scores.len()];
        for hits in groundings.by_rule() {
            let (weight, mut paths) = (rules.weights(hits.rule)[COUNT], Vec::new());
            hits.for_each(&everywhere, |slot, lane, code| {
                let phi = form.features.decode(code)[COUNT];
                let slope = softmax.slopes[slot].0[lane] * weight * phi * (1.0 - phi);
                if slope.abs() > NEGLIGIBLE {
                    let tail = groundings.candidates.all()[slot].entity;
                    paths.push((Ends { head: tile.queries()[lane].head, tail }, slope));
                }
            });
            if !paths.is_empty() {
                let (pairs, slopes) = merged(paths);
                let composed = path_score.compose(relation, rules.body(hits.rule));
                composed.add_phase_gradient(&pairs, &slopes, &mut of_phases);
            }
        }
        TileGradient { loss, weights, phases: of_phases }
    })
}

/// Each distinct pair of ends among `paths`, sorted, and the sum of its slopes.
fn merged(mut paths: Vec<(Ends, f32)>) -> (Vec<Ends>, Vec<f32>) {
    paths.sort_by_key(|&(ends, _)| ends);
    let sum = |alike: &[(Ends, f32)]| (alike[0].0, alike.iter().map(|path| path.1).sum::<f32>());
    paths.chunk_by(|a, b| a.0 == b.0).map(sum).unzip()
}
