//! Formats whose own syntax tells edges from node attributes, so that no roles are inferred.

use std::collections::VecDeque;

use crate::error::Result;
use crate::ingest::row::{CellForm, ONE_RELATION, Row, RowReader};
use crate::ingest::titles::relation_among;

/// A parser of such a format.
pub(super) trait Source {
    /// Parses the next piece of input, and adds what it finds to `out`. Returns false at the end.
    fn advance(&mut self, out: &mut PendingRows) -> Result<bool>;
}

/// Rows of head, relation and tail that have been found and not yet read.
#[derive(Default)]
pub(super) struct PendingRows {
    /// The line that is being parsed, or else the count of edges.
    pub number: u64,
    rows: VecDeque<Row>,
}

impl PendingRows {
    pub fn fact(&mut self, names: [&str; 3]) {
        self.add(names, CellForm::Quoted);
    }

    /// Adds an edge. Its relation is the value in `data` under a key such as `type`, if any.
    pub fn edge(&mut self, [head, tail]: [&str; 2], data: &[(String, String)]) {
        let given = || data.iter().filter(|(_, value)| !value.is_empty());
        let key = relation_among(given().map(|(key, _)| key.as_str()));
        let relation =
            given().find(|(own, _)| Some(own.as_str()) == key).map_or(ONE_RELATION, |it| &it.1);
        self.fact([head, relation, tail]);
    }

    /// Adds a row of a node, an attribute and its value.
    pub fn attribute(&mut self, names: [&str; 3]) {
        self.add(names, CellForm::Literal);
    }

    pub fn fault(&mut self, cause: String) {
        self.next_row().fault = Some(cause);
    }

    fn add(&mut self, names: [&str; 3], last: CellForm) {
        let row = self.next_row();
        names
            .into_iter()
            .zip([CellForm::Quoted, CellForm::Quoted, last])
            .for_each(|(name, form)| row.push(name, form));
    }

    fn next_row(&mut self) -> &mut Row {
        let mut row = Row::default();
        row.start(self.number);
        self.rows.push_back(row);
        self.rows.back_mut().expect("a row was just added")
    }
}

pub(super) struct StatedRows<S>(S, PendingRows);

impl<S: Source> StatedRows<S> {
    pub fn new(source: S) -> Self {
        Self(source, PendingRows::default())
    }
}

impl<S: Source> RowReader for StatedRows<S> {
    fn read(&mut self, row: &mut Row) -> Result<bool> {
        let Self(source, found) = self;
        while found.rows.is_empty() && source.advance(found)? {}
        Ok(found.rows.pop_front().map(|next| *row = next).is_some())
    }

    fn are_triples(&self) -> bool {
        true
    }
}
