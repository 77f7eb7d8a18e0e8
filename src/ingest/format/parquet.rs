//! Parquet, streamed a batch at a time and only in the columns that are needed.
//!
//! A thread of its own unpacks and decodes a few batches ahead of the rows that are being read.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, sync_channel};

use parquet::basic::{Compression, ConvertedType};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use super::MemoryTable;
use crate::error::{Error, Result};
use crate::graph::Triple;
use crate::ingest::bytes::{Budget, Input, damaged, fault};
use crate::ingest::row::{Form, Row, Rows};
use crate::progress::Progress;

const BATCH_ROWS: usize = 1024;
const BATCHES_AHEAD: usize = 8;

/// `PAR1` is a gene too, but in text no control character follows it.
pub(super) fn is_start(start: &[u8]) -> bool {
    let is_binary = |byte: &u8| byte.is_ascii_control() && !b"\t\r\n".contains(byte);
    start.strip_prefix(b"PAR1").is_some_and(|rest| rest.iter().take(8).any(is_binary))
}

pub(super) struct Parquet {
    titles: Vec<String>,
    is_needed: Arc<[AtomicBool]>,
    batches: Receiver<Result<Batch>>,
    batch: Batch,
    /// The next row of the batch.
    next: usize,
    count: u64,
    progress: Progress,
}

#[derive(Default)]
struct Batch {
    rows: usize,
    /// The cells of each column that was needed, held as a row holds its own.
    columns: Vec<Option<Row>>,
}

impl Parquet {
    pub fn open(input: Input) -> Result<Self> {
        let (path, budget) = (input.path.clone(), input.budget.clone());
        let source = input.into_file()?;
        let file = guarded(&path, || SerializedFileReader::new(source))?;
        let rows = count_within_limits(&path, &file, &budget)?;
        let leaves = file.metadata().file_metadata().schema_descr().columns();
        let titles = leaves.iter().map(|leaf| leaf.path().string()).collect();
        // A list is no name.
        let is_needed: Arc<[_]> =
            leaves.iter().map(|leaf| AtomicBool::new(leaf.max_rep_level() == 0)).collect();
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
            batch: Batch::default(),
            next: 0,
            count: 0,
            progress,
        })
    }
}

