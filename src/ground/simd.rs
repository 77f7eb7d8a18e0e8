//! Sixteen-lane vectors, and the run-time choice of the instructions that compute them.
//!
//! Kernels are plain loops over [`Lanes`], compiled once for each instruction set. Rust neither
//! fuses nor reorders floating-point operations, so every level gives the same bits.

use std::ops::{Add, AddAssign, Mul, Sub};

use bytemuck::{Pod, Zeroable};
#[cfg(target_arch = "x86_64")]
use pulp::x86::{V3, V4};

/// The number of queries in a full tile.
pub const LANES: usize = 16;

/// For each byte of a mask, eight lanes: all ones where its bit is clear. Testing the bits instead
/// compiles to scalar code.
static KEPT: [[u32; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut index = 0;
    while index < 256 * 8 {
        let (byte, bit) = (index / 8, index % 8);
        table[byte][bit] = if byte >> bit & 1 == 0 { u32::MAX } else { 0 };
        index += 1;
    }
    table
};

/// One number for each query of a tile; exactly a cache line.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Lanes(pub [f32; LANES]);

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn splat(value: f32) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn from_fn(value: impl Fn(usize) -> f32) -> Self {
        let mut lanes = Self::ZERO;
        for lane in 0..LANES {
            lanes.0[lane] = value(lane);
        }
        lanes
    }

    #[inline(always)]
    pub fn map(self, function: impl Fn(f32) -> f32) -> Self {
        Self::from_fn(
            #[inline(always)]
            |lane| function(self.0[lane]),
        )
    }

    #[inline(always)]
    pub fn zip(self, other: Self, function: impl Fn(f32, f32) -> f32) -> Self {
        Self::from_fn(
            #[inline(always)]
            |lane| function(self.0[lane], other.0[lane]),
        )
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self::from_fn(
            |lane| if other.0[lane] > self.0[lane] { other.0[lane] } else { self.0[lane] },
        )
    }

    /// Zero in the lanes whose bit is set in `mask`.
    #[inline(always)]
    pub fn without(self, mask: u16) -> Self {
        let kept: [u32; LANES] =
            bytemuck::cast(mask.to_le_bytes().map(|byte| KEPT[usize::from(byte)]));
        Self::from_fn(|lane| f32::from_bits(self.0[lane].to_bits() & kept[lane]))
    }

    /// Each lane's bits, and-ed with `bits`.
    #[inline(always)]
    pub fn masked(self, bits: u32) -> Self {
        Self::from_fn(|lane| f32::from_bits(self.0[lane].to_bits() & bits))
    }

    /// A mask of the lanes in which this is greater than `other`.
    #[inline(always)]
    pub fn above(self, other: Self) -> u16 {
        let mut mask = 0;
        for lane in 0..LANES {
            mask |= if self.0[lane] > other.0[lane] { 1u32 << lane } else { 0 };
        }
        mask as u16
    }

    /// Whether any lane has a bit set.
    #[inline(always)]
    pub fn is_any(self) -> bool {
        let words: [u64; LANES / 2] = bytemuck::cast(self);
        words.into_iter().fold(0, |any, word| any | word) != 0
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        // In halves, so that the additions do not wait for one another.
        let eight: [f32; 8] = std::array::from_fn(|lane| self.0[lane] + self.0[lane + 8]);
        let four: [f32; 4] = std::array::from_fn(|lane| eight[lane] + eight[lane + 4]);
        (four[0] + four[2]) + (four[1] + four[3])
    }
}

/// The lanes whose bit is set in `mask`, ascending.
#[inline(always)]
pub fn lanes_of(mut mask: u16) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}

/// `e` to a `power` of at most 60, to a relative 1e-5, in a form that vectorises. It never goes
/// below 1e-26, because subnormal numbers are slow.
#[inline(always)]
pub fn exp(power: f32) -> f32 {
    let twos = if power > -60.0 { power } else { -60.0 } * std::f32::consts::LOG2_E;
    let shifted = twos + 12_582_912.0;
    let x = (twos - (shifted - 12_582_912.0)) * std::f32::consts::LN_2;
    let series =
        1.0 + x * (1.0 + x * (0.5 + x * (1.0 / 6.0 + x * (1.0 / 24.0 + x * (1.0 / 120.0)))));
    f32::from_bits(series.to_bits().wrapping_add(shifted.to_bits() << 23))
}

macro_rules! lanewise {
    ($($trait:ident $method:ident),*) => {$(
        impl $trait for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|lane| self.0[lane].$method(other.0[lane]))
            }
        }

        impl $trait<f32> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(Self::splat(other))
            }
        }
    )*};
}

lanewise!(Add add, Sub sub, Mul mul);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

/// An instruction set that this CPU is known to have.
#[derive(Debug, Clone, Copy)]
pub enum Simd {
    /// What every CPU of the target has: SSE2 on x86-64, NEON on AArch64.
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2(V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(V4),
}

impl Default for Simd {
    /// The widest level.
    fn default() -> Self {
        Self::available().last().unwrap_or(Self::Baseline)
    }
}

impl Simd {
    /// This CPU's levels, narrowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let levels = [
            Some(Self::Baseline),
            #[cfg(target_arch = "x86_64")]
            V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            V4::try_new().map(Self::Avx512),
        ];
        levels.into_iter().flatten()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Baseline if cfg!(target_arch = "aarch64") => "NEON",
            Self::Baseline => "baseline",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "AVX2",
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "AVX-512",
        }
    }

    /// Runs `kernel` with this level's instructions. Only inlined code gains from it, so mark the
    /// closure, and what it calls, `#[inline(always)]`.
    #[inline(always)]
    pub fn run<T>(self, kernel: impl FnOnce() -> T) -> T {
        match self {
            Self::Baseline => kernel(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(level) => level.vectorize(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(level) => level.vectorize(kernel),
        }
    }
}
