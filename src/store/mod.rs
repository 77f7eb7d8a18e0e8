//! How bytes reach the disk and come back: whole or not at all, and checked.

mod atomic;
mod mapping;
mod record_files;
mod records;
mod scratch;
mod sealed;
mod soundness;
mod version;

pub use atomic::{Draft, Staging, remove_leftovers, write, write_json, write_with};
pub use mapping::{Access, Archived};
pub use record_files::{RecordFiles, RecordKind, SpaceLimit};
pub use records::{Keeping, Records};
pub use scratch::{discard, files_in, key_in};
pub use sealed::{Format, decode, encode};
pub use soundness::{Soundness, ensure};
pub use version::{is_reading_before, since_version_2, since_version_3};
