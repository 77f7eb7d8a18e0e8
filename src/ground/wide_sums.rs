//! The inner loops of a wide hop, which add a cell to the cells of its targets.

use super::hop::Hop;
use super::{COUNT, HiddenEdge, Lanes};

/// A wide frontier while it is being summed.
pub(super) trait Sums<const C: usize> {
    /// Adds `cell` at each of these rows of the inverse relation.
    fn add(&mut self, targets: &[u32], cell: &[Lanes; C]);

    /// Sends `cell` along every edge in `row`. A lane is zeroed before it crosses an edge that is
    /// `hidden` from it: subtracting afterwards would leave a rounding residue on the answer.
    #[inline(always)]
    fn push(&mut self, hop: &Hop, row: usize, mut hidden: &[HiddenEdge], cell: [Lanes; C]) {
        let targets = hop.edges.target_rows(row);
        let mut done = 0;
        while let Some(&HiddenEdge { edge: first, .. }) = hidden.first() {
            let rest = &hop.edges.targets(row)[done..];
            let place = done + rest.partition_point(|&target| target < first.tail);
            let same_edge =
                hidden.iter().take_while(|hidden| hidden.edge.tail == first.tail).count();
            let (here, later) = hidden.split_at(same_edge);
            let mask = here.iter().fold(0, |mask, hidden| mask | 1 << hidden.lane);
            self.add(&targets[done..place], &cell);
            let mut visible = cell;
            for channel in &mut visible {
                *channel = channel.without(mask);
            }
            if visible[COUNT] != Lanes::ZERO {
                self.add(&targets[place..=place], &visible);
            }
            (done, hidden) = (place + 1, later);
        }
        self.add(&targets[done..], &cell);
    }
}

/// A cell for every row. That needs no look-up for an edge, and pays where many rows are reached.
pub(super) struct ByRow<'a, const C: usize>(&'a mut [[Lanes; C]]);

impl<'a, const C: usize> ByRow<'a, C> {
    #[inline(always)]
    pub fn new(cells: &'a mut [[Lanes; C]]) -> Self {
        cells.fill([Lanes::ZERO; C]);
        Self(cells)
    }

    /// Moves the cells that were reached to the front, lists their `rows`, and returns their
    /// number.
    #[inline(always)]
    pub fn compact(self, rows: &mut [u32]) -> usize {
        let mut reached = 0;
        for row in 0..self.0.len() {
            let cell = self.0[row];
            (self.0[reached], rows[reached]) = (cell, row as u32);
            reached += usize::from(cell[COUNT].is_any());
        }
        reached
    }
}

impl<const C: usize> Sums<C> for ByRow<'_, C> {
    #[inline(always)]
    fn add(&mut self, targets: &[u32], cell: &[Lanes; C]) {
        for &row in targets {
            for (sum, channel) in self.0[row as usize].iter_mut().zip(cell) {
                *sum += *channel;
            }
        }
    }
}

/// Targets get cells in the order in which they are reached.
pub(super) struct ByArrival<'a, const C: usize> {
    pub cells: &'a mut [[Lanes; C]],
    /// For each row, `first` plus the index of its cell, or less than `first` if it has none yet.
    pub places: &'a mut [u32],
    pub first: u32,
    /// The row at each place.
    pub rows: &'a mut [u32],
    pub reached: u32,
}

impl<const C: usize> Sums<C> for ByArrival<'_, C> {
    /// It has no branch on whether a target is new, which could not be predicted:
    /// what a new target's cell held before is masked away.
    #[inline(always)]
    fn add(&mut self, targets: &[u32], cell: &[Lanes; C]) {
        for &row in targets {
            // A stale stamp wraps round to a large number.
            let place = self.places[row as usize].wrapping_sub(self.first).min(self.reached);
            let is_new = u32::from(place == self.reached);
            self.places[row as usize] = self.first + place;
            self.rows[place as usize] = row;
            self.reached += is_new;
            for (sum, channel) in self.cells[place as usize].iter_mut().zip(cell) {
                *sum = sum.masked(is_new.wrapping_sub(1)) + *channel;
            }
        }
    }
}
