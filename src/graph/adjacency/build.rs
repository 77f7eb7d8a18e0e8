//! Building the index by relation, from triples or by adding triples to an existing index.

use super::{Adjacency, Edges};
use crate::graph::{EntityId, RelationId, Triple, directory};

/// Placeholder for the target row of an added edge, until the inverse relation's rows are known.
const UNKNOWN_ROW: u32 = u32::MAX;

impl Adjacency {
    /// Indexes both directions of the sorted triples `train`. `relations` does not count inverses.
    pub fn of_each_relation(train: &[Triple], relations: usize) -> Vec<Self> {
        (0..relations)
            .flat_map(|position| Self::both_directions(facts_of(train, position)))
            .collect()
    }

    /// The index of the `old` edges plus the sorted triples `added`, which must be new. Takes one
    /// pass over the edges, and sorts only the added ones.
    pub fn extended<'a>(
        old: impl Fn(RelationId) -> Option<Edges<'a>>,
        added: &[Triple],
        relations: usize,
    ) -> Vec<Self> {
        let extend = |position| {
            let (relation, added) = (RelationId::forward(position), facts_of(added, position));
            let (Some(forward), Some(inverse)) = (old(relation), old(relation.inverse())) else {
                return Self::both_directions(added);
            };
            let mut reversed = added.iter().map(|fact| fact.inverse()).collect();
            Triple::sort_distinct(&mut reversed);
            let (mut forward, forward_moves) = Rows::merged(forward, added);
            let (mut inverse, inverse_moves) = Rows::merged(inverse, &reversed);
            forward.follow(&inverse, &inverse_moves);
            inverse.follow(&forward, &forward_moves);
            [forward.finish(), inverse.finish()]
        };
        (0..relations).flat_map(extend).collect()
    }

    fn both_directions(facts: &[Triple]) -> [Self; 2] {
        let mut forward = Rows::with_capacity(facts.len());
        // Each edge is packed as `tail << 32 | forward row`, because plain integers sort fastest.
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

/// The part of the sorted `triples` that has the relation at `position`.
fn facts_of(triples: &[Triple], position: usize) -> &[Triple] {
    let start = |position| triples.partition_point(|fact| fact.relation.position() < position);
    &triples[start(position)..start(position + 1)]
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

    /// Merges the `old` edges with the sorted `added` ones. Also returns the new number of each old
    /// row. The target rows keep their old numbers until [`Rows::follow`] is called.
    fn merged(old: Edges, added: &[Triple]) -> (Self, Vec<u32>) {
        let mut rows = Self::with_capacity(old.len() + added.len());
        let mut moves = vec![0; old.sources().len()];
        let mut push = |source: EntityId, target: EntityId, target_row| {
            rows.target_rows[rows.targets.len()] = target_row;
            rows.push(source.index() as u32, target.index() as u32)
        };
        let mut added = added.iter().peekable();
        for (row, (source, targets)) in old.rows().enumerate() {
            for (&target, &target_row) in targets.iter().zip(old.target_rows(row)) {
                while let Some(edge) =
                    added.next_if(|edge| (edge.head, edge.tail) < (source, target))
                {
                    push(edge.head, edge.tail, UNKNOWN_ROW);
                }
                moves[row] = push(source, target, target_row);
            }
        }
        for edge in added {
            push(edge.head, edge.tail, UNKNOWN_ROW);
        }
        (rows, moves)
    }

    /// Renumbers the target rows for the merged `inverse`; `moves` maps its old rows to new.
    fn follow(&mut self, inverse: &Self, moves: &[u32]) {
        for (row, target) in self.target_rows.iter_mut().zip(&self.targets) {
            *row = match *row {
                UNKNOWN_ROW => inverse.sources.partition_point(|source| source < target) as u32,
                old => moves[old as usize],
            };
        }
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
        let (directory, shift) = directory::build(sources.iter().copied(), 4);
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
