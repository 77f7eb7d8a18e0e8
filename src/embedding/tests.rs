use super::*;
use crate::learn::testing::check_gradient;
use crate::learn::{Device, DeviceMemory};
use crate::random::stream;

const FAMILIES: [Family; 4] = [Family::TransE, Family::DistMult, Family::ComplEx, Family::RotatE];
const ENTITIES: usize = 11;

/// A test model, whose dimension leaves a remainder in every vector loop. Its values keep `h + r -
/// t` away from zero, where distances have a kink.
fn model(family: Family, reciprocal: bool) -> Embeddings {
    let (mut random, width) = (stream(1, "test", &[]), 19 * family.parts());
    let mut table = |rows: usize, offset: f32| {
        let value = |_| random.random_range(-4..4) as f32 / 10.0 + offset;
        VectorTable::new(width, (0..rows * width).map(value).collect())
    };
    let (entities, mut relations) = (table(ENTITIES, 0.1), table(4, 0.05));
    (0..4).for_each(|row| family.constrain(relations.row_mut(row)));
    let margin = if family.is_distance() { 7.0 } else { 0.0 };
    Embeddings { family, margin, reciprocal, entities, relations }
}

fn triple(head: usize, relation: usize, tail: usize) -> Triple {
    Triple::new(EntityId::new(head), RelationId::new(relation), EntityId::new(tail))
}

/// More than a tile of queries, in both directions, with true answers among the negatives.
fn batch(model: &Embeddings) -> Batch {
    let triples: Vec<_> = (0..21).map(|n| triple(n % ENTITIES, n % 4, n * 5 % 7)).collect();
    let all: Vec<_> = (0..ENTITIES).map(EntityId::new).collect();
    Batch::new(model, &triples, all[2..9].iter().copied(), |t| [&all[t.tail.index()..][..2], &[]])
}

fn objective(loss: Loss, temperature: f32) -> Objective {
    Objective { loss, temperature, stands_for: 3.0, n3: 0.1, quantum: 0.0 }
}

fn assert_close(found: f32, expected: f32, tolerance: f32, case: impl std::fmt::Debug) {
    let allowed = tolerance * expected.abs().max(1.0);
    assert!((found - expected).abs() <= allowed, "{case:?}: {found} is not {expected}");
}

#[test]
fn each_model_scores_a_hand_worked_triple() {
    let score = |family, margin, relation: [f32; 2]| {
        let entities = VectorTable::new(2, vec![1.0, 2.0, 1.0, 5.0]);
        let relations = VectorTable::new(2, relation.into());
        Embeddings { family, margin, reciprocal: false, entities, relations }
            .score_triple(triple(0, 0, 1))
    };
    assert_eq!(score(Family::TransE, 9.0, [3.0, 1.0]), 9.0 - 3.0 - 2.0);
    assert_eq!(score(Family::DistMult, 0.0, [3.0, 1.0]), 3.0 + 10.0);
    // (1 + 2i)(3 + i) = 1 + 7i
    assert_eq!(score(Family::ComplEx, 0.0, [3.0, 1.0]), 1.0 + 35.0);
    // (1 + 2i) i - (1 + 5i) = -3 - 4i
    assert_eq!(score(Family::RotatE, 9.0, [0.0, 1.0]), 9.0 - 5.0);
}

#[test]
fn the_kernels_agree_with_libtorch_within_any_budget() {
    for family in FAMILIES {
        for (loss, reciprocal) in [(Loss::Adversarial, false), (Loss::Softmax, true)] {
            let (batch, objective) = (batch(&model(family, reciprocal)), objective(loss, 0.7));
            let (found, slopes) = native::gradient(&batch, &objective);
            let on_device = |bytes| {
                tensor::gradient(&batch, &objective, Device::Cpu, &DeviceMemory::new(bytes, 2))
            };
            // The least budget that serves takes one example at a time.
            let least = (1..).map(|kilobytes| kilobytes << 10).find(|&it| on_device(it).is_some());
            assert!(on_device(1 << 10).is_none());
            for (expected, references) in [1 << 30, least.unwrap()].map(|it| on_device(it).unwrap())
            {
                assert_close(found, expected, 1e-4, (family, loss));
                for (slopes, references) in slopes.iter().zip(&references) {
                    for (&slope, &reference) in slopes.values().iter().zip(references.values()) {
                        assert_close(slope, reference, 1e-4, (family, loss));
                    }
                }
            }
        }
    }
}

