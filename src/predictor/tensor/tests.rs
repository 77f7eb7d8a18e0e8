//! The tensor back end against the native one, and against its own promises.

use proptest::prelude::*;

use super::*;
use crate::generate::family;
use crate::graph::testing::{arbitrary_graph, seeded};
use crate::predictor::Series;
use crate::predictor::tests::{DEFAULT, rules, training_data};
use crate::predictor::{Features, Form, Scope};

const PAPER: Form = Form { features: Features::Counts, scope: Scope::Reached };

fn on_tensors(graph: &Graph, form: Form, bytes: usize) -> TrainingData<'_> {
    let backends = Backends::new(graph, Backend::Tensor, Device::Cpu, bytes, 1);
    TrainingData { backends, ..training_data(graph, form) }
}

/// Two tiles of each relation.
fn tiles(data: &TrainingData) -> Vec<Tile> {
    let tile =
        |relation, index| data.instances.tile(data.graph, relation, Series::only("test"), index);
    data.graph.trained_relation_ids().flat_map(|id| [tile(id, 0), tile(id, 1)]).collect()
}

fn cases<'a>(tiles: &'a [Tile], rules: &'a RuleSet) -> Vec<Case<'a>> {
    tiles.iter().map(|tile| Case { tile, rules }).collect()
}

/// A feature on the edge between two codes may round either way.
fn is_close(native: f32, tensor: f32) -> bool {
    (native - tensor).abs() < 0.005 + 0.001 * native.abs()
}

fn assert_same_gradients(native: &[(f32, Vec<f32>)], tensor: &[(f32, Vec<f32>)]) {
    assert_eq!(native.len(), tensor.len());
    for (native, tensor) in native.iter().zip(tensor) {
        assert!(is_close(native.0, tensor.0), "{} {}", native.0, tensor.0);
        for (place, (&native, &tensor)) in native.1.iter().zip(&tensor.1).enumerate() {
            assert!(is_close(native, tensor), "at {place}: {native} {tensor}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn gradients_are_the_native_ones(graph in arbitrary_graph()) {
        for (form, rules) in [(DEFAULT, rules(&graph)), (PAPER, rules(&graph)), (DEFAULT, RuleSet::default())] {
            let (native, tensor) = (training_data(&graph, form), on_tensors(&graph, form, usize::MAX));
            let tiles = tiles(&native);
            let cases = cases(&tiles, &rules);
            assert_same_gradients(&native.gradients(&cases), &tensor.gradients(&cases));
        }
    }
}

#[test]
fn a_tile_gets_the_same_bits_in_any_batch() {
    let graph = Graph::new(&family(100, 1).unwrap());
    let (data, rules) = (on_tensors(&graph, DEFAULT, usize::MAX), rules(&graph));
    let tiles = tiles(&data);
    let cases = cases(&tiles, &rules);
    let alone: Vec<_> = cases.chunks(1).flat_map(|case| data.gradients(case)).collect();
    assert!(alone == data.gradients(&cases));
}

#[test]
fn calls_and_waits_follow_the_length_of_the_rules_and_not_their_count() {
    let graph = Graph::new(&family(100, 1).unwrap());
    let (data, many) = (on_tensors(&graph, DEFAULT, usize::MAX), rules(&graph));
    let (tiles, mut few) = (tiles(&data), many.clone());
    few.retain(|body, _| body.relations().all(|relation| relation.index() < 2));
    assert!(10 * few.len() < many.len());
    let [few, many] = [cases(&tiles[..1], &few), cases(&tiles, &many)].map(|cases| {
        data.gradients(&cases);
        data.backends.take_usage()
    });
    // One wait for each length from 0 to 2, one for the candidates and one for the results.
    assert_eq!((few.calls, few.waits), (many.calls, 5));
    assert!(20 * few.written_bytes < many.written_bytes);
}

#[test]
fn memory_stays_within_any_bound_and_the_results_stay_the_same() {
    let graph = Graph::new(&family(100, 1).unwrap());
    let (native, rules) = (training_data(&graph, DEFAULT), rules(&graph));
    let tiles = tiles(&native);
    let cases = cases(&tiles[..6], &rules);
    let expected = native.gradients(&cases);
    let usages = Vec::from_iter((20..52).map(|half_bits| {
        let bytes = 2f64.powf(f64::from(half_bits) / 2.0) as usize;
        let data = on_tensors(&graph, DEFAULT, bytes);
        assert_same_gradients(&expected, &data.gradients(&cases));
        let usage = data.backends.take_usage();
        assert!(usage.peak_bytes <= bytes as u64, "{usage} with {bytes} bytes");
        usage
    }));
    assert!(usages[0].batches > 6 && usages[usages.len() - 1].batches == 1);
}
