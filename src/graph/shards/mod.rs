//! A graph on disk: five checksummed files, the *shards*, and a manifest that ties them together.
//!
//! Version 1 had the first three, in the same layout. Version 2 adds the labels and the notes. A
//! graph that has attributes or a declared schema has a sixth, of version 3.

mod checks;

pub use checks::Unchecked;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::labels::Labelling;
use super::notes::Notes;
use super::rows::Indexed;
use super::{Graph, Split, Triple};
use crate::error::{IoContext, Result};
use crate::store::{self, Access, Archived, Format, Staging};

const MANIFEST: &str = "manifest.json";
const REMEDY: &str = "make the shards again with `hornmill prepare`";
const VOCABULARY: (&str, Format) = ("vocabulary.shard", shard(b"names   "));
const INDEX: (&str, Format) = ("adjacency.shard", shard(b"edges   "));
const INSTANCES: (&str, Format) = ("triples.shard", shard(b"triples "));
const LABELS: (&str, Format) = ("labels.shard", shard(b"labels  "));
const NOTES: (&str, Format) = ("notes.shard", shard(b"notes   "));
const ATTRIBUTES: (&str, Format) =
    ("attributes.shard", Format { version: 3, ..shard(b"attribut") });
const VERSION: u64 = 2;

const fn shard(tag: &'static [u8; 8]) -> Format {
    Format { tag, version: VERSION, remedy: REMEDY }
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
    pub triples: BTreeMap<Split, usize>,
    /// Distinct false triples in each split; empty if there are none at all.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub false_triples: BTreeMap<Split, usize>,
    /// A hash of the names and the triples, true and false. It is the same for any spelling of the
    /// same data, whatever its labels.
    pub fingerprint: String,
    /// A hash of the attributes, the vectors' neighbours and the declared schema, if there are any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub attributes: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    #[serde(flatten)]
    summary: Summary,
    /// `None` in shards of version 1, which did not record it.
    version: Option<u64>,
}

impl Manifest {
    fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST);
        let text = fs::read(&path).cannot("read", &path)?;
        serde_json::from_slice(&text).map_err(|cause| INDEX.1.damaged(&path, cause))
    }
}

impl Graph {
    pub fn summary(&self) -> Summary {
        let mut hash = Xxh3::new();
        for names in [&self.vocabulary.entities, &self.vocabulary.relations] {
            hash.update(&store::encode(&names.iter().collect::<Vec<_>>()));
        }
        let mut count = |split, triples: &[Triple]| {
            hash.update(&(triples.len() as u64).to_le_bytes());
            hash.update(bytemuck::cast_slice(triples));
            (split, triples.len())
        };
        let triples = Split::ALL.map(|split| count(split, self.triples(split))).into();
        let mut false_triples = BTreeMap::new();
        if Split::ALL.iter().any(|&split| !self.false_triples(split).is_empty()) {
            false_triples = Split::ALL.map(|split| count(split, self.false_triples(split))).into();
        }
        Summary {
            entities: self.entities(),
            relations: self.relations() / 2,
            triples,
            false_triples,
            fingerprint: format!("{:016x}", hash.digest()),
            attributes: self.attributes.digest(),
        }
    }

    /// Whether `folder` holds shards rather than source files.
    pub fn is_stored_at(folder: &Path) -> bool {
        [VOCABULARY, INDEX, INSTANCES].iter().any(|(name, _)| folder.join(name).exists())
    }

    /// Writes the shards as the folder `folder`, which must be absent or empty.
    pub fn save(&self, folder: &Path) -> Result<()> {
        let staging = Staging::new(folder)?;
        let archives = [
            (VOCABULARY, self.vocabulary.payload()),
            (INDEX, self.index.stored.payload()),
            (INSTANCES, self.instances.payload()),
            (LABELS, self.labels.payload()),
        ];
        for ((name, format), payload) in archives {
            format.write(&staging.path().join(name), payload)?;
        }
        let summary = self.summary();
        NOTES.1.save(&staging.path().join(NOTES.0), &(&summary.fingerprint, &self.notes))?;
        self.finish_saving(staging.path(), &Manifest { summary, version: Some(VERSION) })?;
        staging.commit()
    }

    /// Adds this graph's attributes to the shards in `folder`, which must have the same facts and
    /// no attributes yet.
    pub fn store_attributes(&self, folder: &Path) -> Result<()> {
        self.finish_saving(folder, &Manifest { summary: self.summary(), ..Manifest::read(folder)? })
    }

