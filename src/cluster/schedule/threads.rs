//! A rank's threads, and the scratch memory that they reuse.

use std::iter::Peekable;
use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use crossbeam::queue::SegQueue;

use crate::error::Result;

/// Folds `batches` into one accumulator for each thread; an idle thread takes the next batch.
///
/// A thread stops taking batches once `may_go_on` returns false. The calling thread also works, and
/// calls `attend` before each of its batches.
pub fn fold<B: Send, A: Send>(
    threads: usize,
    batches: impl Iterator<Item = B> + Send,
    start: impl Fn() -> A + Sync,
    may_go_on: impl Fn() -> bool + Sync,
    attend: impl Fn(),
    work: impl Fn(B, &mut A) -> Result<()> + Sync,
) -> Result<Folded<A>> {
    let threads = threads.min(batches.size_hint().1.unwrap_or(usize::MAX));
    let (queue, has_failed) =
        (Mutex::<Peekable<_>>::new(batches.peekable()), AtomicBool::new(false));
    let queue = || queue.lock().unwrap_or_else(PoisonError::into_inner);
    let drain = |attend: &dyn Fn()| {
        let mut accumulator = start();
        loop {
            attend();
            let goes_on = may_go_on() && !has_failed.load(Relaxed);
            let Some(batch) = goes_on.then(|| queue().next()).flatten() else {
                return Ok(accumulator);
            };
            work(batch, &mut accumulator).inspect_err(|_| has_failed.store(true, Relaxed))?;
        }
    };
    let all = crossbeam::scope(|scope| {
        let others: Vec<_> = (1..threads).map(|_| scope.spawn(|_| drain(&|| {}))).collect();
        let mine = drain(&attend);
        let theirs = others
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic)));
        std::iter::once(mine).chain(theirs).collect::<Result<_>>()
    });
    let accumulators = all.unwrap_or_else(|panic| resume_unwind(panic))?;
    let unfinished = queue().peek().is_some();
    Ok(Folded { accumulators, unfinished })
}

/// The result of [`fold`].
pub struct Folded<A> {
    /// One for each thread that ran, so at least one.
    pub accumulators: Vec<A>,
    /// Whether batches are left.
    pub unfinished: bool,
}

/// Scratch values that outlive a job, so that hot loops do not allocate.
pub struct Pool<T>(SegQueue<Box<T>>);

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(SegQueue::new())
    }
}

impl<T: Default> Pool<T> {
    /// Lends `work` a value that no other thread is using.
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let mut scratch = self.0.pop().unwrap_or_default();
        let result = work(&mut scratch);
        self.0.push(scratch);
        result
    }
}
