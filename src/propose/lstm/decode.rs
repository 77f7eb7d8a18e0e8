//! Drawing bodies from the generator, by beam search or by sampling.

use super::native::{HiddenState, Layers};
use super::{Decoding, Generator};
use crate::cluster::portable;
use crate::graph::RelationId;
use crate::ground::LANES;
use crate::propose::Proposer;
use crate::random::{Random, categorical, stream};
use crate::rule::Body;

pub struct Decoder<'a> {
    pub generator: &'a Generator,
    pub search: Decoding,
    pub seed: u64,
}

/// A body under way.
#[derive(Clone)]
struct Prefix {
    relations: Vec<RelationId>,
    log_probability: f32,
}

impl Proposer for Decoder<'_> {
    fn propose(&self, head: RelationId, count: usize, spent: &dyn Fn(&Body) -> bool) -> Vec<Body> {
        let Generator { network, relations: end, max_length } = self.generator;
        let layers = Layers::of(&network.parameters);
        let mut random = stream(self.seed, "decode", &[head.index()]);
        let width = if self.search == Decoding::Beam { 1 } else { count };
        let mut prefixes = vec![Prefix { relations: Vec::new(), log_probability: 0.0 }; width];
        let mut states = vec![layers.start(&[head.index(); LANES]); width.div_ceil(LANES)];
        let mut finished = Vec::new();
        for length in 0..=*max_length {
            let (after, mut totals) = portable(|| advance(&layers, head, &prefixes, states));
            let choices = match self.search {
                Decoding::Beam => {
                    beam(&prefixes, &mut totals, *end, if length < *max_length { count } else { 0 })
                }
                Decoding::Sample => sample(&prefixes, &mut totals, *end, &mut random),
            };
            let (mut longer, mut rows) = (Vec::new(), Vec::new());
            for choice in choices {
                let (row, token) = (choice / (end + 1), choice % (end + 1));
                let relations = &prefixes[row].relations;
                if token == *end {
                    finished.extend(
                        Body::new(relations)
                            .filter(|body| !spent(body))
                            .map(|body| (totals[choice], body)),
                    );
                } else {
                    longer.push(Prefix {
                        relations: [relations, &[RelationId::new(token)][..]].concat(),
                        log_probability: totals[choice],
                    });
                    rows.push(row);
                }
            }
            if longer.is_empty() {
                break;
            }
            (prefixes, states) = (longer, HiddenState::select(&after, &rows));
        }
        finished.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        let mut seen = rustc_hash::FxHashSet::default();
        finished
            .into_iter()
            .map(|(_, body)| body)
            .filter(|&body| seen.insert(body))
            .take(count)
            .collect()
    }
}

/// Reads the last token of each prefix. Returns the new states and, prefix after prefix, the
/// log-probability of each next token.
fn advance(
    layers: &Layers,
    head: RelationId,
    prefixes: &[Prefix],
    states: Vec<HiddenState>,
) -> (Vec<HiddenState>, Vec<f32>) {
    let (mut after, mut logs) = (Vec::new(), Vec::new());
    for (prefixes, state) in prefixes.chunks(LANES).zip(states) {
        let last = |lane: usize| prefixes.get(lane)?.relations.last();
        let tokens = std::array::from_fn(|lane| last(lane).map_or(layers.end(), |it| it.index()));
        let (state, next) = layers.advance(head.index(), tokens, state);
        (0..prefixes.len()).for_each(|lane| logs.extend(next.iter().map(|token| token.0[lane])));
        after.push(state);
    }
    (after, logs)
}

/// Turns the next tokens' log-probabilities into those of whole sequences.
fn accumulate(prefixes: &[Prefix], totals: &mut [f32], end: usize) {
    for (prefix, row) in prefixes.iter().zip(totals.chunks_mut(end + 1)) {
        row.iter_mut().for_each(|total| *total += prefix.log_probability);
    }
}

/// Every prefix's ending and the `width` likeliest extensions, as places in `totals`.
fn beam(prefixes: &[Prefix], totals: &mut [f32], end: usize, width: usize) -> Vec<usize> {
    accumulate(prefixes, totals, end);
    let (mut endings, mut extensions): (Vec<_>, Vec<_>) =
        (0..totals.len()).partition(|place| place % (end + 1) == end);
    if width < extensions.len() {
        extensions.select_nth_unstable_by(width, |&a, &b| {
            totals[b].total_cmp(&totals[a]).then(a.cmp(&b))
        });
        extensions.truncate(width);
    }
    extensions.sort_unstable();
    endings.extend(extensions);
    endings
}

/// One drawn token for each prefix, as places in `totals`.
fn sample(prefixes: &[Prefix], totals: &mut [f32], end: usize, random: &mut Random) -> Vec<usize> {
    let draw = |(row, next): (usize, &[f32])| {
        let token = categorical(next.iter().map(|log| log.exp()), random);
        row * (end + 1) + token.unwrap_or(end)
    };
    let choices = totals.chunks(end + 1).enumerate().map(draw).collect();
    accumulate(prefixes, totals, end);
    choices
}
