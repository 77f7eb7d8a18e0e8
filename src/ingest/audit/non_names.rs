//! Names that may be no names: placeholders for a missing value, lists, and pieces of syntax.
//!
//! Someone may be called Nan, so all are kept, and a warning names the flag that handles each case.

use std::cmp::Reverse;
use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use tracing::warn;

use crate::graph::{Dataset, Split, Triple};
use crate::ingest::{ReadOptions, shown};

const PLACEHOLDERS: [&str; 17] = [
    "nan",
    "none",
    "null",
    "nil",
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "nat",
    "unknown",
    "undefined",
    "missing",
    "tbd",
    "-",
    "--",
    "?",
    "<null>",
];
const SEPARATORS: [&str; 3] = ["|", ";", ","];
/// The most names that are tested for being lists, and the fewest lists that cause a warning.
const MOST_TRIED: usize = 10_000;
const FEWEST_LISTS: usize = 3;
/// For `hub_of_every_relation`: the most tails that relations may share, and the most facts that
/// are sampled from each relation.
const MOST_SHARED_TAILS: usize = 4;
const FACTS_OF_A_RELATION: usize = 2000;

/// Warns of names that look like placeholders, lists or syntax. The training split must be sorted.
pub(in crate::ingest) fn check_non_names(path: &Path, dataset: &Dataset, options: &ReadOptions) {
    let (names, facts) = (dataset.entities.names(), &dataset.splits[Split::Train as usize]);
    let mut uses = vec![0usize; names.len()];
    facts.iter().flat_map(|fact| [fact.head, fact.tail]).for_each(|end| uses[end.index()] += 1);
    let is_placeholder = |&it: &usize| {
        uses[it] > 1 && PLACEHOLDERS.iter().any(|word| word.eq_ignore_ascii_case(names[it]))
    };
    let mut suspects = Vec::from_iter((0..names.len()).filter(is_placeholder));
    suspects.extend(hub_of_every_relation(facts, &uses).filter(|hub| !is_placeholder(hub)));
    if !suspects.is_empty() {
        let counted = Vec::from_iter(
            suspects.iter().map(|&it| format!("{:?} ({} facts)", shown(names[it]), uses[it])),
        );
        let all = options
            .missing_values
            .iter()
            .cloned()
            .chain(suspects.iter().map(|&it| shown(names[it])));
        warn!(
            "{}: {} may stand for no value, and is read as an entity; if it does, pass --missing-values {}",
            path.display(),
            counted.join(" and "),
            for_shell(&Vec::from_iter(all).join(","))
        );
    }
    if let Some((separator, example)) =
        lists(dataset, &names).filter(|_| options.list_separator.is_none())
    {
        warn!(
            "{}: names such as {:?} look like lists, and each is read as one entity; if they are, pass --list-separator {}",
            path.display(),
            shown(example),
            for_shell(separator)
        );
    }
    for (kind, names) in [("entities", &names), ("relations", &dataset.relations.names())] {
        let is_torn = |name: &&&str| name.contains(['{', '[']) != name.contains(['}', ']']);
        let torn = Vec::from_iter(names.iter().take(MOST_TRIED).filter(is_torn));
        if 4 * torn.len() > names.len().min(MOST_TRIED) {
            warn!(
                "{}: many {kind} are pieces of something in brackets, such as {:?}; check --delimiter and --columns",
                path.display(),
                shown(torn[0])
            );
        }
    }
}

/// A likely placeholder: an entity that is never a head, and is a tail of at least three relations
/// and of over half of them, although they share hardly any other tail.
fn hub_of_every_relation(facts: &[Triple], uses: &[usize]) -> Option<usize> {
    let of_relation = |facts: &[Triple]| {
        let sample = facts.iter().step_by(facts.len().div_ceil(FACTS_OF_A_RELATION));
        FxHashSet::from_iter(sample.map(|fact| fact.tail.index()))
    };
    let tails = Vec::from_iter(facts.chunk_by(|a, b| a.relation == b.relation).map(of_relation));
    let mut relations = FxHashMap::<usize, usize>::default();
    tails.iter().flatten().for_each(|&tail| *relations.entry(tail).or_default() += 1);
    let mut shared = Vec::from_iter(relations.into_iter().filter(|&(_, count)| count > 1));
    shared.sort_unstable_by_key(|&(tail, count)| Reverse((count, uses[tail], tail)));
    let &(hub, count) = shared.first().filter(|_| shared.len() <= MOST_SHARED_TAILS)?;
    let is_only_a_tail = facts.iter().all(|fact| fact.head.index() != hub);
    (count >= 3 && 2 * count > tails.len() && is_only_a_tail).then_some(hub)
}

/// A separator that splits names into pieces that recur in any position, and one such name. The
/// pieces of `Smith, John` and `Lyon, France` keep their positions, so those are not lists.
fn lists<'a>(dataset: &Dataset, names: &[&'a str]) -> Option<(&'static str, &'a str)> {
    let pieces = |name: &'a str, separator| {
        name.split(separator)
            .map(|piece: &'a str| piece.trim_matches([' ', '[', ']', '{', '}', '\'', '"']))
    };
    SEPARATORS.into_iter().find_map(|separator| {
        let having = names.iter().filter(|name| name.contains(separator));
        let tried = Vec::from_iter(having.take(MOST_TRIED).copied());
        let firsts =
            FxHashSet::from_iter(tried.iter().filter_map(|name| pieces(name, separator).next()));
        let moves = |piece: &str| firsts.contains(piece);
        let is_known = |piece: &str| moves(piece) || dataset.entities.get(piece).is_some();
        let is_list = |name: &&&'a str| {
            let mut later = pieces(name, separator).skip(1);
            if separator == "," { later.all(moves) } else { later.all(is_known) }
        };
        let found = Vec::from_iter(tried.iter().filter(is_list));
        (found.len() >= FEWEST_LISTS && 3 * found.len() > tried.len())
            .then(|| (separator, *found[0]))
    })
}

fn for_shell(word: &str) -> String {
    let is_plain = word.chars().all(|it| it.is_alphanumeric() || "_,./-".contains(it));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
