//! Path mining: the bodies that connect the two ends of training facts.
//!
//! Walks grow from both ends of a fact and meet in the middle. Each level is capped, so a hub
//! costs no more than any other entity.

use rand::RngExt;
use rand::seq::SliceRandom;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::Catalogue;
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{EntityId, Graph, RelationId, Triple};
use crate::ground::Hiding;
use crate::random::{Random, stream};
use crate::rule::Body;
use crate::setting::{Auto, Count, Positive, Size};

/// The most walks in one level, and the most paths that are taken for one fact and length.
const WIDTH: usize = 1024;
/// A relation gets `effort x WALKS x sqrt(facts)` walks.
const WALKS: f32 = 10_000.0;
/// The most facts that are sampled to start walks from, at an effort of up to 1. The walks run out
/// long before that.
const MOST_FACTS: f32 = 200_000.0;
/// The most relations in a body that reads attributes. Values have so many edges that longer paths
/// through them join almost any two entities.
pub const LONGEST_WITH_ATTRIBUTES: usize = 3;
/// A body that connects fewer facts than this is not kept.
const LEAST_FACTS: usize = 2;
/// A relation is mined in one more job for every `FACTS_PER_PART` facts, up to `mining.parts`.
const FACTS_PER_PART: usize = 7000;

/// The `rnnlogic.mining` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub effort: Auto<Positive>,
    pub parts: Auto<Size>,
    pub keep: Count,
    pub proposals: usize,
}

/// What to mine.
pub struct Miner<'a> {
    pub walker: &'a Walker<'a>,
    pub config: &'a Config,
    pub seed: u64,
}

/// Finds the paths between the ends of a fact.
pub struct Walker<'a> {
    graph: &'a Graph,
    hiding: Hiding,
    max_length: usize,
    /// Whether the graph's links include attributes. Only bodies that read one are then sought.
    needs_attributes: bool,
    /// Whether each relation is symmetric, by its position.
    is_symmetric: Vec<bool>,
}

/// A walk, as its last step and the place of the walk that it extends.
#[derive(Clone, Copy)]
struct Walk {
    end: EntityId,
    relation: RelationId,
    parent: usize,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Support {
    facts: usize,
    /// The number of facts, with each discounted if a random walk along the body is unlikely to
    /// find it.
    score: f32,
}

impl Support {
    fn merit(self, body: Body) -> f32 {
        self.score / (1 << body.len().min(3)) as f32
    }
}

/// Part `number` of a relation's facts and walks, which are split into `of` parts.
#[derive(Clone, Copy)]
struct MiningJob {
    relation: RelationId,
    number: usize,
    of: usize,
}

impl Miner<'_> {
    /// The best bodies of each `wanted` relation, in both directions.
    pub fn mine(
        &self,
        cluster: &Cluster,
        wanted: impl Fn(RelationId) -> bool + Sync,
    ) -> Result<Catalogue> {
        let graph = self.walker.graph;
        let forward = || graph.trained_relation_ids().step_by(2);
        let facts = |relation| graph.edges(relation).len();
        let count = |relation| {
            let parts =
                self.config.parts.resolved().get().min(1 + facts(relation) / FACTS_PER_PART);
            if wanted(relation) { parts } else { 0 }
        };
        let parts_of = |relation| {
            let of = count(relation);
            (0..of).map(move |number| MiningJob { relation, number, of })
        };
        let parts: Vec<_> = forward().flat_map(parts_of).collect();
        let costs = parts.iter().map(|part| (facts(part.relation).isqrt() / part.of) as u64);
        let jobs = Jobs::costing(costs).shown_as("Mining paths");
        let found = cluster.map(&jobs, |job| Ok(self.mine_part(parts[job])))?;
        let mut found = found.into_iter();
        let merged = |relation| self.merge(found.by_ref().take(count(relation)).collect());
        let found: Vec<_> = forward().map(merged).collect();
        let inverted = |bodies: &[(Body, f32)]| {
            bodies.iter().map(|&(body, score)| (body.inverse(), score)).collect()
        };
        Ok(Catalogue(found.iter().flat_map(|bodies| [bodies.clone(), inverted(bodies)]).collect()))
    }

    /// The best bodies of one relation, from those of each of its `parts`.
    fn merge(&self, parts: Vec<Vec<(Body, Support)>>) -> Vec<(Body, f32)> {
        let best = <[_; 1]>::try_from(parts).map(|[only]| only).unwrap_or_else(|parts| {
            let mut supports: FxHashMap<Body, Support> = FxHashMap::default();
            for (body, Support { facts, score }) in parts.into_iter().flatten() {
                let support = supports.entry(body).or_default();
                *support = Support { facts: support.facts + facts, score: support.score + score };
            }
            self.best(supports, LEAST_FACTS)
        });
        best.into_iter().map(|(body, support)| (body, support.merit(body))).collect()
    }

