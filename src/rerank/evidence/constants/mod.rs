//! Rules with constants, counted on the graph that is asked.
//!
//! For the query `(h, r, ?)` and the candidate `t`, each edge `q(h, c)` of the head gives the rule
//!
//! ```text
//! r(X, t) <= q(X, c)
//! ```
//!
//! and each edge `q(t, c)` of the candidate gives `r(h, Y) <= q(Y, c)`. A rule's *support* is the
//! number of other entities for which both its sides hold, and its *predictions* the number for
//! which its body does. Nothing is stored, so the rules follow the graph when facts are added.

pub mod counting;
mod given;
pub mod listing;
mod peers;
pub mod plan;
#[cfg(feature = "torch")]
mod tensor;

pub use given::Given;

use super::{Evidence, EvidenceBatch, EvidenceKind, NAMED, Origins, places_of};
use crate::cluster::{Pool, portable};
use crate::ground::Simd;
use crate::learn::with_libtorch;
use crate::rerank::vector::Embedding;
use crate::rerank::view::{Asked, End};
use crate::rule::RuleCounts;
use crate::score::TermOrigin;
use counting::{ConstantFiring, FEATURES, Gatherer, RuleStats};
use plan::CountingPlan;

/// A listed rule's weight is measured for an entity that has this many edges.
const USUAL_EDGES: usize = 16;

/// The rules whose constants are entities.
pub struct Constants;

/// The rules whose constants are attribute values. A row has room for only two of their features
/// from each end.
pub struct AttributeConstants;

impl Evidence for Constants {
    fn width(&self) -> usize {
        self.parts() * FEATURES
    }

    fn setting(&self) -> Option<EvidenceKind> {
        Some(EvidenceKind::Constants)
    }

    fn gather(&self, batch: &EvidenceBatch) -> Vec<f32> {
        // Only the native kernel knows a user's own rules.
        let may_use_device = batch.selection.given.is_none();
        features(batch, &Vec::from_iter(batch.queries()), may_use_device).into_flattened()
    }

    fn parts(&self) -> usize {
        End::BOTH.len()
    }

    fn origins(&self, batch: &EvidenceBatch, part: usize, rows: &[usize]) -> Option<Vec<Origins>> {
        Some(surest_rules(batch, batch.queries().next()?, End::BOTH[part], rows))
    }
}

impl Evidence for AttributeConstants {
    fn width(&self) -> usize {
        self.parts() * 2
    }

    fn setting(&self) -> Option<EvidenceKind> {
        Some(EvidenceKind::Constants)
    }

    fn gather(&self, batch: &EvidenceBatch) -> Vec<f32> {
        batch.of_attributes(|queries| {
            features(batch, queries, false).into_iter().flat_map(two_of).collect()
        })
    }

    fn parts(&self) -> usize {
        End::BOTH.len()
    }

    fn origins(&self, batch: &EvidenceBatch, part: usize, rows: &[usize]) -> Option<Vec<Origins>> {
        batch.of_attributes(|queries| Some(surest_rules(batch, queries[0], End::BOTH[part], rows)))
    }
}

/// The evidence for a candidate for which only one rule fires, from the head. The rule has these
/// `counts`, and `askers` is how many heads have its answer.
pub fn of_lone_rule(counts: RuleCounts, askers: usize, of_attributes: bool) -> Embedding {
    let (mut stats, mut row) = (RuleStats::default(), Embedding::default());
    stats.add_counts(counts.support as u32, counts.predictions as u32);
    let all = stats.features(USUAL_EDGES, askers);
    let (places, numbers) = match of_attributes {
        true => (places_of::<AttributeConstants>(), &two_of(all)[..]),
        false => (places_of::<Constants>(), &all[..]),
    };
    row[places][..numbers.len()].copy_from_slice(numbers);
    row
}

fn two_of([_, _, squares, mean, ..]: [f32; FEATURES]) -> [f32; 2] {
    [squares, mean]
}

/// For each candidate of each of the `queries`, the features of the rules from each end in turn.
fn features(
    batch: &EvidenceBatch,
    queries: &[Asked],
    may_use_device: bool,
) -> Vec<[f32; FEATURES]> {
    let (selection, gatherers) = (batch.selection, batch.caches.get::<Pool<Gatherer>>());
    let plans = Vec::from_iter(queries.iter().map(|&asked| CountingPlan::new(asked, selection)));
    let on_host = |plan: &CountingPlan| {
        gatherers.with(|gatherer| {
            portable(|| {
                Simd::default().run(
                    #[inline(always)]
                    || gatherer.stats(plan, selection),
                )
            })
        })
    };
    let stats: Vec<Vec<[RuleStats; 2]>> = match may_use_device {
        true => batch.backends.rerank(
            &plans,
            |it, plans| with_libtorch!(tensor::stats(it, plans)),
            on_host,
        ),
        false => plans.iter().map(on_host).collect(),
    };
    let mut features = Vec::new();
    for (plan, stats) in plans.iter().zip(stats) {
        let Asked { view, relation, candidates, .. } = plan.asked;
        for ([of_head, of_candidate], &candidate) in stats.iter().zip(candidates) {
            let askers = view.degree_in(candidate, relation.inverse());
            features.push(of_head.features(plan.edges.len(), askers));
            features.push(of_candidate.features(view.degree(candidate), plan.answers.len()));
        }
    }
    features
}

/// For each of `rows`, the most confident rules from one `end`, weighted by squared confidence.
fn surest_rules(batch: &EvidenceBatch, asked: Asked, end: End, rows: &[usize]) -> Vec<Origins> {
    let (plan, mut firings) = (CountingPlan::new(asked, batch.selection), Vec::new());
    batch.caches.get::<Pool<Gatherer>>().with(|gatherer| {
        let note = |from, firing| firings.extend((from == end).then_some(firing));
        gatherer.gather(&plan, batch.selection, note);
    });
    firings.sort_by(|a, b| b.confidence().total_cmp(&a.confidence()));
    let origin = |firing: &ConstantFiring| {
        let (rule, asker) = asked.rule(end, *firing);
        let counts = counting::count(asked.view, rule, Some(asker));
        (TermOrigin::Constant(rule, counts), firing.confidence().powi(2))
    };
    let of_row =
        |&row: &usize| firings.iter().filter(|it| it.row == row).take(NAMED).map(origin).collect();
    rows.iter().map(of_row).collect()
}
