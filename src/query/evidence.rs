//! The support and confidence of rules, counted on the training graph.
//!
//! Each fact `r(h,t)` in turn is hidden, and the body is grounded from `h`. Reaching `t` adds one
//! to the support; reaching an entity that is no answer of `(h, r, ?)` is a wrong prediction,
//! shared among the facts of `h`. So a rule gains nothing from the edge that it is to predict, and
//! is not blamed for heads of which nothing is known (AMIE's partial completeness assumption). A
//! rule is grounded within its budget, so these are the counts of the rule as the model uses it.

use std::cmp::Ordering;
use std::io::Write;
use std::path::PathBuf;

use rand::seq::SliceRandom;
use rustc_hash::{FxHashMap, FxHashSet};
use serde_bytes::ByteBuf;

use crate::cluster::{Cluster, Jobs, Pool, grow};
use crate::error::{IoContext, Result};
use crate::graph::{Graph, RelationId, common};
use crate::ground::{CHANNELS, COUNT, Frontier, Grounder, Hiding, LANES, LaneQuery, Lanes, Tile};
use crate::random::stream;
use crate::rule::{
    Body, Budget, Listed, Listing, Rule, RuleCounts, Trie, WeightedRule, tsv_header, tsv_lines,
};
use crate::score::Reasoner;
use crate::store;

/// The edge visits that all rules share equally. A rule stops sampling once it has used its share.
const VISITS: u64 = 1 << 28;
/// The cap on one rule's share of `VISITS`.
const LARGEST_PART: u64 = 1 << 15;
/// What a rule costs in a tile besides its edges, in edge visits.
const OVERHEAD: u64 = 64;
/// At most `MAX_FACTS` facts of a relation are drawn, from `SAMPLED_AMONG` evenly spaced ones.
const MAX_FACTS: usize = 4096;
const SAMPLED_AMONG: usize = 32 * MAX_FACTS;
/// A relation's rules are split into jobs so that there are about `COUNTING_JOBS` in all. Up to
/// `FEWEST_COUNTED` rules are never split.
const COUNTING_JOBS: usize = 96;
const FEWEST_COUNTED: usize = 24;
/// How many rules one job formats.
const RULES_PER_JOB: usize = 256;

/// The model's `rules` as `rules.tsv` lists them. Collective.
pub fn list_rules(
    cluster: &Cluster,
    graph: &Graph,
    rules: &[WeightedRule],
    reasoner: &dyn Reasoner,
    with_constants: bool,
) -> Result<Listing> {
    let mut chains = list(cluster, graph, rules, &|rule| reasoner.budget(rule), VISITS)?;
    chains.retain(is_worth_listing);
    fold_detours(graph, &mut chains);
    let jobs = Jobs::costing(
        graph
            .trained_relation_ids()
            .filter(|_| with_constants)
            .map(|head| graph.edges(head).len() as u64),
    );
    let constants =
        cluster.map(&jobs, |head| Ok(reasoner.constant_rules(RelationId::new(head))))?;
    Ok(Listing { chains, constants: constants.concat() })
}

/// Writes `rules.tsv`. Collective: the ranks share the formatting, and the coordinator writes the
/// file during the next long jobs.
pub fn write_rules(
    cluster: &Cluster,
    graph: &Graph,
    listed: &Listing,
    path: PathBuf,
) -> Result<()> {
    let in_order = listed.in_order();
    let pages: Vec<_> = in_order.chunks(RULES_PER_JOB).collect();
    let pages = cluster.map(&Jobs::alike(pages.len()), |job| {
        let mut page = Vec::new();
        tsv_lines(&mut page, pages[job], graph).cannot("write", &path)?;
        Ok(ByteBuf::from(page))
    })?;
    let header = tsv_header(graph);
    let write = move |file: &mut dyn Write| {
        file.write_all(header.as_bytes())?;
        pages.iter().try_for_each(|page| file.write_all(page))
    };
    cluster.defer(move || store::write_with(&path, write));
    Ok(())
}

