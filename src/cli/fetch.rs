//! `hornmill fetch`.

use std::path::PathBuf;

use clap::builder::PossibleValue;

use super::output;
use crate::error::Result;
use crate::fetch::{BENCHMARKS, Benchmark};

const EXAMPLES: &str = "\
Examples:
  hornmill fetch wn18rr
  hornmill fetch fb15k-237 --out benchmarks/fb15k-237 --mirror \"$MIRROR\"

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
        let benchmark = Benchmark::named(&self.name)?;
        let folder = self.out.unwrap_or_else(|| PathBuf::from("data").join(benchmark.name));
        benchmark.fetch(&folder, self.mirror.as_deref())?;
        output::print(|out| writeln!(out, "{}", folder.display()))
    }
}
