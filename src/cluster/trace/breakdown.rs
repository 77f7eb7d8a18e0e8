//! The parts of a job's time that a projection cannot simply divide by the number of ranks.
//!
//! Code marks them with [`Lazy`], [`grow`] and [`portable`]. Outside a traced job, a mark only
//! checks a thread-local.

use std::cell::RefCell;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::clock;

thread_local! {
    /// The breakdown of the traced job that this thread is running, if any.
    static OPEN: RefCell<Option<Breakdown>> = const { RefCell::new(None) };
}

/// The marked parts of one job's time.
#[derive(Default)]
pub(super) struct Breakdown {
    /// The preparations that the job used. `preparing` is the time of those that it made itself.
    pub used: Vec<Preparation>,
    pub preparing: Duration,
    /// Time spent enlarging the thread's scratch memory.
    pub growing: Duration,
    pub portable: Duration,
}

/// Work that a rank does once, when a job first needs it, and that its later jobs reuse.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Preparation {
    pub(super) id: u64,
    /// How long the work took. Zero unless a traced job did it.
    pub(super) time: Duration,
}

/// A lazily computed value. A trace counts its computation as a [`Preparation`].
#[derive(Debug, Clone)]
pub struct Lazy<T>(OnceLock<(T, Preparation)>);

impl Breakdown {
    pub fn of<T>(job: impl FnOnce() -> T) -> (T, Self) {
        let outer = OPEN.replace(Some(Self::default()));
        (job(), OPEN.replace(outer).unwrap_or_default())
    }

    /// Runs `work`, and returns its result and CPU time (zero unless traced), also added to `part`.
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

    /// Records that the running job uses this preparation.
    pub fn serve(self) {
        OPEN.with_borrow_mut(|open| match open {
            Some(job) if !self.time.is_zero() && !job.used.contains(&self) => job.used.push(self),
            _ => {}
        });
    }
}

impl<T> Default for Lazy<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T> Lazy<T> {
    pub fn get_or(&self, prepare: impl FnOnce() -> T) -> &T {
        let (value, preparation) = self.0.get_or_init(|| Preparation::of(prepare));
        preparation.serve();
        value
    }
}

/// Extends a thread's scratch `list`, such as one indexed by entity, to at least `length`. A trace
/// charges this time to every rank.
#[inline(always)]
pub fn grow<T: Clone>(list: &mut Vec<T>, length: usize, filler: T) {
    if list.len() < length {
        Breakdown::add(|it| &mut it.growing, || list.resize(length, filler));
    }
}

/// Runs `work`, and marks its time as what the tensor back end could do. Calls must not nest.
pub fn portable<T>(work: impl FnOnce() -> T) -> T {
    Breakdown::add(|it| &mut it.portable, work).0
}
