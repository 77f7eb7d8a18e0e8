//! Which entities of one query's frontier *depart*, that is, go on in the next hop, and along how
//! many of their edges.
//!
//! Where the edges that the query sees would exceed its budget, the entities go on by falling
//! *priority*, which is their [weight](super::similarity) over their degree, and then by id. The
//! last follows only as many of its edges as the budget has left, in the order of their ids. All of
//! that is read from the graph as the query sees it, so a hidden fact decides nothing.

use super::hop::{Hop, SourceEntity};
use super::{SIMILARITY, similarity};
use crate::graph::EntityId;

/// A rank's histogram bucket is `rank >> BUCKET_SHIFT`: four buckets to a factor of 2 in priority.
const BUCKET_SHIFT: u32 = 21;
const BUCKETS: usize = 256;

/// An entity that goes on.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Departure {
    pub source: SourceEntity,
    /// How many of its edges the query sees, and how many of those it follows.
    pub degree: u32,
    pub followed: u32,
    /// What each followed edge carries in the similarity channel.
    pub weight: f32,
    /// Its priority as a sort key: the lowest rank goes first.
    rank: u32,
}

/// The departures of one lane. It is reused from lane to lane.
#[derive(Default)]
pub(super) struct Departures {
    pub all: Vec<Departure>,
    /// How many edges they follow in all.
    pub edges: usize,
    /// The departures in the histogram bucket in which the budget runs out.
    marginal: Vec<Departure>,
}

impl Departures {
    /// Finds the departures among the `sources` of one `lane`, in a frontier of `C` channels that
    /// has these `entities` and `affinities`.
    #[inline(always)]
    pub fn find<const C: usize>(
        &mut self,
        (entities, affinities): (&[EntityId], &[f32]),
        sources: &[SourceEntity],
        hop: &Hop,
        lane: usize,
    ) {
        self.all.clear();
        let (mut edges, mut highest) = (0, similarity::LEAST_AFFINITY);
        for &source in sources {
            let entity = entities[source.place as usize];
            let hidden = hop.hidden.tails(entity, lane).count();
            let degree = (hop.edges.degree(source.row as usize) - hidden) as u32;
            if degree > 0 {
                let counts = C > SIMILARITY && !hop.returns_to(entity, lane);
                let weight = if counts { affinities[source.place as usize] } else { 0.0 };
                self.all.push(Departure { source, degree, followed: degree, weight, rank: 0 });
                edges += degree as usize;
                highest = if weight > highest { weight } else { highest };
            }
        }
        if C > SIMILARITY {
            let scale = highest.recip();
            for departure in &mut self.all {
                departure.weight = similarity::weight(departure.weight * scale, hop.depth);
            }
            if edges > hop.budget.edges()
                && let Some(budget) = hop.limit(lane)
            {
                self.keep_within(budget);
                edges = budget;
            }
            let count = self.all.len() as f32;
            for departure in &mut self.all {
                departure.weight = similarity::rounded(departure.weight, count);
            }
        }
        self.edges = edges;
        if C > SIMILARITY && hop.is_ordered {
            self.all.sort_unstable_by_key(|departure| departure.source.row);
        }
    }

    /// Keeps the departures of highest priority that together follow `budget` edges. All of them
    /// together must have more edges than that.
    ///
    /// A histogram of edges by priority settles all but one bucket, and only that one is sorted.
    #[inline(always)]
    fn keep_within(&mut self, budget: usize) {
        let bucket =
            |departure: &Departure| (BUCKETS - 1).min((departure.rank >> BUCKET_SHIFT) as usize);
        let mut edges = [0u32; BUCKETS];
        for departure in &mut self.all {
            // Priorities lie between 0 and 1, where floats are ordered as their bits are.
            let priority = departure.weight / departure.degree as f32;
            departure.rank = 1f32.to_bits().saturating_sub(priority.to_bits());
            edges[bucket(departure)] += departure.degree;
        }
        let (mut left, mut margin) = (budget as u32, 0);
        while edges[margin] < left {
            left -= edges[margin];
            margin += 1;
        }

        self.marginal.clear();
        let mut kept = 0;
        for place in 0..self.all.len() {
            let departure = self.all[place];
            self.all[kept] = departure;
            kept += usize::from(bucket(&departure) < margin);
            if bucket(&departure) == margin {
                self.marginal.push(departure);
            }
        }
        self.all.truncate(kept);

        let order = |it: &Departure| u64::from(it.rank) << 32 | u64::from(it.source.row);
        if self.marginal.len() > left as usize {
            self.marginal.select_nth_unstable_by_key(left as usize, order);
            self.marginal.truncate(left as usize);
        }
        self.marginal.sort_unstable_by_key(order);
        for &departure in &self.marginal {
            if left == 0 {
                break;
            }
            let followed = departure.degree.min(left);
            self.all.push(Departure { followed, ..departure });
            left -= followed;
        }
    }
}
