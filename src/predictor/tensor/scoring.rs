//! Eq. 4 for a batch: the score of every candidate of every tile.
//!
//! A *candidate* is an entity that a rule reaches or that is [`Nearby`]. Its score is that of its
//! profile plus the sum of its *entries*: one for each hit, and one if it is nearby.

use super::Case;
use super::features::{Grounded, unit};
use super::nearby::Nearby;
use crate::ground::tensor::{Array, DeviceBatch, Groups, ROW_BYTES, Reach, Stretches, TooLarge};
use crate::ground::{COUNT, LANES, Lanes, Task};
use crate::predictor::Features;
use crate::predictor::features::dot;
use crate::predictor::prior::{PRIORS, Profile, TrainingCensuses};

/// The rows of lanes that are held at once for each entry, while the scores are summed.
const ENTRY_ROWS: usize = 3;
/// The rows of lanes that are held at once for each candidate, here or in what follows.
pub const CANDIDATE_ROWS: usize = 11;
/// The bytes of all that is held for one profile of one tile.
const PROFILE_BYTES: usize = 128;

const EDGELESS: Profile = Profile { answers: 0, degree: 0 };

/// The candidates of a batch, by tile and entity.
pub struct Scored {
    pub grounded: Grounded,
    /// Each tile's nearby entities, and their extra prior features in one list for all tiles.
    pub nearby: Vec<Vec<Nearby>>,
    pub extras: Vec<[Lanes; PRIORS]>,
    pub census: TileCensuses,
    /// The index of each tile's first candidate, and then the number of all candidates.
    pub firsts: Vec<usize>,
    /// For each candidate: its tile, its entity, its place in the census and its score.
    pub tiles: Array,
    pub entities: Array,
    pub profiles: Array,
    pub scores: Array,
    /// The candidate of each hit, and of each nearby entity.
    pub of_hits: Array,
    pub of_nearby: Array,
    /// The entries sorted by candidate, and where each candidate's entries start.
    order: Array,
    starts: Array,
}

/// The census of each tile's relation, one after another.
pub struct TileCensuses {
    /// Sorted. Each key packs a tile's index with a profile's answer count and degree.
    keys: Array,
    pub tiles: Array,
    pub by_tile: Stretches,
    pub counts: Array,
    pub features: Array,
    pub scores: Array,
}

impl Scored {
    /// Grounds and scores `cases`. If there are `further` tasks, there is one for each case.
    /// `common` is as in [`Nearby::all`].
    pub fn ground<'t>(
        batch: DeviceBatch,
        cases: &[Case<'t>],
        further: impl IntoIterator<Item = Task<'t>>,
        features: Features,
        censuses: &TrainingCensuses,
        common: usize,
    ) -> Result<Self, TooLarge> {
        let own = |case: &Case<'t>| Task { tile: case.tile, trie: case.rules.trie() };
        let tasks: Vec<_> = cases.iter().map(own).chain(further).collect();
        let scored = Self::new(
            batch,
            cases,
            Grounded::new(batch, &tasks, features)?,
            features,
            censuses,
            common,
        )?;
        scored.check_room(batch).map(|()| scored)
    }

    /// Task `i` of `grounded` is the rules of case `i`. Any later ones are further rules for the
    /// cases in turn, which make candidates but have no weights.
    fn new(
        batch: DeviceBatch,
        cases: &[Case],
        grounded: Grounded,
        features: Features,
        censuses: &TrainingCensuses,
        common: usize,
    ) -> Result<Self, TooLarge> {
        let DeviceBatch { graph, index, limit } = batch;
        let census = TileCensuses::new(batch, cases, censuses)?;
        let nearby: Vec<_> =
            cases.iter().map(|case| Nearby::all(graph, case.tile, common)).collect();
        let (mut keys, mut extras, mut bonuses) = (Vec::new(), Vec::new(), Vec::new());
        for (number, case) in cases.iter().enumerate() {
            for nearby in &nearby[number] {
                let extra = nearby.extras(graph, case.tile);
                keys.push(index.key(number, nearby.entity));
                bonuses.push(dot(&case.rules.priors, &extra));
                extras.push(extra);
            }
        }
        let (hits, entries) = (grounded.hits(), grounded.hits() + keys.len());
        limit.allow(entries * (Groups::KEY_BYTES + ENTRY_ROWS * ROW_BYTES))?;

        let bases = index.bases(grounded.reaches.iter().map(|reach| reach.task % cases.len()));
        let of_hits = bases.take(&grounded.owners) + &grounded.entities;
        let keys = Array::concat([&of_hits, &Array::indices(index.device, keys)]);
        let groups = Groups::new(&keys, entries);
        let [firsts] =
            Array::download::<i64, 1>([&groups.first_of_each(cases.len(), index.stride)]);
        let candidates = firsts[cases.len()] as usize;
        limit.allow((entries * ENTRY_ROWS + candidates * CANDIDATE_ROWS) * ROW_BYTES)?;

        let keys = groups.keys.slice(0..candidates);
        let tiles = keys.map(|keys| keys.floor_divide_scalar(index.stride));
        let entities = keys.map(|keys| keys.remainder(index.stride));
        let profiles = census.places(batch, cases, &tiles, &entities);
        let (starts, of_entries) = (groups.starts(candidates), groups.of_each_key());
        let votes = votes(cases, &grounded, features);
        let terms = Array::concat([&votes, &Array::lanes(index.device, &bonuses)]);
        Ok(Self {
            scores: terms.group_sums(&groups.order, &starts) + &census.scores.take(&profiles),
            firsts: firsts.into_iter().map(|first| first as usize).collect(),
            of_hits: of_entries.slice(0..hits),
            of_nearby: of_entries.slice(hits..entries),
            order: groups.order,
            starts,
            grounded,
            nearby,
            extras,
            census,
            tiles,
            entities,
            profiles,
        })
    }

