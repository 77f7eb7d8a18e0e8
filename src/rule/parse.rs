//! Reading Datalog notation.
//!
//! We quote a name that holds punctuation, but other tools do not: AnyBURL writes
//! `born_in(X,Paris_(Texas))`. So where an atom can be cut in several ways, the graph decides.

use std::borrow::Cow;

use super::atoms::{self, AnyRule, Argument, Atom, EMPTY, LONG_WITH_CONSTANTS, NoRule, malformed};
use super::text::{is_variable, unquote};
use super::{MAX_LENGTH, condition};
use crate::graph::Graph;

/// An unquoted relation name holds at most this many opening brackets.
const MOST_BRACKETS: usize = 8;

/// The rule that `text` states.
pub(super) fn parse(text: &str, graph: &Graph) -> Result<AnyRule, NoRule> {
    let text = text.trim().trim_end_matches('.');
    let (head, body) = at_arrow(text)?;
    match &atoms(head, graph) {
        Err(broken @ NoRule::Broken(_)) => Err(broken.clone()),
        _ if body.trim().is_empty() => Err(EMPTY),
        Err(skipped) => Err(skipped.clone()),
        Ok(head) if head.len() == 1 => {
            let condition = |variable: &str| condition::spelled(variable, body.trim(), graph);
            match atoms::with_condition(&head[0], condition, graph) {
                Some(rule) => Ok(AnyRule::Constant(rule)),
                None => atoms::rule(&head[0], &atoms(body, graph)?, graph),
            }
        }
        Ok(_) => Err(malformed()),
    }
}

/// Splits `text` into head and body, at the first arrow that follows a `)` outside quotes.
fn at_arrow(text: &str) -> Result<(&str, &str), NoRule> {
    let mut rest = quoted_name(text)?.map_or(text, |(_, rest)| rest);
    while let Some(place) = rest.find(['(', ',', ')']) {
        let (sign, after) = (&rest[place..=place], rest[place + 1..].trim_start());
        let body = after.strip_prefix("<=").or_else(|| after.strip_prefix(":-"));
        if let (")", Some(body)) = (sign, body) {
            return Ok((&text[..text.len() - after.len()], body));
        }
        rest = quoted_name(after).ok().flatten().map_or(after, |(_, rest)| rest);
    }
    Err(malformed())
}

/// The atoms of `text`. A constant is allowed only if there is a single atom.
fn atoms<'a>(text: &'a str, graph: &Graph) -> Result<Vec<Atom<'a>>, NoRule> {
    let text = text.trim();
    let readings = readings_with_a_constant(text)?;
    if let Some(known) = readings.iter().find(|atom| atom.is_of(graph)) {
        return Ok(vec![known.clone()]);
    }
    let (mut atoms, mut rest) = (Vec::new(), text);
    while !rest.is_empty() {
        if atoms.len() == MAX_LENGTH {
            return Err(atoms::too_long());
        }
        let Some((atom, after)) = first_atom(rest)? else {
            // Constants are any text at all, so little can be checked in atoms that have one.
            let has_atoms = rest.ends_with(')') && rest.contains('(') && rest.contains(',');
            return match readings.into_iter().next() {
                Some(unknown) if atoms.is_empty() && !rest.contains("), ") => Ok(vec![unknown]),
                _ if has_atoms => Err(LONG_WITH_CONSTANTS),
                _ => Err(malformed()),
            };
        };
        atoms.push(atom);
        rest = after.trim_start();
    }
    Ok(atoms)
}

/// Each way to read all of `text` as `relation(X,constant)` or `relation(constant,X)`.
fn readings_with_a_constant(text: &str) -> Result<Vec<Atom<'_>>, NoRule> {
    let cuts: Vec<(Cow<str>, &str)> = match quoted_name(text)? {
        Some((name, rest)) => vec![(name.into(), rest.trim_start())],
        None => {
            let opens = text.match_indices('(').take(MOST_BRACKETS + 1);
            opens.map(|(open, _)| (text[..open].trim_end().into(), &text[open..])).collect()
        }
    };
    let mut readings = Vec::new();
    for (relation, rest) in cuts {
        let Some(inside) = rest.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) else {
            continue;
        };
        for (first, second) in
            [inside.split_once(','), inside.rsplit_once(',')].into_iter().flatten()
        {
            let terms = [term(first), term(second)];
            if matches!(
                terms,
                [Argument::Variable(_), Argument::Constant(_)]
                    | [Argument::Constant(_), Argument::Variable(_)]
            ) {
                readings.push(Atom { relation: relation.clone(), terms });
            }
        }
    }
    Ok(readings)
}

fn term(text: &str) -> Argument<'_> {
    let text = text.trim();
    match quoted_name(text) {
        Ok(Some((name, ""))) => Argument::Constant(name.into()),
        _ if is_variable(text) => Argument::Variable(text),
        _ => Argument::Constant(text.into()),
    }
}

/// The first atom and the text after its comma, or `None` if it has a constant. An unquoted name
/// runs up to the first `(` that two variables follow.
fn first_atom(text: &str) -> Result<Option<(Atom<'_>, &str)>, NoRule> {
    let found = match quoted_name(text)? {
        Some((name, rest)) => variables(rest).map(|found| (name.into(), found)),
        None => text
            .match_indices('(')
            .find_map(|(open, _)| Some((text[..open].trim_end(), variables(&text[open..])?)))
            .filter(|(name, _)| !name.is_empty() && !name.contains("), "))
            .map(|(name, found)| (name.into(), found)),
    };
    // No tool writes a bare name with a tab or an unclosed bracket, so the line is damaged.
    if let Some((Cow::Borrowed(name), _)) = found
        && (name.contains('\t')
            || name.contains(' ') && name.matches('(').count() != name.matches(')').count())
    {
        return Err(malformed());
    }
    Ok(found.map(|(relation, (terms, rest))| (Atom { relation, terms }, rest)))
}

/// Reads `(X,Y)`, and then a comma or the end.
fn variables(text: &str) -> Option<([Argument<'_>; 2], &str)> {
    let (first, rest) = variable(text.trim_start().strip_prefix('(')?)?;
    let (second, rest) = variable(rest.strip_prefix(',')?)?;
    let rest = rest.strip_prefix(')')?.trim_start();
    Some(([first, second], if rest.is_empty() { rest } else { rest.strip_prefix(',')? }))
}

fn variable(text: &str) -> Option<(Argument<'_>, &str)> {
    let (name, rest) = text.trim_start().split_at_checked(1)?;
    is_variable(name).then(|| (Argument::Variable(name), rest.trim_start()))
}

fn quoted_name(text: &str) -> Result<Option<(String, &str)>, NoRule> {
    let broken = || NoRule::Broken("a quoted name is not closed, or has a bad escape".to_owned());
    text.strip_prefix('\'').map(|inside| unquote(inside).ok_or_else(broken)).transpose()
}
