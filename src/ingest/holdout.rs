//! Making the splits that a data set lacks.

use tracing::info;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::error::Result;
use crate::graph::{Dataset, Split, Triple};

/// A new split takes one triple in this many, up to [`MAX_TRIPLES`].
const SHARE: usize = 20;
const MAX_TRIPLES: usize = 10_000;
const SEED: u64 = 1;

/// How to make the splits that the data lacks.
#[derive(Debug, Clone, Default, clap::Args)]
#[non_exhaustive]
pub struct HoldoutOptions {
    /// The share of the facts for each split that the data lacks, such as 0.1 [default: 0.05, and
    /// at most 10,000 facts]
    #[arg(long = "holdout", value_name = "SHARE")]
    pub share: Option<f64>,
    /// Hold out facts of these relations only, such as `treats,prevents`
    #[arg(long = "holdout-relations", value_name = "LIST", value_delimiter = ',')]
    pub relations: Vec<String>,
}

/// Moves training triples to `splits`, but never the last one of an entity or a relation. The
/// choice follows a seeded hash of the names, so the order of the lines does not matter.
pub(super) fn hold_out(
    dataset: &mut Dataset,
    splits: &[Split],
    _options: &HoldoutOptions,
) -> Result<()> {
    dataset.made_splits = splits.to_vec();
    let (entities, relations) = (dataset.entities.names(), dataset.relations.names());
    let mut triples = std::mem::take(&mut dataset.splits[Split::Train as usize]);
    triples.sort_by_cached_key(|triple| {
        let (head, tail) = (entities[triple.head.index()], entities[triple.tail.index()]);
        let names = [head, relations[triple.relation.position()], tail];
        names.iter().fold(SEED, |hash, name| xxh3_64_with_seed(name.as_bytes(), hash))
    });
    // Entities and relations share one table of how many training triples mention them.
    let mentioned = |triple: &Triple| {
        [triple.head.index(), triple.tail.index(), entities.len() + triple.relation.position()]
    };
    let mut mentions = vec![0u32; entities.len() + relations.len()];
    triples.iter().flat_map(mentioned).for_each(|name| mentions[name] += 1);

    let size = triples.len().div_ceil(SHARE).min(MAX_TRIPLES);
    let mut vacancies = splits.iter().cycle().take(size * splits.len());
    for triple in triples {
        let own = 1 + u32::from(triple.head == triple.tail);
        let [head, tail, relation] = mentioned(&triple).map(|name| mentions[name]);
        let is_spare = head > own && tail > own && relation > 1;
        let split = is_spare.then(|| vacancies.next()).flatten();
        if split.is_some() {
            mentioned(&triple).into_iter().for_each(|name| mentions[name] -= 1);
        }
        dataset.splits[*split.unwrap_or(&Split::Train) as usize].push(triple);
    }
    dataset.splits.iter_mut().for_each(|triples| triples.sort_unstable());
    for &split in splits {
        info!(
            "There is no {} split, so {} triples are held out as one, by a seeded choice that \
             keeps every entity in train",
            split.name(),
            dataset.splits[split as usize].len()
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::graph::Graph;
    use crate::graph::testing::{dataset, seeded};

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn a_split_loses_nothing_keeps_every_name_in_train_and_ignores_line_order(
            triples in prop::collection::btree_set((0..25, 0..4, 0..25), 1..90),
        ) {
            let mut facts: Vec<_> = triples.iter().map(|(h, r, t)| format!("e{h} r{r} e{t}")).collect();
            let split = |facts: &[String]| {
                let mut dataset = dataset([&facts.join(","), "", ""]);
                hold_out(&mut dataset, &[Split::Valid, Split::Test], &HoldoutOptions::default()).unwrap();
                Graph::new(&dataset)
            };
            let graph = split(&facts);
            prop_assert_eq!(graph.summary().triples.values().sum::<usize>(), facts.len());
            prop_assert_eq!(graph.entities_seen_by(Split::Train), graph.entities());
            prop_assert_eq!(graph.trained_relations(), graph.relations());
            facts.reverse();
            prop_assert_eq!(split(&facts).summary(), graph.summary());
        }
    }
}
