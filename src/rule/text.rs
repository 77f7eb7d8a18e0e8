//! Rules in Datalog notation.

use std::borrow::Cow;
use std::fmt;

use super::words::{BodyPlace, chain_in_words, edge_in_words};
use super::{AnyRule, Body, ConstantRule, Rule};
use crate::graph::{
    EntityId, Graph, Link, RelationId, Value, is_shown_whole, printable, steers_terminal,
};

/// How far the later lines of a wrapped rule are indented.
const INDENT: &str = "  ";

/// A rule as text: `head <= body`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Datalog {
    head: String,
    body: Vec<String>,
}

impl fmt::Display for Datalog {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} <= {}", self.head, self.body.join(", "))
    }
}

impl Datalog {
    /// The rule on one line if that is at most `width` characters long. Otherwise the head has the
    /// first line, and the body fills the others. An atom is never broken.
    pub fn lines(&self, width: usize) -> Vec<String> {
        let length = |text: &str| text.chars().count();
        let whole = self.to_string();
        if length(&whole) <= width {
            return vec![whole];
        }
        let mut lines = vec![self.head.clone()];
        let mut line = format!("{INDENT}<= {}", self.body[0]);
        for atom in &self.body[1..] {
            // Beside the atom go a comma and a space, and a comma may follow it.
            if length(&line) + length(atom) + 3 <= width {
                line = format!("{line}, {atom}");
            } else {
                lines.push(line + ",");
                line = format!("{INDENT}   {atom}");
            }
        }
        lines.push(line);
        lines
    }
}

/// How names are spelled in a rule.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spelling {
    /// The names, in quotes where they need them.
    Names,
    /// With labels and prefixes, for people. A name that needs escapes stays a name, so that it
    /// can be read back.
    Shown,
    /// For tools that cannot read quotes: unquoted, unless they would misread the name anyway.
    Bare,
}

impl Spelling {
    pub(super) fn relation(self, relation: RelationId, graph: &Graph) -> String {
        let name = graph.relation_name(relation);
        match self {
            Self::Bare if is_safe_bare(name) && !name.contains(['(', ')']) => name.to_owned(),
            Self::Shown if is_shown_whole(name) => {
                quoted(&graph.shown_relation(relation)).into_owned()
            }
            _ => quoted(name).into_owned(),
        }
    }

    fn entity(self, entity: EntityId, graph: &Graph) -> String {
        let name = graph.entity_name(entity);
        let is_text = matches!(graph.value(entity), Some(Value::Text(_)));
        match self {
            Self::Shown if is_text => graph.shown_entity(entity).into_owned(),
            Self::Names if is_text && is_safe_bare(name) && !name.contains(['(', ')', ',']) => {
                name.to_owned()
            }
            Self::Bare if is_safe_bare(name) && !is_variable(name) => name.to_owned(),
            Self::Shown if is_shown_whole(name) => quoted_constant(&graph.shown_entity(entity)),
            _ => quoted_constant(name),
        }
    }

    /// The atoms which say that the variable `given` has the edge `link`.
    pub(super) fn condition(self, given: char, link: Link, graph: &Graph) -> Vec<String> {
        let Link { relation, neighbour } = link;
        match (graph.value(neighbour).filter(|_| self != Self::Bare), graph.facet(relation)) {
            (Some(Value::Pair(halves)), _) => {
                halves.iter().flat_map(|&half| self.condition(given, half, graph)).collect()
            }
            (Some(Value::Interval { above, up_to }), Some(facet)) => {
                let number = format!("{}({given})", printable(quoted(&facet.attribute)));
                vec![match (above, up_to) {
                    (Some(above), Some(up_to)) => format!("{above} < {number} ≤ {up_to}"),
                    (Some(above), None) => format!("{number} > {above}"),
                    (None, Some(up_to)) => format!("{number} ≤ {up_to}"),
                    (None, None) => number,
                }]
            }
            _ => vec![atom(
                &self.relation(relation, graph),
                relation,
                given,
                self.entity(neighbour, graph),
            )],
        }
    }
}

/// The interface that chain rules and rules with constants share.
pub trait Written: Sync {
    /// The relation that the rule concludes, as it leads from the given entity to the answer.
    fn head(&self) -> RelationId;

