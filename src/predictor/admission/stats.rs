//! What is summed over tiles for one proposal.

use bytemuck::{Pod, Zeroable};
use rand::RngExt;

use crate::ground::{CHANNELS, LANES, Lanes, Simd};
use crate::predictor::trial::{Proposal, Tried};
use crate::random::Random;

/// How many `f32`s a [`ProposalStats`] holds.
pub const STATS: usize = size_of::<ProposalStats>() / size_of::<f32>();
/// Costs are summed in thousands of edges, to stay in the range of exact sums.
pub const KILO: f32 = 1000.0;
const SKETCH: usize = 32;

/// Sums over queries of a proposal's advantage.
#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct ProposalStats {
    advantage: [f32; CHANNELS],
    squares: [f32; CHANNELS],
    /// A random projection of its advantage on each query. Rules that help the same queries have
    /// sketches that point the same way.
    sketch: [f32; SKETCH],
}

/// Random signs, one for each lane of a tile and each number of a sketch.
pub struct Projection([[f32; SKETCH]; LANES]);

impl Projection {
    pub fn new(mut random: Random) -> Self {
        Self(std::array::from_fn(|_| {
            std::array::from_fn(|_| if random.random() { 1.0 } else { -1.0 })
        }))
    }
}

impl ProposalStats {
    /// The stats of each proposal on one tile. `proposals` is their number.
    pub fn all(proposals: usize, tried: &Tried, projection: &Projection) -> Vec<Self> {
        let mut stats = vec![Self::default(); proposals];
        Simd::default().run(
            #[inline(always)]
            || {
                for proposal in &tried.reaching {
                    stats[proposal.rule] = Self::new(proposal, projection);
                }
            },
        );
        stats
    }

    #[inline(always)]
    fn new(&Proposal { slopes, .. }: &Proposal, projection: &Projection) -> Self {
        // Only raw path counts come near this bound, which keeps the squares in range.
        let advantages = slopes.map(|slopes| slopes.map(|slope| (-slope).clamp(-1e3, 1e3)));
        let mut sketch = [0.0; SKETCH];
        for (advantage, signs) in advantages
            .into_iter()
            .fold(Lanes::ZERO, |sum, lanes| sum + lanes)
            .0
            .iter()
            .zip(&projection.0)
        {
            sketch.iter_mut().zip(signs).for_each(|(sum, sign)| *sum += sign * advantage);
        }
        let squares = advantages.map(|advantages| (advantages * advantages).sum());
        Self { advantage: advantages.map(Lanes::sum), squares, sketch }
    }

    pub fn add(&mut self, other: &Self) {
        let sums: &mut [f32] = bytemuck::cast_slice_mut(std::slice::from_mut(self));
        sums.iter_mut()
            .zip(bytemuck::cast_slice::<_, f32>(&[*other]))
            .for_each(|(sum, term)| *sum += term);
    }

    /// The gain of the best channel.
    pub fn gain(&self) -> f32 {
        let gains = self
            .advantage
            .iter()
            .zip(self.squares)
            .map(|(sum, squares)| sum.max(0.0).powi(2) / (squares + 1.0));
        gains.fold(0.0, f32::max)
    }

    /// The sketch at unit length, so that the product of two is their cosine.
    pub fn direction(&self) -> [Lanes; SKETCH / LANES] {
        let length = self.sketch.iter().map(|sum| sum * sum).sum::<f32>().sqrt().max(1e-6);
        bytemuck::cast(self.sketch.map(|sum| sum / length))
    }
}
