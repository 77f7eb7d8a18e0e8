//! A rank's threads, and the scratch memory that they reuse.

use std::panic::resume_unwind;

use crossbeam::deque::{Injector, Steal};
use crossbeam::queue::SegQueue;

use crate::error::Result;

/// Folds `jobs` into one accumulator per thread; idle threads steal the next job.
pub(super) fn fold<A: Send>(
    threads: usize,
    jobs: &[usize],
    start: impl Fn() -> A + Sync,
    work: impl Fn(usize, &mut A) -> Result<()> + Sync,
) -> Result<Vec<A>> {
    let queue = Injector::new();
    jobs.iter().for_each(|&job| queue.push(job));
    let next = || {
        std::iter::repeat_with(|| queue.steal())
            .find(|steal| !steal.is_retry())
            .and_then(Steal::success)
    };
    let drain = || {
        let mut accumulator = start();
        while let Some(job) = next() {
            work(job, &mut accumulator).inspect_err(|_| while next().is_some() {})?;
        }
        Ok(accumulator)
    };
    let all = crossbeam::scope(|scope| {
        let others: Vec<_> =
            (1..threads.min(jobs.len())).map(|_| scope.spawn(|_| drain())).collect();
        let mine = drain();
        let theirs = others
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic)));
        std::iter::once(mine).chain(theirs).collect()
    });
    all.unwrap_or_else(|panic| resume_unwind(panic))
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
