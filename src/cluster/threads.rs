//! A rank's threads, and the scratch memory that they reuse.

use std::panic::resume_unwind;

use crossbeam::deque::{Injector, Steal};
use crossbeam::queue::SegQueue;

use crate::error::Result;

/// Folds `batches` into one accumulator for each thread; an idle thread takes the next batch.
///
/// No batch is started unless it `may_go_on`, so the batches that were run are the first ones. The
/// calling thread takes part, and calls `attend` before each of its batches.
pub(super) fn fold<B: Sync, A: Send>(
    threads: usize,
    batches: &[B],
    start: impl Fn() -> A + Sync,
    may_go_on: impl Fn() -> bool + Sync,
    attend: impl Fn(),
    work: impl Fn(&B, &mut A) -> Result<()> + Sync,
) -> Result<Folded<A>> {
    let queue = Injector::new();
    batches.iter().for_each(|batch| queue.push(batch));
    let next = || {
        std::iter::repeat_with(|| queue.steal())
            .find(|steal| !steal.is_retry())
            .and_then(Steal::success)
    };
    let drain = |attend: &dyn Fn()| {
        let mut accumulator = start();
        loop {
            attend();
            let Some(batch) = may_go_on().then(next).flatten() else { return Ok(accumulator) };
            work(batch, &mut accumulator).inspect_err(|_| while next().is_some() {})?;
        }
    };
    let all = crossbeam::scope(|scope| {
        let others: Vec<_> =
            (1..threads.min(batches.len())).map(|_| scope.spawn(|_| drain(&|| {}))).collect();
        let mine = drain(&attend);
        let theirs = others
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic)));
        std::iter::once(mine).chain(theirs).collect::<Result<_>>()
    });
    let accumulators = all.unwrap_or_else(|panic| resume_unwind(panic))?;
    Ok(Folded { accumulators, batches: batches.len() - queue.len() })
}

/// What [`fold`] has done.
pub(super) struct Folded<A> {
    /// Never empty.
    pub accumulators: Vec<A>,
    /// How many batches were run.
    pub batches: usize,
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
