//! For a rule, one case in which it is right.

use rustc_hash::FxHashSet;

use super::paths::paths;
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{Graph, Triple, common};
use crate::rule::{
    AnyRule, BodyPlace, ConstantRule, Listing, Rule, RuleExamples, edge_in_words, example_in_words,
};

/// How many of a relation's rules get an example.
const RULES: usize = 20;
/// A chain is tried on enough facts to expect `FACTS_FOR_EACH_CASE` hits, up to `MOST_FACTS`.
const FACTS_FOR_EACH_CASE: usize = 16;
const MOST_FACTS: usize = 4096;

/// An example for each of a relation's most useful `rules`.
pub fn examples(cluster: &Cluster, graph: &Graph, rules: &Listing) -> Result<RuleExamples> {
    let (mut wanted, mut counts) = (rules.implications(), vec![0; graph.relations()]);
    wanted.retain(|listed| {
        let count = &mut counts[listed.rule.head().position()];
        *count += 1;
        *count <= RULES && listed.evidence.support > 0
    });
    let found = cluster.map(&Jobs::alike(wanted.len()), |job| {
        Ok(match wanted[job].rule.implication() {
            AnyRule::Chain(rule) => of_chain(graph, rule, wanted[job].evidence.support as usize),
            AnyRule::Constant(rule) => of_constants(graph, rule),
        })
    })?;
    let pairs = wanted.iter().zip(found);
    Ok(pairs.filter_map(|(listed, found)| Some((listed.rule.implication(), found?))).collect())
}

/// An example of a chain rule, in words. A path that visits no entity twice is preferred.
fn of_chain(graph: &Graph, Rule { head: relation, body }: Rule, support: usize) -> Option<String> {
    let facts = graph.edges(relation);
    let tried = (FACTS_FOR_EACH_CASE * facts.len().div_ceil(support)).min(MOST_FACTS);
    let mut cases = facts.spaced(tried).filter_map(|(head, tail)| {
        let fact = Triple::new(head, relation, tail);
        let path = paths(graph, body, [head, tail], &[fact, fact.inverse()], 1).pop()?;
        Some((fact, path))
    });
    let is_simple = |(_, path): &(Triple, Vec<Triple>)| {
        FxHashSet::from_iter(path.iter().flat_map(|edge| [edge.head, edge.tail])).len() > path.len()
    };
    let first = cases.next()?;
    let (fact, path) =
        if is_simple(&first) { first } else { cases.find(is_simple).unwrap_or(first) };
    Some(example_in_words(graph, body, fact, &path))
}

fn of_constants(graph: &Graph, rule: ConstantRule) -> Option<String> {
    let [holders, askers] = rule.links().map(|link| graph.holders(link));
    let case = BodyPlace::Node(common(holders, askers).next()?);
    Some(rule.links().map(|link| edge_in_words(graph, case, link)).join("; and "))
}
