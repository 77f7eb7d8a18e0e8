//! The second stage on the tensor back end, against the native one.

use proptest::prelude::*;

use super::Ranker;
use super::evidence::{EvidenceKind, EvidenceSettings};
use super::network::layers::SharedLayers;
use super::rows::Rows;
use super::tests::{EVERYTHING, describe, reranker};
use crate::graph::testing::{any_graph, seeded};
use crate::graph::{EntityId, Graph};
use crate::ground::{Hiding, LANES, LaneQuery, Tile};
use crate::learn::Device;
use crate::learn::testing::TENSORS;
use crate::predictor::tests::{DEFAULT, FAVOURED, rules, training_data};
use crate::predictor::{LogLinear, RuleSet, Series, TrainingData};
use crate::rule::Budget;

fn assert_close(native: &[f32], tensor: &[f32], tolerance: f32) {
    assert_eq!(native.len(), tensor.len());
    for (place, (native, tensor)) in native.iter().zip(tensor).enumerate() {
        assert!(
            (native - tensor).abs() <= tolerance * (1.0 + native.abs()),
            "{place}: {native} {tensor}"
        );
    }
}

/// The rows of one training tile of each relation, from native shortlists.
fn rows(data: &TrainingData, rules: &RuleSet, selection: EvidenceSettings) -> Vec<Vec<Rows>> {
    let tile = |relation| data.instances.tile(data.graph, relation, Series::only("test"), 0);
    let tiles = Vec::from_iter(data.graph.trained_relation_ids().map(tile));
    describe(data.graph, data.backends.hardware, rules, selection, &tiles)
}

/// For each relation, open queries and one for each of a few facts that hides it.
fn questions(graph: &Graph, hiding: Hiding) -> Vec<Tile> {
    let tile = |relation| {
        let facts = graph.edges(relation).spaced(LANES / 2);
        let hiding_each = facts.map(|(head, tail)| LaneQuery { head, held_out: vec![tail] });
        let open = (0..graph.entities()).rev().map(|it| LaneQuery::open(EntityId::new(it)));
        Tile::answering(
            graph,
            relation,
            &Vec::from_iter(hiding_each.chain(open).take(LANES)),
            hiding,
        )
    };
    graph.trained_relation_ids().map(tile).collect()
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_evidence_is_the_native_one(graph in any_graph(), budget in 1..40usize) {
        let rules = rules(&graph);
        let (native, tensor) = (training_data(&graph, DEFAULT), training_data(&graph, DEFAULT).on(TENSORS));
        for budget in [Budget::of(budget), Budget::EXACT] {
            let kinds = &[EvidenceKind::Constants, EvidenceKind::Neighbours];
            let selection = EvidenceSettings { kinds, budget, ..EVERYTHING };
            let evidence = |data| Vec::from_iter(rows(data, &rules, selection).concat().into_iter().flat_map(|it| it.evidence));
            // The root of a sum that nearly cancels magnifies its rounding.
            assert_close(evidence(&native).as_flattened(), evidence(&tensor).as_flattened(), 5e-3);
        }
    }

    #[test]
    fn the_gradients_are_the_native_ones(graph in any_graph(), has_evidence: bool) {
        let rules = rules(&graph);
        let (native, tensor) = (training_data(&graph, DEFAULT), training_data(&graph, DEFAULT).on(TENSORS));
        let reranker = reranker(&graph, &rules, "sum");
        let kinds: &[_] = if has_evidence { &[EvidenceKind::Constants] } else { &[] };
        let mut chunks = Vec::new();
        for mut lists in rows(&native, &rules, EvidenceSettings { kinds, ..EVERYTHING }) {
            lists.retain(|rows| rows.len() > 0);
            chunks.extend((!lists.is_empty()).then_some((&reranker.tables[0], lists)));
        }
        let network = SharedLayers::new(&reranker.network);
        let [native, tensor] = [native, tensor].map(|data| {
            let (mut shared, mut tables) = (vec![0.0; 1 + reranker.network.values().len()], Vec::new());
            for gradient in reranker.gradients(Device::Cpu, &data, &network, &chunks) {
                shared.iter_mut().zip([gradient.loss].iter().chain(&gradient.network)).for_each(|(sum, term)| *sum += term);
                tables.extend(gradient.table);
            }
            [shared, tables].concat()
        });
        assert_close(&native, &tensor, 1e-3);
    }

    #[test]
    fn answers_score_as_they_do_natively(graph in any_graph()) {
        let sets = vec![rules(&graph); graph.trained_relations()];
        // Every candidate is listed, so that no tie at the end of a list can fall either way.
        let mut reranker = reranker(&graph, &sets[0], "sum");
        reranker.listing.length = 200;
        for (hiding, reranker) in [(Hiding::Edge, None), (Hiding::Pair, Some(&reranker))] {
            let first = || LogLinear::new(&graph, FAVOURED, hiding, None, &sets);
            let [native, tensor] = [first(), first().on(TENSORS)].map(|first| {
                let ranker = Ranker::new(first, reranker);
                let scores = ranker.score_tiles(&questions(&graph, hiding)).into_iter().flatten();
                Vec::from_iter(scores.flat_map(|scores| scores.into_dense()))
            });
            assert_close(&native, &tensor, if reranker.is_some() { 0.1 } else { 5e-3 });
        }
    }
}
