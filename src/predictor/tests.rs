//! The sparse, sixteen-lane predictor against finite differences, and against a dense
//! softmax on a graph from which the fact has really been deleted.

use proptest::prelude::*;
use rand::RngExt;

use super::*;
use crate::embedding::{Embeddings, Family, VectorTable};
use crate::generate::family;
use crate::graph::testing::{any_graph, dataset, seeded};
use crate::graph::{EntityId, Split, Triple};
use crate::ground::{CHANNELS, Hiding, LaneQuery};
use crate::learn::testing::check_gradient;
use crate::predictor::Series;
use crate::random::stream;
use crate::rule::{Body, Budget};
use crate::score::{Competitors, Scores};
use prior::PRIORS;
use rules::{FIRST_RULE, HANDICAP};

pub const DEFAULT: Form = Form { features: Features::Sharpened, scope: Scope::All };
pub const FAVOURED: Form = Form { scope: Scope::Favoured, ..DEFAULT };
pub const SECOND_RELEASE: Form = Form { features: Features::Damped, ..DEFAULT };
const PAPER: Form = Form { features: Features::Counts, scope: Scope::Reached };

pub fn training_data(graph: &Graph, form: Form) -> TrainingData<'_> {
    let instances = Instances::new(&Cluster::solo(None), graph, |_| true, Asking::all(0.5));
    TrainingData::new(graph, instances.unwrap(), form, None)
}

/// Every body of one or two relations, with random weights. Every third is exact, and the others
/// have a small budget.
pub fn rules(graph: &Graph) -> RuleSet {
    let ids = || graph.trained_relation_ids();
    let pairs = ids().flat_map(|first| ids().filter_map(move |second| Body::new(&[first, second])));
    let mut rules = RuleSet::default();
    rules.extend(ids().filter_map(|only| Body::new(&[only])).chain(pairs));
    rules.set_budgets([Budget::of(2), Budget::of(3), Budget::EXACT].into_iter().cycle());
    let mut random = stream(1, "test", &[]);
    let weights: Vec<_> = (0..rules.parameters()).map(|_| random.random_range(-0.3..0.3)).collect();
    weighted(&rules, &weights)
}

fn weighted(rules: &RuleSet, weights: &[f32]) -> RuleSet {
    let mut rules = rules.clone();
    rules.priors.copy_from_slice(&weights[..PRIORS]);
    rules.handicap = Handicap(weights[HANDICAP]);
    for (rule, weights) in weights[FIRST_RULE..].chunks(CHANNELS).enumerate() {
        rules.weights_mut(rule).copy_from_slice(weights);
    }
    rules
}

fn weights(rules: &RuleSet) -> Vec<f32> {
    let of_rules = (0..rules.len()).flat_map(|rule| *rules.weights(rule));
    rules.priors.into_iter().chain([rules.handicap.0]).chain(of_rules).collect()
}

fn tile(data: &TrainingData, index: usize) -> Tile {
    data.instances.tile(data.graph, RelationId::new(0), Series::only("test"), index)
}

