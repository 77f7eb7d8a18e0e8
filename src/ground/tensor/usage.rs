//! Counts of what the tensor back end asks of its device, which predict a GPU's time.

use std::cell::Cell;
use std::fmt;
use std::ops::Add;

use serde::{Deserialize, Serialize};

thread_local! {
    static USAGE: Cell<Usage> = Cell::default();
    /// The bytes of this thread's arrays.
    static LIVE: Cell<u64> = const { Cell::new(0) };
}

/// Counts of some work on a device.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Usage {
    /// The batches, including those that were given up as too large.
    pub batches: u64,
    /// Calls of libtorch that compute or copy. Views do neither.
    pub calls: u64,
    /// The times that the host waited for the device.
    pub waits: u64,
    /// The size of all calls' results.
    pub written_bytes: u64,
    /// Copied to the device and from it.
    pub copied_bytes: u64,
    /// The most that the arrays of one batch took at once.
    pub peak_bytes: u64,
}

/// The memory of one call's result, which counts as live until this is dropped.
pub(super) struct Allocation(u64);

/// The most bytes that a batch's arrays may take at once.
#[derive(Debug, Clone, Copy)]
pub struct Limit(pub(super) u64);

/// A batch would need at least this many times its [`Limit`].
#[derive(Debug, Clone, Copy)]
pub struct TooLarge(pub(super) u64);

impl Usage {
    /// Runs a `batch` on this thread, and counts what it does.
    pub(super) fn of<T>(batch: impl FnOnce() -> T) -> (T, Self) {
        USAGE.set(Self { batches: 1, ..Self::default() });
        (batch(), USAGE.take())
    }

    pub(super) fn note(self) {
        USAGE.set(USAGE.get() + self);
    }
}

impl Add for Usage {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            batches: self.batches + other.batches,
            calls: self.calls + other.calls,
            waits: self.waits + other.waits,
            written_bytes: self.written_bytes + other.written_bytes,
            copied_bytes: self.copied_bytes + other.copied_bytes,
            peak_bytes: self.peak_bytes.max(other.peak_bytes),
        }
    }
}

impl fmt::Display for Usage {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { batches, calls, waits, .. } = self;
        let [written, copied, peak] = [self.written_bytes, self.copied_bytes, self.peak_bytes]
            .map(|bytes| bytes as f64 / f64::from(1 << 20));
        write!(
            formatter,
            "{batches} batch(es), {calls} calls, {waits} waits, {written:.1} MB written, \
             {copied:.1} MB copied, {peak:.1} MB at once"
        )
    }
}

impl Allocation {
    pub fn new(bytes: u64) -> Self {
        LIVE.set(LIVE.get() + bytes);
        Usage { written_bytes: bytes, peak_bytes: LIVE.get(), ..Usage::default() }.note();
        Self(bytes)
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        LIVE.set(LIVE.get() - self.0);
    }
}

impl TooLarge {
    /// For a batch that is too large by an unknown factor.
    pub const BY_HALF: Self = Self(2);
}

impl Limit {
    /// Fails unless there is room for `bytes` beside the arrays that exist. Each stage calls this
    /// before it allocates, with the most that it will hold.
    pub fn allow(self, bytes: usize) -> Result<(), TooLarge> {
        let needed = LIVE.get() + bytes as u64;
        if needed <= self.0 { Ok(()) } else { Err(TooLarge(needed.div_ceil(self.0.max(1)))) }
    }
}
