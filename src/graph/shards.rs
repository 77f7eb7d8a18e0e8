//! A graph on disk: three sealed rkyv files and a manifest that ties them together.

use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::{Graph, RelationId, Split, Triple};
use crate::error::{Error, IoContext, Result};
use crate::store::{self, Access, Archived, Format, Staging};

const MANIFEST: &str = "manifest.json";
const REMEDY: &str = "make the shards again with `hornmill prepare`";
const VOCABULARY: (&str, Format) = ("vocabulary.shard", shard(b"names   "));
const INDEX: (&str, Format) = ("adjacency.shard", shard(b"edges   "));
const INSTANCES: (&str, Format) = ("triples.shard", shard(b"triples "));

const fn shard(tag: &'static [u8; 8]) -> Format {
    Format { tag, version: 1, remedy: REMEDY }
}

/// The size and identity of a prepared graph.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// Entities in all splits.
    pub entities: usize,
    /// Relations in all splits, without inverses.
    pub relations: usize,
    /// Distinct triples in each split.
    pub triples: std::collections::BTreeMap<Split, usize>,
    /// A hash of the names and the triples, the same for any spelling of the same data.
    pub fingerprint: String,
}

impl Graph {
    pub fn summary(&self) -> Summary {
        let mut hash = Xxh3::new();
        for names in [&self.vocabulary.entities, &self.vocabulary.relations] {
            hash.update(&store::encode(&names.iter().collect::<Vec<_>>()));
        }
        for triples in Split::ALL.map(|split| self.triples(split)) {
            hash.update(&(triples.len() as u64).to_le_bytes());
            hash.update(bytemuck::cast_slice(triples));
        }
        Summary {
            entities: self.entities(),
            relations: self.relations() / 2,
            triples: Split::ALL.map(|split| (split, self.triples(split).len())).into(),
            fingerprint: format!("{:016x}", hash.digest()),
        }
    }

    /// Whether `folder` holds shards rather than source files.
    pub fn is_stored_at(folder: &Path) -> bool {
        [VOCABULARY, INDEX, INSTANCES].iter().any(|(name, _)| folder.join(name).exists())
    }

    /// Writes the shards as the folder `folder`, which must be absent or empty.
    pub fn save(&self, folder: &Path) -> Result<()> {
        let staging = Staging::new(folder)?;
        let payloads = [self.vocabulary.payload(), self.index.payload(), self.instances.payload()];
        for ((name, format), payload) in [VOCABULARY, INDEX, INSTANCES].into_iter().zip(payloads) {
            format.write(&staging.path().join(name), payload)?;
        }
        store::write_json(&staging.path().join(MANIFEST), &self.summary())?;
        staging.commit()
    }

    /// Opens the shards in `folder` and checks every checksum and id.
    pub fn open(folder: &Path, access: Access) -> Result<Self> {
        let manifest = folder.join(MANIFEST);
        let text = fs::read(&manifest).cannot("read", &manifest)?;
        let summary: Summary =
            serde_json::from_slice(&text).map_err(|cause| INDEX.1.damaged(&manifest, cause))?;
        let graph = Self {
            vocabulary: Archived::open(&folder.join(VOCABULARY.0), &VOCABULARY.1, access)?,
            index: Archived::open(&folder.join(INDEX.0), &INDEX.1, access)?,
            instances: Archived::open(&folder.join(INSTANCES.0), &INSTANCES.1, access)?,
        };
        if graph.is_consistent() && graph.summary() == summary {
            Ok(graph)
        } else {
            Err(Error::in_file(
                &manifest,
                format!("the shards beside it do not belong together; {REMEDY}"),
            ))
        }
    }

    /// rkyv proves that the arrays exist; this proves that what they hold may be used as an index.
    fn is_consistent(&self) -> bool {
        let (entities, relations) = (self.entities(), self.relations());
        let edges_hold = |relation: RelationId| {
            self.edges(relation).is_consistent(&self.edges(relation.inverse()), entities)
        };
        let in_range = |triple: &Triple| {
            triple.head.index().max(triple.tail.index()) < entities
                && triple.relation.index() < relations
        };
        self.vocabulary.entities.is_consistent()
            && self.vocabulary.relations.is_consistent()
            && self.index.by_relation.len() == relations
            && (0..relations).map(RelationId::new).all(edges_hold)
            && self.index.by_entity.is_consistent(entities, relations)
            && self.instances.0.iter().all(|words| words.len().is_multiple_of(3))
            && Split::ALL.iter().all(|&split| self.triples(split).iter().all(in_range))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::testing::dataset;

    fn saved(facts: &str) -> (tempfile::TempDir, Graph) {
        let folder = tempfile::tempdir().unwrap();
        let graph = Graph::new(&dataset([facts, "a r c", "c q d"]));
        graph.save(folder.path()).unwrap();
        (folder, graph)
    }

    #[test]
    fn mapped_and_read_shards_give_the_graph_that_was_saved() {
        let (folder, graph) = saved("a r b, b r c");
        for access in [Access::Map, Access::Read] {
            let opened = Graph::open(folder.path(), access).unwrap();
            assert_eq!(opened.summary(), graph.summary());
            assert_eq!(opened.index.payload(), graph.index.payload());
        }
    }

    #[test]
    fn a_shard_of_another_graph_is_refused() {
        for (name, _) in [VOCABULARY, INDEX, INSTANCES] {
            let (folder, _) = saved("a r b, b r c");
            let (larger, _) = saved("a r b, b s x, x s y, y r z");
            fs::copy(larger.path().join(name), folder.path().join(name)).unwrap();
            let error = Graph::open(folder.path(), Access::Map).unwrap_err();
            assert!(error.to_string().contains("do not belong together"), "{name}: {error}");
        }
    }
}
