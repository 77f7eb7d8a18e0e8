//! One level of all the tries of a batch, in three stages.
//!
//! [`Departures`] are the entities that have an edge to follow. Following them all gives
//! [`Arrivals`], sorted by where they end, and summing those gives the next [`Frontier`].
//!
//! The host must know an array's size to ask for it, and learning a size means waiting for the
//! device. So departures are sought before the frontier is summed, among as many rows as it might
//! have, and one wait then tells the sizes of both.

use tch::Kind;

use super::branch::Branch;
use super::hidden::{Hidden, HiddenList};
use super::{Array, Found, Groups, Index, Limit, ROW_BYTES, Task, TooLarge};
use crate::graph::Graph;
use crate::ground::{BACKWARD, COUNT, FORWARD, Lanes};

/// The most bytes of indices that are held for each departure, possible or real.
const DEPARTURE_BYTES: usize = 96;
/// The bytes of the indices that describe an edge while the edges are grouped.
const EDGE_BYTES: usize = 32;
/// The rows of lanes that dividing a walk holds, beside the walk itself.
const SHARING_ROWS: usize = 4;

/// The rows `(branch, entity)` that a level reaches, sorted.
pub struct Frontier {
    pub keys: Array,
    /// For each channel, the sixteen lanes of each row.
    pub channels: Vec<Array>,
}

/// For each branch, an item for each row that its parent may have.
pub struct Departures {
    branches: Array,
    entities: Array,
    /// Its row in the parent's frontier, and in the index.
    places: Array,
    rows: Array,
    /// 0 if it has no edge, or if the parent has fewer rows.
    degrees: Array,
    /// For the branches up to each, their edges, and their items that have any.
    pub edges: Array,
    pub sources: Array,
}

/// The edges that a level has followed.
pub struct Arrivals {
    /// The edges by the key `(branch, target)`.
    pub groups: Groups,
    /// For each channel, what the sources send.
    cells: Vec<Array>,
    /// The row of `cells` that each edge carries.
    sources: Array,
    /// Each edge's number in the index, and those that are hidden. The heads arrive by no edge.
    crossed: Option<(Array, Hidden)>,
}

impl Departures {
    /// The departures of `branches` from `arrivals`, in which each of their `parents` has the rows
    /// from its number in `firsts` on.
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

    /// Keeps the items that have an edge and whose branch has rows, of which there are `count`.
    fn narrowed(self, branches: &[Branch], count: usize) -> Self {
        let is_kept: Vec<_> = branches.iter().map(|branch| branch.rows > 0).collect();
        let is_kept = Array::upload(self.degrees.device(), &is_kept).take(&self.branches);
        let kept = (is_kept & &self.degrees).set_places(count);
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

/// A step from a frontier along the edges of some branches.
pub struct Crossing<'a> {
    pub graph: &'a Graph,
    pub index: &'a Index,
    pub tasks: &'a [Task<'a>],
    /// Those without rows are not followed.
    pub branches: &'a [Branch],
    /// How many departures of the others have an edge.
    pub sources: usize,
}

impl Crossing<'_> {
    pub fn cross(
        &self,
        from: Frontier,
        by: Departures,
        limit: Limit,
    ) -> Result<Arrivals, TooLarge> {
        let Self { graph, index, tasks, branches, sources } = *self;
        let hidden = HiddenList::new(graph, index, tasks, branches);
        let edges: usize = branches.iter().map(|branch| branch.edges).sum();
        let row_bytes = DEPARTURE_BYTES + (from.channels.len() + SHARING_ROWS) * ROW_BYTES;
        limit.allow(
            2 * by.degrees.len()
                + (sources + 2 * hidden.len()) * row_bytes
                + edges * (EDGE_BYTES + Groups::KEY_BYTES),
        )?;
        let most_rows = hidden.len() + branches.iter().map(|branch| branch.rows).sum::<usize>();
        let (by, hidden) = (by.narrowed(branches, sources), hidden.upload(index));
        let mut cells: Vec<_> = from.channels.iter().map(|rows| rows.take(&by.places)).collect();
        drop(from);

        let bases = &by.branches * index.stride;
        let heads = Found::new(&(&bases + &by.entities), &hidden.heads);
        if let Some(walks) = cells.get_mut(FORWARD) {
            *walks = hidden.share(walks, &by.degrees, &heads);
        }
        let (mut carried, firsts) =
            (by.degrees.repeat_places(edges), by.degrees.running_sum() - &by.degrees);
        let shifts = index.starts.take(&by.rows) - &firsts;
        let numbers = shifts.take(&carried) + &Array::counting(index.device, edges);
        let mut keys = index.targets.take(&numbers) + &bases.take(&carried);

        if hidden.heads.len() > 0 {
            // A hidden edge carries a copy of its source's cell in which its lanes are zero.
            // Subtracting afterwards would leave a rounding residue on the answer.
            let places = (firsts.take(&heads.places) + &hidden.offsets) * &heads.is_found;
            let copies = Array::counting(index.device, places.len()) + sources as i64;
            carried = carried.add_at(&places, &((copies - &heads.places) * &heads.is_found));
            let is_hidden = hidden.lanes.is_positive();
            for rows in &mut cells {
                *rows = Array::concat([&*rows, &rows.take(&heads.places).filled(&is_hidden, 0.0)]);
            }
            // One that then carries nothing is sorted behind the last branch.
            let paths = cells[COUNT].slice(sources..cells[COUNT].len());
            let is_empty = paths.map(|paths| paths.amax(1, false)).map(|most| most.eq(0));
            let beyond = branches.len() as i64 * index.stride;
            let moves =
                (is_empty & &heads.is_found).map(|flags| flags.to_kind(Kind::Int64)) * beyond;
            keys = keys.add_at(&places, &moves);
        }
        let groups = Groups::new(&keys, most_rows);
        Ok(Arrivals { groups, cells, sources: carried, crossed: Some((numbers, hidden)) })
    }
}

impl Arrivals {
    /// Each lane of each task arriving at its head, with so many `channels`.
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

    /// Sums the arrivals at each of the first `rows` keys, which are all that branches have.
    pub fn sum(self, index: &Index, rows: usize, limit: Limit) -> Result<Frontier, TooLarge> {
        let Self { groups, cells, sources, crossed } = self;
        let hidden = crossed.as_ref().map_or(0, |(_, hidden)| hidden.heads.len());
        let row_bytes = EDGE_BYTES + (cells.len() + SHARING_ROWS) * ROW_BYTES;
        limit.allow((rows + 1 + hidden) * row_bytes + sources.len() * size_of::<i64>())?;
        // One more group takes whatever follows those rows.
        let (starts, sources) = (groups.starts(rows + 1), sources.take(&groups.order));
        let sum = |cells: Array| cells.group_sums(&sources, &starts).slice(0..rows);
        let mut channels: Vec<_> = cells.into_iter().map(sum).collect();

        let keys = groups.keys.slice(0..rows);
        if let Some((walks, (edges, hidden))) = channels.get_mut(BACKWARD).zip(crossed)
            && rows > 0
        {
            let first_edges = edges.take(&groups.order.take(&starts.slice(0..rows)));
            let degrees = index.inverse_degrees.take(&first_edges);
            *walks = hidden.share(walks, &degrees, &Found::new(&keys, &hidden.tails));
        }
        Ok(Frontier { keys, channels })
    }
}
