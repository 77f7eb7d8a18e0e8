//! AMIE's notation: `?a  sister  ?f  ?f  parent  ?b   => ?a  aunt  ?b`.

use super::atoms::{self, AnyRule, Argument, Atom, NoRule};
use crate::graph::Graph;

const ARROW: &str = "=>";

/// Whether `text` looks like a rule in AMIE's notation, and not like a line of its log.
pub(super) fn is_rule(text: &str) -> bool {
    let mut words = text.split_whitespace();
    words.any(|word| word == ARROW)
        && words.any(|word| word.starts_with('?'))
        && !text.contains("<=")
}

/// The rule that `text` states.
pub(super) fn parse(text: &str, graph: &Graph) -> Result<AnyRule, NoRule> {
    let (body, head) = text.split_once(ARROW).ok_or_else(malformed)?;
    match &atoms(head)?[..] {
        [head] => atoms::rule(head, &atoms(body)?, graph),
        _ => Err(malformed()),
    }
}

/// Splits `text` into atoms. AMIE separates names by two spaces, since a name may hold single ones.
/// Rules that people type have one space.
fn atoms(text: &str) -> Result<Vec<Atom<'_>>, NoRule> {
    let words = |gap| text.split(gap).map(str::trim).filter(|word| !word.is_empty()).collect();
    let cuts: [Vec<&str>; 2] = [words("  "), words(" ")];
    let is_cut_well = |words: &Vec<&str>| {
        words.len().is_multiple_of(3)
            && !words.iter().any(|word| word.starts_with('?') && word.contains(' '))
    };
    let words = cuts.into_iter().find(is_cut_well).ok_or_else(malformed)?;
    let atom = |&[first, relation, second]: &[_; 3]| Atom {
        relation: <&str>::into(relation),
        terms: [term(first), term(second)],
    };
    Ok(words.as_chunks().0.iter().map(atom).collect())
}

fn term(word: &str) -> Argument<'_> {
    if word.starts_with('?') { Argument::Variable(word) } else { Argument::Constant(word.into()) }
}

fn malformed() -> NoRule {
    NoRule::Broken("expected a rule such as `?a sister ?f ?f parent ?b => ?a aunt ?b`".to_owned())
}
