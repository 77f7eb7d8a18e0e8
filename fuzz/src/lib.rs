//! What each fuzz target checks. hornmill's readers are private and its crate links libtorch, so
//! their modules are compiled here a second time.
#![allow(dead_code, unused_imports, reason = "only the readers of each module are used")]

#[path = "../../src/config.rs"]
mod config;
#[path = "../../src/error.rs"]
mod error;
#[path = "../../src/graph/mod.rs"]
mod graph;
#[path = "../../src/ingest/mod.rs"]
mod ingest;
#[path = "../../src/progress.rs"]
mod progress;
#[path = "../../src/random.rs"]
mod random;
#[path = "../../src/rule/mod.rs"]
mod rule;
mod sections;
#[path = "../../src/setting.rs"]
mod setting;
#[path = "../../src/store/mod.rs"]
mod store;

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

use graph::{Dataset, EntityId, Graph, Split};
use ingest::stories::{LabelNeed, Story};
use sections::{attribute, cluster, learn, method, run};
use store::Access;
use tempfile::TempDir;

const SHARD_HEADER_BYTES: usize = 64;
const SHARD_CHECKSUM: std::ops::Range<usize> = 32..40;

static GRAPH: LazyLock<Graph> = LazyLock::new(|| {
    let mut dataset = Dataset::default();
    for fact in [["a", "p", "b"], ["b", "q", "c"], ["c", "!p", "a"], ["a", "=r (s)", "a"]] {
        dataset.add(Split::Train, fact).unwrap();
    }
    Graph::new(&dataset)
});

/// A folder in which `names` hold the parts of `bytes`, which form feeds separate.
fn folder(names: &[&str], bytes: &[u8]) -> (TempDir, PathBuf) {
    let folder = TempDir::new().unwrap();
    for (name, part) in names.iter().zip(bytes.splitn(names.len(), |&byte| byte == b'\x0c')) {
        fs::write(folder.path().join(name), part).unwrap();
    }
    let first = folder.path().join(names[0]);
    (folder, first)
}

/// The flags that the length of an input stands for.
fn options(bytes: &[u8]) -> ingest::ReadOptions {
    let flags = [
        "head,tail,relation,truth",
        "a,b,c",
        "head_type,head,_,tail_type,tail",
        "head,relation,tails",
    ];
    ingest::ReadOptions {
        columns: flags.get(bytes.len() % 11).map(|flag| flag.parse().unwrap()),
        skip_bad_lines: bytes.len() % 2 == 1,
        merge_look_alikes: bytes.len().is_multiple_of(5),
        list_separator: bytes.len().is_multiple_of(7).then(|| "|".to_owned()),
        missing_values: Vec::from_iter(bytes.len().is_multiple_of(4).then(|| "a".to_owned())),
        ..Default::default()
    }
}

fn unless_refused<T>(outcome: error::Result<T>) -> Option<T> {
    outcome.inspect_err(|error| assert_eq!(error.exit_status(), 2, "{error}")).ok()
}

/// Any data set is read or refused as bad input, and one that is read has names and can be indexed.
pub fn triples(bytes: &[u8]) {
    let plain = ["train.txt", "test.txt", "entities.dict", "relations.dict"];
    let openke = ["train2id.txt", "entity2id.txt", "rel2id.json"];
    let names = if bytes.first().is_some_and(u8::is_ascii_digit) && bytes.len().is_multiple_of(3) {
        &openke[..]
    } else {
        &plain
    };
    let (folder, first) = folder(names, bytes);
    let path = if bytes.contains(&b'\x0c') { folder.path() } else { &first };
    let Some(dataset) = unless_refused(ingest::read(path, &options(bytes))) else { return };
    let graph = Graph::new(&dataset);
    assert!(!graph.triples(Split::Train).is_empty());
    let entities = (0..graph.entities()).map(|entity| graph.entity_name(EntityId::new(entity)));
    for name in entities.chain(graph.relation_names()) {
        assert!(!name.is_empty() && !name.contains(['\n', '\0']), "{name:?}");
    }
}

