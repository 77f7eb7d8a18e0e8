//! What a curator has decided, and the graph that follows from it.
//!
//! Decisions are kept by name, so they also hold for facts and entities that arrive later.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::{Dataset, EntityId, Graph, RelationId, Split, SplitTriples, Triple, build};

/// The relation of a verdict on whether two entities are one.
pub const SAME_AS: &str = "same_as";
/// How many facts of a relation are sampled to decide whether it is symmetric.
const MIRRORS_TRIED: usize = 8192;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Decisions {
    /// The verdicts on triples, keyed by the names of head, relation and tail.
    pub triples: BTreeMap<[String; 3], Decision>,
    /// Maps the name of each entity that was merged away to the name of the surviving entity.
    pub aliases: BTreeMap<String, String>,
    /// Pairs of entities that were judged to be different.
    pub distinct: Vec<[String; 2]>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Decision {
    pub is_true: bool,
    /// Whether the triple was judged as a stated fact, rather than as a proposed missing one.
    pub was_audited: bool,
}

impl Decisions {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Merges in `newer`, which wins where the two differ.
    pub fn update(&mut self, newer: Self) {
        for survivor in self.aliases.values_mut() {
            *survivor = newer.aliases.get(survivor).unwrap_or(survivor).clone();
        }
        self.aliases.extend(newer.aliases);
        self.triples.extend(newer.triples);
        self.distinct.extend(newer.distinct);
    }
}

impl Graph {
    pub fn decisions(&self) -> &Decisions {
        &self.attributes.decisions
    }

    /// The triple that these `names` mean, if the graph has them all.
    pub fn match_triple(&self, [head, relation, tail]: [&str; 3]) -> Option<Triple> {
        let (head, tail) = (self.match_entity(head)?, self.match_entity(tail)?);
        Some(Triple::new(head, self.match_relation(relation)?, tail))
    }

    /// Each triple that has a verdict, if the graph has its names.
    pub fn decided(&self) -> impl Iterator<Item = (Triple, Decision)> {
        self.decisions().triples.iter().filter_map(|(names, &decision)| {
            Some((self.match_triple(names.each_ref().map(String::as_str))?, decision))
        })
    }

    /// Each entity that was merged away, with the one that took its facts.
    pub fn merged_entities(&self) -> impl Iterator<Item = (EntityId, EntityId)> {
        let aliases = self.decisions().aliases.iter();
        aliases.filter_map(|(old, new)| self.find_entity(old).zip(self.find_entity(new)))
    }

    /// Whether most facts `relation(h, t)` in a sample have their *mirror* `relation(t, h)`.
    pub fn is_mostly_mirrored(&self, relation: RelationId) -> bool {
        let facts = Vec::from_iter(self.edges(relation).spaced(MIRRORS_TRIED));
        let has_mirror = |&&(head, tail): &&_| self.contains(Triple::new(tail, relation, head));
        2 * facts.iter().filter(has_mirror).count() > facts.len()
    }

    /// Returns a function that lists all triples that state the same fact as a given one: itself,
    /// its [twins](Graph::twins) and, if its relation is symmetric, its mirror.
    pub fn rows_of_one_fact(&self) -> impl FnMut(Triple) -> Vec<Triple> {
        let mut mirrored = FxHashMap::default();
        move |triple @ Triple { head, relation, tail }| {
            let is_mirrored =
                *mirrored.entry(relation).or_insert_with(|| self.is_mostly_mirrored(relation));
            let mirror = is_mirrored.then(|| Triple::new(tail, relation, head).as_stated());
            let copies = self.notes.twins.copies(triple);
            [triple.as_stated()].into_iter().chain(mirror).chain(copies).collect()
        }
    }

    /// A graph with the same ids, in which its [`Decisions`] hold and the `removed` facts are gone.
    /// An entity that was merged away keeps its id, and has no facts.
    #[must_use]
    pub fn revised(&self, removed: &[[String; 3]]) -> Self {
        let mut graph = self.with_facts(false, &self.confirmed()).merging();
        let rejected = graph.decided().filter(|(_, decision)| !decision.is_true);
        let rejected = Vec::from_iter(rejected.map(|it| it.0).flat_map(graph.rows_of_one_fact()));
        let mut gone = FxHashSet::from_iter(rejected.iter().copied());
        for names in removed {
            let fact = graph.match_triple(names.each_ref().map(String::as_str));
            gone.extend(fact.iter().flat_map(|&it| graph.notes.twins.copies(it)).chain(fact));
        }
        let false_triples = &mut graph.notes.false_triples[Split::Train as usize];
        false_triples.extend(rejected);
        Triple::sort_distinct(false_triples);
        if !gone.iter().any(|&fact| graph.split_of(fact).is_some()) {
            return graph;
        }
        let kept =
            |split| graph.triples(split).iter().copied().filter(|it| !gone.contains(it)).collect();
        let splits = Split::ALL.map(kept);
        graph.with_splits(splits)
    }

    /// The first split that states `fact`, which may be in either direction.
    pub fn split_of(&self, fact: Triple) -> Option<Split> {
        let states = |&split: &Split| self.triples(split).binary_search(&fact.as_stated()).is_ok();
        Split::ALL.into_iter().find(states)
    }

    /// The triples that were found true, and that no split states.
    fn confirmed(&self) -> Dataset {
        let mut dataset = Dataset::default();
        for (names, decision) in &self.decisions().triples {
            let names = names.each_ref().map(String::as_str);
            if decision.is_true
                && self.match_triple(names).is_none_or(|it| self.split_of(it).is_none())
            {
                let fact = dataset.intern(names);
                dataset.splits[Split::Train as usize].push(fact);
            }
        }
        dataset
    }

    /// Moves the triples of each merged entity to the surviving one. A fact that then occurs twice
    /// stays in the earlier split, and a fact between the two merged entities is dropped.
    fn merging(mut self) -> Self {
        let survivors = FxHashMap::from_iter(self.merged_entities());
        if survivors.is_empty() {
            return self;
        }
        let moved = |triples: &[Triple]| {
            let moved = triples.iter().filter_map(|it| {
                let [head, tail] =
                    [it.head, it.tail].map(|end| *survivors.get(&end).unwrap_or(&end));
                (head != tail || it.head == it.tail).then(|| Triple::new(head, it.relation, tail))
            });
            let mut moved = Vec::from_iter(moved);
            Triple::sort_distinct(&mut moved);
            moved
        };
        let [train, mut valid, mut test] = Split::ALL.map(|split| moved(self.triples(split)));
        let is_in = |facts: &[Triple], fact: &Triple| facts.binary_search(fact).is_ok();
        valid.retain(|it| !is_in(&train, it));
        test.retain(|it| !is_in(&train, it) && !is_in(&valid, it));
        for triples in &mut self.notes.false_triples {
            *triples = moved(triples);
            triples.retain(|it| !is_in(&train, it));
        }
        self.with_splits([train, valid, test])
    }

    fn with_splits(&self, splits: [Vec<Triple>; 3]) -> Self {
        let index = Arc::new(build::index(&splits[Split::Train as usize], &self.vocabulary));
        Self { index, instances: SplitTriples::archived(splits), ..self.clone() }
            .withholding(self.withheld())
    }
}
