//! Queries that share their negatives, with a copy of just the rows that they touch.

use rustc_hash::FxHashMap;

use super::{Embeddings, Family, VectorTable};
use crate::graph::{EntityId, Triple};

/// A training triple, as places in the tables of its [`Batch`].
#[derive(Debug, Clone, Copy)]
pub(super) struct BatchTriple {
    pub head: usize,
    pub relation: usize,
    /// -1 if the relation is the mirror of its row.
    pub sign: f32,
    pub answer: usize,
}

/// All that one loss and its gradient depend on.
#[derive(Clone)]
pub struct Batch {
    pub(super) family: Family,
    pub(super) margin: f32,
    pub(super) examples: Vec<BatchTriple>,
    /// How many of the first rows of `entities` are the negatives.
    pub(super) negatives: usize,
    /// Each (example, negative) to leave out because that negative is a true answer, sorted by
    /// example.
    pub(super) excused: Vec<(usize, usize)>,
    pub(super) entities: VectorTable,
    pub(super) relations: VectorTable,
    pub(super) entity_rows: Vec<usize>,
    pub(super) relation_rows: Vec<usize>,
}

/// Numbers rows in the order in which they first come.
#[derive(Default)]
struct RowNumbering {
    of_row: FxHashMap<usize, usize>,
    rows: Vec<usize>,
}

impl RowNumbering {
    fn of(&mut self, row: usize) -> usize {
        *self.of_row.entry(row).or_insert_with(|| {
            self.rows.push(row);
            self.rows.len() - 1
        })
    }
}

impl Batch {
    /// A batch that contrasts the tail of each of `triples` with `negatives`, except those that are
    /// among its query's true `answers`, which come as sorted lists.
    pub fn new<'a>(
        model: &Embeddings,
        triples: &[Triple],
        negatives: impl IntoIterator<Item = EntityId>,
        answers: impl Fn(Triple) -> [&'a [EntityId]; 2],
    ) -> Self {
        let (mut entities, mut relations) = (RowNumbering::default(), RowNumbering::default());
        for negative in negatives {
            entities.of(negative.index());
        }
        let negatives = entities.rows.len();
        let mut excused = Vec::new();
        for (example, &triple) in triples.iter().enumerate() {
            for answers in answers(triple) {
                // A hub's answers are searched, so that it costs no more than its negatives do.
                if answers.len() > 8 * negatives {
                    let is_true = |row| answers.binary_search(&EntityId::new(row)).is_ok();
                    let places = (0..negatives).filter(|&place| is_true(entities.rows[place]));
                    excused.extend(places.map(|place| (example, place)));
                } else {
                    let places = answers.iter().filter_map(|e| entities.of_row.get(&e.index()));
                    excused.extend(places.map(|&place| (example, place)));
                }
            }
        }
        let example = |triple: &Triple| {
            let (row, sign) = model.relation_row(triple.relation);
            let [head, answer] = [triple.head, triple.tail].map(|end| entities.of(end.index()));
            BatchTriple { head, relation: relations.of(row), sign, answer }
        };
        Self {
            family: model.family,
            margin: model.margin,
            examples: triples.iter().map(example).collect(),
            negatives,
            excused,
            entities: model.entities.gather(&entities.rows),
            relations: model.relations.gather(&relations.rows),
            entity_rows: entities.rows,
            relation_rows: relations.rows,
        }
    }
}
