//! The narrow frontier: an entry for each entity and lane that a path joins, lane after lane. Its
//! cost follows the live lanes, which pays where the queries of a tile go separate ways.

use std::ops::Range;

use super::departure::{Departure, Departures};
use super::hop::{Hop, SourceEntity, Stamps};
use super::summing::{Channels, Followed, NarrowSums};
use super::{FORWARD, LANES, Lanes, SIMILARITY, Tile, similarity};
use crate::graph::EntityId;

/// Entries of an entity, a lane and `C` channels.
#[derive(Default)]
pub(super) struct Narrow<const C: usize> {
    pub entities: Vec<EntityId>,
    pub lanes: Vec<u8>,
    /// The channels of sixteen entries to a cell, so that features are computed as for a wide
    /// frontier. The last cell is padded with zeros.
    pub cells: Vec<[Lanes; C]>,
    /// Laid out like the cells. A frontier from which nothing departs may lack them.
    pub affinities: Vec<Lanes>,
    /// Where each lane's entries end.
    pub ends: [usize; LANES],
    /// How many different entities there are.
    pub distinct: usize,
}

/// The sources of a narrow frontier, lane after lane.
#[derive(Default)]
pub(super) struct Sources {
    all: Vec<SourceEntity>,
    ends: [usize; LANES],
    /// The number of their edges, where an edge counts once for each lane that visits it.
    pub visits: usize,
    /// The number of edges of the lane that has most.
    pub most_visits: usize,
    /// The number of their edges, where an edge counts once.
    pub edges: usize,
}

/// Scratch memory for a narrow hop.
#[derive(Default)]
pub(super) struct Scratch {
    pub departures: Departures,
    followed: Followed,
    sums: NarrowSums,
}

fn stretch(ends: &[usize; LANES], lane: usize) -> Range<usize> {
    lane.checked_sub(1).map_or(0, |before| ends[before])..ends[lane]
}

impl<const C: usize> Narrow<C> {
    /// Becomes the frontier of the empty path: each lane stands on its head.
    pub fn start(&mut self, tile: &Tile) {
        let heads = || tile.queries().iter().map(|query| query.head);
        self.entities.clear();
        self.entities.extend(heads());
        self.lanes.clear();
        self.lanes.extend(0..self.entities.len() as u8);
        self.cells.clear();
        self.cells.push([Lanes::from_fn(|lane| f32::from(lane < self.entities.len())); C]);
        self.affinities.clear();
        self.affinities.push(Lanes::splat(1.0));
        self.ends = std::array::from_fn(|lane| self.entities.len().min(lane + 1));
        let is_first = |&(lane, head): &(usize, EntityId)| !self.entities[..lane].contains(&head);
        self.distinct = heads().enumerate().filter(is_first).count();
    }

    #[inline(always)]
    pub fn channels(&self, entry: usize) -> [f32; C] {
        let cell = &self.cells[entry / LANES];
        std::array::from_fn(|channel| cell[channel].0[entry % LANES])
    }

    #[inline(always)]
    pub fn affinity(&self, entry: usize) -> f32 {
        self.affinities[entry / LANES].0[entry % LANES]
    }

    /// Finds the entries that have edges of `hop`, and counts those edges.
    #[inline(always)]
    pub fn find_sources(&self, hop: &Hop, sources: &mut Sources, stamps: &mut Stamps) {
        hop.find_sources(&self.entities, &mut sources.all);
        let (seen, stamp) = stamps.begin(hop.edges.sources().len(), 1);
        let (mut next, mut visits, mut most_visits, mut edges) = (0, 0, 0, 0);
        for (end, &last_place) in sources.ends.iter_mut().zip(&self.ends) {
            let mut own = 0;
            while let Some(source) = sources.all.get(next)
                && (source.place as usize) < last_place
            {
                let degree = hop.edges.degree(source.row as usize);
                let last_seen = std::mem::replace(&mut seen[source.row as usize], stamp);
                own += degree;
                edges += degree * usize::from(last_seen != stamp);
                next += 1;
            }
            (*end, visits, most_visits) = (next, visits + own, most_visits.max(own));
        }
        (sources.visits, sources.most_visits, sources.edges) = (visits, most_visits, edges);
    }

