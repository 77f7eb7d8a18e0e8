//! Where rows come from: a path, or a table in memory.

use std::fmt;
use std::path::{Path, PathBuf};

use super::ReadOptions;
use super::bytes::{ByteInput, Pace};
use super::format::{self, MemoryTable};
use super::row::{Purpose, Table};
use crate::error::Result;

/// Where rows come from. A path converts into one, and so does a [`MemoryTable`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum DataSource {
    /// A file, a pipe or a folder.
    Path(PathBuf),
    /// Rows that the program holds already.
    Memory(MemoryTable),
}

impl<P: AsRef<Path>> From<P> for DataSource {
    fn from(path: P) -> Self {
        Self::Path(path.as_ref().to_owned())
    }
}

impl From<MemoryTable> for DataSource {
    fn from(table: MemoryTable) -> Self {
        Self::Memory(table)
    }
}

/// Shows the path or the table's name, for messages.
impl fmt::Display for DataSource {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Path(path) => path.display().fmt(out),
            Self::Memory(table) => table.name.fmt(out),
        }
    }
}

impl DataSource {
    pub(crate) fn path(&self) -> Option<&Path> {
        match self {
            Self::Path(path) => Some(path),
            Self::Memory(_) => None,
        }
    }

    /// Opens the table, unpacking any compression or archive around it.
    pub(super) fn open(
        &self,
        pace: Pace,
        purpose: Purpose,
        options: &ReadOptions,
    ) -> Result<Table> {
        match self {
            Self::Path(path) => format::open(ByteInput::open(path, pace)?, purpose, options)?
                .into_table(path, purpose, options),
            Self::Memory(table) => Ok(table.open()),
        }
    }
}
