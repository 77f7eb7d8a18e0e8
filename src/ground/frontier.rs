//! The entities that a prefix reaches, and one step from such a frontier to the next.

use super::tile::visible_degree;
use super::{Lanes, Tile};
use crate::graph::{Edges, EntityId, RelationId, Triple};

/// The channel that counts paths.
pub const COUNT: usize = 0;
/// The chance that a random walk along the body leads from the head to the entity.
pub const FORWARD: usize = 1;
/// The chance that a random walk along the inverted body leads from the entity to the head.
pub const BACKWARD: usize = 2;
/// How many channels there are. A frontier of `C` channels carries the first `C` of them.
pub const CHANNELS: usize = 3;

const UNSEEN: u32 = u32::MAX;
/// Finding an entity's row takes about as long as finding this many entities in a frontier.
const ROW_COST: usize = 4;

/// A compact list of entities, each with `C` channels of sixteen lanes.
#[derive(Default)]
pub struct Frontier<const C: usize> {
    entities: Vec<EntityId>,
    /// One for each entity, and then spare ones, which are all zero.
    cells: Vec<[Lanes; C]>,
    /// The edges visited on the way here, from the heads on.
    pub(super) cost: u64,
    /// By entity, its place here if it has one, and otherwise anything. Filled only when needed.
    index: Vec<u32>,
    is_indexed: bool,
}

/// One relation's edges, as the lanes of a tile may see them.
pub(super) struct Hop<'a> {
    pub relation: RelationId,
    pub edges: Edges<'a>,
    pub inverse: Edges<'a>,
    pub tile: &'a Tile,
    /// For each entity, whether a hidden edge touches it.
    pub flagged: &'a [bool],
}

/// Gives the targets of one hop consecutive places, in the order in which they are first reached.
#[derive(Default)]
pub(super) struct Places {
    /// For each row of the inverse relation, its place or `UNSEEN`.
    of_row: Vec<u32>,
    rows: Vec<u32>,
}

impl<const C: usize> Frontier<C> {
    /// The entities that a path reaches in at least one lane.
    #[inline(always)]
    pub fn entities(&self) -> &[EntityId] {
        &self.entities
    }

    /// The channels of each of [`Frontier::entities`].
    #[inline(always)]
    pub fn cells(&self) -> &[[Lanes; C]] {
        &self.cells[..self.entities.len()]
    }

    /// The edges visited on the way here, from the heads on.
    pub fn cost(&self) -> u64 {
        self.cost
    }

    /// Becomes the frontier of the empty path: each lane stands on its head.
    pub(super) fn start(&mut self, tile: &Tile) {
        self.clear(tile.queries().len());
        for (lane, query) in tile.queries().iter().enumerate() {
            if !self.entities.contains(&query.head) {
                self.entities.push(query.head);
            }
            let place = self.entities.iter().take_while(|&&entity| entity != query.head).count();
            self.cells[place].iter_mut().for_each(|channel| channel.0[lane] = 1.0);
        }
    }

    /// Lists in `sources` the (row, place) of each entity here that has `edges`, by going through
    /// whichever side is quicker. The graph has so many `entities`.
    pub(super) fn intersect(
        &mut self,
        entities: usize,
        edges: Edges,
        sources: &mut Vec<(u32, u32)>,
    ) {
        sources.clear();
        if edges.sources().len() > ROW_COST * self.entities.len() {
            let row = |(&entity, place)| Some((edges.row(entity)? as u32, place));
            return sources.extend(self.entities.iter().zip(0..).filter_map(row));
        }
        if !std::mem::replace(&mut self.is_indexed, true) {
            self.index.resize(entities, 0);
            self.entities
                .iter()
                .zip(0..)
                .for_each(|(entity, place)| self.index[entity.index()] = place);
        }
        let Some(last) = self.entities.len().checked_sub(1) else { return };
        sources.resize(edges.sources().len(), (0, 0));
        let mut found = 0;
        for (&source, row) in edges.sources().iter().zip(0..) {
            let place = self.index[source.index()].min(last as u32);
            sources[found] = (row, place);
            found += usize::from(self.entities[place as usize] == source);
        }
        sources.truncate(found);
    }