    fn datalog(&self, graph: &Graph, spelling: Spelling) -> Datalog;

    fn implication(&self) -> AnyRule;

    /// The number of its body's atoms.
    fn length(&self) -> usize;

    fn reads_attributes(&self, graph: &Graph) -> bool;

    /// Its body and its head in plain words.
    fn clauses(&self, graph: &Graph) -> [String; 2];

    fn words(&self, graph: &Graph) -> String {
        let [body, head] = self.clauses(graph);
        format!("If {body}, then {head}")
    }

    /// The rule for people to read: with labels, and safe to print on a terminal.
    fn shown(&self, graph: &Graph) -> Datalog {
        self.datalog(graph, Spelling::Shown)
    }
}

impl Written for &dyn Written {
    fn head(&self) -> RelationId {
        (*self).head()
    }

    fn datalog(&self, graph: &Graph, spelling: Spelling) -> Datalog {
        (*self).datalog(graph, spelling)
    }

    fn implication(&self) -> AnyRule {
        (*self).implication()
    }

    fn length(&self) -> usize {
        (*self).length()
    }

    fn reads_attributes(&self, graph: &Graph) -> bool {
        (*self).reads_attributes(graph)
    }

    fn clauses(&self, graph: &Graph) -> [String; 2] {
        (*self).clauses(graph)
    }
}

impl Rule {
    /// The rule as `head(X,Y) <= first(X,A), second(Y,A)`, with every atom as it is stated in the
    /// data. The body always starts at the entity that the query gives: `X` for a rule that
    /// predicts tails, `Y` for one that predicts heads.
    #[cfg(test)]
    pub fn text<'a>(&self, name: impl Fn(RelationId) -> &'a str) -> String {
        self.spelled(|relation| quoted(name(relation)).into_owned()).to_string()
    }

    /// The variables along the body, from the given entity to the answer.
    fn variables(&self) -> Vec<char> {
        let [given, asked] = variables(self.head);
        [given].into_iter().chain(('A'..).take(self.body.len() - 1)).chain([asked]).collect()
    }

    fn spelled(&self, name: impl Fn(RelationId) -> String) -> Datalog {
        let ([given, asked], variables) = (variables(self.head), self.variables());
        let steps = self.body.relations().zip(variables.windows(2));
        Datalog {
            head: atom(&name(self.head), self.head, given, asked),
            body: steps.map(|(step, ends)| atom(&name(step), step, ends[0], ends[1])).collect(),
        }
    }
}

impl Written for Rule {
    fn head(&self) -> RelationId {
        self.head
    }

    fn datalog(&self, graph: &Graph, spelling: Spelling) -> Datalog {
        self.spelled(|relation| spelling.relation(relation, graph))
    }

    fn implication(&self) -> AnyRule {
        AnyRule::Chain(if self.head.is_inverse() { self.inverse() } else { *self })
    }

    fn length(&self) -> usize {
        self.body.len()
    }

    fn reads_attributes(&self, graph: &Graph) -> bool {
        self.body.reads_attributes(graph)
    }

    fn clauses(&self, graph: &Graph) -> [String; 2] {
        let stops = Vec::from_iter(self.variables().into_iter().map(BodyPlace::Variable));
        let ends = variables(self.head).map(BodyPlace::Variable);
        [
            chain_in_words(graph, self.body, &stops),
            chain_in_words(graph, Body::single(self.head), &ends),
        ]
    }
}

/// As `speaks(X,French) <= born_in(X,Lyon)`, with both atoms as they are stated in the data. The
/// variable of a rule that predicts heads is `Y`.
impl Written for ConstantRule {
    fn head(&self) -> RelationId {
        self.head
    }

    fn datalog(&self, graph: &Graph, spelling: Spelling) -> Datalog {
        let [given, _] = variables(self.head);
        let atoms =
            |relation, neighbour| spelling.condition(given, Link { relation, neighbour }, graph);
        Datalog {
            head: atoms(self.head, self.answer).join(", "),
            body: atoms(self.body, self.constant),
        }
    }

    fn implication(&self) -> AnyRule {
        AnyRule::Constant(*self)
    }

