//! A step from a frontier along the edges that its lanes follow.

use tch::{Kind, Tensor};

use super::branch::Branch;
use super::departure::LevelSources;
use super::hidden::{HiddenList, HiddenOnDevice};
use super::level::{Arrivals, DEPARTURE_BYTES, EDGE_BYTES, LevelDepartures, LevelFrontier};
use super::{Array, DeviceBatch, Found, Groups, ROW_BYTES, Task, TooLarge};
use crate::ground::{COUNT, FORWARD, SIMILARITY};

/// The temporary rows of lanes for each source, beside its channels, while its departure is
/// computed. Most of them hold the keys that a budget sorts.
const DECIDING_ROWS: usize = 24;
/// The temporary rows of lanes for each edge, beside its channels, if some lanes must skip edges.
const MASKING_ROWS: usize = 3;

/// One level's step.
pub struct Crossing<'a> {
    pub batch: DeviceBatch<'a>,
    pub tasks: &'a [Task<'a>],
    /// How many hops come before it.
    pub depth: usize,
    /// How many departures have an edge.
    pub sources: usize,
}

/// The edges that leave the sources, each source's in turn.
struct Expansion {
    /// For each source, how many of its edges are here, and the place of the first.
    lengths: Array,
    firsts: Array,
    /// For each edge, its source and its place among that source's.
    sources: Array,
    offsets: Array,
}

impl Crossing<'_> {
    /// Follows the edges of the `branches` that have rows, and lowers the `edges` of any branch
    /// that a budget cuts.
    pub fn cross(
        &self,
        branches: &mut [Branch],
        from: LevelFrontier,
        by: LevelDepartures,
    ) -> Result<Arrivals, TooLarge> {
        let DeviceBatch { graph, index, limit } = self.batch;
        let hidden = HiddenList::new(graph, index, self.tasks, branches);
        let channels = from.channels.len();
        let row_bytes = DEPARTURE_BYTES + (channels + DECIDING_ROWS) * ROW_BYTES;
        limit.allow(
            2 * by.degrees.len() + (self.sources + hidden.len() + branches.len()) * row_bytes,
        )?;
        let (by, hidden) = (by.narrowed(self.sources), hidden.upload(index));
        let bases = &by.branches * index.stride;
        let heads = Found::new(&(&bases + &by.entities), &hidden.heads);
        let mut cells: Vec<_> = from.channels.iter().map(|rows| rows.take(&by.places)).collect();
        let affinities = from.affinities.as_ref().map(|rows| rows.take(&by.places));
        drop(from);

        let degrees = hidden.visible(&by.degrees, &heads) * &cells[COUNT].is_positive();
        let (tasks, owners, entities) = (self.tasks, &by.branches, &by.entities);
        let sources = LevelSources { tasks, branches, owners, entities, degrees: &degrees };
        let mut cut = None;
        if let Some(affinities) = affinities {
            let weights = sources.weights(&affinities, self.depth);
            cut = sources.limits(graph).map(|limits| sources.within(limits, &weights));
            cells[SIMILARITY] = sources.rounded(&weights, cut.as_ref().unwrap_or(&degrees));
            let shares = degrees.map(|degrees| degrees.clamp_min(1.0)).map(Tensor::reciprocal);
            cells[FORWARD] = shares * &cells[FORWARD];
        }

        let is_masked = cut.is_some() || hidden.heads.len() > 0;
        let ends = hidden.ends(cut.as_ref().unwrap_or(&degrees), &heads);
        let lengths = match cut {
            Some(_) => shorten(branches, &by, &ends),
            None => by.degrees.flat(),
        };
        let count: usize = branches.iter().map(|branch| branch.edges).sum();
        let rows = if is_masked { channels + MASKING_ROWS } else { 0 };
        let edge_bytes = 2 * EDGE_BYTES + Groups::KEY_BYTES + rows * ROW_BYTES;
        limit.allow(count * edge_bytes + (self.sources + hidden.heads.len()) * row_bytes)?;
        let edges = Expansion::new(lengths, count);
        let numbers = index.starts.take(&by.rows).take(&edges.sources) + &edges.offsets;
        let mut keys = index.targets.take(&numbers) + &bases.take(&edges.sources);

        let mut carried = edges.sources.flat();
        if is_masked {
            // A lane is zeroed before it crosses an edge that it does not follow. Subtracting
            // afterwards would leave a rounding residue on the answer.
            let is_followed = edges.is_followed(&ends, &hidden, &heads);
            cells.iter_mut().for_each(|rows| *rows = rows.take(&edges.sources) * &is_followed);
            carried = Array::counting(index.device, count);
            // An edge that then carries nothing is sorted behind the last branch.
            let is_empty =
                is_followed.map(|lanes| lanes.any_dim(1, false)).map(Tensor::logical_not);
            let beyond = branches.len() as i64 * index.stride;
            keys = keys.zip(&is_empty, |keys, is_empty| keys.masked_fill(is_empty, beyond));
        }
        let groups = Groups::new(&keys, 1 + branches.iter().map(|it| it.rows).sum::<usize>());
        Ok(Arrivals { groups, cells, sources: carried, crossed: Some((numbers, hidden)) })
    }
}

/// For each source, how many of its edges any lane gets to, given where each lane `ends`. It waits
/// for the device, to update the sizes of the `branches`.
fn shorten(branches: &mut [Branch], by: &LevelDepartures, ends: &Array) -> Array {
    let lengths = ends.map(|ends| ends.amax(1, false)).map(|most| most.to_kind(Kind::Int64));
    // No list of edges may be empty.
    let lengths = lengths.map(|lengths| lengths.clamp_min(1));
    let none = Array::indices(ends.device(), branches.iter().map(|_| 0));
    let [sums] = Array::download::<i64, 1>([&none.add_at(&by.branches, &lengths)]);
    for (branch, edges) in branches.iter_mut().zip(sums) {
        branch.edges = edges as usize;
        branch.rows = branch.rows.min(branch.edges);
    }
    lengths
}

impl Expansion {
    /// The first edges of each source, in these `lengths`, which add up to `count`.
    fn new(lengths: Array, count: usize) -> Self {
        let (sources, firsts) = (lengths.repeat_places(count), lengths.running_sum() - &lengths);
        let offsets = Array::counting(lengths.device(), count) - &firsts.take(&sources);
        Self { lengths, firsts, sources, offsets }
    }

    /// For each edge, the lanes that follow it: it is before their `ends`, and not `hidden` from
    /// them.
    fn is_followed(&self, ends: &Array, hidden: &HiddenOnDevice, heads: &Found) -> Array {
        let is_before = ends.take(&self.sources).zip(&self.offsets.rows_of(1), Tensor::gt_tensor);
        let lengths = self.lengths.take(&heads.places);
        let is_here = lengths.zip(&hidden.offsets, Tensor::gt_tensor) & &heads.is_found;
        let places = (self.firsts.take(&heads.places) + &hidden.offsets) * &is_here;
        let open = is_before.map(|flags| flags.to_kind(Kind::Float));
        open.add_at(&places, &(&hidden.lanes * &is_here.rows_of(1) * -1.0)).is_positive()
    }
}
