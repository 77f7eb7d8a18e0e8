//! One level of all the tries of a batch, in three stages.
//!
//! [`LevelDepartures`] are the entities that have an edge to follow. [Crossing](super::crossing)
//! them gives [`Arrivals`], sorted by where they end, and summing those gives the next
//! [`LevelFrontier`].
//!
//! The host must know an array's size to ask for it, and learning a size means waiting for the
//! device. So departures are sought before the frontier is summed, among as many rows as it might
//! have, and one wait then tells the sizes of both.

use tch::Tensor;

use super::branch::Branch;
use super::hidden::HiddenOnDevice;
use super::{Array, Found, Groups, Index, Limit, ROW_BYTES, Task, TooLarge};
use crate::ground::{BACKWARD, Lanes, SIMILARITY};

/// The most bytes of indices that are held for each departure, possible or real.
pub const DEPARTURE_BYTES: usize = 96;
/// The bytes of the indices that describe an edge while the edges are grouped.
pub const EDGE_BYTES: usize = 32;
/// The temporary rows of lanes for each row, while a walk is divided by the degrees.
const SHARING_ROWS: usize = 5;

/// The rows `(branch, entity)` that a level reaches, sorted.
pub struct LevelFrontier {
    pub keys: Array,
    /// For each channel, the sixteen lanes of each row.
    pub channels: Vec<Array>,
    /// The affinities of each row, if the frontier has all the channels.
    pub affinities: Option<Array>,
}

/// For each branch, an item for each row that its parent may have.
pub struct LevelDepartures {
    pub branches: Array,
    pub entities: Array,
    /// Its row in the parent's frontier, and in the index.
    pub places: Array,
    pub rows: Array,
    /// 0 if it has no edge, or if the parent has fewer rows.
    pub degrees: Array,
    /// Running totals over the branches: of their edges, and of their items that have any edge.
    pub edges: Array,
    pub sources: Array,
}

/// The edges that a level has followed.
pub struct Arrivals {
    /// The edges by the key `(branch, target)`.
    pub groups: Groups,
    /// For each channel, what the sources send.
    pub cells: Vec<Array>,
    /// The row of `cells` that each edge carries.
    pub sources: Array,
    /// Each edge's number in the index, and the hidden edges. `None` at the heads, before any hop.
    pub crossed: Option<(Array, HiddenOnDevice)>,
}

impl LevelDepartures {
    /// The departures of `branches` from `arrivals`. `firsts` has the first row there of each of
    /// their `parents`.
    pub fn new(
        index: &Index,
        branches: &[Branch],
        parents: &[Branch],
        arrivals: &Arrivals,
        firsts: &Array,
        limit: Limit,
    ) -> Result<Self, TooLarge> {
        let counts = || branches.iter().map(|branch| parents[branch.parent].rows);
        let total = counts().sum();
        limit.allow((total + branches.len()) * DEPARTURE_BYTES)?;
        let counts = Array::indices(index.device, counts());
        let (owners, ends) = (counts.repeat_places(total), counts.running_sum());

        let parents = Array::indices(index.device, branches.iter().map(|branch| branch.parent));
        let shifts = firsts.take(&parents) - &(&ends - &counts);
        let places = shifts.take(&owners) + &Array::counting(index.device, total);
        // A row beyond the parent's own has a larger key, and so becomes no entity.
        let entities = arrivals.groups.keys.take(&places) - &(parents * index.stride).take(&owners);
        let entities = entities.map(|entities| entities.clamp_max(index.stride - 1));

        let relations = index.bases(branches.iter().map(|branch| branch.relation.index()));
        let rows = index.rows(&(relations.take(&owners) + &entities));
        let (degrees, lasts) = (rows.values(&index.degrees), ends - 1);
        Ok(Self {
            edges: degrees.running_sum().take(&lasts),
            sources: degrees.is_positive().running_sum().take(&lasts),
            branches: owners,
            rows: rows.places,
            entities,
            places,
            degrees,
        })
    }

    /// Keeps the items that have an edge, of which there are `count`.
    pub fn narrowed(self, count: usize) -> Self {
        let kept = self.degrees.set_places(count);
        Self {
            branches: self.branches.take(&kept),
            entities: self.entities.take(&kept),
            places: self.places.take(&kept),
            rows: self.rows.take(&kept),
            degrees: self.degrees.take(&kept),
            ..self
        }
    }
}

impl Arrivals {
    /// The start of a walk: each lane of each task arrives at its head, in `channels` channels.
    pub fn at_heads(
        index: &Index,
        tasks: &[Task],
        channels: usize,
        limit: Limit,
    ) -> Result<Self, TooLarge> {
        let (mut keys, mut cells) = (Vec::new(), Vec::new());
        for (number, task) in tasks.iter().enumerate() {
            for (lane, query) in task.tile.queries().iter().enumerate() {
                keys.push(index.key(number, query.head));
                cells.push(Lanes::from_fn(|other| f32::from(other == lane)));
            }
        }
        limit.allow(keys.len() * (channels * ROW_BYTES + EDGE_BYTES + Groups::KEY_BYTES))?;
        Ok(Self {
            cells: (0..channels).map(|_| Array::lanes(index.device, &cells)).collect(),
            sources: Array::counting(index.device, cells.len()),
            groups: Groups::new(&Array::indices(index.device, keys), cells.len()),
            crossed: None,
        })
    }

    /// Sums the arrivals at each of the first `rows` keys, which the first `live` edges in the
    /// groups' order have. The other edges carry nothing. They are most of those that a budget cuts,
    /// and a GPU would sum them all in one thread.
    pub fn sum(
        self,
        index: &Index,
        rows: usize,
        live: usize,
        limit: Limit,
    ) -> Result<LevelFrontier, TooLarge> {
        let Self { groups, cells, sources, crossed } = self;
        let hidden = crossed.as_ref().map_or(0, |(_, hidden)| hidden.heads.len());
        let row_bytes = EDGE_BYTES + (cells.len() + SHARING_ROWS) * ROW_BYTES;
        limit.allow((rows + hidden) * row_bytes + sources.len() * size_of::<i64>())?;
        let (starts, sources) = (groups.starts(rows), sources.take(&groups.order.slice(0..live)));
        let sum = |cells: Array| cells.group_sums(&sources, &starts);
        let mut channels: Vec<_> = cells.into_iter().map(sum).collect();

        let keys = groups.keys.slice(0..rows);
        let Some(sums) = channels.get(SIMILARITY) else {
            return Ok(LevelFrontier { keys, channels, affinities: None });
        };
        let mut affinities = sums * sums;
        if let Some((edges, hidden)) = crossed.filter(|_| rows > 0) {
            let first_edges = edges.take(&groups.order.take(&starts));
            let degrees = index.inverse_degrees.take(&first_edges);
            let degrees = hidden.visible(&degrees, &Found::new(&keys, &hidden.tails));
            let shares = degrees.map(|degrees| degrees.clamp_min(1.0)).map(Tensor::reciprocal);
            channels[BACKWARD] = &channels[BACKWARD] * &shares;
            affinities = affinities * &shares;
        }
        Ok(LevelFrontier { keys, channels, affinities: Some(affinities) })
    }
}
