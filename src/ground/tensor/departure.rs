//! Which lanes go on from each source, along how many edges, and with what weight. The native
//! [`departure`](crate::ground::departure) and [`similarity`] say what is computed.

use tch::{Kind, Tensor};

use super::branch::Branch;
use super::{Array, Task};
use crate::graph::Graph;
use crate::ground::{LANES, similarity};

/// An upper bound on a rank, which is the bits of 1.0 less the bits of a priority.
const RANKS: i64 = 1 << 30;
/// Stands for the edge limit of a lane that has none.
const UNLIMITED: usize = 1 << 40;

/// The sources of one level, each with a row of lanes.
pub struct LevelSources<'a> {
    pub tasks: &'a [Task<'a>],
    pub branches: &'a [Branch],
    /// The branch of each, ascending, and its entity.
    pub owners: &'a Array,
    pub entities: &'a Array,
    /// The edges that each lane sees, or 0 where no path leads to the source.
    pub degrees: &'a Array,
}

impl LevelSources<'_> {
    /// The unrounded weights of sources that have these `affinities`, `depth` hops from the heads.
    pub fn weights(&self, affinities: &Array, depth: usize) -> Array {
        let mut is_silent = self.degrees.map(|degrees| degrees.eq(0));
        if depth > 0 {
            is_silent = is_silent.zip(&self.is_head(), Tensor::logical_or);
        }
        let affinities = affinities.filled(&is_silent, 0.0);
        let highest = self.by_branch(&affinities, Array::group_maxima);
        let highest = highest.map(|it| it.clamp_min(f64::from(similarity::LEAST_AFFINITY)));
        let ratios = affinities * &highest.map(Tensor::reciprocal);
        if depth < 2 {
            return root(&root(&ratios));
        }
        let ratios = ratios.map(|ratios| ratios.clamp_min(f64::from(similarity::LEAST_RATIO)));
        &ratios * &ratios
    }

    /// The `weights`, rounded for exact sums, and zero in the lanes that have `followed` no edge.
    pub fn rounded(&self, weights: &Array, followed: &Array) -> Array {
        let departs = followed.map(|followed| followed.clamp_max(1.0));
        let departures = self.by_branch(&departs, Array::group_sums);
        (weights + &departures - &departures) * &departs
    }

    /// The most edges that each lane of each branch may follow, or `None` if no budget can cut.
    pub fn limits(&self, graph: &Graph) -> Option<Vec<usize>> {
        let may_cut = |branch: &Branch| {
            let limit = branch.budget.along(graph.edges(branch.relation).len());
            limit.is_some_and(|limit| branch.edges > limit)
        };
        let of_branch = |branch: &Branch| {
            let mut visible = [graph.edges(branch.relation).len(); LANES];
            let hidden = self.tasks[branch.task].tile.hidden().iter();
            for hidden in hidden.filter(|hidden| hidden.edge.relation == branch.relation) {
                visible[hidden.lane] -= 1;
            }
            visible.map(|visible| branch.budget.along(visible).unwrap_or(UNLIMITED))
        };
        self.branches
            .iter()
            .any(may_cut)
            .then(|| self.branches.iter().flat_map(of_branch).collect())
    }

    /// The edges that each lane follows from each source, within these `limits`.
    pub fn within(&self, limits: Vec<usize>, weights: &Array) -> Array {
        let device = weights.device();
        let priorities = weights / &self.degrees.map(|degrees| degrees.clamp_min(1.0));
        let bits = priorities.map(|it| it.view_dtype(Kind::Int).to_kind(Kind::Int64));
        drop(priorities);
        let lanes = Array::counting(device, LANES).rows_of(LANES);
        let queries = (self.owners * LANES as i64).rows_of(1) + &lanes;
        let keys = (queries * RANKS - &bits + i64::from(1f32.to_bits())).flat();
        drop(bits);
        // The sources of a branch are in the order of their ids, which a stable sort keeps.
        let (keys, order) = keys.map_to_two(|keys| keys.sort_stable(true, 0, false));
        let degrees = self.degrees.flat().take(&order).map(|it| it.to_kind(Kind::Int64));
        let before = degrees.running_sum() - &degrees;

        let firsts = keys.rank_of(&(Array::counting(device, limits.len()) * RANKS));
        let firsts = firsts.map(|firsts| firsts.clamp_max(keys.len() as i64 - 1));
        let ends = before.take(&firsts) + &Array::indices(device, limits);
        let left = ends.take(&keys.map(|keys| keys.floor_divide_scalar(RANKS))) - &before;
        drop((keys, before));
        let followed = left.map(|left| left.clamp_min(0)).zip(&degrees, Tensor::minimum);
        drop((left, degrees));
        let followed = followed.scattered(&order, order.len(), 0);
        followed.map(|followed| followed.to_kind(Kind::Float)).rows_of(LANES)
    }

    /// For each source, the lanes whose head it is.
    fn is_head(&self) -> Array {
        let of_branch = |branch: &Branch| -> [usize; LANES] {
            let queries = self.tasks[branch.task].tile.queries();
            std::array::from_fn(|lane| queries.get(lane).map_or(0, |query| query.head.index()))
        };
        let heads = Array::indices(self.owners.device(), self.branches.iter().flat_map(of_branch));
        heads.rows_of(LANES).take(self.owners).zip(&self.entities.rows_of(1), Tensor::eq_tensor)
    }

    /// For each source, what `reduce` makes of the `rows` of all the sources of its branch.
    fn by_branch(&self, rows: &Array, reduce: impl Fn(&Array, &Array, &Array) -> Array) -> Array {
        let device = rows.device();
        let starts = self.owners.rank_of(&Array::counting(device, self.branches.len()));
        reduce(rows, &Array::counting(device, rows.len()), &starts).take(self.owners)
    }
}

/// Correctly rounded square roots. On some CPUs, libtorch's single-precision ones are not.
fn root(values: &Array) -> Array {
    values.map(|it| it.to_kind(Kind::Double)).map(Tensor::sqrt).map(|it| it.to_kind(Kind::Float))
}
