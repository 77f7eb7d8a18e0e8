//! Parquet, streamed a batch at a time and only in the columns that are needed.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use parquet::basic::{Compression, ConvertedType};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::reader::{FileReader, SerializedFileReader};

use crate::error::{Error, Result};
use crate::graph::Triple;
use crate::ingest::bytes::{Input, damaged, fault};
use crate::ingest::row::{Form, Row, Rows};
use crate::progress::Progress;

const BATCH_ROWS: usize = 1024;

/// `PAR1` is a gene too, but in text no control character follows it.
pub(super) fn is_start(start: &[u8]) -> bool {
    let is_binary = |byte: &u8| byte.is_ascii_control() && !b"\t\r\n".contains(byte);
    start.strip_prefix(b"PAR1").is_some_and(|rest| rest.iter().take(8).any(is_binary))
}

pub(super) struct Parquet {
    path: PathBuf,
    file: SerializedFileReader<File>,
    titles: Vec<String>,
    is_needed: Vec<bool>,
    /// Those of the current group of rows.
    columns: Vec<Option<Column>>,
    next_group: usize,
    left_in_group: usize,
    left_in_batch: usize,
    count: u64,
    progress: Progress,
}

/// One column of one group, and the batch that was last read from it.
struct Column {
    reader: ColumnReader,
    is_unsigned: bool,
    /// The level of definition at which a cell has a value, and each cell's level.
    defined: i16,
    levels: std::vec::IntoIter<i16>,
    values: std::vec::IntoIter<Value>,
}

enum Value {
    Text(ByteArray),
    Whole(i128),
    Real(f64),
    Truth(bool),
    /// Bytes that are no text, such as a UUID.
    Binary(ByteArray),
}

impl Parquet {
    pub fn open(input: Input) -> Result<Self> {
        let (path, budget) = (input.path.clone(), input.budget.clone());
        let source = input.into_file()?;
        let file = guarded(&path, || SerializedFileReader::new(source))?;
        let mut rows = 0u64;
        for group in file.metadata().row_groups() {
            rows = rows.saturating_add(group.num_rows() as u64);
            for chunk in group.columns() {
                if matches!(chunk.compression(), Compression::BROTLI(_) | Compression::LZO) {
                    let cause =
                        "Brotli and LZO are not read; write it with Snappy, gzip, LZ4 or Zstandard";
                    return Err(Error::in_file(&path, cause));
                }
                budget
                    .spend(chunk.uncompressed_size() as u64)
                    .map_err(|cause| fault(&path, &cause))?;
            }
        }
        // A run of equal rows takes no room in the file, but does in memory.
        let held = rows.saturating_mul(size_of::<Triple>() as u64);
        budget.spend(held).map_err(|cause| fault(&path, &cause))?;
        let leaves = file.metadata().file_metadata().schema_descr().columns();
        Ok(Self {
            titles: leaves.iter().map(|leaf| leaf.path().string()).collect(),
            // A list is no name.
            is_needed: leaves.iter().map(|leaf| leaf.max_rep_level() == 0).collect(),
            path,
            file,
            columns: Vec::new(),
            next_group: 0,
            left_in_group: 0,
            left_in_batch: 0,
            count: 0,
            progress: Progress::new("Reading", rows),
        })
    }

    /// False at the end of the file.
    fn read_batch(&mut self) -> ParquetResult<bool> {
        while self.left_in_group == 0 {
            if self.next_group == self.file.num_row_groups() {
                return Ok(false);
            }
            self.start_group()?;
        }
        self.left_in_batch = self.left_in_group.min(BATCH_ROWS);
        self.left_in_group -= self.left_in_batch;
        for column in self.columns.iter_mut().flatten() {
            column.read_batch(self.left_in_batch)?;
        }
        self.progress.advance(self.left_in_batch as u64);
        Ok(true)
    }

