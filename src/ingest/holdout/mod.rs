//! Making the splits that a data set lacks, so that no held-out fact is still in train in disguise.
//!
//! Many files store each fact twice: as `r(h,t)` and `r(t,h)`, or as `r(h,t)` and `q(t,h)`. Such
//! *twins* are one fact. They are held out together, and the graph is told to hide them together.

mod choice;
mod mirrors;
mod options;
#[cfg(test)]
mod tests;

pub use options::HoldoutOptions;

use tracing::{info, warn};

use super::attributes::is_meant;
use crate::error::{Error, Result, nearest};
use crate::graph::{Dataset, RelationId, Split, Triple, Twins};
use choice::Choice;
use mirrors::{Mirroring, Parted};

/// The least mirrored share in train for twins when only the test split is given. If that split
/// separated twins, more than 1% of the training rows have lost theirs.
const UNPARTED: f64 = 0.99;
/// From this mirrored share on, the log names a relation that is not taken for a twin.
const NOTABLE: f64 = 0.8;
/// The fewest validation facts of a relation that show whether a given split separated its twins.
const FEWEST_TELLING: usize = 10;
/// The most relations that one message names.
const MOST_NAMED: usize = 5;

/// Finds the twins of `dataset`, whose splits are sorted, and moves training facts to the splits
/// that are `missing`. The last fact of an entity or a relation stays, and the order of the lines
/// does not matter.
pub(super) fn hold_out(
    dataset: &mut Dataset,
    missing: &[Split],
    options: &HoldoutOptions,
) -> Result<()> {
    options.check(missing)?;
    let twins = find_twins(dataset, missing, options.twin_share());
    if !twins.is_empty() {
        info!(
            "These relations store each fact twice, so the two rows count as one fact, in holding \
             out and in learning: {}",
            describe(&twins, dataset)
        );
    }
    let declared = dataset.twins.iter().copied();
    dataset.twins =
        Twins::of_classes(twins.iter().map(Mirroring::relations).chain(declared)).pairs().collect();
    warn_of_parted_twins(dataset, options.twin_share());
    if !missing.is_empty() {
        make_splits(dataset, missing, options)?;
    }
    Ok(())
}

/// The mirrorings that are artefacts of storage. The test split's facts are not consulted.
fn find_twins(dataset: &Dataset, missing: &[Split], least_share: f64) -> Vec<Mirroring> {
    let [train, valid, test] = &dataset.splits;
    let is_beside_given_test = missing.contains(&Split::Valid) && !test.is_empty();
    let least_share = if is_beside_given_test { least_share.max(UNPARTED) } else { least_share };
    let (mut twins, others): (Vec<_>, Vec<_>) = mirrors::find(&[train], least_share.min(NOTABLE))
        .into_iter()
        .partition(|mirroring| mirroring.share >= least_share);
    if !missing.is_empty() && !others.is_empty() {
        info!(
            "These relations are mirrored in part, so a fact's mirror counts as evidence for it: \
             {}. If that is only how the file is stored, lower --twins",
            describe(&others, dataset)
        );
    }
    // Training should see what validation sees, so keep only twins that validation mostly kept
    // together. A relation with few validation facts is judged by all mirrored relations pooled.
    let parted = |mirroring: &Mirroring| mirroring.parted(valid, train);
    let pooled: Parted = twins.iter().chain(&others).map(parted).sum();
    twins.retain(|twin| {
        let own = Some(parted(twin)).filter(|own| own.facts >= FEWEST_TELLING);
        let Parted { facts, parted } = own.unwrap_or(pooled);
        facts == 0 || 2 * parted < facts
    });
    twins
}

