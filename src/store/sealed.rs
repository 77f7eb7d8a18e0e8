//! The envelope of every stored binary file.
//!
//! A 64-byte header precedes the payload: `HORNMILL`, an 8-byte tag for the kind of file, then as
//! little-endian `u64` the format version, the payload's length and its XXH3 checksum, then zeros.

use std::fmt::Display;
use std::fs;
use std::hash::Hasher;
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use twox_hash::XxHash3_64;

use super::{Soundness, atomic, version};
use crate::error::{Error, IoContext, Result};

const MAGIC: &[u8; 8] = b"HORNMILL";
/// The header fills a cache line, so that a mapped payload is aligned for anything that it holds.
pub(super) const HEADER_BYTES: usize = 64;

/// A kind of stored file.
#[derive(Debug, Clone, Copy)]
pub struct Format {
    /// Exactly eight bytes that tell this kind from the others.
    pub tag: &'static [u8; 8],
    /// Raised, with a migration, whenever the payload's layout changes.
    pub version: u64,
    /// What to do about a damaged file.
    pub remedy: &'static str,
}

impl Format {
    /// Writes `payload` atomically under its header.
    pub fn write(&self, path: &Path, payload: &[u8]) -> Result<()> {
        self.write_parts(path, &[payload])
    }

    /// Like [`Format::write`], for a payload that is the concatenation of `parts`.
    pub fn write_parts(&self, path: &Path, parts: &[&[u8]]) -> Result<()> {
        atomic::write_with(path, |file| {
            file.write_all(&self.header(parts))?;
            parts.iter().try_for_each(|part| file.write_all(part))
        })
    }

    /// Writes `value` as the payload.
    pub fn save(&self, path: &Path, value: &impl Serialize) -> Result<()> {
        self.write(path, &encode(value))
    }

    /// Reads what [`Format::save`] wrote, in this version of the format or an earlier one.
    pub fn load<T: DeserializeOwned>(&self, path: &Path) -> Result<T> {
        let bytes = fs::read(path).cannot("read", path)?;
        let payload = self.unseal(path, &bytes)?;
        version::reading(version_of(&bytes), || postcard::from_bytes(payload))
            .map_err(|_| self.damaged(path, "it holds something that does not belong there"))
    }

    /// Like [`Format::load`], but the value must also pass `check`.
    pub fn load_checked<T: DeserializeOwned>(
        &self,
        path: &Path,
        check: impl FnOnce(&T) -> Soundness,
    ) -> Result<T> {
        let value = self.load(path)?;
        check(&value).map_err(|fault| self.damaged(path, fault))?;
        Ok(value)
    }

    /// The error for a file of this kind whose content is wrong.
    pub fn damaged(&self, path: &Path, cause: impl Display) -> Error {
        Error::in_file(path, format!("the file is damaged ({cause}); {}", self.remedy))
    }

    /// Checks a whole file against its header and returns the payload.
    pub(super) fn unseal<'a>(&self, path: &Path, file: &'a [u8]) -> Result<&'a [u8]> {
        let Some((header, payload)) = file.split_first_chunk::<HEADER_BYTES>() else {
            return Err(self.damaged(path, "it is shorter than its header"));
        };
        let (fields, _) = header.as_chunks::<8>();
        let [version, length] = [fields[2], fields[3]].map(u64::from_le_bytes);
        if fields[..2] != [*MAGIC, *self.tag] {
            Err(self.damaged(path, "it does not start as this kind of file does"))
        } else if version > self.version {
            let known = self.version;
            let cause =
                format!("it has format version {version}, and this build reads up to {known}");
            Err(Error::in_file(path, format!("{cause}; upgrade hornmill")))
        } else if length != payload.len() as u64 {
            Err(self.damaged(path, format!("it holds {} of {length} bytes", payload.len())))
        } else if version == 0 || *header != (Self { version, ..*self }).header(&[payload]) {
            Err(self.damaged(path, "its checksum does not match"))
        } else {
            Ok(payload)
        }
    }

    fn header(&self, parts: &[&[u8]]) -> [u8; HEADER_BYTES] {
        let (length, mut hash) =
            (parts.iter().map(|part| part.len() as u64).sum(), XxHash3_64::new());
        parts.iter().for_each(|part| hash.write(part));
        let [version, length, checksum] =
            [self.version, length, hash.finish()].map(u64::to_le_bytes);
        bytemuck::cast([*MAGIC, *self.tag, version, length, checksum, [0; 8], [0; 8], [0; 8]])
    }
}

/// The format version of a `file` that [`Format::unseal`] has accepted.
fn version_of(file: &[u8]) -> u64 {
    u64::from_le_bytes(file.as_chunks().0[2])
}

/// The payload's checksum in a `file` that [`Format::unseal`] has accepted.
pub(super) fn checksum_of(file: &[u8]) -> u64 {
    u64::from_le_bytes(file.as_chunks().0[4])
}

/// The compact encoding (postcard) of stored models, checkpoints and messages between ranks.
pub fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("stored types hold only sized collections")
}

/// The inverse of [`encode`].
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|cause| {
        Error::failed(format!("cannot decode a message ({cause}); run one build on every rank"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORMAT: Format = Format { tag: b"example ", version: 1, remedy: "make it again" };

    #[test]
    fn every_flipped_bit_and_every_truncation_is_noticed() {
        let path = Path::new("example");
        let file = [&FORMAT.header(&[b"pay", b"load"])[..], b"payload"].concat();
        assert_eq!(FORMAT.unseal(path, &file).unwrap(), b"payload");
        for bit in 0..file.len() * 8 {
            let mut flipped = file.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert!(FORMAT.unseal(path, &flipped).is_err(), "bit {bit}");
            assert!(FORMAT.unseal(path, &file[..bit / 8]).is_err());
        }
    }

    #[test]
    fn a_newer_version_asks_for_an_upgrade() {
        let file = Format { version: 2, ..FORMAT }.header(&[]);
        let error = FORMAT.unseal(Path::new("example"), &file).unwrap_err();
        assert!(error.to_string().contains("upgrade hornmill"));
    }
}
