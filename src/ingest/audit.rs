//! What a user should know about their data, and what looks like a misreading of it.

use std::path::Path;

use rustc_hash::FxHashSet;
use tracing::{info, warn};

use crate::error::{Error, Result};
use crate::graph::{Dataset, EntityId, Split, Triple};

/// Below this many relations or triples, counts of names say little about a column.
const ENOUGH: usize = 10;

/// Refuses training triples whose middle column looks like entities and another like relations.
pub(super) fn check_order(path: &Path, dataset: &Dataset) -> Result<()> {
    let (entities, relations) = (dataset.entities.names(), dataset.relations.names());
    let column = |end: fn(&Triple) -> EntityId| -> FxHashSet<&str> {
        dataset.splits[0].iter().map(|triple| entities[end(triple).index()]).collect()
    };
    let (first, third) = (column(|triple| triple.head), column(|triple| triple.tail));
    let shares_names_with = |column: &FxHashSet<&str>| {
        let shared = relations.iter().filter(|name| column.contains(*name)).count();
        2 * shared >= relations.len() && first.is_disjoint(&third)
    };
    let outnumbers_tails = relations.len() >= ENOUGH && relations.len() > 2 * third.len();
    let likely = if shares_names_with(&first) || outnumbers_tails {
        "head,tail,relation"
    } else if shares_names_with(&third) {
        "relation,head,tail"
    } else {
        return Ok(());
    };
    Err(Error::at_line(
        path,
        1,
        format!(
            "there is no header, and the second column looks like entities; pass --columns \
             {likely} if it is, or --columns head,relation,tail if not"
        ),
    ))
}

/// Warns if no name of the first training triple occurs again, as is so for an unknown header.
pub(super) fn check_first_row(path: &Path, dataset: &Dataset) {
    let Some((first, rest)) = dataset.splits[0].split_first() else { return };
    let ends = [first.head, first.tail];
    let recurs = |other: &Triple| {
        other.relation == first.relation || ends.contains(&other.head) || ends.contains(&other.tail)
    };
    if rest.len() >= ENOUGH && !rest.iter().any(recurs) {
        warn!(
            "{}: the first row was read as a fact, yet none of its names occurs again; if it is a \
             header, give the titles of head, relation and tail with --columns A,B,C",
            path.display()
        );
    }
}

/// Sorts each split, and keeps a repeated triple once.
pub(super) fn remove_repeats(dataset: &mut Dataset) {
    for (split, triples) in Split::ALL.iter().zip(&mut dataset.splits) {
        let stated = triples.len();
        triples.sort_unstable();
        triples.dedup();
        if triples.len() < stated {
            warn!("{} repeated {} triple(s) are kept once", stated - triples.len(), split.name());
        }
    }
}

/// Logs the counts, and warns of what makes the metrics too high or too low. Splits are sorted.
pub(super) fn summarise(dataset: &Dataset) {
    let [train, valid, test] = &dataset.splits;
    let (entities, relations) = (dataset.entities.len(), dataset.relations.len());
    info!(
        "Read {entities} entities, {relations} relations and {} / {} / {} triples (train / valid / test)",
        train.len(),
        valid.len(),
        test.len()
    );
    for (name, triples) in [("valid", valid), ("test", test)] {
        let leaked = triples.iter().filter(|triple| train.binary_search(triple).is_ok()).count();
        if leaked > 0 {
            warn!(
                "leakage: {leaked} {name} triple(s) are also in train, which distorts the metrics"
            );
        }
    }
    let (mut new_entities, mut new_relations) = (vec![true; entities], vec![true; relations]);
    for triple in train {
        new_entities[triple.head.index()] = false;
        new_entities[triple.tail.index()] = false;
        new_relations[triple.relation.position()] = false;
    }
    let count = |flags: Vec<bool>| flags.into_iter().filter(|&is_new| is_new).count();
    let (entities, relations) = (count(new_entities), count(new_relations));
    if entities + relations > 0 {
        warn!(
            "{entities} entities and {relations} relations are seen only in valid or test; their \
             triples are still evaluated"
        );
    }
}
