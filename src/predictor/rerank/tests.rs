use rand::RngExt;

use super::shortlist::Context;
use super::*;
use crate::generate::family;
use crate::ground::{Hiding, Query};
use crate::learn::testing::check_gradient;
use crate::predictor::Predictor;
use crate::predictor::tests::{DEFAULT, rules, workshop};
use crate::random::stream;

const RELATION: usize = 0;

/// A reranker in which no parameter is zero.
fn reranker(graph: &Graph, rules: &RuleSet, aggregator: Aggregator) -> Reranker {
    let table = Table::new(Context::new(graph, RelationId::new(RELATION)), rules);
    let random = &mut stream(1, "test", &[]);
    let mut reranker = Reranker::new(aggregator, 6, vec![table], random);
    let all = reranker.network.values_mut().iter_mut().chain(&mut reranker.tables[RELATION].values);
    all.for_each(|value| *value = random.random_range(-0.2..0.2));
    reranker
}

#[test]
fn the_gradients_of_both_aggregators_match_finite_differences() {
    let (graph, relation) = (Graph::new(&family(30, 1).unwrap()), RelationId::new(RELATION));
    let (workshop, mut rules) = (workshop(&graph, DEFAULT), rules(&graph));
    let (tile, mut evidence) =
        (workshop.instances.tile(&graph, relation, ("test", 0), 0), Evidence::default());
    workshop.gather(&mut evidence, &tile, &rules);
    let firing: Vec<_> = evidence.by_rule().map(|(rule, ..)| rules.body(rule)).collect();
    rules.retain(|body, _| firing.contains(body));
    workshop.gather(&mut evidence, &tile, &rules);
    for aggregator in [Aggregator::Sum, Aggregator::Pna] {
        let start = reranker(&graph, &rules, aggregator);
        let (context, features) = (&start.tables[RELATION].context, DEFAULT.features);
        let lister =
            Lister { graph: &graph, rules: &rules, context, features, length: start.length };
        let mut lists = lister.list(&tile, &mut evidence);
        lists.retain(|list| !list.entities.is_empty());
        check_gradient(start.network.values(), |values| {
            let mut moved = start.clone();
            moved.network.values_mut().copy_from_slice(values);
            let gradient = moved.gradient(Device::Cpu, relation, &lists, features);
            (gradient.loss, gradient.network)
        });
        check_gradient(&start.tables[RELATION].values, |values| {
            let mut moved = start.clone();
            moved.tables[RELATION].values.copy_from_slice(values);
            let gradient = moved.gradient(Device::Cpu, relation, &lists, features);
            (gradient.loss, gradient.table)
        });
    }
}

#[test]
fn corrections_move_probability_only_within_the_shortlist() {
    let (graph, relation) = (Graph::new(&family(30, 1).unwrap()), RelationId::new(RELATION));
    let sets = [rules(&graph)];
    let reranker = reranker(&graph, &sets[RELATION], Aggregator::Sum);
    let [plain, reranked] = [None, Some(&reranker)].map(|reranker| {
        let predictor = Predictor::new(&graph, DEFAULT, Hiding::Edge, None, &sets, reranker);
        let query = Query::open(graph.edges(relation).sources()[0]);
        predictor.score(relation, &[query]).remove(0).into_dense()
    });
    assert_eq!(plain.iter().zip(&reranked).filter(|(a, b)| a != b).count(), reranker.length);
    assert!((log_sum_exp(plain.into_iter()) - log_sum_exp(reranked.into_iter())).abs() < 1e-4);
}
