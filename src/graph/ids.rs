//! The numbers that stand for entities and relations, and the triples made of them.

use std::cell::Cell;

use bytemuck::{Pod, Zeroable};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};

/// Exclusive upper bounds on the entity and relation ids in a stored payload.
#[derive(Clone, Copy)]
pub struct Limits {
    pub entities: usize,
    pub relations: usize,
}

thread_local! {
    /// The limits for the payload that this thread is decoding. Messages between ranks have none.
    static LIMITS: Cell<Limits> =
        const { Cell::new(Limits { entities: usize::MAX, relations: usize::MAX }) };
}

impl Limits {
    /// Allows no id at all, for a payload that belongs to no graph.
    pub const NONE: Self = Self { entities: 0, relations: 0 };

    /// Runs `decode`, during which deserialising any id beyond these limits fails.
    pub fn enforce<T>(self, decode: impl FnOnce() -> T) -> T {
        let outer = LIMITS.replace(self);
        let decoded = decode();
        LIMITS.set(outer);
        decoded
    }
}

fn id_below<'de, D: Deserializer<'de>>(limit: usize, deserializer: D) -> Result<u32, D::Error> {
    let id = u32::deserialize(deserializer)?;
    if (id as usize) < limit { Ok(id) } else { Err(D::Error::custom("the graph has no such id")) }
}

/// An entity of one graph.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[derive(Pod, Zeroable, Serialize)]
#[repr(transparent)]
pub struct EntityId(u32);

impl<'de> Deserialize<'de> for EntityId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        id_below(LIMITS.get().entities, deserializer).map(Self)
    }
}

impl EntityId {
    #[inline]
    pub fn new(index: usize) -> Self {
        Self(index as u32)
    }

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A relation read in one direction: the k-th named relation is `2k`, and its inverse `2k + 1`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[derive(Pod, Zeroable, Serialize)]
#[repr(transparent)]
pub struct RelationId(u32);

impl<'de> Deserialize<'de> for RelationId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        id_below(LIMITS.get().relations, deserializer).map(Self)
    }
}

impl RelationId {
    /// The relation at `index` in a table that holds both directions.
    #[inline]
    pub fn new(index: usize) -> Self {
        Self(index as u32)
    }

    /// The named relation at `position`, from head to tail.
    pub fn forward(position: usize) -> Self {
        Self::new(2 * position)
    }

    /// The place in a table that holds both directions.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The place among the named relations, which is the same for both directions.
    #[inline]
    pub fn position(self) -> usize {
        self.index() / 2
    }

    #[inline]
    pub fn inverse(self) -> Self {
        Self(self.0 ^ 1)
    }

    #[inline]
    pub fn is_inverse(self) -> bool {
        self.0 & 1 == 1
    }
}

/// A fact `relation(head, tail)`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[derive(Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Triple {
    pub relation: RelationId,
    pub head: EntityId,
    pub tail: EntityId,
}

impl Triple {
    pub fn new(head: EntityId, relation: RelationId, tail: EntityId) -> Self {
        Self { relation, head, tail }
    }

    /// The same fact, read from tail to head.
    pub fn inverse(self) -> Self {
        Self::new(self.tail, self.relation.inverse(), self.head)
    }

    /// The same fact in the direction in which the data states it: with a forward relation.
    pub fn as_stated(self) -> Self {
        if self.relation.is_inverse() { self.inverse() } else { self }
    }

    /// Sorts `triples` and removes duplicates.
    pub fn sort_distinct(triples: &mut Vec<Self>) {
        let largest = triples.iter().map(|triple| triple.head.0.max(triple.tail.0)).max();
        let bits = u32::BITS - largest.unwrap_or(0).leading_zeros();
        // Two stable radix sorts: by head and tail, packed into few bits, and then by relation.
        radsort::sort_by_key(triples, |triple| {
            u64::from(triple.head.0) << bits | u64::from(triple.tail.0)
        });
        radsort::sort_by_key(triples, |triple| triple.relation.0);
        triples.dedup();
    }
}

/// One of the three parts of a data set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Split {
    /// The facts that rules are learned from and grounded on.
    Train,
    /// The facts on which every choice is made.
    Valid,
    /// The facts that are used only to measure the final model.
    Test,
}

impl Split {
    pub(crate) const ALL: [Self; 3] = [Self::Train, Self::Valid, Self::Test];

    pub(crate) fn name(self) -> &'static str {
        ["train", "valid", "test"][self as usize]
    }
}