impl Rows for Parquet {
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
                None => row.push("", Form::Null),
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

/// All of a file with its types: dates as dates, and lists as JSON writes them.
pub(super) fn read_whole(input: Input) -> Result<MemoryTable> {
    let (path, budget) = (input.path.clone(), input.budget.clone());
    let source = input.into_file()?;
    let file = guarded(&path, || SerializedFileReader::new(source))?;
    count_within_limits(&path, &file, &budget)?;
    let fields = file.metadata().file_metadata().schema().get_fields();
    let mut titles = Vec::from_iter(fields.iter().map(|field| field.name().to_owned()));
    let mut columns = vec![Vec::new(); titles.len()];
    let text = |field: &Field| match field {
        Field::Null | Field::Bytes(_) => None,
        Field::Str(text) => Some(text.clone()),
        other => Some(other.to_string()),
    };
    guarded(&path, || {
        file.get_row_iter(None)?.try_for_each(|row| {
            let row = row?;
            columns
                .iter_mut()
                .zip(row.get_column_iter())
                .for_each(|(column, (_, it))| column.push(text(it)));
            Ok(())
        })
    })?;
    // pandas stores its row numbers under this title.
    if titles.pop_if(|title| title == "__index_level_0__").is_some() {
        columns.pop();
    }
    Ok(MemoryTable::new(&path.display().to_string(), titles, columns))
}

/// The number of rows, if what the file says of its own size is within the `budget`.
fn count_within_limits(path: &Path, file: &impl FileReader, budget: &Budget) -> Result<u64> {
    let spend = |bytes| budget.spend(bytes).map_err(|cause| fault(path, &cause));
    let mut rows = 0u64;
    for group in file.metadata().row_groups() {
        rows = rows.saturating_add(group.num_rows() as u64);
        for chunk in group.columns() {
            if matches!(chunk.compression(), Compression::BROTLI(_) | Compression::LZO) {
                let cause =
                    "Brotli and LZO are not read; write it with Snappy, gzip, LZ4 or Zstandard";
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
    send: impl Fn(Batch) -> bool,
) -> ParquetResult<()> {
    use ConvertedType::{UINT_32, UINT_64};
    for group in 0..file.num_row_groups() {
        let group = file.get_row_group(group)?;
        let mut columns = Vec::new();
        for (index, leaf) in group.metadata().schema_descr().columns().iter().enumerate() {
            columns.push(Column {
                reader: group.get_column_reader(index)?,
                is_unsigned: matches!(leaf.converted_type(), UINT_32 | UINT_64),
                defined: leaf.max_def_level(),
            });
        }
        let all = group.metadata().num_rows() as usize;
        for start in (0..all).step_by(BATCH_ROWS) {
            let rows = BATCH_ROWS.min(all - start);
            let cells = columns.iter_mut().zip(is_needed).map(|(column, is_needed)| {
                is_needed.load(Relaxed).then(|| column.read(rows)).transpose()
            });
            if !send(Batch { rows, columns: cells.collect::<ParquetResult<_>>()? }) {
                return Ok(());
            }
        }
    }
    Ok(())
}

/// One column of one group of rows. Nothing of it is read until it is asked for.
struct Column {
    reader: ColumnReader,
    is_unsigned: bool,
    /// The level of definition at which a cell has a value.
    defined: i16,
}

impl Column {
    fn read(&mut self, rows: usize) -> ParquetResult<Row> {
        use ColumnReader::*;
        let defined = self.defined;
        match &mut self.reader {
            ByteArrayColumnReader(it) => {
                read(it, rows, defined, |cells, bytes| match str::from_utf8(bytes.data()) {
                    Ok(text) => cells.push(text, Form::Quoted),
                    Err(_) => cells.push(&hexadecimal(bytes.data()), Form::Quoted),
                })
            }
            FixedLenByteArrayColumnReader(it) => read(it, rows, defined, |cells, bytes| {
                cells.push(&hexadecimal(bytes.data()), Form::Quoted);
            }),
            Int32ColumnReader(it) if self.is_unsigned => {
                read(it, rows, defined, |cells, number| cells.push_value(number as u32))
            }
            Int64ColumnReader(it) if self.is_unsigned => {
                read(it, rows, defined, |cells, number| cells.push_value(number as u64))
            }
            Int32ColumnReader(it) => read(it, rows, defined, Row::push_value),
            Int64ColumnReader(it) => read(it, rows, defined, Row::push_value),
            Int96ColumnReader(it) => {
                read(it, rows, defined, |cells, time| cells.push_value(time.to_millis()))
            }
            FloatColumnReader(it) => {
                read(it, rows, defined, |cells, number| push_real(cells, number.into()))
            }
            DoubleColumnReader(it) => read(it, rows, defined, push_real),
            BoolColumnReader(it) => read(it, rows, defined, Row::push_value),
        }
    }
}

fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    rows: usize,
    defined: i16,
    push: impl Fn(&mut Row, T::T),
) -> ParquetResult<Row> {
    let (mut levels, mut values) = (Vec::with_capacity(rows), Vec::with_capacity(rows));
    let (found, ..) = reader.read_records(rows, Some(&mut levels), None, &mut values)?;
    if found < rows {
        return Err(ParquetError::General("a column has too few rows".to_owned()));
    }
    let (mut cells, mut values) = (Row::default(), values.into_iter());
    for row in 0..rows {
        // A column that cannot be null has no levels.
        let is_defined = levels.get(row).is_none_or(|&level| level == defined);
        match is_defined.then(|| values.next()).flatten() {
            Some(value) => push(&mut cells, value),
            None => cells.push("", Form::Null),
        }
    }
    Ok(cells)
}

/// pandas writes NaN for a number that is missing.
fn push_real(cells: &mut Row, number: f64) {
    if number.is_nan() { cells.push("", Form::Null) } else { cells.push_value(number) }
}

/// Runs a step of the decoder, which panics at some kinds of damage.
fn guarded<T>(path: &Path, step: impl FnOnce() -> ParquetResult<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(step)) {
        Ok(outcome) => outcome.map_err(|cause| damaged(path, cause)),
        Err(_) => Err(damaged(path, "it cannot be decoded")),
    }
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
