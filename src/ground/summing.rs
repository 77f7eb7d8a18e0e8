//! The inner loops of a narrow hop: one lane's edges are listed, and then summed by their targets.
//!
//! Most rows have a few edges, and how many cannot be predicted. So the edges of all a lane's rows
//! are first written into one list, a block at a time, and a single loop goes through that.

use std::ops::Range;

use super::LANES;
use super::hop::Hop;

/// How many edges are copied at once. Those beyond a row's end are overwritten by the next row.
const BLOCK: usize = 8;

/// The channels of one entry, padded to a size that one instruction adds.
#[derive(Clone, Copy, Default)]
#[repr(align(16))]
pub(super) struct Channels(pub [f32; 4]);

/// The edges that one lane follows.
#[derive(Default)]
pub(super) struct Followed {
    /// What each departure sends.
    pub sent: Vec<Channels>,
    /// For each edge, its target's row and the index of its departure. Valid up to `len`.
    targets: Vec<u32>,
    departures: Vec<u32>,
    len: usize,
}

impl Followed {
    /// Empties the list, and makes room for these numbers of `departures` and `edges`.
    #[inline(always)]
    pub fn begin(&mut self, departures: usize, edges: usize) {
        grow(&mut self.sent, departures);
        grow(&mut self.targets, edges + BLOCK);
        grow(&mut self.departures, edges + BLOCK);
        self.len = 0;
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Appends the range `edges` of the relation's `all_targets`, as edges of `departure`.
    #[inline(always)]
    pub fn push(&mut self, all_targets: &[u32], edges: Range<usize>, departure: usize) {
        let (mut edge, mut place) = (edges.start, self.len);
        loop {
            match all_targets[edge..].first_chunk::<BLOCK>() {
                Some(block) => self.targets[place..][..BLOCK].copy_from_slice(block),
                None => {
                    let rest = &all_targets[edge..];
                    self.targets[place..][..rest.len()].copy_from_slice(rest);
                }
            }
            self.departures[place..][..BLOCK].copy_from_slice(&[departure as u32; BLOCK]);
            (edge, place) = (edge + BLOCK, place + BLOCK);
            if edge >= edges.end {
                break;
            }
        }
        self.len += edges.len();
    }
}

/// The entries of a frontier while they are being summed, lane after lane.
#[derive(Default)]
pub(super) struct NarrowSums {
    sums: Vec<Channels>,
    /// For each entry, its row in the inverse relation.
    rows: Vec<u32>,
    len: usize,
    /// The stamp of the first entry. A row whose stamp is below it has been reached in no lane.
    first: u32,
    /// How many different entities there are.
    pub distinct: usize,
    /// The index of an entry, once for each edge into it that is hidden from its lane.
    pub behind_hidden_edges: Vec<usize>,
}

impl NarrowSums {
    #[inline(always)]
    pub fn begin(&mut self, first: u32) {
        (self.len, self.first, self.distinct) = (0, first, 0);
        self.behind_hidden_edges.clear();
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn rows(&self) -> &[u32] {
        &self.rows[..self.len]
    }

    /// The sums, sixteen at a time and padded with zeros.
    #[inline(always)]
    pub fn blocks(&mut self) -> &[[Channels; LANES]] {
        self.sums[self.len..self.len.next_multiple_of(LANES)].fill(Channels::default());
        self.sums[..self.len.next_multiple_of(LANES)].as_chunks().0
    }

    /// Adds the entries of the next `lane`. `stamps` has one for each row of the inverse relation.
    ///
    /// Whether a target is new cannot be predicted, so the loop over the edges has no branch on it.
    #[inline(always)]
    pub fn add_lane(&mut self, hop: &Hop, lane: usize, followed: &Followed, stamps: &mut [u32]) {
        let most = followed.len.min(stamps.len());
        grow(&mut self.sums, self.len + most + LANES);
        grow(&mut self.rows, self.len + most + 1);
        let (sums, rows) = (&mut self.sums[self.len..][..=most], &mut self.rows[self.len..]);
        sums.fill(Channels::default());
        let (first_of_hop, first) = (self.first, self.first + self.len as u32);
        let (sent, mut reached, mut distinct) = (&followed.sent[..], 0, 0);
        for (&row, &departure) in followed.targets[..followed.len].iter().zip(&followed.departures)
        {
            // The stamp of an earlier lane or hop wraps round to a large number.
            let stamp = stamps[row as usize];
            let place = stamp.wrapping_sub(first).min(reached);
            (stamps[row as usize], rows[place as usize]) = (first + place, row);
            reached += u32::from(stamp < first);
            distinct += usize::from(stamp < first_of_hop);
            let (sum, sent) = (&mut sums[place as usize], sent[departure as usize]);
            *sum = Channels(std::array::from_fn(|channel| sum.0[channel] + sent.0[channel]));
        }
        for hidden in hop.hidden_inverse.of_lane(lane) {
            let place =
                hop.inverse.row(hidden.edge.head).map(|row| stamps[row].wrapping_sub(first));
            let place = place.filter(|&place| place < reached);
            self.behind_hidden_edges.extend(place.map(|place| self.len + place as usize));
        }
        (self.len, self.distinct) = (self.len + reached as usize, self.distinct + distinct);
    }
}

#[inline(always)]
fn grow<T: Clone + Default>(list: &mut Vec<T>, length: usize) {
    if list.len() < length {
        list.resize(length, T::default());
    }
}
