//! Relations that compete for a pair.
//!
//! Where a pair has one relation at most, as in a table of kin, a candidate that another relation
//! claims is a worse answer. The *claim* of `q` on the candidate `t` of `(h, r, ?)` is the first
//! stage's probability of `t` in the shortlist of `(h, q, ?)`, with the same edges hidden. A query
//! then costs as much as one of every relation, so this evidence is used only when it is asked for.

use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::{Evidence, EvidenceBatch, EvidenceKind, Origins, named};
use crate::graph::{EntityId, Graph, RelationId};
use crate::ground::Tile;
use crate::predictor::{Shortlist, damped};
use crate::rerank::vector::log_sum_exp;

/// The cache of claims is cleared when it holds this many heads.
const MOST_HEADS: usize = 4096;

struct Claim {
    candidate: EntityId,
    relation: RelationId,
    probability: f32,
}

/// A head, and whether its query is of an inverse relation.
type Asker = (EntityId, bool);
/// All the claims for one asker, sorted by candidate.
type Claims = Arc<Vec<Claim>>;

/// A cache of one first stage's claims on one graph, for queries that hide nothing.
#[derive(Default)]
struct Remembered(Mutex<FxHashMap<Asker, Claims>>);

pub struct Rivals;

impl Evidence for Rivals {
    fn width(&self) -> usize {
        2
    }

    fn setting(&self) -> Option<EvidenceKind> {
        Some(EvidenceKind::Rivals)
    }

    fn gather(&self, batch: &EvidenceBatch) -> Vec<f32> {
        let (remembered, mut numbers) = (batch.caches.get::<Remembered>(), Vec::new());
        for (place, listed) in batch.tiles.iter().enumerate() {
            let claims = remembered.recall(listed.tile).unwrap_or_else(|| {
                let found = find(batch.graph, listed.tile, |tile| (batch.first_stage)(place, tile));
                remembered.remember(listed.tile, &found);
                found
            });
            for (asked, claims) in listed.queries.iter().zip(claims) {
                let of_candidate = |&candidate| features(&claims, asked.relation, candidate);
                numbers.extend(asked.candidates.iter().flat_map(of_candidate));
            }
        }
        numbers
    }

    fn origins(&self, _: &EvidenceBatch, _: usize, rows: &[usize]) -> Option<Vec<Origins>> {
        named("rival relations", rows)
    }
}

impl Remembered {
    fn recall(&self, tile: &Tile) -> Option<Vec<Claims>> {
        let memory = self.0.lock().ok().filter(|_| tile.hidden().is_empty())?;
        askers(tile).map(|asker| memory.get(&asker).cloned()).collect()
    }

    fn remember(&self, tile: &Tile, claims: &[Claims]) {
        let Some(mut memory) = self.0.lock().ok().filter(|_| tile.hidden().is_empty()) else {
            return;
        };
        if memory.len() >= MOST_HEADS {
            memory.clear();
        }
        memory.extend(askers(tile).zip(claims.iter().cloned()));
    }
}

fn askers(tile: &Tile) -> impl Iterator<Item = Asker> {
    tile.queries().iter().map(|query| (query.head, tile.relation().is_inverse()))
}

/// For each query of `tile`, the claims of all relations that point the same way as its own.
fn find(graph: &Graph, tile: &Tile, shortlists: impl Fn(&Tile) -> Vec<Shortlist>) -> Vec<Claims> {
    let mut all: Vec<Vec<Claim>> = tile.queries().iter().map(|_| Vec::new()).collect();
    let points_alike = |other: &RelationId| other.is_inverse() == tile.relation().is_inverse();
    for relation in graph.trained_relation_ids().filter(points_alike) {
        for (claims, list) in all.iter_mut().zip(shortlists(&tile.asked_of(relation))) {
            let log_mass = log_sum_exp(list.scores.iter().copied());
            for (&candidate, score) in list.entities.iter().zip(&list.scores) {
                claims.push(Claim { candidate, relation, probability: (score - log_mass).exp() });
            }
        }
    }
    all.iter_mut().for_each(|claims| claims.sort_by_key(|claim| claim.candidate));
    all.into_iter().map(Arc::new).collect()
}

/// Features of the sum and the maximum of the `claims` on `candidate` by relations other than
/// `own`.
fn features(claims: &[Claim], own: RelationId, candidate: EntityId) -> [f32; 2] {
    let rest = &claims[claims.partition_point(|claim| claim.candidate < candidate)..];
    let on_candidate = rest.iter().take_while(|claim| claim.candidate == candidate);
    let (mut sum, mut strongest) = (0.0, 0.0);
    for claim in on_candidate.filter(|claim| claim.relation != own) {
        sum += claim.probability;
        strongest = claim.probability.max(strongest);
    }
    [damped(50.0 * sum), 3.0 * strongest.sqrt()]
}
