//! The tables of an SQLite database, with the keys that it declares.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};

use super::sheet::{DatabaseTable, Reference};
use crate::error::{Error, Result};
use crate::ingest::titled::Titled;
use crate::ingest::{MemoryTable, ReadOptions};

const START: &[u8; 16] = b"SQLite format 3\0";
const TABLES: &str = "SELECT name FROM pragma_table_list WHERE schema = 'main' AND type = 'table' \
                      AND substr(name, 1, 7) <> 'sqlite_' ORDER BY name";
const KEY: &str = "SELECT name FROM pragma_table_info(?) WHERE pk > 0 ORDER BY pk";
const REFERENCES: &str =
    r#"SELECT id, "table", "from", "to" FROM pragma_foreign_key_list(?) ORDER BY id, seq"#;

/// Cells by row, of which those with no text are `None`.
type Cells = Vec<Vec<Option<String>>>;

pub fn is_database(path: &Path) -> bool {
    let mut start = [0; START.len()];
    path.is_file()
        && File::open(path).and_then(|mut it| it.read_exact(&mut start)).is_ok()
        && start == *START
}

pub fn read(path: &Path, options: &ReadOptions) -> Result<Vec<DatabaseTable>> {
    let unreadable = |cause| Error::in_file(path, format!("the database cannot be read: {cause}"));
    let database =
        Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY).map_err(unreadable)?;
    let select = |query: &str, names: &[&str]| select(&database, query, names).map_err(unreadable);
    let mut sheets = Vec::new();
    for name in select(TABLES, &[])?.1.into_iter().flatten().flatten() {
        let (titles, mut rows) =
            select(&format!("SELECT * FROM \"{}\"", name.replace('"', "\"\"")), &[])?;
        let column = |column: usize| rows.iter_mut().map(|row| row[column].take()).collect();
        let columns = (0..titles.len()).map(column).collect();
        let table = MemoryTable::new(&format!("{}/{name}", path.display()), titles, columns);
        let mut sheet = DatabaseTable::read(&name, Titled::open(table.open(), options)?)?;
        sheet.key =
            columns_of(&sheet, select(KEY, &[&name])?.1.iter().flatten()).unwrap_or_default();
        sheets.push(sheet);
    }
    for own in 0..sheets.len() {
        let (_, parts) = select(REFERENCES, &[&sheets[own].name])?;
        let references =
            parts.chunk_by(|a, b| a[0] == b[0]).filter_map(|it| reference(&sheets, own, it));
        sheets[own].references = references.collect();
        sheets[own].references.sort_by_key(|reference| reference.columns.clone());
    }
    Ok(sheets)
}

/// The foreign key of the table `own` that `parts`, rows of [`REFERENCES`], describe. `None` if its
/// table or columns do not exist.
fn reference(
    sheets: &[DatabaseTable],
    own: usize,
    parts: &[Vec<Option<String>>],
) -> Option<Reference> {
    let name = parts[0][1].as_ref()?;
    let table = sheets.iter().position(|sheet| sheet.name.eq_ignore_ascii_case(name))?;
    let columns = columns_of(&sheets[own], parts.iter().map(|part| &part[2]))?;
    let targets = columns_of(&sheets[table], parts.iter().map(|part| &part[3]));
    Some(Reference {
        columns,
        table,
        targets: targets.unwrap_or_else(|| sheets[table].key.clone()),
    })
}

fn columns_of<'a>(
    sheet: &DatabaseTable,
    titles: impl Iterator<Item = &'a Option<String>>,
) -> Option<Vec<usize>> {
    let column = |title: &String| sheet.titles.iter().position(|it| it.eq_ignore_ascii_case(title));
    titles.map(|title| column(title.as_ref()?)).collect()
}

/// The titles and the rows of what `query` returns.
fn select(
    database: &Connection,
    query: &str,
    names: &[&str],
) -> rusqlite::Result<(Vec<String>, Cells)> {
    let mut statement = database.prepare(query)?;
    let titles = Vec::from_iter(statement.column_names().map(str::to_owned));
    let cells = |row: &rusqlite::Row| {
        (0..titles.len()).map(|column| row.get_ref(column).map(text)).collect()
    };
    let rows =
        statement.query_map(rusqlite::params_from_iter(names), cells)?.collect::<Result<_, _>>()?;
    Ok((titles, rows))
}

/// `value` as text. A blob is kept, in hexadecimal, only if it is short enough to be a key.
fn text(value: ValueRef) -> Option<String> {
    match value {
        ValueRef::Integer(number) => Some(number.to_string()),
        ValueRef::Real(number) => Some(number.to_string()),
        ValueRef::Text(bytes) => Some(String::from_utf8_lossy(bytes).into_owned()),
        ValueRef::Blob(bytes) if bytes.len() <= 32 => {
            Some(bytes.iter().map(|it| format!("{it:02x}")).collect())
        }
        ValueRef::Blob(_) | ValueRef::Null => None,
    }
}