    /// The `keep` bodies of most merit among those that connect at least `facts` facts, best first.
    fn best(&self, supports: FxHashMap<Body, Support>, facts: usize) -> Vec<(Body, Support)> {
        let mut bodies: Vec<_> = supports.into_iter().filter(|(_, it)| it.facts >= facts).collect();
        bodies
            .sort_unstable_by(|a, b| b.1.merit(b.0).total_cmp(&a.1.merit(a.0)).then(a.0.cmp(&b.0)));
        bodies.truncate(self.config.keep.get());
        bodies
    }

    fn mine_part(&self, part: MiningJob) -> Vec<(Body, Support)> {
        let relation = part.relation;
        let mut random = stream(self.seed, "mine", &[relation.index()]);
        let (edges, effort) =
            (self.walker.graph.edges(relation), self.config.effort.resolved().get());
        let spaced = edges.spaced((MOST_FACTS * effort.max(1.0)) as usize);
        let mut facts =
            Vec::from_iter(spaced.map(|(head, tail)| Triple::new(head, relation, tail)));
        facts.shuffle(&mut random);
        let mut walks_left = (effort * WALKS * (edges.len() as f32).sqrt()) as usize / part.of;
        let mut supports: FxHashMap<Body, Support> = FxHashMap::default();
        let mut paths = FxHashMap::default();
        for fact in facts.into_iter().skip(part.number).step_by(part.of) {
            let walks = self.walker.connect(fact, &mut random, &mut paths);
            for (body, chance) in paths.drain() {
                let support = supports.entry(body).or_default();
                support.facts += 1;
                // A common word joins many facts by chance, so such a path is discounted more.
                let root = chance.min(1.0).sqrt();
                support.score += if self.walker.needs_attributes { root } else { root.sqrt() };
            }
            let Some(left) = walks_left.checked_sub(walks) else { break };
            walks_left = left;
        }
        // With several parts, a body seen once may still reach `LEAST_FACTS` when they are merged.
        self.best(supports, if part.of == 1 { LEAST_FACTS } else { 1 })
    }
}

impl<'a> Walker<'a> {
    pub fn new(graph: &'a Graph, hiding: Hiding, max_length: usize) -> Self {
        let forward = graph.trained_relation_ids().step_by(2);
        let is_symmetric = forward.map(|relation| is_symmetric(graph, relation)).collect();
        let needs_attributes = graph.facets().any(|(relation, _)| graph.is_linked_by(relation));
        let max_length =
            if needs_attributes { max_length.min(LONGEST_WITH_ATTRIBUTES) } else { max_length };
        Self { graph, hiding, max_length, needs_attributes, is_symmetric }
    }

    pub fn max_length(&self) -> usize {
        self.max_length
    }

    /// Some bodies that connect the ends of `fact`, each once.
    pub fn bodies(&self, fact: Triple) -> Vec<Body> {
        let mut paths = FxHashMap::default();
        self.connect(fact, &mut stream(0, "connect", &[]), &mut paths);
        paths.into_keys().collect()
    }

    /// Adds the bodies that connect `fact`'s ends to `paths`, each with the chance that a random
    /// walk along it does so. Returns the work done, in walks.
    fn connect(
        &self,
        fact: Triple,
        random: &mut Random,
        paths: &mut FxHashMap<Body, f32>,
    ) -> usize {
        // The end with fewer links takes the longer half.
        let flipped = self.graph.links(fact.head).len() > self.graph.links(fact.tail).len();
        let fact = if flipped { fact.inverse() } else { fact };
        let near = self.walks(fact, self.max_length.div_ceil(2), random);
        let far = self.walks(fact.inverse(), self.max_length / 2, random);
        let mut work = near.iter().chain(&far).map(Vec::len).sum();
        for length in 1..=self.max_length {
            let (out, back) = (length.div_ceil(2), length / 2);
            let meetings = near[out].iter().enumerate().flat_map(|(place, walk)| {
                let first = far[back].partition_point(|other| other.end < walk.end);
                (first..far[back].len())
                    .take_while(|&other| far[back][other].end == walk.end)
                    .map(move |other| (place, other))
            });
            for (place, other) in meetings.take(WIDTH) {
                let mut path: Vec<_> = steps(&near[..=out], place).collect();
                path.reverse();
                path.extend(steps(&far[..=back], other).map(Triple::inverse));
                // Twin relations give nearly the same rule, and so do the two directions of a
                // symmetric relation. Only one of the forms is kept.
                let spelled = |step: &Triple| {
                    let twins = self.graph.twins(step.relation).iter().copied();
                    let twins = twins.filter(|&twin| self.graph.is_evidence(twin));
                    let relation = twins.fold(step.relation, RelationId::min);
                    let is_turned = length > 1
                        && self.is_symmetric[relation.position()]
                        && relation.is_inverse() != flipped;
                    if is_turned { relation.inverse() } else { relation }
                };
                let body = Body::new(&path.iter().map(spelled).collect::<Vec<_>>())
                    .expect("the length is in range");
                if !self.needs_attributes || body.reads_attributes(self.graph) {
                    *paths.entry(if flipped { body.inverse() } else { body }).or_default() +=
                        self.chance(&path);
                }
                work += 4 * length;
            }
        }
        work
    }