    /// Becomes the frontier one `hop` beyond `from`. `sources` pairs the places in `from` that
    /// have edges with their rows, and `edges` is the number of those edges.
    #[inline(always)]
    pub(super) fn advance(
        &mut self,
        from: &Self,
        sources: &[(u32, u32)],
        edges: usize,
        hop: &Hop,
        places: &mut Places,
    ) {
        let targets = hop.inverse.sources().len();
        self.clear(edges.min(targets));
        if places.of_row.len() < targets {
            places.of_row.resize(targets, UNSEEN);
            places.rows.resize(targets + 1, 0);
        }
        let mut sums = Sums {
            cells: &mut self.cells,
            of_row: &mut places.of_row,
            rows: &mut places.rows,
            reached: 0,
        };
        for &(row, place) in sources {
            sums.push(hop, from.entities[place as usize], row as usize, from.cells[place as usize]);
        }
        let reached = sums.reached;
        for (&row, cell) in places.rows[..reached].iter().zip(&mut self.cells) {
            places.of_row[row as usize] = UNSEEN;
            let entity = hop.inverse.sources()[row as usize];
            self.entities.push(entity);
            if let Some(walk) = cell.get_mut(BACKWARD) {
                let hidden = hop.hidden(entity, hop.relation.inverse());
                *walk = share(*walk, hop.inverse.degree(row as usize), hidden);
            }
        }
    }

    #[inline(always)]
    fn clear(&mut self, capacity: usize) {
        self.cells[..self.entities.len()].fill([Lanes::ZERO; C]);
        self.entities.clear();
        self.is_indexed = false;
        if self.cells.len() < capacity {
            self.cells.resize(capacity, [Lanes::ZERO; C]);
        }
    }
}

impl Hop<'_> {
    #[inline(always)]
    fn hidden(&self, source: EntityId, relation: RelationId) -> &[(Triple, usize)] {
        if self.flagged[source.index()] { self.tile.hidden_in(source, relation) } else { &[] }
    }
}

/// A frontier while it is being summed.
struct Sums<'a, const C: usize> {
    cells: &'a mut [[Lanes; C]],
    of_row: &'a mut [u32],
    rows: &'a mut [u32],
    reached: usize,
}

impl<const C: usize> Sums<'_, C> {
    /// Sends `cell` along every edge of `source`. A lane is zeroed before it crosses an edge that
    /// is hidden from it: subtracting afterwards would leave a rounding residue on the answer.
    #[inline(always)]
    fn push(&mut self, hop: &Hop, source: EntityId, row: usize, mut cell: [Lanes; C]) {
        let (targets, mut hidden) = (hop.edges.target_rows(row), hop.hidden(source, hop.relation));
        if let Some(walk) = cell.get_mut(FORWARD) {
            *walk = share(*walk, targets.len(), hidden);
        }
        let mut done = 0;
        while let Some((first, _)) = hidden.first() {
            let place = hop.edges.targets(row).partition_point(|&target| target < first.tail);
            let (here, later) =
                hidden.split_at(hidden.partition_point(|(edge, _)| edge.tail == first.tail));
            let mask = here.iter().fold(0, |mask, (_, lane)| mask | 1 << lane);
            self.add(&targets[done..place], &cell);
            let visible = cell.map(|channel| channel.without(mask));
            if visible[COUNT] != Lanes::ZERO {
                self.add(&targets[place..=place], &visible);
            }
            (done, hidden) = (place + 1, later);
        }
        self.add(&targets[done..], &cell);
    }

    /// The inner loop. It has no branch on whether a target is new, which could not be predicted.
    #[inline(always)]
    fn add(&mut self, targets: &[u32], cell: &[Lanes; C]) {
        for &row in targets {
            let known = self.of_row[row as usize];
            let place = known.min(self.reached as u32);
            self.of_row[row as usize] = place;
            self.rows[self.reached] = row;
            self.reached += usize::from(known == UNSEEN);
            for (sum, channel) in self.cells[place as usize].iter_mut().zip(cell) {
                *sum += *channel;
            }
        }
    }
}

/// Divides a walk's probability among those of `degree` edges that each lane sees.
#[inline(always)]
fn share(walk: Lanes, degree: usize, hidden: &[(Triple, usize)]) -> Lanes {
    match hidden {
        [] => walk * (degree as f32).recip(),
        _ => walk * visible_degree(degree, hidden).map(|left| left.max(1.0).recip()),
    }
}
