//! Random walks (eq. 4), which are all that LatentLogic sees of the graph.

use std::collections::BTreeMap;

use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};

use super::Config;
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{EntityId, Graph, RelationId, Triple};
use crate::ground::Hiding;
use crate::propose::WeightedRules;
use crate::random::{Random, stream};
use crate::rule::{Body, Rule};

/// The walks in one job.
const CHUNK: usize = 1 << 14;
/// The paths that one job keeps for the autoencoder.
const PATHS_KEPT: usize = CHUNK / 4;

/// The training data of both networks.
pub struct Walks {
    paths: Vec<Body>,
    /// The paths whose ends are linked, each with that link as its head.
    pub(super) closed: WeightedRules,
    /// A sample of the paths whose ends are not linked, if the discriminator is to see them.
    unlinked: Vec<Body>,
    /// For each head, and then for no link: `log(its share of a batch / its count in the walks)`.
    pub(super) log_boosts: Vec<f32>,
}

/// The paths that one job's walks have found.
#[derive(Default, Serialize, Deserialize)]
struct FoundPaths {
    paths: Vec<Body>,
    closed: Vec<Rule>,
    unlinked: Vec<Body>,
    /// How many paths `unlinked` is a sample of.
    all_unlinked: usize,
}

impl Walks {
    /// About as many walks as `config` says, of up to `length` steps, or `None` if the ends of none
    /// are linked. They start at the heads of relations, a small relation more often than its
    /// share.
    ///
    /// If the queries are `hiding` pairs, no answer has a second link, so such ends count as
    /// unlinked.
    pub fn sample(
        cluster: &Cluster,
        graph: &Graph,
        length: usize,
        hiding: Hiding,
        config: &Config,
        seed: u64,
    ) -> Result<Option<Self>> {
        let shares =
            graph.trained_relation_ids().map(|relation| graph.edges(relation).len().isqrt());
        let Ok(starts) = WeightedIndex::new(shares) else { return Ok(None) };
        let lone_only = config.no_link && hiding == Hiding::Pair;
        let jobs = Jobs::alike(config.walks.get().div_ceil(CHUNK)).shown_as("Walking at random");
        let found = cluster.map(&jobs, |chunk| {
            let (mut random, mut found) = (stream(seed, "walks", &[chunk]), FoundPaths::default());
            for _ in 0..CHUNK {
                let heads = graph.edges(RelationId::new(starts.sample(&mut random))).sources();
                let start = *heads.choose(&mut random).expect("a trained relation has an edge");
                for (body, end) in walk(graph, start, length, &mut random) {
                    found.add(graph, body, [start, end], lone_only);
                }
            }
            Ok(found)
        })?;
        Ok(Self::of(graph, found, config.no_link))
    }

    fn of(graph: &Graph, found: Vec<FoundPaths>, no_link: bool) -> Option<Self> {
        let mut counts = vec![BTreeMap::<Body, f32>::new(); graph.trained_relations()];
        for &rule in found.iter().flat_map(|found| &found.closed) {
            // The odds of a link are right only if every class counts its paths in both directions.
            for rule in [rule, rule.inverse()].into_iter().take(1 + usize::from(no_link)) {
                *counts[rule.head.index()].entry(rule.body).or_default() += 1.0;
            }
        }
        let totals: Vec<f32> = counts.iter().map(|counts| counts.values().sum()).collect();
        let share = |head: RelationId| (graph.edges(head).len() as f32).sqrt();
        let counts: Vec<_> = counts.into_iter().map(Vec::from_iter).collect();
        let closed = WeightedRules::new(&counts, |head, _| share(head))?;

        let heads = || graph.trained_relation_ids().zip(&totals);
        let shares: f32 = heads().filter(|(_, total)| **total > 0.0).map(|(it, _)| share(it)).sum();
        let boosts = heads().map(|(head, total)| share(head) / shares / total.max(1.0));
        let all_unlinked: usize = found.iter().map(|found| 2 * found.all_unlinked).sum();
        let log_boosts = boosts.chain([1.0 / all_unlinked.max(1) as f32]).map(f32::ln).collect();

        let unlinked = found.iter().filter(|_| no_link).flat_map(|found| &found.unlinked);
        let unlinked = unlinked.flat_map(|&body| [body, body.inverse()]).collect();
        let paths = found.into_iter().flat_map(|found| found.paths).collect();
        Some(Self { paths, closed, unlinked, log_boosts })
    }

    pub(super) fn draw_paths(&self, count: usize, random: &mut Random) -> Vec<Body> {
        (0..count).filter_map(|_| self.paths.choose(random).copied()).collect()
    }

    pub(super) fn draw_unlinked(&self, count: usize, random: &mut Random) -> Vec<Body> {
        (0..count).filter_map(|_| self.unlinked.choose(random).copied()).collect()
    }
}

impl FoundPaths {
    /// Notes a path along `body` from `start` to `end`.
    fn add(&mut self, graph: &Graph, body: Body, [start, end]: [EntityId; 2], lone_only: bool) {
        self.paths.extend((self.paths.len() < PATHS_KEPT).then_some(body));
        let is_the_fact =
            |head| body.len() == 1 && body.relations().all(|step| graph.is_same_fact(head, step));
        let heads = graph.links_between(start, end).iter().map(|link| link.relation);
        let is_shunned = |head| lone_only && graph.has_other_link(Triple::new(start, head, end));
        let heads = heads.filter(|&head| !is_the_fact(head) && !is_shunned(head));
        let before = self.closed.len();
        self.closed.extend(heads.map(|head| Rule { head, body }));
        if self.closed.len() == before {
            self.unlinked.extend((self.unlinked.len() < PATHS_KEPT).then_some(body));
            self.all_unlinked += 1;
        }
    }
}

/// Each prefix of one random walk, with its end. The walk stops before it would revisit an entity.
fn walk(
    graph: &Graph,
    start: EntityId,
    length: usize,
    random: &mut Random,
) -> Vec<(Body, EntityId)> {
    let (mut relations, mut visited) = (Vec::new(), vec![start]);
    let step = || {
        let link = graph.links(*visited.last()?).choose(random)?;
        if visited.contains(&link.neighbour) {
            return None;
        }
        relations.push(link.relation);
        visited.push(link.neighbour);
        Some((Body::new(&relations)?, link.neighbour))
    };
    std::iter::from_fn(step).take(length).collect()
}
