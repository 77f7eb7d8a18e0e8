//! Grounding a file of rules on the test queries, by either back end.

#[cfg(feature = "torch")]
mod tensor;

use std::ops::Add;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::visits::Visits;
use crate::cluster::{Cluster, Jobs, Pool, thread_time};
use crate::error::{Error, Result};
use crate::graph::{EntityId, Graph, Split, Triple};
use crate::ground::tensor::{DeviceBatch, TensorGrounder, Usage};
use crate::ground::{COUNT, Grounder, LANES, Lanes, Task, Tile};
use crate::ingest::{self, ReadOptions};
use crate::learn::{Backend, Device, Selector, libtorch, with_libtorch};
use crate::rule::{self, Body, Rule, Trie};
use crate::store::Access;

/// Above this many edge visits, [`Visits::live_lanes`] is estimated from a sample of the queries.
const VISITS_PER_SAMPLE: u64 = 30_000_000;

/// Rules to ground, each for every test query of its head relation. A query that occurs in several
/// test triples is grounded once for each, as in the tools that this is compared with.
pub struct Workload {
    graph: Graph,
    /// The bodies of each head relation.
    tries: Vec<Trie>,
    tiles: Vec<Tile>,
}

/// How long grounding took, and what it found.
#[derive(Serialize)]
pub struct Measurement {
    pub seconds: f64,
    /// The CPU time of all threads, which other work on the machine hardly affects.
    pub cpu_seconds: f64,
    #[serde(flatten)]
    pub totals: Totals,
    /// Present only if the native kernel did all the work.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub visits: Option<Visits>,
    /// The use of the tensor back end, summed over all ranks, if it was used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tensor: Option<Usage>,
}

/// What grounding found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Totals {
    /// The number of (query, rule, entity) combinations that have at least one path.
    pub reached: u64,
    pub paths: u64,
}

impl Workload {
    /// Reads the triples or shards at `data`, and the file of `rules`.
    pub fn read(data: &Path, reading: &ReadOptions, rules: &Path) -> Result<Self> {
        let graph = if Graph::is_stored_at(data) {
            Graph::open(data, Access::Map)?
        } else {
            Graph::new(&ingest::read(data, reading)?)
        };
        if graph.triples(Split::Test).is_empty() {
            return Err(Error::in_file(data, "there are no test triples to take queries from"));
        }
        let rules = rule::read_chains(rules, &graph)?;
        Ok(Self::new(graph, &rules))
    }

    fn new(graph: Graph, rules: &[Rule]) -> Self {
        Self { tries: tries(&graph, rules), tiles: tiles(&graph), graph }
    }

    /// Grounds every rule and times that, including the copy of the graph to `device`.
    pub fn measure(
        &self,
        cluster: &Cluster,
        backend: Backend,
        device: Device,
    ) -> Result<Measurement> {
        if backend == Backend::Tensor {
            cluster.agree(libtorch::require("the tensor back end"))?;
        }
        let (started, threads) = (Instant::now(), cluster.threads());
        let selector = Selector::new("Grounding", backend, device, threads);
        let tensors = TensorGrounder::new(&self.graph, device, cluster.tensor_bytes(), threads);
        let grounders = Pool::<Grounder<1>>::default();
        let (visits, nanoseconds) = (AtomicU64::new(0), AtomicU64::new(0));
        let on_host = |task: &Task| {
            let (totals, visited) = grounders.with(|grounder| self.on_host(grounder, task));
            visits.fetch_add(visited, Relaxed);
            totals
        };
        let on_device =
            |batch: DeviceBatch, tasks: &[Task]| with_libtorch!(tensor::totals(batch, tasks));
        let jobs = match backend.on(device) {
            Some(Backend::Native) => Jobs::costing(
                self.tiles.iter().map(|tile| self.task(tile).trie.nodes().len() as u64),
            ),
            _ => Jobs::costing(self.edges()).in_batches_of(tensors.batch_cost()),
        };
        let totals = cluster.map_batches(&jobs.shown_as("Grounding"), |batch| {
            let tasks: Vec<_> = batch.iter().map(|&job| self.task(&self.tiles[job])).collect();
            let native = || tasks.iter().map(on_host).collect();
            let before = thread_time();
            let totals = selector.run(native, || tensors.run(&tasks, &on_device, &on_host));
            nanoseconds.fetch_add((thread_time() - before).as_nanos() as u64, Relaxed);
            Ok(totals)
        })?;
        let seconds = started.elapsed().as_secs_f64();
        let usage = cluster.all_gather(tensors.take_usage())?.into_iter().reduce(Add::add);
        let tensor = usage.filter(|usage| usage.batches > 0);
        let sum = |count: AtomicU64| -> Result<u64> {
            Ok(cluster.all_gather(count.into_inner())?.iter().sum())
        };
        let (visits, cpu_seconds) = (sum(visits)?, sum(nanoseconds)? as f64 / 1e9);
        let alone = tensor.is_none().then(|| self.visits_alone(cluster, visits)).transpose()?;
        Ok(Measurement {
            seconds,
            cpu_seconds,
            visits: alone.map(|alone| Visits::new(visits, alone, cpu_seconds)),
            totals: totals.into_iter().fold(Totals::default(), Add::add),
            tensor,
        })
    }

