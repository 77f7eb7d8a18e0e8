//! One small graph, written as many tools would write it, and what the readers make of that.

mod containers;
mod folders;
mod kinds;
mod lists;
mod notations;
mod packing;
mod property;
mod rdf;
mod tables;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::sync::Once;

use clap::Parser;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{Extras, ReadOptions, read_with};
use crate::error::Result;
use crate::graph::{Dataset, Triple};

type Fact = [String; 3];

/// 60 facts about drugs, genes and illnesses, in no order.
fn facts() -> Vec<Fact> {
    let kinds = [["drug", "treats", "ill"], ["drug", "binds", "gene"], ["gene", "meets", "gene"]];
    let (mut random, mut facts) = (Pcg64::seed_from_u64(1), Vec::new());
    while facts.len() < 60 {
        let [head, relation, tail] = kinds[facts.len() % 3];
        let [head, tail] = [head, tail].map(|kind| format!("{kind}{}", random.random_range(0..9)));
        let fact = [head, relation.to_owned(), tail];
        if !facts.contains(&fact) {
            facts.push(fact);
        }
    }
    facts
}

/// A line for each of `facts`: `pattern` with `{h}`, `{r}`, `{t}` and the row's number `{n}`
/// filled.
fn lines_of(facts: &[Fact], pattern: &str) -> String {
    let line = |(number, [head, relation, tail]): (usize, &Fact)| {
        let line = pattern.replace("{h}", head).replace("{r}", relation).replace("{t}", tail);
        line.replace("{n}", &number.to_string()) + "\n"
    };
    facts.iter().enumerate().map(line).collect()
}

fn lines(pattern: &str) -> String {
    lines_of(&facts(), pattern)
}

fn table(header: &str, pattern: &str) -> String {
    format!("{header}\n{}", lines(pattern))
}

const TSV: &str = "{h}\t{r}\t{t}";

/// [`facts`] with each name changed.
fn renamed(rename: impl Fn(&str) -> String) -> Vec<Fact> {
    facts().iter().map(|fact| fact.each_ref().map(|name| rename(name))).collect()
}

/// Every name of [`facts`]: the entities, and the relations.
fn names() -> [Vec<String>; 2] {
    [&[0, 2][..], &[1]].map(|places| {
        let facts = facts();
        let names = facts.iter().flat_map(|fact| places.iter().map(|&place| fact[place].clone()));
        names.collect::<BTreeSet<_>>().into_iter().collect()
    })
}

/// [`facts`] with each name replaced by its index in [`names`].
fn numbered() -> Vec<Fact> {
    let all = names();
    let place = |name: &str| all.iter().find_map(|names| names.iter().position(|it| it == name));
    renamed(|name| place(name).unwrap().to_string())
}

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    options: ReadOptions,
    #[command(flatten)]
    extras: Extras,
}

thread_local!(static LOG: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });

/// Writes to the log of the thread, and so of the test, that it is used in.
struct Log;

impl std::io::Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        LOG.with_borrow_mut(|log| log.write(bytes))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Writes `files` to a folder, and calls `read` with the first part of the first one's path and
/// with `flags`, in which `@` stands for the folder. Also returns what was logged.
fn with_files<T>(
    files: &[(&str, impl AsRef<[u8]>)],
    flags: &str,
    read: impl FnOnce(&Path, &Flags) -> T,
) -> (T, String) {
    static LOGGING: Once = Once::new();
    LOGGING.call_once(|| tracing_subscriber::fmt().with_writer(|| Log).init());
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    let flags = flags.replace('@', folder.path().to_str().unwrap());
    let flags = Flags::parse_from(["hornmill"].into_iter().chain(flags.split_whitespace()));
    LOG.take();
    let outcome = read(&folder.path().join(files[0].0.split('/').next().unwrap()), &flags);
    (outcome, String::from_utf8(LOG.take()).unwrap())
}

/// The result of reading some files.
struct Outcome {
    dataset: Result<Dataset>,
    /// The log, followed by the error or by the summary of what was read.
    said: String,
    files: Vec<(String, Vec<u8>)>,
    flags: String,
}

