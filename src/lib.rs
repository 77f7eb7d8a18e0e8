//! hornmill learns readable logic rules from a knowledge graph, predicts missing facts with them
//! and shows why.
//!
//! [`train()`] turns a file of triples into a run directory, [`Model::load`] opens one, and a
//! [`Predictor`] answers and explains queries. [`prepare`] checks and indexes a graph ahead of time.
//!
//! ```no_run
//! use hornmill::{Config, Model, Query};
//!
//! hornmill::train("facts.csv", "runs/facts", &Config::default().set("seed", "7")?)?;
//!
//! let model = Model::load("runs/facts")?;
//! for answer in model.predictor()?.explain(Query::tails("Ada", "lives_in"))? {
//!     println!("{} with probability {:.2}", answer.entity, answer.probability);
//!     for reason in answer.reasons.iter().flatten() {
//!         println!("  {:+.2} {}", reason.contribution, reason.rule);
//!     }
//! }
//! # Ok::<(), hornmill::Error>(())
//! ```
//!
//! Counts, warnings and progress are `tracing` events; install a subscriber to see them.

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

pub use api::{
    Accuracy, Answer, Columns, Delimiter, Evaluation, Ledger, Metrics, Model, OtherTerm,
    PredictOptions, Predictor, Query, ReadOptions, Reason, Results, Score, Split, Summary, prepare,
    train,
};
#[doc(hidden)]
pub use cli::command_line;
pub use config::Config;
pub use error::{Error, Result};
