//! What the rules reach from one query, and the aggregate of their embeddings at each entity.

use crate::graph::{EntityId, Graph};
use crate::ground::{CHANNELS, COUNT, Grounder, Lanes, Simd, Tile};
use crate::predictor::RuleSet;
use crate::rerank::Aggregator;

/// The vectors in a row of PNA's aggregates: the mean, the mean square, the minimum and the
/// maximum.
pub const STATISTICS: usize = 4;

/// One rule reaching one entity.
#[derive(Debug, Clone, Copy)]
struct Hit {
    row: u32,
    rule: u32,
    paths: f32,
}

/// One query's candidates, each in a row.
#[derive(Debug, Default)]
pub struct ReachedRows {
    /// Ascending.
    pub entities: Vec<EntityId>,
    hits: Vec<Hit>,
    /// For each row, one more than its paths along all rules. PNA calls this the degree.
    degrees: Vec<f32>,
}

/// One thread's memory.
#[derive(Default)]
pub struct Scratch {
    grounder: Grounder<CHANNELS>,
    /// Each entity's row in the current query. It is all `None` between queries.
    rows: Vec<Option<u32>>,
}

impl Scratch {
    /// What `rules` reach from each query of `tile`.
    pub fn reaches(&mut self, graph: &Graph, tile: &Tile, rules: &RuleSet) -> Vec<ReachedRows> {
        // Until the rows are numbered, a hit has its entity in place of its row.
        let mut by_query = vec![Vec::new(); tile.queries().len()];
        self.grounder.ground(graph, tile, rules.trie(), |rule, frontier| {
            frontier.for_each(
                |_| u16::MAX,
                |entity, lane, channels| {
                    let (row, rule) = (entity.index() as u32, rule as u32);
                    by_query[lane].push(Hit { row, rule, paths: channels[COUNT] });
                },
            );
        });
        self.rows.resize(graph.entities(), None);
        by_query.into_iter().map(|hits| self.number_rows(hits)).collect()
    }

    fn number_rows(&mut self, mut hits: Vec<Hit>) -> ReachedRows {
        let mut entities = Vec::new();
        for hit in &hits {
            if self.rows[hit.row as usize].replace(0).is_none() {
                entities.push(EntityId::new(hit.row as usize));
            }
        }
        entities.sort_unstable();
        (0..).zip(&entities).for_each(|(row, entity)| self.rows[entity.index()] = Some(row));
        for hit in &mut hits {
            hit.row = self.rows[hit.row as usize].expect("every entity has a row");
        }
        entities.iter().for_each(|entity| self.rows[entity.index()] = None);
        ReachedRows::new(entities, hits)
    }
}

impl ReachedRows {
    fn new(entities: Vec<EntityId>, hits: Vec<Hit>) -> Self {
        let mut degrees = vec![1.0; entities.len()];
        hits.iter().for_each(|hit| degrees[hit.row as usize] += hit.paths);
        Self { entities, hits, degrees }
    }

    /// The rules that reach `row`.
    pub fn rules(&self, row: usize) -> Vec<usize> {
        self.hits_of(row).map(|hit| hit.rule as usize).collect()
    }

    /// For each of the [`ReachedRows::rules`] of `row`, a copy of that row without that rule's hit.
    pub fn without_each(&self, row: usize) -> Self {
        let (own, mut hits): (Vec<_>, _) = (self.hits_of(row).collect(), Vec::new());
        for (copy, left_out) in (0..).zip(&own) {
            let others = own.iter().filter(|hit| hit.rule != left_out.rule);
            hits.extend(others.map(|&hit| Hit { row: copy, ..hit }));
        }
        Self::new(vec![self.entities[row]; own.len()], hits)
    }

    fn hits_of(&self, row: usize) -> impl Iterator<Item = Hit> {
        self.hits.iter().copied().filter(move |hit| hit.row as usize == row)
    }

    /// The mean over the rows of the logarithm of their degrees.
    pub fn typical_log_paths(&self) -> f32 {
        self.degrees.iter().map(|degree| degree.ln()).sum::<f32>() / self.degrees.len() as f32
    }

    /// PNA's scale of each row: the logarithm of its degree, over the `typical` one.
    pub fn scales(&self, typical: f32) -> Vec<f32> {
        self.degrees.iter().map(|degree| degree.ln() / typical).collect()
    }

    /// `AGG` of the `rules`' embeddings, each counted once for each path: a row's sum, or its
    /// [`STATISTICS`].
    pub fn aggregate(&self, aggregator: Aggregator, rules: &[Lanes]) -> Vec<Lanes> {
        let empty = match aggregator {
            Aggregator::Sum => vec![Lanes::ZERO],
            Aggregator::Pna => [0.0, 0.0, f32::MAX, f32::MIN].map(Lanes::splat).to_vec(),
        };
        let mut aggregates = empty.repeat(self.entities.len());
        Simd::default().run(
            #[inline(always)]
            || {
                for &Hit { row, rule, paths } in &self.hits {
                    let (row, vector) = (row as usize, rules[rule as usize]);
                    if aggregator == Aggregator::Sum {
                        aggregates[row] += vector * paths;
                        continue;
                    }
                    let [mean, square, least, most] =
                        &mut aggregates.as_chunks_mut::<STATISTICS>().0[row];
                    let share = paths / self.degrees[row];
                    *mean += vector * share;
                    *square += vector * vector * share;
                    *least = (*least * -1.0).max(vector * -1.0) * -1.0;
                    *most = most.max(vector);
                }
            },
        );
        aggregates
    }

    /// The chain rule for [`ReachedRows::aggregate`], which gave these `aggregates`: from the
    /// `slopes` at them, adds to the `gradient` at each of the `rules`.
    pub fn backward(
        &self,
        aggregator: Aggregator,
        rules: &[Lanes],
        aggregates: &[Lanes],
        slopes: &[Lanes],
        gradient: &mut [Lanes],
    ) {
        Simd::default().run(
            #[inline(always)]
            || {
                for &Hit { row, rule, paths } in &self.hits {
                    let (row, rule) = (row as usize, rule as usize);
                    if aggregator == Aggregator::Sum {
                        gradient[rule] += slopes[row] * paths;
                        continue;
                    }
                    let [_, _, least, most] = aggregates.as_chunks::<STATISTICS>().0[row];
                    let [at_mean, at_square, at_least, at_most] =
                        slopes.as_chunks::<STATISTICS>().0[row];
                    let (vector, share) = (rules[rule], paths / self.degrees[row]);
                    gradient[rule] += (at_mean + at_square * vector * 2.0) * share
                        + at_least.without(vector.above(least))
                        + at_most.without(most.above(vector));
                }
            },
        );
    }
}
