//! Entities that are one thing under two names.
//!
//! Candidates are an entity's neighbours in a few sort orders of the [`names`], and the entities
//! that share its rarest [`features`], so nothing is done for all pairs. A pair's log-odds are a
//! prior plus the weights of its evidence, as in Fellegi and Sunter's record linkage. The weights
//! are constants, and are not fitted.

mod features;
mod names;

use std::sync::OnceLock;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{EntityId, Graph, RelationId};
use crate::schema::Schema;
use features::{Feature, PairFeatures};
use names::Name;

/// The prior log-odds that the two entities of a candidate pair are the same.
const PRIOR: f32 = -3.5;
/// Evidence against a pair, in log-odds: a fact between the two, sharing short lists, different
/// kinds, dissimilar names, and each property in which they differ.
const LINKED: f32 = -9.0;
const SIDE_BY_SIDE: f32 = -5.0;
const OTHER_KIND: f32 = -4.0;
const OTHER_NAME: f32 = -2.0;
const CONFLICT: f32 = -2.0;
/// The cap on the weight of shared facts if the names differ, as for variants of one thing.
const MOST_WITHOUT_NAME: f32 = 7.0;
/// For a pair that shares no fact: added if they share a neighbour's neighbour, else subtracted.
const NEAR: f32 = 1.0;
/// The least confidence at which a pair is listed, and at which it explains a row of another list.
const LEAST_LISTED: f32 = 0.001;
const LEAST_EXPLAINING: f32 = 0.3;
/// The most answers of a query whose names are compared with an entity's.
const RIVALS: usize = 64;
/// The most shared features that a reason names.
const NAMED: usize = 3;
const JOB: usize = 256;

/// Two entities, and the confidence that they are one.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct LikelyPair {
    pub entities: [EntityId; 2],
    pub confidence: f32,
}

/// Finds duplicates, and caches each entity's name and peers.
pub struct Finder<'a> {
    graph: &'a Graph,
    features: PairFeatures<'a>,
    names: Vec<OnceLock<Option<Box<Name>>>>,
    /// The pairs that a verdict says are different. `merged` has the entities merged into others.
    distinct: FxHashSet<[EntityId; 2]>,
    merged: FxHashSet<EntityId>,
}

/// One thing that speaks for or against a pair.
enum Clue {
    Names(names::NameLikeness),
    Shared(Vec<Feature>),
    SideBySide,
    Linked(RelationId),
    OtherKind,
    Conflict(String),
    Near,
    Unworded,
}

