//! The training edges by relation, inverses included: the index that grounding reads.
//!
//! A relation has one *row* for each entity that has an edge in it. A directory of about two
//! buckets per row finds an entity's row in constant expected time, so the whole index is
//! O(triples), however many entities and relations there are.

use super::words::{Words, is_partition, plain};
use super::{EntityId, Triple};

#[derive(rkyv::Archive, rkyv::Serialize)]
pub(super) struct Adjacency {
    /// The entity of each row, ascending.
    sources: Words,
    /// Where each row starts in `targets`, and where the last ends.
    offsets: Words,
    targets: Words,
    /// For each target, its row in the inverse relation.
    target_rows: Words,
    /// Where the rows of the entities with each value of `id >> shift` start.
    directory: Words,
    shift: u32,
}

impl Adjacency {
    /// Indexes both directions of the sorted triples `train`, for this many named `relations`.
    pub fn of_each_relation(train: &[Triple], relations: usize) -> Vec<Self> {
        let start = |position| train.partition_point(|fact| fact.relation.position() < position);
        let facts_of = |position| &train[start(position)..start(position + 1)];
        (0..relations).flat_map(|position| Self::both_directions(facts_of(position))).collect()
    }

    fn both_directions(facts: &[Triple]) -> [Self; 2] {
        let mut forward = Rows::with_capacity(facts.len());
        // Each edge as one number, its tail above its forward row, because numbers sort quickest.
        let mut by_tail = Vec::with_capacity(facts.len());
        for fact in facts {
            let tail = fact.tail.index() as u32;
            let row = forward.push(fact.head.index() as u32, tail);
            by_tail.push(u64::from(tail) << 32 | u64::from(row));
        }
        by_tail.sort_unstable();

        // Tails now ascend, as they do within a forward row, so each row is filled from its start.
        let mut inverse = Rows::with_capacity(facts.len());
        let mut unfilled = forward.starts.clone();
        for (place, edge) in by_tail.into_iter().enumerate() {
            let (tail, row) = ((edge >> 32) as u32, edge as u32 as usize);
            let inverse_row = inverse.push(tail, forward.sources[row]);
            inverse.target_rows[place] = row as u32;
            forward.target_rows[unfilled[row] as usize] = inverse_row;
            unfilled[row] += 1;
        }
        [forward.finish(), inverse.finish()]
    }
}

/// One direction of a relation, while its edges arrive in order.
struct Rows {
    sources: Vec<u32>,
    starts: Vec<u32>,
    targets: Vec<u32>,
    target_rows: Vec<u32>,
}

impl Rows {
    fn with_capacity(edges: usize) -> Self {
        let (targets, target_rows) = (Vec::with_capacity(edges), vec![0; edges]);
        Self { sources: Vec::new(), starts: Vec::new(), targets, target_rows }
    }

    /// Appends an edge, and returns its row.
    fn push(&mut self, source: u32, target: u32) -> u32 {
        if self.sources.last() != Some(&source) {
            self.sources.push(source);
            self.starts.push(self.targets.len() as u32);
        }
        self.targets.push(target);
        self.sources.len() as u32 - 1
    }

    fn finish(self) -> Adjacency {
        let Self { sources, starts: mut offsets, targets, target_rows } = self;
        offsets.push(targets.len() as u32);
        let last = sources.last().copied().unwrap_or(0);
        let shift =
            (0..32).find(|shift| (last >> shift) as usize <= 4 * sources.len()).unwrap_or(31);
        let mut row = 0;
        let start_of = |bucket| {
            row += sources[row..].iter().take_while(|&&source| source >> shift < bucket).count();
            row as u32
        };
        let directory: Vec<u32> = (0..=(last >> shift) + 1).map(start_of).collect();
        Adjacency {
            sources: sources.into(),
            offsets: offsets.into(),
            targets: targets.into(),
            target_rows: target_rows.into(),
            directory: directory.into(),
            shift,
        }
    }
}

impl ArchivedAdjacency {
    #[inline]
    pub fn view(&self) -> Edges<'_> {
        Edges {
            sources: plain(&self.sources),
            offsets: plain(&self.offsets),
            targets: plain(&self.targets),
            target_rows: plain(&self.target_rows),
            directory: plain(&self.directory),
            shift: self.shift.to_native(),
        }
    }
}

/// The training edges of one relation.
#[derive(Clone, Copy)]
pub struct Edges<'a> {
    sources: &'a [EntityId],
    offsets: &'a [u32],
    targets: &'a [EntityId],
    target_rows: &'a [u32],
    directory: &'a [u32],
    shift: u32,
}

impl<'a> Edges<'a> {
    /// The number of edges.
    pub fn len(&self) -> usize {
        self.targets.len()
    }

    /// The entities that have an edge, ascending; an entity's place here is its row.
    #[inline]
    pub fn sources(&self) -> &'a [EntityId] {
        self.sources
    }

    #[inline]
    pub fn row(&self, source: EntityId) -> Option<usize> {
        let bucket = source.index() >> self.shift;
        let &[start, end] = self.directory.get(bucket..bucket + 2)? else { return None };
        let place = self.sources[start as usize..end as usize].binary_search(&source).ok()?;
        Some(start as usize + place)
    }

    /// The targets in `row`, ascending.
    #[inline]
    pub fn targets(&self, row: usize) -> &'a [EntityId] {
        &self.targets[self.span(row)]
    }

    /// The rows that the targets in `row` have in the inverse relation.
    #[inline]
    pub fn target_rows(&self, row: usize) -> &'a [u32] {
        &self.target_rows[self.span(row)]
    }

    #[inline]
    pub fn degree(&self, row: usize) -> usize {
        self.span(row).len()
    }

    /// The targets of `source`, ascending.
    #[inline]
    pub fn from(&self, source: EntityId) -> &'a [EntityId] {
        self.row(source).map_or(&[], |row| self.targets(row))
    }

    /// Every source with its targets.
    pub fn rows(self) -> impl Iterator<Item = (EntityId, &'a [EntityId])> {
        self.sources.iter().enumerate().map(move |(row, &source)| (source, self.targets(row)))
    }

    #[inline]
    fn span(&self, row: usize) -> std::ops::Range<usize> {
        self.offsets[row] as usize..self.offsets[row + 1] as usize
    }

    pub(super) fn is_consistent(&self, inverse: &Self, entities: usize) -> bool {
        let is_row_of = |(&row, target)| inverse.sources.get(row as usize) == Some(target);
        self.shift < 32
            && self.offsets.len() == self.sources.len() + 1
            && is_partition(self.offsets, self.targets.len())
            && is_partition(self.directory, self.sources.len())
            && self.sources.iter().all(|source| source.index() < entities)
            && self.target_rows.len() == self.targets.len()
            && self.target_rows.iter().zip(self.targets).all(is_row_of)
    }
}
