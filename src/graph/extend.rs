//! Deriving from a graph: the same graph with more or fewer facts, or its data set.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::adjacency::Adjacency;
use super::build::{self, Renumbering};
use super::naming::Naming;
use super::rows::Indexed;
use super::vocabulary::Vocabulary;
use super::{Dataset, Graph, Index, Interner, RelationId, Split, SplitTriples, Triple};
use crate::store::Archived;

impl Graph {
    /// This graph with the same ids, but with only the training facts that `keep` accepts.
    pub fn with_only(&self, keep: impl Fn(Triple) -> bool) -> Self {
        let mut kept = self.triples(Split::Train).to_vec();
        kept.retain(|&fact| keep(fact));
        let index = Arc::new(build::index(&kept, &self.vocabulary));
        let instances = SplitTriples::archived([kept, Vec::new(), Vec::new()]);
        let graph = Self { index, instances, ..self.clone() };
        if self.by_attributes().is_none() {
            return graph.withholding(self.withheld());
        }
        let gone = self.triples(Split::Train).iter().filter(|&&fact| !keep(fact));
        let gone = gone.flat_map(|&fact| [fact, fact.inverse()]);
        let pairs: FxHashSet<_> = gone.flat_map(|edge| self.pairs_with(edge)).collect();
        graph
            .with_attribute_edges(self.attribute_edges().filter(|it| !pairs.contains(it)).collect())
    }

    /// A graph with the same ids, in which the facts of all splits of `added` are training edges,
    /// each with its twins. With `made_splits_too`, the facts of [`Graph::made_splits`] move into
    /// training as well.
    ///
    /// Names in `added` are resolved as by [`Graph::entity`] and [`Graph::relation`], and an
    /// unknown one gets the next id. The labels, prefixes, attributes and false triples of `added`
    /// are merged in too, and a triple that it states is no longer false.
    #[must_use]
    pub fn with_facts(&self, made_splits_too: bool, added: &Dataset) -> Self {
        let added_facts = added.splits.concat();
        let moved = if made_splits_too { self.made_splits() } else { &[] };
        let mut graph = self.clone().with_attributes(&added.attributes);
        if added_facts.is_empty() && moved.is_empty() {
            graph.take_false_triples(added);
            return graph.relabelled(&added.labels, &added.prefixes);
        }
        let mut new_edges = graph.take_names(added, &added_facts);
        graph.take_false_triples(added);
        let copies = new_edges.iter().flat_map(|&fact| self.notes.twins.copies(fact));
        new_edges.extend(copies.collect::<Vec<_>>());
        Triple::sort_distinct(&mut new_edges);
        for false_triples in &mut graph.notes.false_triples {
            false_triples.retain(|triple| new_edges.binary_search(triple).is_err());
        }

        let mut others = [Split::Valid, Split::Test].map(|split| self.triples(split).to_vec());
        for &split in moved {
            new_edges.append(&mut others[split as usize - 1]);
        }
        graph.notes.made_splits.retain(|split| !moved.contains(split));
        let train = self.triples(Split::Train);
        Triple::sort_distinct(&mut new_edges);
        new_edges.retain(|fact| train.binary_search(fact).is_err());
        let [valid, test] = others;
        graph.instances = SplitTriples::archived([merged(train, &new_edges), valid, test]);
        let old = |relation: RelationId| {
            (relation.index() < self.relations()).then(|| self.edges(relation))
        };
        graph.index = Arc::new(Indexed::new(Archived::new(&Index {
            by_relation: Adjacency::extended(old, &new_edges, graph.relations() / 2),
            by_entity: self.index.by_entity.extended(&new_edges, graph.entities()),
        })));
        graph.withholding(self.withheld()).relabelled(&added.labels, &added.prefixes)
    }

    /// Adds the new names in `facts` to the vocabulary, and returns `facts` with this graph's ids.
    /// On entry they have the provisional ids of `added`.
    fn take_names(&mut self, added: &Dataset, facts: &[Triple]) -> Vec<Triple> {
        let ends = facts.iter().flat_map(|fact| [fact.head.index(), fact.tail.index()]);
        let entities = Matched::new(self.entity_naming(), &added.entities, ends);
        let positions = facts.iter().map(|fact| fact.relation.position());
        let relations = Matched::new(self.relation_naming(), &added.relations, positions);
        if entities.end > self.entities_seen_by(Split::Train)
            || 2 * relations.end > self.trained_relations()
        {
            self.vocabulary = Arc::new(Archived::new(&Vocabulary {
                entities: self.vocabulary.entities.extended(&entities.new, entities.end),
                relations: self.vocabulary.relations.extended(&relations.new, relations.end),
            }));
        }
        Renumbering { entities: entities.ids, relations: relations.ids }.triples(facts)
    }

    /// Adds the false triples of `added` to the training split's, except those with unknown names.
    fn take_false_triples(&mut self, added: &Dataset) {
        let (entities, relations) = (added.entities.names(), added.relations.names());
        let own = |triple: &Triple| {
            let [head, tail] = [triple.head, triple.tail].map(|it| entities[it.index()]);
            self.match_triple([head, relations[triple.relation.position()], tail])
        };
        let mut all = Vec::from_iter(added.false_triples.iter().flatten().filter_map(own));
        all.extend_from_slice(self.false_triples(Split::Train));
        Triple::sort_distinct(&mut all);
        self.notes.false_triples[Split::Train as usize] = all;
    }

    /// This graph's contents as a data set with the same ids.
    pub fn to_dataset(&self) -> Dataset {
        Dataset {
            entities: self.vocabulary.entities.iter().collect(),
            relations: self.vocabulary.relations.iter().collect(),
            splits: Split::ALL.map(|split| self.triples(split).to_vec()),
            false_triples: self.notes.false_triples.clone(),
            labels: self.named_labels(),
            attributes: self.attributes().clone(),
            prefixes: self.prefixes(),
            made_splits: self.made_splits().to_vec(),
            twins: self.notes.twins.pairs().collect(),
        }
    }
}

/// The entities or the relations of added facts, matched with those of a graph.
struct Matched<'a> {
    /// The graph's id for each provisional id that the facts use.
    ids: Vec<Option<u32>>,
    /// The names that the graph lacks, sorted. They get the next ids in this order.
    new: Vec<&'a str>,
    /// One more than the largest of `ids`.
    end: usize,
}

impl<'a> Matched<'a> {
    fn new(own: Naming, added: &'a Interner, used: impl Iterator<Item = usize>) -> Self {
        let names = added.names();
        let mut used: Vec<usize> = used.collect();
        used.sort_unstable();
        used.dedup();
        used.sort_unstable_by_key(|&old| names[old]);
        let mut matched = Self { ids: vec![None; names.len()], new: Vec::new(), end: 0 };
        for old in used {
            let id = own.find(names[old]).unwrap_or_else(|| {
                matched.new.push(names[old]);
                own.names.len() + matched.new.len() - 1
            });
            matched.ids[old] = Some(id as u32);
            matched.end = matched.end.max(id + 1);
        }
        matched
    }
}

/// Merges the sorted lists `many` and `few` into one sorted list.
fn merged(mut many: &[Triple], few: &[Triple]) -> Vec<Triple> {
    let mut all = Vec::with_capacity(many.len() + few.len());
    for triple in few {
        let (before, rest) = many.split_at(many.partition_point(|other| other < triple));
        all.extend_from_slice(before);
        all.push(*triple);
        many = rest;
    }
    all.extend_from_slice(many);
    all
}
