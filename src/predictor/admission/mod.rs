//! Admission: which proposed rules would most help the model as it stands.
//!
//! With `f` a rule's feature and `p` the model's prediction, an instance has the advantage
//! `g = f(t) - sum over e of p(e) f(e)`. This is the first term of the paper's H (eq. 7) with `p`
//! in place of the uniform mean, so a rule that repeats what is known has none. The gain
//! `max(sum g, 0)^2 / (sum g^2 + 1)` estimates how far the loss would fall if the rule were added.
//!
//! Proposals are tried by successive halving: all on a few tiles, the better ones on more.
//! Admission is there to save time, and choosing on few facts overfits them. So a relation that can
//! afford all its proposals takes all. Their budgets bound their cost, and none is refused for it.

mod halving;
mod rungs;
mod stats;

use serde::{Deserialize, Serialize};

use super::budgets::LeastBudgets;
use super::{RuleSet, TrainingData};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::RelationId;
use crate::rule::Body;
use crate::setting::{Auto, Count, Positive};
use halving::SuccessiveHalving;
use rungs::Admission;

/// The `rnnlogic.admission` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub by: Criterion,
    pub rules: Auto<Count>,
    pub effort: Auto<Positive>,
    pub affordable: Auto<u64>,
}

/// The bodies that are proposed, and the budgets that they are tried with.
pub struct Proposals<'a> {
    pub by_relation: Vec<Vec<Body>>,
    pub budgets: LeastBudgets<'a>,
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
pub struct Admitted {
    pub bodies: Vec<Body>,
    /// Whether selection was skipped, because the relation can afford all its proposals.
    pub waived: bool,
    /// The best of the rejected proposals.
    pub runners_up: Vec<Body>,
}

/// Judges each relation's proposals against its rule set.
pub fn judge(
    cluster: &Cluster,
    data: &TrainingData,
    sets: &[RuleSet],
    Proposals { by_relation, budgets }: Proposals,
    config: &Config,
    round: usize,
) -> Result<Vec<Admitted>> {
    let halving = |(relation, bodies): (RelationId, _)| {
        SuccessiveHalving::new(relation, bodies, budgets, sets[relation.index()].cost)
    };
    let halvings: Vec<_> =
        data.graph.trained_relation_ids().zip(by_relation).map(halving).collect();
    let admission = Admission::new(data, sets, config, round);
    match admission.costs_apart(&halvings).filter(|_| !data.backends.hardware.uses_tensors) {
        Some(costs) => admission.run_apart(cluster, &halvings, costs),
        None => admission.run_together(cluster, halvings),
    }
}
