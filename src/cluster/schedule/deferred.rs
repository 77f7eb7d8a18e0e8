//! What the coordinator does while the other ranks work, such as writing a file.
//!
//! *Deferred work* waits until jobs are next handed out from a queue. The coordinator runs it
//! before taking any of them, and the other ranks do more of the jobs meanwhile. A *background
//! task* would outlast those jobs and mostly waits for a disk, so it has its own thread.

use std::panic::resume_unwind;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

use crate::error::Result;

type DeferredWork = Box<dyn FnOnce() -> Result<()> + Send>;

/// The pending deferred work, oldest first.
#[derive(Default)]
pub struct Deferred(Mutex<Vec<DeferredWork>>);

impl Deferred {
    pub fn add(&self, work: DeferredWork) {
        self.waiting().push(work);
    }

    pub fn is_empty(&self) -> bool {
        self.waiting().is_empty()
    }

    /// Runs the pending work in order. A failure drops the rest, which may depend on it.
    pub fn run(&self) -> Result<()> {
        let waiting = std::mem::take(&mut *self.waiting());
        waiting.into_iter().try_for_each(|work| work())
    }

    fn waiting(&self) -> MutexGuard<'_, Vec<DeferredWork>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Work that is under way on another thread, or none. Dropping it waits for its end.
#[derive(Default)]
pub struct BackgroundTask(Option<JoinHandle<Result<()>>>);

impl BackgroundTask {
    pub(in crate::cluster) fn start(work: impl FnOnce() -> Result<()> + Send + 'static) -> Self {
        Self(Some(std::thread::spawn(work)))
    }

    pub(in crate::cluster) fn finish(&mut self) -> Result<()> {
        let join = |thread: JoinHandle<_>| thread.join().unwrap_or_else(|it| resume_unwind(it));
        self.0.take().map_or(Ok(()), join)
    }
}

impl Drop for BackgroundTask {
    fn drop(&mut self) {
        // A task is dropped unfinished only when another error is already being reported.
        let _ = self.0.take().map(JoinHandle::join);
    }
}
