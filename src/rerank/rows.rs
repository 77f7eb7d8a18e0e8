//! All that the network sees of one query.

use super::context::Hint;
use super::summary::SUMMARY;
use super::vector::Embedding;
use crate::predictor::Firing;

/// One query's rows, as the network takes them.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Rows {
    /// The log-linear score of each row.
    pub scores: Vec<f32>,
    /// How many of the first rows are held-out answers.
    pub answers: usize,
    pub firings: Vec<Firing>,
    pub hints: Vec<Hint>,
    /// The head's hints, which hold for every row.
    pub head_hints: Vec<Hint>,
    pub summaries: Vec<[f32; SUMMARY]>,
    /// For each row, what the sources of evidence say. Empty if none is used.
    pub evidence: Vec<Embedding>,
}

impl Rows {
    pub fn len(&self) -> usize {
        self.scores.len()
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + size_of_val(&self.scores[..])
            + size_of_val(&self.firings[..])
            + size_of_val(&self.hints[..])
            + size_of_val(&self.summaries[..])
            + size_of_val(&self.evidence[..])
    }
}