/// Counts the `rules` again on `graph`, which is not the one that they were learned from.
pub fn recount(
    cluster: &Cluster,
    graph: &Graph,
    reasoner: &dyn Reasoner,
    rules: &mut Listing,
) -> Result<()> {
    let chains =
        rules.chains.iter().map(|&Listed { rule, weight, .. }| WeightedRule { rule, weight });
    rules.chains =
        list(cluster, graph, &Vec::from_iter(chains), &|rule| reasoner.budget(rule), VISITS)?;
    for Listed { rule, evidence, .. } in &mut rules.constants {
        let [holders, askers] = rule.links().map(|link| graph.holders(link));
        let support = common(holders, askers).count() as u64;
        *evidence = RuleCounts { support, predictions: holders.len() as u64, estimated: false };
    }
    Ok(())
}

/// Merges the `rules` that have the same support and differ only by a detour: a step and its
/// inverse, which can only return to where it left. The shortest gets the sum of their weights.
fn fold_detours(graph: &Graph, rules: &mut Vec<Listed>) {
    let has_one_answer = |step| graph.edges(step).len() == graph.edges(step).sources().len();
    let without_detours = |listed: &Listed| {
        let mut steps = Vec::<RelationId>::new();
        for step in listed.rule.body.relations() {
            if steps.pop_if(|last| *last == step.inverse() && has_one_answer(step)).is_none() {
                steps.push(step);
            }
        }
        (listed.rule.head, steps, listed.evidence.support)
    };
    let mut places = FxHashMap::<_, usize>::default();
    let mut folded = Vec::<Listed>::new();
    for listed in rules.drain(..) {
        let place = *places.entry(without_detours(&listed)).or_insert(folded.len());
        match folded.get_mut(place) {
            Some(twin) => {
                let shortest = std::cmp::min_by_key(*twin, listed, |it| it.rule.body.len());
                *twin = Listed { weight: twin.weight + listed.weight, ..shortest };
            }
            None => folded.push(listed),
        }
    }
    folded.sort_by(in_order);
    *rules = folded;
}

/// By relation, and then by merit.
fn in_order(one: &Listed, other: &Listed) -> Ordering {
    one.rule.head.cmp(&other.rule.head).then(other.merit().total_cmp(&one.merit()))
}

/// A rule with neither weight nor support changes no score and says nothing about the graph.
pub fn is_worth_listing(rule: &Listed) -> bool {
    rule.weight != 0.0 || rule.evidence.support > 0
}

/// Each relation's rule of most merit, best first.
pub fn best_rules(mut rules: Vec<Listed>) -> Vec<Listed> {
    let mut relations = FxHashSet::default();
    rules.sort_by(|a, b| b.merit().total_cmp(&a.merit()));
    rules.retain(|rule| rule.merit() > 0.0 && relations.insert(rule.rule.head.position()));
    rules
}

/// Counts each rule's evidence within `visits` edge visits in all, and sorts by relation and merit.
fn list(
    cluster: &Cluster,
    graph: &Graph,
    rules: &[WeightedRule],
    budget_of: &(dyn Fn(Rule) -> Budget + Sync),
    visits: u64,
) -> Result<Vec<Listed>> {
    let mut rules = rules.to_vec();
    rules.sort_by_key(|weighted| weighted.rule);
    let most = (rules.len() / COUNTING_JOBS).max(FEWEST_COUNTED);
    let by_head = rules.chunk_by(|a, b| a.rule.head == b.rule.head);
    let evenly = |all: &[_]| all.len().div_ceil(all.len().div_ceil(most));
    let groups: Vec<_> = by_head.flat_map(|all| all.chunks(evenly(all))).collect();
    let jobs =
        Jobs::costing(groups.iter().map(|group| group.len() as u64)).shown_as("Counting support");
    let counters = Pool::<Counter>::default();
    let allowance = LARGEST_PART.min(visits / rules.len().max(1) as u64);
    let evidence = cluster.map(&jobs, |job| {
        let bodies = groups[job].iter().map(|it| (it.rule.body, budget_of(it.rule)));
        let (head, bodies) = (groups[job][0].rule.head, Vec::from_iter(bodies));
        Ok(counters.with(|counter| counter.measure(graph, head, &bodies, allowance)))
    })?;
    let pairs = rules.iter().zip(evidence.into_iter().flatten());
    let mut listed: Vec<_> = pairs
        .map(|(&WeightedRule { rule, weight }, evidence)| Listed { rule, weight, evidence })
        .collect();
    listed.sort_by(in_order);
    Ok(listed)
}

