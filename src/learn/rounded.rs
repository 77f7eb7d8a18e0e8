//! A gradient on its way between ranks, in a quarter of the bytes that an exact sum would take.

use half::bf16;
use serde::{Deserialize, Serialize};

/// Numbers rounded to bfloat16. The noise of a batch is far larger than that error of 0.4% at most.
#[derive(Default, Serialize, Deserialize)]
pub struct Rounded(#[serde(with = "serde_bytes")] Vec<u8>);

impl Rounded {
    #[inline(always)]
    pub fn new(values: &[f32]) -> Self {
        let mut bytes = vec![0; 2 * values.len()];
        for (pair, &value) in bytes.as_chunks_mut().0.iter_mut().zip(values) {
            *pair = bf16::from_f32(value).to_le_bytes();
        }
        Self(bytes)
    }

    #[inline(always)]
    pub fn add_to(&self, sums: &mut [f32]) {
        for (sum, &pair) in sums.iter_mut().zip(self.0.as_chunks().0) {
            *sum += bf16::from_le_bytes(pair).to_f32();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::{decode, encode};

    #[test]
    fn numbers_of_any_size_arrive_within_the_stated_error() {
        let values = [0.0, 1e-20, -0.3337, 7.77, 1.234e7];
        let (sent, mut sums) = (encode(&Rounded::new(&values)), [0.0; 5]);
        decode::<Rounded>(&sent).unwrap().add_to(&mut sums);
        assert_eq!(sent.len(), 1 + 2 * values.len());
        assert!(
            values.iter().zip(sums).all(|(value, sum)| (sum - value).abs() <= 0.004 * value.abs())
        );
    }
}
