//! The columns that have no role, and what a user should know of them.

use super::values::{FirstRows, is_date, number, truth};
use super::{Authority, ColumnRole, Roles, column_name};
use crate::ingest::row::{Row, Table};
use crate::ingest::titles::Title;

/// What the ignored columns of one table hold.
#[derive(Default)]
pub struct Ignored {
    /// The index and name of an ignored column of confidences, if there is one.
    certainty: Option<(usize, String)>,
    unlikely: u64,
    /// The name of an ignored column that says when a fact held.
    pub time: Option<String>,
}

impl Ignored {
    pub fn of(roles: &Roles, table: &Table) -> Self {
        if roles.ignored().next().is_none() {
            return Self::default();
        }
        let sample = FirstRows::of(&table.sample);
        let title = |column: usize| roles.titles.get(column).map(|text| Title::parse(text));
        let is_certainty = |&column: &usize| {
            let values = sample.column(column);
            values.values.iter().all(|it| number(it).is_some_and(|it| (0.0..=1.0).contains(&it)))
                && title(column).map_or_else(|| values.is_decimal(), |it| it.is_certainty())
        };
        let is_time = |&column: &usize| {
            let values = sample.column(column);
            let has_times = || values.is_date_or_year() || values.is_unix_time();
            values.values.iter().any(|it| is_date(it))
                || title(column).map_or_else(has_times, |it| it.is_time())
        };
        let name = |column| column_name(&roles.titles, column);
        Self {
            certainty: roles.ignored().find(is_certainty).map(|column| (column, name(column))),
            unlikely: 0,
            time: roles.ignored().find(is_time).map(name),
        }
    }

    /// The column that [`Ignored::watch`] reads.
    pub fn watched(&self) -> Option<usize> {
        self.certainty.as_ref().map(|&(column, _)| column)
    }

    pub fn watch(&mut self, fact: &Row) {
        let certainty = self.watched().and_then(|column| number(fact.get(column)));
        self.unlikely += u64::from(certainty.is_some_and(|it| it < 0.5));
    }

    pub fn warning(&self) -> Option<String> {
        let (_, name) = self.certainty.as_ref().filter(|_| self.unlikely > 0)?;
        Some(format!(
            "{name} is ignored, so {} row(s) in which it is under one half are facts like the others; if it is a confidence, remove them first",
            self.unlikely
        ))
    }
}

impl Roles {
    /// A warning if an untitled column was read as truth values, although its zeros may be counts.
    pub fn doubt_of_truth(&self, table: &Table) -> Option<String> {
        let column = self
            .column(ColumnRole::Truth)
            .filter(|_| self.titles.is_empty() && self.authority != Authority::Flag)?;
        let mut other = self.clone();
        other.set(ColumnRole::Truth, None);
        table.sample.iter().any(|row| row.get(column) == "0").then(|| {
            format!(
                "a row with 0 in column {} is read as a false triple; if that is a time or a count, pass {}",
                column + 1,
                other.flag_by_position()
            )
        })
    }

    /// A warning if an ignored column looks as if it marked rows false or held the relation.
    pub fn doubt_of_ignored(&self, table: &Table) -> Option<String> {
        let mut ignored = self.ignored().peekable();
        ignored.peek()?;
        let sample = FirstRows::of(&table.sample);
        let has_one_relation = table.is_all_sampled()
            && self.column(ColumnRole::Relation).is_some_and(|it| sample.column(it).is_constant());
        ignored.find_map(|column| {
            let title = Title::parse(self.titles.get(column).map_or("", String::as_str));
            let values = sample.column(column);
            let varies = values.values.len() > 1 || values.filled < sample.rows.len();
            let is_named_so = title.is_negation() || title.is_affirmation();
            let has_marks = values.is_truth() && title.stem != "directed"
                || is_named_so && values.values.iter().any(|value| truth(value).is_some());
            let (role, what) = if varies && has_marks {
                let role =
                    if title.is_negation() { ColumnRole::Negated } else { ColumnRole::Truth };
                (role, "tells facts from false rows")
            } else if has_one_relation
                && values.values.len() > 1
                && title.claim(ColumnRole::Relation).is_some()
            {
                (ColumnRole::Relation, "is the relation")
            } else {
                return None;
            };
            let mut other = self.clone();
            other.set(role, Some(column));
            let name = column_name(&self.titles, column);
            Some(format!("{name} is ignored; if it {what}, pass {}", other.flag_by_position()))
        })
    }
}
