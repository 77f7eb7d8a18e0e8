//! hornmill learns readable logic rules from a knowledge graph, predicts missing facts with them
//! and shows why.
//!
//! [`train()`] turns a file of triples into a run directory, [`Model::load`] opens one, and a
//! [`Predictor`] answers and explains queries, lists missing facts and audits stated ones.
//! [`prepare`] checks and indexes a graph ahead of time.
//!
//! ```no_run
//! use hornmill::{Config, Model, Query};
//!
//! hornmill::train("facts.csv", "runs/facts", &Config::default().set("seed", "7")?)?;
//!
//! let model = Model::load("runs/facts")?;
//! for answer in model.predictor()?.explain(Query::tails("Ada", "lives_in"))? {
//!     println!("{} with confidence {:.2}", answer.entity, answer.confidence);
//!     for reason in answer.reasons.iter().flatten() {
//!         println!("  {:+.2} {}", reason.contribution, reason.rule);
//!     }
//! }
//! # Ok::<(), hornmill::Error>(())
//! ```
//!
//! Counts, warnings and progress are `tracing` events; install a subscriber to see them.

// Without `torch`, code that only libtorch's side calls is unused. The full build finds dead code.
#![cfg_attr(not(feature = "torch"), allow(unused))]

mod attribute;
mod bench;
mod cli;
mod cluster;
mod config;
mod duplicate;
mod embedding;
mod error;
mod eval;
mod fetch;
mod generate;
mod graph;
mod ground;
mod ingest;
mod learn;
mod method;
mod model;
mod predictor;
mod progress;
mod propose;
mod query;
mod random;
mod recipe;
mod report;
mod rerank;
mod rule;
mod run;
mod schema;
mod score;
mod setting;
mod store;
mod train;

#[doc(hidden)]
pub use bench::kernels;
#[doc(hidden)]
pub use cli::{command_line, run_command};
pub use cluster::{Ledger, Stop};
pub use config::Config;
pub use error::{Error, Result};
pub use eval::{Bin, Classification, Evaluation, Metrics, Rank};
pub use graph::{SchemaDocument, Split, Summary};
pub use ingest::{
    Columns, DataSource, Delimiter, Extras, Header, HoldoutOptions, MemoryTable, ReadOptions,
    read_rows,
};
#[doc(hidden)]
pub use learn::ThreadSetting;
pub use model::{EvaluateOptions, Model, Triples};
pub use query::{
    Alternative, Answer, Doubtful, Duplicate, Finding, Language, Missing, OtherTerm, Part,
    PredictOptions, Predictor, Query, Reason,
};
pub use report::{draw, write_report};
pub use rule::{Direction, Record as RuleRecord, RuleOptions};
pub use run::{Accuracy, Results, Score};
pub use train::entry::{TrainOptions, prepare, train, train_with};
