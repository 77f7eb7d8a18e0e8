//! Isotonic calibration of a regression's output, which is called its *claim* here.
//!
//! A list starts with the triples that the regression rates highest, so its overestimates gather
//! there. A curve cuts the sample into bins from the top, each with enough facts and unstated
//! triples to estimate their ratio, and pools adjacent bins until that ratio is monotonic. Where
//! more evidence brings no more facts, the curve is then flat.

use serde::{Deserialize, Serialize};

use super::features::{logit, sigmoid};

/// Each bin is this many times as large as the one above it.
const GROWTH: f32 = 1.3;
/// The precision of the Gaussian prior that a bin's value is that of the base curve.
const TRUST: f32 = 20.0;
/// Points whose claim is not above this are left out of the fit.
const LEAST_CLAIM: f32 = -4.0;
/// Above the last knot, even a flat curve rises by this factor, so that triples keep their order.
const LEAST_SLOPE: f32 = 0.02;
/// The cap on the last knot's confidence when the curve is extrapolated.
const SUREST: f32 = 0.95;

/// One triple of the sample. Its log-odds of being a fact are the curve's value plus its `bias`.
#[derive(Clone, Copy)]
pub struct CurvePoint {
    pub claim: f32,
    pub is_fact: bool,
    pub bias: f32,
}

/// How a curve treats its top, where chance would otherwise decide what leads a list.
#[derive(Clone, Copy)]
pub struct Smoothing {
    /// The top bin holds as much information as this many triples of the rarer class.
    pub first_bin: f32,
    /// It is pooled with the next unless it is higher by this many standard errors.
    pub least_rise: f32,
    /// Above it, the curve rises at this share of the slope between the top two bins.
    pub onward: f32,
}

/// A rising function from a claim to the log of a confidence. With no knots it is the identity.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    /// Pairs of a claim and its value, ascending.
    knots: Vec<[f32; 2]>,
    /// The slope above the last knot.
    slope: f32,
}

/// One bin, or several that were pooled.
#[derive(Clone, Copy)]
struct PooledBins {
    claim: f32,
    value: f32,
    precision: f32,
    is_pooled: bool,
}

impl PooledBins {
    /// Whether its value is above that of `other` by at least so many `standard_errors`.
    fn exceeds(self, other: Self, standard_errors: f32) -> bool {
        let error = (self.precision.recip() + other.precision.recip()).sqrt();
        self.value >= other.value + standard_errors * error
    }
}

impl Curve {
    /// Fits a curve to `points`. It stays near `base` where they are few.
    ///
    /// When many curves share a base, the one that is highest by chance would fill the list. So a
    /// curve rises above its base only by what exceeds its standard error, and its final slope is
    /// no steeper than the base's.
    pub fn fit(
        points: impl Iterator<Item = CurvePoint>,
        base: &Self,
        smoothing: Smoothing,
    ) -> Self {
        let mut points = Vec::from_iter(points.filter(|point| point.claim > LEAST_CLAIM));
        points.sort_by(|a, b| b.claim.total_cmp(&a.claim));
        let has_base = !base.knots.is_empty();
        let correction = |points, expected: &dyn Fn(f32) -> f32| {
            let (change, precision) = correction(points, expected);
            let luck = if has_base { precision.sqrt().recip() } else { 0.0 };
            (change - change.clamp(0.0, luck), precision)
        };
        let bins = bins(&points, smoothing.first_bin);
        if bins.len() < 2 {
            return base.raised(correction(&points, &|claim| base.at(claim)).0);
        }
        let mut blocks = Vec::<PooledBins>::new();
        for bin in bins {
            let claim = bin[bin.len() / 2].claim;
            let highest = if blocks.is_empty() { claim } else { f32::INFINITY };
            let (change, precision) =
                correction(bin, &|it| base.at(claim) + it.min(highest) - claim);
            let mut block =
                PooledBins { claim, value: base.at(claim) + change, precision, is_pooled: false };
            loop {
                let least_rise = if blocks.len() == 1 { smoothing.least_rise } else { 0.0 };
                let Some(above) = blocks.pop_if(|above| !above.exceeds(block, least_rise)) else {
                    break;
                };
                let precision = above.precision + block.precision;
                let sum = above.value * above.precision + block.value * block.precision;
                block = PooledBins { value: sum / precision, precision, is_pooled: true, ..block };
            }
            blocks.push(block);
        }
        let slope = match blocks[..] {
            [top, next, ..] if !top.is_pooled && top.claim > next.claim => {
                let slope = ((top.value - next.value) / (top.claim - next.claim)).min(1.0);
                (smoothing.onward * slope)
                    .min((base.at(top.claim + 0.5) - base.at(top.claim)) * 2.0)
            }
            _ => 0.0,
        };
        Self { knots: blocks.iter().rev().map(|it| [it.claim, it.value]).collect(), slope }
    }

