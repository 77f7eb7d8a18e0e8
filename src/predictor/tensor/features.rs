//! What the rules of a batch reach, with its features.

use tch::{Kind, Tensor};

use crate::ground::tensor::{Array, DeviceBatch, ROW_BYTES, Reach, TooLarge};
use crate::ground::{BACKWARD, CHANNELS, COUNT, FORWARD, Task};
use crate::predictor::Features;
use crate::predictor::features::{
    BEND, FIELDS, FOURTH_ROOT_BIAS, LOG_UNIT, SIMILARITY_SCALE, TEMPERATURE, WALK_UNIT,
};

/// How many temporary rows for each hit the rounding of one channel needs at its peak.
const ROUNDING_ROWS: usize = 8;

/// The hits of a batch. A *hit* is one rule reaching one entity on one tile. The hits of each
/// [`Reach`] are contiguous.
pub struct Grounded {
    pub reaches: Vec<Reach>,
    /// For each hit, its index in `reaches`, and its entity.
    pub owners: Array,
    pub entities: Array,
    /// For each channel that has a feature, each hit's *level*: its feature in [`unit()`]s.
    pub levels: Vec<Array>,
    /// The edges that each task visited.
    pub visited: Vec<u64>,
}

impl Grounded {
    pub fn new(batch: DeviceBatch, tasks: &[Task], features: Features) -> Result<Self, TooLarge> {
        let channels = match features {
            Features::Counts | Features::Reached => 1,
            Features::Damped | Features::Sharpened => features.channels(),
        };
        let counts_alone = channels == 1 && tasks.iter().all(|task| task.trie.is_exact());
        let (mut reaches, mut entities) = (Vec::new(), Vec::new());
        let mut levels: Vec<Vec<Array>> = (0..channels).map(|_| Vec::new()).collect();
        let visited = batch.ground(tasks, if counts_alone { 1 } else { CHANNELS }, |hits| {
            batch.limit.allow(hits.entities.len() * (channels + ROUNDING_ROWS) * ROW_BYTES)?;
            for (channel, values) in hits.channels.into_iter().take(channels).enumerate() {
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
            visited,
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
        Features::Sharpened if is_walk(channel) => WALK_UNIT,
        Features::Sharpened => LOG_UNIT,
    }
}

/// The codes of [`Features::encode`], from the `levels` of each channel.
pub fn encode(features: Features, levels: impl Iterator<Item = Array>) -> Array {
    let whole = |levels: &Tensor| levels.to_kind(Kind::Int64);
    let field = |(channel, levels): (usize, Array)| match features {
        Features::Counts | Features::Reached => levels.map(|it| whole(&it.view_dtype(Kind::Int))),
        Features::Damped => levels.map(whole) * (1i64 << FIELDS[channel].0),
        Features::Sharpened => {
            let bytes =
                if is_walk(channel) { levels.map(Tensor::sqrt).map(Tensor::round) } else { levels };
            bytes.map(whole) * (1i64 << (8 * channel))
        }
    };
    levels
        .enumerate()
        .map(field)
        .reduce(|sum, field| sum + &field)
        .expect("paths are always counted")
}

fn is_walk(channel: usize) -> bool {
    channel == FORWARD || channel == BACKWARD
}

/// The levels of one channel's `values`, by the arithmetic of [`Features::encode`].
fn rounded(features: Features, channel: usize, values: Array) -> Array {
    let steps = |unrounded: Array, steps: f32, largest: u32| {
        let levels = (unrounded * f64::from(steps)).map(Tensor::round);
        levels.map(|levels| levels.clamp_max(f64::from(largest)))
    };
    match (features, channel) {
        (Features::Counts, _) => values,
        (Features::Reached, _) => values.map(|counts| counts.clamp_max(1.0)),
        (Features::Damped, _) => {
            let (_, largest, unit) = FIELDS[channel];
            let unrounded =
                if is_walk(channel) { values.map(Tensor::sqrt) * 3.0 } else { damped(values) };
            steps(unrounded, unit.recip(), largest)
        }
        (Features::Sharpened, COUNT) => steps(damped(values), LOG_UNIT.recip(), 255),
        (Features::Sharpened, FORWARD | BACKWARD) => {
            let quarters = values.map(|it| it.view_dtype(Kind::Int).floor_divide_scalar(4));
            let roots =
                (quarters + i64::from(FOURTH_ROOT_BIAS)).map(|it| it.view_dtype(Kind::Float));
            let bytes = steps(roots, 255.0, 255);
            &bytes * &bytes
        }
        (Features::Sharpened, _) => {
            steps(damped(values * f64::from(SIMILARITY_SCALE)), LOG_UNIT.recip(), 255)
        }
    }
}

fn damped(counts: Array) -> Array {
    let (mantissa, exponent) = (counts + 1.0).map_to_two(Tensor::frexp);
    let fraction = mantissa * 2.0 - 1.0;
    let bend = &fraction * f64::from(-BEND) + f64::from(1.0 + BEND);
    (fraction * &bend + &(exponent - 1)) * 0.5
}