fn read_all(files: &[(&str, impl AsRef<[u8]>)], flags: &str) -> Outcome {
    let (reading, log) = with_files(files, flags, |path, flags| {
        read_with(&path.into(), &flags.options, &flags.extras)
    });
    let end = reading.as_ref().map_or_else(ToString::to_string, |it| it.overview().to_string());
    let files =
        files.iter().map(|(name, content)| (name.to_string(), content.as_ref().to_vec())).collect();
    Outcome {
        dataset: reading.map(|reading| reading.dataset),
        said: log + &end,
        files,
        flags: flags.to_owned(),
    }
}

/// Reads a file whose name says nothing.
fn read(content: impl AsRef<[u8]>, flags: &str) -> Outcome {
    read_all(&[("file", content)], flags)
}

fn spelled(dataset: &Dataset, splits: &[Vec<Triple>]) -> BTreeSet<Fact> {
    let (entities, relations) = (dataset.entities.names(), dataset.relations.names());
    let spell = |&Triple { head, relation, tail }: &Triple| {
        [entities[head.index()], relations[relation.position()], entities[tail.index()]]
    };
    splits.iter().flatten().map(|triple| spell(triple).map(str::to_owned)).collect()
}

impl Outcome {
    #[track_caller]
    fn dataset(&self) -> &Dataset {
        self.dataset.as_ref().expect("the files are read")
    }

    #[track_caller]
    fn gives(&self, facts: &[Fact]) -> &Self {
        self.gives_both(facts, &[])
    }

    #[track_caller]
    fn gives_both(&self, facts: &[Fact], false_triples: &[Fact]) -> &Self {
        let dataset = self.dataset();
        let found = [&dataset.splits, &dataset.false_triples].map(|it| spelled(dataset, it));
        let wanted = [facts, false_triples].map(|it| BTreeSet::from_iter(it.iter().cloned()));
        assert_eq!(found, wanted, "{}", self.said);
        self
    }

    #[track_caller]
    fn labels(&self, name: &str, label: &str) -> &Self {
        let labels = &self.dataset().labels;
        let found = labels.iter().rfind(|(labelled, _)| labelled == name);
        assert_eq!(found.map(|(_, label)| label.as_str()), Some(label), "{labels:?}");
        self
    }

    #[track_caller]
    fn says(&self, words: &str) -> &Self {
        assert!(self.said.contains(words), "{words:?} is not in: {}", self.said);
        self
    }

    /// Asserts a refusal that contains `words`. Any flag that it advises must give [`facts`].
    #[track_caller]
    fn is_refused(&self, words: &str) -> &Self {
        self.is_refused_for(words, &facts())
    }

    #[track_caller]
    fn is_refused_for(&self, words: &str, facts: &[Fact]) -> &Self {
        let status = self.dataset.as_ref().err().map(|error| error.exit_status());
        assert_eq!(status, Some(2), "{}", self.said);
        if let Some(again) = self.as_advised() {
            again.gives(facts);
        }
        self.says(words)
    }

    /// Reads the same files again with the first flag that the messages advised, if there is one.
    fn as_advised(&self) -> Option<Self> {
        let words = Vec::from_iter(self.said.split_whitespace());
        let is_advice = |pair: &&[&str]| match pair[0] {
            "--columns" => pair[1].trim_end_matches(',').contains(','),
            flag => ["--list-separator", "--missing-values"].contains(&flag),
        };
        let advice = words.windows(2).find(is_advice)?;
        let files =
            Vec::from_iter(self.files.iter().map(|(name, content)| (name.as_str(), content)));
        let value = advice[1]
            .strip_prefix('\'')
            .map_or(advice[1].trim_end_matches(','), |it| it.trim_end_matches('\''));
        Some(read_all(&files, &format!("{} {}={value}", self.flags, advice[0])))
    }

    #[track_caller]
    fn advised(&self) -> Self {
        self.as_advised().unwrap_or_else(|| panic!("no flag is advised in: {}", self.said))
    }

    /// Whether the files were read as exactly these `facts`.
    fn is(&self, facts: &[Fact]) -> bool {
        self.dataset
            .as_ref()
            .is_ok_and(|it| spelled(it, &it.splits) == BTreeSet::from_iter(facts.iter().cloned()))
    }
}
