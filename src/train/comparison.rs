//! Compares the speed and the gradients of the two back ends on one step of the predictor's fit.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::fmt;
use std::num::NonZeroUsize;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::cluster::Cluster;
use crate::error::Result;
use crate::generate;
use crate::graph::{Graph, RelationId, Triple};
use crate::ground::{CHANNELS, Hiding};
use crate::learn::{Backend, Device, Hardware, warm_run};
use crate::predictor::Series;
use crate::predictor::{Asking, Case, Features, Form, Instances, RuleSet, Scope, TrainingData};
use crate::propose::paths::Walker;
use crate::rule::Budget;

const PEOPLE: usize = 2000;
/// The step has about `TILES` tiles, taken from the `RELATIONS` largest relations.
const TILES: usize = 128;
const RELATIONS: usize = 16;
/// Each relation gets up to `RULES` rules: paths of up to `LENGTH` hops between the ends of `FACTS`
/// of its facts, each with a budget of `BUDGET` edges.
const RULES: usize = 100;
const FACTS: usize = 32;
const LENGTH: usize = 3;
const BUDGET: usize = 128;
/// The most that rounding can make the gradients differ, relative to their largest component.
const TOLERANCE: f32 = 1e-3;

/// The tensor back end on one device, compared with the native back end on one thread.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Comparison {
    native: Duration,
    tensor: Duration,
    /// The largest difference between the two gradients, relative to the largest native component.
    difference: f32,
}

impl Comparison {
    /// Compares the back ends on a generated graph of families.
    pub fn on_example(device: Device, cluster: &Cluster) -> Result<Self> {
        Self::on(&Graph::new(&generate::family(PEOPLE, 1)?), device, cluster)
    }

    /// Compares the back ends on `graph`. Not collective: `cluster` only gives threads and memory.
    pub fn on(graph: &Graph, device: Device, cluster: &Cluster) -> Result<Self> {
        let mut relations = Vec::from_iter(graph.trained_relation_ids());
        relations.sort_by_key(|&relation| Reverse(graph.edges(relation).len()));
        relations.truncate(RELATIONS);
        let is_wanted = |relation| relations.contains(&relation);
        let on = |backend| -> Result<_> {
            let form = Form { features: Features::Sharpened, scope: Scope::Favoured };
            let alone = &Cluster::solo(NonZeroUsize::new(cluster.threads()));
            let instances = Instances::new(alone, graph, is_wanted, Asking::all(0.125))?;
            Ok(TrainingData::new(graph, instances, form, None)
                .on(Hardware::new(backend, device, cluster)))
        };
        let (native, tensor) = (on(Backend::Native)?, on(Backend::Tensor)?);
        let walker = Walker::new(graph, Hiding::Edge, LENGTH);
        let mut work = Vec::new();
        for &relation in relations.iter().filter(|&&it| native.instances.tiles(it) > 0) {
            let tile =
                |index| native.instances.tile(graph, relation, Series::only("comparison"), index);
            let tiles = Vec::from_iter((0..TILES / relations.len()).map(tile));
            work.push((rules(graph, &walker, relation), tiles));
        }
        let cases =
            work.iter().flat_map(|(rules, all)| all.iter().map(|tile| Case { tile, rules }));
        let cases = Vec::from_iter(cases);
        let slopes = |data: &TrainingData| {
            Vec::from_iter(data.gradients(&cases).into_iter().flat_map(|(_, slopes)| slopes))
        };
        let (expected, native) = warm_run(|| slopes(&native));
        let (found, tensor) = warm_run(|| slopes(&tensor));
        let differences = expected.iter().zip(found).map(|(expected, found)| expected - found);
        Ok(Self {
            native,
            tensor,
            difference: largest(differences) / largest(expected.iter().copied()),
        })
    }

    /// Logs and returns the faster back end for a rank whose `threads` would share one device.
    pub fn choose(&self, threads: usize) -> Backend {
        let wins = self.agrees() && self.tensor < self.native / threads as u32;
        let (faster, name) =
            if wins { (Backend::Tensor, "tensor") } else { (Backend::Native, "native") };
        tracing::info!("Taking the {name} back end for {threads} thread(s): {self}");
        faster
    }

    pub fn agrees(&self) -> bool {
        self.difference <= TOLERANCE
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { native, tensor, difference } = self;
        write!(
            formatter,
            "a step takes {native:.1?} on one native thread and {tensor:.1?} as tensors, and their \
             gradients differ by {difference:.0e}"
        )
    }
}

/// The largest magnitude, or NaN if any of `numbers` is.
fn largest(numbers: impl Iterator<Item = f32>) -> f32 {
    numbers.map(f32::abs).max_by(f32::total_cmp).unwrap_or(0.0)
}

/// Some rules of `relation`, with a small weight.
fn rules(graph: &Graph, walker: &Walker, relation: RelationId) -> RuleSet {
    let rows = graph.edges(relation).rows().take(FACTS);
    let facts = rows.map(|(head, tails)| Triple::new(head, relation, tails[0]));
    let bodies = BTreeSet::from_iter(facts.flat_map(|fact| walker.bodies(fact)));
    let mut rules = RuleSet::default();
    rules.extend_within(bodies.into_iter().take(RULES), |_| Budget::of(BUDGET));
    rules.fill_weights([0.1; CHANNELS]);
    rules
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tensors_are_taken_only_if_they_agree_and_beat_all_threads_together() {
        let [native, tensor] = [30, 10].map(Duration::from_millis);
        let comparison = Comparison { native, tensor, difference: 1e-5 };
        assert_eq!([2, 4].map(|it| comparison.choose(it)), [Backend::Tensor, Backend::Native]);
        assert_eq!(Comparison { difference: f32::NAN, ..comparison }.choose(1), Backend::Native);
    }
}
