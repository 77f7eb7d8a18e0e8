//! The wide frontier: each entity once, with a value for every lane. One visit to an edge serves
//! sixteen queries, which pays where they reach the same entities.

use super::hop::{Hop, SourceEntity, Stamps, shares};
use super::narrow::Narrow;
use super::tile::visible_degree;
use super::wide_sums::{ByArrival, ByRow, Sums};
use super::{COUNT, LANES, Lanes, SIMILARITY, lanes_of, similarity};
use crate::graph::EntityId;

/// A hop sums [`ByRow`] if it has at most `ROWS_PER_EDGE` possible targets for each edge.
const ROWS_PER_EDGE: usize = 1;
const EVERY_LANE: u16 = u16::MAX;

/// A list of entities, each with `C` channels of sixteen lanes.
#[derive(Default)]
pub(super) struct Wide<const C: usize> {
    pub entities: Vec<EntityId>,
    /// One for each entity, followed by spare cells with stale contents.
    cells: Vec<[Lanes; C]>,
    /// One for each entity. A frontier from which nothing departs may lack them.
    affinities: Vec<Lanes>,
}

impl<const C: usize> Wide<C> {
    #[inline(always)]
    pub fn cells(&self) -> &[[Lanes; C]] {
        &self.cells[..self.entities.len()]
    }

    /// Becomes the same frontier as `narrow`. `entities` is the size of the graph.
    #[inline(always)]
    pub fn widen(&mut self, narrow: &Narrow<C>, entities: usize, stamps: &mut Stamps) {
        let (places, first) = stamps.begin(entities, narrow.distinct);
        self.entities.clear();
        self.reserve(narrow.distinct);
        self.cells[..narrow.distinct].fill([Lanes::ZERO; C]);
        self.affinities.clear();
        self.affinities.resize(if C > SIMILARITY { narrow.distinct } else { 0 }, Lanes::ZERO);
        for (entry, (&entity, &lane)) in narrow.entities.iter().zip(&narrow.lanes).enumerate() {
            if places[entity.index()] < first {
                places[entity.index()] = first + self.entities.len() as u32;
                self.entities.push(entity);
            }
            let (place, lane) = ((places[entity.index()] - first) as usize, usize::from(lane));
            for (channel, value) in self.cells[place].iter_mut().zip(narrow.channels(entry)) {
                channel.0[lane] = value;
            }
            if C > SIMILARITY {
                self.affinities[place].0[lane] = narrow.affinity(entry);
            }
        }
    }

    /// Makes `narrow` the same frontier as this.
    #[inline(always)]
    pub fn narrow(&self, narrow: &mut Narrow<C>) {
        let mut counts = Lanes::ZERO;
        self.cells().iter().for_each(|cell| counts += is_live(cell));
        let (mut next, mut entries) = ([0; LANES], 0);
        narrow.lanes.clear();
        for (lane, count) in counts.0.into_iter().enumerate() {
            next[lane] = entries;
            entries += count as usize;
            narrow.ends[lane] = entries;
            narrow.lanes.resize(entries, lane as u8);
        }
        narrow.distinct = self.entities.len();
        narrow.entities.resize(entries, EntityId::default());
        narrow.cells.resize(entries.div_ceil(LANES), [Lanes::ZERO; C]);
        narrow.affinities.resize(entries.div_ceil(LANES), Lanes::ZERO);
        for ((&entity, cell), affinities) in
            self.entities.iter().zip(&self.cells).zip(&self.affinities)
        {
            for lane in lanes_of(cell[COUNT].above(Lanes::ZERO)) {
                let entry = next[lane];
                narrow.entities[entry] = entity;
                narrow.affinities[entry / LANES].0[entry % LANES] = affinities.0[lane];
                for (packed, channel) in narrow.cells[entry / LANES].iter_mut().zip(cell) {
                    packed.0[entry % LANES] = channel.0[lane];
                }
                next[lane] += 1;
            }
        }
    }

    /// The most edges, hidden or not, that these `sources` of `hop` have in one lane.
    #[inline(always)]
    pub fn most_visits(&self, sources: &[SourceEntity], hop: &Hop) -> usize {
        let mut visits = [0u32; LANES];
        for &SourceEntity { row, place } in sources {
            let (degree, paths) =
                (hop.edges.degree(row as usize), self.cells[place as usize][COUNT]);
            for (visits, paths) in visits.iter_mut().zip(paths.0) {
                *visits += if paths > 0.0 { degree as u32 } else { 0 };
            }
        }
        visits.into_iter().max().unwrap_or(0) as usize
    }

