//! Names that look alike: they differ only in case, spacing or Unicode form.

use std::borrow::Cow;
use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use tracing::{info, warn};
use unicode_normalization::UnicodeNormalization;
use xxhash_rust::xxh3::xxh3_64;

use crate::graph::{Dataset, Split};
use crate::ingest::rename::rename;

/// How many groups of look-alikes a message shows.
const SHOWN_GROUPS: usize = 5;

/// Warns of look-alikes or, if they are to be merged, gives each group its commonest spelling.
pub(in crate::ingest) fn look_alikes(dataset: &mut Dataset, merges: bool) {
    let mut entity_uses = vec![0; dataset.entities.len()];
    let mut relation_uses = vec![0; dataset.relations.len()];
    for triple in dataset.splits[Split::Train as usize].iter().filter(|_| merges) {
        entity_uses[triple.head.index()] += 1;
        entity_uses[triple.tail.index()] += 1;
        relation_uses[triple.relation.position()] += 1;
    }
    let entities = groups(&dataset.entities.names(), &entity_uses, key);
    let relations = groups(&dataset.relations.names(), &relation_uses, key_of_relation);
    for (kind, groups) in [("entities", &entities), ("relations", &relations)] {
        let pair =
            |group: &Vec<String>| format!("{} and {}", spelled(&group[0]), spelled(&group[1]));
        let pairs = groups.iter().take(SHOWN_GROUPS).map(pair).collect::<Vec<_>>().join("; ");
        match groups.len() {
            0 => {}
            count if merges => info!("Merged {count} group(s) of {kind} that look alike: {pairs}"),
            count => warn!(
                "{count} group(s) of {kind} look alike and are kept apart: {pairs}. \
                 --merge-look-alikes makes each group one"
            ),
        }
    }
    if merges {
        let [entities, relations] = [entities, relations].map(|groups| {
            let renamed = groups
                .iter()
                .flat_map(|group| group.iter().map(|it| (it.clone(), group[0].clone())));
            renamed.collect::<FxHashMap<_, _>>()
        });
        rename(dataset, |name| merged(&entities, name), |name| merged(&relations, name));
    }
}

fn merged<'a>(spellings: &FxHashMap<String, String>, name: &'a str) -> Cow<'a, str> {
    spellings.get(name).map_or(name.into(), |first| first.clone().into())
}

/// The groups of several names with one key, each with its most used name first.
fn groups(names: &[&str], uses: &[u64], key: fn(&str) -> Cow<str>) -> Vec<Vec<String>> {
    let mut hashes: Vec<_> = names
        .iter()
        .enumerate()
        .map(|(number, name)| (xxh3_64(key(name).as_bytes()), number))
        .collect();
    hashes.sort_unstable();
    let mut by_key = FxHashMap::<Cow<str>, Vec<usize>>::default();
    for &(_, number) in hashes.chunk_by(|a, b| a.0 == b.0).filter(|alike| alike.len() > 1).flatten()
    {
        by_key.entry(key(names[number])).or_default().push(number);
    }
    let ordered = |mut numbers: Vec<usize>| {
        numbers.sort_by_key(|&it| (Reverse(uses[it]), names[it]));
        numbers.into_iter().map(|it| names[it].to_owned()).collect()
    };
    let mut groups: Vec<Vec<String>> =
        by_key.into_values().filter(|it| it.len() > 1).map(ordered).collect();
    groups.sort_unstable();
    groups
}

/// What is left of a name without its case, its spacing and its Unicode form.
fn key(name: &str) -> Cow<'_, str> {
    // A column of whole numbers with a gap in it comes out of pandas as `3.0`.
    let name = name.strip_suffix(".0").filter(|whole| whole.parse::<u64>().is_ok()).unwrap_or(name);
    if name.bytes().all(|byte| byte.is_ascii_graphic()) {
        let has_capitals = name.bytes().any(|byte| byte.is_ascii_uppercase());
        return if has_capitals { name.to_ascii_lowercase().into() } else { name.into() };
    }
    let visible =
        name.nfkc().filter(|&c| !is_invisible(c)).map(|c| if c == '’' { '\'' } else { c });
    visible
        .collect::<String>()
        .to_lowercase()
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .into()
}

/// Like `key`, without a sentence's final punctuation. Entities keep theirs, as in `Acme Inc.`
fn key_of_relation(name: &str) -> Cow<'_, str> {
    key(name.trim_end_matches(['.', ',', ';']))
}

fn is_invisible(letter: char) -> bool {
    matches!(letter, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}')
}

/// `name` in quotes, with its combining marks and odd spaces written as escapes.
fn spelled(name: &str) -> String {
    format!("{:?}", name.chars().take(80).collect::<String>())
}
