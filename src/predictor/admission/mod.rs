//! Admission: which proposed rules would most help the model as it stands.
//!
//! With `f` a rule's feature and `p` the model's prediction, an instance has the advantage
//! `g = f(t) - sum over e of p(e) f(e)`. This is the first term of the paper's H (eq. 7) with `p`
//! in place of the uniform mean, so a rule that repeats what is known has none. The gain
//! `max(sum g, 0)^2 / (sum g^2 + 1)` estimates how far the loss would fall if the rule were added.
//!
//! Proposals are tried by successive halving: all on a few tiles, the better ones on more.
//! Admission is there to save time, and choosing on few facts overfits them. So on a small
//! graph, a relation that can afford all its proposals takes all.

mod contest;
mod heats;
mod tally;

use serde::{Deserialize, Serialize};

use super::{RuleSet, TrainingData, USUAL_FACTS};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::{Graph, RelationId, Split};
use crate::rule::Body;
use crate::setting::{Auto, Count, Positive};
use contest::Contest;
use heats::Heats;

/// The suggested budget of edges on a graph of about [`USUAL_FACTS`], or fewer.
const EDGE_BUDGET: usize = 12_000;

/// The `rnnlogic.admission` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub by: Criterion,
    pub rules: Count,
    pub effort: Positive,
    pub edge_budget: Auto<Count>,
    pub affordable: u64,
}

impl Config {
    /// The most edges that a rule may visit for an average tile. Hubs grow with their `graph`.
    fn edge_budget(&self, graph: &Graph) -> u64 {
        let size = graph.triples(Split::Train).len() as f64 / USUAL_FACTS as f64;
        let growth = size.sqrt().round().max(1.0) as usize;
        self.edge_budget.0.map_or(EDGE_BUDGET * growth, Count::get) as u64
    }
}

/// What a proposal is judged against.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Criterion {
    /// The current model's prediction.
    Gain,
    /// A uniform prediction, as in eq. 7.
    Uniform,
    /// Nothing: as in the paper, each round's proposals replace the rules.
    All,
}

/// What became of one relation's proposals.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    pub admitted: Vec<Body>,
    /// Whether all were, because the relation can afford them.
    pub waived: bool,
    /// The best of the others.
    pub runners_up: Vec<Body>,
}

/// Judges each relation's `proposals` against its rule set.
pub fn judge(
    cluster: &Cluster,
    data: &TrainingData,
    sets: &[RuleSet],
    proposals: Vec<Vec<Body>>,
    config: &Config,
    round: usize,
) -> Result<Vec<Verdict>> {
    let budget = config.edge_budget(data.graph);
    let contest = |(relation, bodies): (RelationId, _)| {
        Contest::new(relation, bodies, sets[relation.index()].cost, budget)
    };
    let contests: Vec<_> = data.graph.trained_relation_ids().zip(proposals).map(contest).collect();
    let heats = Heats::new(data, sets, config, round);
    let [uses_tensors] = cluster.any([data.backends.admission.may_use_tensors()]);
    match heats.costs_apart(&contests).filter(|_| !uses_tensors) {
        Some(costs) => heats.hold_apart(cluster, &contests, costs),
        None => heats.hold_together(cluster, contests),
    }
}
