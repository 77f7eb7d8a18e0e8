//! How the name of a relation is used in an English sentence.

use heck::ToSnakeCase;

use crate::graph::{Graph, RelationId, local_name, printable};

const AUXILIARIES: [&str; 8] = ["is", "are", "was", "were", "has", "have", "can", "may"];
const PREPOSITIONS: [&str; 16] = [
    "of", "in", "to", "by", "for", "with", "at", "on", "from", "as", "into", "about", "after",
    "before", "under", "than",
];

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Phrase {
    /// As in "X lives in Y".
    Verb(String),
    /// As in "the nationality of X is Y".
    Noun(String),
}

impl Phrase {
    /// The phrase for the label of `relation`, or else for the last part of its name.
    pub fn of(graph: &Graph, relation: RelationId) -> Self {
        let name = graph.relation_name(relation);
        let text = match graph.relation_label(relation) {
            Some(label) => label.to_owned(),
            None if name.contains(' ') => name.to_owned(),
            None => spaced(local_name(name)),
        };
        Self::reading(printable(text.into()).into_owned())
    }

    fn reading(text: String) -> Self {
        let [first, last] =
            [text.split(' ').next(), text.rsplit(' ').next()].map(Option::unwrap_or_default);
        let is_present =
            first.ends_with('s') && !["ss", "us", "is"].iter().any(|it| first.ends_with(it));
        if AUXILIARIES.contains(&first) || is_present || first == last && first.ends_with("ed") {
            Self::Verb(text)
        } else if PREPOSITIONS.contains(&last) {
            Self::Verb(format!("is {text}"))
        } else {
            Self::Noun(text)
        }
    }
}

/// `livesIn` or `lives_in` as words. A code such as `P27` or `GpBP` stays as it is.
fn spaced(name: &str) -> String {
    let words = name.to_snake_case().replace('_', " ");
    let is_code = name.contains(char::is_numeric) || words.split(' ').all(|word| word.len() < 3);
    if is_code { name.to_owned() } else { words }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_become_verbs_or_nouns() {
        let said = |name| match Phrase::reading(spaced(local_name(name))) {
            Phrase::Verb(verb) => format!("X {verb} Y"),
            Phrase::Noun(noun) => format!("the {noun} of X"),
        };
        for (name, expected) in [
            ("lives_in", "X lives in Y"),
            ("http://schema.org/worksFor", "X works for Y"),
            ("BORN_IN", "X is born in Y"),
            ("_has_part", "X has part Y"),
            ("directed", "X directed Y"),
            ("/people/person/place_of_birth", "the place of birth of X"),
            ("address", "the address of X"),
            ("P27", "the P27 of X"),
            ("GpBP", "the GpBP of X"),
        ] {
            assert_eq!(said(name), expected);
        }
    }
}
