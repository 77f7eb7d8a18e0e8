//! Numbers and dates as intervals.
//!
//! *Bands* cut an attribute into many parts of equal size, and overlap by half, so that two
//! entities with close values share one or two. *Ranges* are few and wide. Their ends are where the
//! answers of some relation change, found by splitting on entropy (Fayyad and Irani, 1993).

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::cells::Cells;
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{Aspect, EntityId, Graph, RelationId, Value};
use crate::ingest::{AttributeKind, NumberNotation};

/// `n` values are cut into about `HALVES * sqrt(n)` half-bands.
const HALVES: f64 = 1.3;
/// Ranges are learned on `HEADS` heads of a relation, to separate its `CLASSES` commonest answers.
const HEADS: usize = 4000;
const CLASSES: usize = 16;
/// The greatest depth of the recursive splitting.
const DEPTH: usize = 3;
/// A split must gain this many nats beyond its description length, since thousands are tried.
const MARGIN: f64 = 10.0;
/// Among the cuts that gain within this many nats of the best, the roundest number is taken.
const LATITUDE: f64 = 2.0;
const MOST_RANGES: usize = 32;

/// The numbers that are `above` one end and `up_to` the other. Either may be infinite.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    above: f64,
    up_to: f64,
}

/// The bands and ranges of one attribute.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Intervals {
    notation: NumberNotation,
    /// Where one half of a band ends and the next starts, ascending.
    cuts: Vec<f64>,
    ranges: Vec<Interval>,
}

/// For each entity, its number and the class of its answer.
type Sample = [(f64, usize)];

impl Intervals {
    /// Learns the intervals of each attribute whose kind is a quantity. Collective.
    pub fn learn<'a>(
        cluster: &Cluster,
        graph: &Graph,
        cells: &Cells,
        kinds: &[(&'a str, AttributeKind)],
    ) -> Result<BTreeMap<&'a str, Self>> {
        let (mut all, mut by_entity) = (Vec::new(), FxHashMap::<_, Vec<_>>::default());
        for &(attribute, kind) in kinds {
            let AttributeKind::Quantity(notation) = kind else { continue };
            let numbers = cells.columns[attribute]
                .iter()
                .filter_map(|it| Some((it.entity, notation.read(&it.value)?)));
            let numbers = Vec::from_iter(numbers);
            numbers.iter().for_each(|&(entity, it)| {
                by_entity.entry(entity).or_default().push((all.len(), it))
            });
            let cuts = cuts(numbers.into_iter().map(|(_, number)| number).collect());
            all.push((attribute, Self { notation, cuts, ranges: Vec::new() }));
        }
        let jobs = Jobs::alike(if all.is_empty() { 0 } else { graph.trained_relations() });
        let mut found =
            cluster.map(&jobs, |job| Ok(ranges(graph, RelationId::new(job), &by_entity)))?.concat();
        found.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        for FoundCuts { column, range, .. } in found {
            let ranges = &mut all[column].1.ranges;
            if ranges.len() < MOST_RANGES && !ranges.contains(&range) {
                ranges.push(range);
            }
        }
        Ok(all.into_iter().collect())
    }

    pub fn aspects(&self) -> Vec<Aspect> {
        let has = [(Aspect::Band, self.cuts.len()), (Aspect::Range, self.ranges.len())];
        has.into_iter().filter(|&(_, count)| count > 0).map(|(aspect, _)| aspect).collect()
    }

    /// The bands and the ranges that hold the number in `cell`.
    pub fn around(&self, cell: &str) -> Vec<(Aspect, Interval)> {
        let Some(number) = self.notation.read(cell) else { return Vec::new() };
        let half = self.cuts.partition_point(|&cut| cut < number);
        let band = |last: usize| Interval {
            above: last
                .checked_sub(2)
                .and_then(|cut| self.cuts.get(cut))
                .copied()
                .unwrap_or(f64::NEG_INFINITY),
            up_to: self.cuts.get(last).copied().unwrap_or(f64::INFINITY),
        };
        let bands = [half, half + 1]
            .map(band)
            .into_iter()
            .filter(|it| it.above.is_finite() || it.up_to.is_finite());
        let ranges = self.ranges.iter().filter(|it| it.above < number && number <= it.up_to);
        bands.map(|it| (Aspect::Band, it)).chain(ranges.map(|&it| (Aspect::Range, it))).collect()
    }

    /// The name of the value node for an `interval` of this `attribute`.
    pub fn name(&self, attribute: &str, interval: Interval) -> String {
        let end = |end: f64| if end.is_finite() { self.notation.write(end) } else { String::new() };
        format!("{attribute} {}..{}", end(interval.above), end(interval.up_to))
    }

    pub fn value(&self, interval: Interval) -> Value {
        let end = |end: f64| end.is_finite().then(|| self.notation.write(end));
        Value::Interval { above: end(interval.above), up_to: end(interval.up_to) }
    }
}

fn cuts(mut numbers: Vec<f64>) -> Vec<f64> {
    numbers.sort_unstable_by(f64::total_cmp);
    let size = ((numbers.len() as f64).sqrt() / HALVES).ceil() as usize;
    let (mut cuts, mut start) = (Vec::new(), 0);
    for end in 1..numbers.len() {
        if end - start >= size && numbers[end - 1] < numbers[end] {
            cuts.push(roundest(numbers[end - 1], numbers[end]));
            start = end;
        }
    }
    cuts
}

/// The number with the fewest digits that is at least `low` and below `high`.
fn roundest(low: f64, high: f64) -> f64 {
    let largest = low.abs().max(high.abs()).log10().ceil() as i32;
    let multiple =
        |power: i32| format!("{}e{power}", (low / 10f64.powi(power)).ceil()).parse().ok();
    let mut multiples = (largest - 15..=largest).rev().filter_map(multiple);
    multiples.find(|it: &f64| (low..high).contains(it)).unwrap_or(low) + 0.0
}

