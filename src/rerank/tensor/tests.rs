//! The second stage on the tensor back end, against the native one.

use proptest::prelude::*;

use crate::graph::testing::{any_graph, seeded};
use crate::graph::{EntityId, Graph};
use crate::ground::{Hiding, LANES, Query, Tile};
use crate::learn::Device;
use crate::learn::testing::TENSORS;
use crate::predictor::tests::{DEFAULT, FAVOURED, rules, training_data};
use crate::predictor::{Predictor, RuleSet, Series, TrainingData};
use crate::rerank::describe::{Describer, describe};
use crate::rerank::evidence::{Selection, Source};
use crate::rerank::network::Network;
use crate::rerank::rows::Rows;
use crate::rerank::tests::{EVERYTHING, reranker};
use crate::rerank::{Ranker, Reranker};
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
fn rows(
    data: &TrainingData,
    reranker: &Reranker,
    rules: &RuleSet,
    selection: Selection,
) -> Vec<Vec<Rows>> {
    let (graph, memory) = (data.graph, &Default::default());
    let tile = |relation| data.instances.tile(graph, relation, Series::only("test"), 0);
    let tiles = Vec::from_iter(graph.trained_relation_ids().map(tile));
    let lists = Vec::from_iter(tiles.iter().map(|tile| data.shortlist_natively(tile, rules, 6)));
    let (context, features) = (&reranker.tables[0].context, DEFAULT.features);
    let describer = Describer { graph, rules, voters: rules, context, features, selection, memory };
    let listed = tiles.iter().zip(&lists).map(|(tile, lists)| describer.listed(tile, lists));
    describe(&data.backends, &Vec::from_iter(listed), |_, _| Vec::new())
}

/// For each relation, open queries and one for each of a few facts that hides it.
fn questions(graph: &Graph, hiding: Hiding) -> Vec<Tile> {
    let tile = |relation| {
        let facts = graph.edges(relation).spaced(LANES / 2);
        let hiding_each = facts.map(|(head, tail)| Query { head, held_out: vec![tail] });
        let open = (0..graph.entities()).rev().map(|it| Query::open(EntityId::new(it)));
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
        let reranker = reranker(&graph, &rules, "sum");
        for budget in [Budget::of(budget), Budget::EXACT] {
            let sources = &[Source::Constants, Source::Neighbours];
            let selection = Selection { sources, budget, ..EVERYTHING };
            let evidence = |data| Vec::from_iter(rows(data, &reranker, &rules, selection).concat().into_iter().flat_map(|it| it.evidence));
            // The root of a sum that nearly cancels magnifies its rounding.
            assert_close(evidence(&native).as_flattened(), evidence(&tensor).as_flattened(), 5e-3);
        }
    }

    #[test]
    fn the_gradients_are_the_native_ones(graph in any_graph(), has_evidence: bool) {
        let rules = rules(&graph);
        let (native, tensor) = (training_data(&graph, DEFAULT), training_data(&graph, DEFAULT).on(TENSORS));
        let reranker = reranker(&graph, &rules, "sum");
        let sources: &[_] = if has_evidence { &[Source::Constants] } else { &[] };
        let mut chunks = Vec::new();
        for mut lists in rows(&native, &reranker, &rules, Selection { sources, ..EVERYTHING }) {
            lists.retain(|rows| rows.len() > 0);
            chunks.extend((!lists.is_empty()).then_some((&reranker.tables[0], lists)));
        }
        let network = Network::new(&reranker.network);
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
        let reranker = Reranker { length: 200, ..reranker(&graph, &sets[0], "sum") };
        for (hiding, reranker) in [(Hiding::Edge, None), (Hiding::Pair, Some(&reranker))] {
            let first = || Predictor::new(&graph, FAVOURED, hiding, None, &sets);
            let [native, tensor] = [first(), first().on(TENSORS)].map(|first| {
                let ranker = Ranker::new(first, reranker);
                let scores = ranker.score_tiles(&questions(&graph, hiding)).into_iter().flatten();
                Vec::from_iter(scores.flat_map(|scores| scores.into_dense()))
            });
            assert_close(&native, &tensor, if reranker.is_some() { 0.1 } else { 5e-3 });
        }
    }
}
