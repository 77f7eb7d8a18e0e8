//! *Withheld* relations can be queried, but are never used as evidence.
//!
//! Their edges stay in the index by relation, so their queries keep their known answers. They are
//! left out of the index by entity, which supplies mined paths, degrees, constants and neighbours.

use std::sync::Arc;

use super::derived::Derived;
use super::neighbourhood::Neighbourhoods;
use super::{Graph, RelationId, Split};
use crate::store::Archived;

/// The withheld relations, and the index by entity that replaces the stored one.
pub(super) struct Withheld {
    /// The withheld relations, in their forward direction, ascending.
    relations: Vec<RelationId>,
    pub links: Archived<Neighbourhoods>,
    pub derived: Derived,
    linking: Linking,
}

/// Which edges are a graph's links.
#[derive(Clone, Copy)]
pub(super) enum Linking {
    Facts,
    Attributes,
    Both,
}

impl Graph {
    /// The same graph, in which exactly these `relations` are withheld.
    pub fn withholding(&self, relations: &[RelationId]) -> Self {
        let mut relations = relations.to_vec();
        relations.sort_unstable();
        let withheld = (!relations.is_empty()).then(|| {
            let mut facts = self.triples(Split::Train).to_vec();
            facts.retain(|fact| relations.binary_search(&fact.relation).is_err());
            let links = Archived::new(&Neighbourhoods::new(&facts, self.nodes()));
            let derived = Derived::new(self.relations());
            Arc::new(Withheld { relations, links, derived, linking: Linking::Facts })
        });
        Self { withheld, ..self.clone() }
    }

    /// The same graph with `links` as its index by entity. `linking` says which edges those are.
    pub(super) fn linking(&self, linking: Linking, links: Neighbourhoods) -> Self {
        let (relations, derived) = (self.withheld().to_vec(), Derived::new(self.relations()));
        let withheld = Withheld { relations, links: Archived::new(&links), derived, linking };
        Self { withheld: Some(Arc::new(withheld)), ..self.clone() }
    }

    /// Whether the edges of `relation` are among the [`Graph::links`].
    #[inline(always)]
    pub fn is_linked_by(&self, relation: RelationId) -> bool {
        match self.withheld.as_ref().map_or(Linking::Facts, |withheld| withheld.linking) {
            Linking::Facts => self.facet(relation).is_none() && self.is_evidence(relation),
            Linking::Attributes => self.facet(relation).is_some(),
            Linking::Both => self.is_evidence(relation),
        }
    }

    /// The withheld relations, in their forward direction.
    pub fn withheld(&self) -> &[RelationId] {
        self.withheld.as_ref().map_or(&[], |withheld| &withheld.relations)
    }

    /// Whether `relation` may appear in a rule's body, which it may unless it is withheld.
    #[inline(always)]
    pub fn is_evidence(&self, relation: RelationId) -> bool {
        self.withheld().binary_search(&RelationId::forward(relation.position())).is_err()
    }
}
