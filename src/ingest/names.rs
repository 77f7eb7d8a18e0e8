//! What the name of a file says about its use in a data set.

use std::path::Path;

use crate::graph::Split;

const SPLITS: [&[&str]; 3] =
    [&["train", "training"], &["valid", "dev", "validation", "val"], &["test", "testing"]];
const NEGATIVES: [&str; 4] = ["negatives", "negative", "neg", "false"];
const POSITIVES: [&str; 3] = ["positives", "positive", "pos"];
const FILLERS: [&str; 5] = ["facts", "triples", "edges", "data", "set"];
const PACKINGS: [&str; 8] = ["gz", "bz2", "xz", "zst", "zstd", "snappy", "zip", "tar"];
/// The extensions of data files, in groups. Among files for one split, the earlier group wins.
const EXTENSIONS: [&[&str]; 3] = [
    &["", "txt", "tsv", "csv", "nt", "ttl"],
    &[
        "tab", "sif", "dat", "json", "jsonl", "ndjson", "parquet", "pq", "xlsx", "nq", "trig",
        "n3", "rdf", "owl", "xml",
    ],
    &["del", "dict"],
];
/// Extensions of documents, code and checksums.
const NO_DATA: [&str; 17] = [
    "md", "rst", "pdf", "html", "png", "jpg", "py", "ipynb", "sh", "r", "yaml", "yml", "log",
    "crc", "md5", "sha256", "bib",
];
const NOTICES: [&str; 8] =
    ["readme", "license", "licence", "copying", "citation", "changelog", "success", "notice"];

/// A file's name in lower case, without the extensions of compression.
pub struct FileName {
    /// What comes before the extension, cut at `_`, `-`, dots and spaces.
    words: Vec<String>,
    pub extension: String,
    is_hidden: bool,
}

/// What a file name such as `wiki_valid_negatives-00001-of-00004` says about its split.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SplitName {
    pub split: Split,
    pub is_false: bool,
    /// Whether the name is in OpenKE's style, as `train2id` is.
    pub is_numbered: bool,
    /// The remaining words, such as `wiki`, which the splits of one data set share.
    pub family: Vec<String>,
    /// Whether it is one of several files that make up the split.
    pub is_part: bool,
    /// Whether the name has a bare number, as `train2` does. `is_loose` is true then too, and also
    /// if the name has a word of `FILLERS`.
    pub may_be_fold: bool,
    pub is_loose: bool,
    /// The index of its extension's group in `EXTENSIONS`. The lower rank is preferred.
    pub rank: usize,
}

impl FileName {
    pub fn of(path: &Path) -> Self {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let mut parts: Vec<_> = name.split('.').collect();
        while parts.len() > 1 && parts.pop_if(|last| PACKINGS.contains(last)).is_some() {}
        let is_split = |word: &str| SPLITS.iter().any(|words| words.contains(&word));
        let extension = if parts.len() > 1 { parts.pop_if(|last| !is_split(last)) } else { None };
        let words = parts
            .iter()
            .flat_map(|part| part.split(['_', '-', ' ']))
            .filter(|word| !word.is_empty());
        Self {
            words: words.map(str::to_owned).collect(),
            extension: extension.unwrap_or_default().to_owned(),
            is_hidden: name.starts_with(['.', '~']),
        }
    }

    /// The name without its extension, with its words joined by `_`.
    pub fn stem(&self) -> String {
        self.words.join("_")
    }

    pub fn has_any(&self, words: &[&str]) -> bool {
        self.words.iter().any(|word| words.contains(&word.as_str()))
    }

    pub fn is_data(&self) -> bool {
        !self.is_hidden && !NO_DATA.contains(&self.extension.as_str()) && !self.has_any(&NOTICES)
    }

    /// Whether the name suggests a file of edges, as opposed to one of nodes.
    pub fn is_edges(&self) -> bool {
        self.has_any(&[
            "edges",
            "edge",
            "edgelist",
            "triples",
            "triplets",
            "facts",
            "relationships",
            "rels",
            "links",
        ])
    }

    /// Whether it is one of the files into which Spark or a database cuts one table.
    pub fn is_part(&self) -> bool {
        let is_numbered = self.words.get(1).is_some_and(|word| word.parse::<u32>().is_ok());
        self.is_data() && is_numbered && self.words[0] == "part"
    }

    pub fn split(&self) -> Option<SplitName> {
        let rank = EXTENSIONS.iter().position(|group| group.contains(&self.extension.as_str()))?;
        let mut words: Vec<&str> = self.words.iter().map(String::as_str).collect();
        let split_of = |word: &str| {
            let stem = word.strip_suffix("2id").unwrap_or(word.trim_end_matches(char::is_numeric));
            SPLITS.iter().position(|stems| stems.contains(&stem))
        };
        let (at, split) =
            words.iter().enumerate().rev().find_map(|(at, word)| Some((at, split_of(word)?)))?;
        let word = words.remove(at);
        let is_number = |word: &str| word.parse::<u32>().is_ok();
        let part =
            words.windows(3).position(|it| is_number(it[0]) && it[1] == "of" && is_number(it[2]));
        words.truncate(part.unwrap_or(words.len()));
        let is_last_a_number = words.len() > at && words.pop_if(|last| is_number(last)).is_some();
        let may_be_fold = is_last_a_number || word.ends_with(char::is_numeric);
        let is_loose =
            words.extract_if(.., |word| FILLERS.contains(word)).count() > 0 || may_be_fold;
        let is_false = self.has_any(&NEGATIVES);
        words.retain(|word| !NEGATIVES.contains(word) && !POSITIVES.contains(word));
        let family = words.into_iter().map(str::to_owned).collect();
        let name = SplitName {
            split: Split::ALL[split],
            is_false,
            is_numbered: word.ends_with("2id"),
            family,
            is_part: part.is_some() || may_be_fold,
            may_be_fold,
            is_loose,
            rank,
        };
        self.is_data().then_some(name)
    }

    /// If this names a dictionary: 0 for entities or 1 for relations, and a rank (0 is preferred).
    pub fn dictionary(&self) -> Option<(usize, usize)> {
        const NOUNS: [&[&str]; 2] =
            [&["entities", "entity", "ent"], &["relations", "relation", "rel"]];
        let name = self.words.concat();
        let side = |noun: &str| NOUNS.iter().position(|nouns| nouns.contains(&noun));
        let suffixed =
            ["2id", "toid", "ids", "id", "2idx"].iter().find_map(|it| side(name.strip_suffix(it)?));
        let prefixed = || ["id2", "idto"].iter().find_map(|it| side(name.strip_prefix(it)?));
        match self.extension.as_str() {
            "dict" => Some((side(&name)?, 0)),
            "" | "txt" | "tsv" | "csv" | "del" | "json" => Some((suffixed.or_else(prefixed)?, 1)),
            _ => None,
        }
    }

    /// Whether the name suggests lines of a name and then a number, as `entity2id` does.
    pub fn maps_to_ids(&self) -> bool {
        ["2id", "2idx"].iter().any(|end| self.words.concat().ends_with(end))
            || self.extension == "json" && self.words.concat().ends_with("toid")
    }
}
