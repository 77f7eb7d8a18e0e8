//! The second stage on the tensor back end, for the queries of many tiles at once.
//!
//! The host chooses the edges and the neighbours that a query looks at, as it does for the native
//! kernel. The device counts the rules with `constants` on them, solves the `ridge` regressions, and
//! takes the network's `gradient`.

mod constants;
mod gradient;
mod ridge;
#[cfg(test)]
mod tests;

pub use constants::tallies;
pub(super) use gradient::gradients;
pub use ridge::neighbours;