#[test]
fn the_gradient_matches_finite_differences() {
    let graph = Graph::new(&family(30, 1).unwrap());
    for form in [SECOND_RELEASE, FAVOURED, PAPER, Form { features: Features::Reached, ..DEFAULT }] {
        let (data, rules) = (training_data(&graph, form), rules(&graph));
        let tile = tile(&data, 0);
        check_gradient(&weights(&rules), |moved| data.gradient(&tile, &weighted(&rules, moved)));
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn the_training_loss_is_that_of_asking_a_graph_that_lacks_the_fact(graph in any_graph(), choice in 0..160usize) {
        let facts = graph.triples(Split::Train);
        let Triple { head, relation, tail } = facts[choice % facts.len()];
        let sets = vec![rules(&graph); graph.trained_relations()];
        let query = LaneQuery { head, held_out: vec![tail] };
        let tile = Tile::training(&graph, relation, &[query], Hiding::Edge);
        let lacking = graph.with_only(|fact| tile.hidden().iter().all(|hidden| hidden.edge != fact));
        for form in [SECOND_RELEASE, FAVOURED] {
            let (loss, _) = training_data(&graph, form).gradient(&tile, &sets[0]);
            let predictor = LogLinear::new(&lacking, form, Hiding::Edge, None, &sets);
            let mut scores = predictor.score_natively(&Tile::asking(relation, &[head]), None).0.remove(0).into_dense();
            lacking.edges(relation).from(head).iter().for_each(|known| scores[known.index()] = f32::MIN);
            let dense = scores.iter().map(|score| score.exp()).sum::<f32>().ln() - scores[tail.index()];
            prop_assert!((loss - dense).abs() < 0.02, "{loss} is not {dense}");
        }
    }
}

#[test]
fn sparse_scores_rank_and_normalise_as_dense_ones_do() {
    let graph = Graph::new(&family(40, 1).unwrap());
    let (sets, relation) = ([rules(&graph)], RelationId::new(0));
    let heads = graph.edges(relation).sources().iter().take(8);
    let queries: Vec<_> = heads.copied().map(LaneQuery::open).collect();
    for form in [DEFAULT, FAVOURED, PAPER] {
        let predictor = LogLinear::new(&graph, form, Hiding::Edge, None, &sets);
        for (query, sparse) in queries
            .iter()
            .zip(predictor.score_natively(&predictor.tile(relation, &queries), None).0)
        {
            let all: Vec<_> =
                (0..graph.entities()).map(|id| sparse.of(EntityId::new(id))).collect();
            let dense = Scores::dense(all.clone());
            let excluded = graph.edges(relation).from(query.head);
            let competitors =
                Competitors { entities: graph.entities_seen_by(Split::Train), excluded };
            assert_eq!(
                sparse.ahead_and_tied(competitors, &all),
                dense.ahead_and_tied(competitors, &all)
            );
            for count in [1, 7, usize::MAX] {
                assert_eq!(sparse.best(competitors, count), dense.best(competitors, count));
            }
            assert!(
                (sparse.normaliser(competitors).log() - dense.normaliser(competitors).log()).abs()
                    < 1e-5
            );
            assert_eq!(sparse.into_dense(), all);
        }
    }
}

#[test]
fn only_an_entity_that_no_rule_reaches_has_a_handicap_and_its_parts_say_so() {
    let graph = Graph::new(&dataset(["a r b, b r c, d r e", "", ""]));
    let ([a, b, c, e], r) =
        (["a", "b", "c", "e"].map(|name| graph.entity(name).unwrap()), RelationId::new(0));
    let mut sets = [RuleSet::default()];
    sets[0].extend(Body::new(&[r, r]));
    sets[0].handicap = Handicap(2.5);
    let (predictor, tile) =
        (LogLinear::new(&graph, FAVOURED, Hiding::Edge, None, &sets), Tile::asking(r, &[a]));
    let (scores, expected) = (predictor.score_natively(&tile, None).0.remove(0), [-2.5, 0.0, -2.5]);
    assert_eq!([b, c, e].map(|answer| scores.of(answer)), expected);
    assert!(predictor.parts(&tile, &[b, c, e]).iter().map(|parts| parts.prior).eq(expected));
}

#[test]
fn a_path_counts_by_the_sigmoid_of_delta_less_its_distance() {
    let graph = Graph::new(&dataset(["a r b, a r c, b r d, c r d", "", ""]));
    let ([a, d], r) = (["a", "d"].map(|name| graph.entity(name).unwrap()), RelationId::new(0));
    let embeddings = &Embeddings {
        family: Family::TransE,
        margin: 0.0,
        reciprocal: false,
        entities: VectorTable::new(1, vec![0.0, 1.0, 1.0, 5.0]),
        relations: VectorTable::new(1, vec![1.0]),
    };
    let mut sets = [RuleSet::default()];
    sets[0].extend(Body::new(&[r, r]));
    sets[0].weights_mut(0)[0] = features::TEMPERATURE;
    // There are two paths, and a + r + r is 3 away from d.
    let path_score = Some(PathScore { embeddings, delta: 1.0, tuned: &[] });
    for (features, paths) in [(Features::Counts, 2.0), (Features::Reached, features::TEMPERATURE)] {
        let form = Form { features, ..PAPER };
        let predictor = LogLinear::new(&graph, form, Hiding::Edge, path_score, &sets);
        let (_, score) = predictor.parts(&Tile::asking(r, &[a]), &[d])[0].rules[0];
        assert!((score / paths - 1.0 / (1.0 + 2f32.exp())).abs() < 1e-5, "{score}");
    }
}

#[test]
fn the_gradient_in_the_rotations_matches_finite_differences() {
    let graph = Graph::new(&family(30, 1).unwrap());
    let mut embeddings = Embeddings {
        family: Family::RotatE,
        margin: 2.0,
        reciprocal: false,
        entities: VectorTable::zeros(graph.entities(), 6),
        relations: VectorTable::zeros(graph.relations() / 2, 6),
    };
    embeddings.randomise(&mut stream(1, "test", &[]));
    let path_score = PathScore { embeddings: &embeddings, delta: 4.0, tuned: &[] };
    let data = training_data(&graph, Form { features: Features::Reached, scope: Scope::All });
    let (tile, rules) = (tile(&data, 0), rules(&graph));
    check_gradient(embeddings.relations.phases().values(), |phases| {
        let phases = VectorTable::new(3, phases.to_vec());
        let gradient = tuning::gradient(&data, path_score, &tile, &rules, &phases);
        (gradient.loss, gradient.phases.values().to_vec())
    });
}

#[test]
fn admission_prefers_a_rule_that_adds_something_to_one_that_repeats_the_model() {
    // `copy` repeats `p`, which explains two thirds of `r`. `q` explains the rest.
    let facts = |i| match i % 3 {
        0 => format!("a{i} r b{i}, a{i} q b{i}, a{i} other b{}", i + 1),
        _ => format!("a{i} r b{i}, a{i} p b{i}, a{i} copy b{i}"),
    };
    let graph = Graph::new(&dataset([&(0..90).map(facts).collect::<Vec<_>>().join(","), "", ""]));
    let body = |name| Body::new(&[graph.relation(name).unwrap()]).unwrap();
    let r = graph.relation("r").unwrap().index();
    let mut sets = vec![RuleSet::default(); graph.trained_relations()];
    sets[r].extend([body("p")]);
    *sets[r].weights_mut(0) = [2.0; CHANNELS];
    let admitted = |by: &str| {
        let settings = [("by", by), ("rules", "1"), ("affordable", "0")];
        let config = crate::Config::with("rnnlogic.admission", &settings).rnnlogic.admission;
        let mut by_relation = vec![Vec::new(); sets.len()];
        by_relation[r] = ["other", "copy", "q"].map(body).to_vec();
        let proposals = admission::Proposals {
            by_relation,
            budgets: super::budgets::LeastBudgets {
                graph: &graph,
                base: Budget::EXACT,
                attributes: 1.0,
            },
        };
        let (cluster, data) = (Cluster::solo(None), training_data(&graph, DEFAULT));
        admission::judge(&cluster, &data, &sets, proposals, &config, 0).unwrap().remove(r).bodies
    };
    assert_eq!([admitted("gain"), admitted("uniform")], [[body("q")], [body("copy")]]);
}
