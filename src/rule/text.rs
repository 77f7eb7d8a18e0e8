//! Rules in Datalog notation.

use std::borrow::Cow;

use super::Rule;
use crate::graph::RelationId;

impl Rule {
    /// The rule as `head(X,Y) <= first(X,A), second(Y,A)`, with every atom as it is stated in the
    /// data. The body always starts at the entity that the query gives: `X` for a rule that
    /// predicts tails, `Y` for one that predicts heads.
    pub fn text<'a>(&self, name: impl Fn(RelationId) -> &'a str) -> String {
        let atom = |relation: RelationId, from: char, to: char| {
            let (first, second) = if relation.is_inverse() { (to, from) } else { (from, to) };
            format!("{}({first},{second})", quoted(name(relation)))
        };
        let (given, asked) = if self.head.is_inverse() { ('Y', 'X') } else { ('X', 'Y') };
        let between = ('A'..).take(self.body.len() - 1);
        let variables: Vec<char> = [given].into_iter().chain(between).chain([asked]).collect();
        let atoms = self.body.relations().zip(variables.windows(2));
        let body: Vec<_> = atoms.map(|(relation, pair)| atom(relation, pair[0], pair[1])).collect();
        format!("{} <= {}", atom(self.head, given, asked), body.join(", "))
    }
}

/// `name` as it stands in a rule: in single quotes, with backslash escapes, if it could be taken for
/// the rule's punctuation or for a spreadsheet's formula.
pub fn quoted(name: &str) -> Cow<'_, str> {
    let is_special = |c: char| c.is_whitespace() || c.is_control() || "(),;'\"\\<".contains(c);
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
            _ if character.is_control() => text.extend(character.escape_unicode()),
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
    use crate::rule::Body;

    #[test]
    fn inverse_relations_swap_their_arguments() {
        let [aunt, sister, child] = [0, 1, 2].map(RelationId::forward);
        let rule = Rule { head: aunt, body: Body::new(&[sister, child.inverse()]).unwrap() };
        let name = |relation: RelationId| ["aunt", "sister", "child"][relation.position()];
        assert_eq!(rule.text(name), "aunt(X,Y) <= sister(X,A), child(Y,A)");
        assert_eq!(rule.inverse().text(name), "aunt(X,Y) <= child(Y,A), sister(X,A)");
    }
}