    /// The chance of walking `path` in its likelier direction.
    fn chance(&self, path: &[Triple]) -> f32 {
        let branches = |step: Triple| self.graph.edges(step.relation).from(step.head).len() as f32;
        let forward: f32 = path.iter().map(|&step| branches(step)).product();
        forward.min(path.iter().map(|step| branches(step.inverse())).product()).recip()
    }

    /// The walks of each length up to `depth` from the head of `fact`, each level sorted by its
    /// ends. They never turn straight back, return to the head, or pass through the tail.
    fn walks(&self, fact: Triple, depth: usize, random: &mut Random) -> Vec<Vec<Walk>> {
        let mut levels = vec![vec![Walk { end: fact.head, relation: fact.relation, parent: 0 }]];
        for length in 1..=depth {
            let mut level = Vec::new();
            let parents = &levels[length - 1];
            let each = WIDTH.div_ceil(parents.len().max(1));
            for (parent, walk) in
                parents.iter().enumerate().filter(|(_, walk)| length == 1 || walk.end != fact.tail)
            {
                let before = levels[length.saturating_sub(2)][walk.parent].end;
                let links = self.graph.links(walk.end);
                let stride = links.len().div_ceil(each).max(1);
                for link in links.iter().skip(random.random_range(0..stride)).step_by(stride) {
                    let hidden = length == 1
                        && link.neighbour == fact.tail
                        && self.hiding.covers(self.graph, fact.relation, link.relation);
                    if !hidden && link.neighbour != before && link.neighbour != fact.head {
                        level.push(Walk { end: link.neighbour, relation: link.relation, parent });
                    }
                }
            }
            level.sort_by_key(|walk| walk.end);
            levels.push(level);
        }
        levels
    }
}

/// Whether most of a sample of the facts of `relation` also hold the other way round.
fn is_symmetric(graph: &Graph, relation: RelationId) -> bool {
    let edges = graph.edges(relation);
    let rows = edges.sources().len();
    let sample = (0..rows).step_by(rows.div_ceil(200).max(1));
    let mirror = |row| Triple::new(edges.targets(row)[0], relation, edges.sources()[row]);
    4 * sample.clone().filter(|&row| graph.contains(mirror(row))).count() > 3 * sample.len()
}

/// The edges of the walk at `place` in the last of `levels`, from its end back to its start.
fn steps(levels: &[Vec<Walk>], mut place: usize) -> impl Iterator<Item = Triple> {
    levels.windows(2).rev().map(move |pair| {
        let walk = pair[1][place];
        place = walk.parent;
        Triple::new(pair[0][place].end, walk.relation, walk.end)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::testing::dataset;

    #[test]
    fn a_large_relation_is_mined_in_parts_that_add_up() {
        let facts = |i| format!("a{i} r c{i}, a{i} p b{i}, b{i} q c{i}");
        let facts = Vec::from_iter((0..FACTS_PER_PART).map(facts)).join(",");
        let graph = Graph::new(&dataset([&facts, "", ""]));
        let config = &crate::Config::with("", &[]).rnnlogic.mining;
        let miner = Miner { walker: &Walker::new(&graph, Hiding::Edge, 2), config, seed: 1 };
        let [p, q, r] = ["p", "q", "r"].map(|name| graph.relation(name).unwrap());
        let mined = miner.mine(&Cluster::solo(None), |relation| relation == r).unwrap();
        assert_eq!(
            mined.0[r.index()],
            [(Body::new(&[p, q]).unwrap(), FACTS_PER_PART as f32 / 4.0)]
        );
    }

    #[test]
    fn it_finds_the_connecting_body_and_never_the_fact_itself() {
        let facts = |i| format!("a{i} r d{i}, a{i} p b{i}, c{i} q b{i}, c{i} s d{i}");
        let graph = Graph::new(&dataset([&[0, 1].map(facts).join(","), "", ""]));
        let config = &crate::Config::with("", &[]).rnnlogic.mining;
        let miner = Miner { walker: &Walker::new(&graph, Hiding::Edge, 3), config, seed: 1 };
        let mined = miner.mine(&Cluster::solo(None), |_| true).unwrap();
        let [p, q, r, s] = ["p", "q", "r", "s"].map(|name| graph.relation(name).unwrap());
        let body = Body::new(&[p, q.inverse(), s]).unwrap();
        let bodies = |head: RelationId| {
            mined.0[head.index()].iter().map(|&(body, _)| body).collect::<Vec<_>>()
        };
        assert_eq!((bodies(r), bodies(r.inverse())), (vec![body], vec![body.inverse()]));
    }
}
