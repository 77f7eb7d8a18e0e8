//! Parquet, streamed a batch at a time and only in the columns that are needed.
//!
//! A thread of its own unpacks and decodes a few batches ahead of the rows that are being read.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, sync_channel};

use parquet::basic::Compression;
use parquet::errors::Result as ParquetResult;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescPtr;

use super::parquet_cells::ColumnChunk;
use crate::error::{Error, Result};
use crate::graph::Triple;
use crate::ingest::bytes::{ByteInput, UnpackLimit, damaged, fault};
use crate::ingest::row::{CellForm, Purpose, Row, RowReader};
use crate::progress::Progress;

/// pandas stores its row numbers under this title.
const INDEX: &str = "__index_level_0__";
const BATCH_ROWS: usize = 1024;
const BATCHES_AHEAD: usize = 8;

/// Whether `start` is Parquet's. Text may start with the gene `PAR1`, but has no control byte next.
pub(super) fn is_start(start: &[u8]) -> bool {
    let is_binary = |byte: &u8| byte.is_ascii_control() && !b"\t\r\n".contains(byte);
    start.strip_prefix(b"PAR1").is_some_and(|rest| rest.iter().take(8).any(is_binary))
}

pub(super) struct Parquet {
    titles: Vec<String>,
    is_needed: Arc<[AtomicBool]>,
    batches: Receiver<Result<DecodedRows>>,
    batch: DecodedRows,
    /// The next row of the batch.
    next: usize,
    count: u64,
    progress: Progress,
}

#[derive(Default)]
struct DecodedRows {
    rows: usize,
    /// The cells of each column that was needed. A `Row` serves as the buffer for one column.
    columns: Vec<Option<Row>>,
}

impl Parquet {
    pub fn open(input: ByteInput, purpose: Purpose) -> Result<Self> {
        let (path, budget) = (input.path.clone(), input.budget.clone());
        let source = input.into_file()?;
        let file = guarded(&path, || SerializedFileReader::new(source))?;
        let rows = count_within_limits(&path, &file, &budget)?;
        let leaves = file.metadata().file_metadata().schema_descr().columns();
        let mut titles: Vec<_> = leaves.iter().map(title).collect();
        titles.pop_if(|last| last == INDEX && purpose == Purpose::Attributes);
        // A list of lists holds no names.
        let is_needed: Arc<[_]> = leaves[..titles.len()]
            .iter()
            .map(|leaf| AtomicBool::new(leaf.max_rep_level() <= 1))
            .collect();
        let ((sender, batches), wanted) = (sync_channel(BATCHES_AHEAD), Arc::clone(&is_needed));
        std::thread::spawn(move || {
            let send = |batch| sender.send(Ok(batch)).is_ok();
            if let Err(error) = guarded(&path, || decode(&file, &wanted, send)) {
                // This fails only when nobody reads any more.
                let _ = sender.send(Err(error));
            }
        });
        let progress = Progress::new("Reading", rows);
        Ok(Self {
            titles,
            is_needed,
            batches,
            batch: DecodedRows::default(),
            next: 0,
            count: 0,
            progress,
        })
    }
}

impl RowReader for Parquet {
    fn read(&mut self, row: &mut Row) -> Result<bool> {
        if self.next == self.batch.rows {
            let Ok(batch) = self.batches.recv() else { return Ok(false) };
            (self.batch, self.next) = (batch?, 0);
            self.progress.advance(self.batch.rows as u64);
        }
        self.count += 1;
        row.start(self.count);
        for (cells, is_needed) in self.batch.columns.iter().zip(&*self.is_needed) {
            match cells.as_ref().filter(|_| is_needed.load(Relaxed)) {
                Some(cells) => row.push(cells.get(self.next), cells.form(self.next)),
                None => row.push("", CellForm::Null),
            }
        }
        self.next += 1;
        Ok(true)
    }

    fn titles(&self) -> Option<&[String]> {
        Some(&self.titles)
    }

    fn keep_only(&mut self, columns: &[usize]) {
        for index in (0..self.titles.len()).filter(|index| !columns.contains(index)) {
            self.is_needed[index].store(false, Relaxed);
        }
    }
}

/// The path of a column, without the two levels in which Parquet wraps the items of a list.
fn title(leaf: &ColumnDescPtr) -> String {
    match leaf.path().parts() {
        [list @ .., _, _]
            if leaf.max_rep_level() > 0 && !list.is_empty() && !is_of_records(leaf) =>
        {
            list.join(".")
        }
        parts => parts.join("."),
    }
}

/// Whether `leaf` is a field of the items of a list or a map, and not those items themselves.
fn is_of_records(leaf: &ColumnDescPtr) -> bool {
    !["element", "item", "array", "array_element"].contains(&leaf.name())
}

/// Charges the file's stated unpacked size to `budget`, and returns its number of rows.
fn count_within_limits(path: &Path, file: &impl FileReader, budget: &UnpackLimit) -> Result<u64> {
    let spend = |bytes| budget.spend(bytes).map_err(|cause| fault(path, &cause));
    let mut rows = 0u64;
    for group in file.metadata().row_groups() {
        rows = rows.saturating_add(group.num_rows() as u64);
        for chunk in group.columns() {
            if chunk.compression() == Compression::LZO {
                let cause = "LZO is not read; write it with Snappy, gzip, Brotli, LZ4 or Zstandard";
                return Err(Error::in_file(path, cause));
            }
            spend(chunk.uncompressed_size() as u64)?;
        }
    }
    // A run of equal rows takes no room in the file, but does in memory.
    spend(rows.saturating_mul(size_of::<Triple>() as u64))?;
    Ok(rows)
}

/// Gives every batch of `file` to `send`, until that returns false.
fn decode(
    file: &SerializedFileReader<File>,
    is_needed: &[AtomicBool],
    send: impl Fn(DecodedRows) -> bool,
) -> ParquetResult<()> {
    for group in 0..file.num_row_groups() {
        let group = file.get_row_group(group)?;
        let mut columns = Vec::new();
        for (index, leaf) in group.metadata().schema_descr().columns().iter().enumerate() {
            columns.push(ColumnChunk::new(group.get_column_reader(index)?, leaf));
        }
        let all = group.metadata().num_rows() as usize;
        for start in (0..all).step_by(BATCH_ROWS) {
            let rows = BATCH_ROWS.min(all - start);
            let cells = columns.iter_mut().zip(is_needed).map(|(column, is_needed)| {
                is_needed.load(Relaxed).then(|| column.read(rows)).transpose()
            });
            if !send(DecodedRows { rows, columns: cells.collect::<ParquetResult<_>>()? }) {
                return Ok(());
            }
        }
    }
    Ok(())
}

/// Runs a `step` of the decoder, which panics at some kinds of damage, and makes a panic an error.
fn guarded<T>(path: &Path, step: impl FnOnce() -> ParquetResult<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(step)) {
        Ok(outcome) => outcome.map_err(|cause| damaged(path, cause)),
        Err(_) => Err(damaged(path, "it cannot be decoded")),
    }
}
