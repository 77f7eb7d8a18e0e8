//! The narrow frontier: an entry for each entity and lane that a path joins, lane after lane. Its
//! cost follows the live lanes, which pays where the queries of a tile go separate ways.

use std::ops::Range;

use super::hop::{Hop, Source, Stamps};
use super::{BACKWARD, FORWARD, LANES, Lanes, Tile};
use crate::graph::EntityId;

/// Entries of an entity, a lane and `C` channels.
#[derive(Default)]
pub(super) struct Narrow<const C: usize> {
    pub entities: Vec<EntityId>,
    pub lanes: Vec<u8>,
    /// The channels of sixteen entries to a cell, so that features are computed as for a wide
    /// frontier. The last cell is padded with zeros.
    pub cells: Vec<[Lanes; C]>,
    /// Where each lane's entries end.
    ends: [usize; LANES],
    /// How many different entities there are.
    pub distinct: usize,
}

/// The sources of a narrow frontier, lane after lane.
#[derive(Default)]
pub(super) struct Sources {
    all: Vec<Source>,
    ends: [usize; LANES],
    /// Their edges, counted for each lane that visits them.
    pub visits: usize,
    /// Their edges, each counted once.
    pub edges: usize,
}

/// The channels of one entry, padded to a size that one instruction adds.
#[derive(Clone, Copy, Default)]
#[repr(align(16))]
struct Channels([f32; 4]);

/// One target while it is being summed.
#[derive(Clone, Copy, Default)]
struct Target {
    entity: EntityId,
    /// Its row in the inverse relation.
    row: u32,
}

/// Scratch memory for summing one lane.
#[derive(Default)]
pub(super) struct Scratch {
    /// All zero between uses.
    sums: Vec<Channels>,
    targets: Vec<Target>,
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
        self.ends = std::array::from_fn(|lane| self.entities.len().min(lane + 1));
        let is_first = |&(lane, head): &(usize, EntityId)| !self.entities[..lane].contains(&head);
        self.distinct = heads().enumerate().filter(is_first).count();
    }

    #[inline(always)]
    pub fn channels(&self, entry: usize) -> [f32; C] {
        let cell = &self.cells[entry / LANES];
        std::array::from_fn(|channel| cell[channel].0[entry % LANES])
    }

    /// Finds the entries that have edges of `hop`, and counts those edges.
    #[inline(always)]
    pub fn find_sources(&self, hop: &Hop, sources: &mut Sources, stamps: &mut Stamps) {
        sources.all.clear();
        hop.find_sources(&self.entities, 0, &mut sources.all);
        let (seen, stamp) = stamps.begin(hop.edges.sources().len(), 1);
        let (mut visits, mut edges) = (0, 0);
        for source in &sources.all {
            let degree = hop.edges.degree(source.row as usize);
            let last_seen = std::mem::replace(&mut seen[source.row as usize], stamp);
            visits += degree;
            edges += degree * usize::from(last_seen != stamp);
        }
        (sources.visits, sources.edges) = (visits, edges);
        for (end, &last_place) in sources.ends.iter_mut().zip(&self.ends) {
            *end = sources.all.partition_point(|source| (source.place as usize) < last_place);
        }
    }

    /// Becomes the frontier one `hop` beyond the `sources` in `from`.
    #[inline(always)]
    pub fn advance(
        &mut self,
        from: &Self,
        sources: &Sources,
        hop: &Hop,
        stamps: &mut Stamps,
        scratch: &mut Scratch,
    ) {
        let targets = hop.inverse.sources().len();
        let most = sources.edges.min(targets);
        if scratch.sums.len() < most {
            scratch.sums.resize(most, Channels::default());
            scratch.targets.resize(most, Target::default());
        }
        let (places, first) = stamps.begin(targets, sources.visits.min(LANES * most));
        let (sums, targets) = (&mut scratch.sums[..], &mut scratch.targets[..]);
        let mut sums =
            Sums { sums, targets, places, first_of_hop: first, first, reached: 0, distinct: 0 };
        self.entities.clear();
        self.lanes.clear();
        self.cells.clear();
        for lane in 0..LANES {
            for &Source { row, place } in &sources.all[stretch(&sources.ends, lane)] {
                let (source, channels) =
                    (from.entities[place as usize], from.channels(place as usize));
                sums.push(hop, lane, source, row as usize, channels);
            }
            self.append(lane, hop, &mut sums);
        }
        self.distinct = sums.distinct as usize;
    }

    /// Takes over one lane's `sums`, and leaves them ready for the next.
    #[inline(always)]
    fn append(&mut self, lane: usize, hop: &Hop, sums: &mut Sums) {
        let (start, targets) = (self.entities.len(), &sums.targets[..sums.reached as usize]);
        self.entities.extend(targets.iter().map(|target| target.entity));
        self.lanes.resize(self.entities.len(), lane as u8);
        self.cells.resize(self.entities.len().div_ceil(LANES), [Lanes::ZERO; C]);
        self.ends[lane] = self.entities.len();
        for ((target, sum), entry) in targets.iter().zip(&mut *sums.sums).zip(start..) {
            let Channels(mut channels) = std::mem::take(sum);
            if C > BACKWARD {
                let hidden = hop.hidden_inverse.tails(target.entity, lane).count();
                let degree = hop.inverse.degree(target.row as usize) - hidden;
                channels[BACKWARD] *= (degree as f32).recip();
            }
            for (lanes, value) in self.cells[entry / LANES].iter_mut().zip(channels) {
                lanes.0[entry % LANES] = value;
            }
        }
        sums.first += std::mem::take(&mut sums.reached);
    }
}

