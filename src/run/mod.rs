//! The run directory, and the training session that writes it.

mod checkpoint;
mod directory;
mod lease;
pub mod log;
mod results;
mod session;

pub use checkpoint::Config as CheckpointConfig;
pub use directory::{Lock, RunDirectory};
pub use results::{Accuracy, Results, Score};
pub use session::Session;
