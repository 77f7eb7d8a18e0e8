//! The tensor back end against naive grounding, and against the native kernel's costs.

use proptest::prelude::*;

use super::*;
use crate::graph::testing::{any_graph, seeded};
use crate::graph::{EntityId, RelationId};
use crate::ground::naive::{self, Groundings, agree, scenario};
use crate::ground::{CHANNELS, Grounder, Hiding, LANES, Tile};
use crate::rule::Trie;

/// What each task finds and the edges that it visits, all in one batch.
fn ground(graph: &Graph, tasks: &[Task]) -> Vec<(Groundings, u64)> {
    let on_device = |batch: DeviceBatch, tasks: &[Task]| {
        let mut found = vec![Groundings::new(); tasks.len()];
        let edges = batch.ground(tasks, CHANNELS, |hits| {
            let [entities] = Array::download::<i64, 1>([&hits.entities]);
            let channels =
                Array::download::<f32, CHANNELS>([0, 1, 2, 3].map(|c| &hits.channels[c]));
            let owners = hits.reaches.iter().flat_map(|reach| vec![reach; reach.rows]);
            for (row, reach) in owners.enumerate() {
                for lane in 0..LANES {
                    let values = channels.each_ref().map(|channel| channel[row * LANES + lane]);
                    let key = (reach.rule, lane, EntityId::new(entities[row] as usize));
                    found[reach.task].extend((values != [0.0; CHANNELS]).then_some((key, values)));
                }
            }
            Ok(())
        })?;
        Ok(found.into_iter().zip(edges).collect())
    };
    TensorGrounder::new(graph, Device::Cpu, usize::MAX, 1).run(tasks, &on_device, &|_| panic!())
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn each_tile_of_a_batch_equals_naive_grounding((graph, rules, queries) in scenario(any_graph())) {
        let (trie, hidings) = (Trie::within(rules.iter().copied()), [Hiding::Edge, Hiding::Pair]);
        let tiles = hidings.map(|hiding| Tile::training(&graph, RelationId::new(0), &queries, hiding));
        let tasks = tiles.each_ref().map(|tile| Task { tile, trie: &trie });
        for (number, (found, _)) in ground(&graph, &tasks).iter().enumerate() {
            prop_assert!(agree(found, &naive::ground(&graph, &tiles[number], hidings[number], &rules)));
        }
    }

    #[test]
    fn without_budgets_it_visits_as_many_edges_as_the_native_kernel((graph, rules, queries) in scenario(any_graph())) {
        let tile = Tile::training(&graph, RelationId::new(0), &queries, Hiding::Pair);
        let trie = Trie::new(&Vec::from_iter(rules.iter().map(|&(body, _)| body)));
        let edges = Grounder::<CHANNELS>::default().ground(&graph, &tile, &trie, |_, _| {});
        prop_assert_eq!(ground(&graph, &[Task { tile: &tile, trie: &trie }])[0].1, edges);
    }
}
