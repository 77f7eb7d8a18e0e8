//! Small graphs for unit tests.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Dataset, Graph, Split};

/// A property test that runs the same `cases` every time.
pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

/// Three splits, each written as `"a likes b, b likes c"`.
pub fn dataset(splits: [&str; 3]) -> Dataset {
    let mut dataset = Dataset::default();
    for (split, facts) in Split::ALL.into_iter().zip(splits) {
        for fact in facts.split_terminator(',') {
            let names: Vec<_> = fact.split_whitespace().collect();
            dataset.add(split, names.try_into().unwrap()).unwrap();
        }
    }
    dataset
}

/// Training graphs dense enough to have cycles, self-loops and parallel edges.
pub fn arbitrary_graph() -> impl Strategy<Value = Graph> {
    prop::collection::vec((0..12, 0..3, 0..12), 1..60).prop_map(|triples| {
        let facts: Vec<_> = triples.iter().map(|(h, r, t)| format!("e{h} r{r} e{t}")).collect();
        Graph::new(&dataset([&facts.join(","), "", ""]))
    })
}

/// Graphs in which a few entities have most of the edges, so that small budgets cut many hops.
pub fn graph_with_hubs() -> impl Strategy<Value = Graph> {
    let end = || prop_oneof![0..3, 0..30];
    prop::collection::vec((end(), 0..2, end()), 40..160).prop_map(|triples| {
        let facts: Vec<_> = triples.iter().map(|(h, r, t)| format!("e{h} r{r} e{t}")).collect();
        Graph::new(&dataset([&facts.join(","), "", ""]))
    })
}

/// Either kind of graph.
pub fn any_graph() -> impl Strategy<Value = Graph> {
    prop_oneof![arbitrary_graph(), graph_with_hubs()]
}

impl std::fmt::Debug for Graph {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.triples(Split::Train).fmt(formatter)
    }
}