    /// Writes the attributes, and then the manifest, since readers ignore them until it lists them.
    fn finish_saving(&self, folder: &Path, manifest: &Manifest) -> Result<()> {
        if manifest.summary.attributes.is_some() {
            ATTRIBUTES.1.save(&folder.join(ATTRIBUTES.0), &*self.attributes)?;
        }
        store::write_json(&folder.join(MANIFEST), manifest)
    }

    /// Hard-links the shards in `origin` into the new `folder`, which takes neither time nor space.
    /// Fails across file systems, and for shards of version 1.
    pub fn link(origin: &Path, folder: &Path) -> Result<()> {
        let (staging, manifest) = (Staging::new(folder)?, Manifest::read(origin)?);
        let attributes = manifest.summary.attributes.as_ref().map(|_| ATTRIBUTES);
        for (name, _) in [VOCABULARY, INDEX, INSTANCES, LABELS, NOTES].into_iter().chain(attributes)
        {
            let file = origin.join(name).canonicalize().cannot("link", origin)?;
            fs::hard_link(file, staging.path().join(name)).cannot("link", origin)?;
        }
        store::write_json(&staging.path().join(MANIFEST), &manifest)?;
        staging.commit()
    }

    /// Opens the shards in `folder` and checks every checksum and id.
    pub fn open(folder: &Path, access: Access) -> Result<Self> {
        let unchecked = Self::open_unchecked(folder, access)?;
        (0..unchecked.checks()).try_for_each(|number| unchecked.check(number))?;
        Ok(unchecked.trusted())
    }

    /// Opens the shards and verifies their checksums. Ranks can then share the checks of the ids.
    pub fn open_unchecked(folder: &Path, access: Access) -> Result<Unchecked> {
        let Manifest { summary, version } = Manifest::read(folder)?;
        let vocabulary = Archived::open(&folder.join(VOCABULARY.0), &VOCABULARY.1, access)?;
        let index = Archived::open(&folder.join(INDEX.0), &INDEX.1, access)?;
        let instances = Archived::open(&folder.join(INSTANCES.0), &INSTANCES.1, access)?;
        // Shards of version 1 have labels only if they were given some later.
        let labels = match folder.join(LABELS.0) {
            path if version.is_some() || path.exists() => Archived::open(&path, &LABELS.1, access)?,
            _ => Archived::new(&Labelling::default()),
        };
        let (fingerprint, notes) = match version {
            Some(_) => NOTES.1.load(&folder.join(NOTES.0))?,
            None => (summary.fingerprint.clone(), Notes::default()),
        };
        let attributes =
            summary.attributes.as_ref().map(|_| ATTRIBUTES.1.load(&folder.join(ATTRIBUTES.0)));
        let graph = Self {
            attributes: Arc::new(attributes.transpose()?.unwrap_or_default()),
            facets: <_>::default(),
            withheld: None,
            vocabulary: Arc::new(vocabulary),
            index: Arc::new(Indexed::new(index)),
            instances: Arc::new(instances),
            labels: Arc::new(labels),
            notes,
        };
        let is_whole = graph.has_its_lists() && fingerprint == summary.fingerprint;
        let unchecked = Unchecked {
            graph,
            summary,
            is_of_version_1: version.is_none(),
            folder: folder.to_owned(),
        };
        unchecked.ensure(is_whole).map(|()| unchecked)
    }

    /// Whether `folder` holds version 1 shards of the same input files. Their fingerprint may
    /// differ, because version 1 read no false triples and could put twins in different splits.
    pub fn is_stored_by_version_1(&self, folder: &Path) -> bool {
        Manifest::read(folder).is_ok_and(|manifest| manifest.version.is_none())
            && Self::open(folder, Access::Read).is_ok_and(|stored| self.has_the_facts_of(&stored))
    }

    /// Adds this graph's labels and prefixes to those of the graph in `folder`.
    pub fn store_labels(&self, folder: &Path) -> Result<()> {
        let (labels, prefixes) = (self.named_labels(), self.prefixes());
        if labels.is_empty() && prefixes.is_empty() {
            return Ok(());
        }
        let stored = Self::open(folder, Access::Read)?;
        let relabelled = stored.clone().relabelled(&labels, &prefixes);
        if relabelled.labels.payload() == stored.labels.payload() {
            return Ok(());
        }
        LABELS.1.write(&folder.join(LABELS.0), relabelled.labels.payload())
    }
}

#[cfg(test)]
mod tests;