    /// For one `source` of `hop`: 1 in each lane in which it departs, and its affinity there.
    #[inline(always)]
    fn departure(&self, SourceEntity { row, place }: SourceEntity, hop: &Hop) -> (Lanes, Lanes) {
        let (entity, mut departs) =
            (self.entities[place as usize], is_live(&self.cells[place as usize]));
        let hidden = hop.hidden.from(entity, EVERY_LANE);
        if !hidden.is_empty() {
            let degrees = visible_degree(hop.edges.degree(row as usize), hidden);
            departs = departs.without(!degrees.above(Lanes::ZERO));
        }
        let counts = Lanes::from_fn(
            #[inline(always)]
            |lane| if hop.returns_to(entity, lane) { 0.0 } else { departs.0[lane] },
        );
        (departs, self.affinities[place as usize] * counts)
    }

    /// Becomes the frontier one `hop` beyond the `sources` in `from`, which have `edges` edges in
    /// all.
    #[inline(always)]
    pub fn advance(
        &mut self,
        from: &Self,
        sources: &[SourceEntity],
        edges: usize,
        hop: &Hop,
        stamps: &mut Stamps,
        rows: &mut Vec<u32>,
    ) {
        let targets = hop.inverse.sources().len();
        let most = edges.min(targets);
        let is_dense = targets <= ROWS_PER_EDGE * edges;
        self.reserve(if is_dense { targets } else { most });
        rows.resize(rows.len().max(self.cells.len()), 0);
        let cells = &mut self.cells[..];
        let reached = if is_dense {
            let mut sums = ByRow::new(&mut cells[..targets]);
            from.send(sources, hop, &mut sums);
            sums.compact(rows)
        } else {
            let (places, first) = stamps.begin(targets, most);
            let mut sums = ByArrival { cells, places, first, rows, reached: 0 };
            from.send(sources, hop, &mut sums);
            sums.reached as usize
        };
        self.arrive(&rows[..reached], hop);
    }

    /// Adds to `sums` what the `sources` send along their edges.
    #[inline(always)]
    fn send(&self, sources: &[SourceEntity], hop: &Hop, sums: &mut impl Sums<C>) {
        let (mut departures, mut highest) = (Lanes::ZERO, Lanes::splat(similarity::LEAST_AFFINITY));
        for &source in sources.iter().filter(|_| C > SIMILARITY) {
            let (departs, affinities) = self.departure(source, hop);
            (departures, highest) = (departures + departs, highest.max(affinities));
        }
        let scale = highest.map(f32::recip);
        for &source in sources {
            let (row, place) = (source.row as usize, source.place as usize);
            let (entity, mut cell) = (self.entities[place], self.cells[place]);
            let hidden = hop.hidden.from(entity, EVERY_LANE);
            if let [_, forward, _, weights] = &mut cell[..] {
                let (departs, affinities) = self.departure(source, hop);
                let unrounded = (affinities * scale).map(
                    #[inline(always)]
                    |ratio| similarity::weight(ratio, hop.depth),
                );
                *weights = unrounded.zip(departures, similarity::rounded) * departs;
                *forward = *forward * shares(hop.edges.degree(row), hidden);
            }
            sums.push(hop, row, hidden, cell);
        }
    }

    /// Completes the frontier whose cells are the sums at these `rows` of the inverse relation.
    #[inline(always)]
    fn arrive(&mut self, rows: &[u32], hop: &Hop) {
        let targets = hop.inverse.sources();
        self.entities.clear();
        self.entities.extend(rows.iter().map(|&row| targets[row as usize]));
        self.affinities.clear();
        for ((&row, &entity), cell) in rows.iter().zip(&self.entities).zip(&mut self.cells) {
            let [_, _, backward, sums] = &mut cell[..] else { break };
            let hidden = hop.hidden_inverse.from(entity, EVERY_LANE);
            let shares = shares(hop.inverse.degree(row as usize), hidden);
            *backward = *backward * shares;
            if !hop.is_last {
                self.affinities.push(sums.zip(shares, similarity::affinity));
            }
        }
    }

    fn reserve(&mut self, cells: usize) {
        if self.cells.len() < cells {
            self.cells.resize(cells, [Lanes::ZERO; C]);
        }
    }
}

/// 1 in each lane in which a path leads to `cell`.
#[inline(always)]
fn is_live<const C: usize>(cell: &[Lanes; C]) -> Lanes {
    cell[COUNT].map(|paths| if paths > 0.0 { 1.0 } else { 0.0 })
}
