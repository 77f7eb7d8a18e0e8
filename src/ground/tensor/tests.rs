//! The tensor back end against the path enumerator, and against the native kernel's costs.

use proptest::prelude::*;

use super::walk::Effort;
use super::*;
use crate::graph::testing::seeded;
use crate::graph::{EntityId, RelationId};
use crate::ground::tests::{Groundings, agree, naive, scenario};
use crate::ground::{CHANNELS, Grounder, Hiding, LANES, Tile};
use crate::rule::Trie;

/// What each task finds, all in one batch.
fn ground(graph: &Graph, tasks: &[Task]) -> Vec<(Groundings, Effort)> {
    let on_device = |batch: Batch, tasks: &[Task]| {
        let mut found = vec![Groundings::new(); tasks.len()];
        let efforts = batch.ground(tasks, CHANNELS, |hits| {
            let [entities] = Array::download::<i64, 1>([&hits.entities]);
            let channels = Array::download::<f32, CHANNELS>([0, 1, 2].map(|c| &hits.channels[c]));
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
        Ok(found.into_iter().zip(efforts).collect())
    };
    TensorGrounder::new(graph, Device::Cpu, usize::MAX, 1).run(tasks, &on_device, &|_| panic!())
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn each_tile_of_a_batch_equals_a_path_enumerator((graph, bodies, queries) in scenario()) {
        let (trie, hidings) = (Trie::new(&bodies), [Hiding::Edge, Hiding::Pair]);
        let tiles = hidings.map(|hiding| Tile::training(&graph, RelationId::new(0), &queries, hiding));
        let tasks = tiles.each_ref().map(|tile| Task { tile, trie: &trie, budget: u64::MAX });
        for (number, (found, _)) in ground(&graph, &tasks).iter().enumerate() {
            prop_assert!(agree(found, &naive(&graph, &tiles[number], hidings[number], &bodies)));
        }
    }

    #[test]
    fn it_visits_and_gives_up_what_the_native_kernel_does(
        (graph, bodies, queries) in scenario(),
        budget in 0..60u64,
    ) {
        let tile = Tile::training(&graph, RelationId::new(0), &queries, Hiding::Pair);
        let (trie, mut too_dear) = (Trie::new(&bodies), Vec::new());
        let mut native = Grounder::<1>::default();
        let edges = native.ground_within(budget, &graph, &tile, &trie, |_, _| {}, |rule| too_dear.push(rule));
        let (_, mut effort) = ground(&graph, &[Task { tile: &tile, trie: &trie, budget }]).remove(0);
        too_dear.sort_unstable();
        effort.too_dear.sort_unstable();
        prop_assert_eq!((effort.edges, effort.too_dear), (edges, too_dear));
    }
}
