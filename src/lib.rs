//! hornmill learns readable logic rules from a knowledge graph, predicts missing facts with them
//! and shows why.

mod api;
mod cli;
mod cluster;
mod config;
mod embedding;
mod error;
mod eval;
mod explain;
mod graph;
mod ground;
mod ingest;
#[doc(hidden)]
pub mod kernels;
mod learn;
mod method;
mod predictor;
mod progress;
mod propose;
mod random;
mod report;
mod rule;
mod run;
mod setting;
mod store;
mod train;

pub use api::*;
#[doc(hidden)]
pub use cli::command_line;
pub use config::Config;
pub use error::{Error, Result};