fn warn_of_parted_twins(dataset: &Dataset, least_share: f64) {
    let [train, valid, test] = &dataset.splits;
    if valid.is_empty() && test.is_empty() {
        return;
    }
    let mut stored_twice = mirrors::find(&[train, valid, test], least_share);
    stored_twice
        .retain(|twin| [valid, test].iter().any(|held| twin.parted(held, train).parted > 0));
    let twins = Twins::new(stored_twice.iter().map(Mirroring::relations));
    let is_given_away =
        |&&fact: &&Triple| twins.copies(fact).any(|copy| train.binary_search(&copy).is_ok());
    let [in_valid, in_test] = [valid, test].map(|held| held.iter().filter(is_given_away).count());
    if in_valid + in_test > 0 {
        warn!(
            "leakage: {in_valid} valid and {in_test} test triple(s) have their mirror or inverse \
             twin in train, which makes them easy: {}. The given splits are kept; from one file, \
             hornmill holds twins out together",
            describe(&stored_twice, dataset)
        );
    }
}

fn make_splits(dataset: &mut Dataset, missing: &[Split], options: &HoldoutOptions) -> Result<()> {
    let (entities, relations) = (dataset.entities.names(), dataset.relations.names());
    let twins = Twins::new(dataset.twins.iter().copied());
    let wanted = wanted_relations(dataset, &options.relations)?;
    let promoted = relations
        .iter()
        .map(|it| options.predict.iter().any(|typed| is_meant(typed, it)))
        .collect();
    let mut choice = Choice {
        entities: &entities,
        relations: &relations,
        twins: &twins,
        wanted,
        promoted,
        lottery: None,
    };

    let [train, others @ ..] = &mut dataset.splits;
    let candidates = choice.candidates(train);
    let size = options.size(candidates);
    choice.lottery = options.lottery(candidates);
    for (&split, facts) in missing.iter().zip(choice.take_facts(train, missing.len(), size)) {
        match facts.len() {
            0 => info!("There is no {} split, and no triple is held out as one", split.name()),
            count => info!(
                "There is no {} split, so {count} triples are held out as one, by a seeded choice \
                 that keeps every entity in train",
                split.name()
            ),
        }
        others[split as usize - 1] = facts;
    }

    // Hold out the same share of the false triples, so that each split has train's ratio to facts.
    let [false_train, others @ ..] = &mut dataset.false_triples;
    let mut lacking: Vec<_> = missing.iter().map(|&split| split as usize - 1).collect();
    lacking.retain(|&place| others[place].is_empty());
    Triple::sort_distinct(false_train);
    let size = (choice.candidates(false_train) * size).div_ceil(candidates.max(1));
    for (&place, triples) in lacking.iter().zip(choice.take_any(false_train, lacking.len(), size)) {
        others[place] = triples;
    }
    dataset.made_splits = missing.to_vec();
    Ok(())
}

/// For each relation, by position, whether it is among `names`. Empty `names` selects all.
fn wanted_relations(dataset: &Dataset, names: &[String]) -> Result<Vec<bool>> {
    let mut wanted = vec![names.is_empty(); dataset.relations.len()];
    for name in names {
        let expanded = name
            .split_once(':')
            .and_then(|(prefix, rest)| Some(format!("{}{rest}", dataset.prefixes.get(prefix)?)));
        let spellings = [name.as_str(), name.trim()].into_iter().chain(expanded.as_deref());
        let found = spellings.filter_map(|spelling| dataset.relations.get(spelling)).next();
        let position = found.ok_or_else(|| {
            Error::input(format!(
                "--holdout-relations: the data has no relation {name:?}; the nearest names are {:?}",
                nearest(name, dataset.relations.names(), 3)
            ))
        })?;
        wanted[position] = true;
    }
    Ok(wanted)
}

fn describe(mirrorings: &[Mirroring], dataset: &Dataset) -> String {
    let names = dataset.relations.names();
    let name = |relation: RelationId| names[relation.position()];
    let describe_one = |&Mirroring { one, other, share }: &Mirroring| {
        let percent = (100.0 * share).floor();
        let [first, second] = [name(one).min(name(other)), name(one).max(name(other))];
        if one == other {
            format!("{first:?} both ways ({percent}%)")
        } else {
            format!("{first:?} with {second:?} ({percent}%)")
        }
    };
    let mut parts: Vec<_> = mirrorings.iter().map(describe_one).collect();
    parts.sort();
    if parts.len() > MOST_NAMED {
        let rest = format!("and {} more", parts.len() - MOST_NAMED);
        parts.splice(MOST_NAMED.., [rest]);
    }
    parts.join(", ")
}