    /// Becomes the frontier one `hop` beyond the `sources` in `from`. Returns the edges followed,
    /// counted for each lane.
    #[inline(always)]
    pub fn advance(
        &mut self,
        from: &Self,
        sources: &Sources,
        hop: &Hop,
        stamps: &mut Stamps,
        Scratch { departures, followed, sums }: &mut Scratch,
    ) -> usize {
        let rows = hop.inverse.sources().len();
        let (places, first) = stamps.begin(rows, sources.visits.min(LANES * rows));
        sums.begin(first);
        self.lanes.clear();
        let mut visits = 0;
        for lane in 0..LANES {
            let own = &sources.all[stretch(&sources.ends, lane)];
            if !own.is_empty() {
                let affinities = bytemuck::cast_slice(&from.affinities);
                departures.find::<C>((&from.entities, affinities), own, hop, lane);
                from.follow(departures, hop, lane, followed);
                visits += followed.len();
                sums.add_lane(hop, lane, followed, places);
                self.lanes.resize(sums.len(), lane as u8);
            }
            self.ends[lane] = sums.len();
        }
        self.take_over(sums, hop);
        visits
    }

    /// Lists the edges that `lane` follows from its `departures`, with what each carries.
    #[inline(always)]
    fn follow(&self, departures: &Departures, hop: &Hop, lane: usize, followed: &mut Followed) {
        let rows = hop.edges.all_target_rows();
        followed.begin(departures.all.len(), departures.edges);
        // Reading each row's first edge fetches all the rows from memory at once. The loop below
        // has branches that cannot be predicted, and would wait for one row after another.
        let first_edge = |it: &Departure| rows[hop.edges.span(it.source.row as usize).start];
        std::hint::black_box(departures.all.iter().map(first_edge).fold(0, |all, it| all ^ it));
        for (number, departure) in departures.all.iter().enumerate() {
            let (row, place) = (departure.source.row as usize, departure.source.place as usize);
            let mut sent = Channels::default();
            sent.0[..C].copy_from_slice(&self.channels(place));
            if C > SIMILARITY {
                sent.0[FORWARD] *= (departure.degree as f32).recip();
                sent.0[SIMILARITY] = departure.weight;
            }
            followed.sent[number] = sent;

            let span = hop.edges.span(row);
            let (mut start, mut end) = (span.start, span.start + departure.followed as usize);
            if departure.degree as usize != span.len() {
                for tail in hop.hidden.tails(self.entities[place], lane) {
                    let hidden =
                        span.start + hop.edges.targets(row).partition_point(|&it| it < tail);
                    if hidden < end {
                        followed.push(rows, start..hidden, number);
                        (start, end) = (hidden + 1, end + 1);
                    }
                }
            }
            followed.push(rows, start..end, number);
        }
    }

    /// Fills in this frontier's entities, cells and affinities from the `sums` of all lanes.
    #[inline(always)]
    fn take_over(&mut self, sums: &mut NarrowSums, hop: &Hop) {
        let (inverse, targets) = (hop.inverse, hop.inverse.sources());
        self.distinct = sums.distinct;
        self.entities.clear();
        self.entities.extend(sums.rows().iter().map(|&row| targets[row as usize]));
        self.affinities.clear();
        if C > SIMILARITY {
            // For now, `affinities` holds each entry's in-degree in this relation.
            self.affinities.resize(sums.len().div_ceil(LANES), Lanes::splat(1.0));
            let degrees: &mut [f32] = bytemuck::cast_slice_mut(&mut self.affinities);
            for (degree, &row) in degrees.iter_mut().zip(sums.rows()) {
                *degree = inverse.degree(row as usize) as i32 as f32;
            }
            sums.behind_hidden_edges.iter().for_each(|&entry| degrees[entry] -= 1.0);
        }
        self.cells.clear();
        self.cells.reserve(sums.len().div_ceil(LANES));
        for (number, block) in sums.blocks().iter().enumerate() {
            let mut cell = transposed(block);
            if let [_, _, backward, received] = &mut cell[..] {
                let shares = self.affinities[number].map(f32::recip);
                *backward = *backward * shares;
                self.affinities[number] = received.zip(shares, similarity::affinity);
            }
            self.cells.push(cell);
        }
    }
}

/// The first `C` channels of sixteen entries, as one cell.
#[inline(always)]
fn transposed<const C: usize>(entries: &[Channels; LANES]) -> [Lanes; C] {
    let [mut first, mut second, mut third, mut fourth] = [Lanes::ZERO; 4];
    for (entry, &Channels([a, b, c, d])) in entries.iter().enumerate() {
        (first.0[entry], second.0[entry], third.0[entry], fourth.0[entry]) = (a, b, c, d);
    }
    let mut cell = [Lanes::ZERO; C];
    cell.copy_from_slice(&[first, second, third, fourth][..C]);
    cell
}