#[derive(Clone, Serialize, Deserialize)]
struct FoundCuts {
    column: usize,
    range: Interval,
    gain: f64,
}

/// The ranges that tell the answers of `relation` apart. `numbers` has each entity's numbers, with
/// their column indices.
fn ranges(
    graph: &Graph,
    relation: RelationId,
    numbers: &FxHashMap<EntityId, Vec<(usize, f64)>>,
) -> Vec<FoundCuts> {
    let (edges, askers) = (graph.edges(relation), graph.edges(relation.inverse()));
    let heads = edges.rows().step_by(edges.sources().len().div_ceil(HEADS).max(1));
    let mut commonest =
        Vec::from_iter(askers.rows().map(|(answer, heads)| (Reverse(heads.len()), answer)));
    commonest.sort_unstable();
    let mut samples = BTreeMap::<usize, Vec<_>>::new();
    for (head, answers) in heads {
        let class =
            commonest.iter().take(CLASSES).position(|(_, it)| answers.binary_search(it).is_ok());
        for &(column, number) in numbers.get(&head).into_iter().flatten() {
            samples.entry(column).or_default().push((number, class.unwrap_or(CLASSES)));
        }
    }
    let mut found = Vec::new();
    for (column, mut sample) in samples {
        sample.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut cuts = vec![f64::NEG_INFINITY];
        let gain = split(&sample, DEPTH, &mut cuts);
        cuts.push(f64::INFINITY);
        let ranges = cuts.windows(2).map(|ends| Interval { above: ends[0], up_to: ends[1] });
        found.extend(ranges.filter(|_| gain > 0.0).map(|range| FoundCuts { column, range, gain }));
    }
    found
}

/// Appends to `cuts` where a sorted `sample` is best split, ascending, and returns the nats gained.
fn split(sample: &Sample, depth: usize, cuts: &mut Vec<f64>) -> f64 {
    let (mut below, mut above) = ([0.0; CLASSES + 1], [0.0; CLASSES + 1]);
    sample.iter().for_each(|&(_, class)| above[class] += 1.0);
    let (whole, classes) = (entropy(&above), above.iter().filter(|&&count| count > 0.0).count());
    let mut gains = vec![f64::NEG_INFINITY; sample.len()];
    for place in (1..sample.len()).filter(|_| depth > 0 && classes > 1) {
        let (number, class) = sample[place - 1];
        (below[class], above[class]) = (below[class] + 1.0, above[class] - 1.0);
        if number < sample[place].0 {
            gains[place] = whole - entropy(&below) - entropy(&above);
        }
    }
    let best = gains.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if best < MARGIN + (classes + 1) as f64 / 2.0 * (sample.len().max(1) as f64).ln() {
        return 0.0;
    }
    let peak = gains.iter().position(|&gain| gain == best).expect("the best is one of them");
    let is_near = |place: &usize| gains[*place] >= best - LATITUDE;
    let first = (1..=peak).rev().take_while(is_near).last().unwrap_or(peak);
    let last = (peak..sample.len()).take_while(is_near).last().unwrap_or(peak);
    let cut = roundest(sample[first - 1].0, sample[last].0);
    let (low, high) = sample.split_at(sample.partition_point(|&(number, _)| number <= cut));
    let of_low = split(low, depth - 1, cuts);
    cuts.push(cut);
    best + of_low + split(high, depth - 1, cuts)
}

/// The entropy of these class `counts` times their total, in nats.
fn entropy(counts: &[f64]) -> f64 {
    let total: f64 = counts.iter().sum();
    counts.iter().filter(|&&count| count > 0.0).map(|count| count * (total / count).ln()).sum()
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    fn cuts_for(class: impl Fn(f64, bool) -> bool) -> Vec<f64> {
        let (mut random, mut cuts) = (crate::random::stream(0, "test", &[]), Vec::new());
        let numbers = (0..800).map(|step| 20_037.0 + 100.0 * f64::from(step));
        let sample = numbers.map(|it| (it, usize::from(class(it, random.random_bool(0.05)))));
        split(&Vec::from_iter(sample), DEPTH, &mut cuts);
        cuts
    }

    #[test]
    fn a_range_ends_at_a_round_number_where_the_answers_change_and_never_in_noise() {
        assert_eq!(cuts_for(|it, is_noise| (it > 60_000.0) != is_noise), [60_000.0]);
        assert_eq!(cuts_for(|it, _| (30_000.0..45_000.0).contains(&it)), [30_000.0, 45_000.0]);
        assert_eq!(cuts_for(|_, is_noise| is_noise), [0.0; 0]);
    }

    #[test]
    fn the_roundest_number_is_found_at_any_scale() {
        let gaps = [(59_970.0, 60_120.0), (-0.3, 0.2), (0.28, 0.31), (1.0, 2.0), (-17.0, -12.0)];
        assert_eq!(gaps.map(|(low, high)| roundest(low, high)), [60_000.0, 0.0, 0.3, 1.0, -17.0]);
    }

    #[test]
    fn close_numbers_share_a_band_and_far_ones_none() {
        let cuts = cuts((0..400).map(f64::from).collect());
        let intervals =
            Intervals { notation: NumberNotation::DecimalPoint, cuts, ranges: Vec::new() };
        let share = |one: i32, other: i32| {
            let [one, other] = [one, other].map(|it| intervals.around(&it.to_string()));
            one.iter().any(|band| other.contains(band))
        };
        assert!((-5..400).all(|it| share(it, it + 10)) && (0..340).all(|it| !share(it, it + 50)));
    }
}
