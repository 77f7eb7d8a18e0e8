//! Delimited text, such as CSV and TSV.

use tracing::info;

use super::dialect::Dialect;
use super::fields::{Delimiter, Quoting, Tidiness};
use crate::error::{Error, Result};
use crate::ingest::ReadOptions;
use crate::ingest::bytes::{HeldLine, Lines, Pace};
use crate::ingest::row::Purpose;
use crate::ingest::row::{CellForm, Row, RowReader, is_comment};

/// How many lines one quoted cell may span.
const CELL_LINES: usize = 100;
const OPEN_QUOTE: &str = "a quote is never closed; put the whole name in quotes and double its own";

pub(super) struct Delimited {
    lines: Lines,
    dialect: Dialect,
    /// The number of the line that only declares the delimiter, such as `sep=;`.
    declaration: Option<u64>,
    /// In a live stream, the options for guessing each line's dialect until one is a triple.
    undecided: Option<ReadOptions>,
}

impl Delimited {
    /// Starts reading `lines`. The dialect is guessed from `sample`, a copy of their first ones.
    pub fn open(
        lines: Lines,
        sample: &[HeldLine],
        purpose: Purpose,
        options: &ReadOptions,
    ) -> Result<Self> {
        let sample: Vec<_> = sample.iter().filter(|line| !line.text.trim().is_empty()).collect();
        let first = sample.first().map_or(1, |line| line.number);
        // Excel reads and writes a first line such as `sep=;`.
        let declared = Delimiter::ALL.into_iter().find(|delimiter| {
            sample.first().is_some_and(|line| line.text == format!("sep={}", delimiter.character()))
        });
        let texts: Vec<_> =
            sample.iter().skip(declared.iter().len()).map(|line| line.text.as_str()).collect();
        let stated = options.delimiter.or(declared);
        let dialect = Dialect::guess(&texts, stated, purpose, options)
            .map_err(|rivals| Error::at_line(lines.path(), first, either(rivals)))?;
        let path = lines.path().display();
        if let Some([open, close]) = dialect.brackets {
            info!("{path}: the {open} and {close} around every line are no part of the names");
        }
        if dialect.quoting == Quoting::SingleToo {
            info!("{path}: the single quotes around every name are no part of it");
        }
        let is_live = lines.pace() == Pace::LineByLine;
        let undecided = (is_live && stated.is_none()).then(|| options.clone());
        Ok(Self { lines, dialect, declaration: declared.map(|_| first), undecided })
    }

    /// Fills `row` from the line `text`, in which a quote stays open, and the lines that close it.
    /// If none do, only that one line is lost.
    fn finish_cell(&mut self, row: &mut Row, mut text: String) -> Result<()> {
        let mut taken = Vec::new();
        while self.lines.pace() == Pace::ReadAhead
            && taken.len() + 1 < CELL_LINES
            && let Some(line) = self.lines.advance()?
        {
            text.extend(["\n", &line.text]);
            taken.push(line.clone());
            if !line.text.contains(['"', '\'']) {
                continue;
            }
            match self.dialect.fill(row, &text) {
                None => {}
                Some(Tidiness::Tidy) => return Ok(()),
                Some(Tidiness::StrayQuotes) if breaks_are_quoted(row) => return Ok(()),
                Some(Tidiness::StrayQuotes) => break,
            }
        }
        self.lines.put_back(taken);
        row.start(row.number);
        row.fault = Some(OPEN_QUOTE.to_owned());
        Ok(())
    }
}

impl RowReader for Delimited {
    fn read(&mut self, row: &mut Row) -> Result<bool> {
        while let Some(line) = self.lines.advance()? {
            row.start(line.number);
            if let Some(cause) = line.fault {
                row.fault = Some(cause.to_owned());
                return Ok(true);
            }
            if self.declaration == Some(line.number) {
                continue;
            }
            if let Some(options) = &self.undecided {
                let guess = Dialect::guess(&[&line.text], None, Purpose::Queries, options);
                self.dialect = guess.unwrap_or(self.dialect);
            }
            if self.dialect.fill(row, &line.text).is_none() {
                if is_comment(&line.text) {
                    row.start(line.number);
                    row.push(&line.text, CellForm::Bare);
                } else {
                    let text = line.text.clone();
                    self.finish_cell(row, text)?;
                }
            }
            // Spaces are the last resort, and a line of nonsense has them too.
            if row.len() >= 3 && !row.is_comment() && self.dialect.delimiter != Delimiter::Space {
                self.undecided = None;
            }
            if row.len() > 0 || row.fault.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

fn breaks_are_quoted(row: &Row) -> bool {
    (0..row.len())
        .all(|column| row.form(column) == CellForm::Quoted || !row.get(column).contains('\n'))
}

fn either(rivals: [Delimiter; 2]) -> String {
    let [one, other] = rivals.map(Delimiter::character);
    format!("either {one:?} or {other:?} may separate the fields; say which with --delimiter")
}