/// What one rule did on the facts sampled so far.
#[derive(Clone, Copy, Default)]
struct SampledCounts {
    facts: usize,
    right: f64,
    wrong: f64,
    cost: u64,
}

/// One thread's memory for counting.
#[derive(Default)]
struct Counter {
    grounder: Grounder<CHANNELS>,
    /// For each entity, two lane masks: the queries that it answers, and those that hide it.
    lanes_of: Vec<[u16; 2]>,
}

impl Counter {
    /// The evidence for the `rules` of `relation`.
    fn measure(
        &mut self,
        graph: &Graph,
        relation: RelationId,
        rules: &[(Body, Budget)],
        allowance: u64,
    ) -> Vec<RuleCounts> {
        let mut all_counts = vec![SampledCounts::default(); rules.len()];
        let mut active: Vec<usize> = (0..rules.len()).collect();
        let mut trie = None;
        for queries in sample(graph, relation).chunks(LANES) {
            let tile = Tile::training(graph, relation, queries, Hiding::Edge);
            self.count(
                graph,
                &tile,
                trie.get_or_insert_with(|| Trie::within(active.iter().map(|&rule| rules[rule]))),
                &active,
                &mut all_counts,
            );
            if active.extract_if(.., |rule| all_counts[*rule].cost >= allowance).count() > 0 {
                trie = None;
            }
            if active.is_empty() {
                break;
            }
        }
        let facts = graph.edges(relation).len();
        let scaled = |counts: &SampledCounts| {
            let scale =
                |count: f64| (count * facts as f64 / counts.facts.max(1) as f64).round() as u64;
            let (support, predictions) = (scale(counts.right), scale(counts.right + counts.wrong));
            RuleCounts { support, predictions, estimated: counts.facts < facts }
        };
        all_counts.iter().map(scaled).collect()
    }

    /// Adds one tile to the all_counts of the `active` rules, from which `trie` was made.
    fn count(
        &mut self,
        graph: &Graph,
        tile: &Tile,
        trie: &Trie,
        active: &[usize],
        all_counts: &mut [SampledCounts],
    ) {
        let answers = |query: &LaneQuery| graph.edges(tile.relation()).from(query.head);
        let mut share = Lanes::ZERO;
        grow(&mut self.lanes_of, graph.nodes(), [0; 2]);
        for (lane, query) in tile.queries().iter().enumerate() {
            answers(query).iter().for_each(|answer| self.lanes_of[answer.index()][0] |= 1 << lane);
            self.lanes_of[query.held_out[0].index()][1] |= 1 << lane;
            share.0[lane] = (answers(query).len() as f32).recip();
        }
        let simd = self.grounder.simd;
        self.grounder.ground(graph, tile, trie, |rule, frontier| {
            let (right, wrong) = simd.run(
                #[inline(always)]
                || judge(frontier, &self.lanes_of),
            );
            let counts = &mut all_counts[active[rule]];
            counts.right += f64::from(right.sum());
            counts.wrong += f64::from((wrong * share).sum());
            counts.cost += frontier.cost() + frontier.reached() as u64;
        });
        let mut marked = 0;
        for answer in tile.queries().iter().flat_map(answers) {
            self.lanes_of[answer.index()] = [0; 2];
            marked += 1;
        }
        for &rule in active {
            all_counts[rule].facts += tile.queries().len();
            all_counts[rule].cost += OVERHEAD + marked / active.len() as u64;
        }
    }
}

