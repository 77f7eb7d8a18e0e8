//! The entities that a prefix of a body reaches, in whichever form is cheaper to extend.

use super::departure::Departure;
use super::hop::{Hop, SourceEntity, Stamps};
use super::narrow::{self, Narrow};
use super::wide::Wide;
use super::{Lanes, Tile};
use crate::graph::EntityId;

/// The channel that counts paths.
pub const COUNT: usize = 0;
/// The chance that a random walk along the body leads from the head to the entity.
pub const FORWARD: usize = 1;
/// The chance that a random walk along the inverted body leads from the entity to the head.
pub const BACKWARD: usize = 2;
/// The sum of the weights that the last hop brings to the entity: see [`super::similarity`].
pub const SIMILARITY: usize = 3;
/// How many channels there are. A frontier of `C` channels carries the first `C` of them.
pub const CHANNELS: usize = 4;

/// How many lanes must share an edge or an entity, on average, for the wide form to be used.
/// Both forms give the same bits for a query that is being answered, so this only steers speed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sharing(pub usize);

/// What a prefix reaches, with `C` channels.
#[derive(Default)]
pub struct Frontier<const C: usize> {
    narrow: Narrow<C>,
    wide: Wide<C>,
    /// Whether `narrow` is the form to read.
    is_narrow: bool,
    /// Which forms hold this frontier. Both do, if a hop from it has needed the other form.
    has_narrow: bool,
    has_wide: bool,
    /// The edges visited on the way here, from the heads on.
    pub(super) cost: u64,
}

/// One thread's buffers for taking hops, and the sources of the hop that was last planned.
#[derive(Default)]
pub(super) struct Stepper {
    /// Overrides the default threshold for the wide form, in tests.
    pub sharing: Option<Sharing>,
    /// Whether the planned hop leaves from the sources in `narrow`, and not from those in `wide`.
    is_narrow: bool,
    narrow: narrow::Sources,
    wide: Vec<SourceEntity>,
    edges: usize,
    stamps: Stamps,
    rows: Vec<u32>,
    scratch: narrow::Scratch,
}

impl<const C: usize> Frontier<C> {
    /// The entities that a path reaches. A narrow frontier lists one once for each lane that
    /// reaches it.
    #[inline(always)]
    pub fn entities(&self) -> &[EntityId] {
        if self.is_narrow { &self.narrow.entities } else { &self.wide.entities }
    }

    /// If the frontier is narrow, the lane of each of [`Frontier::entities`].
    #[inline(always)]
    pub fn lanes(&self) -> Option<&[u8]> {
        self.is_narrow.then_some(&self.narrow.lanes)
    }

    /// The channels. A wide frontier has a cell for each entity. A narrow one packs sixteen of
    /// them into a cell, and pads the last with zeros.
    #[inline(always)]
    pub fn cells(&self) -> &[[Lanes; C]] {
        if self.is_narrow { &self.narrow.cells } else { self.wide.cells() }
    }

    /// How many different entities it reaches.
    pub fn reached(&self) -> usize {
        if self.is_narrow { self.narrow.distinct } else { self.wide.entities.len() }
    }

    /// The edges visited on the way here, from the heads on. Lanes that share one count it once.
    pub fn cost(&self) -> u64 {
        self.cost
    }

    /// Calls `visit` with an entity, a lane and its channels, for each lane in the mask
    /// `wanted(entity)` in which a path leads to the entity.
    #[inline(always)]
    pub fn for_each(
        &self,
        wanted: impl Fn(EntityId) -> u16,
        mut visit: impl FnMut(EntityId, usize, [f32; C]),
    ) {
        for (place, &entity) in self.entities().iter().enumerate() {
            let wanted = wanted(entity);
            if self.is_narrow {
                let lane = usize::from(self.narrow.lanes[place]);
                if wanted >> lane & 1 == 1 {
                    visit(entity, lane, self.narrow.channels(place));
                }
            } else if wanted != 0 {
                let cell = &self.wide.cells()[place];
                for lane in super::lanes_of(wanted & cell[COUNT].above(Lanes::ZERO)) {
                    visit(entity, lane, std::array::from_fn(|channel| cell[channel].0[lane]));
                }
            }
        }
    }

