//! Triples that a user brings to a trained model.

use std::fmt::Display;

use tracing::warn;
use xxhash_rust::xxh3::xxh3_64;

use crate::error::{Error, Result};
use crate::graph::{Attributes, Dataset, Graph, Split, Triple};
use crate::ingest::{self, DataSource, ReadOptions};
use crate::store;

/// Triples of names: facts to add to a model's graph, or triples to measure it on.
#[derive(Debug, Clone)]
pub struct Triples {
    dataset: Dataset,
    /// The name of their source, for messages.
    source: Option<String>,
}

impl Triples {
    /// From heads, relations and tails.
    pub fn new<'n>(triples: impl IntoIterator<Item = [&'n str; 3]>) -> Result<Self> {
        let mut dataset = Dataset::default();
        triples.into_iter().try_for_each(|names| dataset.add(Split::Train, names))?;
        Ok(Self { dataset, source: None })
    }

    /// The facts in `file`, which may have any format that training reads.
    pub fn read(file: impl Into<DataSource>, options: &ReadOptions) -> Result<Self> {
        let file = file.into();
        Ok(Self { dataset: ingest::read_facts(&file, options)?, source: Some(file.to_string()) })
    }

    /// The false triples in `file`: its rows that are marked false, or all if it marks none.
    pub fn read_false(file: impl Into<DataSource>, options: &ReadOptions) -> Result<Self> {
        let file = file.into();
        Ok(Self {
            dataset: ingest::read_negatives(&file, options)?,
            source: Some(file.to_string()),
        })
    }

    /// The head, the relation and the tail of each.
    pub fn names(&self) -> Vec<[&str; 3]> {
        self.spelled(&self.dataset.splits)
    }

    /// The rows that the file marks as false.
    pub(super) fn marked_false(&self) -> Vec<[&str; 3]> {
        self.spelled(&self.dataset.false_triples)
    }

    /// A hash that differs between ranks that have read different files.
    pub(crate) fn digest(&self) -> u64 {
        xxh3_64(&store::encode(&[self.names(), self.marked_false()]))
    }

    pub(super) fn labels(&self) -> &[(String, String)] {
        &self.dataset.labels
    }

    pub(super) fn attributes(&self) -> &Attributes {
        &self.dataset.attributes
    }

    /// The triples in the ids of `graph`, sorted.
    pub(super) fn on(&self, graph: &Graph) -> Result<Vec<Triple>> {
        self.resolve(&self.names(), graph)
    }

    /// Like [`Triples::on`], for the rows that the file marks as false.
    pub(super) fn marked_false_on(&self, graph: &Graph) -> Result<Vec<Triple>> {
        self.resolve(&self.marked_false(), graph)
    }

    pub(super) fn error(&self, cause: impl Display) -> Error {
        match &self.source {
            Some(source) => Error::input(format!("{source}: {cause}")),
            None => Error::input(cause),
        }
    }

    fn spelled(&self, splits: &[Vec<Triple>; 3]) -> Vec<[&str; 3]> {
        let (entities, relations) = (self.dataset.entities.names(), self.dataset.relations.names());
        let names = |triple: &Triple| {
            let Triple { head, relation, tail } = triple;
            [entities[head.index()], relations[relation.position()], entities[tail.index()]]
        };
        splits.iter().flatten().map(names).collect()
    }

    /// `triples` in the ids of `graph`, sorted and distinct. One with an unknown name is left out
    /// with a warning, and it is an error if all are.
    fn resolve(&self, triples: &[[&str; 3]], graph: &Graph) -> Result<Vec<Triple>> {
        let find = |&names: &[&str; 3]| graph.match_triple(names);
        let mut found: Vec<_> = triples.iter().filter_map(find).collect();
        if let Some(first) = triples.iter().find(|names| find(names).is_none()) {
            let (unknown, all) = (triples.len() - found.len(), triples.len());
            let cause = format!(
                "{unknown} of {all} triple(s) have a name that the graph lacks, such as {first:?}"
            );
            if found.is_empty() {
                let remedy = "check --columns, or give facts about the new entities with --add";
                return Err(self.error(format!("{cause}; {remedy}")));
            }
            warn!("{}", self.error(format!("{cause}; they are left out")));
        }
        Triple::sort_distinct(&mut found);
        Ok(found)
    }
}
