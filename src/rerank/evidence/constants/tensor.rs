//! Rules with [constants](super), counted by sorting and searching.
//!
//! Every candidate has a stretch of rules from each end, of which most have no support. A key is
//! `(query, entity)` or `((query, relation), entity)`.

use tch::{Kind, Tensor};

use super::counting::{DOUBT, RuleStats};
use super::plan::{CountingPlan, MOST_BODIES};
use crate::graph::{EntityId, Link};
use crate::ground::tensor::{Array, DeviceBatch, Found, Stretches, TooLarge};
use crate::rerank::view::Asked;

/// The most bytes that are held for one rule, for one edge that is looked at, and for a peer's
/// answer.
const RULE_BYTES: usize = 160;
const EDGE_BYTES: usize = 96;
const ANSWER_BYTES: usize = 80;

/// The rules from one end, candidate by candidate.
struct Rules {
    by_candidate: Stretches,
    supports: Array,
    predictions: Array,
}

/// For each of `plans` and each of its candidates, what the rules from the two ends say.
pub fn stats(
    batch: DeviceBatch,
    plans: &[CountingPlan],
) -> Result<Vec<Vec<[RuleStats; 2]>>, TooLarge> {
    let owners = plans.len().checked_mul(batch.graph.relations());
    owners.and_then(|it| (it as i64).checked_mul(batch.index.stride)).ok_or(TooLarge::BY_HALF)?;
    let (of_heads, of_candidates) =
        (of_heads(batch, plans)?.stats(), of_candidates(batch, plans)?.stats());
    let mut both = of_heads.into_iter().zip(of_candidates).map(<[_; 2]>::from);
    Ok(plans.iter().map(|plan| both.by_ref().take(plan.asked.candidates.len()).collect()).collect())
}

/// `r(X, t) <= q(X, c)` for each candidate `t` and each edge `q(h, c)` of the head.
fn of_heads(
    DeviceBatch { index, limit, .. }: DeviceBatch,
    plans: &[CountingPlan],
) -> Result<Rules, TooLarge> {
    let (mut lengths, mut predictions, mut supports) = (Vec::new(), Vec::new(), Vec::new());
    // Each candidate's key with its first rule, and each peer's key with its query and its edge.
    let (mut candidates, mut peers, mut queries, mut edges) = (vec![], vec![], vec![], vec![]);
    for (query, plan) in plans.iter().enumerate() {
        let Asked { view, head, relation, .. } = plan.asked;
        let mut counts = Vec::new();
        for (edge, (_, holders)) in plan.edges.iter().enumerate() {
            let others = holders.iter().filter(|&&holder| holder != head);
            peers.extend(others.map(|&peer| index.key(relation.index(), peer)));
            counts.push((peers.len() - edges.len()) as i64);
            edges.resize(peers.len(), edge);
        }
        queries.resize(peers.len(), index.key(query, EntityId::new(0)));
        for &candidate in plan.asked.candidates {
            candidates.push((index.key(query, candidate), predictions.len()));
            lengths.push(counts.len());
            predictions.extend(&counts);
            // The device sees every edge, and of those that are hidden only one to the head can
            // count.
            let hidden =
                view.hidden_targets(candidate, relation.inverse()).filter(|&it| it != head);
            let hidden = Vec::from_iter(hidden);
            let among = |holders: &[EntityId]| {
                hidden.iter().filter(|it| holders.binary_search(it).is_ok()).count()
            };
            supports.extend(plan.edges.iter().map(|(_, holders)| -(among(holders) as i64)));
        }
    }
    limit.allow(predictions.len() * RULE_BYTES + peers.len() * EDGE_BYTES)?;
    candidates.sort_unstable();
    let (keys, firsts): (Vec<_>, Vec<_>) = candidates.into_iter().unzip();
    let [keys, firsts, peers, queries, edges] =
        [keys, firsts, peers, queries, edges].map(|list| Array::indices(index.device, list));

    let [peer, answers] = index.edges(&peers, limit, ANSWER_BYTES)?;
    let found = Found::new(&keys, &(queries.take(&peer) + &answers));
    // An answer that is no candidate adds 0 somewhere. At one place, a GPU's threads would queue.
    let rules = firsts.take(&found.places) + &edges.take(&peer);
    let rules = rules.map(|rules| rules.clamp_max(supports.len() as i64 - 1));
    let supports = Array::upload(index.device, &supports);
    Ok(Rules {
        by_candidate: Stretches::new(index.device, lengths),
        supports: supports.add_at(&rules, &found.is_found.map(|flags| flags.to_kind(Kind::Int64))),
        predictions: Array::upload::<i64>(index.device, &predictions),
    })
}

