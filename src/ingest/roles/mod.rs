//! The third stage: what each column is, on the evidence of its title and of its values.
//!
//! A flag outranks titles, and titles outrank values. Where the evidence is split, the file is
//! refused with its first row, and with a flag to copy only if the values clearly speak for one.

mod companions;
mod header;
mod ignored;
mod meaning;
mod notation;
mod order;
mod spread;
mod titled;
mod untitled;
mod values;

pub use ignored::Ignored;
pub use meaning::{Meaning, Skip};
pub use order::{Order, doubt_of};
pub use values::Values;

use rustc_hash::FxHashSet;

use super::names::FileName;
use super::role::ColumnRole;
use super::row::{ONE_RELATION, Purpose, Table};
use super::titles::Title;
use super::{Columns, ReadOptions, shown};
use crate::error::{Error, Result};
use notation::NameNotation;
use spread::Spread;
use values::FirstRows;

/// Who said what the columns are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Authority {
    /// Nobody: the usual order is assumed, and the audit may refuse it.
    #[default]
    Convention,
    /// The file's titles, format or dictionaries.
    File,
    /// The user, with a role for each column.
    Flag,
}

/// The role of each column of one table, and how its cells are to be understood.
#[derive(Debug, Clone, Default)]
pub struct Roles {
    columns: [Option<usize>; ColumnRole::WORDS.len()],
    /// The most cells that a row may have.
    width: usize,
    pub authority: Authority,
    titles: Vec<String>,
    /// The types of all heads and of all tails, as Neo4j's `:START_ID(Drug)` gives them.
    id_spaces: [Option<String>; 2],
    /// Rival columns for the relation that were rejected as constant, each with its one value.
    constants: Vec<(usize, String)>,
    /// The relations in the sample, which tell a comment from a fact that starts like one.
    relations: FxHashSet<String>,
    notation: NameNotation,
    spread: Spread,
}

/// Why the evidence does not settle the roles, and what it would suggest.
struct Doubt {
    cause: String,
    guess: Option<Box<Roles>>,
}

/// What bears on the roles besides the table itself.
#[derive(Clone, Copy)]
pub struct Circumstances<'a> {
    pub options: &'a ReadOptions,
    pub purpose: Purpose,
    /// The roles in the training file, which the smaller files beside it follow.
    pub precedent: Option<&'a Roles>,
}

impl Roles {
    /// Roles in the order of the columns.
    pub fn in_order(roles: &[ColumnRole], authority: Authority) -> Self {
        let mut all = Self { width: roles.len(), authority, ..Self::default() };
        roles.iter().enumerate().for_each(|(column, &role)| all.set(role, Some(column)));
        all
    }

    /// The roles that the user gave with `--columns`, one or none for each column.
    fn stated(places: &[Option<ColumnRole>]) -> Self {
        let mut roles = Self { width: places.len(), authority: Authority::Flag, ..Self::default() };
        for (column, &role) in places.iter().enumerate() {
            if role == Some(ColumnRole::Tails) {
                (roles.spread, roles.columns[ColumnRole::Tail as usize]) =
                    (Spread::Tails, Some(column));
            } else {
                role.into_iter().for_each(|role| roles.set(role, Some(column)));
            }
        }
        roles
    }

    /// The roles with the triple in these columns. An edge list has no column for the `relation`.
    fn of_triple(head: usize, relation: Option<usize>, tail: usize, width: usize) -> Self {
        let mut roles = Self { width, authority: Authority::File, ..Self::default() };
        roles.columns[..3].copy_from_slice(&[Some(head), relation, Some(tail)]);
        roles
    }

