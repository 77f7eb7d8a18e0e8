//! The parts of a job's time that would not simply be shared among more ranks.
//!
//! Code marks them where they arise. Outside a traced job, a mark costs one look at a thread's flag.

use std::cell::RefCell;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::clock;

thread_local! {
    /// That of the traced job that this thread is running.
    static OPEN: RefCell<Option<Breakdown>> = const { RefCell::new(None) };
}

/// What is known of one job's time.
#[derive(Default)]
pub(super) struct Breakdown {
    /// What it relied on, and the time that it spent on preparing any of that.
    pub used: Vec<Preparation>,
    pub preparing: Duration,
    /// Spent on its thread's memory.
    pub growing: Duration,
    pub portable: Duration,
}

/// Work that a rank does when one of its jobs first needs it, and that serves its later jobs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Preparation {
    pub(super) id: u64,
    /// Zero unless a traced job did it.
    pub(super) time: Duration,
}

/// A value that is prepared when it is first needed.
#[derive(Debug, Clone)]
pub struct Prepared<T>(OnceLock<(T, Preparation)>);

impl Breakdown {
    pub fn of<T>(job: impl FnOnce() -> T) -> (T, Self) {
        let outer = OPEN.replace(Some(Self::default()));
        (job(), OPEN.replace(outer).unwrap_or_default())
    }

    /// Runs `work`, and in a traced job adds its CPU time to one `part`.
    #[inline(always)]
    fn add<T>(part: fn(&mut Self) -> &mut Duration, work: impl FnOnce() -> T) -> (T, Duration) {
        let started = OPEN.with_borrow(Option::is_some).then(clock::thread_time);
        let result = work();
        let time = started.map_or(Duration::ZERO, |it| clock::thread_time().saturating_sub(it));
        OPEN.with_borrow_mut(|open| open.iter_mut().for_each(|open| *part(open) += time));
        (result, time)
    }
}

impl Preparation {
    #[inline(always)]
    pub fn of<T>(prepare: impl FnOnce() -> T) -> (T, Self) {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let (value, time) = Breakdown::add(|it| &mut it.preparing, prepare);
        (value, Self { id: COUNT.fetch_add(1, Relaxed), time })
    }

    /// Notes that the job that is running relies on it.
    pub fn serve(self) {
        OPEN.with_borrow_mut(|open| match open {
            Some(job) if !self.time.is_zero() && !job.used.contains(&self) => job.used.push(self),
            _ => {}
        });
    }
}

impl<T> Default for Prepared<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T> Prepared<T> {
    pub fn get_or(&self, prepare: impl FnOnce() -> T) -> &T {
        let (value, preparation) = self.0.get_or_init(|| Preparation::of(prepare));
        preparation.serve();
        value
    }
}

/// Makes a thread's `list` at least so long, as one with a place for each entity must be. Every rank
/// has to do that.
#[inline(always)]
pub fn grow<T: Clone>(list: &mut Vec<T>, length: usize, filler: T) {
    if list.len() < length {
        Breakdown::add(|it| &mut it.growing, || list.resize(length, filler));
    }
}

/// Runs `work`, which the tensor back end could do on a device. It must not be part of other such work.
pub fn portable<T>(work: impl FnOnce() -> T) -> T {
    Breakdown::add(|it| &mut it.portable, work).0
}
