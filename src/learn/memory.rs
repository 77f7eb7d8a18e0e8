//! A rank's budget of memory on its device, and what happens when the device has less.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Once, PoisonError, RwLock};

use crate::cluster::warn_alone;
use crate::error::{Error, Result};

/// How CUDA, cuBLAS and libtorch's allocator for CPUs say that there is no memory.
const REFUSALS: [&str; 3] = ["out of memory", "ALLOC_FAILED", "allocate memory"];
/// A device that cannot give this many bytes is no longer used.
const LEAST_BYTES: u64 = 1 << 20;

/// The memory that a rank's threads share on its device.
pub struct DeviceMemory {
    /// The budget in bytes. It is halved whenever the device runs out, and is 0 below
    /// `LEAST_BYTES`.
    bytes: AtomicU64,
    threads: u64,
    /// Read-locked by each thread that uses its share, and write-locked by one that uses all
    /// memory.
    turns: RwLock<()>,
}

impl DeviceMemory {
    pub fn new(bytes: usize, threads: usize) -> Self {
        Self { bytes: (bytes as u64).into(), threads: threads as u64, turns: RwLock::default() }
    }

    pub fn whole(&self) -> u64 {
        self.bytes.load(Relaxed)
    }

    /// One thread's bytes.
    pub fn share(&self) -> u64 {
        self.whole() / self.threads
    }

    /// Calls `work` with one thread's share of bytes. Returns `None` if the device runs out.
    pub fn with_share<T>(&self, work: impl FnOnce(u64) -> T) -> Option<T> {
        let _together = self.turns.read().unwrap_or_else(PoisonError::into_inner);
        self.attempt(|bytes| work(bytes / self.threads))
    }

    /// Like [`DeviceMemory::with_share`], but with all the bytes, while the other threads wait.
    pub fn with_whole<T>(&self, work: impl FnOnce(u64) -> T) -> Option<T> {
        let _alone = self.turns.write().unwrap_or_else(PoisonError::into_inner);
        self.attempt(work)
    }

    fn attempt<T>(&self, work: impl FnOnce(u64) -> T) -> Option<T> {
        let bytes = Some(self.whole()).filter(|&bytes| bytes > 0)?;
        let result = unless_out_of_memory(|| work(bytes));
        let half = if bytes / 2 < LEAST_BYTES { 0 } else { bytes / 2 };
        if result.is_none() && self.bytes.fetch_min(half, Relaxed) > half {
            warn_alone(&format!(
                "the device ran out of memory, so batches now keep within {} MB, and what needs more \
                 is done natively; lower cluster.tensor_megabytes, or free the device",
                half >> 20
            ));
        }
        result
    }
}

/// Runs `work`, which has no smaller batch or native kernel to fall back on, and turns running out
/// of device memory into an error.
pub fn within_memory<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    unless_out_of_memory(work).unwrap_or_else(|| {
        Err(Error::failed(
            "the device ran out of memory; free it, start fewer ranks or threads on it, or set \
             device: cpu, and the same command resumes",
        ))
    })
}

/// Runs `work`, and returns `None` if libtorch runs out of memory. The tch crate reports that by a
/// panic, which is no bug and so is not printed.
fn unless_out_of_memory<T>(work: impl FnOnce() -> T) -> Option<T> {
    static QUIETEN: Once = Once::new();
    QUIETEN.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !is_refusal(panic.payload()) {
                usual(panic);
            }
        }));
    });
    match panic::catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => Some(result),
        Err(panic) if is_refusal(&*panic) => None,
        Err(panic) => panic::resume_unwind(panic),
    }
}

fn is_refusal(panic: &(dyn Any + Send)) -> bool {
    let says = |message: &String| REFUSALS.iter().any(|refusal| message.contains(refusal));
    panic.downcast_ref().is_some_and(says)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::learn::testing::exhaust_memory;

    #[test]
    fn the_budget_is_halved_until_the_device_can_give_it_or_is_left_alone() {
        let memory = DeviceMemory::new(8 << 20, 2);
        let within = |most| move |bytes| if bytes > most { exhaust_memory() } else { bytes };
        let shares = [(); 3].map(|()| memory.with_share(within(1 << 20)));
        assert_eq!(shares, [None, None, Some(1 << 20)]);
        assert_eq!([(); 2].map(|()| memory.with_whole(within(0))), [None; 2]);
        assert_eq!(memory.with_whole(|_| unreachable!()), None::<()>);
    }

    #[test]
    fn work_with_no_fallback_gets_an_error_and_another_panic_stays_one() {
        let error = within_memory::<()>(|| exhaust_memory()).unwrap_err();
        assert!(error.to_string().contains("device: cpu"));
        assert!(panic::catch_unwind(|| within_memory::<()>(|| panic!("a bug"))).is_err());
    }
}
