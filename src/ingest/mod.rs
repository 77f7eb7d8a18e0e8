//! Readers for the files that users bring.

pub mod stories;

use std::fs;
use std::path::Path;

use crate::error::{Error, IoContext, Result};
use crate::graph::{Dataset, Split};

/// How to read files that do not say it themselves.
#[derive(Debug, Clone, Default, clap::Args)]
pub struct ReadOptions {}

/// Reads a folder of splits.
pub fn read(path: &Path, _options: &ReadOptions) -> Result<Dataset> {
    let mut dataset = Dataset::default();
    for split in Split::ALL {
        let file = path.join(format!("{}.txt", split.name()));
        for (line, text) in (1..).zip(read_text(&file)?.lines()) {
            let fields: Vec<_> = text.split('\t').collect();
            let names = fields
                .try_into()
                .map_err(|_| Error::at_line(&file, line, "expected three fields"))?;
            dataset.add(split, names)?;
        }
    }
    Ok(dataset)
}

/// The whole of a small text file.
pub fn read_text(path: &Path) -> Result<String> {
    fs::read_to_string(path).cannot("read", path)
}

/// A hash of the bytes that [`read`] would read, by which ranks check that they see the same data.
pub fn digest(path: &Path) -> Result<u64> {
    let file = path.join("train.txt");
    Ok(xxhash_rust::xxh3::xxh3_64(&fs::read(&file).cannot("read", &file)?))
}
