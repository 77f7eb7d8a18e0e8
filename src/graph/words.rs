//! Arrays of 32-bit words, of which the large shards consist.

use std::cell::Cell;

use rend::u32_le;
use rkyv::rancor::Fallible;
use rkyv::ser::{Writer, WriterExt};
use rkyv::vec::{ArchivedVec, VecResolver};
use rkyv::{Archive, Place, Serialize};

/// An array that is archived exactly as a `Vec<u32>` is, but only once: it is freed as soon as it
/// has been written, so that a graph under construction is never in memory twice.
pub(super) struct Words(Cell<Vec<u32>>);

impl From<Vec<u32>> for Words {
    fn from(words: Vec<u32>) -> Self {
        Self(Cell::new(words))
    }
}

/// Where the words were written, and how many there were.
pub(super) struct WrittenWords {
    place: VecResolver,
    length: usize,
}

impl Archive for Words {
    type Archived = ArchivedVec<u32_le>;
    type Resolver = WrittenWords;

    fn resolve(&self, written: WrittenWords, out: Place<Self::Archived>) {
        ArchivedVec::resolve_from_len(written.length, written.place, out);
    }
}

impl<S: Fallible + Writer + ?Sized> Serialize<S> for Words {
    fn serialize(&self, serializer: &mut S) -> Result<WrittenWords, S::Error> {
        let words = self.0.take();
        let place = VecResolver::from_pos(serializer.align_for::<u32_le>()?);
        serializer.write(bytemuck::cast_slice(&words))?;
        Ok(WrittenWords { place, length: words.len() })
    }
}

/// Reinterprets archived words as a slice of `T`, without copying.
#[inline]
pub(super) fn plain<T: bytemuck::Pod>(words: &[u32_le]) -> &[T] {
    bytemuck::cast_slice(words)
}

/// Whether `offsets` cut `0..length` into consecutive ranges.
pub(super) fn is_partition(offsets: &[u32], length: usize) -> bool {
    offsets.is_sorted() && offsets.first() == Some(&0) && offsets.last() == Some(&(length as u32))
}
