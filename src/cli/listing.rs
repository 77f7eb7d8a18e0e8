//! Long results, which ranks write together and the coordinator prints as they come.

use std::io::{self, Write};
use std::ops::Range;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::output;
use crate::cluster::{Cluster, Gathering};
use crate::error::{Error, Result};
use crate::ground::LANES;
use crate::progress;
use crate::query::{Finding, Item, PredictOptions, Predictor, csv_titles};
use crate::run::log;
use crate::store::Draft;

/// About how many answers are held in memory before they are printed.
const ANSWERS_AT_ONCE: usize = 1 << 18;
/// An explained answer takes about as much memory as this many plain ones.
const EXPLAINED_SIZE: usize = 64;

/// Where results go.
#[derive(clap::Args)]
pub struct Destination {
    /// Write to this file, which appears when it is complete, and not to standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

/// How results are written, if not as text.
#[derive(clap::Args, Clone, Copy, Serialize)]
pub struct OutputFormat {
    /// Print a line of JSON for each
    #[arg(long)]
    pub json: bool,
    /// Print a table for a spreadsheet, with a column for your verdicts
    #[arg(long, conflicts_with = "json")]
    pub csv: bool,
}

impl OutputFormat {
    /// The table format to print: CSV with `--csv`, `None` with `--json`, and otherwise `text`.
    pub fn of<T: Finding>(self, text: FactTable<T>) -> Option<FactTable<T>> {
        let row = |out: &mut dyn Write, predictor: &Predictor, it: &T| {
            out.write_all(predictor.csv_line(&it.row(predictor)).as_bytes())
        };
        if self.csv {
            Some(FactTable { titles: csv_titles(T::FIGURE), row })
        } else {
            (!self.json).then_some(text)
        }
    }
}

/// A [`Destination`] that is open.
pub struct OpenDestination {
    /// The `--out` file, if one was given. Only the coordinator has it.
    file: Option<Draft>,
    /// Whether the reader has closed the pipe, as `head` does.
    pub is_closed: bool,
    /// How many items could not be listed.
    pub failures: usize,
}

/// The text of some results, and an error message for each item that failed.
#[derive(Default, Serialize, Deserialize)]
pub struct Printout {
    #[serde(with = "serde_bytes")]
    pub text: Vec<u8>,
    pub errors: Vec<String>,
}

/// The [`Gathering`] that prints each stretch of a list to a [`OpenDestination`].
struct Printing<'a, F> {
    listing: &'a mut OpenDestination,
    page: F,
    longest: usize,
}

impl Destination {
    /// Opens the destination, runs `fill` on it, and returns how many items failed. Collective.
    pub fn fill(
        &self,
        cluster: &Cluster,
        fill: impl FnOnce(&mut OpenDestination) -> Result<()>,
    ) -> Result<usize> {
        let path = self.out.as_deref().filter(|_| cluster.is_coordinator());
        let file = cluster.agree(path.map(Draft::new).transpose())?;
        let mut listing = OpenDestination { file, is_closed: false, failures: 0 };
        fill(&mut listing)?;
        cluster.on_coordinator(|_| listing.file.map_or(Ok(()), Draft::commit))?;
        Ok(listing.failures)
    }
}

/// The most items that one page may hold, if each has `answers` answers.
pub fn longest_page(answers: usize, explain: bool) -> usize {
    let size = answers.max(1).saturating_mul(if explain { EXPLAINED_SIZE } else { 1 });
    (ANSWERS_AT_ONCE / size).max(LANES)
}

/// Every method is collective.
impl OpenDestination {
    pub fn print(&mut self, cluster: &Cluster, page: Printout) -> Result<()> {
        self.failures += page.errors.len();
        page.errors.iter().for_each(|error| log::error(&Error::input(error)));
        let write = |out: &mut dyn Write| out.write_all(&page.text);
        self.is_closed = cluster.on_coordinator(|_| match &mut self.file {
            Some(file) => file.add(write).map(|()| false),
            None => progress::suspend(|| output::print_unless_closed(write)).map(|it| it.is_none()),
        })?;
        Ok(())
    }

    pub fn print_line(&mut self, cluster: &Cluster, line: &str) -> Result<()> {
        self.print(cluster, Printout { text: format!("{line}\n").into(), errors: Vec::new() })
    }

    /// Cuts `count` items into stretches of at most `longest`, and prints the `page` of each.
    pub fn print_pages(
        &mut self,
        cluster: &Cluster,
        label: &str,
        (count, longest): (usize, usize),
        page: impl Fn(Range<usize>) -> Result<Printout>,
    ) -> Result<()> {
        cluster.work_through(label, count, Printing { listing: self, page, longest }).map(drop)
    }

    /// Prints `facts` as a `table` with a title line, or without one as a line of JSON each.
    pub fn print_facts<'a, I: Item<Spelled<'a>: Serialize>>(
        &mut self,
        (cluster, predictor): (&Cluster, &Predictor<'a>),
        facts: &[I],
        options: &PredictOptions,
        table: Option<FactTable<I::Spelled<'a>>>,
    ) -> Result<()> {
        table.iter().try_for_each(|table| self.print_line(cluster, &table.titles))?;
        let write = |out: &mut dyn Write, _: &I, fact| match &table {
            Some(table) => (table.row)(out, predictor, &fact),
            None => output::json_line(out, &fact),
        };
        let sizes = (facts.len(), longest_page(1, options.explain));
        self.print_pages(cluster, "Listing", sizes, |some| {
            let rows = predictor.write_all(cluster, &facts[some], options, write)?;
            let rows = Vec::from_iter(rows.iter().map(|row| row.as_slice()));
            Ok(Printout { text: rows.concat(), errors: Vec::new() })
        })
    }
}

/// How facts are laid out in lines.
pub struct FactTable<T> {
    pub titles: String,
    pub row: fn(&mut dyn Write, &Predictor, &T) -> io::Result<()>,
}

impl<F: Fn(Range<usize>) -> Result<Printout>> Gathering for Printing<'_, F> {
    type Part = Printout;

    fn work(&self, _: &Cluster, items: Range<usize>) -> Result<Printout> {
        (self.page)(items)
    }

    fn take(&mut self, cluster: &Cluster, page: Printout) -> Result<()> {
        self.listing.print(cluster, page)
    }

    fn longest(&self) -> usize {
        self.longest
    }

    fn is_wanted(&self) -> bool {
        !self.listing.is_closed
    }
}
