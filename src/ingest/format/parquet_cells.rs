//! The cells of one Parquet column, spelled as Arrow prints values of the column's logical type.

use chrono::{DateTime, NaiveDate, NaiveTime};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescriptor;

use crate::ingest::row::{CellForm, Row};

const NANOSECONDS: i128 = 1_000_000_000;
/// No decimal has more digits than this.
const WIDEST_DECIMAL: usize = 76;

/// One column of one group of rows. Nothing of it is read until it is asked for.
pub(super) struct ColumnChunk {
    reader: ColumnReader,
    meaning: Interpretation,
    levels: Levels,
}

#[derive(Clone, Copy)]
struct Levels {
    /// The Parquet definition level at which a value is present.
    defined: i16,
    is_list: bool,
}

/// What the stored numbers or bytes stand for.
#[derive(Clone, Copy, PartialEq)]
enum Interpretation {
    Plain,
    Unsigned,
    Decimal {
        scale: usize,
    },
    Date,
    /// A time of day. Here and in `Timestamp`, the number is the nanoseconds in one stored unit.
    Time(i128),
    Timestamp(i128),
    Uuid,
}

impl Interpretation {
    /// Older writers give only the converted type.
    fn of(leaf: &ColumnDescriptor) -> Self {
        use ConvertedType::*;
        let nanoseconds = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1_000,
            TimeUnit::NANOS => 1,
        };
        match (leaf.logical_type_ref(), leaf.converted_type()) {
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Timestamp(it)), _) => Self::Timestamp(nanoseconds(&it.unit)),
            (Some(LogicalType::Time(it)), _) => Self::Time(nanoseconds(&it.unit)),
            (_, TIMESTAMP_MILLIS) => Self::Timestamp(1_000_000),
            (_, TIMESTAMP_MICROS) => Self::Timestamp(1_000),
            (_, DATE) => Self::Date,
            (_, DECIMAL) => {
                Self::Decimal { scale: (leaf.type_scale() as usize).min(WIDEST_DECIMAL) }
            }
            (_, UINT_32 | UINT_64) => Self::Unsigned,
            _ => Self::Plain,
        }
    }

    fn push_integer(self, cells: &mut Row, number: i128) {
        match self.spell(number) {
            Some(text) if matches!(self, Self::Decimal { .. }) => cells.push(&text, CellForm::Bare),
            Some(text) => cells.push(&text, CellForm::Quoted),
            None => cells.push_value(number),
        }
    }

    /// `number` as a decimal, date or time. `None` for a plain number and for a time out of range.
    fn spell(self, number: i128) -> Option<String> {
        let seconds = |unit: i128| {
            let all = number * unit;
            Some((
                i64::try_from(all.div_euclid(NANOSECONDS)).ok()?,
                all.rem_euclid(NANOSECONDS) as u32,
            ))
        };
        Some(match self {
            Self::Plain | Self::Unsigned | Self::Uuid | Self::Decimal { scale: 0 } => return None,
            Self::Decimal { scale } => {
                let digits = format!("{:0>1$}", number.unsigned_abs(), scale + 1);
                let (whole, fraction) = digits.split_at(digits.len() - scale);
                format!("{}{whole}.{fraction}", if number < 0 { "-" } else { "" })
            }
            Self::Date => NaiveDate::from_epoch_days(number.try_into().ok()?)?.to_string(),
            Self::Time(unit) => {
                let (seconds, rest) = seconds(unit)?;
                NaiveTime::from_num_seconds_from_midnight_opt(seconds.try_into().ok()?, rest)?
                    .to_string()
            }
            Self::Timestamp(unit) => {
                let (seconds, rest) = seconds(unit)?;
                format!("{:?}", DateTime::from_timestamp(seconds, rest)?.naive_utc())
            }
        })
    }

    /// Adds `bytes` as a cell, in hexadecimal if they are not UTF-8 or their type has fixed length.
    fn push_bytes(self, cells: &mut Row, bytes: &[u8], may_be_text: bool) {
        let digits =
            |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
        match (self, str::from_utf8(bytes)) {
            (Self::Decimal { .. }, _) if (1..=size_of::<i128>()).contains(&bytes.len()) => {
                let sign = i128::from(bytes[0] as i8 >> 7);
                self.push_integer(
                    cells,
                    bytes.iter().fold(sign, |number, &byte| number << 8 | i128::from(byte)),
                );
            }
            (Self::Uuid, _) if bytes.len() == 16 => {
                cells.push(
                    &[0..4, 4..6, 6..8, 8..10, 10..16].map(|part| digits(&bytes[part])).join("-"),
                    CellForm::Quoted,
                );
            }
            (Self::Plain, Ok(text)) if may_be_text => cells.push(text, CellForm::Quoted),
            _ => cells.push(&digits(bytes), CellForm::Quoted),
        }
    }
}

