//! The library's operations.
