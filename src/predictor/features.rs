//! From a rule's channels to the features that the predictor weights.
//!
//! A tile's features are written once and read several times, so they are kept in 32 bits for all
//! channels together. The rounded values *are* the features: gradients and explanations are exact.

use serde::{Deserialize, Serialize};

use crate::ground::{BACKWARD, CHANNELS, COUNT, FORWARD, LANES, Lanes, SIMILARITY};

/// The paper's softmax temperature, by which raw counts are divided.
pub const TEMPERATURE: f32 = 100.0;
/// For each channel of [`Features::Damped`]: its first bit, its largest code, and the feature value
/// of one unit of the code.
pub const FIELDS: [(u32, u32, f32); 3] =
    [(0, 1023, 1.0 / 64.0), (10, 2047, 3.0 / 2047.0), (21, 2047, 3.0 / 2047.0)];
/// [`Features::Sharpened`] has a byte for each channel. A count's or a similarity's feature is its
/// byte times `LOG_UNIT`.
pub const LOG_UNIT: f32 = 1.0 / 32.0;
/// In [`Features::Sharpened`], a walk's feature is the square of its byte times `WALK_UNIT`.
pub const WALK_UNIT: f32 = 3.0 / (255.0 * 255.0);
/// The factor on a similarity before it is damped like a path count.
pub const SIMILARITY_SCALE: f32 = 63.0;
/// A float's bits, divided by four and plus this bias, are about the bits of its fourth root.
pub const FOURTH_ROOT_BIAS: u32 = 0x2fa0_0000;
/// Between two powers of two, [`damped`] approximates `log2` by a parabola with this curvature.
pub const BEND: f32 = 0.3466;

/// The features of one rule for one entity in each lane. A lane is 0 if no path reaches it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(align(64))]
pub struct Codes(pub [u32; LANES]);

/// What a rule's features are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Features {
    /// `log2(1 + count) / 2`, and `3 sqrt(p)` for each of the two walks.
    Damped,
    /// The path count of eq. 4 alone, over the temperature.
    Counts,
    /// 1 if any path reaches the entity. With a path score, that is the mean over the paths which
    /// appendix C.1 puts in place of their sum.
    Reached,
    /// The features of `Damped`, and `log2(1 + 63 s) / 2` for the similarity `s`.
    Sharpened,
}

impl Features {
    /// How many channels a model with these features stores embeddings for.
    pub fn channels(self) -> usize {
        if self == Self::Sharpened { CHANNELS } else { FIELDS.len() }
    }

    /// The features to within 4%, which is quicker and enough to judge a rule by.
    #[inline(always)]
    pub fn rough(self, cell: &[Lanes; CHANNELS]) -> [Lanes; CHANNELS] {
        let is_sharpened = f32::from(self == Self::Sharpened);
        match self {
            Self::Counts => alone(cell[COUNT] * TEMPERATURE.recip()),
            Self::Reached => alone(at_most_one(cell[COUNT])),
            Self::Damped | Self::Sharpened => [
                cell[COUNT].map(damped),
                cell[FORWARD].map(rough_root) * 3.0,
                cell[BACKWARD].map(rough_root) * 3.0,
                (cell[SIMILARITY] * (SIMILARITY_SCALE * is_sharpened)).map(damped),
            ],
        }
    }

    #[inline(always)]
    pub fn encode(self, cell: &[Lanes; CHANNELS]) -> Codes {
        let [count, forward, backward, similarity] = cell;
        let mut codes = [0; LANES];
        // With a loop over the channels, the compiler vectorises across them instead.
        match self {
            Self::Counts => codes = bytemuck::cast(count.0),
            Self::Reached => codes = bytemuck::cast(at_most_one(*count).0),
            Self::Damped => {
                for (lane, code) in codes.iter_mut().enumerate() {
                    *code = to_field(damped(count.0[lane]), COUNT)
                        | to_field(forward.0[lane].sqrt() * 3.0, FORWARD)
                        | to_field(backward.0[lane].sqrt() * 3.0, BACKWARD);
                }
            }
            Self::Sharpened => {
                for (lane, code) in codes.iter_mut().enumerate() {
                    *code = log_byte(count.0[lane])
                        | walk_byte(forward.0[lane]) << 8
                        | walk_byte(backward.0[lane]) << 16
                        | log_byte(similarity.0[lane] * SIMILARITY_SCALE) << 24;
                }
            }
        }
        Codes(codes)
    }

