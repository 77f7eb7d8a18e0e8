//! The [ridge regressions](super::ridge) of many tiles, solved as one system of many blocks.

use super::regression::Queries;
use super::ridge::{Ridge, STEPS, VANISHING};
use crate::ground::Lanes;
use crate::ground::tensor::{Array, DeviceBatch, ROW_BYTES, Stretches, TooLarge};
use crate::rerank::view::End;

/// The rows of lanes that are held at once for each member, and for each entry of a shared column.
const MEMBER_ROWS: usize = 14;
const ENTRY_ROWS: usize = 7;

/// `X X' + lambda I` for each tile.
struct GramMatrix {
    by_tile: Stretches,
    /// For each member: its tile, 1 in the lanes in which it takes part, and its diagonal element.
    tiles: Array,
    is_present: Array,
    diagonal: Array,
    by_column: Stretches,
    /// For each entry of the columns that several members have: its row, its column and its square.
    rows: Array,
    columns: Array,
    squares: Array,
}

/// For each of `tiles`, query and candidate, the sum of the weights that vote for it from one
/// `end`.
pub fn neighbours(
    batch: DeviceBatch,
    tiles: &[Queries],
    end: End,
) -> Result<Vec<Vec<Vec<f32>>>, TooLarge> {
    let (mut posed, mut bytes) = (Vec::new(), 0);
    for queries in tiles {
        let mut ridge = Ridge::default();
        let side = queries.pose(&mut ridge, end);
        bytes += (ridge.absent.len() * MEMBER_ROWS + ridge.incidence().entries() * ENTRY_ROWS)
            * ROW_BYTES;
        batch.limit.allow(bytes)?;
        posed.push((ridge, side));
    }
    let (ridges, sides): (Vec<_>, Vec<_>) =
        posed.iter().filter_map(|(ridge, side)| Some((ridge, side.as_deref()?))).unzip();
    let solution =
        GramMatrix::new(batch, &ridges).solve(Array::lanes(batch.index.device, &sides.concat()));
    let [solution] = Array::download::<f32, 1>([&solution]);
    let mut rest = solution.as_chunks().0.iter().copied().map(Lanes);
    let read = |(queries, (ridge, side)): (&Queries, &(Ridge, Option<Vec<Lanes>>))| {
        queries.read(ridge, end, side.as_ref().map(|side| rest.by_ref().take(side.len()).collect()))
    };
    Ok(tiles.iter().zip(&posed).map(read).collect())
}

impl GramMatrix {
    fn new(batch: DeviceBatch, ridges: &[&Ridge]) -> Self {
        let device = batch.index.device;
        let (mut is_present, mut diagonal) = (Vec::new(), Vec::new());
        let (mut rows, mut lengths, mut squares) = (Vec::new(), Vec::new(), Vec::new());
        for ridge in ridges {
            for column in ridge.incidence().shared() {
                let before = rows.len();
                rows.extend(ridge.incidence().rows_of(column).map(|row| diagonal.len() + row));
                lengths.push(rows.len() - before);
                squares.push(ridge.square(column));
            }
            is_present.extend(ridge.absent.iter().map(|&lanes| Lanes::splat(1.0).without(lanes)));
            diagonal.extend(ridge.diagonal.iter().map(|&own| own + ridge.lambda));
        }
        let by_tile = Stretches::new(device, ridges.iter().map(|ridge| ridge.absent.len()));
        let by_column = Stretches::new(device, lengths);
        let columns = by_column.owners();
        Self {
            tiles: by_tile.owners(),
            is_present: Array::lanes(device, &is_present),
            diagonal: Array::lanes(device, &diagonal),
            rows: Array::indices(device, rows),
            squares: Array::lanes(device, &squares).take(&columns),
            by_tile,
            by_column,
            columns,
        }
    }

    /// As [`Ridge::solve`].
    fn solve(&self, side: Array) -> Array {
        let product = |one: &Array, other: &Array| self.by_tile.sums(&(one * other));
        let ratio = |above: &Array, below: &Array| {
            let has_vanished = below.map(|below| below.le(f64::from(VANISHING)));
            (above / below).filled(&has_vanished, 0.0).take(&self.tiles)
        };
        let mut residual = side * &self.is_present;
        let (mut solution, mut direction) = (&residual * 0.0, &residual / &self.diagonal);
        let mut size = product(&residual, &direction);
        for _ in 0..STEPS {
            let image = self.multiply(&direction);
            let step = ratio(&size, &product(&image, &direction));
            solution = solution + &(&direction * &step);
            residual = residual - &(image * &step);
            let scaled = &residual / &self.diagonal;
            let last_size = std::mem::replace(&mut size, product(&residual, &scaled));
            direction = scaled + &(direction * &ratio(&size, &last_size));
        }
        solution
    }

    fn multiply(&self, vector: &Array) -> Array {
        let own = vector.take(&self.rows);
        let of_others = (self.by_column.sums(&own).take(&self.columns) - &own) * &self.squares;
        (vector * &self.diagonal).add_at(&self.rows, &of_others) * &self.is_present
    }
}