    /// Finds the roles from the sample of `table`, and takes the header out of it.
    pub fn settle(table: &mut Table, context: Circumstances) -> Result<Self> {
        if table.format.are_triples() {
            let roles =
                [ColumnRole::Head, ColumnRole::Relation, ColumnRole::Tail, ColumnRole::Language];
            return Ok(Self {
                notation: NameNotation::EXACT,
                ..Self::in_order(&roles, Authority::File)
            });
        }
        let start = table.sample.iter().find(|row| !row.is_comment()).map_or(1, |row| row.number);
        let titles = match table.format.titles() {
            Some(titles) => titles.to_vec(),
            None => header::take(table, context)?,
        };
        let sample = FirstRows::of(&table.sample);
        let by_format = spread::by_format(&FileName::of(&table.path), &titles, &sample, context);
        let mut roles = by_format
            .map_or_else(|| Self::choose(&titles, &sample, context), Ok)
            .map_err(|doubt| Error::at_line(&table.path, start, doubt.message(&titles, &sample)))?;
        roles.titles = titles;
        let follows =
            |earlier: &&Self| earlier.titles == roles.titles && earlier.width == roles.width;
        roles.notation = match context.precedent.filter(follows) {
            Some(earlier) => earlier.notation,
            None if context.purpose == Purpose::Queries => {
                NameNotation::of(&roles, &FirstRows::of([]))
            }
            None => NameNotation::of(&roles, &sample),
        };
        if let Some(column) = roles.column(ColumnRole::Relation) {
            roles.relations =
                sample.column(column).values.iter().map(|&it| it.to_owned()).collect();
        }
        Ok(roles)
    }

    fn choose(texts: &[String], sample: &FirstRows, context: Circumstances) -> Result<Self, Doubt> {
        let flag = context.options.columns.as_ref();
        if let Some(places) = flag.and_then(Columns::by_position) {
            return Ok(Self::stated(&places));
        }
        let titles: Vec<_> = texts.iter().map(|text| Title::parse(text)).collect();
        let earlier = context.precedent.filter(|earlier| earlier.titles == texts);
        let roles = match (flag, earlier) {
            (Some(flag), _) => {
                let cause = "no header has the titles in --columns".to_owned();
                let found = flag.by_title(texts.iter().map(String::as_str));
                let (head, relation, tail) = found.ok_or(Doubt { cause, guess: None })?;
                Self::of_triple(head, relation, tail, texts.len())
            }
            _ if texts.is_empty() => return untitled::choose(sample, context),
            (None, Some(earlier)) => Self { constants: Vec::new(), ..earlier.clone() },
            // Queries are few and full of `?`, so their values are no evidence.
            _ if context.purpose == Purpose::Queries => {
                titled::choose(&titles, &FirstRows::of([]))?
            }
            _ => titled::choose(&titles, sample)?,
        };
        Ok(companions::add(roles, &titles, sample))
    }

    pub fn column(&self, role: ColumnRole) -> Option<usize> {
        self.columns[role as usize]
    }

    pub fn titles(&self) -> &[String] {
        &self.titles
    }

    fn set(&mut self, role: ColumnRole, column: Option<usize>) {
        self.columns[role as usize] = column;
    }

    fn ignored(&self) -> impl Iterator<Item = usize> {
        (0..self.width).filter(|&it| self.role_of(it).is_none() && self.spread != Spread::Matrix)
    }

    fn role_of(&self, column: usize) -> Option<ColumnRole> {
        ColumnRole::WORDS
            .iter()
            .map(|&(role, _)| role)
            .find(|&role| self.column(role) == Some(column))
    }

    /// Whether the sample has at most one relation.
    pub fn has_one_relation(&self) -> bool {
        self.relations.len() <= 1 && self.notation != NameNotation::EXACT
    }

    /// The columns that must be read. A format may leave all others empty.
    pub fn needed(&self) -> Vec<usize> {
        if self.spread != Spread::Single {
            return (0..self.width.max(self.titles.len())).collect();
        }
        let watched = self.constants.iter().map(|&(column, _)| column);
        self.columns.iter().flatten().copied().chain(watched).collect()
    }

    /// These roles with the three columns of the triple in another `order`.
    pub fn reordered(&self, order: Order) -> Self {
        let mut roles = self.clone();
        let mut columns = ColumnRole::TRIPLE.map(|role| self.column(role));
        columns.sort_unstable();
        order.roles().into_iter().zip(columns).for_each(|(role, column)| roles.set(role, column));
        roles
    }

