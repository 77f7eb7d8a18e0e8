use proptest::prelude::*;
use rand::RngExt;

use super::policy::PolicyExample;
use super::state::State;
use super::*;
use crate::graph::testing::seeded;
use crate::ingest::stories::Edge;
use crate::learn::Device;
use crate::learn::testing::check_network;
use Symbol::{Invented, Known};

fn config() -> Config {
    crate::Config::default().r5
}

fn path(relations: &[u32]) -> Path {
    Path {
        relations: relations.iter().copied().map(Known).collect(),
        nodes: (0..=relations.len()).collect(),
    }
}

/// A memory that has seen each of these short paths end in its label, merging from the left.
fn memory(episodes: &[(&[u32], u32)]) -> RuleMemory {
    let mut memory = RuleMemory::default();
    for &(relations, label) in episodes {
        let places = vec![0; relations.len() - 1];
        memory.learn(&config().memory, &path(relations).relations, &places, Known(label));
    }
    memory
}

fn head(memory: &RuleMemory, body: [Symbol; 2]) -> Option<Symbol> {
    memory.get(body).map(|entry| entry.head)
}

fn story(edges: &[(usize, &str, usize)], target: usize) -> Story {
    let edge =
        |&(from, relation, to): &(_, &str, _)| Edge { from, relation: relation.to_owned(), to };
    let nodes = (0..=target).map(|node| node.to_string()).collect();
    let label = Some("a".to_owned());
    Story { nodes, edges: edges.iter().map(edge).collect(), target, label, ..Story::default() }
}

#[test]
fn an_invented_relation_is_rewritten_once_it_turns_out_to_be_a_known_one() {
    let before = memory(&[(&[0, 1, 2], 3)]);
    assert_eq!(head(&before, [Known(0), Known(1)]), Some(Invented(0)));
    assert_eq!(head(&before, [Invented(0), Known(2)]), Some(Known(3)));

    let after = memory(&[(&[0, 1, 2], 3), (&[0, 1], 4)]);
    assert_eq!(head(&after, [Known(0), Known(1)]), Some(Known(4)));
    assert_eq!(head(&after, [Known(4), Known(2)]), Some(Known(3)));
    assert_eq!(after.rules().len(), 2);
}

#[test]
fn a_rule_that_keeps_misleading_is_forgotten_and_learned_again() {
    let (wrong, right) = ((&[0, 1][..], 2), (&[0, 1][..], 3));
    let head_after = |episodes: &[_]| head(&memory(episodes), [Known(0), Known(1)]);
    assert_eq!(head_after(&[wrong, right]), Some(Known(2)));
    assert_eq!(head_after(&[wrong, right, right, right]), Some(Known(3)));
}

#[test]
fn paths_come_shortest_first_and_may_take_a_detour() {
    let story = story(&[(0, "a", 1), (1, "b", 0), (0, "c", 2)], 2);
    let known = Relations::of(std::slice::from_ref(&story));
    let groups = config().paths.sample(&story, &known, &mut stream(1, "test", &[]));
    let nodes: Vec<_> = groups.concat().into_iter().map(|path| path.nodes).collect();
    assert_eq!(nodes, [vec![0, 2], vec![0, 1, 0, 2]]);
}

#[test]
fn the_native_network_equals_the_tensor_one_whose_gradient_is_right() {
    let random = &mut stream(1, "test", &[]);
    let mut network = policy::parameters(4, random);
    network.values_mut().fill_with(|| random.random_range(-0.3..0.3));
    let examples = [&[0, 1, 2, 3][..], &[2, 0, 1]].map(|relations| {
        let cells = State::new(&[path(relations)]).cells(&memory(&[(&[0, 1], 3)]));
        let probabilities = (0..cells.len()).map(|cell| f32::from(cell == 1)).collect();
        PolicyExample { cells, probabilities, reward: 1.0 }
    });
    let native = examples.iter().map(|example| {
        let (priors, value) = policy::judge(&network, &example.cells);
        (example.reward - value).powi(2) - priors[1].ln()
    });
    let tensor = policy_loss::loss(&network.tensors(Device::Cpu), &examples, 0.0).double_value(&[]);
    assert!((native.sum::<f32>() - tensor as f32).abs() < 1e-4);
    check_network(&network, |tensors| policy_loss::loss(tensors, &examples, 0.01));
}

#[test]
fn the_fallbacks_gradient_matches_finite_differences() {
    let story = story(&[(0, "a", 1), (1, "b", 2), (0, "b", 1)], 2);
    let config =
        crate::Config::with("r5.fallback", &[("dimension", "4"), ("layers", "2")]).r5.fallback;
    let rgcn =
        fallback::Rgcn { config: &config, known: &Relations::of(std::slice::from_ref(&story)) };
    let random = || stream(1, "test", &[]);
    check_network(&rgcn.parameters(&mut random()), |tensors| {
        rgcn.loss(tensors, &[&story], &mut random())
    });
}

/// What `path` reduces to, in any order.
fn reductions(memory: &RuleMemory, path: &[Symbol]) -> Vec<Symbol> {
    let merged = |place: usize| {
        let merged = head(memory, [path[place], path[place + 1]])?;
        Some(reductions(memory, &[&path[..place], &[merged], &path[place + 2..]].concat()))
    };
    if path.len() == 1 {
        path.to_vec()
    } else {
        (0..path.len() - 1).filter_map(merged).flatten().collect()
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn the_chart_parser_finds_a_deduction_whenever_some_order_has_one(
        rules in prop::collection::btree_map([0..3u32, 0..3u32], 0..3u32, 1..7),
        relations in prop::collection::vec(0..3u32, 2..7),
    ) {
        let episodes: Vec<_> = rules.iter().map(|(body, &head)| (&body[..], head)).collect();
        let (memory, path) = (memory(&episodes), path(&relations));
        let possible = reductions(&memory, &path.relations);
        let found = chart::deduce(&memory, &[path]).map(|deduction| deduction.relation);
        prop_assert!(found.map_or(possible.is_empty(), |found| possible.contains(&found)));
    }
}
