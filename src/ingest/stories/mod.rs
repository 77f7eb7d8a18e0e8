//! Stories: small graphs that each ask for the relation between two of their nodes.

mod clutrr;
mod graphlog;

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use super::read_text;
use crate::error::{Error, IoContext, Result};
use crate::graph::Split;
use crate::store::{self, Format, Staging};

const FILE: &str = "stories.bin";
const FORMAT: Format = Format {
    tag: b"stories ",
    version: 1,
    remedy: "delete its folder and run the same `hornmill train` again",
};
/// Without a validation file, one training story in this many validates instead.
const HELD_OUT: usize = 10;

/// The fact `relation(from, to)`; nodes are indices into [`Story::nodes`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Edge {
    pub from: usize,
    pub relation: String,
    pub to: usize,
}

/// A graph and its one question. Relations go by name, so any model can read any story.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Story {
    pub nodes: Vec<String>,
    pub edges: Vec<Edge>,
    pub source: usize,
    pub target: usize,
    /// The relation that holds from `source` to `target`, if the file gives it.
    pub label: Option<String>,
    /// The reasoning length that the benchmark gives this story, if any. Only for reporting.
    pub hops: Option<usize>,
}

/// A rule that the data was generated with. It is used only to measure the recall of rules.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TrueRule {
    pub head: String,
    pub body: [String; 2],
}

/// Labelled stories in three splits.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Stories {
    splits: [Vec<Story>; 3],
    true_rules: Vec<TrueRule>,
}

/// Whether a story without a label is an error.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LabelNeed {
    Required,
    Optional,
}

impl Story {
    /// The stories of one CLUTRR or GraphLog file, each with the line on which it starts.
    pub fn read_all(path: &Path, labels: LabelNeed) -> Result<Vec<(u64, Self)>> {
        let text = read_text(path)?;
        let stories = if text.trim_start().starts_with('{') {
            graphlog::stories(path, &text)?
        } else {
            clutrr::stories(path, &text)?
        };
        match stories.iter().find(|(_, story)| story.label.is_none()) {
            Some((line, _)) if labels == LabelNeed::Required => Err(Error::at_line(
                path,
                *line,
                "the story has no label; give it the relation that answers its query",
            )),
            _ if stories.is_empty() => Err(Error::in_file(path, "the file holds no stories")),
            _ => Ok(stories),
        }
    }
}

impl Stories {
    /// Reads a folder of files whose names end in their split, or one file.
    pub fn read(path: &Path) -> Result<Self> {
        let mut stories = Self::default();
        for (split, file) in files(path)? {
            let read = Story::read_all(&file, LabelNeed::Required)?;
            stories.splits[split as usize].extend(read.into_iter().map(|(_, story)| story));
        }
        let rules = path.join("config.json");
        if rules.is_file() {
            stories.true_rules = graphlog::true_rules(&rules, &read_text(&rules)?)?;
        }
        let [train, valid, _] = &mut stories.splits;
        if valid.is_empty() {
            let mut places = 1..;
            let is_held_out = |_: &mut _| places.next().is_some_and(|place| place % HELD_OUT == 0);
            valid.extend(train.extract_if(.., is_held_out));
        }
        Ok(stories)
    }

    pub fn split(&self, split: Split) -> &[Story] {
        &self.splits[split as usize]
    }

    pub fn true_rules(&self) -> &[TrueRule] {
        &self.true_rules
    }

    pub fn fingerprint(&self) -> String {
        format!("{:032x}", xxh3_128(&store::encode(self)))
    }

    /// Stores the stories as the new folder `folder`.
    pub fn save(&self, folder: &Path) -> Result<()> {
        let staging = Staging::new(folder)?;
        FORMAT.save(&staging.path().join(FILE), self)?;
        staging.commit()
    }

    pub fn are_stored_at(folder: &Path) -> bool {
        folder.join(FILE).exists()
    }

    /// Reads what [`Stories::save`] stored.
    pub fn open(folder: &Path) -> Result<Self> {
        FORMAT.load_checked(&folder.join(FILE), |stories: &Self| {
            let is_whole = |story: &Story| {
                let ends = story.edges.iter().flat_map(|edge| [edge.from, edge.to]);
                ends.chain([story.source, story.target]).all(|node| node < story.nodes.len())
            };
            store::ensure(stories.splits.iter().flatten().all(is_whole), "a story lacks a node")
        })
    }
}

/// The files at `path` with their splits, in the order of their names.
fn files(path: &Path) -> Result<Vec<(Split, PathBuf)>> {
    if !path.is_dir() {
        return Ok(vec![(split_of(path).unwrap_or(Split::Train), path.to_owned())]);
    }
    let mut files = Vec::new();
    for entry in fs::read_dir(path).cannot("read", path)? {
        let file = entry.cannot("read", path)?.path();
        files.extend(split_of(&file).map(|split| (split, file)));
    }
    if files.is_empty() {
        return Err(Error::in_file(
            path,
            "there are no stories here; method r5 reads CLUTRR's .csv or GraphLog's .jsonl files, \
             whose names end in train, valid or test",
        ));
    }
    files.sort();
    Ok(files)
}

/// The split that a name such as `1.2,1.3_train.csv` or `valid.jsonl.gz` stands for.
fn split_of(file: &Path) -> Option<Split> {
    let name = file.file_name()?.to_string_lossy().to_lowercase();
    let (stem, extension) = name.trim_end_matches(".gz").rsplit_once('.')?;
    if name.starts_with('.') || !["csv", "jsonl"].contains(&extension) {
        return None;
    }
    match stem.rsplit(|character: char| !character.is_alphabetic()).next()? {
        "train" => Some(Split::Train),
        "valid" | "validation" | "val" | "dev" => Some(Split::Valid),
        "test" => Some(Split::Test),
        _ => None,
    }
}

/// The story with these `edges` and `query`, whose nodes are numbered as they first appear.
fn assemble(edges: &[[&str; 3]], query: [&str; 2], label: Option<&str>) -> Result<Story, String> {
    if edges.iter().flatten().chain(&query).any(|name| name.trim().is_empty()) {
        return Err("a node or relation has an empty name".to_owned());
    }
    let mut numbers = rustc_hash::FxHashMap::default();
    let mut nodes = Vec::new();
    let mut node = |name: &str| {
        *numbers.entry(name.trim().to_owned()).or_insert_with_key(|name| {
            nodes.push(name.clone());
            nodes.len() - 1
        })
    };
    let edge = |&[from, relation, to]: &[&str; 3]| Edge {
        from: node(from),
        relation: relation.trim().to_owned(),
        to: node(to),
    };
    let edges = edges.iter().map(edge).collect();
    let [source, target] = query.map(node);
    let label = label.map(str::trim).filter(|label| !["", "?"].contains(label)).map(str::to_owned);
    Ok(Story { nodes, edges, source, target, label, hops: None })
}
