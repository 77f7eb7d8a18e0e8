//! Measurements of hornmill itself: its kernels, and how it scales with ranks.

pub mod ground;
pub mod kernels;
pub mod scaling;
mod visits;
