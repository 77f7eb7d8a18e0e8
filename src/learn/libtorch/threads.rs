//! Leaving a host program's PyTorch on the threads that it had.

use std::sync::{Mutex, PoisonError};

/// libtorch's number of threads, which every computation here changes and a host program may share. When the
/// last of these is dropped, the number is again what the first one found.
pub struct ThreadSetting(());

struct Kept {
    holders: usize,
    threads: i32,
}

static KEPT: Mutex<Kept> = Mutex::new(Kept { holders: 0, threads: 1 });

impl ThreadSetting {
    /// Notes the number as it is now.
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
