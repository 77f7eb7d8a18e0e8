//! Splitting a correction into the terms of an explanation.
//!
//! The network is no sum, so a part is defined by taking it away. The kinds of evidence for one
//! candidate are *silenced*, or set to neutral values, one after another, and each is credited with
//! the score that the candidate then loses. A kind's credit is shared among its strongest rules or
//! neighbours. What is left of the correction comes from the network's use of the chain rules, and
//! is the term `reranker`.

use super::evidence::{self, EvidenceBatch, Origins};
use super::rows::Rows;
use crate::score::{Term, TermOrigin};

/// For each of the `explained` rows of the only query of `batch`, terms that add up to its
/// correction. `score` gives the corrected scores of that query's `rows` for any evidence.
pub fn terms(
    batch: &EvidenceBatch,
    rows: &Rows,
    explained: &[usize],
    corrections: &[f32],
    score: impl Fn(&Rows) -> Vec<f32>,
) -> Vec<Vec<Term>> {
    let mut parts = Vec::new();
    for (kind, places) in evidence::used(batch.selection.kinds) {
        let width = places.len() / kind.parts();
        for (part, start) in places.step_by(width).enumerate() {
            let Some(origins) = kind.origins(batch, part, explained) else { continue };
            let said = Vec::from_iter(rows.evidence.iter().map(|row| &row[start..start + width]));
            parts.push(EvidencePart { start, silence: kind.silence(&said), origins });
        }
    }
    let of_row = |(place, &row): (usize, &usize)| {
        let (mut silenced, mut before, mut terms) = (rows.clone(), score(rows)[row], Vec::new());
        for EvidencePart { start, silence, origins } in &parts {
            silenced.evidence[row][*start..][..silence.len()].copy_from_slice(silence);
            let after = score(&silenced)[row];
            terms.extend(shared(before - after, &origins[place]));
            before = after;
        }
        let rest = corrections[row] - terms.iter().map(|term| term.contribution).sum::<f32>();
        terms.push(Term { origin: TermOrigin::Other("reranker"), contribution: rest });
        terms.retain(|term| term.contribution != 0.0);
        terms
    };
    explained.iter().enumerate().map(of_row).collect()
}

/// Numbers of one kind of evidence that are taken away together.
struct EvidencePart {
    /// The index of the first of them in a row.
    start: usize,
    /// The neutral values that replace them.
    silence: Vec<f32>,
    /// For each explained row, the rules or neighbours that share the credit.
    origins: Vec<Origins>,
}

/// Shares `credit` among the `origins` in proportion to their weights.
fn shared(credit: f32, origins: &Origins) -> impl Iterator<Item = Term> {
    let total: f32 = origins.iter().map(|&(_, weight)| weight).sum();
    origins
        .iter()
        .map(move |&(origin, weight)| Term { origin, contribution: credit * (weight / total) })
}
