//! From atoms, in whatever notation they were written, to one of the two forms of rule.

use std::borrow::Cow;

use super::{Body, ConstantRule, MAX_LENGTH, Rule};
use crate::graph::{EntityId, Graph, Link, RelationId};

/// Why some text gives no rule.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum NoRule {
    /// An unsupported rule, which is counted and skipped. The text completes "rule(s) ...".
    Skipped(&'static str),
    Broken(String),
}

pub(super) const EMPTY: NoRule = NoRule::Skipped("with an empty body");
pub(super) const UNKNOWN_RELATION: NoRule = NoRule::Skipped("with a relation that the graph lacks");
pub(super) const LONG_WITH_CONSTANTS: NoRule =
    NoRule::Skipped("with constants and more than one atom in the body");
const UNKNOWN_ENTITY: NoRule = NoRule::Skipped("with an entity that the graph lacks");
const DANGLING: NoRule = NoRule::Skipped("with constants and a variable that occurs only once");
const NOT_A_CHAIN: NoRule = NoRule::Skipped("whose body is not a chain");

/// What a rule says, whichever direction of query it serves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum AnyRule {
    /// A chain, in the direction that predicts tails.
    Chain(Rule),
    Constant(ConstantRule),
}

/// `relation(first,second)`.
#[derive(Clone)]
pub(super) struct Atom<'a> {
    pub relation: Cow<'a, str>,
    pub terms: [Argument<'a>; 2],
}

#[derive(Clone, PartialEq)]
pub(super) enum Argument<'a> {
    Variable(&'a str),
    Constant(Cow<'a, str>),
}

impl Atom<'_> {
    fn constant(&self) -> Option<&str> {
        self.terms.iter().find_map(|term| match term {
            Argument::Constant(name) => Some(&**name),
            Argument::Variable(_) => None,
        })
    }

    /// Whether `graph` has the relation and the constant.
    pub fn is_of(&self, graph: &Graph) -> bool {
        graph.match_relation(&self.relation).is_some()
            && self.constant().is_none_or(|name| node(name, graph).is_some())
    }

    /// The term that is not `from`.
    fn other_end(&self, from: &Argument) -> &Argument<'_> {
        &self.terms[usize::from(self.terms[0] == *from)]
    }

    /// The relation, as it leads away from the term `from`.
    fn leaving(&self, from: &Argument, graph: &Graph) -> Result<RelationId, NoRule> {
        let relation = graph.match_relation(&self.relation).ok_or(UNKNOWN_RELATION)?;
        Ok(if self.terms[0] == *from { relation } else { relation.inverse() })
    }
}

/// The rule `head <= body`. The atoms of the body may come in any order.
pub(super) fn rule(head: &Atom, body: &[Atom], graph: &Graph) -> Result<AnyRule, NoRule> {
    let has_constants = body.iter().chain([head]).any(|atom| atom.constant().is_some());
    match body {
        [] => Err(EMPTY),
        _ if !has_constants => chain(head, body, graph).map(AnyRule::Chain),
        [only] => constant_rule(head, only, graph).map(AnyRule::Constant),
        _ => Err(LONG_WITH_CONSTANTS),
    }
}

fn chain(head: &Atom, body: &[Atom], graph: &Graph) -> Result<Rule, NoRule> {
    if body.len() > MAX_LENGTH {
        return Err(too_long());
    }
    let [from, to] = &head.terms;
    let mut unused: Vec<_> = body.iter().collect();
    let (mut visited, mut steps) = (vec![from], Vec::new());
    while !unused.is_empty() {
        let here = visited[steps.len()];
        let place = unused.iter().position(|atom| atom.terms.contains(here));
        let atom = unused.remove(place.ok_or(NOT_A_CHAIN)?);
        let next = atom.other_end(here);
        if visited.contains(&next) {
            return Err(NOT_A_CHAIN);
        }
        visited.push(next);
        steps.push(atom.leaving(here, graph));
    }
    if visited.last() != Some(&to) {
        return Err(NOT_A_CHAIN);
    }
    chain_of(head.leaving(from, graph)?, &steps.into_iter().collect::<Result<Vec<_>, _>>()?)
}

pub(super) fn chain_of(head: RelationId, body: &[RelationId]) -> Result<Rule, NoRule> {
    match Body::new(body) {
        Some(body) => Ok(Rule { head, body }),
        None if body.is_empty() => Err(EMPTY),
        None => Err(too_long()),
    }
}

fn constant_rule(head: &Atom, body: &Atom, graph: &Graph) -> Result<ConstantRule, NoRule> {
    let is_shared =
        |term: &&Argument| matches!(term, Argument::Variable(_)) && body.terms.contains(term);
    let variable = head.terms.iter().find(is_shared).ok_or(DANGLING)?;
    let (Some(answer), Some(constant)) = (head.constant(), body.constant()) else {
        return Err(DANGLING);
    };
    let (head, body) = (head.leaving(variable, graph)?, body.leaving(variable, graph)?);
    let (answer, constant) =
        graph.match_entity(answer).zip(node(constant, graph)).ok_or(UNKNOWN_ENTITY)?;
    Ok(ConstantRule { head, answer, body, constant })
}

/// The rule with this `head` whose body is the edge that `condition` returns for its variable.
pub(super) fn with_condition(
    head: &Atom,
    condition: impl Fn(&str) -> Option<Link>,
    graph: &Graph,
) -> Option<ConstantRule> {
    let (variable, Link { relation, neighbour }) =
        head.terms.iter().find_map(|term| match term {
            Argument::Variable(name) => Some((term, condition(name)?)),
            Argument::Constant(_) => None,
        })?;
    let answer = graph.match_entity(head.constant()?)?;
    Some(ConstantRule {
        head: head.leaving(variable, graph).ok()?,
        answer,
        body: relation,
        constant: neighbour,
    })
}

/// The entity or the value of an attribute that `name` means.
fn node(name: &str, graph: &Graph) -> Option<EntityId> {
    graph.find_entity(name).or_else(|| graph.match_entity(name))
}

pub(super) fn malformed() -> NoRule {
    NoRule::Broken("expected a rule such as `aunt(X,Y) <= sister(X,A), parent(A,Y)`".to_owned())
}

pub(super) fn too_long() -> NoRule {
    NoRule::Broken(format!("the limit is {MAX_LENGTH} relations in a rule's body"))
}