    fn raised(&self, change: f32) -> Self {
        match self.knots.is_empty() {
            true => Self { knots: vec![[0.0, change]], slope: 1.0 },
            false => {
                Self { knots: self.knots.iter().map(|&[x, y]| [x, y + change]).collect(), ..*self }
            }
        }
    }

    pub fn at(&self, claim: f32) -> f32 {
        let (below, above) =
            self.knots.split_at(self.knots.partition_point(|knot| knot[0] <= claim));
        match (below.last(), above.first()) {
            (None, None) => claim,
            (None, Some([x, y])) => y + claim - x,
            (Some([x, y]), Some([next_x, next_y])) => y + (next_y - y) * (claim - x) / (next_x - x),
            // Extrapolate in log-odds, so that the confidence levels off near 1.
            (Some([x, y]), None) => {
                let (last, further) = (y.exp().min(SUREST), claim - x);
                let rise = self.slope * further / (1.0 - last.min(0.6));
                y + (sigmoid(logit(last) + rise) / last).ln() + LEAST_SLOPE * further.ln_1p()
            }
        }
    }
}

/// Cuts sorted `points` into bins of growing size. The remainder joins the last bin.
fn bins(points: &[CurvePoint], first: f32) -> Vec<&[CurvePoint]> {
    let (mut ends, mut wanted, mut counts) = (vec![0], first, [0.0f32; 2]);
    for (place, point) in points.iter().enumerate() {
        counts[usize::from(point.is_fact)] += 1.0;
        if counts[0] * counts[1] >= wanted * (counts[0] + counts[1]) {
            ends.push(place + 1);
            (wanted, counts) = (wanted * GROWTH, [0.0; 2]);
        }
    }
    ends.truncate(ends.len().max(2) - 1);
    ends.push(points.len());
    ends.windows(2).map(|ends| &points[ends[0]..ends[1]]).collect()
}

/// The shift of the `expected` log-odds that best fits `points`, and the shift's precision.
fn correction(points: &[CurvePoint], expected: impl Fn(f32) -> f32) -> (f32, f32) {
    let (mut change, mut precision) = (0.0, TRUST);
    for _ in 0..8 {
        let mut surplus = -TRUST * change;
        precision = TRUST;
        for point in points {
            let chance = sigmoid(expected(point.claim) + change + point.bias);
            surplus += f32::from(point.is_fact) - chance;
            precision += chance * (1.0 - chance);
        }
        change += (surplus / precision).clamp(-1.0, 1.0);
    }
    (change, precision)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random::stream;

    /// The curve of points whose true value at each claim is `truth`.
    fn fitted(count: usize, truth: fn(f32) -> f32) -> Curve {
        fitted_with(1, 0.0, count, truth)
    }

    fn fitted_with(seed: u64, least_rise: f32, count: usize, truth: fn(f32) -> f32) -> Curve {
        let mut random = stream(seed, "test", &[]);
        let point = |_| {
            let claim = random.random_range(-4.0..1.0);
            CurvePoint {
                claim,
                is_fact: random.random::<f32>() < sigmoid(truth(claim) + 1.0),
                bias: 1.0,
            }
        };
        let smoothing = Smoothing { first_bin: 150.0, least_rise, onward: 0.5 };
        Curve::fit((0..count).map(point), &Curve::default(), smoothing)
    }

    #[test]
    fn it_levels_off_where_the_points_do_and_never_falls() {
        let curve = fitted(60_000, |claim| claim.min(-1.0));
        for (claim, value) in [(-3.0, -3.0), (-2.0, -2.0), (0.0, -1.0), (0.9, -1.0)] {
            assert!((curve.at(claim) - value).abs() < 0.2, "{claim}: {curve:?}");
        }
        let values = Vec::from_iter((-80..80).map(|step| curve.at(step as f32 / 10.0)));
        assert!(values.is_sorted_by(|a, b| a < b), "{curve:?}");
    }

    #[test]
    fn a_rise_that_must_be_beyond_chance_keeps_a_flat_top_nearer_the_truth() {
        let excess = |least_rise| {
            let curve = |seed| fitted_with(seed, least_rise, 30_000, |claim| claim.min(-1.0));
            (0..20).map(|seed| curve(seed).at(1.0) + 1.0).sum::<f32>() / 20.0
        };
        assert!(excess(2.0) < excess(0.0) - 0.01, "{} and {}", excess(2.0), excess(0.0));
    }

    #[test]
    fn a_few_points_leave_it_near_its_base() {
        assert!((fitted(3, |_| -3.0).at(-0.5) + 0.5).abs() < 0.4);
        assert_eq!(fitted(0, |_| 0.0).at(-2.0), -2.0);
    }
}