    /// A frontier's `cell` when each of its paths counts by its `score`, which is at most 1.
    pub fn scored(self, cell: &[Lanes; CHANNELS], score: Lanes) -> [Lanes; CHANNELS] {
        match self {
            Self::Reached => cell.map(|channel| at_most_one(channel) * score),
            Self::Damped | Self::Sharpened | Self::Counts => cell.map(|channel| channel * score),
        }
    }

    /// One lane's features.
    #[inline(always)]
    pub fn decode(self, code: u32) -> [f32; CHANNELS] {
        match self {
            Self::Counts => [f32::from_bits(code) / TEMPERATURE, 0.0, 0.0, 0.0],
            Self::Reached => [f32::from_bits(code), 0.0, 0.0, 0.0],
            Self::Damped => [field(code, COUNT), field(code, FORWARD), field(code, BACKWARD), 0.0],
            Self::Sharpened => {
                let [forward, backward] = [byte(code, FORWARD), byte(code, BACKWARD)];
                [
                    byte(code, COUNT) * LOG_UNIT,
                    forward * forward * WALK_UNIT,
                    backward * backward * WALK_UNIT,
                    byte(code, SIMILARITY) * LOG_UNIT,
                ]
            }
        }
    }

    /// What a rule with these `weights` adds to the score of an entity that has this `code`.
    #[inline(always)]
    pub fn vote(self, weights: &[f32; CHANNELS], code: u32) -> f32 {
        let [count, forward, backward, similarity] = self.decode(code);
        count * weights[COUNT]
            + forward * weights[FORWARD]
            + backward * weights[BACKWARD]
            + similarity * weights[SIMILARITY]
    }

    /// Every lane's features.
    #[inline(always)]
    pub fn decode_all(self, codes: &Codes) -> [Lanes; CHANNELS] {
        match self {
            Self::Counts => {
                alone(Lanes::from_fn(|lane| f32::from_bits(codes.0[lane]) / TEMPERATURE))
            }
            Self::Reached => alone(Lanes::from_fn(|lane| f32::from_bits(codes.0[lane]))),
            Self::Damped => [
                Lanes::from_fn(|lane| field(codes.0[lane], COUNT)),
                Lanes::from_fn(|lane| field(codes.0[lane], FORWARD)),
                Lanes::from_fn(|lane| field(codes.0[lane], BACKWARD)),
                Lanes::ZERO,
            ],
            Self::Sharpened => {
                let forward = Lanes::from_fn(|lane| byte(codes.0[lane], FORWARD));
                let backward = Lanes::from_fn(|lane| byte(codes.0[lane], BACKWARD));
                [
                    Lanes::from_fn(|lane| byte(codes.0[lane], COUNT)) * LOG_UNIT,
                    forward * forward * WALK_UNIT,
                    backward * backward * WALK_UNIT,
                    Lanes::from_fn(|lane| byte(codes.0[lane], SIMILARITY)) * LOG_UNIT,
                ]
            }
        }
    }

    /// The features of a single path through entities that have no other edge.
    pub fn of_one_path(self) -> [f32; CHANNELS] {
        self.decode(self.encode(&[Lanes::splat(1.0); CHANNELS]).0[0])
    }
}

/// A feature vector with `count` in its first channel and zeros in the others.
#[inline(always)]
fn alone(count: Lanes) -> [Lanes; CHANNELS] {
    [count, Lanes::ZERO, Lanes::ZERO, Lanes::ZERO]
}

