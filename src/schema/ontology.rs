//! What a graph says of its own relations, in the vocabulary of RDF Schema and OWL.

use std::num::NonZeroUsize;

use crate::graph::declared::{Declaration, Mirrored, Most, Symmetry};
use crate::graph::{EntityId, Graph, RelationId, local_name};

pub const TYPE: &str = "type";

/// The first relation whose name ends in this `word`, as `rdf:type` does.
pub fn relation(graph: &Graph, word: &str) -> Option<RelationId> {
    let is_named = |name| local_name(name).eq_ignore_ascii_case(word);
    let found = graph.relation_names().position(is_named).map(RelationId::forward);
    found.filter(|&relation| graph.facet(relation).is_none())
}

/// The objects of the facts that have `relation` as their subject, and a predicate that ends in
/// `word`.
fn said_of(graph: &Graph, relation: RelationId, word: &str) -> impl Iterator<Item = EntityId> {
    let subject = graph.find_entity(graph.relation_name(relation));
    let links = subject.into_iter().flat_map(|subject| graph.links(subject));
    let says =
        move |it: RelationId| !it.is_inverse() && local_name(graph.relation_name(it)) == word;
    links.filter(move |link| says(link.relation)).map(|link| link.neighbour)
}

/// The class declared for `role`: the relation's domain for its heads, or its range for its tails.
pub fn class_of(graph: &Graph, role: RelationId) -> Option<EntityId> {
    said_of(graph, role, if role.is_inverse() { "range" } else { "domain" }).next()
}

/// What the types of `relation` say, such as `owl:FunctionalProperty`.
pub fn declaration(graph: &Graph, relation: RelationId) -> Declaration {
    let (mut said, one) = (Declaration::default(), Some(Most::Count(NonZeroUsize::MIN)));
    for class in said_of(graph, relation, TYPE) {
        match local_name(graph.entity_name(class)) {
            "FunctionalProperty" => said.most_tails = one,
            "InverseFunctionalProperty" => said.most_heads = one,
            "SymmetricProperty" => said.symmetric = Some(Symmetry::Is(true)),
            "AsymmetricProperty" => said.symmetric = Some(Symmetry::Mirrored(Mirrored::Never)),
            "IrreflexiveProperty" => said.loops = Some(false),
            "ReflexiveProperty" => said.loops = Some(true),
            _ => {}
        }
    }
    said
}