    fn start_group(&mut self) -> ParquetResult<()> {
        use ConvertedType::{UINT_32, UINT_64};
        let group = self.file.get_row_group(self.next_group)?;
        self.columns.clear();
        for (index, &is_needed) in self.is_needed.iter().enumerate() {
            let leaf = group.metadata().schema_descr().column(index);
            let reader = is_needed.then(|| group.get_column_reader(index)).transpose()?;
            self.columns.push(reader.map(|reader| Column {
                reader,
                is_unsigned: matches!(leaf.converted_type(), UINT_32 | UINT_64),
                defined: leaf.max_def_level(),
                levels: Default::default(),
                values: Default::default(),
            }));
        }
        self.left_in_group = group.metadata().num_rows() as usize;
        self.next_group += 1;
        Ok(())
    }
}

impl Rows for Parquet {
    fn read(&mut self, row: &mut Row) -> Result<bool> {
        if self.left_in_batch == 0 && !guarded(&self.path.clone(), || self.read_batch())? {
            return Ok(false);
        }
        self.left_in_batch -= 1;
        self.count += 1;
        row.start(self.count);
        for column in &mut self.columns {
            match column.as_mut().and_then(Column::next) {
                None => row.push("", Form::Null),
                Some(Value::Text(bytes)) => match str::from_utf8(bytes.data()) {
                    Ok(text) => row.push(text, Form::Quoted),
                    Err(_) => row.push(&hexadecimal(bytes.data()), Form::Quoted),
                },
                Some(Value::Binary(bytes)) => row.push(&hexadecimal(bytes.data()), Form::Quoted),
                Some(Value::Whole(number)) => row.push_value(number),
                Some(Value::Real(number)) if number.is_nan() => row.push("", Form::Null),
                Some(Value::Real(number)) => row.push_value(number),
                Some(Value::Truth(truth)) => row.push_value(truth),
            }
        }
        Ok(true)
    }

    fn titles(&self) -> Option<&[String]> {
        Some(&self.titles)
    }

    fn keep_only(&mut self, columns: &[usize]) {
        for index in (0..self.titles.len()).filter(|index| !columns.contains(index)) {
            self.is_needed[index] = false;
            self.columns.get_mut(index).map(Option::take);
        }
    }
}

impl Column {
    fn read_batch(&mut self, rows: usize) -> ParquetResult<()> {
        use ColumnReader::*;
        let is_unsigned = self.is_unsigned;
        let mut levels = Vec::with_capacity(rows);
        let values = match &mut self.reader {
            ByteArrayColumnReader(it) => read(it, rows, &mut levels, Value::Text),
            Int32ColumnReader(it) => read(it, rows, &mut levels, |number| {
                Value::Whole(if is_unsigned { (number as u32).into() } else { number.into() })
            }),
            Int64ColumnReader(it) => read(it, rows, &mut levels, |number| {
                Value::Whole(if is_unsigned { (number as u64).into() } else { number.into() })
            }),
            Int96ColumnReader(it) => {
                read(it, rows, &mut levels, |time| Value::Whole(time.to_millis().into()))
            }
            FloatColumnReader(it) => {
                read(it, rows, &mut levels, |number| Value::Real(number.into()))
            }
            DoubleColumnReader(it) => read(it, rows, &mut levels, Value::Real),
            BoolColumnReader(it) => read(it, rows, &mut levels, Value::Truth),
            FixedLenByteArrayColumnReader(it) => {
                read(it, rows, &mut levels, |bytes| Value::Binary(bytes.into()))
            }
        }?;
        (self.levels, self.values) = (levels.into_iter(), values.into_iter());
        Ok(())
    }

    /// The next cell's value, if it has one. A column that cannot be null has no levels.
    fn next(&mut self) -> Option<Value> {
        let is_defined = self.levels.next().is_none_or(|level| level == self.defined);
        if is_defined { self.values.next() } else { None }
    }
}

fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    rows: usize,
    levels: &mut Vec<i16>,
    convert: impl Fn(T::T) -> Value,
) -> ParquetResult<Vec<Value>> {
    let mut values = Vec::with_capacity(rows);
    let (found, ..) = reader.read_records(rows, Some(levels), None, &mut values)?;
    if found < rows {
        return Err(ParquetError::General("a column has too few rows".to_owned()));
    }
    Ok(values.into_iter().map(convert).collect())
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
