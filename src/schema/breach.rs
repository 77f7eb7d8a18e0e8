//! How a triple breaks the schema.

use super::{Constraint, Schema, mirror};
use crate::graph::Triple;

/// A way in which a triple breaks the schema.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Breach {
    pub part: Part,
    /// The share of the relation's facts that do so too, or 0 if that part is declared.
    pub exceptions: f32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// The head of this triple, which may be an inverse, is of the wrong kind.
    Kind(Triple),
    /// The head of `triple` has `most` other answers already, which is the limit.
    Most {
        triple: Triple,
        most: usize,
    },
    Loop,
    Mirror,
}

impl<T> Constraint<T> {
    fn breach(&self, part: Part) -> Breach {
        Breach { part, exceptions: self.exceptions }
    }
}

impl Schema<'_> {
    /// The ways in which `triple` breaks the schema, given all other facts.
    pub fn breaches(&self, triple: Triple) -> Vec<Breach> {
        let (relation, mut breaches) = (self.relation(triple.relation), Vec::new());
        for directed in [triple.as_stated(), triple.as_stated().inverse()] {
            let (place, end) = (self.place(directed), self.end(directed.relation));
            let kinds = end.kinds.as_ref().filter(|_| place.is_wrong_kind);
            breaches.extend(kinds.map(|kinds| kinds.breach(Part::Kind(directed))));
            let most = end.most.filter(|_| place.vacancies == Some(0));
            breaches.extend(
                most.map(|most| most.breach(Part::Most { triple: directed, most: most.value })),
            );
        }
        if triple.head == triple.tail {
            breaches.extend(relation.no_loops.map(|it| it.breach(Part::Loop)));
        } else if self.forbids_mirrors(triple.relation) && self.has_row(mirror(triple)) {
            breaches.push(relation.symmetry.breach(Part::Mirror));
        }
        breaches
    }
}
