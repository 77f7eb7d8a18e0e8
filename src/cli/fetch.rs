//! `hornmill fetch`.

mod catalogue;
mod download;

use std::fs;
use std::path::PathBuf;

use clap::builder::PossibleValue;

use super::output;
use crate::error::{IoContext, Result};
use crate::graph::Split;
use catalogue::{BENCHMARKS, Benchmark};
use download::Download;

const EXAMPLES: &str = "\
Examples:
  hornmill fetch wn18rr
  hornmill fetch fb15k-237 --out /scratch/fb15k-237 --mirror http://files.example.org/benchmarks

Every file is checked against its SHA-256, and one that is there already is not fetched again.";

/// Download a public benchmark
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Which one
    #[arg(ignore_case = true, value_parser = clap::builder::PossibleValuesParser::new(
        BENCHMARKS.iter().map(|benchmark| PossibleValue::new(benchmark.name).help(benchmark.credit))
    ))]
    name: String,
    /// The folder for train.txt, valid.txt and test.txt [default: data/NAME]
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    /// Fetch URL/NAME/train.txt and so on, and not the authors' copies
    #[arg(long, value_name = "URL", env = "HORNMILL_MIRROR")]
    mirror: Option<String>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let is_named = |benchmark: &&Benchmark| benchmark.name.eq_ignore_ascii_case(&self.name);
        let benchmark = BENCHMARKS.iter().find(is_named).expect("clap admits only these names");
        let source = match &self.mirror {
            Some(mirror) => format!("{}/{}", mirror.trim_end_matches('/'), benchmark.name),
            None => format!("{}/{}", benchmark.origin, benchmark.folder),
        };
        let folder = self.out.unwrap_or_else(|| PathBuf::from("data").join(benchmark.name));
        fs::create_dir_all(&folder).cannot("create", &folder)?;
        for (split, (bytes, sha256)) in Split::ALL.into_iter().zip(benchmark.files) {
            let name = format!("{}.txt", split.name());
            Download { url: &format!("{source}/{name}"), bytes, sha256 }
                .save(&folder.join(name))?;
        }
        tracing::info!("{} is by {}, and keeps its own licence", benchmark.name, benchmark.credit);
        output::print(|out| writeln!(out, "{}", folder.display()))
    }
}
