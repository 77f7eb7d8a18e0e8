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
/// Above the top bin, the curve rises at this share of the slope between the top two bins.
const ONWARD: f32 = 0.5;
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

impl Curve {
    /// Fits a curve to `points`. It stays near `base` where they are few. The top bin holds as much
    /// information as `first_bin` triples of the rarer class.
    ///
    /// When many curves share a base, the one that is highest by chance would fill the list. So a
    /// curve rises above its base only by what exceeds its standard error, and its final slope is
    /// no steeper than the base's.
    pub fn fit(points: impl Iterator<Item = CurvePoint>, base: &Self, first_bin: f32) -> Self {
        let mut points = Vec::from_iter(points.filter(|point| point.claim > LEAST_CLAIM));
        points.sort_by(|a, b| b.claim.total_cmp(&a.claim));
        let has_base = !base.knots.is_empty();
        let correction = |points, expected: &dyn Fn(f32) -> f32| {
            let (change, precision) = correction(points, expected);
            let luck = if has_base { precision.sqrt().recip() } else { 0.0 };
            (change - change.clamp(0.0, luck), precision)
        };
        let bins = bins(&points, first_bin);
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
            while let Some(above) = blocks.pop_if(|above| above.value < block.value) {
                let precision = above.precision + block.precision;
                let sum = above.value * above.precision + block.value * block.precision;
                block = PooledBins { value: sum / precision, precision, is_pooled: true, ..block };
            }
            blocks.push(block);
        }
        let slope = match blocks[..] {
            [top, next, ..] if !top.is_pooled && top.claim > next.claim => {
                let slope = ONWARD * ((top.value - next.value) / (top.claim - next.claim)).min(1.0);
                slope.min((base.at(top.claim + 0.5) - base.at(top.claim)) * 2.0)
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
        let mut random = stream(1, "test", &[]);
        let point = |_| {
            let claim = random.random_range(-4.0..1.0);
            CurvePoint {
                claim,
                is_fact: random.random::<f32>() < sigmoid(truth(claim) + 1.0),
                bias: 1.0,
            }
        };
        Curve::fit((0..count).map(point), &Curve::default(), 150.0)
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
    fn a_few_points_leave_it_near_its_base() {
        assert!((fitted(3, |_| -3.0).at(-0.5) + 0.5).abs() < 0.4);
        assert_eq!(fitted(0, |_| 0.0).at(-2.0), -2.0);
    }
}
