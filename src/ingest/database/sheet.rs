//! One table of a database, in memory.

use crate::error::Result;
use crate::ingest::titled::Titled;

pub struct DatabaseTable {
    pub(super) name: String,
    pub(super) titles: Vec<String>,
    /// Each row has a cell for every title. A missing value is an empty cell.
    pub(super) rows: Vec<Vec<String>>,
    /// The columns of its primary key, if it has one.
    pub(super) key: Vec<usize>,
    pub(super) references: Vec<Reference>,
}

/// A foreign key: some `columns` hold the values of the `targets` in another `table`.
pub(super) struct Reference {
    pub columns: Vec<usize>,
    pub table: usize,
    pub targets: Vec<usize>,
}

impl DatabaseTable {
    /// All of `table`, with no keys yet.
    pub fn read(name: &str, mut table: Titled) -> Result<Self> {
        let mut rows = Vec::new();
        table.each_row(|_, cells| {
            rows.push(Vec::from_iter(cells.iter().map(|&cell| cell.to_owned())));
            Ok(())
        })?;
        let titles = table.titles().to_vec();
        rows.iter_mut().for_each(|row| row.resize(titles.len(), String::new()));
        Ok(Self { name: name.to_owned(), titles, rows, key: Vec::new(), references: Vec::new() })
    }

    /// For each row, its cells in `columns` joined by commas; `None` if one is empty or there are
    /// none. Whole numbers lose the `.0` that pandas gives them in a column with missing values.
    pub(super) fn joined(&self, columns: &[usize]) -> impl Iterator<Item = Option<String>> {
        self.rows.iter().map(move |row| {
            let cell = |&column: &usize| {
                let whole = row[column].strip_suffix(".0").filter(|it| it.parse::<i64>().is_ok());
                Some(whole.unwrap_or(&row[column])).filter(|cell| !cell.is_empty())
            };
            let cells: Vec<_> = columns.iter().map(cell).collect::<Option<_>>()?;
            (!cells.is_empty()).then(|| cells.join(","))
        })
    }

    pub(super) fn titles_of(&self, columns: &[usize]) -> String {
        Vec::from_iter(columns.iter().map(|&column| self.titles[column].as_str())).join(",")
    }

    /// The columns that are in no key.
    pub(super) fn other_columns(&self) -> impl Iterator<Item = usize> {
        let refers = |column: &usize| self.references.iter().any(|it| it.columns.contains(column));
        (0..self.titles.len()).filter(move |column| !self.key.contains(column) && !refers(column))
    }

    /// Whether this is a join table: two foreign keys and no other column.
    pub(super) fn only_joins(&self) -> bool {
        let refers = |column: &usize| self.references.iter().any(|it| it.columns.contains(column));
        self.references.len() == 2 && (0..self.titles.len()).all(|column| refers(&column))
    }
}
