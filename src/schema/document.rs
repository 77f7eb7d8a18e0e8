//! The schema as a document with names, and its breaches in words.

use std::cmp::Reverse;
use std::num::NonZeroUsize;

use super::kinds::Kind;
use super::{End, Part, Schema};
use crate::error::{Error, Result, nearest};
use crate::graph::declared::{Any, Declaration, KindNames, KindSummary, Most, Share};
use crate::graph::{RelationId, SchemaDocument, Triple};

const EXAMPLES: usize = 3;

impl Schema<'_> {
    /// The schema of these `relations`, with the kinds that it mentions.
    pub fn document(&self, relations: &[RelationId]) -> SchemaDocument {
        let (names, mut document) = (self.kinds().names(), SchemaDocument::default());
        for &relation in relations {
            let ends = self.relation(relation).ends.iter();
            for &kind in ends.flat_map(|end| &end.kinds).flat_map(|kinds| &kinds.value) {
                document.kinds.entry(names[kind].to_owned()).or_insert_with(|| self.summary(kind));
            }
            let name = self.graph.relation_name(relation).to_owned();
            document.relations.insert(name, self.declaration(relation, &names));
        }
        document
    }

    fn summary(&self, kind: Kind) -> KindSummary {
        let mut members = self.kinds().members[kind].clone();
        members.sort_by_key(|&member| Reverse(self.graph.links(member).len()));
        let examples = members.iter().take(EXAMPLES).map(|&it| self.graph.shown_entity(it).into());
        KindSummary { entities: members.len() * self.kinds().stride, examples: examples.collect() }
    }

    fn declaration(&self, relation: RelationId, names: &[&str]) -> Declaration {
        let relation = self.relation(relation);
        let [heads, tails] = relation.ends.each_ref().map(|End { kinds, .. }| {
            let named = |kinds: &[Kind]| match kinds {
                &[kind] => KindNames::One(names[kind].to_owned()),
                _ => KindNames::Several(kinds.iter().map(|&it| names[it].to_owned()).collect()),
            };
            Some(kinds.as_ref().map_or(KindNames::Any(Any::Any), |kinds| named(&kinds.value)))
        });
        let [most_tails, most_heads] = relation.ends.each_ref().map(|End { most, .. }| {
            let most = most.and_then(|most| NonZeroUsize::new(most.value));
            Some(most.map_or(Most::Any(Any::Any), Most::Count))
        });
        let share = relation.lack.odds / (1.0 + relation.lack.odds);
        Declaration {
            heads,
            tails,
            most_tails,
            most_heads,
            symmetric: Some(relation.symmetry.value),
            loops: Some(relation.no_loops.is_none()),
            // Three digits are all that the counts can tell.
            incomplete: format!("{share:.2e}").parse().ok().map(Share),
            assumed: Some(relation.lack.is_assumed),
        }
    }

    /// Fails if the user's schema names an unknown kind.
    pub fn check(&self) -> Result<()> {
        for (relation, declared) in &self.graph.attributes().schema.relations {
            let ends = declared.heads.iter().chain(&declared.tails);
            let mut named = ends.flat_map(|kinds| kinds.names().unwrap_or_default());
            if let Some(name) = named.find(|name| self.kinds().named(name).is_none()) {
                let near = nearest(name, self.kinds().names().into_iter().skip(1), 3);
                return Err(Error::input(format!(
                    "the schema of {relation:?} names the kind {name:?}, which is no type in the \
                     data and no end of a relation, such as \"head of {relation}\"; the nearest are {near:?}"
                )));
            }
        }
        Ok(())
    }

    /// A breach of this `part` in words: the schema's key, a colon and the reason.
    pub fn in_words(&self, part: Part) -> String {
        let key = |triple: Triple, keys: [&'static str; 2]| {
            keys[usize::from(triple.relation.is_inverse())]
        };
        match part {
            Part::Kind(triple) => {
                let kind = match self.graph.contains(triple) {
                    true => self.kinds().without(triple.head, triple.relation),
                    false => self.kinds().of(triple.head),
                };
                let (names, entity) = (self.kinds().names(), self.graph.shown_entity(triple.head));
                let allowed =
                    self.end(triple.relation).kinds.iter().flat_map(|it| it.value.first());
                let allowed =
                    String::from_iter(allowed.map(|&it| format!(", not {:?}", names[it])));
                let key = key(triple, ["heads", "tails"]);
                format!("{key}: {entity} is of the kind {:?}{allowed}", names[kind])
            }
            Part::Most { triple, most } => {
                let (entity, others) =
                    (self.graph.shown_entity(triple.head), self.place(triple).answers);
                let key = key(triple, ["most_tails", "most_heads"]);
                format!("{key}: {entity} has {others} besides this one, and may have {most} in all")
            }
            Part::Loop => "loops: this relation does not join an entity to itself".to_owned(),
            Part::Mirror => "symmetric: this relation never holds both ways".to_owned(),
        }
    }
}
