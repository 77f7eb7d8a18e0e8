//! A table that a program holds in memory, such as a data frame.

use std::sync::Arc;

use crate::error::Result;
use crate::ingest::row::{CellForm, Row, RowReader, Table};

/// A table in memory. It is read as a Parquet file with the same cells would be.
#[derive(Debug, Clone)]
pub struct MemoryTable {
    pub(in crate::ingest) name: String,
    titles: Vec<String>,
    columns: Arc<[Vec<Option<String>>]>,
}

impl MemoryTable {
    /// `name` stands for the table in messages. `titles` has one for each of `columns`, or is
    /// empty. A cell with no value is `None`, and so is any beyond the end of a short column.
    pub fn new(name: &str, titles: Vec<String>, columns: Vec<Vec<Option<String>>>) -> Self {
        Self { name: name.to_owned(), titles, columns: columns.into() }
    }

    pub(in crate::ingest) fn open(&self) -> Table {
        Table::new(self.name.clone().into(), Cursor { table: self.clone(), next: 0 })
    }
}

struct Cursor {
    table: MemoryTable,
    next: usize,
}

impl RowReader for Cursor {
    fn read(&mut self, row: &mut Row) -> Result<bool> {
        let columns = &self.table.columns;
        if columns.iter().all(|column| column.len() <= self.next) {
            return Ok(false);
        }
        row.start(self.next as u64 + 1);
        for column in columns.iter() {
            match column.get(self.next) {
                Some(Some(text)) => row.push(text, CellForm::Quoted),
                _ => row.push("", CellForm::Null),
            }
        }
        self.next += 1;
        Ok(true)
    }

    fn titles(&self) -> Option<&[String]> {
        Some(&self.table.titles)
    }
}
