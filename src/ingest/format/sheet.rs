//! Excel workbooks. Each sheet is read as a file of its own, so sheets can be splits.

use std::fs::File;
use std::io::{BufReader, Seek};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use crate::error::{IoContext, Result};
use crate::ingest::bytes::{UnpackLimit, damaged, fault};
use crate::ingest::row::{CellForm, Row, RowReader};

/// Excel's own limit.
const MAX_COLUMNS: u32 = 1 << 14;

/// The cells that are not empty, row by row. A full grid could be huge for two distant cells.
pub struct Sheet {
    pub path: PathBuf,
    cells: Rc<[SheetCell]>,
}

struct SheetCell {
    row: u32,
    column: u32,
    text: Box<str>,
}

/// The sheets of the workbook in `file` that are visible and hold anything.
pub(super) fn read_all(path: &Path, mut file: File, budget: &UnpackLimit) -> Result<Vec<Sheet>> {
    file.rewind().cannot("read", path)?;
    let broken = |cause| damaged(path, cause);
    let mut workbook: Xlsx<_> = Xlsx::new(BufReader::new(file)).map_err(broken)?;
    let mut sheets = Vec::new();
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ != SheetType::WorkSheet {
            continue;
        }
        if sheet.visible != SheetVisible::Visible {
            tracing::warn!("{}: the hidden sheet {:?} is not read", path.display(), sheet.name);
            continue;
        }
        let mut reader = workbook.worksheet_cells_reader(&sheet.name).map_err(broken)?;
        let mut cells = Vec::new();
        while let Some(cell) = reader.next_cell().map_err(broken)? {
            let ((row, column), text) = (cell.get_position(), text_of(cell.get_value()));
            // Many cells can refer to one long string.
            budget.spend(text.len() as u64).map_err(|cause| fault(path, &cause))?;
            if !text.is_empty() && column < MAX_COLUMNS {
                cells.push(SheetCell { row, column, text: text.into() });
            }
        }
        cells.sort_by_key(|cell| (cell.row, cell.column));
        if !cells.is_empty() {
            let name = sheet.name.replace(|c: char| c.is_control() || c == '/', "?");
            sheets.push(Sheet { path: path.join(name), cells: cells.into() });
        }
    }
    Ok(sheets)
}

fn text_of(value: &DataRef) -> String {
    match value {
        DataRef::SharedString(text) => text.trim().to_owned(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.trim().to_owned()
        }
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
            }
        },
        // Errors such as `#N/A` stand for a missing value.
        DataRef::Error(_) | DataRef::Empty => String::new(),
    }
}

impl Sheet {
    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    pub(super) fn rows(&self) -> impl RowReader + 'static {
        let margin = self.cells.iter().map(|cell| cell.column).min().unwrap_or(0);
        SheetRows { cells: Rc::clone(&self.cells), next: 0, margin }
    }
}

struct SheetRows {
    cells: Rc<[SheetCell]>,
    next: usize,
    /// How many columns on the left are empty.
    margin: u32,
}

impl RowReader for SheetRows {
    fn read(&mut self, row: &mut Row) -> Result<bool> {
        let mut rows = self.cells[self.next..].chunk_by(|one, other| one.row == other.row);
        let Some(cells) = rows.next() else { return Ok(false) };
        self.next += cells.len();
        row.start(u64::from(cells[0].row) + 1);
        for cell in cells {
            while row.len() < (cell.column - self.margin) as usize {
                row.push("", CellForm::Bare);
            }
            row.push(&cell.text, CellForm::Bare);
        }
        Ok(true)
    }
}
