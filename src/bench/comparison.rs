//! The two back ends on the same work: a step of the fit on a generated graph.

use std::fmt;
use std::num::NonZeroUsize;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tch::Device;

use crate::cluster::Cluster;
use crate::error::Result;
use crate::generate;
use crate::graph::Graph;
use crate::ground::{CHANNELS, Hiding};
use crate::learn::{Backend, warm_time};
use crate::predictor::Series;
use crate::predictor::{Case, Features, Form, Instances, RuleSet, Scope, TrainingData};
use crate::rule::Body;

const PEOPLE: usize = 2000;
const TILES_PER_RELATION: usize = 4;
/// A difference beyond this share of the largest slope is no matter of rounding.
const TOLERANCE: f32 = 1e-3;

/// How the tensor back end did on one device, beside the native one on one thread.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Comparison {
    native: Duration,
    tensor: Duration,
    /// The largest difference between their gradients, as a share of the largest slope.
    difference: f32,
}

impl Comparison {
    /// Makes no collective call: `cluster` only gives the rank's threads and memory.
    pub fn on(device: Device, cluster: &Cluster) -> Result<Self> {
        let graph = &Graph::new(&generate::family(PEOPLE, 1)?);
        let on = |backend| -> Result<_> {
            let form = Form { features: Features::Damped, scope: Scope::All };
            let alone = &Cluster::solo(NonZeroUsize::new(cluster.threads()));
            let instances = Instances::new(alone, graph, |_| true, Hiding::Edge, 0.125, 1)?;
            Ok(TrainingData::new(graph, instances, form, None)
                .with_backend(backend, device, cluster))
        };
        let (native, tensor) = (on(Backend::Native)?, on(Backend::Tensor)?);
        let mut tiles = Vec::new();
        for relation in graph.trained_relation_ids() {
            let tile =
                |index| native.instances.tile(graph, relation, Series::only("comparison"), index);
            tiles.extend((0..TILES_PER_RELATION).map(tile));
        }
        let rules = &rules_of_two(graph);
        let cases: Vec<_> = tiles.iter().map(|tile| Case { tile, rules }).collect();
        let slopes = |data: &TrainingData| {
            Vec::from_iter(data.gradients(&cases).into_iter().flat_map(|(_, slopes)| slopes))
        };
        let (expected, found) = (slopes(&native), slopes(&tensor));
        let differences = expected.iter().zip(found).map(|(expected, found)| expected - found);
        Ok(Self {
            native: warm_time(|| native.gradients(&cases)),
            tensor: warm_time(|| tensor.gradients(&cases)),
            difference: largest(differences) / largest(expected.iter().copied()),
        })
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

/// Every body of two relations, with a small weight.
fn rules_of_two(graph: &Graph) -> RuleSet {
    let mut rules = RuleSet::default();
    for first in graph.trained_relation_ids() {
        rules.extend(graph.trained_relation_ids().filter_map(|second| Body::new(&[first, second])));
    }
    rules.fill_weights([0.1; CHANNELS]);
    rules
}
