//! The scores of all entities for one query, and the ranks and probabilities that follow from them.

use std::cmp::Ordering;

use super::background::Background;
use crate::graph::{EntityId, Profile};

/// What every entity scores as an answer of one query.
pub struct Scores<'a>(Storage<'a>);

enum Storage<'a> {
    /// By entity.
    Dense(Vec<f32>),
    /// The few entities with scores of their own, ascending, and the groups that hold the rest.
    Sparse { own: Vec<OwnScore>, background: &'a Background<'a> },
}

/// An entity whose score is not that of its group.
#[derive(Debug, Clone, Copy)]
pub struct OwnScore {
    pub entity: EntityId,
    pub score: f32,
    /// What its group scores.
    pub usual: f32,
}

/// The entities that compete to be the answer: ids below `entities`, less the `excluded`.
#[derive(Debug, Clone, Copy)]
pub struct Competitors<'a> {
    /// Entities with higher ids must have no edges.
    pub entities: usize,
    /// Sorted and distinct.
    pub excluded: &'a [EntityId],
}

/// The denominator of a softmax.
#[derive(Debug, Clone, Copy)]
pub struct Normaliser {
    highest: f32,
    /// The sum of `exp(score - highest)`.
    total: f64,
}

impl Normaliser {
    /// The normaliser of `scores`, each with the number of entities that have it. A negative
    /// number takes entities out again.
    fn of(scores: impl Iterator<Item = (f32, i64)> + Clone, highest: f32) -> Self {
        let mass = |(score, count): (f32, i64)| count as f64 * f64::from(score - highest).exp();
        Self { highest, total: scores.map(mass).sum::<f64>().max(1.0) }
    }

    pub fn probability(self, score: f32) -> f32 {
        (f64::from(score - self.highest).exp() / self.total) as f32
    }

    /// The log of the sum of the scores' exponentials.
    pub fn log(self) -> f32 {
        self.highest + self.total.ln() as f32
    }
}

impl<'a> Scores<'a> {
    /// From one score for each entity.
    pub fn dense(scores: Vec<f32>) -> Self {
        Self(Storage::Dense(scores))
    }

    /// From the entities with a score of their `own`, ascending, and the `background` of the rest.
    pub fn sparse(own: Vec<OwnScore>, background: &'a Background<'a>) -> Self {
        Self(Storage::Sparse { own, background })
    }

    pub fn of(&self, entity: EntityId) -> f32 {
        match &self.0 {
            Storage::Dense(scores) => scores[entity.index()],
            Storage::Sparse { own, background } => {
                find(own, entity).map_or_else(|| background.score(entity), |own| own.score)
            }
        }
    }

    /// Adds a `correction` to the score of `entity`.
    pub fn add(&mut self, entity: EntityId, correction: f32) {
        match &mut self.0 {
            Storage::Dense(scores) => scores[entity.index()] += correction,
            Storage::Sparse { own, background } => {
                let place =
                    own.binary_search_by_key(&entity, |own| own.entity).unwrap_or_else(|place| {
                        let usual = background.score(entity);
                        own.insert(place, OwnScore { entity, score: usual, usual });
                        place
                    });
                own[place].score += correction;
            }
        }
    }

    /// One score for each entity. No other operation's cost grows with the graph's size.
    pub fn into_dense(self) -> Vec<f32> {
        match self.0 {
            Storage::Dense(scores) => scores,
            Storage::Sparse { own, background } => {
                let mut scores = vec![0.0; background.entities()];
                for (score, group) in background.groups() {
                    background.members(group).for_each(|entity| scores[entity.index()] = *score);
                }
                own.iter().for_each(|own| scores[own.entity.index()] = own.score);
                scores
            }
        }
    }

    /// For each of `scores`, how many `competitors` score higher, and how many the same.
    pub fn ahead_and_tied(&self, competitors: Competitors, scores: &[f32]) -> Vec<[u32; 2]> {
        let (present, absent): (Vec<_>, Vec<_>) = match &self.0 {
            Storage::Dense(all) => (all[..competitors.entities].to_vec(), Vec::new()),
            Storage::Sparse { own, .. } => own.iter().map(|own| (own.score, own.usual)).unzip(),
        };
        let absent: Vec<_> = absent.into_iter().chain(self.of_excluded(competitors)).collect();
        let groups = self.groups(competitors);
        let count = |is_counted: &dyn Fn(f32) -> bool, singles: u32| {
            let in_groups = groups.iter().filter(|group| is_counted(group.0)).map(|group| group.1);
            singles.wrapping_add(in_groups.sum::<i64>() as u32)
        };
        let standing = |&score: &f32| {
            let [present, absent] = [&present, &absent].map(|others| compare(others, score));
            [
                count(&|other| other > score, present[0].wrapping_sub(absent[0])),
                count(&|other| other == score, present[1].wrapping_sub(absent[1])),
            ]
        };
        scores.iter().map(standing).collect()
    }