/// At temperature zero the adversarial weights are constants, as the gradient takes them to be.
#[test]
fn gradients_match_finite_differences() {
    for family in FAMILIES {
        for loss in [Loss::Adversarial, Loss::Softmax] {
            let (batch, objective) = (batch(&model(family, false)), objective(loss, 0.0));
            for (table, start) in [&batch.entities, &batch.relations].into_iter().enumerate() {
                check_gradient(start.values(), |values| {
                    let mut moved = batch.clone();
                    [&mut moved.entities, &mut moved.relations][table]
                        .values_mut()
                        .copy_from_slice(values);
                    let (loss, slopes) = native::gradient(&moved, &objective);
                    (loss, slopes[table].values().to_vec())
                });
            }
        }
    }
}

#[test]
fn pooling_small_slopes_changes_the_gradient_only_a_little() {
    let mut model = model(Family::ComplEx, true);
    model.entities.values_mut().iter_mut().for_each(|value| *value *= 4.0);
    let [exact, pruned] = [0.0, 0.05].map(|quantum| {
        let objective = Objective { quantum, n3: 0.0, ..objective(Loss::Softmax, 0.0) };
        native::gradient(&batch(&model), &objective).1[0].values().to_vec()
    });
    let error: f32 = exact.iter().zip(&pruned).map(|(a, b)| (a - b).abs()).sum();
    assert!(error > 0.0 && error < 0.05 * exact.iter().map(|slope| slope.abs()).sum::<f32>());
}

#[test]
fn a_hubs_answers_are_excused_like_any_others() {
    let many: Vec<_> = (3..40).map(EntityId::new).collect();
    for answers in [&many[..3], &many[..]] {
        let (model, negatives) = (model(Family::TransE, false), [1, 4].map(EntityId::new));
        let batch = Batch::new(&model, &[triple(0, 0, 3)], negatives, |_| [&[], answers]);
        assert_eq!(batch.excused, [(0, 1)]);
    }
}

#[test]
fn scoring_all_entities_agrees_with_scoring_triples_in_either_direction() {
    for family in FAMILIES {
        let (model, heads) = (model(family, false), [3, 0, 7]);
        let mut scores = vec![0.0; 3 * (ENTITIES + 1)];
        model.score_all(RelationId::new(1), &heads.map(EntityId::new), &mut scores);
        for (head, row) in heads.into_iter().zip(scores.chunks(ENTITIES + 1)) {
            for (tail, &score) in row[..ENTITIES].iter().enumerate() {
                assert_close(score, model.score_triple(triple(head, 1, tail)), 1e-5, family);
                assert_close(score, model.score_triple(triple(tail, 0, head)), 1e-5, family);
            }
            assert_eq!(Some(row[ENTITIES]), row[..ENTITIES].iter().copied().reduce(f32::min));
        }
    }
}

#[test]
fn every_instruction_set_gives_the_same_bits() {
    for family in FAMILIES {
        let model = model(family, false);
        let mut tile = vec![Lanes::ZERO; model.entities.width()];
        (0..ENTITIES).for_each(|lane| measure::set_lane(&mut tile, lane, model.entities.row(lane)));
        let compare = |simd| {
            let mut found = [Lanes::ZERO; ENTITIES];
            family.measure().compare_tile(simd, &tile, model.entities.values(), &mut found);
            found
        };
        assert!(Simd::available().all(|simd| compare(simd) == compare(Simd::Baseline)));
    }
}

#[test]
fn a_path_there_and_back_ends_at_its_head() {
    let (model, entities) = (model(Family::RotatE, false), [2, 5].map(EntityId::new));
    let distances = |path: &[usize]| {
        let path: Vec<_> = path.iter().copied().map(RelationId::new).collect();
        let body = Composed::new(&model, &model.relations, crate::rule::Body::new(&path).unwrap());
        let found = body.similarities(&entities.map(|tail| Ends { head: entities[0], tail }));
        found.iter().map(|similarity| -similarity).collect::<Vec<_>>()
    };
    assert_close(distances(&[0, 2, 3, 1])[0], 0.0, 1e-5, "round trip");
    let score = model.score_triple(triple(2, 2, 5));
    assert_close(model.margin - distances(&[2])[1], score, 1e-5, "one step");
}