    /// Fails unless there is room for what the softmax or the shortlists will hold.
    fn check_room(&self, batch: DeviceBatch) -> Result<(), TooLarge> {
        let rows = self.order.len() * ENTRY_ROWS + self.scores.len() * CANDIDATE_ROWS;
        batch.limit.allow(rows * ROW_BYTES + self.census.counts.len() * PROFILE_BYTES)
    }

    pub fn by_tile(&self) -> Stretches {
        Stretches::new(self.scores.device(), self.firsts.windows(2).map(|span| span[1] - span[0]))
    }

    /// The ranges of hits that belong to each reach.
    pub fn by_reach(&self) -> Stretches {
        Stretches::new(self.scores.device(), self.grounded.reaches.iter().map(|reach| reach.rows))
    }

    /// For each candidate, the lanes in which no rule reaches it.
    pub fn is_unreached(&self) -> Array {
        let none = Array::zeros(self.scores.device(), self.of_nearby.len(), LANES);
        let paths = Array::concat([&self.grounded.levels[COUNT], &none]);
        paths.group_sums(&self.order, &self.starts).map(|paths| paths.eq(0))
    }

    /// For each candidate, the lanes set in its `mask` if it is nearby, and no lane otherwise.
    pub fn is_marked(&self, mask: impl Fn(&Nearby) -> u16) -> Array {
        let marks = Array::indices(
            self.scores.device(),
            self.nearby.iter().flatten().map(|it| mask(it).into()),
        );
        marks.scattered(&self.of_nearby, self.scores.len(), 0).to_flags()
    }
}

/// What each hit adds to its candidate's score.
pub fn votes(cases: &[Case], grounded: &Grounded, features: Features) -> Array {
    let of_channel = |(channel, levels): (usize, &Array)| {
        let weight = |reach: &Reach| match cases.get(reach.task) {
            Some(case) => case.rules.weights(reach.rule)[channel] * unit(features, channel),
            None => 0.0,
        };
        let weights: Vec<_> = grounded.reaches.iter().map(weight).collect();
        levels * &Array::upload(levels.device(), &weights).take(&grounded.owners).rows_of(1)
    };
    let channels = grounded.levels.iter().enumerate().map(of_channel);
    channels.reduce(|sum, votes| sum + &votes).expect("paths are always counted")
}

impl TileCensuses {
    fn new(
        batch: DeviceBatch,
        cases: &[Case],
        censuses: &TrainingCensuses,
    ) -> Result<Self, TooLarge> {
        let DeviceBatch { graph, index, limit } = batch;
        let (mut keys, mut tiles, mut lengths) = (Vec::new(), Vec::new(), Vec::new());
        let (mut counts, mut features, mut scores) = (Vec::new(), Vec::new(), Vec::new());
        let bound = index.degree_bound;
        // A batch whose keys would overflow is halved like one that is too large.
        let fits = bound.checked_pow(2).and_then(|keys| keys.checked_mul(cases.len() as i64));
        fits.ok_or(TooLarge::BY_HALF)?;
        for (number, case) in cases.iter().enumerate() {
            let census = censuses.of(graph, case.tile.relation());
            // A query may be about an entity that has no edge, and that no census counts.
            let uncounted = (census.profiles.first() != Some(&EDGELESS)).then_some((&EDGELESS, &0));
            lengths.push(usize::from(uncounted.is_some()) + census.profiles.len());
            for (profile, &count) in
                uncounted.into_iter().chain(census.profiles.iter().zip(&census.counts))
            {
                let answers = number as i64 * bound + i64::from(profile.answers);
                keys.push(answers * bound + i64::from(profile.degree));
                tiles.push(number);
                counts.push(i64::from(count));
                features.extend(profile.features());
                scores.push(profile.score(&case.rules.priors));
            }
        }
        limit.allow(keys.len() * PROFILE_BYTES)?;
        Ok(Self {
            keys: Array::upload(index.device, &keys),
            tiles: Array::indices(index.device, tiles),
            by_tile: Stretches::new(index.device, lengths),
            counts: Array::upload(index.device, &counts),
            features: Array::upload(index.device, &features).rows_of(3),
            scores: Array::upload(index.device, &scores).rows_of(1),
        })
    }

    /// The place of the profile that each of `entities` has on its tile.
    fn places(&self, batch: DeviceBatch, cases: &[Case], tiles: &Array, entities: &Array) -> Array {
        let (index, bound) = (batch.index, batch.index.degree_bound);
        let inverses = index.bases(cases.iter().map(|case| case.tile.relation().inverse().index()));
        let answers = index.degrees(&(inverses.take(tiles) + entities));
        self.keys.rank_of(&((tiles * bound + &answers) * bound + &index.links.take(entities)))
    }
}
