//! What the rules of a batch reach, with its features.

use tch::Tensor;

use crate::ground::tensor::{Array, Batch, Effort, ROW_BYTES, Reach, Task, TooLarge};
use crate::ground::{CHANNELS, COUNT};
use crate::predictor::Features;
use crate::predictor::features::{BEND, FIELDS, TEMPERATURE};

/// The rows of lanes that rounding one channel holds at once.
const ROUNDING_ROWS: usize = 6;

/// A *hit* is one rule reaching one entity on one tile. Those of each [`Reach`] stand together.
pub struct Grounded {
    pub reaches: Vec<Reach>,
    /// For each hit, the place of its reach, and its entity.
    pub owners: Array,
    pub entities: Array,
    /// For each channel that has a feature, each hit's in its [`unit`]s.
    pub levels: Vec<Array>,
    /// For each task.
    pub efforts: Vec<Effort>,
}

impl Grounded {
    pub fn new(batch: Batch, tasks: &[Task], features: Features) -> Result<Self, TooLarge> {
        let channels = if features == Features::Damped { CHANNELS } else { 1 };
        let (mut reaches, mut entities) = (Vec::new(), Vec::new());
        let mut levels: Vec<Vec<Array>> = (0..channels).map(|_| Vec::new()).collect();
        let efforts = batch.ground(tasks, channels, |hits| {
            batch.limit.allow(hits.entities.len() * (channels + ROUNDING_ROWS) * ROW_BYTES)?;
            for (channel, values) in hits.channels.into_iter().enumerate() {
                levels[channel].push(rounded(features, channel, values));
            }
            reaches.extend(hits.reaches);
            entities.push(hits.entities);
            Ok(())
        })?;
        let hits = reaches.iter().map(|reach| reach.rows).sum();
        batch.limit.allow(hits * (channels * ROW_BYTES + 3 * size_of::<i64>()))?;
        let rows = Array::indices(batch.index.device, reaches.iter().map(|reach| reach.rows));
        Ok(Self {
            owners: rows.repeat_places(hits),
            entities: Array::concat(&entities),
            levels: levels.into_iter().map(|lengths| Array::concat(&lengths)).collect(),
            reaches,
            efforts,
        })
    }

    pub fn hits(&self) -> usize {
        self.entities.len()
    }
}

/// What one level of `channel` is worth as a feature.
pub fn unit(features: Features, channel: usize) -> f32 {
    match features {
        Features::Counts => TEMPERATURE.recip(),
        Features::Reached => 1.0,
        Features::Damped => FIELDS[channel].2,
    }
}

/// The levels of one channel's `values`, by the arithmetic of [`Features::encode`].
fn rounded(features: Features, channel: usize, values: Array) -> Array {
    let unrounded = match (features, channel) {
        (Features::Counts, _) => return values,
        (Features::Reached, _) => return values.map(|counts| counts.clamp_max(1.0)),
        (Features::Damped, COUNT) => {
            let (mantissa, exponent) = (values + 1.0).map_to_two(Tensor::frexp);
            let fraction = mantissa * 2.0 - 1.0;
            let bend = &fraction * f64::from(-BEND) + f64::from(1.0 + BEND);
            (fraction * &bend + &(exponent - 1)) * 0.5
        }
        (Features::Damped, _) => values.map(Tensor::sqrt) * 3.0,
    };
    let (_, largest, unit) = FIELDS[channel];
    let levels = (unrounded * f64::from(unit.recip())).map(Tensor::round);
    levels.map(|levels| levels.clamp_max(f64::from(largest)))
}
