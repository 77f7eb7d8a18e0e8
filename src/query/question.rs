//! What can be asked, by name and by id.

use crate::error::{Error, Result};
use crate::graph::{EntityId, Graph, RelationId, Triple};
use crate::ingest::{Lines, ReadOptions, Table};

/// What a file of queries has in place of the entity that it asks for.
const ASKED: &str = "?";

/// A triple of names, of which one end may be unknown.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Query<'a> {
    pub(crate) head: Option<&'a str>,
    pub(crate) relation: &'a str,
    pub(crate) tail: Option<&'a str>,
}

impl<'a> Query<'a> {
    /// Asks `(head, relation, ?)`.
    pub fn tails(head: &'a str, relation: &'a str) -> Self {
        Self { head: Some(head), relation, tail: None }
    }

    /// Asks `(?, relation, tail)`.
    pub fn heads(relation: &'a str, tail: &'a str) -> Self {
        Self { head: None, relation, tail: Some(tail) }
    }

    /// Asks how well `tail` answers `(head, relation, ?)`.
    pub fn triple(head: &'a str, relation: &'a str, tail: &'a str) -> Self {
        Self { head: Some(head), relation, tail: Some(tail) }
    }

    pub(crate) fn on(self, graph: &Graph) -> Result<Question> {
        let relation = graph.relation(self.relation)?;
        let [head, tail] = [self.head, self.tail].map(|name| name.map(|name| graph.entity(name)));
        match (head.transpose()?, tail.transpose()?) {
            (Some(given), candidate) => Ok(Question { relation, given, candidate }),
            (None, Some(given)) => Ok(Question::open(given, relation.inverse())),
            (None, None) => Err(Error::input("a query needs a head or a tail")),
        }
    }
}

/// A [`Query`] in the ids of one graph: `(given, relation, ?)`, perhaps about one candidate alone.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Question {
    pub relation: RelationId,
    pub given: EntityId,
    pub candidate: Option<EntityId>,
}

impl Question {
    pub fn open(given: EntityId, relation: RelationId) -> Self {
        Self { relation, given, candidate: None }
    }

    pub fn about(triple: Triple) -> Self {
        Self { relation: triple.relation, given: triple.head, candidate: Some(triple.tail) }
    }

    /// The questions in a table of triples, in which `?` marks the end that is asked for.
    pub fn read_all(lines: Lines, graph: &Graph) -> Result<Vec<Self>> {
        let (path, mut questions) = (lines.path().to_owned(), Vec::new());
        Table::new(lines)?.rows(&ReadOptions::default(), |line, [head, relation, tail]| {
            let [head, tail] = [head, tail].map(|name| Some(name).filter(|&name| name != ASKED));
            let question = Query { head, relation, tail }.on(graph);
            questions.push(question.map_err(|cause| line.error(cause))?);
            Ok(())
        })?;
        if questions.is_empty() {
            let cause =
                "there are no queries; write lines of head, relation and tail, with ? for one end";
            return Err(Error::at_line(&path, 1, cause));
        }
        Ok(questions)
    }

    /// Head, relation and tail, as a file of queries has them.
    pub fn names(self, graph: &Graph) -> [&str; 3] {
        let asked = self.candidate.map_or(ASKED, |entity| graph.entity_name(entity));
        let (given, relation) = (graph.entity_name(self.given), graph.relation_name(self.relation));
        if self.relation.is_inverse() { [asked, relation, given] } else { [given, relation, asked] }
    }
}
