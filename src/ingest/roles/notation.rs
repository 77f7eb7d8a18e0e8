//! The punctuation of RDF where it shows up in a table: literals, `<iri>` and a final dot.

use std::borrow::Cow;

use super::values::{ENOUGH, FirstRows, share};
use super::{ColumnRole, Roles};
use crate::ingest::row::{CellForm, Row};

/// Predicates whose object is always a literal.
const LABEL_PREDICATES: [&str; 4] =
    ["rdfs:label", "rdf-schema#label", "skos:prefLabel", "core#prefLabel"];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(super) struct NameNotation {
    /// The format has taken all syntax off already.
    is_exact: bool,
    /// The punctuation mark that ends every row, and so is not part of the last name.
    ending: Option<char>,
    /// The table is a SPARQL result, in which `<` and `>` enclose an IRI.
    is_sparql: bool,
    /// Entities are IRIs here, so a tail that is none is a literal.
    has_iris: bool,
    /// Names are unquoted `prefix:name`, so a quoted tail of any other form is a literal.
    has_prefixes: bool,
    /// The table is KGTK's, in which a tail that does not start as a name does is a literal.
    is_kgtk: bool,
}

/// A value that is no entity.
pub struct Literal<'a> {
    pub value: Cow<'a, str>,
    pub language: &'a str,
}

impl NameNotation {
    pub const EXACT: Self = Self {
        is_exact: true,
        ending: None,
        is_sparql: false,
        has_iris: false,
        has_prefixes: false,
        is_kgtk: false,
    };

    pub fn of(roles: &Roles, sample: &FirstRows) -> Self {
        let values = |role| &sample.column(roles.column(role).unwrap_or(usize::MAX)).values;
        let [heads, relations, tails] = ColumnRole::TRIPLE.map(values);
        let is_sparql =
            !roles.titles.is_empty() && roles.titles.iter().all(|it| it.starts_with('?'));
        let has_iris = share(heads, is_iri) == 1.0
            && share(relations, is_iri) == 1.0
            && (is_sparql || share(tails, is_iri) > 0.0);
        let has_prefixes = share(heads, is_prefixed) == 1.0
            && share(relations, is_prefixed) == 1.0
            && share(tails, is_prefixed) > 0.0
            && sample.rows.iter().all(|row| row.form(0) == CellForm::Bare);
        let title = |role| roles.titles.get(roles.column(role)?).map(String::as_str);
        let is_symbol =
            |row: &&Row| roles.column(ColumnRole::Head).is_some_and(|it| !is_kgtk_literal(row, it));
        let is_kgtk = ColumnRole::TRIPLE.map(title) == ["node1", "label", "node2"].map(Some)
            && sample.rows.iter().all(is_symbol);
        Self {
            is_exact: false,
            ending: ending(roles, sample),
            is_sparql,
            has_iris,
            has_prefixes,
            is_kgtk,
        }
    }

    pub fn described(&self) -> String {
        let ending =
            self.ending.map(|mark| format!("; the {mark:?} that ends every row is dropped"));
        ending.unwrap_or_default()
    }

