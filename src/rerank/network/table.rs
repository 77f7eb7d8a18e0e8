//! One relation's embeddings, and the sum aggregator over them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::ground::{CHANNELS, Simd};
use crate::learn::matrix::add_multiple;
use crate::predictor::{Features, RuleSet};
use crate::rerank::context::{Hint, HintRelations};
use crate::rerank::rows::Rows;
use crate::rerank::vector::{Embedding, Readout, WIDTH};
use crate::store::{Soundness, ensure, since_version_2};

/// One relation's parameters, in rows of [`WIDTH`] numbers: the relation's bias, its output
/// weights, an embedding for each column of its context, one for each channel of each rule and, if
/// there is evidence, its direct weights. All start at zero, so a relation with little evidence
/// stays close to the shared network.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct RelationTable {
    pub context: HintRelations,
    pub values: Vec<f32>,
    #[serde(deserialize_with = "since_version_2")]
    has_direct: bool,
    /// The rules of the inverse relation that vote on this one's shortlists.
    #[serde(deserialize_with = "since_version_2")]
    voters: Vec<u32>,
}

const BIAS: usize = 0;
const OUTPUT: usize = 1;
const FIRST_COLUMN: usize = 2;

impl RelationTable {
    pub fn new(
        context: HintRelations,
        rules: &RuleSet,
        features: Features,
        voters: Vec<u32>,
        has_direct: bool,
    ) -> Self {
        let rows = FIRST_COLUMN
            + context.columns()
            + features.channels() * rules.len()
            + usize::from(has_direct);
        Self { values: vec![0.0; WIDTH * rows], context, has_direct, voters }
    }

    /// Checks that the table fits `rules`, and that its voters are indices into `inverse`.
    pub fn check(
        &self,
        rules: &RuleSet,
        inverse: &RuleSet,
        features: Features,
        has_direct: bool,
    ) -> Soundness {
        if self.values.is_empty() {
            return Ok(());
        }
        let rows = self.first_rule() + features.channels() * rules.len() + usize::from(has_direct);
        ensure(
            self.context.fit_hints()
                && (self.values.len(), self.has_direct) == (WIDTH * rows, has_direct)
                && self.voters.is_sorted_by(|a, b| a < b)
                && self.voters().all(|voter| voter < inverse.len()),
            "the reranker's embeddings do not fit the rules",
        )
    }

    pub fn voters(&self) -> impl Iterator<Item = usize> + Clone {
        self.voters.iter().map(|&rule| rule as usize)
    }

    /// Where the rules' embeddings stand in `values`.
    pub fn rules(&self) -> Range<usize> {
        WIDTH * self.first_rule()..self.direct().start
    }

    /// Where the direct weights stand in `values`.
    pub fn direct(&self) -> Range<usize> {
        self.values.len() - WIDTH * usize::from(self.has_direct)..self.values.len()
    }

    pub fn readout(&self) -> Readout {
        let direct = self.rows().last().filter(|_| self.has_direct);
        Readout { output: self.rows()[OUTPUT], direct: direct.copied().unwrap_or_default() }
    }

    /// The rows of its output weights and, if it has them, of its direct ones.
    pub fn readout_rows(&self) -> [usize; 2] {
        [OUTPUT, self.rows().len() - 1]
    }

    /// Calls `visit` with each term of [`RelationTable::sum`]: the row of `list` that it adds to,
    /// its row in this table, and its weight.
    pub fn for_each_term(
        &self,
        list: &Rows,
        features: Features,
        mut visit: impl FnMut(usize, usize, f32),
    ) {
        for row in 0..list.len() {
            visit(row, BIAS, 1.0);
            for hint in &list.head_hints {
                visit(row, self.of_head(hint), hint.damped_degree());
            }
        }
        for hint in &list.hints {
            visit(hint.row(), Self::of_candidate(hint), hint.damped_degree());
        }
        for firing in &list.firings {
            let first = self.first_rule() + features.channels() * firing.rule();
            let weights = features.decode(firing.code).into_iter().take(features.channels());
            (first..).zip(weights).for_each(|(row, weight)| visit(firing.row(), row, weight));
        }
    }

    fn rows(&self) -> &[Embedding] {
        self.values.as_chunks().0
    }

    /// The row for a candidate's `hint`. Those for the head's hints follow.
    #[inline(always)]
    fn of_candidate(hint: &Hint) -> usize {
        FIRST_COLUMN + hint.column()
    }

