//! Reading payloads of an earlier format version into today's types.
//!
//! The encoding has no field names, so a field that version 2 added cannot simply be absent. It is
//! marked `#[serde(deserialize_with = "since_version_2")]`, and then takes its default, and no
//! bytes, while a payload of version 1 is being read. Its default must therefore mean "as version 1
//! did". A new variant of an enum goes last, and needs no mark. A field whose type has changed asks
//! [`is_reading_before`].

use std::cell::Cell;

use serde::{Deserialize, Deserializer};

thread_local! {
    /// The version of the payload that this thread is reading. Messages between ranks are current.
    static READING: Cell<u64> = const { Cell::new(u64::MAX) };
}

/// Runs `decode` on a payload of this `version`.
pub(super) fn reading<T>(version: u64, decode: impl FnOnce() -> T) -> T {
    let outer = READING.replace(version);
    let decoded = decode();
    READING.set(outer);
    decoded
}

/// Whether the payload that is being read is older than this `version`.
pub fn is_reading_before(version: u64) -> bool {
    READING.get() < version
}

/// Reads a field that version 1 of its format lacks.
pub fn since_version_2<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de> + Default,
{
    if is_reading_before(2) { Ok(T::default()) } else { T::deserialize(deserializer) }
}

/// Reads a field that versions 1 and 2 of its format lack.
pub fn since_version_3<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de> + Default,
{
    if is_reading_before(3) { Ok(T::default()) } else { T::deserialize(deserializer) }
}
