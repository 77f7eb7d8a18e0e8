//! Python's values as the library's arguments.

use std::path::PathBuf;

use clap::Parser;
use hornmill::{DataSource, MemoryTable, PredictOptions, ReadOptions};
use pyo3::prelude::*;

use crate::work::InputError;

/// A path, or a `Table` of `_tables.py`.
#[derive(FromPyObject, Clone)]
pub enum Source {
    Table { name: String, titles: Vec<String>, columns: Vec<Vec<Option<String>>> },
    Path(PathBuf),
}

impl From<Source> for DataSource {
    fn from(source: Source) -> Self {
        match source {
            Source::Table { name, titles, columns } => {
                MemoryTable::new(&name, titles, columns).into()
            }
            Source::Path(path) => path.into(),
        }
    }
}

/// Comes as a list of the command line's flags, so that both front ends take the same.
#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct Flags {
    #[command(flatten)]
    reading: ReadOptions,
}

pub struct Reading(pub ReadOptions);

impl FromPyObject<'_, '_> for Reading {
    type Error = PyErr;

    fn extract(flags: Borrowed<PyAny>) -> PyResult<Self> {
        let flags = Flags::try_parse_from(flags.extract::<Vec<String>>()?).map_err(|refusal| {
            let text = refusal.to_string();
            let cause = text.split("\n\n").next().unwrap_or_default();
            InputError::new_err(cause.trim_start_matches("error: ").to_owned())
        })?;
        Ok(Self(flags.reading))
    }
}

/// Which answers to give. With no `top`, it is all of them.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Wanted {
    top: Option<usize>,
    include_known: bool,
    explain: bool,
    per_relation: Option<usize>,
    pub candidates: Option<Vec<String>>,
    pub since: Option<Source>,
    /// Whether they are also wanted as a table.
    pub csv: bool,
}

impl Wanted {
    pub fn options(&self) -> PredictOptions {
        let mut options = PredictOptions::default();
        options.top = self.top.unwrap_or(usize::MAX);
        options.include_known = self.include_known;
        options.explain = self.explain;
        options.per_relation = self.per_relation;
        options
    }
}
