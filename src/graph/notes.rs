//! What is known about the triples besides that they are stated: which others are false, which
//! relations store a fact twice, and who made the splits.

use serde::{Deserialize, Serialize};

use super::{Graph, RelationId, Split, Triple};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Notes {
    pub false_triples: [Vec<Triple>; 3],
    pub twins: Twins,
    pub made_splits: Vec<Split>,
}

impl Notes {
    pub fn is_consistent(&self, relations: usize) -> bool {
        let in_range = |relation: &RelationId| relation.index() < relations;
        self.twins.0.len() <= relations
            && self.twins.0.iter().flatten().all(in_range)
            && self.twins == Twins::new(self.twins.pairs())
            && matches!(
                self.made_splits[..],
                [] | [Split::Valid] | [Split::Test] | [Split::Valid, Split::Test]
            )
    }
}

/// For each relation, its [twins](Graph::twins), ascending. Ends with the last that has any.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Twins(Vec<Vec<RelationId>>);

impl Twins {
    /// The table for `pairs` of twins. Each pair also holds reversed, and between the two inverses.
    pub fn new(pairs: impl IntoIterator<Item = [RelationId; 2]>) -> Self {
        let mut table: Vec<Vec<RelationId>> = Vec::new();
        for [one, other] in pairs.into_iter().filter(|[one, other]| one != other) {
            for (relation, twin) in [(one, other), (other, one)] {
                table.resize(table.len().max(2 * relation.position() + 2), Vec::new());
                table[relation.index()].push(twin);
                table[relation.inverse().index()].push(twin.inverse());
            }
        }
        for twins in &mut table {
            twins.sort_unstable();
            twins.dedup();
        }
        Self(table)
    }

    /// Like [`Twins::new`], but transitively closed: the twin of a twin is a twin too.
    pub fn of_classes(pairs: impl IntoIterator<Item = [RelationId; 2]>) -> Self {
        let mut twins = Self::new(pairs);
        loop {
            let further = |[one, other]: [RelationId; 2]| {
                twins.of(other).iter().map(move |&third| [one, third])
            };
            let wider = Self::new(twins.pairs().flat_map(further).chain(twins.pairs()));
            if wider == twins {
                return twins;
            }
            twins = wider;
        }
    }

    #[inline]
    pub fn of(&self, relation: RelationId) -> &[RelationId] {
        self.0.get(relation.index()).map_or(&[], Vec::as_slice)
    }

    /// The other triples, as they would be stated, that say the same as `fact`.
    pub fn copies(&self, fact: Triple) -> impl Iterator<Item = Triple> {
        let copy = move |&twin| Triple::new(fact.head, twin, fact.tail).as_stated();
        self.of(fact.relation).iter().map(copy).filter(move |&copy| copy != fact.as_stated())
    }

    pub fn pairs(&self) -> impl Iterator<Item = [RelationId; 2]> {
        let relations = (0..self.0.len()).map(RelationId::new);
        relations.flat_map(|relation| self.of(relation).iter().map(move |&twin| [relation, twin]))
    }
}

impl Graph {
    /// The triples of `split` that are known to be false, sorted. All their names occur in facts.
    pub fn false_triples(&self, split: Split) -> &[Triple] {
        &self.notes.false_triples[split as usize]
    }

    /// The splits that hornmill held out itself, from what the user gave as plain facts.
    pub fn made_splits(&self) -> &[Split] {
        &self.notes.made_splits
    }

    /// The other relations under which the data stores the facts of `relation`: `twin(h, t)` is
    /// the same fact as `relation(h, t)`, between the same ends in the same order. So the twin of a
    /// relation that is stored both ways is its own inverse, and that of `parent_of` may be the
    /// inverse of `child_of`. Whatever hides a fact must hide its twins.
    #[inline]
    pub fn twins(&self, relation: RelationId) -> &[RelationId] {
        self.notes.twins.of(relation)
    }

    /// Whether an edge of `other` states the same fact as one of `relation` with the same ends.
    #[inline]
    pub fn is_same_fact(&self, relation: RelationId, other: RelationId) -> bool {
        relation == other || self.twins(relation).contains(&other)
    }
}
