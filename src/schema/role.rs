//! The entities at one end of a relation, and how many answers they have.
//!
//! A softmax says which answer is next if there is one more. Whether there is follows from counts,
//! as in Good and Turing's estimate. Hide each fact in turn, and count the queries that then show
//! `n` answers and lack one. Divided by the number of entities that have `n` answers, that is the
//! *room* of such an entity. It is counted for each kind, and is near 0 for a person's second
//! birthplace or a town's first.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::kinds::{Kind, Kinds, UNKNOWN};
use super::stated::Stated;
use super::{Constraint, ontology};
use crate::graph::{EntityId, Graph, RelationId};

/// The size of the sample of *holders*, the entities that have an answer.
const HOLDERS: usize = 4096;
/// A pseudo-count of entities for each possible number of answers. Without data, an entity that
/// shows `n` answers has room `n + 1`.
const SMOOTHING: f32 = 2.0;
/// The floor on the count of queries that lack their only answer.
const FIRST_SMOOTHING: f32 = 0.2;

/// A kind with at most `RARE` of a role's facts may be a mistake, if all such kinds together have
/// at most `ALL_RARE`.
const RARE: f32 = 0.03;
const ALL_RARE: f32 = 0.06;
/// Replaces both `RARE` and `ALL_RARE` where a domain or range is declared.
const OUTSIDE_DOMAIN: f32 = 0.25;
/// A rare kind plays the role at less than this share of the main kind's rate. Also the most
/// entities beyond a limit on answers, as a share of those that chance would give.
const SELDOM: f32 = 0.25;
/// A limit on the answers tolerates this many entities beyond it for each that reaches it.
const BEYOND_LIMIT: f32 = 0.05;
const HIGHEST_LIMIT: usize = 8;
/// The fewest cases from which kinds are learned, the fewest for counts of answers, and the fewest
/// at which one exception is tolerated.
const FEWEST_FOR_KINDS: f32 = 3.0;
const FEWEST_FOR_COUNTS: f32 = 10.0;
const ONE_EXCEPTION: f32 = 15.0;

pub struct Role {
    /// One in `stride` of the entities that have an answer, ascending.
    pub holders: Vec<EntityId>,
    stride: usize,
    /// Counts over `holders`, by kind and by the number of answers shown.
    counts: FxHashMap<(Kind, usize), RoleCounts>,
    /// For each kind that plays the role, the estimated number of its entities with no answer.
    pub empty: BTreeMap<Kind, f32>,
    /// The number of facts of each kind. One entity counts for at most twice the mean.
    facts: BTreeMap<Kind, f32>,
}

#[derive(Clone, Copy, Default)]
struct RoleCounts {
    lacking: f32,
    showing: f32,
}

impl Role {
    pub fn new(graph: &Graph, role: RelationId, stated: &Stated, kinds: &Kinds) -> Self {
        let stride = stated.most_holders().div_ceil(HOLDERS).max(1);
        let mut holders = Vec::from_iter(stated.holders(stride));
        holders.sort_unstable();
        let usual = stated.len() as f32 / (holders.len() * stride).max(1) as f32;
        let (mut counts, mut facts) = (FxHashMap::<_, RoleCounts>::default(), BTreeMap::new());
        for &holder in &holders {
            let (answers, kind) = (stated.answers(holder), kinds.of(holder));
            let has_edge = graph.edges(role).row(holder).is_some();
            let without = if has_edge { kinds.without(holder, role) } else { kind };
            counts.entry((kind, answers)).or_default().showing += 1.0;
            counts.entry((without, answers - 1)).or_default().lacking += answers as f32;
            *facts.entry(without).or_default() += (answers as f32).min(2.0 * usual);
        }
        let empty = |&kind: &Kind| {
            let found = kinds.members[kind].iter().filter(|&&it| stated.answers(it) == 0).count();
            (kind, (found * kinds.stride).max(kinds.stride / 2) as f32)
        };
        Self { holders, stride, counts, empty: facts.keys().map(empty).collect(), facts }
    }

    /// The room of `entity`, which is of this `kind` and has `shown` visible answers of the number
    /// that it `has`. It is always positive. The entity is taken out of the counts, which would
    /// otherwise reveal that an answer is hidden.
    pub fn room(
        &self,
        entity: EntityId,
        kind: Kind,
        [shown, has]: [usize; 2],
        kinds: &Kinds,
    ) -> f32 {
        let RoleCounts { mut lacking, mut showing } =
            self.counts.get(&(kind, shown)).copied().unwrap_or_default();
        if self.holders.binary_search(&entity).is_ok() {
            lacking = (lacking - if has == shown + 1 { has as f32 } else { 0.0 }).max(0.0);
            showing = (showing - f32::from(has == shown)).max(0.0);
        }
        if shown == 0 {
            let all = || (kinds.members[kind].len() * kinds.stride) as f32;
            let empty = self.empty.get(&kind).copied().unwrap_or_else(all);
            return (lacking * self.stride as f32).max(FIRST_SMOOTHING) / empty.max(1.0);
        }
        // Beyond a few answers the counts are mostly 0 or 1 by chance, so smoothing grows.
        let (next, smoothing) = ((shown + 1) as f32, SMOOTHING * (shown + 1) as f32);
        (lacking + next * smoothing) / (showing + smoothing)
    }