impl<'a> Finder<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        let found = |[one, other]: &[String; 2]| {
            Some(ordered(graph.match_entity(one)?, graph.match_entity(other)?))
        };
        Self {
            graph,
            features: PairFeatures::new(graph),
            names: (0..graph.entities()).map(|_| OnceLock::new()).collect(),
            distinct: graph.decisions().distinct.iter().filter_map(found).collect(),
            merged: graph.merged_entities().map(|(old, _)| old).collect(),
        }
    }

    /// The `top` pairs, the likeliest first, from a sample of `budget` entities. Collective.
    pub fn likeliest(
        &self,
        cluster: &Cluster,
        schema: &Schema,
        top: usize,
        budget: usize,
    ) -> Result<Vec<LikelyPair>> {
        let stride = self.graph.entities().div_ceil(budget).max(1);
        let entities =
            Vec::from_iter((0..self.graph.entities()).step_by(stride).map(EntityId::new));
        let parts = Vec::from_iter(entities.chunks(JOB));
        let jobs = Jobs::alike(parts.len()).long().shown_as("Finding alike entities");
        let by_features = cluster.map(&jobs, |job| {
            let with_peers =
                |&one| self.features.candidates(one).iter().map(move |&(it, _)| ordered(one, it));
            Ok(Vec::from_iter(parts[job].iter().flat_map(with_peers)))
        })?;
        let named = entities.iter().filter_map(|&entity| Some((entity, self.name(entity)?)));
        let by_names = names::alike_pairs(&Vec::from_iter(named)).into_iter();
        let mut pairs = Vec::from_iter(
            by_names.map(|[one, other]| ordered(one, other)).chain(by_features.concat()),
        );
        pairs.sort_unstable();
        pairs.dedup();

        let parts = Vec::from_iter(pairs.chunks(JOB));
        let jobs = Jobs::alike(parts.len()).long().shown_as("Comparing pairs");
        let judged = cluster.map(&jobs, |job| {
            let judged = parts[job].iter().map(|&entities| self.judge(schema, entities));
            Ok(Vec::from_iter(judged.filter(|pair| pair.confidence >= LEAST_LISTED)))
        })?;
        let mut pairs = judged.concat();
        pairs.sort_by(|a, b| b.confidence.total_cmp(&a.confidence));
        pairs.truncate(top);
        Ok(pairs)
    }

    /// The likeliest duplicate of `entity` among the sorted `others`, if it is likely enough.
    pub fn among(
        &self,
        schema: &Schema,
        entity: EntityId,
        others: &[EntityId],
    ) -> Option<LikelyPair> {
        if others.iter().all(|&other| other == entity) {
            return None;
        }
        let peers = self.features.candidates(entity).iter().map(|(it, _)| it);
        let has_its_name = |&&other: &&EntityId| self.likeness([entity, other]).is_some();
        let candidates = others.iter().take(RIVALS).filter(has_its_name);
        let candidates = candidates.chain(peers.filter(|it| others.binary_search(it).is_ok()));
        let pairs = candidates
            .filter(|&&it| it != entity)
            .map(|&it| self.judge(schema, ordered(entity, it)));
        pairs
            .filter(|it| it.confidence >= LEAST_EXPLAINING)
            .max_by(|a, b| a.confidence.total_cmp(&b.confidence))
    }

    /// What speaks for the pair and what against it, in words.
    pub fn reason(&self, schema: &Schema, entities: [EntityId; 2]) -> String {
        let (clues, graph) = (self.clues(schema, entities), self.graph);
        let words = |(clue, _): &(Clue, f32)| {
            Some(match clue {
                Clue::Names(likeness) => likeness.words.to_owned(),
                Clue::Shared(shared) => {
                    let named = shared.iter().take(NAMED).map(|&it| self.features.in_words(it));
                    let (named, count) = (Vec::from_iter(named).join(", "), shared.len());
                    format!(
                        "they have {count} in common{} {named}",
                        if count > NAMED { ", such as" } else { ":" }
                    )
                }
                Clue::Near => "they have a neighbour's neighbour in common".to_owned(),
                Clue::SideBySide => "but they stand side by side there".to_owned(),
                Clue::Linked(relation) => {
                    format!("but {} links them", graph.shown_relation(*relation))
                }
                Clue::OtherKind => "but they are of different kinds".to_owned(),
                Clue::Conflict(property) => format!("but they differ in {property}"),
                Clue::Unworded => return None,
            })
        };
        Vec::from_iter(clues.iter().filter_map(words)).join("; ")
    }

    fn judge(&self, schema: &Schema, entities: [EntityId; 2]) -> LikelyPair {
        if self.distinct.contains(&entities) || entities.iter().any(|it| self.merged.contains(it)) {
            return LikelyPair { entities, confidence: 0.0 };
        }
        let log_odds =
            PRIOR + self.clues(schema, entities).iter().map(|(_, weight)| weight).sum::<f32>();
        // The weights are not fitted, so large sums are damped to avoid false certainty.
        let log_odds = if log_odds > 0.0 { 2.0 * (log_odds / 2.0).ln_1p() } else { log_odds };
        LikelyPair { entities, confidence: (1.0 + (-log_odds).exp()).recip() }
    }

    /// The evidence on a pair, each clue with its weight in log-odds.
    fn clues(&self, schema: &Schema, entities @ [one, other]: [EntityId; 2]) -> Vec<(Clue, f32)> {
        let (likeness, shared) = (self.likeness(entities), self.features.shared(entities));
        let mut clues = Vec::from_iter(likeness.map(|it| (Clue::Names(it), it.weight)));
        let weight = self.features.weight(entities, likeness.is_some());
        let are_named = entities.iter().all(|&it| self.name(it).is_some_and(Name::is_telling));
        let have_other_names = are_named && likeness.is_none();
        let weight = if have_other_names && weight > 0.0 {
            MOST_WITHOUT_NAME * weight / weight.hypot(MOST_WITHOUT_NAME)
        } else {
            weight
        };
        let is_side_by_side = self.features.are_side_by_side(schema, &shared);
        if shared.is_empty() {
            let is_near = self.features.are_near(entities);
            clues.push(if is_near {
                (Clue::Near, weight + NEAR)
            } else {
                (Clue::Unworded, weight - NEAR)
            });
        } else {
            clues.push((
                Clue::Shared(shared),
                if is_side_by_side { weight.min(0.0) } else { weight },
            ));
        }
        let link = self.graph.links_between(one, other).first();
        clues.extend(have_other_names.then_some((Clue::Unworded, OTHER_NAME)));
        clues.extend(is_side_by_side.then_some((Clue::SideBySide, SIDE_BY_SIDE)));
        clues.extend(link.map(|link| (Clue::Linked(link.relation), LINKED)));
        // One or two facts tell a kind poorly.
        let has_few_facts = entities.iter().any(|&it| self.graph.links(it).len() <= 2);
        let of_kinds = if has_few_facts { OTHER_KIND / 2.0 } else { OTHER_KIND };
        clues.extend((!schema.are_of_one_kind(entities)).then_some((Clue::OtherKind, of_kinds)));
        let conflicts = self.features.conflicts(schema, entities).into_iter();
        clues.extend(conflicts.map(|property| (Clue::Conflict(property), CONFLICT)));
        clues
    }

    fn likeness(&self, [one, other]: [EntityId; 2]) -> Option<names::NameLikeness> {
        self.name(one)?.likeness(self.name(other)?)
    }

    fn name(&self, entity: EntityId) -> Option<&Name> {
        self.names[entity.index()]
            .get_or_init(|| Name::of(self.graph, entity).map(Box::new))
            .as_deref()
    }
}

fn ordered(one: EntityId, other: EntityId) -> [EntityId; 2] {
    [one.min(other), one.max(other)]
}
