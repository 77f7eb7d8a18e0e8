//! Random streams that depend on a key alone, never on which rank or thread asks, or when.

use rand::{RngExt, SeedableRng};
use xxhash_rust::xxh3::Xxh3;

/// The one generator in use. Its output is the same on every platform.
pub type Random = rand_pcg::Pcg64Mcg;

/// The stream for `purpose` at `position`, such as `[round, step, tile]`.
pub fn stream(seed: u64, purpose: &str, position: &[usize]) -> Random {
    let mut hash = Xxh3::with_seed(seed);
    hash.update(purpose.as_bytes());
    for &index in position {
        hash.update(&(index as u64).to_le_bytes());
    }
    Random::from_seed(hash.digest128().to_le_bytes())
}

/// Draws an index with the probabilities `chances`. `None` only if rounding left them short of 1.
pub fn categorical(chances: impl IntoIterator<Item = f32>, random: &mut Random) -> Option<usize> {
    let mut left = random.random::<f32>();
    chances.into_iter().position(|chance| {
        left -= chance;
        left < 0.0
    })
}