    fn main_kind(&self) -> Option<Kind> {
        let known = self.facts.iter().filter(|(kind, _)| **kind != UNKNOWN);
        known.max_by(|a, b| a.1.total_cmp(b.1)).map(|(&kind, _)| kind)
    }

    /// How many entities of the main kind have one answer and how many have none, if there are
    /// enough to tell. Where facts are lost at random, the ratio of none to one is an upper bound
    /// on the ratio of lost facts to kept ones.
    pub fn single_and_empty(&self) -> Option<[f32; 2]> {
        let kind = self.main_kind()?;
        let single = self.counts.get(&(kind, 0))?.lacking;
        (single >= FEWEST_FOR_COUNTS)
            .then(|| [single * self.stride as f32, self.empty[&kind].max(1.0)])
    }

    /// The kinds that may play the role, or `None` if rare kinds have too many of its facts.
    pub fn learn_kinds(
        &self,
        graph: &Graph,
        role: RelationId,
        kinds: &Kinds,
    ) -> Option<Constraint<Vec<Kind>>> {
        let total: f32 = self.facts.values().sum();
        let domain = ontology::class_of(graph, role).map(|_| kinds.of_role(role));
        let main = domain.or(self.main_kind()).unwrap_or(kinds.of_role(role));
        let keenness =
            |kind| self.facts.get(&kind).unwrap_or(&0.0) / kinds.facts[kind].max(1) as f32;
        let within = |rare: f32, all_rare: f32| {
            let share = |share: f32| (share * total).max(f32::from(total >= ONE_EXCEPTION));
            let is_rare = |&(&kind, &facts): &(&Kind, &f32)| {
                let is_seldom = domain.is_some() || keenness(kind) < SELDOM * keenness(main);
                ![main, UNKNOWN].contains(&kind) && facts <= share(rare) && is_seldom
            };
            let (rare, usual): (Vec<_>, Vec<_>) = self.facts.iter().partition(is_rare);
            let exceptions: f32 = rare.iter().map(|(_, facts)| **facts).sum();
            let others =
                usual.iter().map(|(kind, _)| **kind).filter(|it| ![main, UNKNOWN].contains(it));
            // Kinds that were seen once estimate the share of kinds that were not seen.
            let once = others.clone().filter(|kind| self.facts[kind] < 2.0).count() as f32;
            let allowed = Vec::from_iter([main].into_iter().chain(others));
            (exceptions + once <= share(all_rare))
                .then(|| Constraint::learned(allowed, exceptions / total.max(1.0)))
        };
        let declared = domain.and_then(|_| within(OUTSIDE_DOMAIN, OUTSIDE_DOMAIN));
        let is_telling = total >= FEWEST_FOR_KINDS && main != UNKNOWN;
        declared.or_else(|| within(RARE, ALL_RARE).filter(|_| is_telling))
    }

    /// The limit on an entity's answers: a number that many entities reach and hardly any exceeds.
    pub fn learn_most(&self) -> Option<Constraint<usize>> {
        let mut with = [0.0; HIGHEST_LIMIT + 2];
        for (&(_, answers), counts) in &self.counts {
            with[answers.min(HIGHEST_LIMIT + 1)] += counts.showing;
        }
        with[0] = self.main_kind().map_or(0.0, |kind| self.empty[&kind] / self.stride as f32);
        let limit = |most: usize| {
            let (reaching, beyond) = (with[most], with[most + 1..].iter().sum::<f32>());
            let tolerated = (BEYOND_LIMIT * reaching).max(f32::from(reaching >= ONE_EXCEPTION));
            // How many entities would have one more if answers were Poisson distributed.
            let by_chance = reaching * reaching / with[most - 1] * most as f32 / (most + 1) as f32;
            let is_usual = reaching >= FEWEST_FOR_COUNTS.max(self.holders.len() as f32 / 4.0);
            (is_usual && beyond <= tolerated && beyond <= SELDOM * by_chance)
                .then(|| Constraint::learned(most, beyond / (most as f32 * reaching)))
        };
        (1..=HIGHEST_LIMIT).find_map(limit)
    }
}