#[inline(always)]
fn log_byte(count: f32) -> u32 {
    rounded(damped(count) * LOG_UNIT.recip()).min(255)
}

/// The fourth root of the probability `chance`, to within 7%, as a byte. The byte's square then has
/// fine steps where probabilities are small.
#[inline(always)]
fn walk_byte(chance: f32) -> u32 {
    rounded(f32::from_bits((chance.to_bits() >> 2) + FOURTH_ROOT_BIAS) * 255.0).min(255)
}

#[inline(always)]
fn byte(code: u32, channel: usize) -> f32 {
    (code >> (8 * channel) & 255) as i32 as f32
}

#[inline(always)]
fn at_most_one(values: Lanes) -> Lanes {
    values.map(|value| if value < 1.0 { value } else { 1.0 })
}

#[inline(always)]
fn to_field(value: f32, channel: usize) -> u32 {
    let (shift, largest, unit) = FIELDS[channel];
    rounded(value * unit.recip()).min(largest) << shift
}

#[inline(always)]
fn field(code: u32, channel: usize) -> f32 {
    let (shift, largest, unit) = FIELDS[channel];
    (code >> shift & largest) as i32 as f32 * unit
}

/// The nearest whole number to a small, non-negative `value`. Unlike `as`, this vectorises.
#[inline(always)]
fn rounded(value: f32) -> u32 {
    (value + 8_388_608.0).to_bits() & 0x7f_ffff
}

/// `log2(1 + count) / 2`, to within 0.004 and exact where `1 + count` is a power of two.
#[inline(always)]
pub fn damped(count: f32) -> f32 {
    let bits = (1.0 + count).to_bits();
    let fraction = f32::from_bits(bits & 0x7f_ffff | 0x3f80_0000) - 1.0;
    0.5 * (((bits >> 23) as i32 - 127) as f32 + fraction * (1.0 + BEND - BEND * fraction))
}

/// The square root to within 4%, by halving the exponent. It is exactly 0 for 0.
#[inline(always)]
fn rough_root(value: f32) -> f32 {
    let root = f32::from_bits((value.to_bits() >> 1) + 0x1fbb_4f2e);
    if value > 0.0 { root } else { 0.0 }
}

/// The weighted sum of `features`, in a fixed order.
#[inline(always)]
pub fn dot<const N: usize>(weights: &[f32; N], features: &[Lanes; N]) -> Lanes {
    let mut sum = features[0] * weights[0];
    for index in 1..N {
        sum += features[index] * weights[index];
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ground::exp;

    #[test]
    fn the_fast_functions_meet_their_stated_accuracy() {
        for step in 0..5000 {
            let (count, power) = (step as f32 * 7.0, step as f32 * -0.01);
            assert!((damped(count) - (1.0 + count).log2() / 2.0).abs() < 0.004, "{count}");
            for power in [power, -power] {
                assert!((exp(power) / power.exp() - 1.0).abs() < 1e-5, "{power}");
            }
            assert!((rough_root(power.exp()) / power.exp().sqrt() - 1.0).abs() < 0.04, "{power}");
        }
    }

    #[test]
    fn codes_keep_each_channel_and_are_zero_only_without_a_path() {
        for (features, similarity) in [(Features::Damped, 0.0), (Features::Sharpened, 3.0)] {
            let code =
                |channels: [f32; CHANNELS]| features.encode(&channels.map(Lanes::splat)).0[0];
            let found = features.decode(code([3.0, 0.0625, 1.0, 1.0]));
            let mut pairs = found.iter().zip([1.0, 0.75, 3.0, similarity]);
            assert!(pairs.all(|(found, wanted)| (found - wanted).abs() < 0.01), "{found:?}");
            assert_eq!(code([0.0; CHANNELS]), 0);
            assert_ne!(code([1.0, 1e-30, 1e-30, 0.0]), 0);
        }
    }
}
