//! Rule proposers.

pub mod latent;
