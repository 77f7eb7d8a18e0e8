//! How much a small file may grow when it is unpacked.
//!
//! Each byte that is read from the source earns the right to unpack [`MAX_RATIO`] bytes. All the
//! layers and members of one source share one account, so nesting gains nothing, and a file that
//! unpacks without end is refused after its first few megabytes.

use std::cell::Cell;
use std::io::{self, Read};
use std::rc::Rc;

use super::Stream;
use crate::progress::Progress;

/// The most unpacked bytes for each stored byte. Text that repeats long IRIs shrinks 100-fold.
const MAX_RATIO: u64 = 300;
/// The bytes that any source may unpack to, however small it is.
const FREE_BYTES: u64 = 32 << 20;
/// A file of at most this many bytes is read too quickly to need a progress bar.
const LONG_BYTES: u64 = 16 << 20;

/// The bytes that a source may still unpack to. Clones share them.
#[derive(Clone)]
pub struct UnpackLimit(Rc<Cell<u64>>);

#[derive(Debug, thiserror::Error)]
#[error(
    "the limit for packed data is {} MiB and {MAX_RATIO} times its own size; if you trust the \
     file, unpack it first",
    FREE_BYTES >> 20
)]
pub struct OverLimit;

impl Default for UnpackLimit {
    fn default() -> Self {
        Self(Rc::new(Cell::new(FREE_BYTES)))
    }
}

impl UnpackLimit {
    pub fn earn(&self, stored_bytes: u64) {
        self.0.set(self.0.get().saturating_add(stored_bytes.saturating_mul(MAX_RATIO)));
    }

    pub fn spend(&self, unpacked_bytes: u64) -> io::Result<()> {
        let left = self.0.get().checked_sub(unpacked_bytes);
        self.0.set(left.ok_or_else(|| io::Error::other(OverLimit))?);
        Ok(())
    }

    /// Wraps `source` so that reading it adds to the budget. A large `length` shows a progress bar.
    pub(super) fn earning(&self, source: impl Read + 'static, length: Option<u64>) -> Stream {
        let budget = self.clone();
        let progress = length.filter(|&it| it > LONG_BYTES).map(|it| Progress::new("Reading", it));
        let on_read = move |bytes| {
            budget.earn(bytes);
            progress.iter().for_each(|progress| progress.advance(bytes));
            Ok(())
        };
        Box::new(Metered { source, on_read })
    }

    /// Wraps `decoder` so that reading it spends the budget, and fails once that is used up.
    pub fn spending<'a>(&self, decoder: impl Read + 'a) -> Box<dyn Read + 'a> {
        let budget = self.clone();
        Box::new(Metered { source: decoder, on_read: move |bytes| budget.spend(bytes) })
    }
}

struct Metered<R, F> {
    source: R,
    on_read: F,
}

impl<R: Read, F: FnMut(u64) -> io::Result<()>> Read for Metered<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.source.read(buffer)?;
        (self.on_read)(length as u64)?;
        Ok(length)
    }
}
