//! The measured properties of a graph from which a recipe follows.

use crate::graph::{Graph, Group, Profile, Split};
use crate::ground::Hiding;
use crate::predictor::{MOST_COUNTED, suggest_hiding};

/// The number of facts at which [`Statistics::scarcity`] is 1/2: overfitting and time matter
/// equally.
const MIDDLING_FACTS: f64 = 15_000.0;
/// The number of facts at which [`Statistics::vastness`] is 1/2. A graph then starts to be worth
/// many ranks, and its hubs make some tiles costly.
pub(super) const VAST_FACTS: f64 = 2e6;
/// The breadth at which [`Statistics::narrowness`] is 1/2: about that of two large relations.
const MIDDLING_BREADTH: f64 = 300.0;

/// The degree at which [`Statistics::density`] is 1/2.
const MIDDLING_DEGREE: f64 = 20.0;
/// The longest body is about as long as it takes to reach `REACH` entities, within `LENGTHS`.
const REACH: f64 = 20_000.0;
const LENGTHS: (f64, f64) = (3.0, 6.0);

/// All that a recipe knows of a graph. None of it is of the test split.
#[derive(Debug, Clone, Copy)]
pub struct Statistics {
    /// The numbers of facts and of relations in the training split.
    pub facts: f64,
    pub relations: f64,
    /// The geometric mean of the degrees at the ends of a fact. Unlike the mean over the entities,
    /// it is high where paths lead through hubs.
    pub degree: f64,
    /// The sum over the relations of the square root of their facts. At a given effort, a phase's
    /// number of tiles is about proportional to it.
    pub breadth: f64,
    /// How many entities have an edge of the same relation to the same neighbour, for an average
    /// edge.
    pub holders: f64,
    /// The hiding that makes training queries look like the validation queries.
    pub hiding: Hiding,
}

impl Statistics {
    /// For data that is no graph.
    pub const NONE: Self = Self {
        facts: 1.0,
        degree: 1.0,
        relations: 1.0,
        breadth: 1.0,
        holders: 1.0,
        hiding: Hiding::Edge,
    };

    pub fn of(graph: &Graph) -> Self {
        let facts = graph.triples(Split::Train).len().max(1) as f64;
        let edges = || graph.trained_relation_ids().map(|relation| graph.edges(relation));
        let root = |facts: usize| (facts.min(MOST_COUNTED) as f64).sqrt();
        let sum = |groups: &[Group], of: fn(Profile) -> f64| -> f64 {
            groups.iter().map(|group| group.size as f64 * of(group.profile)).sum()
        };
        let holders = graph.trained_relation_ids().map(|relation| {
            sum(graph.answer_groups(relation), |profile| f64::from(profile.answers).powi(2))
        });
        let degrees = sum(graph.degree_groups(), |Profile { degree, .. }| {
            f64::from(degree) * f64::from(degree.max(1)).ln()
        });
        Self {
            facts,
            degree: (degrees / (2.0 * facts)).exp(),
            relations: (graph.trained_relations() / 2).max(1) as f64,
            breadth: edges().step_by(2).map(|edges| root(edges.len())).sum::<f64>().max(1.0),
            holders: holders.sum::<f64>() / (2.0 * facts),
            hiding: suggest_hiding(graph),
        }
    }

    /// How far overfitting matters more than time. It falls smoothly from 1 to 0 as the graph
    /// grows.
    pub fn scarcity(&self) -> f64 {
        (1.0 + (self.facts / MIDDLING_FACTS).powi(3)).recip()
    }

    /// The most relations that a body needs.
    pub fn length(&self) -> f64 {
        REACH.log(self.degree.max(2.0)).clamp(LENGTHS.0, LENGTHS.1)
    }

    /// 0 where paths meet hubs and bodies are short. It rises to 1 for bodies of two more relations.
    pub fn sparseness(&self) -> f64 {
        ((self.length() - LENGTHS.0) / 2.0).min(1.0)
    }

    /// How far most short bodies connect most entities. It rises smoothly from 0 to 1 with the
    /// degree.
    pub fn density(&self) -> f64 {
        (1.0 + (MIDDLING_DEGREE / self.degree).powi(4)).recip()
    }

    /// How far steps should suit many ranks. It rises smoothly from 0 to 1 as the graph grows.
    pub fn vastness(&self) -> f64 {
        (1.0 + (VAST_FACTS / self.facts).powi(3)).recip()
    }

    /// 1 for a graph whose phases have few tiles. It falls smoothly to 0 as its breadth grows.
    pub fn narrowness(&self) -> f64 {
        (1.0 + (self.breadth / MIDDLING_BREADTH).powi(6)).recip()
    }

    /// Interpolates a setting geometrically, from `scarce` on a tiny graph to `ample` on a huge
    /// one.
    pub fn between(&self, scarce: f64, ample: f64) -> f64 {
        ample * (scarce / ample).powf(self.scarcity())
    }
}