    /// The name in a cell of `row`.
    pub fn name<'a>(&self, row: &'a Row, column: usize) -> &'a str {
        let name = self.unended(row, column);
        let inside = || name.strip_prefix('<')?.strip_suffix('>');
        if self.is_sparql { inside().unwrap_or(name) } else { name }
    }

    fn unended<'a>(&self, row: &'a Row, column: usize) -> &'a str {
        let cell = row.get(column);
        match self.ending {
            Some(mark) if column + 1 == row.len() => {
                cell.strip_suffix(mark).map_or(cell, str::trim_end)
            }
            _ => cell,
        }
    }

    /// The literal in the cell `tail` of `row`, if it is one.
    pub fn literal<'a>(&self, row: &'a Row, relation: &str, tail: usize) -> Option<Literal<'a>> {
        let cell = self.unended(row, tail);
        let plain = || Literal { value: cell.into(), language: "" };
        if row.form(tail) == CellForm::Literal {
            return Some(plain());
        }
        if self.is_exact || cell.is_empty() && !self.is_sparql {
            return None;
        }
        let is_quoted = row.form(tail) == CellForm::Quoted;
        let is_no_iri = || {
            let is_string = self.is_sparql && is_quoted && !cell.starts_with('<');
            is_string || !is_iri(cell) && !is_prefixed(cell)
        };
        let expects_iri = self.has_iris || self.has_prefixes && is_quoted;
        let relation = relation.strip_suffix('>').unwrap_or(relation);
        let is_label =
            relation.ends_with("abel") && LABEL_PREDICATES.iter().any(|it| relation.ends_with(it));
        tagged(cell).or_else(|| {
            (is_label || expects_iri && is_no_iri() || self.is_kgtk && is_kgtk_literal(row, tail))
                .then(plain)
        })
    }
}

/// The literal in `cell`, if it has a language or a datatype: `"text"@en` or `"7"^^xsd:integer`.
pub(super) fn tagged(cell: &str) -> Option<Literal<'_>> {
    let quote = cell.chars().next().filter(|first| ['"', '\''].contains(first))?;
    let (value, tag) = cell[1..].rsplit_once(quote)?;
    let is_language =
        |tag: &&str| !tag.is_empty() && tag.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
    let language =
        if tag.starts_with("^^") { "" } else { tag.strip_prefix('@').filter(is_language)? };
    Some(Literal { value: value.replace(&format!("\\{quote}"), &cell[..1]).into(), language })
}

/// Whether the cell is a KGTK string, number, date, location or truth value.
fn is_kgtk_literal(row: &Row, column: usize) -> bool {
    let cell = row.get(column);
    row.form(column) == CellForm::Quoted
        || cell.starts_with(|first: char| first.is_ascii_digit() || "+-.^@'".contains(first))
        || ["True", "False"].contains(&cell)
}

fn is_iri(cell: &str) -> bool {
    let is_bracketed = cell.starts_with('<') && cell.ends_with('>');
    is_bracketed
        || ["http://", "https://", "urn:", "_:"].iter().any(|start| cell.starts_with(start))
}

fn is_prefixed(cell: &str) -> bool {
    cell.contains(':') && cell.starts_with(char::is_alphabetic) && !cell.contains(' ')
}

/// The mark that ends every row, if it is syntax and not part of names such as `Acme Inc.`
fn ending(roles: &Roles, sample: &FirstRows) -> Option<char> {
    let last = roles.width.checked_sub(1)?;
    roles.role_of(last)?;
    let (ends, heads) =
        (&sample.column(last).values, &sample.column(roles.column(ColumnRole::Head)?).values);
    let is_bare = sample.rows.iter().all(|row| row.form(last) == CellForm::Bare);
    let mark = ['.', ';', ',', '|']
        .into_iter()
        .find(|&mark| share(ends, |it| it.ends_with(mark)) == 1.0)?;
    let stem = |cell: &'_ str| cell[..cell.len() - 1].trim_end().to_owned();
    let meets_heads =
        share(ends, |it| heads.contains(stem(it).as_str())) > share(ends, |it| heads.contains(it));
    let stands_apart = share(ends, |it| it[..it.len() - 1].ends_with([' ', '>', '"'])) == 1.0;
    let are_ids = share(ends, |it| {
        !stem(it).contains(' ')
            && (it.contains(':') || ends.len() >= ENOUGH / 2 && !stem(it).contains('.'))
    }) == 1.0;
    let is_common = share(heads, |it| it.ends_with(mark)) > 0.5;
    let is_entity = roles.role_of(last) == Some(ColumnRole::Tail);
    (is_bare
        && !is_common
        && (meets_heads || stands_apart || are_ids || !is_entity && sample.rows.len() >= ENOUGH))
        .then_some(mark)
}