/// `r(h, Y) <= q(Y, c)` for each candidate `t` and each of its edges `q(t, c)`.
fn of_candidates(
    DeviceBatch { graph, index, limit }: DeviceBatch,
    plans: &[CountingPlan],
) -> Result<Rules, TooLarge> {
    // A link's key is that of the row which lists its holders.
    let key = |query: usize, link: Link| {
        index.key(query * graph.relations() + link.relation.inverse().index(), link.neighbour)
    };
    let (mut known, mut hidden, mut bodies) = (Vec::new(), Vec::new(), Vec::new());
    let (mut lengths, mut ends, mut counts_itself) = (Vec::new(), Vec::new(), Vec::new());
    for (query, CountingPlan { asked, answers, end, .. }) in plans.iter().enumerate() {
        let end = end.map_or(graph.entities(), EntityId::index);
        known.extend(answers.iter().flat_map(|links| links.iter()).map(|&link| key(query, link)));
        for holder in asked.view.touched().filter(|holder| holder.index() < end) {
            hidden.extend(asked.view.hidden_links(holder).map(|link| key(query, link)));
        }
        for &candidate in asked.candidates {
            let links =
                asked.view.links(candidate, if answers.is_empty() { 0 } else { MOST_BODIES });
            bodies.extend(links.iter().map(|&link| key(query, link)));
            lengths.push(links.len());
            ends.push(end);
            counts_itself.push(usize::from(candidate.index() < end));
        }
    }
    limit.allow(bodies.len() * RULE_BYTES + known.len() * EDGE_BYTES)?;
    let [known, hidden, bodies, ends, counts_itself] =
        [known, hidden, bodies, ends, counts_itself].map(|list| Array::indices(index.device, list));
    let occurrences = |keys: Array| {
        let sorted = keys.map(Tensor::msort);
        sorted.rank_of(&(&bodies + 1)) - &sorted.rank_of(&bodies)
    };
    let by_candidate = Stretches::new(index.device, lengths);
    let candidates = by_candidate.owners();
    let rows = bodies.map(|keys| keys.remainder(graph.relations() as i64 * index.stride));
    let holders = index.targets_before(&rows, &ends.take(&candidates)) - &occurrences(hidden);
    let predictions = holders - &counts_itself.take(&candidates);
    Ok(Rules { by_candidate, supports: occurrences(known), predictions })
}

impl Rules {
    fn stats(self) -> Vec<RuleStats> {
        let Self { by_candidate, supports, predictions } = self;
        let numbers = |list: &Array| list.map(|list| list.to_kind(Kind::Float)).rows_of(1);
        let supports = numbers(&supports);
        let confidences = &supports / &(numbers(&predictions) + f64::from(DOUBT));
        let best = by_candidate.maxima(&confidences);
        let is_best = confidences.zip(&best.take(&by_candidate.owners()), Tensor::eq_tensor);
        let [best, bests, below, sums, squares, overlaps, rules] = Array::download::<f32, 7>([
            &best,
            &by_candidate.sums(&numbers(&is_best)),
            &by_candidate.maxima(&confidences.filled(&is_best, 0.0)),
            &by_candidate.sums(&confidences),
            &by_candidate.sums(&(&confidences * &confidences)),
            &by_candidate.maxima(&(&confidences * &supports)),
            &by_candidate.sums(&numbers(&supports.is_positive())),
        ]);
        let of_row = |row: usize| RuleStats {
            best: best[row],
            second: if bests[row] > 1.0 { best[row] } else { below[row] },
            sum: sums[row],
            squares: squares[row],
            overlap: overlaps[row],
            rules: rules[row],
        };
        (0..best.len()).map(of_row).collect()
    }
}
