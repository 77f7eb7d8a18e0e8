//! All that the network sees of one query.

use bytemuck::Pod;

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
    /// For each row, what the kinds of evidence say. Empty if none is used.
    pub evidence: Vec<Embedding>,
}

impl Rows {
    pub fn len(&self) -> usize {
        self.scores.len()
    }

    /// Serialises some queries' rows, in a native-endian form that only this run reads back.
    pub fn pack(all: &[Self]) -> Vec<u8> {
        let mut bytes = Vec::new();
        for rows in all {
            bytes.extend(rows.answers.to_ne_bytes());
            append(&mut bytes, &rows.scores);
            append(&mut bytes, &rows.firings);
            append(&mut bytes, &rows.hints);
            append(&mut bytes, &rows.head_hints);
            append(&mut bytes, &rows.summaries);
            append(&mut bytes, &rows.evidence);
        }
        bytes
    }

    pub fn unpack(mut bytes: &[u8]) -> Option<Vec<Self>> {
        let mut all = Vec::new();
        while !bytes.is_empty() {
            all.push(Self {
                answers: take_number(&mut bytes)?,
                scores: take_list(&mut bytes)?,
                firings: take_list(&mut bytes)?,
                hints: take_list(&mut bytes)?,
                head_hints: take_list(&mut bytes)?,
                summaries: take_list(&mut bytes)?,
                evidence: take_list(&mut bytes)?,
            });
        }
        Some(all)
    }
}

fn append<T: Pod>(bytes: &mut Vec<u8>, list: &[T]) {
    bytes.extend(list.len().to_ne_bytes());
    bytes.extend_from_slice(bytemuck::cast_slice(list));
}

fn take_number(bytes: &mut &[u8]) -> Option<usize> {
    bytes.split_off(..size_of::<usize>()).map(bytemuck::pod_read_unaligned)
}

fn take_list<T: Pod>(bytes: &mut &[u8]) -> Option<Vec<T>> {
    let length = take_number(bytes)?;
    let items = bytes.split_off(..length * size_of::<T>())?;
    Some(items.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect())
}