    /// These roles without a relation. Its column gets the role `other`, or is ignored.
    pub fn without_relation(mut self, other: Option<ColumnRole>) -> Self {
        let column = self.columns[ColumnRole::Relation as usize].take();
        other.into_iter().for_each(|role| self.set(role, column));
        self
    }

    /// The flag that gives these roles. It is safe to paste into a shell.
    pub fn flag(&self) -> String {
        let is_plain = |title: &&String| {
            !title.is_empty() && title.chars().all(|c| c.is_alphanumeric() || "_.".contains(c))
        };
        let titles =
            ColumnRole::TRIPLE.map(|role| self.titles.get(self.column(role)?).filter(is_plain));
        if let [Some(head), Some(relation), Some(tail)] = titles
            && let Ok(flag) = format!("{head},{relation},{tail}").parse::<Columns>()
            && flag.by_position().is_none()
            && flag.by_title(self.titles.iter().map(String::as_str)).is_some()
        {
            return format!("--columns {head},{relation},{tail}");
        }
        self.flag_by_position()
    }

    fn flag_by_position(&self) -> String {
        let word = |column| match self.role_of(column) {
            Some(ColumnRole::Tail) if self.spread == Spread::Tails => ColumnRole::Tails.word(),
            role => role.map_or("_", ColumnRole::word),
        };
        let words: Vec<_> = (0..self.width).map(word).collect();
        format!("--columns {}", words.join(","))
    }

    /// Which column has which role, in words.
    pub fn described(&self, relation: Option<&str>) -> String {
        let one = format!("the one relation is called {}", shown(relation.unwrap_or(ONE_RELATION)));
        if self.spread == Spread::Matrix {
            return format!(
                "it is a matrix: a 1 joins the name of its row to the title of its column, and {one}"
            );
        }
        if self.notation == NameNotation::EXACT {
            return "its format says what is head, relation and tail".to_owned();
        }
        let name = |column| column_name(&self.titles, column);
        let used =
            ColumnRole::WORDS.iter().filter_map(|&(role, word)| match (role, self.column(role)) {
                (ColumnRole::Relation, column) if column.is_none() || relation.is_some() => {
                    Some(one.clone())
                }
                (ColumnRole::Tail, Some(column)) if self.spread == Spread::Tails => {
                    Some(format!("tails are {} and all after it", name(column)))
                }
                (_, column) => Some(format!("{word} is {}", name(column?))),
            });
        let mut text = used.collect::<Vec<_>>().join(", ");
        let ignored: Vec<_> = self.ignored().map(name).collect();
        if !ignored.is_empty() {
            let fate = if self.column(ColumnRole::Node).is_some() {
                "the nodes' attributes are in"
            } else {
                "ignoring"
            };
            text += &format!("; {fate} {}", super::some_of(ignored.into_iter()));
        }
        text + &self.notation.described()
    }
}

fn column_name(titles: &[impl AsRef<str>], column: usize) -> String {
    match titles.get(column).map(AsRef::as_ref).filter(|title| !title.is_empty()) {
        Some(title) => format!("\"{}\"", shown(title)),
        None => format!("column {}", column + 1),
    }
}

impl Doubt {
    fn message(self, titles: &[String], sample: &FirstRows) -> String {
        let remedy = match self.guess {
            Some(guess) => {
                let guess = Roles { titles: titles.to_vec(), ..*guess };
                format!("the values suggest {}", guess.flag())
            }
            None if titles.is_empty() => "give --columns a word for each column in order: head, \
                                          relation and tail once each, head_type and tail_type \
                                          if ids are local to a type, and _ for any other"
                .to_owned(),
            None => "give --columns the titles of the head, the relation and the tail".to_owned(),
        };
        let mut message = format!("{}; {remedy}", self.cause);
        if !titles.is_empty() {
            let titles: Vec<_> = titles.iter().take(64).map(|title| shown(title)).collect();
            message += &format!("\n  header:    {}", titles.join(" | "));
        }
        message + &sample.shown()
    }
}
