//! A batch's loss and gradient on the CPU, a tile of sixteen queries at a time.
//!
//! No array of queries x negatives x coordinates is ever stored. The forward pass is dense. The
//! backward pass, which costs more for each pair, visits only a few of a query's negatives.

use super::batch::{Batch, BatchTriple};
use super::loss::EXCUSED;
use super::measure::set_lane;
use super::{Family, Objective, VectorTable};
use crate::ground::{LANES, Lanes, Simd};

/// The summed loss, and its gradient in the batch's entities and relations.
pub fn gradient(batch: &Batch, objective: &Objective) -> (f32, [VectorTable; 2]) {
    let width = batch.entities.width();
    let mut pass = Pass {
        batch,
        objective,
        simd: Simd::default(),
        queries: VectorTable::zeros(LANES, width),
        tile: vec![Lanes::ZERO; width],
        answers: Lanes::ZERO,
        negatives: vec![Lanes::ZERO; batch.negatives],
        to_queries: VectorTable::zeros(LANES, width),
        to_entities: VectorTable::zeros(batch.entities.rows(), width),
        to_relations: VectorTable::zeros(batch.relations.rows(), width),
    };
    let mut loss = 0.0;
    pass.simd.run(
        #[inline(always)]
        || {
            for (tile, examples) in batch.examples.chunks(LANES).enumerate() {
                pass.score(examples);
                pass.excuse(tile * LANES);
                let losses = objective.differentiate(&mut pass.answers, &mut pass.negatives);
                loss += losses.0[..examples.len()].iter().sum::<f32>();
                pass.pool_small_slopes();
                pass.pull_negatives(examples.len());
                pass.pull_examples(examples);
            }
            if objective.n3 > 0.0 {
                loss += pass.penalise();
            }
        },
    );
    (loss, [pass.to_entities, pass.to_relations])
}

struct Pass<'a> {
    batch: &'a Batch,
    objective: &'a Objective,
    simd: Simd,
    /// The current tile's query vectors: a row for each query here, and transposed in `tile`.
    queries: VectorTable,
    tile: Vec<Lanes>,
    /// Scores, which the loss then turns into slopes.
    answers: Lanes,
    negatives: Vec<Lanes>,
    to_queries: VectorTable,
    to_entities: VectorTable,
    to_relations: VectorTable,
}

impl Pass<'_> {
    #[inline(always)]
    fn score(&mut self, examples: &[BatchTriple]) {
        let Batch { family, margin, entities, relations, .. } = self.batch;
        for (lane, example) in examples.iter().enumerate() {
            let (head, relation) = (entities.row(example.head), relations.row(example.relation));
            let query = self.queries.row_mut(lane);
            family.compose(head, relation, example.sign, query);
            set_lane(&mut self.tile, lane, query);
            self.answers.0[lane] =
                margin + family.measure().compare(query, entities.row(example.answer));
        }
        family.measure().compare_tile(
            self.simd,
            &self.tile,
            entities.values(),
            &mut self.negatives,
        );
        for score in &mut self.negatives {
            *score = *score + *margin;
        }
    }

    /// Sets the negatives that are true answers to `EXCUSED`, in the tile that starts at example
    /// `first`.
    #[inline(always)]
    fn excuse(&mut self, first: usize) {
        let all = &self.batch.excused;
        let later = &all[all.partition_point(|&(example, _)| example < first)..];
        for &(example, negative) in later.iter().take_while(|pair| pair.0 < first + LANES) {
            self.negatives[negative].0[example - first] = EXCUSED;
        }
    }

    /// Replaces the slopes below a quantum by a systematic sample of them: they fill a pool, and
    /// the one that makes it overflow gets a whole quantum. Negatives come in random order, so
    /// each is picked about in proportion to its slope, and the total is kept.
    #[inline(always)]
    fn pool_small_slopes(&mut self) {
        let mut total = Lanes::ZERO;
        for &slopes in &self.negatives {
            total += slopes;
        }
        let quantum = total * self.objective.quantum + 1e-10;
        let if_full = |value: Lanes, then: Lanes| {
            Lanes::from_fn(|k| if value.0[k] < quantum.0[k] { 0.0 } else { then.0[k] })
        };
        let mut pool = quantum * 0.5;
        for slopes in &mut self.negatives {
            let large = if_full(*slopes, *slopes);
            pool += *slopes - large;
            let overflow = if_full(pool, quantum);
            pool = pool - overflow;
            *slopes = large + overflow;
        }
    }

    /// Passes the slopes of the negatives back to them and to the first `lanes` queries.
    #[inline(always)]
    fn pull_negatives(&mut self, lanes: usize) {
        self.to_queries.values_mut().fill(0.0);
        for (negative, slopes) in self.negatives.iter().enumerate() {
            let mut due = 0u32;
            for lane in 0..LANES {
                due |= u32::from(slopes.0[lane] > 0.0) << lane;
            }
            due &= (1 << lanes) - 1;
            while due != 0 {
                let lane = due.trailing_zeros() as usize;
                due &= due - 1;
                self.batch.family.measure().backward(
                    slopes.0[lane],
                    self.queries.row(lane),
                    self.batch.entities.row(negative),
                    self.to_queries.row_mut(lane),
                    self.to_entities.row_mut(negative),
                );
            }
        }
    }

    /// Passes the slopes of the answers back, and then each query's to its head and relation.
    #[inline(always)]
    fn pull_examples(&mut self, examples: &[BatchTriple]) {
        let Batch { family, entities, relations, .. } = self.batch;
        for (lane, &BatchTriple { head, relation, sign, answer }) in examples.iter().enumerate() {
            family.measure().backward(
                self.answers.0[lane],
                self.queries.row(lane),
                entities.row(answer),
                self.to_queries.row_mut(lane),
                self.to_entities.row_mut(answer),
            );
            family.compose_backward(
                [entities.row(head), relations.row(relation)],
                sign,
                self.to_queries.row(lane),
                [self.to_entities.row_mut(head), self.to_relations.row_mut(relation)],
            );
        }
    }

    /// The N3 penalty of every example's three vectors. A rotation has no size to penalise.
    #[inline(always)]
    fn penalise(&mut self) -> f32 {
        let Batch { family, entities, relations, examples, .. } = self.batch;
        let mut uses = [vec![0.0; entities.rows()], vec![0.0; relations.rows()]];
        for example in examples {
            uses[0][example.head] += 1.0;
            uses[0][example.answer] += 1.0;
            uses[1][example.relation] += f32::from(*family != Family::RotatE);
        }
        let tables = [(entities, &mut self.to_entities), (relations, &mut self.to_relations)];
        let mut penalty = 0.0;
        for ((table, gradient), uses) in tables.into_iter().zip(uses) {
            for (row, uses) in uses.into_iter().enumerate().filter(|&(_, uses)| uses > 0.0) {
                let weight = uses * self.objective.n3;
                penalty += family.n3(weight, table.row(row), gradient.row_mut(row));
            }
        }
        penalty
    }
}