/// For each lane: whether it reached its hidden answer, and how many non-answers it reached.
#[inline(always)]
fn judge(frontier: &Frontier<CHANNELS>, lanes_of: &[[u16; 2]]) -> (Lanes, Lanes) {
    let (mut right, mut wrong) = (Lanes::ZERO, Lanes::ZERO);
    if let Some(lanes) = frontier.lanes() {
        for (entity, &lane) in frontier.entities().iter().zip(lanes) {
            let [answers, hidden] = lanes_of[entity.index()];
            wrong.0[usize::from(lane)] += f32::from(!answers >> lane & 1);
            right.0[usize::from(lane)] += f32::from(hidden >> lane & 1);
        }
        return (right, wrong);
    }
    for (entity, cell) in frontier.entities().iter().zip(frontier.cells()) {
        let reached = cell[COUNT].map(|paths| f32::from(paths > 0.0));
        let [answers, hidden] = lanes_of[entity.index()];
        wrong += reached.without(answers);
        right += reached.without(!hidden);
    }
    (right, wrong)
}

/// Facts of `relation` in a seeded order, each as a query that hides it.
fn sample(graph: &Graph, relation: RelationId) -> Vec<LaneQuery> {
    let mut facts = Vec::from_iter(graph.edges(relation).spaced(SAMPLED_AMONG));
    let (chosen, _) =
        facts.partial_shuffle(&mut stream(0, "evidence", &[relation.index()]), MAX_FACTS);
    chosen.iter().map(|&(head, tail)| LaneQuery { head, held_out: vec![tail] }).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::generate::family;
    use crate::graph::Triple;
    use crate::graph::testing::{arbitrary_graph, seeded};

    fn evidence(graph: &Graph, head: RelationId, body: &[RelationId], visits: u64) -> RuleCounts {
        let rule =
            WeightedRule { rule: Rule { head, body: Body::new(body).unwrap() }, weight: 1.0 };
        list(&Cluster::solo(None), graph, &[rule], &|_| Budget::EXACT, visits).unwrap()[0].evidence
    }

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn counts_equal_those_of_hiding_each_fact_in_turn(
            graph in arbitrary_graph(),
            ids in prop::collection::vec(0..6usize, 2..5),
        ) {
            let ids: Vec<_> = ids.iter().map(|id| RelationId::new(id % graph.relations())).collect();
            let (mut right, mut wrong) = (0, 0.0);
            for (head, tails) in graph.edges(ids[0]).rows() {
                for &tail in tails {
                    let hidden = Triple::new(head, ids[0], tail).as_stated();
                    let reached = ids[1..].iter().fold(BTreeSet::from([head]), |from, &step| {
                        let edges = from.iter().flat_map(|&a| graph.edges(step).from(a).iter().map(move |&b| Triple::new(a, step, b)));
                        edges.filter(|edge| edge.as_stated() != hidden).map(|edge| edge.tail).collect()
                    });
                    right += u64::from(reached.contains(&tail));
                    wrong += reached.iter().filter(|entity| !tails.contains(entity)).count() as f64 / tails.len() as f64;
                }
            }
            let found = evidence(&graph, ids[0], &ids[1..], VISITS);
            prop_assert_eq!((found.support, found.estimated), (right, false));
            prop_assert!((found.predictions as f64 - right as f64 - wrong).abs() < 0.501);
        }
    }

    #[test]
    fn a_small_budget_gives_a_close_estimate_and_says_so() {
        let graph = Graph::new(&family(1000, 1).unwrap());
        let relation = graph.relation("lives_in").unwrap();
        let body = [graph.relation("born_in").unwrap()];
        let [exact, rough] = [VISITS, 2000].map(|budget| evidence(&graph, relation, &body, budget));
        assert_eq!((exact.estimated, rough.estimated), (false, true));
        assert!(rough.support.abs_diff(exact.support) < exact.support / 4, "{exact:?} {rough:?}");
    }
}
