//! What one row says, once the roles are known.

use super::notation::Literal;
use super::values::{is_missing, negation, number, truth};
use super::{Authority, ColumnRole, Roles, column_name};
use crate::ingest::row::{ONE_RELATION, Row, is_name};
use crate::ingest::shown;

pub enum Meaning<'a> {
    Triple {
        names: [&'a str; 3],
        is_true: bool,
    },
    /// The tail is a value and no entity.
    Attribute {
        head: &'a str,
        relation: &'a str,
        literal: Literal<'a>,
    },
    Node {
        name: &'a str,
        label: &'a str,
    },
    Nothing(Skip),
}

/// Why a row gives no triple.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Skip {
    Comment,
    RepeatedHeader,
    Blank,
    /// The head or the tail is one of `--missing-values`, or an empty list.
    Missing,
    Literal,
    Node,
    /// The row is in a file of false triples, but is not marked false.
    MarkedTrue,
    Bad,
}

impl Roles {
    /// The meaning of `row`, or what is wrong with it.
    pub fn meaning<'a>(&self, row: &'a Row) -> Result<Meaning<'a>, String> {
        if let Some(fault) = &row.fault {
            return Err(fault.clone());
        }
        let names = ColumnRole::TRIPLE.map(|role| match self.column(role) {
            Some(column) => self.notation.name(row, column),
            None => ONE_RELATION,
        });
        let [head, relation, tail] = names;
        let fits = row.len() <= self.width && !names.into_iter().any(is_missing);
        if row.is_marked() && (!fits || row.is_comment() && !self.relations.contains(relation))
            || row.is_ruler()
        {
            return Ok(Meaning::Nothing(Skip::Comment));
        }
        if self.titles.first().is_some_and(|first| first == row.get(0))
            && row.cells().eq(&self.titles)
        {
            return Ok(Meaning::Nothing(Skip::RepeatedHeader));
        }
        if row.len() <= self.width
            && let Some(literal) = self
                .column(ColumnRole::Tail)
                .and_then(|it| self.notation.literal(row, relation, it))
        {
            let language = self.cell(row, ColumnRole::Language).unwrap_or(literal.language);
            return Ok(Meaning::Attribute {
                head,
                relation,
                literal: Literal { language, ..literal },
            });
        }
        if !fits || names.into_iter().any(|name| name.trim_start().is_empty()) {
            return match self.cell(row, ColumnRole::Node) {
                _ if row.filled() == 0 => Ok(Meaning::Nothing(Skip::Blank)),
                Some(name) if head.is_empty() && tail.is_empty() => Ok(Meaning::Node {
                    name,
                    label: self.cell(row, ColumnRole::NodeLabel).unwrap_or_default(),
                }),
                _ => Err(self.misfit(row, names)),
            };
        }
        if row.has_gaps && row.len() < self.width {
            return Err(format!(
                "expected {} fields and found {}, and spaces do not show which is empty; write \"\" \
                 for it",
                self.width,
                row.len()
            ));
        }
        if !names.into_iter().all(is_name) {
            return Err(
                "a name runs over several lines; remove the line break or the stray quote".into()
            );
        }
        Ok(Meaning::Triple { names, is_true: self.is_true(row)? })
    }

    /// The attributes in a row that describes a node. Neo4j's `_labels` are its types.
    pub fn attributes_of_node<'a>(
        &'a self,
        row: &'a Row,
    ) -> impl Iterator<Item = (&'a str, &'a str)> {
        let is_attribute = |&(column, _): &(usize, _)| {
            matches!(self.role_of(column), None | Some(ColumnRole::NodeLabel))
        };
        self.titles.iter().enumerate().filter(is_attribute).flat_map(|(column, title)| {
            let (cell, is_types) = (row.get(column), title == "_labels");
            let title = if is_types { "type" } else { title.trim_start_matches("properties.") };
            cell.split(move |it| is_types && it == ':').map(move |value| (title, value))
        })
    }

    /// The cell that has `role`, unless it is empty.
    pub fn cell<'a>(&self, row: &'a Row, role: ColumnRole) -> Option<&'a str> {
        Some(self.notation.name(row, self.column(role)?)).filter(|cell| !is_missing(cell))
    }

    /// The label in the cell that has `role`.
    pub fn label<'a>(&self, row: &'a Row, role: ColumnRole) -> Option<Literal<'a>> {
        let plain = Literal { value: self.cell(row, role)?.into(), language: "" };
        Some(super::notation::tagged(row.get(self.column(role)?)).unwrap_or(plain))
    }

    /// The types of the head and the tail. Those in `id_spaces` apply only if both ids are numbers.
    pub fn types<'a>(&'a self, row: &'a Row, ends: [&str; 2]) -> Option<[&'a str; 2]> {
        match (
            &self.id_spaces,
            [ColumnRole::HeadType, ColumnRole::TailType].map(|role| self.cell(row, role)),
        ) {
            (_, [Some(head), Some(tail)]) => Some([head, tail]),
            ([Some(head), Some(tail)], _) if ends.iter().all(|id| number(id).is_some()) => {
                Some([head, tail])
            }
            _ => None,
        }
    }

    /// Fails if a column that was rejected as the relation for being constant varies in `row`.
    pub fn check_constants(&self, row: &Row) -> Result<(), String> {
        let varies =
            |(column, value): &&(usize, String)| !["", value.as_str()].contains(&row.get(*column));
        let Some(&(rival, _)) = self.constants.iter().find(varies) else { return Ok(()) };
        let [chosen, rival] = [self.column(ColumnRole::Relation).unwrap_or(rival), rival]
            .map(|it| column_name(&self.titles, it));
        Err(format!(
            "several columns could be the relation: {chosen}, {rival}; give --columns the titles \
             of the head, the relation and the tail"
        ))
    }

    fn is_true(&self, row: &Row) -> Result<bool, String> {
        let unclear = |cell: &str, role: ColumnRole| {
            let column = column_name(&self.titles, self.column(role).unwrap_or_default());
            let mut ignoring = self.clone();
            ignoring.set(role, None);
            format!(
                "{column} marks rows as true or false, and here has \"{}\"; write true or false. If it means something else, {} ignores it",
                shown(cell),
                ignoring.flag_by_position()
            )
        };
        if let Some(cell) = self.cell(row, ColumnRole::Negated)
            && negation(cell).ok_or_else(|| unclear(cell, ColumnRole::Negated))?
        {
            return Ok(false);
        }
        let is_denied = |cell: &str| cell.split('|').any(|word| word == "NOT");
        if self.cell(row, ColumnRole::Qualifier).is_some_and(is_denied) {
            return Ok(false);
        }
        let Some(cell) = self.cell(row, ColumnRole::Truth) else { return Ok(true) };
        let by_sign =
            || number(cell).filter(|_| self.authority == Authority::Flag).map(|it| it > 0.0);
        truth(cell).or_else(by_sign).ok_or_else(|| unclear(cell, ColumnRole::Truth))
    }

    fn misfit(&self, row: &Row, names: [&str; 3]) -> String {
        let missing = names.iter().position(|name| is_missing(name.trim()));
        let cause = match missing.filter(|_| row.len() <= self.width) {
            Some(place) => format!(
                "the {} is missing or empty; a line needs a head, a relation and a tail, and this \
                 has {} field(s)",
                ColumnRole::TRIPLE[place].word(),
                row.filled()
            ),
            None => format!(
                "expected {} fields and found {}; quote a name that holds the delimiter, or give \
                 --columns a word for each column, with _ for those to ignore",
                self.width,
                row.len()
            ),
        };
        format!("{cause} (the row is: {})", row.shown())
    }
}
