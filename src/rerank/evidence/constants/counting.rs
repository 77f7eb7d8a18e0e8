//! The support and the predictions of the rules that fire for the candidates of one query.

use std::hash::BuildHasher;

use bytemuck::Zeroable;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::peers::{MASK, Peers};
use super::plan::{CountingPlan, MOST_BODIES};
use crate::graph::{EntityId, Link, common};
use crate::predictor::damped;
use crate::rerank::evidence::EvidenceSettings;
use crate::rerank::view::{Asked, End, View};
use crate::rule::{ConstantRule, RuleCounts};

/// How many numbers describe the rules from one end.
pub const FEATURES: usize = 7;
/// Added to a rule's predictions in its confidence, so that a rule seen once or twice is not
/// trusted.
pub const DOUBT: f32 = 4.0;
const FILTER_WORDS: usize = 512;

/// For each byte, its bits spread out to one in each byte of a word.
static SPREAD: [u64; 256] = {
    let mut table = [0; 256];
    let mut index = 0;
    while index < 256 * 8 {
        let (byte, bit) = (index / 8, index % 8);
        table[byte] |= (byte as u64 >> bit & 1) << (8 * bit);
        index += 1;
    }
    table
};

/// One rule that speaks for the candidate in `row`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ConstantFiring {
    pub row: usize,
    /// The edge that is its body.
    pub body: Link,
    pub support: u32,
    pub predictions: u32,
}

impl ConstantFiring {
    #[inline(always)]
    pub fn confidence(&self) -> f32 {
        confidence(self.support, self.predictions)
    }
}

/// The smoothed confidence of a rule with these counts.
#[inline(always)]
pub fn confidence(support: u32, predictions: u32) -> f32 {
    support as f32 / (predictions as f32 + DOUBT)
}

/// The exact counts of `rule`, on the entities other than `asker`.
pub fn count(view: &View, rule: ConstantRule, asker: Option<EntityId>) -> RuleCounts {
    let holders = view.targets(rule.constant, rule.body.inverse(), usize::MAX);
    let askers = view.targets(rule.answer, rule.head.inverse(), usize::MAX);
    let support = common(&holders, &askers).filter(|&entity| Some(entity) != asker).count();
    let is_holder = asker.is_some_and(|asker| holders.binary_search(&asker).is_ok());
    let predictions = holders.len() - usize::from(is_holder);
    RuleCounts { support: support as u64, predictions: predictions as u64, estimated: false }
}

/// Calls `visit` with each rule `r(X, t) <= q(X, c)` that has support among the head's `peers`.
#[inline(always)]
pub fn of_head(peers: &Peers, rows: usize, mut visit: impl FnMut(ConstantFiring)) {
    for edge in &peers.edges {
        let holders = peers.holders(edge);
        for (masks, first_row) in peers.answers.iter().zip((0..).step_by(MASK)) {
            let supports = count_bits(holders, masks);
            for (row, support) in
                (first_row..rows).zip(supports).filter(|&(_, support)| support > 0)
            {
                visit(ConstantFiring {
                    row,
                    body: edge.link,
                    support,
                    predictions: holders.len() as u32,
                });
            }
        }
    }
}

/// For each bit, how many of the `masks` at these `places` have it.
#[inline(always)]
fn count_bits(places: &[u32], masks: &[u64]) -> [u32; MASK] {
    let mut counts = [0; MASK];
    for places in places.chunks(u8::MAX.into()) {
        let mut bytes = [0u64; 8];
        for &place in places {
            for (sum, byte) in bytes.iter_mut().zip(masks[place as usize].to_le_bytes()) {
                *sum += SPREAD[usize::from(byte)];
            }
        }
        let bytes: [u8; MASK] = bytemuck::cast(bytes);
        counts.iter_mut().zip(bytes).for_each(|(count, more)| *count += u32::from(more));
    }
    counts
}

/// How many of a query's known answers have one edge.
#[derive(Default)]
struct EdgeCounts {
    support: u32,
    /// How many entities before [`CountingPlan::end`] have the edge. It is counted on first use.
    holders: Option<u32>,
}

/// The edges of a query's known answers.
#[derive(Default)]
pub struct Known {
    counts: FxHashMap<Link, EdgeCounts>,
    /// A one-hash Bloom filter of those edges, which spares most other edges a look-up in `counts`.
    filter: Vec<u64>,
}

impl Known {
    #[inline(always)]
    pub fn find(&mut self, plan: &CountingPlan) {
        self.counts.clear();
        self.counts.shrink_to(4096);
        self.filter.clear();
        self.filter.resize(FILTER_WORDS, 0);
        for links in &plan.answers {
            for &link in links.iter() {
                self.counts.entry(link).or_default().support += 1;
                let (word, bit) = filter_bit(link);
                self.filter[word] |= bit;
            }
        }
    }

