//! The native half of the Python package. It converts arguments and calls the library.
//!
//! Results cross as JSON, so they are the command line's own, field for field. The Python half
//! gives them their types.

mod arguments;
mod log;
mod model;
mod work;

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use hornmill::{Config, TrainOptions};
use pyo3::prelude::*;

use arguments::{Reading, Source};

/// As in the binary, where `main.rs` gives the reason. It serves only Rust's own allocations.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The tables that may come with the training facts.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Extras {
    valid: Option<Source>,
    test: Option<Source>,
    labels: Option<Source>,
    negatives: Option<Source>,
    attributes: Vec<Source>,
    vectors: Option<Source>,
    schema: Option<Source>,
    verdicts: Vec<Source>,
    undirected: bool,
}

/// A file of settings, and then dotted keys with their values in YAML.
#[derive(FromPyObject)]
struct Settings(Option<PathBuf>, Vec<(String, String)>);

impl Settings {
    fn config(&self) -> hornmill::Result<Config> {
        let Self(file, keys) = self;
        let config = file.as_deref().map_or_else(|| Ok(Config::default()), Config::read)?;
        keys.iter().try_fold(config, |config, (key, value)| config.set(key, value))
    }
}

#[pyfunction]
fn train(
    py: Python,
    facts: Source,
    out: PathBuf,
    settings: Settings,
    extras: Extras,
    reading: Reading,
    threads: Option<NonZeroUsize>,
) -> PyResult<()> {
    let mut options = TrainOptions::default();
    options.reading = reading.0;
    options.threads = threads;
    options.extras.valid = extras.valid.map(Into::into);
    options.extras.test = extras.test.map(Into::into);
    options.extras.labels = extras.labels.map(Into::into);
    options.extras.negatives = extras.negatives.map(Into::into);
    options.extras.attributes = extras.attributes.into_iter().map(Into::into).collect();
    options.extras.vectors = extras.vectors.map(Into::into);
    options.extras.schema = extras.schema.map(Into::into);
    options.extras.verdicts = extras.verdicts.into_iter().map(Into::into).collect();
    options.extras.undirected = extras.undirected;

    let mut log = log::Log::kept();
    let outcome = work::run_logged(py, &options.stop, &mut log, || {
        hornmill::train_with(facts, &out, &settings.config()?, &options)
    });
    log.append_to(&out.join("train.log"));
    outcome.map(drop)
}

#[pyfunction]
fn run_command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| hornmill::run_command(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<model::Model>()?;
    module.add_function(wrap_pyfunction!(train, module)?)?;
    module.add_function(wrap_pyfunction!(run_command, module)?)
}