    fn length(&self) -> usize {
        1
    }

    fn reads_attributes(&self, graph: &Graph) -> bool {
        graph.facet(self.body).is_some()
    }

    fn clauses(&self, graph: &Graph) -> [String; 2] {
        let given = BodyPlace::Variable(variables(self.head)[0]);
        self.links().map(|link| edge_in_words(graph, given, link))
    }
}

/// The variables of the entity that a query of `head` gives, and of the one that it asks for.
fn variables(head: RelationId) -> [char; 2] {
    if head.is_inverse() { ['Y', 'X'] } else { ['X', 'Y'] }
}

fn atom(name: &str, relation: RelationId, from: char, to: impl fmt::Display) -> String {
    if relation.is_inverse() {
        format!("{name}({to},{from})")
    } else {
        format!("{name}({from},{to})")
    }
}

/// A variable is one capital letter, as in AnyBURL's files.
pub(super) fn is_variable(text: &str) -> bool {
    matches!(text.as_bytes(), [b'A'..=b'Z'])
}

/// Whether `name` is free of the separators at which AnyBURL and its relatives cut a rule.
fn is_safe_bare(name: &str) -> bool {
    name.trim() == name
        && !name.starts_with('\'')
        && !name.contains(steers_terminal)
        && ![", ", "<=", ":-", "('", ",'"].iter().any(|separator| name.contains(separator))
}

fn quoted_constant(name: &str) -> String {
    if is_variable(name) { format!("'{name}'") } else { quoted(name).into_owned() }
}

/// `name` as it stands in a rule: in single quotes, with backslash escapes, if it could be taken
/// for the rule's punctuation or for a spreadsheet's formula.
pub fn quoted(name: &str) -> Cow<'_, str> {
    let is_special = |c: char| c.is_whitespace() || steers_terminal(c) || "(),;'\"\\<".contains(c);
    if !name.contains(is_special)
        && !name.contains(":-")
        && !name.starts_with(['=', '+', '-', '@', '#', '[', '{'])
    {
        return name.into();
    }
    let mut text = String::from("'");
    for character in name.chars() {
        match character {
            '\'' | '\\' => text.extend(['\\', character]),
            _ if steers_terminal(character) => text.extend(character.escape_unicode()),
            _ => text.push(character),
        }
    }
    (text + "'").into()
}

/// Undoes [`quoted`] on what follows an opening quote, and also returns the rest of the text.
pub(super) fn unquote(mut text: &str) -> Option<(String, &str)> {
    let mut name = String::new();
    loop {
        let (plain, rest) = text.split_at(text.find(['\'', '\\'])?);
        name.push_str(plain);
        if let Some(rest) = rest.strip_prefix('\'') {
            return Some((name, rest));
        }
        let character;
        (character, text) = match rest.strip_prefix("\\u{") {
            Some(code) => {
                let (digits, rest) = code.split_once('}')?;
                (char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, rest)
            }
            None => (rest[1..].chars().next().filter(char::is_ascii)?, rest.get(2..)?),
        };
        name.push(character);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inverse_relations_swap_their_arguments() {
        let [aunt, sister, child] = [0, 1, 2].map(RelationId::forward);
        let rule = Rule { head: aunt, body: Body::new(&[sister, child.inverse()]).unwrap() };
        let name = |relation: RelationId| ["aunt", "sister", "child"][relation.position()];
        assert_eq!(rule.text(name), "aunt(X,Y) <= sister(X,A), child(Y,A)");
        assert_eq!(rule.inverse().text(name), "aunt(X,Y) <= child(Y,A), sister(X,A)");
    }

    #[test]
    fn a_long_rule_is_wrapped_between_its_atoms() {
        let step = RelationId::forward(0);
        let rule =
            Rule { head: step, body: Body::new(&[step; 3]).unwrap() }.spelled(|_| "near".into());
        assert_eq!(rule.lines(44), ["near(X,Y) <= near(X,A), near(A,B), near(B,Y)"]);
        assert_eq!(rule.lines(26), ["near(X,Y)", "  <= near(X,A), near(A,B),", "     near(B,Y)"]);
    }
}
