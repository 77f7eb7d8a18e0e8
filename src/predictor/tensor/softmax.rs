//! The loss of eq. 6 for a batch, and its slopes. The native [`softmax`](crate::predictor::softmax)
//! gives the mathematics.

use tch::{Kind, Tensor};

use super::Case;
use super::features::unit;
use super::scoring::Scored;
use crate::ground::tensor::Array;
use crate::ground::{CHANNELS, LANES, Lanes};
use crate::predictor::groundings::EXCLUDED;
use crate::predictor::prior::PRIORS;
use crate::predictor::{Form, Scope};

/// A query's *pull* is the factor from its candidates' exponentials to their slopes. A pull below
/// this is zeroed, as it would only make subnormal slopes.
const WEAKEST_PULL: f64 = 1e-9;
/// The least argument of an exponential, which also avoids subnormal numbers.
const LEAST_POWER: f64 = -60.0;

/// The derivatives of a batch's loss, on the host.
pub struct Slopes {
    /// Each tile's loss, and its gradient in the weights of the priors.
    pub losses: Vec<f32>,
    pub priors: Vec<[f32; PRIORS]>,
    pub handicaps: Vec<f32>,
    /// For each reach, the slope of each lane's loss at each of the rule's weights.
    pub rules: Vec<[Lanes; CHANNELS]>,
}

/// For each tile, the entities that are not candidates, summed into one term of the softmax.
struct Others {
    best: Array,
    /// The sum of `exp(score - best)` over them, and the sum of their features weighted by it.
    mass: Array,
    features: Array,
}

/// The held-out answers.
struct Answers {
    tiles: Vec<usize>,
    /// Each answer's flat index in a `[tiles, LANES]` array, and in a `[candidates, LANES]` array.
    queries: Array,
    cells: Array,
}

pub fn differentiate(scored: &Scored, cases: &[Case], form: Form) -> Slopes {
    let (device, tiles) = (scored.scores.device(), scored.nearby.len());
    let by_tile = scored.by_tile();
    let handicaps = Vec::from_iter(cases.iter().map(|case| case.rules.handicap_in(form.scope)));
    let handicaps = Array::upload(device, &handicaps).rows_of(1);
    let (others, answers) = (Others::new(scored, form.scope, &handicaps), Answers::new(scored));
    let is_unreached = scored.is_unreached();
    let scores = match form.scope {
        Scope::Reached => scored.scores.filled(&is_unreached, EXCLUDED),
        Scope::All | Scope::Favoured => {
            &scored.scores - &(handicaps.take(&scored.tiles) * &is_unreached)
        }
    };

    let is_known = scored.is_marked(|nearby| nearby.known);
    let rivals = scores.filled(&is_known, EXCLUDED);
    let best = by_tile.maxima(&rivals).zip(&others.best, Tensor::maximum);
    let shares = exp(rivals - &best.take(&scored.tiles)).filled(&is_known, 0.0);
    let others_share = exp(&others.best - &best);
    let mass = by_tile.sums(&shares) + &(&others_share * &others.mass);

    let own = scores.flat().take(&answers.cells);
    let mass = mass.flat().take(&answers.queries);
    let is_contested = own.map(|own| own.gt(f64::from(EXCLUDED))) & &mass.is_positive();
    let is_uncontested = is_contested.map(Tensor::logical_not);
    let mass = mass.filled(&is_uncontested, 1.0);
    let lead = own - &best.flat().take(&answers.queries) - &mass.map(Tensor::log);
    let log_p = log_sigmoid(&lead).filled(&is_uncontested, 0.0);
    let at_answers = log_p.map(Tensor::exp) - 1.0;

    let none = Array::zeros(device, tiles, LANES).flat();
    let pulls = none.add_at(&answers.queries, &(&at_answers / &mass * -1.0)).rows_of(LANES);
    let pulls = pulls.filled(&pulls.map(|pulls| pulls.le(WEAKEST_PULL)), 0.0);
    let slopes = shares * &pulls.take(&scored.tiles);
    let slopes = slopes.flat().add_at(&answers.cells, &at_answers).rows_of(LANES);

    let features = scored.census.features.take(&scored.profiles) * &lane_sums(&slopes);
    let of_others = &others.features * &lane_sums(&(others_share * &pulls));
    let at_profiles = by_tile.sums(&features) + &of_others;
    let at_nearby = slopes.take(&scored.of_nearby);
    let at_reached = by_tile.sums(&lane_sums(&slopes.filled(&is_unreached, 0.0)));
    let at_handicaps = at_reached * f64::from(form.scope == Scope::Favoured);
    let all = [&log_p, &at_profiles, &at_nearby, &at_handicaps, &at_rules(scored, &slopes)];
    let [log_p, at_profiles, at_nearby, handicaps, at_rules] = Array::download::<f32, 5>(all);

    let mut losses = vec![0.0; tiles];
    answers.tiles.iter().zip(log_p).for_each(|(&tile, log_p)| losses[tile] -= log_p);
    let mut rules = vec![[Lanes::ZERO; CHANNELS]; scored.grounded.reaches.len()];
    for (row, &lanes) in at_rules.as_chunks().0.iter().enumerate() {
        let (channel, reach) = (row / rules.len(), row % rules.len());
        rules[reach][channel] = Lanes(lanes) * unit(form.features, channel);
    }
    Slopes { losses, priors: at_priors(scored, &at_profiles, &at_nearby), handicaps, rules }
}

