//! Validating the contents of shards. rkyv checks only that their arrays are in bounds; these
//! checks ensure that the ids and offsets in them are safe to index with. That takes a pass over
//! the data, so it is split into numbered checks that ranks can share.

use std::path::PathBuf;

use super::{MANIFEST, REMEDY, Summary};
use crate::error::{Error, Result};
use crate::graph::{Graph, RelationId, Split, Triple};
use crate::store;

/// The number of checks before those of each relation: names, fingerprint, triples and links.
const WHOLE_CHECKS: usize = 4;

/// Shards whose checksums are right, but whose contents have yet to be validated.
pub struct Unchecked {
    pub(super) graph: Graph,
    /// What their manifest says.
    pub summary: Summary,
    pub(super) is_of_version_1: bool,
    pub(super) folder: PathBuf,
}

impl Unchecked {
    pub fn checks(&self) -> usize {
        WHOLE_CHECKS + self.graph.relations()
    }

    /// Runs the check with this `number`. The checks are independent of each other.
    pub fn check(&self, number: usize) -> Result<()> {
        let graph = &self.graph;
        self.ensure(match number {
            0 => graph.names_hold(),
            1 => graph.summary() == self.summary,
            2 => graph.triples_hold(),
            3 => graph.index.by_entity.is_consistent(graph.entities(), graph.relations()),
            _ => graph.edges_hold(RelationId::new(number - WHOLE_CHECKS)),
        })
    }

    /// Bytes that change if any shard does. Ranks whose identities are equal can share the checks.
    pub fn identity(&self) -> Vec<u8> {
        let Graph { vocabulary, index, instances, labels, notes, .. } = &self.graph;
        let checksums =
            [vocabulary.checksum, index.stored.checksum, instances.checksum, labels.checksum];
        let Summary { fingerprint, attributes, .. } = &self.summary;
        store::encode(&(checksums, notes, fingerprint, attributes, self.is_of_version_1))
    }

    /// Returns the graph. Call it only after every check has passed.
    pub fn trusted(self) -> Graph {
        let mut graph = self.graph;
        if self.is_of_version_1 {
            graph.notes.made_splits = graph.splits_made_by_version_1();
        }
        graph
    }

    pub(super) fn ensure(&self, holds: bool) -> Result<()> {
        let cause = || format!("the shards beside it do not belong together; {REMEDY}");
        if holds { Ok(()) } else { Err(Error::in_file(&self.folder.join(MANIFEST), cause())) }
    }
}

impl Graph {
    /// Whether the lists have the lengths that every check assumes.
    pub(super) fn has_its_lists(&self) -> bool {
        self.index.by_relation.len() == self.relations()
            && self.entities() == self.nodes()
            && self.instances.0.iter().all(|words| words.len().is_multiple_of(3))
    }

    fn names_hold(&self) -> bool {
        self.vocabulary.entities.is_consistent()
            && self.vocabulary.relations.is_consistent()
            && self.labels.entities.is_consistent(&self.vocabulary.entities)
            && self.labels.relations.is_consistent(&self.vocabulary.relations)
            && self.notes.is_consistent(self.relations())
    }

    fn triples_hold(&self) -> bool {
        let (entities, relations) = (self.entities(), self.relations());
        let is_stated = |triple: &Triple| {
            triple.head.max(triple.tail).index() < entities
                && triple.relation.index() < relations
                && !triple.relation.is_inverse()
        };
        let lists = Split::ALL.map(|split| [self.triples(split), self.false_triples(split)]);
        lists.as_flattened().iter().all(|triples| {
            triples.iter().all(is_stated) && triples.is_sorted_by(|one, next| one < next)
        })
    }

    fn edges_hold(&self, relation: RelationId) -> bool {
        let edges = |relation: RelationId| self.index.by_relation[relation.index()].view(&[]);
        edges(relation).is_consistent(&edges(relation.inverse()), self.entities())
    }

    /// Whether it passes every check.
    #[cfg(test)]
    pub(in crate::graph) fn is_consistent(&self) -> bool {
        let (graph, summary, folder) = (self.clone(), self.summary(), PathBuf::new());
        let unchecked = Unchecked { graph, summary, is_of_version_1: false, folder };
        self.has_its_lists() && (0..unchecked.checks()).all(|it| unchecked.check(it).is_ok())
    }
}
