//! Downloading the public benchmarks, each from a fixed commit and checked against its checksum.

mod catalogue;
mod download;

pub use catalogue::{BENCHMARKS, Benchmark};

use std::fs;
use std::path::Path;

use tracing::info;

use crate::error::{Error, IoContext, Result};
use crate::graph::Split;
use download::Download;

impl Benchmark {
    /// The benchmark called `name`, ignoring case.
    pub fn named(name: &str) -> Result<&'static Self> {
        let found = BENCHMARKS.iter().find(|benchmark| benchmark.name.eq_ignore_ascii_case(name));
        found.ok_or_else(|| {
            let names = BENCHMARKS.each_ref().map(|benchmark| benchmark.name).join(", ");
            Error::input(format!("there is no benchmark {name:?}; choose one of {names}"))
        })
    }

    /// Makes `folder` hold the three splits, from the authors' copies or from `mirror`.
    pub fn fetch(&self, folder: &Path, mirror: Option<&str>) -> Result<()> {
        let source = match mirror {
            Some(mirror) => format!("{}/{}", mirror.trim_end_matches('/'), self.name),
            None => format!("{}/{}", self.origin, self.folder),
        };
        fs::create_dir_all(folder).cannot("create", folder)?;
        for (split, (bytes, sha256)) in Split::ALL.into_iter().zip(self.files) {
            let name = format!("{}.txt", split.name());
            let download = Download { url: &format!("{source}/{name}"), bytes, sha256 };
            download.save(&folder.join(name))?;
        }
        info!("{} is by {}, and keeps its own licence", self.name, self.credit);
        Ok(())
    }
}
