//! Checking a payload whose checksum is right.
//!
//! Runs are shared between people, and anyone can compute a checksum. So each stored type has a
//! `check` of whatever the code that uses it takes for granted, such as lengths that agree.

/// The result of a `check`. An error says why hornmill cannot have stored the payload.
pub type Soundness = Result<(), &'static str>;

/// Fails with the `fault` unless the condition `holds`.
pub fn ensure(holds: bool, fault: &'static str) -> Soundness {
    if holds { Ok(()) } else { Err(fault) }
}
