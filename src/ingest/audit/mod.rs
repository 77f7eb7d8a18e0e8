//! The last stage: what a user should know about their graph, and what looks like a misreading.
//!
//! The audit looks at the graph alone, so it runs whatever the format and the flags were. A flag
//! can turn a refusal into a warning, but cannot silence it.

mod alike;
mod misreading;
mod non_names;
mod overview;

pub(super) use alike::look_alikes;
pub(super) use misreading::{check_names, check_order, order_advice};
pub(super) use non_names::check_non_names;
pub use overview::Overview;

use tracing::{info, warn};

use crate::graph::{Dataset, Split, Triple};

/// Sorts each split, keeps a repeated triple once, and returns how many repeats there were.
pub(super) fn remove_repeats(dataset: &mut Dataset) -> usize {
    let mut repeats = 0;
    for (split, triples) in Split::ALL.iter().zip(&mut dataset.splits) {
        let stated = triples.len();
        Triple::sort_distinct(triples);
        repeats += stated - triples.len();
        if triples.len() < stated {
            warn!("{} repeated {} triple(s) are kept once", stated - triples.len(), split.name());
        }
    }
    dataset.false_triples.iter_mut().for_each(Triple::sort_distinct);
    repeats
}

/// Drops each false triple that is also a fact. It is compared only with the training facts and
/// those of its own split, so that the test split affects no other.
pub(super) fn remove_contradictions(dataset: &mut Dataset) {
    let mut removed = 0;
    for (own, triples) in dataset.splits.iter().zip(&mut dataset.false_triples) {
        let is_fact = |triple: &mut Triple| {
            [&dataset.splits[Split::Train as usize], own]
                .iter()
                .any(|facts| facts.binary_search(triple).is_ok())
        };
        removed += triples.extract_if(.., is_fact).count();
    }
    if removed > 0 {
        warn!("{removed} triple(s) are given both as true and as false, and are kept as facts");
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
    if let Some(counts) = false_counts(dataset) {
        info!("Read {counts}");
    }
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

fn false_counts(dataset: &Dataset) -> Option<String> {
    let [train, valid, test] = dataset.false_triples.each_ref().map(Vec::len);
    let all = train + valid + test;
    (all > 0)
        .then(|| format!("{all} false triples: {train} / {valid} / {test} (train / valid / test)"))
}