    /// Calls `visit` with each entity, and each lane in which a path leads to it.
    pub fn for_each_reached(&self, mut visit: impl FnMut(EntityId, usize)) {
        self.for_each(|_| u16::MAX, |entity, lane, _| visit(entity, lane));
    }

    /// Becomes the frontier of the empty path: each lane stands on its head.
    pub(super) fn start(&mut self, tile: &Tile) {
        self.narrow.start(tile);
        (self.is_narrow, self.has_narrow, self.has_wide) = (true, true, false);
    }

    #[inline(always)]
    fn narrow(&mut self) {
        if !std::mem::replace(&mut self.has_narrow, true) {
            self.wide.narrow(&mut self.narrow);
        }
    }

    #[inline(always)]
    fn widen(&mut self, entities: usize, stamps: &mut Stamps) {
        if !std::mem::replace(&mut self.has_wide, true) {
            self.wide.widen(&self.narrow, entities, stamps);
        }
    }
}

impl Stepper {
    /// A wide visit of `C` channels takes about as long as `C` narrow ones.
    #[inline(always)]
    fn sharing<const C: usize>(&self) -> usize {
        self.sharing.map_or(C, |sharing| sharing.0)
    }

    /// Plans the `hop` that leaves `from`: finds its sources and chooses its form. Returns whether
    /// it has any edge. `entities` is the size of the graph. Only the narrow form can apply a
    /// budget.
    #[inline(always)]
    pub fn plan<const C: usize>(
        &mut self,
        from: &mut Frontier<C>,
        hop: &Hop,
        entities: usize,
    ) -> bool {
        if from.is_narrow {
            self.plan_narrow(from, hop);
            let is_shared = self.narrow.visits >= self.sharing::<C>() * self.edges;
            if self.edges > 0 && is_shared && !hop.may_cut(self.narrow.most_visits) {
                from.widen(entities, &mut self.stamps);
                self.plan_wide(from, hop);
            }
        } else {
            self.plan_wide(from, hop);
            if hop.may_cut(self.edges) && hop.may_cut(from.wide.most_visits(&self.wide, hop)) {
                from.narrow();
                self.plan_narrow(from, hop);
            }
        }
        self.edges > 0
    }

    #[inline(always)]
    fn plan_narrow<const C: usize>(&mut self, from: &Frontier<C>, hop: &Hop) {
        from.narrow.find_sources(hop, &mut self.narrow, &mut self.stamps);
        (self.is_narrow, self.edges) = (true, self.narrow.edges);
    }

    #[inline(always)]
    fn plan_wide<const C: usize>(&mut self, from: &Frontier<C>, hop: &Hop) {
        hop.find_sources(&from.wide.entities, &mut self.wide);
        let edges = self.wide.iter().map(|source| hop.edges.degree(source.row as usize)).sum();
        (self.is_narrow, self.edges) = (false, edges);
    }

    /// Takes the hop that [`Stepper::plan`] has planned for the same `from` and `hop`, and returns
    /// the number of edges visited.
    #[inline(always)]
    pub fn advance<const C: usize>(
        &mut self,
        from: &Frontier<C>,
        hop: &Hop,
        entities: usize,
        to: &mut Frontier<C>,
    ) -> usize {
        (to.is_narrow, to.has_narrow, to.has_wide) =
            (self.is_narrow, self.is_narrow, !self.is_narrow);
        let Self { stamps, scratch, rows, .. } = self;
        if !self.is_narrow {
            if C > FORWARD && hop.is_ordered {
                self.wide.sort_unstable_by_key(|source| source.row);
            }
            to.wide.advance(&from.wide, &self.wide, self.edges, hop, stamps, rows);
            return self.edges;
        }
        let visits = to.narrow.advance(&from.narrow, &self.narrow, hop, stamps, scratch);
        if to.narrow.entities.len() >= self.sharing::<C>() * to.narrow.distinct {
            to.widen(entities, &mut self.stamps);
            to.is_narrow = false;
        }
        if hop.may_cut(self.narrow.most_visits) { visits.min(self.edges) } else { self.edges }
    }

    /// The departures of the last lane of the last hop, which must have been narrow.
    pub fn departures(&self) -> &[Departure] {
        &self.scratch.departures.all
    }
}
