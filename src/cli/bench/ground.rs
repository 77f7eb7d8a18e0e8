//! `hornmill bench ground`.

use std::ops::Add;
use std::path::PathBuf;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use tch::{Device, Kind, Tensor};

use crate::cli::{Threads, output};
use crate::cluster::{Cluster, Jobs, Pool};
use crate::error::{Error, Result};
use crate::graph::{EntityId, Graph, Split, Triple};
use crate::ground::{Backend, Batch, COUNT, Grounder, LANES, Lanes, TensorGrounder, Tile};
use crate::ingest::{self, ReadOptions};
use crate::learn::DeviceChoice;
use crate::rule::{self, Body, Rule, Trie};
use crate::store::Access;

/// Time the grounding of a rule file on the test queries, in both directions
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hornmill bench ground --data data/wn18rr --rules rules.tsv")]
pub struct Args {
    /// A file or folder of triples, or shards
    #[arg(long)]
    data: PathBuf,
    /// The rules; a numeric file needs its relations.dict beside it
    #[arg(long, value_name = "FILE")]
    rules: PathBuf,
    /// What grounds the rules
    #[arg(long, default_value = "native")]
    backend: Backend,
    /// Where the tensor back end runs
    #[arg(long, default_value = "auto")]
    device: DeviceChoice,
    #[command(flatten)]
    threads: Threads,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadOptions,
}

/// What grounding found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Totals {
    /// The combinations of query, rule and entity that have a path.
    reached: u64,
    paths: u64,
}

impl Args {
    pub fn run(self) -> Result<()> {
        self.threads.launch(|cluster| {
            let (graph, rules) = cluster.agree(self.read())?;
            let device = cluster.agree(self.device.resolve(cluster.rank_on_node()))?;
            let started = Instant::now();
            let Totals { reached, paths } = match self.backend {
                Backend::Native => ground(cluster, &graph, &rules)?,
                Backend::Tensor => ground_as_tensors(cluster, device, &graph, &rules)?,
            };
            let seconds = started.elapsed().as_secs_f64();
            match (cluster.is_coordinator(), self.json) {
                (false, _) => Ok(()),
                (true, true) => output::json(
                    &serde_json::json!({"seconds": seconds, "reached": reached, "paths": paths}),
                ),
                (true, false) => output::print(|out| {
                    writeln!(out, "seconds  {seconds:.3}\nreached  {reached}\npaths    {paths}")
                }),
            }
        })
    }

    fn read(&self) -> Result<(Graph, Vec<Rule>)> {
        let graph = if Graph::is_stored_at(&self.data) {
            Graph::open(&self.data, Access::Map)?
        } else {
            Graph::new(&ingest::read(&self.data, &self.reading)?)
        };
        if graph.triples(Split::Test).is_empty() {
            return Err(Error::in_file(
                &self.data,
                "there are no test triples to take queries from",
            ));
        }
        let rules = rule::read_chains(&self.rules, &graph)?;
        Ok((graph, rules))
    }
}

/// Grounds each rule for every test query of its head. A query that several triples ask
/// is grounded once for each, as by the tools with which this is compared.
fn ground(cluster: &Cluster, graph: &Graph, rules: &[Rule]) -> Result<Totals> {
    let (tries, tiles) = (tries(graph, rules), tiles(graph));
    let trie = |tile: &Tile| &tries[tile.relation().index()];
    let jobs = Jobs::costing(tiles.iter().map(|tile| trie(tile).nodes().len() as u64));
    let grounders = Pool::<Grounder<1>>::default();
    let totals = cluster.map(&jobs.shown_as("Grounding"), |job| {
        grounders.with(|grounder| {
            let (simd, mut totals) = (grounder.simd, Totals::default());
            grounder.ground(graph, &tiles[job], trie(&tiles[job]), |_, frontier| {
                totals = totals
                    + simd.run(
                        #[inline(always)]
                        || Totals::of(frontier.cells()),
                    );
            });
            Ok(totals)
        })
    })?;
    Ok(totals.into_iter().fold(Totals::default(), Add::add))
}

fn ground_as_tensors(
    cluster: &Cluster,
    device: Device,
    graph: &Graph,
    rules: &[Rule],
) -> Result<Totals> {
    let (tries, tiles, entities) = (tries(graph, rules), tiles(graph), graph.entities());
    let by_relation = tiles.chunk_by(|a, b| a.relation() == b.relation());
    let batches: Vec<_> =
        by_relation.flat_map(|all| all.chunks(Batch::tiles_for(entities))).collect();
    let trie = |tiles: &[Tile]| &tries[tiles[0].relation().index()];
    let jobs =
        Jobs::costing(batches.iter().map(|tiles| (tiles.len() * trie(tiles).nodes().len()) as u64));
    let grounders = Pool::<TensorGrounder>::default();
    let totals = cluster.map(&jobs.shown_as("Grounding"), |job| {
        let batch = Batch { graph, tiles: batches[job], entities, device };
        let [mut reached, mut paths] = [(); 2].map(|()| Tensor::zeros([], (Kind::Double, device)));
        let visit = |_, frontier: &Tensor| {
            let counts = frontier.select(1, COUNT as i64);
            reached += counts.count_nonzero(None);
            paths += counts.sum(Kind::Double);
        };
        grounders.with(|grounder| grounder.ground(batch, trie(batch.tiles), visit));
        let [reached, paths] = [reached, paths].map(|total| total.double_value(&[]) as u64);
        Ok(Totals { reached, paths })
    })?;
    Ok(totals.into_iter().fold(Totals::default(), Add::add))
}

/// The bodies of each head relation.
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
        let (cluster, rules) = (Cluster::solo(None), [rule, rule.inverse()]);
        let expected = Ok(Totals { reached: 3, paths: 6 });
        assert_eq!(ground(&cluster, &graph, &rules), expected);
        assert_eq!(ground_as_tensors(&cluster, Device::Cpu, &graph, &rules), expected);
    }
}
