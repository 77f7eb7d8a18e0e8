//! A gradient on its way between ranks, in a fraction of the bytes that an exact sum would take.
//!
//! It is cut into blocks. A block of zeros, such as the gradient of a rule that has not fired, is
//! not sent.

use half::bf16;
use serde::{Deserialize, Serialize};

const BLOCK: usize = 32;
/// The most steps of a [`Precision::Byte`] on either side of zero.
const STEPS: f32 = 127.0;
/// Adding this leaves a small number's nearest integer in the low bits.
const ROUNDER: f32 = 12_582_912.0;

type Block = [f32; BLOCK];

/// How a number is rounded. Either error is 0.4% at most, and far below the noise of a batch.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Precision {
    /// To bfloat16. The error is relative to the number.
    #[default]
    TwoBytes,
    /// To a signed byte, times a step that its block shares. The error is relative to the block's
    /// largest number.
    Byte,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Rounded {
    precision: Precision,
    /// For each block, 1 if it is among the `bytes`.
    #[serde(with = "serde_bytes")]
    is_sent: Vec<u8>,
    #[serde(with = "serde_bytes")]
    bytes: Vec<u8>,
}

impl Rounded {
    #[inline(always)]
    pub fn new(values: &[f32], precision: Precision) -> Self {
        let ((whole, rest), mut last) = (values.as_chunks(), [0.0; BLOCK]);
        last[..rest.len()].copy_from_slice(rest);
        let (mut is_sent, mut bytes) = (Vec::new(), Vec::with_capacity(2 * values.len()));
        for block in whole.iter().chain([&last]) {
            // Non-negative floats are ordered as their bits are, and a NaN's bits are above all.
            let largest = block.iter().fold(0, |most, value| most.max(value.abs().to_bits()));
            is_sent.push((largest > 0).into());
            if largest > 0 {
                precision.write(block, f32::from_bits(largest), &mut bytes);
            }
        }
        Self { precision, is_sent, bytes }
    }

    /// Adds the numbers to `sums`.
    #[inline(always)]
    pub fn add_to(&self, sums: &mut [f32]) {
        let ((whole, rest), mut last) = (sums.as_chunks_mut(), [0.0; BLOCK]);
        let mut bytes = &self.bytes[..];
        for (sums, &is_sent) in whole.iter_mut().chain([&mut last]).zip(&self.is_sent) {
            if is_sent > 0 {
                self.precision.add(&mut bytes, sums);
            }
        }
        rest.iter_mut().zip(last).for_each(|(sum, value)| *sum += value);
    }
}

impl Precision {
    /// Appends to `bytes` a `block` that has this `largest` magnitude.
    #[inline(always)]
    fn write(self, block: &Block, largest: f32, bytes: &mut Vec<u8>) {
        match self {
            Self::TwoBytes => {
                let mut halves = [0; BLOCK];
                for place in 0..BLOCK {
                    halves[place] = bf16::from_f32(block[place]).to_bits();
                }
                bytes.extend_from_slice(bytemuck::cast_slice(&halves));
            }
            Self::Byte => {
                let (step, mut counts) = (largest / STEPS + f32::MIN_POSITIVE, [0; BLOCK]);
                for place in 0..BLOCK {
                    counts[place] = (block[place] * step.recip() + ROUNDER).to_bits() as u8;
                }
                bytes.extend_from_slice(&step.to_le_bytes());
                bytes.extend_from_slice(&counts);
            }
        }
    }

    /// Takes the next block from `bytes`, and adds it to `sums`.
    #[inline(always)]
    fn add(self, bytes: &mut &[u8], sums: &mut Block) {
        let mut added = *sums;
        match self {
            Self::TwoBytes => {
                let halves: [u16; BLOCK] = take(bytes);
                for place in 0..BLOCK {
                    added[place] += f32::from_bits(u32::from(halves[place]) << 16);
                }
            }
            Self::Byte => {
                let (step, counts): (f32, [i8; BLOCK]) = (take(bytes), take(bytes));
                for place in 0..BLOCK {
                    added[place] += f32::from(counts[place]) * step;
                }
            }
        }
        *sums = added;
    }
}

#[inline(always)]
fn take<T: bytemuck::Pod>(bytes: &mut &[u8]) -> T {
    bytemuck::pod_read_unaligned(bytes.split_off(..size_of::<T>()).expect("a block is whole"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::{decode, encode};

    /// What arrives of `values`, and in how many bytes.
    fn sent(values: &[f32], precision: Precision) -> (Vec<f32>, usize) {
        let (bytes, mut sums) = (encode(&Rounded::new(values, precision)), vec![0.0; values.len()]);
        decode::<Rounded>(&bytes).unwrap().add_to(&mut sums);
        (sums, bytes.len())
    }

    #[test]
    fn numbers_of_any_size_arrive_within_the_stated_error_and_zeros_take_no_room() {
        for size in [1e-30, 1.0, 1e7] {
            let some = (0..40).map(|place| size * (place as f32).sin());
            let values: Vec<_> = [0.0; 10 * BLOCK].into_iter().chain(some).collect();
            let (halves, length) = sent(&values, Precision::TwoBytes);
            assert!(length < 5 * BLOCK);
            assert!(
                values.iter().zip(halves).all(|(it, sum)| (sum - it).abs() <= 0.004 * it.abs())
            );
            let (bytes, length) = sent(&values, Precision::Byte);
            assert!(length < 3 * BLOCK);
            assert!(values.iter().zip(bytes).all(|(it, sum)| (sum - it).abs() <= 0.004 * size));
        }
    }

    #[test]
    fn what_is_no_finite_number_does_not_arrive_as_one() {
        for precision in [Precision::TwoBytes, Precision::Byte] {
            for value in [f32::NAN, f32::NEG_INFINITY] {
                assert!(!sent(&[1.0, value], precision).0[1].is_finite());
            }
        }
    }
}