    /// The softmax over the `competitors`.
    pub fn normaliser(&self, competitors: Competitors) -> Normaliser {
        let highest = self.best(competitors, 1).first().map_or(f32::MIN, |&(_, score)| score);
        let competes = |entity: EntityId| competitors.excluded.binary_search(&entity).is_err();
        match &self.0 {
            Storage::Dense(all) => {
                let entries = all[..competitors.entities].iter().enumerate();
                let competing = entries.filter(|&(entity, _)| competes(EntityId::new(entity)));
                Normaliser::of(competing.map(|(_, &score)| (score, 1)), highest)
            }
            Storage::Sparse { own, background } => {
                // A group that scores above the best competitor has no competitors left. Skipping
                // it avoids adding a large term only to subtract it again.
                let elsewhere =
                    competitors.excluded.iter().filter(|&&entity| find(own, entity).is_none());
                let left = own.iter().map(|own| own.usual);
                let left = left.chain(elsewhere.map(|&entity| background.score(entity)));
                let singles = own.iter().filter(|own| competes(own.entity));
                let groups = self.groups(competitors);
                let all = (groups.iter().copied())
                    .chain(left.map(|usual| (usual, -1)))
                    .filter(|&(score, _)| score <= highest)
                    .chain(singles.map(|own| (own.score, 1)));
                Normaliser::of(all, highest)
            }
        }
    }

    /// The `count` best of the `competitors`, best first and, where tied, ascending.
    pub fn best(&self, competitors: Competitors, count: usize) -> Vec<(EntityId, f32)> {
        let competes = |entity: &EntityId| {
            entity.index() < competitors.entities
                && competitors.excluded.binary_search(entity).is_err()
        };
        let mut best = Leaders::new(count);
        match &self.0 {
            Storage::Dense(all) => {
                for (entity, &score) in all.iter().enumerate() {
                    best.offer(EntityId::new(entity), score, competes);
                }
            }
            Storage::Sparse { own, background } => {
                own.iter().for_each(|own| best.offer(own.entity, own.score, competes));
                for (score, group) in background.groups() {
                    best.settle();
                    if *score < best.bar {
                        break;
                    }
                    let members = background.members(group).filter(competes);
                    for entity in members.filter(|&entity| find(own, entity).is_none()).take(count)
                    {
                        best.offer(entity, *score, |_| true);
                    }
                }
            }
        }
        best.finish()
    }

    fn of_excluded(&self, competitors: Competitors) -> impl Iterator<Item = f32> {
        let within =
            competitors.excluded.iter().filter(move |entity| entity.index() < competitors.entities);
        within.map(|&entity| self.of(entity))
    }

    /// The score and the size of each group. A last entry of negative size takes out the entities
    /// whose ids are too high to compete.
    fn groups(&self, competitors: Competitors) -> Vec<(f32, i64)> {
        let Storage::Sparse { background, .. } = &self.0 else { return Vec::new() };
        let edgeless = background.score_profile(Profile { answers: 0, degree: 0 });
        let beyond = (edgeless, competitors.entities as i64 - background.entities() as i64);
        let groups = background.groups().iter().map(|(score, group)| (*score, group.size as i64));
        groups.chain([beyond]).collect()
    }
}

fn find(own: &[OwnScore], entity: EntityId) -> Option<&OwnScore> {
    own.binary_search_by_key(&entity, |own| own.entity).ok().map(|place| &own[place])
}

/// How many of `others` are above `score`, and how many equal it.
fn compare(others: &[f32], score: f32) -> [u32; 2] {
    let ahead = others.iter().map(|&other| u32::from(other > score)).sum();
    let tied = others.iter().map(|&other| u32::from(other == score)).sum();
    [ahead, tied]
}

/// Keeps the `count` best of the entities that are offered.
struct Leaders {
    count: usize,
    entries: Vec<(EntityId, f32)>,
    /// An entity that scores less than this can no longer be among the best.
    bar: f32,
}

impl Leaders {
    fn new(count: usize) -> Self {
        Self { count, entries: Vec::new(), bar: f32::NEG_INFINITY }
    }

    fn order(a: &(EntityId, f32), b: &(EntityId, f32)) -> Ordering {
        // Adding zero turns a negative zero into the positive one that it ties with.
        (b.1 + 0.0).total_cmp(&(a.1 + 0.0)).then(a.0.cmp(&b.0))
    }

    fn offer(&mut self, entity: EntityId, score: f32, competes: impl Fn(&EntityId) -> bool) {
        if score >= self.bar && competes(&entity) {
            self.entries.push((entity, score));
            if self.entries.len() / 4 > self.count {
                self.settle();
            }
        }
    }

    /// Drops all but the best `count`, and raises `bar` to the lowest of their scores.
    fn settle(&mut self) {
        if self.entries.len() >= self.count.max(1) {
            let last = self.count.saturating_sub(1);
            self.bar = self.entries.select_nth_unstable_by(last, Self::order).1.1;
            self.entries.truncate(self.count);
        }
    }

    fn finish(mut self) -> Vec<(EntityId, f32)> {
        self.settle();
        self.entries.sort_unstable_by(Self::order);
        self.entries
    }
}