    /// Calls `visit` with each rule `r(h, Y) <= q(Y, c)` that has support among the known answers.
    #[inline(always)]
    pub fn of_candidates(&mut self, plan: &CountingPlan, mut visit: impl FnMut(ConstantFiring)) {
        let (Asked { view, candidates, .. }, end) = (plan.asked, plan.end);
        let mut likely = [Link::zeroed(); MOST_BODIES];
        for (row, &candidate) in candidates.iter().enumerate().filter(|_| !plan.answers.is_empty())
        {
            let mut count = 0;
            for &body in view.links(candidate, MOST_BODIES).iter() {
                // Whether an edge passes cannot be predicted, so this has no branch on it.
                let (word, bit) = filter_bit(body);
                likely[count] = body;
                count += usize::from(self.filter[word] & bit != 0);
            }
            for &body in &likely[..count] {
                let Some(counts) = self.counts.get_mut(&body) else { continue };
                let holders = counts.holders.get_or_insert_with(|| holders(view, body, end));
                let predictions = *holders - u32::from(end.is_none_or(|end| candidate < end));
                visit(ConstantFiring { row, body, support: counts.support, predictions });
            }
        }
    }
}

/// How many entities have the edge `body`. Given an `end`, only those with lower ids count.
#[inline(always)]
fn holders(view: &View, body: Link, end: Option<EntityId>) -> u32 {
    let Some(end) = end else { return view.holders(body) as u32 };
    let holders = view.targets(body.neighbour, body.relation.inverse(), usize::MAX);
    holders.partition_point(|&holder| holder < end) as u32
}

/// The word of [`Known::filter`] that stands for `link`, and the bit in it.
#[inline(always)]
fn filter_bit(link: Link) -> (usize, u64) {
    let hash = FxBuildHasher.hash_one(link) as usize;
    (hash / 64 % FILTER_WORDS, 1 << (hash % 64))
}

/// What the rules from one end say of one candidate.
#[derive(Debug, Clone, Copy, Default)]
pub struct RuleStats {
    pub best: f32,
    pub second: f32,
    pub sum: f32,
    pub squares: f32,
    /// The greatest product of confidence and support.
    pub overlap: f32,
    pub rules: f32,
}

impl RuleStats {
    #[inline(always)]
    pub fn add(&mut self, rule: ConstantFiring) {
        self.add_counts(rule.support, rule.predictions);
    }

    #[inline(always)]
    pub fn add_counts(&mut self, support: u32, predictions: u32) {
        let (confidence, support) = (confidence(support, predictions), support as f32);
        self.second = self.second.max(self.best.min(confidence));
        self.best = self.best.max(confidence);
        self.sum += confidence;
        self.squares += confidence * confidence;
        self.overlap = self.overlap.max(confidence * support);
        self.rules += 1.0;
    }

    /// The features, given the number of edges of this end that could be `bodies`, and the number
    /// of `facts` that match the rules' head.
    pub fn features(&self, bodies: usize, facts: usize) -> [f32; FEATURES] {
        let (bodies, facts) = (bodies as f32 + 1.0, facts as f32 + 1.0);
        [
            3.0 * self.best.sqrt(),
            3.0 * self.second.sqrt(),
            2.0 * self.squares.sqrt().sqrt(),
            4.0 * (self.sum / bodies).sqrt(),
            3.0 * (self.overlap / facts).sqrt(),
            2.0 * (self.rules / bodies).sqrt(),
            damped(self.sum),
        ]
    }
}

/// One thread's memory for counting rules with constants.
#[derive(Default)]
pub struct Gatherer {
    peers: Peers,
    known: Known,
}

impl Gatherer {
    /// What the rules from each end say of each candidate.
    #[inline(always)]
    pub fn stats(
        &mut self,
        plan: &CountingPlan,
        selection: EvidenceSettings,
    ) -> Vec<[RuleStats; 2]> {
        let mut stats = vec![[RuleStats::default(); 2]; plan.asked.candidates.len()];
        self.gather(plan, selection, |end, firing| stats[firing.row][end as usize].add(firing));
        stats
    }

    /// Calls `visit` with each rule with constants that fires for a candidate.
    #[inline(always)]
    pub fn gather(
        &mut self,
        plan: &CountingPlan,
        selection: EvidenceSettings,
        mut visit: impl FnMut(End, ConstantFiring),
    ) {
        let asked = plan.asked;
        let mut fire = |end, firing| {
            if selection.given.is_none_or(|given| given.contains(&asked.rule(end, firing).0)) {
                visit(end, firing);
            }
        };
        self.peers.find(plan);
        of_head(&self.peers, asked.candidates.len(), |firing| fire(End::Head, firing));
        self.known.find(plan);
        self.known.of_candidates(plan, |firing| fire(End::Candidate, firing));
    }
}

impl Asked<'_> {
    /// The rule of a `firing` from one `end`, and the entity for which its body holds.
    #[inline(always)]
    pub fn rule(&self, end: End, firing: ConstantFiring) -> (ConstantRule, EntityId) {
        let candidate = self.candidates[firing.row];
        let (asker, head, answer) = match end {
            End::Head => (self.head, self.relation, candidate),
            End::Candidate => (candidate, self.relation.inverse(), self.head),
        };
        let (body, constant) = (firing.body.relation, firing.body.neighbour);
        (ConstantRule { head, answer, body, constant }, asker)
    }
}
