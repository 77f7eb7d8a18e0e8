//! From what a regression claims to what the list shows.
//!
//! The first rows of a list are those that the regression likes best, so its errors gather there, all in
//! one direction. A curve cuts the sample into bins from the top, each with enough facts and unstated
//! triples to tell their ratio, and pools neighbours until that ratio never falls. Where more evidence
//! brings no more facts, the curve is then flat.

use serde::{Deserialize, Serialize};

use super::features::{logit, sigmoid};

/// Each bin is this much larger than the one above it.
const GROWTH: f32 = 1.3;
/// The precision of the prior that a bin agrees with the base.
const TRUST: f32 = 20.0;
/// Beyond a last bin that is higher than the next, it rises at this share of their slope.
const ONWARD: f32 = 0.5;
/// Lower claims than this do not shape a curve.
const LEAST_CLAIM: f32 = -4.0;
/// A flat curve still rises this much, so that it keeps the order.
const LEAST_SLOPE: f32 = 0.02;
const SUREST: f32 = 0.95;

/// One triple of the sample. Its log-odds of being a fact are the curve's value and its `bias`.
#[derive(Clone, Copy)]
pub struct Point {
    pub claim: f32,
    pub is_fact: bool,
    pub bias: f32,
}

/// A rising function from a claim to the log of a confidence. With no knots it is the identity.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    /// Each a claim and its value, ascending.
    knots: Vec<[f32; 2]>,
    /// How it goes on beyond the last.
    slope: f32,
}

/// One bin, or several that were pooled.
#[derive(Clone, Copy)]
struct Block {
    claim: f32,
    value: f32,
    precision: f32,
    is_pooled: bool,
}

impl Curve {
    /// The curve of these `points`, which stays near `base` where they are few. Its first bin is worth
    /// `first_bin` triples of the rarer class.
    ///
    /// Of many curves on one base, the luckiest would fill the list. So each rises above it only by what
    /// is beyond its standard error, and ends no steeper.
    pub fn fit(points: impl Iterator<Item = Point>, base: &Self, first_bin: f32) -> Self {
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
        let mut blocks = Vec::<Block>::new();
        for bin in bins {
            let claim = bin[bin.len() / 2].claim;
            let highest = if blocks.is_empty() { claim } else { f32::INFINITY };
            let (change, precision) =
                correction(bin, &|it| base.at(claim) + it.min(highest) - claim);
            let mut block =
                Block { claim, value: base.at(claim) + change, precision, is_pooled: false };
            while let Some(above) = blocks.pop_if(|above| above.value < block.value) {
                let precision = above.precision + block.precision;
                let sum = above.value * above.precision + block.value * block.precision;
                block = Block { value: sum / precision, precision, is_pooled: true, ..block };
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
            // A chance bends towards 1.
            (Some([x, y]), None) => {
                let (last, further) = (y.exp().min(SUREST), claim - x);
                let rise = self.slope * further / (1.0 - last.min(0.6));
                y + (sigmoid(logit(last) + rise) / last).ln() + LEAST_SLOPE * further.ln_1p()
            }
        }
    }
}

/// Cuts up `points`. What is left over joins the last bin.
fn bins(points: &[Point], first: f32) -> Vec<&[Point]> {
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

/// What must be added to the `expected` value of each claim to fit the `points`, and the precision of that.
fn correction(points: &[Point], expected: impl Fn(f32) -> f32) -> (f32, f32) {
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
            Point {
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
