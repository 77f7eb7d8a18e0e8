//! The reasoning predictor: from rules to scores, and from training instances to weights.
//!
//! For a query `(h, r, ?)` the score of `e` is linear in the weights (eq. 4):
//!
//! ```text
//! score(e) = w_r . priors(h, e) + sum over rules of r of psi(rule) . features(paths from h to e)
//! p(e)     = exp score(e) / sum of exp score(e') over the entities e' that are no known answer
//! ```
//!
//! Training maximises `log p(answer)` (eq. 6) for facts that are hidden from their own queries.
//! `instances` cuts the facts into tiles, `groundings` grounds a tile and scores it, `softmax`
//! gives the loss and its derivatives (*slopes*), and [`fit`] runs gradient descent. [`admission`]
//! chooses the rules, and [`posterior`] is the E-step. Equation numbers are those of *RNNLogic:
//! Learning Logic Rules for Reasoning on Knowledge Graphs* (Qu et al., 2021).

pub mod admission;
mod answering;
mod backends;
pub mod budgets;
mod candidates;
mod common;
mod features;
pub mod fit;
mod groundings;
mod hits;
mod instances;
mod path_score;
mod plan;
pub mod posterior;
mod prior;
pub mod pruning;
pub mod reward;
mod rules;
mod shortlist;
mod softmax;
#[cfg(feature = "torch")]
mod tensor;
#[cfg(test)]
pub mod tests;
mod trial;
pub mod tuning;

pub use answering::{LogLinear, Parts};
pub use backends::{Backends, Case};
pub use features::{Features, damped};
pub use instances::{Asking, Fold, Instances, MOST_COUNTED, Series, suggest_hiding};
pub use path_score::PathScore;
pub use plan::Plan;
pub use rules::{Handicap, RuleSet};
pub use shortlist::{Firing, LONGEST_SHORTLIST, MOST_SHORTLISTED_RULES, Shortlist, Shortlisting};
pub use softmax::{AnswerLoss, answer_loss};

use serde::{Deserialize, Serialize};

use crate::cluster::{Cluster, Pool, portable};
use crate::error::Result;
use crate::graph::{Graph, RelationId};
use crate::ground::{Lanes, Tile};
use crate::learn::Hardware;
use groundings::{EXCLUDED, Groundings};
use prior::TrainingCensuses;
use softmax::Softmax;

/// The most tiles on which the cost of a relation's rules is measured.
const MOST_MEASURED: usize = 16;

/// The entities over which the softmax runs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    All,
    /// Only the entities that a rule reaches, as in eq. 5.
    Reached,
    /// All entities, but those that no rule reaches lose a learned [`Handicap`]. Without it, a
    /// rule's weight must lift a candidate over all other entities, and a second rule then lifts it
    /// as far again.
    Favoured,
}

impl Scope {
    /// A candidate's `scores`, less the `handicap` (or excluded, in `Scope::Reached`) in the lanes
    /// outside the mask `reached`.
    #[inline(always)]
    fn lowered(self, scores: Lanes, reached: u16, handicap: f32) -> Lanes {
        match self {
            Self::Reached => scores.without(!reached) + Lanes::splat(EXCLUDED).without(reached),
            Self::All | Self::Favoured => scores - Lanes::splat(handicap).without(reached),
        }
    }

    /// The nearest scope in which all entities compete.
    fn widened(self) -> Self {
        if self == Self::Reached { Self::All } else { self }
    }
}

/// How a [`RuleSet`] turns groundings into scores.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Form {
    pub features: Features,
    pub scope: Scope,
}

/// One thread's reusable buffers.
#[derive(Default)]
struct Scratch {
    groundings: Groundings,
    softmax: Softmax,
}

/// What every stage of training works with. All of it follows from the graph and the settings.
pub struct TrainingData<'a> {
    pub graph: &'a Graph,
    pub instances: Instances,
    pub form: Form,
    pub path_score: Option<PathScore<'a>>,
    pub backends: Backends<'a>,
    censuses: TrainingCensuses,
    scratch: Pool<Scratch>,
}

