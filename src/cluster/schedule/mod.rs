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

/// One rank's scheduling state: its threads, the speeds of all ranks, and its deferred work.
pub struct Scheduler {
    pub threads: usize,
    /// The total number of threads on all ranks.
    pub cores: usize,
    pub paces: RefCell<Paces>,
    /// This rank's latest timing, held until the next meeting sends it to the others.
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
