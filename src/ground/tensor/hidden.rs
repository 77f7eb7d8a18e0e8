//! The edges that some lanes must not see, at one level of the tries.
//!
//! They are few, so the host lists them for each branch, and the device looks up whether the branch
//! reaches them. An edge that is not reached adds zero to an arbitrary row.

use tch::{Kind, Tensor};

use super::branch::Branch;
use super::{Array, Found, Index, Task};
use crate::graph::Graph;
use crate::ground::{LANES, Lanes};

/// Each hidden edge that a branch's relation has, for each branch.
#[derive(Default)]
pub struct HiddenList {
    heads: Vec<usize>,
    tails: Vec<usize>,
    offsets: Vec<usize>,
    lanes: Vec<Lanes>,
    visible_before: Vec<Lanes>,
}

/// A [`HiddenList`] on the device.
pub struct HiddenOnDevice {
    /// The keys `(branch, entity)` of each edge's two ends.
    pub heads: Array,
    pub tails: Array,
    /// The edge's place among those of its head.
    pub offsets: Array,
    /// 1 in each lane that must not see it.
    pub lanes: Array,
    /// How many of its head's earlier edges each lane sees.
    visible_before: Array,
}

impl HiddenList {
    pub fn new(graph: &Graph, index: &Index, tasks: &[Task], branches: &[Branch]) -> Self {
        let mut list = Self::default();
        for (number, branch) in branches.iter().enumerate().filter(|(_, branch)| branch.rows > 0) {
            // The head of the last edge, and how many of its edges each lane has had hidden.
            let (mut head, mut earlier) = (None, Lanes::ZERO);
            for lanes in tasks[branch.task].tile.hidden().chunk_by(|a, b| a.edge == b.edge) {
                let edge = lanes[0].edge;
                if edge.relation != branch.relation {
                    continue;
                }
                let targets = graph.edges(edge.relation).from(edge.head);
                let mut flags = Lanes::ZERO;
                lanes.iter().for_each(|hidden| flags.0[hidden.lane] = 1.0);
                list.heads.push(index.key(number, edge.head));
                list.tails.push(index.key(number, edge.tail));
                let offset = targets.partition_point(|&target| target < edge.tail);
                if head.replace(edge.head) != Some(edge.head) {
                    earlier = Lanes::ZERO;
                }
                list.offsets.push(offset);
                list.visible_before.push(Lanes::splat(offset as f32) - earlier);
                earlier += flags;
                list.lanes.push(flags);
            }
        }
        list
    }

    pub fn len(&self) -> usize {
        self.heads.len()
    }

    pub fn upload(self, index: &Index) -> HiddenOnDevice {
        HiddenOnDevice {
            heads: Array::indices(index.device, self.heads),
            tails: Array::indices(index.device, self.tails),
            offsets: Array::indices(index.device, self.offsets),
            lanes: Array::lanes(index.device, &self.lanes),
            visible_before: Array::lanes(index.device, &self.visible_before),
        }
    }
}

impl HiddenOnDevice {
    /// For each row, how many of its `degrees` edges each lane sees. `ends` are the rows that the
    /// hidden edges touch.
    pub fn visible(&self, degrees: &Array, ends: &Found) -> Array {
        let degrees = degrees.map(|degrees| degrees.to_kind(Kind::Float)).rows_of(1);
        let degrees = degrees.map(|degrees| degrees.repeat([1, LANES as i64]));
        degrees.add_at(&ends.places, &(&self.lanes * &ends.is_found.rows_of(1) * -1.0))
    }

    /// For each source and lane, the offset among the source's edges, hidden ones included, at
    /// which the lane has passed `followed` visible ones. `heads` are the sources of the hidden
    /// edges.
    pub fn ends(&self, followed: &Array, heads: &Found) -> Array {
        let is_passed = followed.take(&heads.places).zip(&self.visible_before, Tensor::gt_tensor);
        followed.add_at(&heads.places, &(&self.lanes * &is_passed * &heads.is_found.rows_of(1)))
    }
}
