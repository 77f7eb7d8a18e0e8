//! Measurements of hornmill itself: its kernels, its two back ends, and how it scales with ranks.

pub mod comparison;
pub mod ground;
pub mod kernels;
pub mod scaling;
mod visits;