/// A file of queries, labels, candidates, false triples, attributes or verdicts, or a schema, is read or refused as bad input.
pub fn lists(bytes: &[u8]) {
    let ((_folder, path), options) = (folder(&["list"], bytes), options(bytes));
    let queries = unless_refused(ingest::QueryRows::open(&(&path).into(), &options));
    for (_, names) in queries.into_iter().flatten().filter_map(unless_refused) {
        assert!(names.iter().all(|name| !name.is_empty()));
    }
    unless_refused(ingest::read_labels(&(&path).into(), &options));
    unless_refused(ingest::read_names(&path, &options));
    unless_refused(ingest::read_negatives(&(&path).into(), &options));
    unless_refused(ingest::read_attributes(&(&path).into(), &options, |name| name == "a"));
    unless_refused(ingest::read_schema(&(&path).into(), &["p", "q"]));
    let verdicts = unless_refused(ingest::Reviewed::with_verdicts(&(&path).into(), &options));
    unless_refused(ingest::Reviewed::decide(verdicts.as_slice(), &GRAPH));
}

/// Rules that are read come back unchanged from the formats that keep weights.
pub fn rules(bytes: &[u8]) {
    let (_folder, path) = folder(&["rules", "relations.dict"], bytes);
    let Ok(rules) = rule::read_listing(&path, &GRAPH) else { return };
    for format in [rule::RuleFormat::Text, rule::RuleFormat::Tsv, rule::RuleFormat::Json] {
        let mut text = Vec::new();
        format.write(&mut text, &rules, &Default::default(), &GRAPH).unwrap();
        fs::write(&path, text).unwrap();
        assert_eq!(weighted(&rule::read_listing(&path, &GRAPH).unwrap()), weighted(&rules));
    }
}

fn weighted(rules: &rule::Listing) -> Vec<String> {
    let chains = rules.chains.iter().map(|it| format!("{:?} {}", it.rule, it.weight));
    let constants = rules.constants.iter().map(|it| format!("{:?} {}", it.rule, it.weight));
    let mut all: Vec<_> = chains.chain(constants).collect();
    all.sort();
    all
}

/// A story that is read refers only to nodes that it has.
pub fn stories(bytes: &[u8]) {
    let (_folder, path) = folder(&["stories"], bytes);
    for (_, story) in Story::read_all(&path, LabelNeed::Optional).unwrap_or_default() {
        let ends = story.edges.iter().flat_map(|edge| [edge.from, edge.to]);
        assert!(ends.chain([story.source, story.target]).all(|node| node < story.nodes.len()));
    }
}

/// Shards with changed bytes, under a checksum that is right again, are refused or safe to walk.
pub fn shards(bytes: &[u8]) {
    static SAVED: LazyLock<TempDir> = LazyLock::new(|| {
        let folder = TempDir::new().unwrap();
        GRAPH.save(folder.path()).unwrap();
        folder
    });
    let Some((&which, edits)) = bytes.split_first() else { return };
    let name = ["vocabulary.shard", "adjacency.shard", "triples.shard"][usize::from(which) % 3];
    let path = SAVED.path().join(name);
    let original = fs::read(&path).unwrap();
    let mut changed = original.clone();
    let (header, payload) = changed.split_at_mut(SHARD_HEADER_BYTES);
    for &[low, high, byte] in edits.as_chunks().0 {
        payload[usize::from(u16::from_le_bytes([low, high])) % payload.len()] = byte;
    }
    header[SHARD_CHECKSUM].copy_from_slice(&xxhash_rust::xxh3::xxh3_64(payload).to_le_bytes());
    for file in [&changed[..], bytes] {
        fs::write(&path, file).unwrap();
        Graph::open(SAVED.path(), Access::Read).iter().for_each(walk);
    }
    fs::write(&path, original).unwrap();
}

fn walk(graph: &Graph) {
    for entity in (0..graph.entities()).map(EntityId::new) {
        graph.find_entity(graph.entity_name(entity));
        for link in graph.links(entity) {
            graph.links_between(link.neighbour, entity);
            for &target in graph.edges(link.relation).from(entity) {
                graph.entity_name(target);
            }
        }
    }
}

/// A configuration file, or a `--set`, is read or refused.
pub fn config(bytes: &[u8]) {
    static DEFAULTS: LazyLock<config::Config> = LazyLock::new(Default::default);
    match str::from_utf8(bytes).ok().and_then(|text| text.split_once('=')) {
        Some((key, value)) => drop(DEFAULTS.clone().set(key, value)),
        None => drop(config::Config::read(&folder(&["config.yaml"], bytes).1)),
    }
}
