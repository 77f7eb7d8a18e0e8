//! A permutation test of which facets are informative about the facts.
//!
//! The two ends of short walks along facts are compared. If a facet matters, they share its values,
//! or it joins them, more often than after a *trade*, in which each entity that has the facet takes
//! the edges of a random other. So merely having an attribute earns nothing, and random attributes
//! leave the model unchanged.

use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;
use rand::seq::IndexedRandom;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{Aspect, EntityId, Graph, RelationId};
use crate::random::{Random, stream};

const LONGEST_WALK: usize = 4;
/// `WALKS` walks of each length are divided among the relations, and each relation's part is
/// clamped to `WALKS_OF_ONE`.
const WALKS: usize = 8000;
const WALKS_OF_ONE: (usize, usize) = (32, 1000);
/// The most edges of one entity and facet that are compared.
const EDGES: usize = 16;
const TRADES: usize = 16;
/// The real count must exceed the traded ones by this many standard deviations, since thousands of
/// counts are tested.
const DEVIATIONS: f64 = 7.0;
const MOST_FACETS: usize = 64;

/// How often the ends of walks matched: with their real edges, and then after each trade.
type Counts = [f64; 1 + TRADES];

/// The names of the facets of `graph` that pass the test. Ranges always pass, since they were
/// tested as they were learned. Collective.
pub fn informative(cluster: &Cluster, graph: &Graph, seed: u64) -> Result<BTreeSet<String>> {
    let Some(attributes) = graph.by_attributes() else { return Ok(BTreeSet::new()) };
    let relations = graph.trained_relations() - 2 * graph.facets().len();
    let walks = (WALKS / relations.max(1)).clamp(WALKS_OF_ONE.0, WALKS_OF_ONE.1);
    let jobs = Jobs::alike(relations * LONGEST_WALK).shown_as("Trying attributes");
    let found = cluster.map(&jobs, |job| {
        let (first, length) = (RelationId::new(job / LONGEST_WALK), 1 + job % LONGEST_WALK);
        let random = &mut stream(seed, "screen", &[job]);
        let mut ends =
            Vec::from_iter((0..walks).filter_map(|_| walk(graph, first, length, random)));
        let mut seen = BTreeSet::new();
        ends.retain(|&[one, other]| one != other && seen.insert([one.min(other), one.max(other)]));
        Ok(count(attributes, &ends, seed))
    })?;

    let (mut pooled, mut best) = (BTreeMap::<_, Counts>::new(), BTreeMap::<_, f64>::new());
    let mut note = |facet, counts: &Counts| {
        let best = best.entry(facet).or_default();
        *best = best.max(deviations(counts));
    };
    for (job, counts) in found.iter().enumerate() {
        for (&facet, counts) in counts {
            note(facet, counts);
            let sums = pooled.entry((facet, job % LONGEST_WALK)).or_default();
            sums.iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
        }
    }
    pooled.iter().for_each(|(&(facet, _), counts)| note(facet, counts));
    let mut passed = Vec::from_iter(best.into_iter().filter(|&(_, best)| best >= DEVIATIONS));
    passed.sort_by(|a, b| b.1.total_cmp(&a.1));
    let ranges =
        graph.facets().filter(|(_, facet)| facet.aspect == Aspect::Range).map(|(it, _)| it);
    let kept = passed
        .into_iter()
        .map(|(facet, _)| facet)
        .take(MOST_FACETS)
        .chain(ranges.take(MOST_FACETS));
    Ok(kept.map(|facet| graph.relation_name(facet).to_owned()).collect())
}

/// The ends of a walk that starts with an edge of `first`, and does not turn straight back.
fn walk(
    graph: &Graph,
    first: RelationId,
    length: usize,
    random: &mut Random,
) -> Option<[EntityId; 2]> {
    let start = *graph.edges(first).sources().choose(random)?;
    let (mut before, mut here) = (start, *graph.edges(first).from(start).choose(random)?);
    for _ in 1..length {
        let mut tries = (0..4).filter_map(|_| graph.links(here).choose(random));
        (before, here) = (here, tries.find(|link| link.neighbour != before)?.neighbour);
    }
    Some([start, here])
}

/// For each facet, how many of its edges lead from the first of two `ends` to the second, or to a
/// neighbour of the second in the graph of `attributes`.
fn count(attributes: &Graph, ends: &[[EntityId; 2]], seed: u64) -> BTreeMap<RelationId, Counts> {
    let mut all = BTreeMap::<_, Counts>::new();
    for (facet, _) in attributes.facets() {
        let (edges, mut random) =
            (attributes.edges(facet), stream(seed, "trade", &[facet.index()]));
        let (rows, salts) = (edges.sources().len() as u64, random.random::<[u64; TRADES]>());
        for (row, other) in ends.iter().filter_map(|&[one, other]| Some((edges.row(one)?, other))) {
            let links = attributes.links(other);
            let is_shared = |node: EntityId| {
                node == other || links.binary_search_by_key(&node, |it| it.neighbour).is_ok()
            };
            let traded = salts
                .iter()
                .map(|&salt| (xxh3_64_with_seed(&row.to_le_bytes(), salt) % rows) as usize);
            for (count, row) in
                all.entry(facet).or_default().iter_mut().zip([row].into_iter().chain(traded))
            {
                // An entity that is given the other end's own edges would share them all.
                let targets = edges.targets(row).iter().take(if edges.sources()[row] == other {
                    0
                } else {
                    EDGES
                });
                *count += targets.filter(|&&node| is_shared(node)).count() as f64;
            }
        }
    }
    all
}

/// The z-score of the real count among the traded ones. The variance is at least a Poisson count's.
fn deviations([real, traded @ ..]: &Counts) -> f64 {
    let mean = traded.iter().sum::<f64>() / TRADES as f64;
    let variance = traded.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / (TRADES - 1) as f64;
    (real - mean) / variance.max(mean + 1.0).sqrt()
}
