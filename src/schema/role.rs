//! Who stands at one end of a relation, and with how many answers.
//!
//! A softmax says which answer is next if there is one more. Whether there is follows from counts,
//! as in Good and Turing's estimate. Hiding each fact in turn makes so many queries that show `n`
//! answers and lack one, against so many entities that show `n` as they are. That ratio is their
//! *room*. It is counted for each kind, and is near 0 for a second birthplace or a town's first.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::kinds::{Kind, Kinds, UNKNOWN};
use super::stated::Stated;
use super::{Constraint, ontology};
use crate::graph::{EntityId, Graph, RelationId};

/// The entities with answers that are counted.
const HOLDERS: usize = 4096;
/// As if this many more entities had each number of answers, and room for as many again.
const SMOOTHING: f32 = 2.0;
/// The same for the queries that lack their only answer.
const FIRST_SMOOTHING: f32 = 0.2;

/// A kind with less than this share of the facts may be a mistake, if all such have less than the second.
const RARE: f32 = 0.03;
const ALL_RARE: f32 = 0.06;
/// Both shares, for the kinds that are not a declared domain or range.
const OUTSIDE_DOMAIN: f32 = 0.25;
/// A rare kind plays the role less than this much as often as the main one does.
const SELDOM: f32 = 0.25;
/// A limit on the answers tolerates this many entities beyond it for each that reaches it.
const BEYOND_LIMIT: f32 = 0.05;
const HIGHEST_LIMIT: usize = 8;
/// So many cases show a pattern, and so many more allow for one exception.
const FEWEST_FOR_KINDS: f32 = 3.0;
const FEWEST_FOR_COUNTS: f32 = 10.0;
const ONE_EXCEPTION: f32 = 15.0;

pub struct Role {
    /// One in `stride` of the entities that have an answer, ascending.
    pub holders: Vec<EntityId>,
    pub stride: usize,
    /// For those, by kind and answers shown.
    counts: FxHashMap<(Kind, usize), Counts>,
    /// For each kind that plays it, the entities of that kind with no answer.
    pub empty: BTreeMap<Kind, f32>,
    /// The facts of each kind, of which one entity gives a limited number.
    facts: BTreeMap<Kind, f32>,
}

#[derive(Clone, Copy, Default)]
struct Counts {
    lacking: f32,
    showing: f32,
}

impl Role {
    pub fn new(graph: &Graph, role: RelationId, stated: &Stated, kinds: &Kinds) -> Self {
        let stride = stated.most_holders().div_ceil(HOLDERS).max(1);
        let mut holders = Vec::from_iter(stated.holders(stride));
        holders.sort_unstable();
        let usual = stated.len() as f32 / (holders.len() * stride).max(1) as f32;
        let (mut counts, mut facts) = (FxHashMap::<_, Counts>::default(), BTreeMap::new());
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

    /// That of `entity`, if it is of this `kind` and shows so many of the answers that it `has`. It is always
    /// positive. The entity is taken out of the counts, which would otherwise tell that it hides one.
    pub fn room(
        &self,
        entity: EntityId,
        kind: Kind,
        [shown, has]: [usize; 2],
        kinds: &Kinds,
    ) -> f32 {
        let Counts { mut lacking, mut showing } =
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
        // Beyond a few answers the counts are mostly 0 or 1, and are mere chance.
        let (next, smoothing) = ((shown + 1) as f32, SMOOTHING * (shown + 1) as f32);
        (lacking + next * smoothing) / (showing + smoothing)
    }

    fn main_kind(&self) -> Option<Kind> {
        let known = self.facts.iter().filter(|(kind, _)| **kind != UNKNOWN);
        known.max_by(|a, b| a.1.total_cmp(b.1)).map(|(&kind, _)| kind)
    }

    /// The entities of its main kind that have one answer, and those that have none, if they are enough
    /// to tell. Losing facts at random leaves at least as many with none, for each with one, as it loses
    /// facts for each that it keeps.
    pub fn single_and_empty(&self) -> Option<[f32; 2]> {
        let kind = self.main_kind()?;
        let single = self.counts.get(&(kind, 0))?.lacking;
        (single >= FEWEST_FOR_COUNTS)
            .then(|| [single * self.stride as f32, self.empty[&kind].max(1.0)])
    }

    /// The kinds that play it, unless too many rare ones do.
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
            // Kinds that were seen once stand for those that were not seen.
            let once = others.clone().filter(|kind| self.facts[kind] < 2.0).count() as f32;
            let allowed = Vec::from_iter([main].into_iter().chain(others));
            (exceptions + once <= share(all_rare))
                .then(|| Constraint::learned(allowed, exceptions / total.max(1.0)))
        };
        let declared = domain.and_then(|_| within(OUTSIDE_DOMAIN, OUTSIDE_DOMAIN));
        let is_telling = total >= FEWEST_FOR_KINDS && main != UNKNOWN;
        declared.or_else(|| within(RARE, ALL_RARE).filter(|_| is_telling))
    }

    /// The most answers that an entity has, if many reach that number and hardly any passes it.
    pub fn learn_most(&self) -> Option<Constraint<usize>> {
        let mut with = [0.0; HIGHEST_LIMIT + 2];
        for (&(_, answers), counts) in &self.counts {
            with[answers.min(HIGHEST_LIMIT + 1)] += counts.showing;
        }
        with[0] = self.main_kind().map_or(0.0, |kind| self.empty[&kind] / self.stride as f32);
        let limit = |most: usize| {
            let (reaching, beyond) = (with[most], with[most + 1..].iter().sum::<f32>());
            let tolerated = (BEYOND_LIMIT * reaching).max(f32::from(reaching >= ONE_EXCEPTION));
            // Answers that fall at random would give this many.
            let by_chance = reaching * reaching / with[most - 1] * most as f32 / (most + 1) as f32;
            let is_usual = reaching >= FEWEST_FOR_COUNTS.max(self.holders.len() as f32 / 4.0);
            (is_usual && beyond <= tolerated && beyond <= SELDOM * by_chance)
                .then(|| Constraint::learned(most, beyond / (most as f32 * reaching)))
        };
        (1..=HIGHEST_LIMIT).find_map(limit)
    }
}
