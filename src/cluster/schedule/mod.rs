//! Which rank and thread does which job. Nothing here sends a message, or can change a result.

mod deferred;
mod jobs;
mod pace;
mod queue;
pub mod threads;

pub use deferred::{BackgroundTask, Deferred};
pub use jobs::{Jobs, Task};
pub use pace::{Lap, Paces};
pub use queue::WorkQueue;
pub use threads::Pool;

use std::cell::{Cell, RefCell};

/// What one rank knows of its own means and of the others'.
pub struct Scheduler {
    pub threads: usize,
    /// The threads of all ranks.
    pub cores: usize,
    pub paces: RefCell<Paces>,
    /// This rank's latest lap, until the others have heard of it.
    pub lap: Cell<Lap>,
    pub deferred: Deferred,
}

impl Scheduler {
    pub fn new(ranks: usize, threads: usize) -> Self {
        Self {
            threads,
            cores: ranks * threads,
            paces: RefCell::new(Paces::even(ranks)),
            lap: Cell::default(),
            deferred: Deferred::default(),
        }
    }
}