impl<'a> TrainingData<'a> {
    pub fn new(
        graph: &'a Graph,
        instances: Instances,
        form: Form,
        path_score: Option<PathScore<'a>>,
    ) -> Self {
        Self {
            graph,
            instances,
            form,
            path_score,
            backends: Backends::new(graph, Hardware::NATIVE),
            censuses: TrainingCensuses::new(graph),
            scratch: Pool::default(),
        }
    }

    /// Measures each rule set's [`RuleSet::cost`] on a few tiles. Returns each set's *crowding*:
    /// the sum of its rules' features at an answer, averaged over the answers that they reach.
    pub fn measure(&self, cluster: &Cluster, sets: &mut [RuleSet]) -> Result<Vec<f32>> {
        let plan = self.plan(|relation| self.measured_tiles(relation));
        let samples = cluster.map(&plan.jobs(sets).long(), |job| {
            let (relation, index) = plan.tiles[job];
            let tile = self.instances.tile(self.graph, relation, Series::only("measure"), index);
            Ok(self.scratch.with(|Scratch { groundings, .. }| {
                let cost = self.gather(groundings, &tile, &sets[relation.index()]);
                (cost, groundings.features_of_answers(self.form.features))
            }))
        })?;
        let mut crowding = vec![0.0; sets.len()];
        for (relation, block) in plan.layout(|_| 0).blocks {
            let samples =
                &samples[plan.tiles.partition_point(|tile| tile.0 < relation)..][..block.tiles];
            sets[relation.index()].cost =
                samples.iter().map(|(cost, _)| cost).sum::<u64>() / block.tiles as u64;
            let sums = || samples.iter().flat_map(|(_, sums)| sums).filter(|&&sum| sum > 0.0);
            crowding[relation.index()] = sums().sum::<f32>() / sums().count().max(1) as f32;
        }
        Ok(crowding)
    }

    /// How many tiles of `relation` [`TrainingData::measure`] grounds.
    pub fn measured_tiles(&self, relation: RelationId) -> usize {
        self.instances.tiles(relation).isqrt().div_ceil(4).min(MOST_MEASURED)
    }

    /// The shortlist of each query of `tile`, with up to `length` candidates besides its answers.
    pub fn shortlist_natively(
        &self,
        tile: &Tile,
        rules: &RuleSet,
        listing: Shortlisting,
    ) -> Vec<Shortlist> {
        self.scratch.with(|Scratch { groundings, .. }| {
            portable(|| self.gather(groundings, tile, rules));
            groundings.shortlists(self.graph, Case { tile, rules }, self.form, listing)
        })
    }

    /// The first `tiles` tiles of each relation.
    fn plan(&self, tiles: impl Fn(RelationId) -> usize) -> Plan {
        Plan::new(self.graph.trained_relation_ids().map(|relation| (relation, 0..tiles(relation))))
    }

    fn gather(&self, groundings: &mut Groundings, tile: &Tile, rules: &RuleSet) -> u64 {
        groundings.gather(self.graph, tile, rules, self.form, self.path_score)
    }

    /// Leaves the tile's scores and slopes in `scratch`, and returns its loss over `scope`.
    fn differentiate(
        &self,
        scratch: &mut Scratch,
        tile: &Tile,
        rules: &RuleSet,
        scope: Scope,
    ) -> f32 {
        let form = Form { scope, ..self.form };
        scratch.groundings.gather(self.graph, tile, rules, form, self.path_score);
        let census = self.censuses.of(self.graph, tile.relation());
        scratch.softmax.differentiate(&scratch.groundings, census, rules, scope)
    }

    /// The loss of `tile` (the negative of eq. 6) and its gradient, laid out as
    /// [`RuleSet::parameters`] says.
    fn gradient(&self, tile: &Tile, rules: &RuleSet) -> (f32, Vec<f32>) {
        self.scratch.with(|scratch| {
            let loss = self.differentiate(scratch, tile, rules, self.form.scope);
            let mut gradient = vec![0.0; rules.parameters()];
            scratch.groundings.backward(&scratch.softmax.slopes, self.form, &mut gradient);
            scratch.softmax.add_others(&mut gradient);
            (loss, gradient)
        })
    }
}
