//! What is finished, kept where a later process finds it.
//!
//! Training has checkpoints, and its [`Journal`] keeps the jobs that it has finished since the last.
//! A query has none, and its [`QueryJournal`] keeps the stretches of its lists. Both are kept in the
//! same files of records as the second stage's shortlists.

mod queries;
mod sections;

pub use queries::QueryJournal;
pub use sections::{Journal, JournalEntry, Rounding, hash};
