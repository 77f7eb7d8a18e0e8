//! Restoring the thread count of a host program's PyTorch.

use std::sync::{Mutex, PoisonError};

/// A guard for libtorch's number of threads, which hornmill sets to 1 and a host program may share.
/// When the last guard is dropped, the number that the first one found is restored.
pub struct ThreadSetting(());

struct SavedThreads {
    holders: usize,
    threads: i32,
}

static KEPT: Mutex<SavedThreads> = Mutex::new(SavedThreads { holders: 0, threads: 1 });

impl ThreadSetting {
    /// Makes a guard, and records the number of threads if it is the only one.
    pub fn keep() -> Self {
        let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
        if kept.holders == 0 {
            kept.threads = tch::get_num_threads();
        }
        kept.holders += 1;
        Self(())
    }
}

impl Drop for ThreadSetting {
    fn drop(&mut self) {
        let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
        kept.holders -= 1;
        if kept.holders == 0 {
            tch::set_num_threads(kept.threads);
        }
    }
}