impl ColumnChunk {
    pub fn new(reader: ColumnReader, leaf: &ColumnDescriptor) -> Self {
        let levels = Levels { defined: leaf.max_def_level(), is_list: leaf.max_rep_level() > 0 };
        Self { reader, meaning: Interpretation::of(leaf), levels }
    }

    /// The column's cells in the next `rows` rows. A `Row` serves as the buffer for them.
    pub fn read(&mut self, rows: usize) -> Result<Row> {
        use ColumnReader::*;
        let (meaning, levels) = (self.meaning, self.levels);
        let is_unsigned = meaning == Interpretation::Unsigned;
        match &mut self.reader {
            ByteArrayColumnReader(it) => {
                levels.read(it, rows, |cells, bytes| meaning.push_bytes(cells, bytes.data(), true))
            }
            FixedLenByteArrayColumnReader(it) => {
                levels.read(it, rows, |cells, bytes| meaning.push_bytes(cells, bytes.data(), false))
            }
            Int32ColumnReader(it) if is_unsigned => {
                levels.read(it, rows, |cells, number| cells.push_value(number as u32))
            }
            Int64ColumnReader(it) if is_unsigned => {
                levels.read(it, rows, |cells, number| cells.push_value(number as u64))
            }
            Int32ColumnReader(it) => {
                levels.read(it, rows, |cells, number| meaning.push_integer(cells, number.into()))
            }
            Int64ColumnReader(it) => {
                levels.read(it, rows, |cells, number| meaning.push_integer(cells, number.into()))
            }
            Int96ColumnReader(it) => levels.read(it, rows, |cells, time| {
                Interpretation::Timestamp(1_000).push_integer(cells, time.to_micros().into());
            }),
            FloatColumnReader(it) => {
                levels.read(it, rows, |cells, number| push_real(cells, number, number.is_finite()))
            }
            DoubleColumnReader(it) => {
                levels.read(it, rows, |cells, number| push_real(cells, number, number.is_finite()))
            }
            BoolColumnReader(it) => levels.read(it, rows, Row::push_value),
        }
    }
}

impl Levels {
    fn read<T: DataType>(
        self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
        push: impl Fn(&mut Row, T::T),
    ) -> Result<Row> {
        let (mut definitions, mut repetitions, mut values) =
            (Vec::with_capacity(rows), Vec::new(), Vec::with_capacity(rows));
        let (found, ..) = reader.read_records(
            rows,
            Some(&mut definitions),
            Some(&mut repetitions),
            &mut values,
        )?;
        if found < rows {
            return Err(ParquetError::General("a column has too few rows".to_owned()));
        }
        let (mut cells, mut items, mut values) =
            (Row::default(), Row::default(), values.into_iter());
        for place in 0..rows.max(repetitions.len()) {
            // A column that cannot be null has no levels.
            let is_defined = definitions.get(place).is_none_or(|&level| level == self.defined);
            match is_defined.then(|| values.next()).flatten() {
                Some(value) => push(if self.is_list { &mut items } else { &mut cells }, value),
                None if self.is_list => {}
                None => cells.push("", CellForm::Null),
            }
            if self.is_list && repetitions.get(place + 1).is_none_or(|&level| level == 0) {
                cells.push_list(&std::mem::take(&mut items));
            }
        }
        Ok(cells)
    }
}

/// pandas writes NaN for a number that is missing.
fn push_real(cells: &mut Row, number: impl std::fmt::Display, is_finite: bool) {
    if is_finite { cells.push_value(number) } else { cells.push("", CellForm::Null) }
}