    /// Estimates the edge visits if each query were grounded alone. `shared`, the visits made in
    /// tiles, sets the sampling rate.
    fn visits_alone(&self, cluster: &Cluster, shared: u64) -> Result<f64> {
        let stride = (shared.div_ceil(VISITS_PER_SAMPLE) as usize).clamp(1, LANES);
        let grounders = Pool::<Grounder<1>>::default();
        let jobs = Jobs::alike(self.tiles.len()).shown_as("Counting live lanes");
        let by_tile = cluster.map(&jobs, |job| {
            let Task { tile, trie, .. } = self.task(&self.tiles[job]);
            let sample = tile.queries().iter().skip(job % stride).step_by(stride);
            let alone = sample.map(|query| Tile::asking(tile.relation(), &[query.head]));
            Ok(grounders.with(|grounder| {
                alone.map(|tile| grounder.ground(&self.graph, &tile, trie, |_, _| {})).sum::<u64>()
            }))
        })?;
        Ok(stride as f64 * by_tile.iter().sum::<u64>() as f64)
    }

    fn task<'a>(&'a self, tile: &'a Tile) -> Task<'a> {
        Task { tile, trie: &self.tries[tile.relation().index()] }
    }

    /// Estimates each tile's edge visits, to size batches, by grounding its relation's first tile.
    fn edges(&self) -> Vec<u64> {
        let mut grounder = Grounder::<1>::default();
        let of_relation = |tiles: &[Tile]| {
            let Task { tile, trie, .. } = self.task(&tiles[0]);
            vec![grounder.ground(&self.graph, tile, trie, |_, _| {}); tiles.len()]
        };
        self.tiles.chunk_by(|a, b| a.relation() == b.relation()).flat_map(of_relation).collect()
    }

    /// Grounds `task` with the native kernel. Returns its totals and the number of edges visited.
    fn on_host(&self, grounder: &mut Grounder<1>, task: &Task) -> (Totals, u64) {
        let (simd, mut totals) = (grounder.simd, Totals::default());
        let visits = grounder.ground(&self.graph, task.tile, task.trie, |_, frontier| {
            totals = totals
                + simd.run(
                    #[inline(always)]
                    || Totals::of(frontier.cells()),
                );
        });
        (totals, visits)
    }
}

fn tries(graph: &Graph, rules: &[Rule]) -> Vec<Trie> {
    let mut bodies = vec![Vec::<Body>::new(); graph.relations()];
    rules.iter().for_each(|rule| bodies[rule.head.index()].push(rule.body));
    bodies.iter().map(|bodies| Trie::new(bodies)).collect()
}

fn tiles(graph: &Graph) -> Vec<Tile> {
    let triples = graph.triples(Split::Test).iter();
    let mut queries: Vec<Triple> = triples.flat_map(|&fact| [fact, fact.inverse()]).collect();
    queries.sort_unstable();
    let tile = |queries: &[Triple]| {
        let heads: Vec<EntityId> = queries.iter().map(|query| query.head).collect();
        Tile::asking(queries[0].relation, &heads)
    };
    let by_relation = queries.chunk_by(|a, b| a.relation == b.relation);
    by_relation.flat_map(|queries| queries.chunks(LANES)).map(tile).collect()
}

impl Totals {
    /// Counts are summed in double precision, where whole numbers stay exact up to 2^53.
    #[inline(always)]
    fn of(cells: &[[Lanes; 1]]) -> Self {
        let (mut reached, mut paths) = ([0u32; LANES], [0f64; LANES]);
        for cell in cells {
            for lane in 0..LANES {
                reached[lane] += u32::from(cell[COUNT].0[lane] > 0.0);
                paths[lane] += f64::from(cell[COUNT].0[lane]);
            }
        }
        Self {
            reached: reached.map(u64::from).iter().sum(),
            paths: paths.iter().sum::<f64>() as u64,
        }
    }
}

impl Add for Totals {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            reached: self.reached + other.reached,
            paths: self.paths.saturating_add(other.paths),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::testing::dataset;

    #[test]
    fn every_query_counts_in_both_directions() {
        let graph = Graph::new(&dataset(["a r b, a r c, b r d, c r d, a q a", "", "a q d, a q b"]));
        let [r, q] = ["r", "q"].map(|name| graph.relation(name).unwrap());
        let rule = Rule { head: q, body: Body::new(&[r, r]).unwrap() };
        // Two paths join a and d. They serve (a, q, ?) twice and (?, q, d) once.
        let workload = Workload::new(graph, &[rule, rule.inverse()]);
        for backend in [Backend::Native, Backend::Tensor] {
            let measured = workload.measure(&Cluster::solo(None), backend, Device::Cpu).unwrap();
            assert_eq!(measured.totals, Totals { reached: 3, paths: 6 });
            assert_eq!(measured.tensor.is_some(), backend == Backend::Tensor);
            // The two queries for a tail share four edges, and those for a head have four and one.
            let visits = measured.visits.map(|visits| (visits.count, visits.live_lanes));
            assert_eq!(visits, (backend == Backend::Native).then_some((9, 13.0 / 9.0)));
        }
    }
}
