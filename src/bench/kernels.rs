//! Workloads for `cargo bench`, which can reach only what is public. This is no part of the API.

use std::hint::black_box;

use crate::cluster::ExactSum;
use crate::error::Result;
use crate::generate;
use crate::graph::{Graph, RelationId, Split, Triple};
use crate::ground::{CHANNELS, Grounder, Hiding, LANES, LaneQuery, Simd, Tile};
use crate::rule::{Body, Trie};

const PEOPLE: usize = 20_000;
const TILES: usize = 8;
const GRADIENT_LENGTH: usize = 1 << 16;

/// A callback that gets a kernel's name, and a function that runs the kernel once and returns the
/// number of elements processed.
pub type KernelCallback<'a> = dyn FnMut(&str, &mut dyn FnMut() -> u64) + 'a;

/// Calls `measure` on each kernel. For grounding, an element is an edge visited for 16 queries.
pub fn each(measure: &mut KernelCallback) -> Result<()> {
    let graph = Graph::new(&generate::family(PEOPLE, 1)?);
    let trie = Trie::new(&bodies_of_three(&graph));
    let facts = || graph.triples(Split::Train).chunks(LANES).take(TILES);
    let asking = Vec::from_iter(facts().map(|facts| {
        Tile::asking(facts[0].relation, &Vec::from_iter(facts.iter().map(|fact| fact.head)))
    }));
    let training = Vec::from_iter(facts().map(|facts| {
        let query = |fact: &Triple| LaneQuery { head: fact.head, held_out: vec![fact.tail] };
        let queries = Vec::from_iter(facts.iter().map(query));
        Tile::training(&graph, facts[0].relation, &queries, Hiding::Edge)
    }));
    for simd in Simd::available() {
        let name = |kernel| format!("{kernel}/{}", simd.name());
        measure(&name("count"), &mut grounding::<1>(simd, &graph, &asking, &trie));
        measure(&name("all-channels"), &mut grounding::<CHANNELS>(simd, &graph, &asking, &trie));
        measure(&name("leave-one-out"), &mut grounding::<CHANNELS>(simd, &graph, &training, &trie));
    }

    let (mut sum, gradient) = (ExactSum::new(GRADIENT_LENGTH), vec![0.001; GRADIENT_LENGTH]);
    measure("exact-sum", &mut || {
        black_box(&mut sum).add(0, black_box(&gradient));
        GRADIENT_LENGTH as u64
    });
    Ok(())
}

fn grounding<const C: usize>(
    simd: Simd,
    graph: &Graph,
    tiles: &[Tile],
    trie: &Trie,
) -> impl FnMut() -> u64 {
    let mut grounder = Grounder::<C>::default();
    grounder.simd = simd;
    move || {
        let ground = |tile| grounder.ground(graph, tile, trie, |_, found| _ = black_box(found));
        tiles.iter().map(ground).sum()
    }
}

fn bodies_of_three(graph: &Graph) -> Vec<Body> {
    let relations = graph.relations();
    let body = |number: usize| {
        let step = |place| RelationId::new(number / relations.pow(place) % relations);
        Body::new(&[0, 1, 2].map(step))
    };
    (0..relations.pow(3)).filter_map(body).collect()
}