    #[inline(always)]
    fn of_head(&self, hint: &Hint) -> usize {
        FIRST_COLUMN + self.context.of_candidates.len() + hint.column()
    }

    /// The row of the first channel of the first rule.
    fn first_rule(&self) -> usize {
        FIRST_COLUMN + self.context.columns()
    }

    /// For each row of `list`, the sum of its embeddings weighted by their features.
    pub fn sum(&self, list: &Rows, features: Features) -> Vec<Embedding> {
        let table = self.rows();
        Simd::default().run(
            #[inline(always)]
            || {
                let mut common = table[BIAS];
                for hint in &list.head_hints {
                    add_multiple(&mut common, &table[self.of_head(hint)], hint.damped_degree());
                }
                let mut sums = vec![common; list.len()];
                for hint in &list.hints {
                    add_multiple(
                        &mut sums[hint.row()],
                        &table[Self::of_candidate(hint)],
                        hint.damped_degree(),
                    );
                }
                let rules = &table[self.first_rule()..];
                match features.channels() {
                    CHANNELS => add_firings::<CHANNELS>(rules, list, features, &mut sums),
                    _ => add_firings::<{ CHANNELS - 1 }>(rules, list, features, &mut sums),
                }
                sums
            },
        )
    }

    /// Adds to the table's `gradient`, given the `slopes` at the sums of `list` and the slopes
    /// `at_readout`.
    pub fn backward(
        &self,
        list: &Rows,
        features: Features,
        slopes: &[Embedding],
        at_readout: &Readout,
        gradient: &mut [f32],
    ) {
        let gradient = gradient.as_chunks_mut::<WIDTH>().0;
        add_multiple(&mut gradient[OUTPUT], &at_readout.output, 1.0);
        if let Some(direct) = gradient.last_mut().filter(|_| self.has_direct) {
            add_multiple(direct, &at_readout.direct, 1.0);
        }
        Simd::default().run(
            #[inline(always)]
            || {
                let mut common = [0.0; WIDTH];
                for slope in slopes {
                    add_multiple(&mut common, slope, 1.0);
                }
                add_multiple(&mut gradient[BIAS], &common, 1.0);
                for hint in &list.head_hints {
                    add_multiple(&mut gradient[self.of_head(hint)], &common, hint.damped_degree());
                }
                for hint in &list.hints {
                    add_multiple(
                        &mut gradient[Self::of_candidate(hint)],
                        &slopes[hint.row()],
                        hint.damped_degree(),
                    );
                }
                let rules = &mut gradient[self.first_rule()..];
                match features.channels() {
                    CHANNELS => add_slopes::<CHANNELS>(slopes, list, features, rules),
                    _ => add_slopes::<{ CHANNELS - 1 }>(slopes, list, features, rules),
                }
            },
        );
    }
}

/// Adds to the `sums` of `list` the embeddings of the `rules` that fire. A rule has `C` embeddings.
#[inline(always)]
fn add_firings<const C: usize>(
    rules: &[Embedding],
    list: &Rows,
    features: Features,
    sums: &mut [Embedding],
) {
    let rules = rules.as_chunks::<C>().0;
    for firing in &list.firings {
        let (mut sum, features) = (sums[firing.row()], features.decode(firing.code));
        for (embedding, feature) in rules[firing.rule()].iter().zip(features) {
            add_multiple(&mut sum, embedding, feature);
        }
        sums[firing.row()] = sum;
    }
}

/// The chain rule for [`add_firings`]. A rule's firings stand together, so its sums stay in
/// registers.
#[inline(always)]
fn add_slopes<const C: usize>(
    slopes: &[Embedding],
    list: &Rows,
    features: Features,
    rules: &mut [Embedding],
) {
    let rules = rules.as_chunks_mut::<C>().0;
    for firings in list.firings.chunk_by(|a, b| a.rule() == b.rule()) {
        let rule = &mut rules[firings[0].rule()];
        let [mut count, mut forward, mut backward] = [rule[0], rule[1], rule[2]];
        let mut similarity = rule.get(3).copied().unwrap_or_default();
        for firing in firings {
            let (slope, features) = (&slopes[firing.row()], features.decode(firing.code));
            add_multiple(&mut count, slope, features[0]);
            add_multiple(&mut forward, slope, features[1]);
            add_multiple(&mut backward, slope, features[2]);
            add_multiple(&mut similarity, slope, features[3]);
        }
        rule.copy_from_slice(&[count, forward, backward, similarity][..C]);
    }
}
