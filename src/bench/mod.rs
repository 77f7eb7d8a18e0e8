//! Measurements of hornmill itself: its kernels, its two back ends, and how it scales with ranks.

pub mod kernels;
pub mod scaling;
