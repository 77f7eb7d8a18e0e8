//! Datalog notation to a chain rule.

use std::borrow::Cow;

use super::text::unquote;
use super::{Body, MAX_LENGTH, Rule};
use crate::graph::{Graph, RelationId};

/// Why some text gives no rule.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum NoRule {
    /// It is a rule, of a kind that is counted and passed over. The text completes "rule(s) ...".
    Skipped(&'static str),
    Broken(String),
}

pub(super) const EMPTY: NoRule = NoRule::Skipped("with an empty body");
pub(super) const UNKNOWN: NoRule = NoRule::Skipped("with a relation that the graph lacks");
const CONSTANTS: NoRule = NoRule::Skipped("with constants");
const NOT_A_CHAIN: NoRule = NoRule::Skipped("whose body is not a chain");

/// `name(first,second)`, of two variables.
struct Atom<'a> {
    name: Cow<'a, str>,
    variables: [char; 2],
}

/// The rule that `text` states, as it predicts tails. The body's atoms may come in any order.
pub(super) fn parse(text: &str, graph: &Graph) -> Result<Rule, NoRule> {
    let text = text.trim().trim_end_matches('.');
    let arrow = text.len() - quoted_name(text)?.map_or(text, |(_, rest)| rest).len();
    let arrow = ["<=", ":-"].iter().find_map(|sign| Some(arrow + text[arrow..].find(sign)?));
    let arrow = arrow.ok_or_else(malformed)?;
    let (head, body) = (atoms(&text[..arrow]), atoms(&text[arrow + 2..]));
    let (head, body) = match (head, body) {
        (Err(broken @ NoRule::Broken(_)), _) | (_, Err(broken @ NoRule::Broken(_))) => {
            return Err(broken);
        }
        (_, Ok(body)) if body.is_empty() => return Err(EMPTY),
        (head, body) => (head?, body?),
    };
    let [head] = &head[..] else { return Err(malformed()) };
    let relation = |atom: &Atom| graph.find_relation(&atom.name).ok_or(UNKNOWN);
    let steps = chain(head.variables, body)?.into_iter().map(|(atom, is_inverse)| {
        relation(&atom).map(|relation| if is_inverse { relation.inverse() } else { relation })
    });
    rule(relation(head)?, &steps.collect::<Result<Vec<_>, _>>()?)
}

pub(super) fn rule(head: RelationId, body: &[RelationId]) -> Result<Rule, NoRule> {
    match Body::new(body) {
        Some(body) => Ok(Rule { head, body }),
        None if body.is_empty() => Err(EMPTY),
        None => Err(too_long()),
    }
}

/// The atoms in the order in which they lead from `from` to `to`, each with whether it is inverted.
fn chain([from, to]: [char; 2], mut atoms: Vec<Atom>) -> Result<Vec<(Atom, bool)>, NoRule> {
    let (mut visited, mut steps) = (vec![from], Vec::new());
    while !atoms.is_empty() {
        let here = visited[steps.len()];
        let place = atoms.iter().position(|atom| atom.variables.contains(&here));
        let atom = atoms.remove(place.ok_or(NOT_A_CHAIN)?);
        let is_inverse = atom.variables[0] != here;
        let next = atom.variables[usize::from(!is_inverse)];
        if visited.contains(&next) {
            return Err(NOT_A_CHAIN);
        }
        visited.push(next);
        steps.push((atom, is_inverse));
    }
    if visited.last() == Some(&to) { Ok(steps) } else { Err(NOT_A_CHAIN) }
}

fn atoms(text: &str) -> Result<Vec<Atom<'_>>, NoRule> {
    let (mut atoms, mut rest) = (Vec::new(), text.trim());
    while !rest.is_empty() {
        if atoms.len() == MAX_LENGTH {
            return Err(too_long());
        }
        let Some((atom, after)) = first_atom(rest)? else {
            // Constants are any text at all, so little can be checked in an atom that has one.
            let is_atom = rest.ends_with(')') && rest.contains('(') && rest.contains(',');
            return Err(if is_atom { CONSTANTS } else { malformed() });
        };
        atoms.push(atom);
        rest = after.trim_start();
    }
    Ok(atoms)
}

/// The first atom and what follows its comma, unless it has a constant. Other tools do not quote
/// names, so a bare name runs up to the first `(` that two variables follow.
fn first_atom(text: &str) -> Result<Option<(Atom<'_>, &str)>, NoRule> {
    let found = match quoted_name(text)? {
        Some((name, rest)) => arguments(rest).map(|found| (name.into(), found)),
        None => text
            .match_indices('(')
            .find_map(|(open, _)| Some((text[..open].trim_end(), arguments(&text[open..])?)))
            .filter(|(name, _)| !name.is_empty() && !name.contains("), "))
            .map(|(name, found)| (name.into(), found)),
    };
    // No tool writes a bare name with a tab or an unclosed bracket: these are remains of others.
    if let Some((Cow::Borrowed(name), _)) = found
        && (name.contains('\t')
            || name.contains(' ') && name.matches('(').count() != name.matches(')').count())
    {
        return Err(malformed());
    }
    Ok(found.map(|(name, (variables, rest))| (Atom { name, variables }, rest)))
}

/// Reads `(X,Y)`, and then a comma or the end.
fn arguments(text: &str) -> Option<([char; 2], &str)> {
    let mut signs = text.char_indices().filter(|(_, sign)| !sign.is_whitespace());
    let mut next = || signs.next().map_or((text.len(), ','), |(place, sign)| (place + 1, sign));
    match [next(), next(), next(), next(), next(), next()] {
        [(_, '('), (_, from @ 'A'..='Z'), (_, ','), (_, to @ 'A'..='Z'), (_, ')'), (end, ',')] => {
            Some(([from, to], &text[end..]))
        }
        _ => None,
    }
}

fn quoted_name(text: &str) -> Result<Option<(String, &str)>, NoRule> {
    let broken = || NoRule::Broken("a quoted name is not closed, or has a bad escape".to_owned());
    text.strip_prefix('\'').map(|inside| unquote(inside).ok_or_else(broken)).transpose()
}

pub(super) fn malformed() -> NoRule {
    NoRule::Broken("expected a rule such as `aunt(X,Y) <= sister(X,A), parent(A,Y)`".to_owned())
}

fn too_long() -> NoRule {
    NoRule::Broken(format!("the limit is {MAX_LENGTH} relations in a rule's body"))
}
