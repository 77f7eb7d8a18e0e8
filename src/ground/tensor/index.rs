//! The graph on the device.

use tch::{Device, Kind, Tensor};

use super::{Array, Found, Limit, TooLarge};
use crate::graph::{EntityId, Graph, RelationId};
use crate::learn::libtorch::tensor_on;

/// All relations' edges in one table, with a row for each relation and entity that has some.
/// Between batches its lists are plain tensors, which can move to another thread.
pub struct Index<T = Array> {
    /// The key `(relation, entity)` of each row, and then a sentinel, so that this is never empty.
    keys: T,
    pub(super) degrees: T,
    /// The number of each row's first edge.
    pub(super) starts: T,
    pub(super) targets: T,
    /// For each edge, its target's degree in the inverse relation.
    pub(super) inverse_degrees: T,
    /// The key `(row, target)` of each edge, which are ascending.
    edge_keys: T,
    /// Each entity's degree in all relations.
    pub links: T,
    /// A key is `owner * stride + entity`. No entity has the id `stride - 1`.
    pub stride: i64,
    /// No degree reaches this number.
    pub degree_bound: i64,
    pub device: Device,
}

impl Index<Tensor> {
    pub(super) fn new(graph: &Graph, device: Device) -> Self {
        let stride = graph.nodes() as i64 + 1;
        let [mut keys, mut degrees, mut starts, mut targets] = [(); 4].map(|()| Vec::<i64>::new());
        let (mut inverse_degrees, mut edge_keys) = (Vec::new(), Vec::new());
        for relation in (0..graph.relations()).map(RelationId::new) {
            let (edges, inverse) = (graph.edges(relation), graph.edges(relation.inverse()));
            for (row, (source, ends)) in edges.rows().enumerate() {
                edge_keys
                    .extend(ends.iter().map(|end| keys.len() as i64 * stride + end.index() as i64));
                keys.push(relation.index() as i64 * stride + source.index() as i64);
                degrees.push(ends.len() as i64);
                starts.push(targets.len() as i64);
                targets.extend(ends.iter().map(|end| end.index() as i64));
                let back = edges.target_rows(row).iter();
                inverse_degrees.extend(back.map(|&row| inverse.degree(row as usize) as f32));
            }
        }
        keys.push(i64::MAX);
        degrees.push(0);
        starts.push(targets.len() as i64);
        let entities = (0..graph.nodes()).map(EntityId::new);
        let links: Vec<_> = entities.map(|entity| graph.links(entity).len() as i64).collect();
        Self {
            keys: tensor_on(device, &keys),
            degrees: tensor_on(device, &degrees),
            starts: tensor_on(device, &starts),
            targets: tensor_on(device, &targets),
            inverse_degrees: tensor_on(device, &inverse_degrees),
            edge_keys: tensor_on(device, &edge_keys),
            degree_bound: links.iter().chain(&degrees).max().map_or(1, |degree| degree + 1),
            links: tensor_on(device, &links),
            stride,
            device,
        }
    }

    pub(super) fn borrowed(&self) -> Index {
        Index {
            keys: Array::resident(&self.keys),
            degrees: Array::resident(&self.degrees),
            starts: Array::resident(&self.starts),
            targets: Array::resident(&self.targets),
            inverse_degrees: Array::resident(&self.inverse_degrees),
            edge_keys: Array::resident(&self.edge_keys),
            links: Array::resident(&self.links),
            stride: self.stride,
            degree_bound: self.degree_bound,
            device: self.device,
        }
    }
}

impl Index {
    /// The key of `entity` under `owner`.
    pub fn key(&self, owner: usize, entity: EntityId) -> usize {
        owner * self.stride as usize + entity.index()
    }

    /// The keys of each of `owners` with entity 0, to which entities are then added.
    pub fn bases(&self, owners: impl Iterator<Item = usize>) -> Array {
        Array::indices(self.device, owners.map(|owner| self.key(owner, EntityId::new(0))))
    }

    /// The rows of keys `(relation, entity)`.
    pub(super) fn rows(&self, keys: &Array) -> Found {
        Found::new(&self.keys, keys)
    }

    /// The degree of each key `(relation, entity)`.
    pub fn degrees(&self, keys: &Array) -> Array {
        self.rows(keys).values(&self.degrees)
    }

    /// For each key `(relation, entity)`, how many of its targets have ids below its entry in
    /// `ends`.
    pub fn targets_before(&self, keys: &Array, ends: &Array) -> Array {
        let rows = self.rows(keys);
        let places = self.edge_keys.rank_of(&(&rows.places * self.stride + ends));
        (places - &self.starts.take(&rows.places)) * &rows.is_found
    }

    /// The edges that leave each key `(relation, entity)`, as the key's index and the edge's
    /// target. It waits for the device to count them, and fails unless `limit` has room for `bytes`
    /// for each.
    pub fn edges(&self, keys: &Array, limit: Limit, bytes: usize) -> Result<[Array; 2], TooLarge> {
        let rows = self.rows(keys);
        let degrees = rows.values(&self.degrees);
        let [total] = Array::download::<i64, 1>([&degrees.map(|it| it.sum(Kind::Int64))]);
        let total = total[0] as usize;
        limit.allow(total * bytes)?;
        let shifts = self.starts.take(&rows.places) - &(degrees.running_sum() - &degrees);
        let places = degrees.repeat_places(total);
        let targets =
            self.targets.take(&(shifts.take(&places) + &Array::counting(self.device, total)));
        Ok([places, targets])
    }
}
