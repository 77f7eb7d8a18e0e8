//! Sums and maxima of long *stretches*, which are runs of consecutive rows.
//!
//! CUDA takes each group of `embedding_bag` in one thread, so a tile's million candidates would
//! take as long as on one slow core. So each stretch is reduced in pieces, and then the pieces'
//! results are reduced. A piece's bounds depend only on its own stretch, so a tile gets the same
//! bits in any batch.

use tch::Device;

use super::Array;

/// The rows in one piece.
const PIECE: usize = 512;

/// Stretches that follow each other, and cover a list of rows.
pub struct Stretches {
    lengths: Vec<usize>,
    /// Each row's place, and where each piece starts.
    rows: Array,
    pieces: Array,
    /// Each stretch's first piece.
    firsts: Array,
}

impl Stretches {
    pub fn new(device: Device, lengths: impl IntoIterator<Item = usize>) -> Self {
        let (mut pieces, mut firsts, mut rows) = (Vec::new(), Vec::new(), 0);
        let lengths = Vec::from_iter(lengths);
        for &length in &lengths {
            firsts.push(pieces.len());
            pieces.extend((rows..rows + length).step_by(PIECE));
            rows += length;
        }
        let [pieces, firsts] = [pieces, firsts].map(|places| Array::indices(device, places));
        Self { lengths, rows: Array::counting(device, rows), pieces, firsts }
    }

    /// The stretch of each row.
    pub fn owners(&self) -> Array {
        Array::indices(self.rows.device(), self.lengths.iter().copied())
            .repeat_places(self.rows.len())
    }

    /// The sum of the `rows` in each stretch. Two calls.
    pub fn sums(&self, rows: &Array) -> Array {
        self.reduce(rows, Array::group_sums)
    }

    /// The maximum of each column of the `rows` in each stretch. Two calls.
    pub fn maxima(&self, rows: &Array) -> Array {
        self.reduce(rows, Array::group_maxima)
    }

    fn reduce(&self, rows: &Array, reduce: fn(&Array, &Array, &Array) -> Array) -> Array {
        let pieces = reduce(rows, &self.rows, &self.pieces);
        reduce(&pieces, &self.rows.slice(0..self.pieces.len()), &self.firsts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_group_is_longer_than_a_piece_and_the_pieces_add_up() {
        let lengths = [3, 0, 5 * PIECE + 1, PIECE];
        let values = Vec::from_iter((0..6 * PIECE + 4).map(|row| (row % 701) as f32));
        let stretches = Stretches::new(Device::Cpu, lengths);
        assert_eq!(stretches.pieces.len(), 1 + 6 + 1);
        let rows = Array::upload(Device::Cpu, &values).rows_of(1);
        let [sums, maxima] =
            Array::download::<f32, 2>([&stretches.sums(&rows), &stretches.maxima(&rows)]);
        let mut rest = &values[..];
        for (place, length) in lengths.into_iter().enumerate() {
            let own = rest.split_off(..length).unwrap().iter().copied();
            assert_eq!((sums[place], maxima[place]), (own.clone().sum(), own.fold(0.0, f32::max)));
        }
    }
}
