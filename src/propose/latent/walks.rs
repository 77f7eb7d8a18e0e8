//! Random walks (eq. 4), which are all that LatentLogic sees of the graph.

use std::collections::BTreeMap;

use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use rand::seq::IndexedRandom;

use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{EntityId, Graph, RelationId};
use crate::propose::Examples;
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
    pub(super) closed: Examples,
}

impl Walks {
    /// About `count` walks of up to `length` steps, or `None` if the ends of none are linked.
    /// They start at the heads of relations, a small relation more often than its share.
    pub fn sample(
        cluster: &Cluster,
        graph: &Graph,
        (count, length): (usize, usize),
        seed: u64,
    ) -> Result<Option<Self>> {
        let shares =
            graph.trained_relation_ids().map(|relation| graph.edges(relation).len().isqrt());
        let Ok(starts) = WeightedIndex::new(shares) else { return Ok(None) };
        let jobs = Jobs::alike(count.div_ceil(CHUNK)).shown_as("Walking at random");
        let found = cluster.map(&jobs, |chunk| {
            let mut random = stream(seed, "walks", &[chunk]);
            let (mut paths, mut closed) = (Vec::new(), Vec::new());
            for _ in 0..CHUNK {
                let heads = graph.edges(RelationId::new(starts.sample(&mut random))).sources();
                let start = *heads.choose(&mut random).expect("a trained relation has an edge");
                for (body, end) in walk(graph, start, length, &mut random) {
                    paths.extend((paths.len() < PATHS_KEPT).then_some(body));
                    let heads = graph.links_between(start, end).iter().map(|link| link.relation);
                    let is_the_fact = |head| {
                        body.len() == 1
                            && body.relations().all(|step| graph.is_same_fact(head, step))
                    };
                    let others = heads.filter(|&head| !is_the_fact(head));
                    closed.extend(others.map(|head| Rule { head, body }));
                }
            }
            Ok((paths, closed))
        })?;
        let mut counts = vec![BTreeMap::<Body, f32>::new(); graph.trained_relations()];
        for rule in found.iter().flat_map(|(_, closed)| closed) {
            *counts[rule.head.index()].entry(rule.body).or_default() += 1.0;
        }
        let counts: Vec<_> = counts.into_iter().map(Vec::from_iter).collect();
        let closed = Examples::new(&counts, |head, _| (graph.edges(head).len() as f32).sqrt());
        let paths = found.into_iter().flat_map(|(paths, _)| paths).collect();
        Ok(closed.map(|closed| Self { paths, closed }))
    }

    pub(super) fn draw_paths(&self, count: usize, random: &mut Random) -> Vec<Body> {
        (0..count).filter_map(|_| self.paths.choose(random).copied()).collect()
    }
}

/// Each beginning of one walk, with its end. The walk stops before it would visit an entity twice.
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
