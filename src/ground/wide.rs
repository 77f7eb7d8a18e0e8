//! The wide frontier: each entity once, with a value for every lane. One visit to an edge serves
//! sixteen queries, which pays where they reach the same entities.

use super::hop::{Hop, Source, Stamps, share};
use super::narrow::Narrow;
use super::{BACKWARD, COUNT, FORWARD, HiddenEdge, Lanes};
use crate::graph::EntityId;

const EVERY_LANE: u16 = u16::MAX;

/// A list of entities, each with `C` channels of sixteen lanes.
#[derive(Default)]
pub(super) struct Wide<const C: usize> {
    pub entities: Vec<EntityId>,
    /// One for each entity, and then spare ones that hold anything.
    cells: Vec<[Lanes; C]>,
}

impl<const C: usize> Wide<C> {
    #[inline(always)]
    pub fn cells(&self) -> &[[Lanes; C]] {
        &self.cells[..self.entities.len()]
    }

    /// Becomes the same frontier as `narrow`, on a graph of so many `entities`.
    #[inline(always)]
    pub fn widen(&mut self, narrow: &Narrow<C>, entities: usize, stamps: &mut Stamps) {
        let (places, first) = stamps.begin(entities, narrow.distinct);
        self.entities.clear();
        self.reserve(narrow.distinct);
        self.cells[..narrow.distinct].fill([Lanes::ZERO; C]);
        for (entry, (&entity, &lane)) in narrow.entities.iter().zip(&narrow.lanes).enumerate() {
            if places[entity.index()] < first {
                places[entity.index()] = first + self.entities.len() as u32;
                self.entities.push(entity);
            }
            let cell = &mut self.cells[(places[entity.index()] - first) as usize];
            for (channel, value) in cell.iter_mut().zip(narrow.channels(entry)) {
                channel.0[usize::from(lane)] = value;
            }
        }
    }

    /// Becomes the frontier one `hop` beyond the `sources` in `from`, which have so many `edges`.
    #[inline(always)]
    pub fn advance(
        &mut self,
        from: &Self,
        sources: &[Source],
        edges: usize,
        hop: &Hop,
        stamps: &mut Stamps,
        rows: &mut Vec<u32>,
    ) {
        let targets = hop.inverse.sources().len();
        let most = edges.min(targets);
        self.reserve(most);
        if rows.len() < most {
            rows.resize(most, 0);
        }
        let (places, first) = stamps.begin(targets, most);
        let mut sums = Sums { cells: &mut self.cells, places, first, rows, reached: 0 };
        for &Source { row, place } in sources {
            sums.push(hop, from.entities[place as usize], row as usize, from.cells[place as usize]);
        }
        let reached = sums.reached as usize;
        self.entities.clear();
        self.entities
            .extend(rows[..reached].iter().map(|&row| hop.inverse.sources()[row as usize]));
        if C > BACKWARD {
            for ((&row, &entity), cell) in rows.iter().zip(&self.entities).zip(&mut self.cells) {
                let hidden = hop.hidden_inverse.from(entity, EVERY_LANE);
                cell[BACKWARD] = share(cell[BACKWARD], hop.inverse.degree(row as usize), hidden);
            }
        }
    }

    fn reserve(&mut self, cells: usize) {
        if self.cells.len() < cells {
            self.cells.resize(cells, [Lanes::ZERO; C]);
        }
    }
}

/// A frontier while it is being summed. Targets get places in the order in which they are reached.
struct Sums<'a, const C: usize> {
    cells: &'a mut [[Lanes; C]],
    /// For each row of the inverse relation, `first` plus its place, or less if it has none.
    places: &'a mut [u32],
    first: u32,
    /// The row at each place.
    rows: &'a mut [u32],
    reached: u32,
}

impl<const C: usize> Sums<'_, C> {
    /// Sends `cell` along every edge of `source`. A lane is zeroed before it crosses an edge that
    /// is hidden from it: subtracting afterwards would leave a rounding residue on the answer.
    #[inline(always)]
    fn push(&mut self, hop: &Hop, source: EntityId, row: usize, mut cell: [Lanes; C]) {
        let (targets, mut hidden) =
            (hop.edges.target_rows(row), hop.hidden.from(source, EVERY_LANE));
        if let Some(walk) = cell.get_mut(FORWARD) {
            *walk = share(*walk, targets.len(), hidden);
        }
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

    /// The inner loop. It has no branch on whether a target is new, which could not be predicted:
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
