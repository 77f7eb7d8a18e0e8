//! The training curves of `metrics.jsonl`, in percentages of a chart's width and height.

use std::path::Path;

use minijinja::{Value, context};
use serde::Deserialize;

use crate::error::{Error, Result};
use crate::ingest::Lines;

/// A longer curve is averaged down to this many points, since single steps are mostly noise.
const MAX_POINTS: usize = 40;
/// A curve with at most this many points shows each as a dot.
const MAX_DOTS: usize = 30;

#[derive(Deserialize)]
struct Point {
    series: String,
    /// JSON has `null` for a value that was not finite.
    value: Option<f64>,
    seconds: f64,
}

/// Returns one chart for each series. The x axis is time, since steps differ between series.
pub fn read(path: &Path) -> Result<Vec<Value>> {
    if !path.exists() {
        return Ok(Vec::new());
    }
    let (mut lines, mut all) = (Lines::open(path)?, Vec::<(String, Vec<[f64; 2]>)>::new());
    while let Some(line) = lines.read()? {
        let broken = |cause| -> Error { line.error(format!("{cause}; delete the line")) };
        let Point { series, value, seconds } = serde_json::from_str(line.text).map_err(broken)?;
        let Some(value) = value else { continue };
        match all.iter_mut().find(|(name, _)| *name == series) {
            Some((_, points)) => points.push([seconds, value]),
            None => all.push((series, vec![[seconds, value]])),
        }
    }
    Ok(all.iter().map(|(name, points)| chart(name, points)).collect())
}

fn chart(name: &str, points: &[[f64; 2]]) -> Value {
    let mean = |some: &[[f64; 2]]| {
        [0, 1].map(|axis| some.iter().map(|point| point[axis]).sum::<f64>() / some.len() as f64)
    };
    let points: Vec<_> =
        points.rchunks(points.len().div_ceil(MAX_POINTS)).rev().map(mean).collect();
    let [x, y] = [0, 1].map(|axis| Axis::around(points.iter().map(|point| point[axis])));
    let placed: Vec<_> =
        points.iter().map(|point| (x.percent(point[0]), y.percent(point[1]))).collect();
    context! {
        name => name.replace('_', " ").replace("mrr", "MRR"),
        last => points[points.len() - 1][1],
        line => placed.iter().map(|(x, y)| format!("{x:.2},{:.2} ", 100.0 - y)).collect::<String>(),
        dots => if placed.len() <= MAX_DOTS { placed } else { Vec::new() },
        x_ticks => x.ticks(),
        y_ticks => y.ticks(),
    }
}

/// An axis whose ticks are at the multiples `first..=first + steps` of a round `step`.
struct Axis {
    step: f64,
    first: f64,
    steps: f64,
}

impl Axis {
    fn around(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = values
            .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        let rough = (high - low).max(high.abs() / 1000.0).max(1e-3) / 4.0;
        let power = 10f64.powf(rough.log10().floor());
        let step = power
            * [1.0, 2.0, 5.0].into_iter().find(|round| round * power >= rough).unwrap_or(10.0);
        let first = (low / step).floor();
        Self { step, first, steps: ((high / step).ceil() - first).max(1.0) }
    }

    fn percent(&self, value: f64) -> f64 {
        100.0 * (value / self.step - self.first) / self.steps
    }

    /// The place and the label of each tick.
    fn ticks(&self) -> Vec<(f64, String)> {
        let places = (-self.step.log10()).ceil() as usize;
        let values = (0..=self.steps as u8).map(|tick| (self.first + f64::from(tick)) * self.step);
        values.map(|value| (self.percent(value), format!("{value:.places$}"))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_enclose_the_values() {
        let labels = |values: &[f64]| {
            let ticks = Axis::around(values.iter().copied()).ticks();
            ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>()
        };
        assert_eq!(labels(&[0.31, 0.47]), ["0.30", "0.35", "0.40", "0.45", "0.50"]);
        assert_eq!(labels(&[3.0, 170.0]), ["0", "50", "100", "150", "200"]);
        assert_eq!(labels(&[0.0]), ["0.0000", "0.0005"]);
    }
}
