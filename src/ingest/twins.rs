//! Folding stated inverses. The RNNLogic release writes `t !r h` after each `h r t`, and such a
//! twin would leak a held-out triple into training.

use rustc_hash::{FxHashMap, FxHashSet};
use tracing::info;

use crate::error::Result;
use crate::graph::{Dataset, Interner, RelationId, Split, Triple};

/// Rewrites every relation `!r` that mirrors a relation `r` as that relation.
pub(super) fn fold(mut dataset: Dataset) -> Result<Dataset> {
    let twins = find(&dataset);
    if twins.is_empty() {
        return Ok(dataset);
    }
    let names = dataset.relations.names();
    let name_of = |relation: RelationId| names[relation.position()];
    let mut kept = Interner::default();
    for triples in dataset.splits.iter_mut().chain(&mut dataset.false_triples) {
        let stated: FxHashSet<_> = triples.iter().copied().collect();
        triples.retain_mut(|triple| {
            let original = twins.get(&triple.relation).map(|&relation| mirror(*triple, relation));
            *triple = original.unwrap_or(*triple);
            triple.relation = RelationId::forward(kept.intern(name_of(triple.relation)));
            original.is_none_or(|original| !stated.contains(&original))
        });
    }
    dataset.relations = kept;
    info!("Folded {} inverse relation(s), written as `!r`, back into their twins", twins.len());
    Ok(dataset)
}

/// For each `!r`, its `r`, if every triple of `!r` and every training triple of `r` has its mirror.
fn find(dataset: &Dataset) -> FxHashMap<RelationId, RelationId> {
    let named = dataset.relations.names().into_iter().enumerate().filter_map(|(twin, name)| {
        let original = name.strip_prefix('!').filter(|rest| !rest.starts_with('!'))?;
        Some((RelationId::forward(twin), RelationId::forward(dataset.relations.get(original)?)))
    });
    let mut twins: FxHashMap<_, _> = named.collect();
    if twins.is_empty() {
        return twins;
    }
    let all: FxHashSet<Triple> = dataset.splits.iter().flatten().copied().collect();
    let originals: FxHashMap<_, _> =
        twins.iter().map(|(&twin, &relation)| (relation, twin)).collect();
    let is_unmatched = |triple: Triple, other| !all.contains(&mirror(triple, other));
    for &triple in &all {
        if twins.get(&triple.relation).is_some_and(|&original| is_unmatched(triple, original)) {
            twins.remove(&triple.relation);
        }
    }
    for &triple in &dataset.splits[Split::Train as usize] {
        if let Some(twin) =
            originals.get(&triple.relation).filter(|&&twin| is_unmatched(triple, twin))
        {
            twins.remove(twin);
        }
    }
    twins
}

fn mirror(triple: Triple, relation: RelationId) -> Triple {
    Triple::new(triple.tail, relation, triple.head)
}
