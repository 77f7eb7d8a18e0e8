//! What is finished, kept where a later process finds it.
//!
//! Training has checkpoints, and its [`Journal`] keeps the jobs that it has finished since the last.
//! A query has none, and leaves [`Bookmarks`].

mod bookmarks;
mod sections;

pub use bookmarks::Bookmarks;
pub use sections::{Entry, Journal, Rounding, hash};