/// The chain rule: for each channel and reach, the sum of its hits' levels times their `slopes`.
fn at_rules(scored: &Scored, slopes: &Array) -> Array {
    let (grounded, by_reach) = (&scored.grounded, scored.by_reach());
    let at_hits = slopes.take(&scored.of_hits);
    let of_channel = |levels: &Array| by_reach.sums(&(levels * &at_hits));
    Array::concat(&Vec::from_iter(grounded.levels.iter().map(of_channel)))
}

/// Each tile's gradient in the priors' weights: the part from its candidates' profiles, plus the
/// part from the nearby entities' extra features.
fn at_priors(scored: &Scored, at_profiles: &[f32], at_nearby: &[f32]) -> Vec<[f32; PRIORS]> {
    let mut extras = scored.extras.iter().zip(at_nearby.as_chunks().0);
    let of_tile = |(nearby, usual): (&Vec<_>, &[f32; 3])| {
        let mut sums = [Lanes::ZERO; PRIORS];
        for (extras, &slopes) in extras.by_ref().take(nearby.len()) {
            sums.iter_mut().zip(extras).for_each(|(sum, &extra)| *sum += extra * Lanes(slopes));
        }
        std::array::from_fn(|prior| sums[prior].sum() + usual.get(prior).unwrap_or(&0.0))
    };
    scored.nearby.iter().zip(at_profiles.as_chunks().0).map(of_tile).collect()
}

impl Others {
    fn new(scored: &Scored, scope: Scope, handicaps: &Array) -> Self {
        let census = &scored.census;
        let left = match scope {
            Scope::All | Scope::Favoured => {
                let taken = scored.profiles.map(|profiles| profiles.full_like(-1));
                census.counts.add_at(&scored.profiles, &taken)
            }
            Scope::Reached => census.counts.map(Tensor::zeros_like),
        };
        let left = left.rows_of(1);
        let scores = census.scores.filled(&left.map(|left| left.eq(0)), EXCLUDED);
        let best = census.by_tile.maxima(&scores);
        let shares = exp(scores - &best.take(&census.tiles)) * &left;
        Self {
            mass: census.by_tile.sums(&shares),
            features: census.by_tile.sums(&(&census.features * &shares)),
            best: best - handicaps,
        }
    }
}

impl Answers {
    fn new(scored: &Scored) -> Self {
        let (mut tiles, mut places, mut lanes) = (Vec::new(), Vec::new(), Vec::new());
        let of_tiles = scored.nearby.iter().enumerate();
        let all = of_tiles.flat_map(|(tile, all)| all.iter().map(move |nearby| (tile, nearby)));
        for (place, (tile, nearby)) in
            all.enumerate().filter(|(_, (_, nearby))| nearby.held_out > 0)
        {
            for lane in (0..LANES).filter(|lane| nearby.held_out >> lane & 1 == 1) {
                tiles.push(tile);
                places.push(place);
                lanes.push(lane);
            }
        }
        let device = scored.scores.device();
        let queries = tiles.iter().zip(&lanes).map(|(tile, lane)| tile * LANES + lane);
        let queries = Array::indices(device, queries);
        let candidates = scored.of_nearby.take(&Array::indices(device, places));
        Self { cells: candidates * LANES as i64 + &Array::indices(device, lanes), queries, tiles }
    }
}

fn exp(powers: Array) -> Array {
    let bounded = powers.map(|powers| powers.clamp_min(LEAST_POWER));
    drop(powers);
    bounded.map(Tensor::exp)
}

/// libtorch's own `log_sigmoid` rounds the last elements of a tensor differently from the rest,
/// which would make a tile's loss depend on its batch.
fn log_sigmoid(leads: &Array) -> Array {
    let odds = exp(leads.map(Tensor::abs) * -1.0);
    leads.map(|leads| leads.clamp_max(0.0)) - &(odds + 1.0).map(Tensor::log)
}

fn lane_sums(rows: &Array) -> Array {
    rows.map(|rows| rows.sum_dim_intlist(1, true, Kind::Float))
}