impl Sources {
    /// Puts each lane's sources in the order of their ids.
    pub fn sort(&mut self) {
        for lane in 0..LANES {
            self.all[stretch(&self.ends, lane)].sort_unstable_by_key(|source| source.row);
        }
    }
}

/// One lane's targets while they are being summed.
struct Sums<'a> {
    sums: &'a mut [Channels],
    targets: &'a mut [Target],
    /// For each row of the inverse relation, `first` plus its place, or less if it has none.
    places: &'a mut [u32],
    first: u32,
    /// A row whose stamp is below this has been reached in no lane.
    first_of_hop: u32,
    reached: u32,
    distinct: u32,
}

impl Sums<'_> {
    /// Sends `channels` along every edge of `source` that `lane` sees.
    #[inline(always)]
    fn push<const C: usize>(
        &mut self,
        hop: &Hop,
        lane: usize,
        source: EntityId,
        row: usize,
        channels: [f32; C],
    ) {
        let (entities, rows) = (hop.edges.targets(row), hop.edges.target_rows(row));
        let hidden = hop.hidden.tails(source, lane);
        let mut sent = Channels::default();
        sent.0[..C].copy_from_slice(&channels);
        if C > FORWARD {
            sent.0[FORWARD] *= ((rows.len() - hidden.clone().count()) as f32).recip();
        }
        let mut done = 0;
        for tail in hidden {
            let place = entities.partition_point(|&target| target < tail);
            self.add(&entities[done..place], &rows[done..place], sent);
            done = place + 1;
        }
        self.add(&entities[done..], &rows[done..], sent);
    }

    /// The inner loop, which like the wide one has no branch on whether a target is new.
    #[inline(always)]
    fn add(&mut self, entities: &[EntityId], rows: &[u32], sent: Channels) {
        for (&entity, &row) in entities.iter().zip(rows) {
            let stamp = self.places[row as usize];
            let place = stamp.wrapping_sub(self.first).min(self.reached);
            self.places[row as usize] = self.first + place;
            self.targets[place as usize] = Target { entity, row };
            self.reached += u32::from(place == self.reached);
            self.distinct += u32::from(stamp < self.first_of_hop);
            let sum = &mut self.sums[place as usize];
            *sum = Channels(std::array::from_fn(|channel| sum.0[channel] + sent.0[channel]));
        }
    }
}
