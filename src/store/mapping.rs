//! An rkyv archive used in place.
#![allow(unsafe_code)]

use std::fs::File;
use std::marker::PhantomData;
use std::ops::Deref;
use std::path::Path;

use memmap2::Mmap;
use rkyv::api::high::{HighSerializer, HighValidator};
use rkyv::bytecheck::CheckBytes;
use rkyv::rancor;
use rkyv::ser::allocator::ArenaHandle;
use rkyv::util::AlignedVec;
use serde::{Deserialize, Serialize};

use super::sealed::{Format, HEADER_BYTES, checksum_of};
use crate::error::{IoContext, Result};

/// How a file's bytes are reached.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Access {
    /// Mapped, so that the processes of a node share one copy.
    Map,
    /// Read into private memory, for file systems on which mapping is slow or unsafe.
    Read,
}

enum Bytes {
    Mapped(Mmap),
    Owned(AlignedVec),
}

/// The archived form of a `T`, validated once and then dereferenced for free.
pub struct Archived<T> {
    bytes: Bytes,
    /// The checksum in its file's header, or 0 if it was archived in memory.
    pub checksum: u64,
    archive_of: PhantomData<fn() -> T>,
}

impl<T: rkyv::Archive> Archived<T> {
    /// Archives `value` in memory.
    pub fn new(value: &T) -> Self
    where
        T: for<'a> rkyv::Serialize<HighSerializer<AlignedVec, ArenaHandle<'a>, rancor::Panic>>,
    {
        let bytes = rancor::ResultExt::always_ok(rkyv::to_bytes(value));
        Self { bytes: Bytes::Owned(bytes), checksum: 0, archive_of: PhantomData }
    }

    /// Opens a sealed file, checking its checksum and the archive's structure.
    pub fn open(path: &Path, format: &Format, access: Access) -> Result<Self>
    where
        T::Archived: for<'a> CheckBytes<HighValidator<'a, rancor::Error>>,
    {
        let mut file = File::open(path).cannot("open", path)?;
        let (checksum, bytes) = match access {
            Access::Map => {
                // SAFETY: the map is read-only, and sealed files are only ever replaced by a
                // rename, never changed in place.
                let map = unsafe { Mmap::map(&file) }.cannot("map", path)?;
                format.unseal(path, &map)?;
                (checksum_of(&map), Bytes::Mapped(map))
            }
            Access::Read => {
                let mut whole = Vec::new();
                std::io::Read::read_to_end(&mut file, &mut whole).cannot("read", path)?;
                let mut payload = AlignedVec::new();
                payload.extend_from_slice(format.unseal(path, &whole)?);
                (checksum_of(&whole), Bytes::Owned(payload))
            }
        };
        let archive = Self { bytes, checksum, archive_of: PhantomData };
        rkyv::access::<T::Archived, rancor::Error>(archive.payload())
            .map_err(|_| format.damaged(path, "its structure is invalid"))?;
        Ok(archive)
    }

    /// The archive's bytes, without the file's header.
    #[inline]
    pub fn payload(&self) -> &[u8] {
        match &self.bytes {
            Bytes::Mapped(map) => &map[HEADER_BYTES..],
            Bytes::Owned(bytes) => bytes,
        }
    }
}

impl<T: rkyv::Archive> Deref for Archived<T> {
    type Target = T::Archived;

    #[inline]
    fn deref(&self) -> &T::Archived {
        // SAFETY: both constructors leave a valid archive of `T`, and the bytes never change.
        unsafe { rkyv::access_unchecked(self.payload()) }
    }
}
