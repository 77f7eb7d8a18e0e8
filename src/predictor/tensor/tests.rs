//! The tensor back end against the native one, and its bounds on memory, calls and waits.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;
use crate::generate::family;
use crate::graph::testing::{any_graph, seeded};
use crate::graph::{EntityId, Graph};
use crate::ground::Lanes;
use crate::learn::Hardware;
use crate::learn::testing::{TENSORS, exhaust_memory};
use crate::predictor::tests::{DEFAULT, FAVOURED, SECOND_RELEASE, rules, training_data};
use crate::predictor::{Backends, Features, Firing, RuleSet, Scope, Series, Shortlisting};
use crate::rule::Budget;

const PAPER: Form = Form { features: Features::Counts, scope: Scope::Reached };

fn on_tensors(graph: &Graph, form: Form, bytes: usize) -> TrainingData<'_> {
    training_data(graph, form).on(Hardware { bytes, ..TENSORS })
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
    fn gradients_are_the_native_ones(graph in any_graph()) {
        for (form, rules) in [(SECOND_RELEASE, rules(&graph)), (FAVOURED, rules(&graph)), (PAPER, rules(&graph)), (DEFAULT, RuleSet::default())] {
            let (native, tensor) = (training_data(&graph, form), on_tensors(&graph, form, usize::MAX));
            let tiles = tiles(&native);
            let cases = cases(&tiles, &rules);
            assert_same_gradients(&native.gradients(&cases), &tensor.gradients(&cases));
        }
    }

    #[test]
    fn proposals_are_tried_as_they_are_natively(graph in any_graph()) {
        let (native, tensor) = (training_data(&graph, PAPER), on_tensors(&graph, PAPER, usize::MAX));
        let (proposals, mut model) = (rules(&graph), rules(&graph));
        model.retain(|body, _| body.len() == 1);
        let trial = |tile| Trial { tile, model: &model, proposals: proposals.trie() };
        let trials: Vec<_> = tiles(&native).into_iter().map(trial).collect();
        for (mut native, mut tensor) in native.try_all(&trials).into_iter().zip(tensor.try_all(&trials)) {
            for tried in [&mut native, &mut tensor] {
                tried.reaching.retain(|it| it.slopes[0] != Lanes::ZERO);
                tried.reaching.sort_by_key(|it| it.rule);
            }
            // Lanes that a budget cuts share edges on a device, and not natively.
            prop_assert!(native.cost <= 2 * tensor.cost && tensor.cost <= 2 * native.cost);
            for native in &native.reaching {
                let tensor = tensor.reaching.iter().find(|it| it.rule == native.rule);
                let slopes = tensor.map_or(Lanes::ZERO, |it| it.slopes[0]);
                prop_assert!(native.slopes[0].0.iter().zip(slopes.0).all(|(a, b)| (a - b).abs() < 1e-5));
            }
        }
    }

    #[test]
    fn the_e_step_sees_the_native_votes(graph in any_graph()) {
        let (native, tensor) = (training_data(&graph, FAVOURED), on_tensors(&graph, FAVOURED, usize::MAX));
        let (tiles, rules) = (tiles(&native), rules(&graph));
        let [native, tensor] = [native, tensor].map(|data| {
            let found = data.contributions(&cases(&tiles, &rules));
            Vec::from_iter(found.into_iter().flat_map(Contributions::advantages).flatten())
        });
        prop_assert_eq!(native.len(), tensor.len());
        prop_assert!(native.into_iter().zip(tensor).all(|(native, tensor)| is_close(native, tensor)));
    }

    #[test]
    fn shortlists_are_the_native_ones(graph in any_graph()) {
        for form in [DEFAULT, PAPER] {
            let (native, tensor) = (training_data(&graph, form), on_tensors(&graph, form, usize::MAX));
            let (tiles, rules) = (tiles(&native), rules(&graph));
            let listing = Shortlisting { length: 100, growth: 1.0, longest: 223, common: 8 };
            let lists = |data: &TrainingData| data.shortlists(&cases(&tiles, &rules), listing).concat();
            for (native, tensor) in lists(&native).iter().zip(&lists(&tensor)) {
                prop_assert_eq!(native.answers, tensor.answers);
                let [native, tensor] = [native, tensor].map(|list| numbers(list, form.features));
                prop_assert!(native.keys().eq(tensor.keys()));
                let pairs = native.values().flatten().zip(tensor.values().flatten());
                prop_assert!(pairs.into_iter().all(|(&native, &tensor)| is_close(native, tensor)));
            }
        }
    }
}

/// The score and the priors of each entity of `list`, and the features of each rule that reaches
/// it.
fn numbers(list: &Shortlist, features: Features) -> BTreeMap<(EntityId, Option<usize>), Vec<f32>> {
    let of_row = |row: usize| {
        ((list.entities[row], None), [&list.priors[row][..], &[list.scores[row]]].concat())
    };
    let of_firing = |firing: &Firing| {
        ((list.entities[firing.row()], Some(firing.rule())), features.decode(firing.code).to_vec())
    };
    (0..list.entities.len()).map(of_row).chain(list.firings.iter().map(of_firing)).collect()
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
    let (data, mut many) = (on_tensors(&graph, DEFAULT, usize::MAX), rules(&graph));
    many.set_budgets(std::iter::repeat(Budget::EXACT));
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

#[test]
fn a_device_that_runs_out_of_memory_gets_smaller_batches_and_then_none() {
    let graph = Graph::new(&family(20, 1).unwrap());
    let backends = Backends::new(&graph, TENSORS);
    let on_device = |_: DeviceBatch, sizes: &[usize]| match sizes.iter().sum() {
        ..=4usize => Ok(vec![sizes.len(); sizes.len()]),
        _ => exhaust_memory(),
    };
    assert_eq!(backends.run(&[2, 2, 9, 1], on_device, |_| 0), [2, 2, 0, 1]);
}
