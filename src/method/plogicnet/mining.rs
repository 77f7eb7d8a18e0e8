//! The four patterns of rule (section 3.2), and the hidden triples that they imply (section 4.4).

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::cluster::{Cluster, Jobs, Pool};
use crate::error::{Error, Result};
use crate::graph::{EntityId, Graph, RelationId, Triple};
use crate::ground::{Frontier, Grounder, LANES, Tile};
use crate::rule::{Body, Rule, Trie};

/// The most triples that all rules together may imply. Each takes a few hundred bytes.
const MOST_EXTRACTED: u64 = 100_000_000;

/// A shape of rule.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Pattern {
    /// `r(X,Y) <= p(X,A), q(A,Y)`
    Composition,
    /// `r(X,Y) <= p(Y,X)`
    Inverse,
    /// `r(X,Y) <= r(Y,X)`
    Symmetric,
    /// `r(X,Y) <= p(X,Y)`
    Subrelation,
}

impl Pattern {
    fn of(Rule { head, body }: Rule) -> Option<Self> {
        match body.relations().collect::<Vec<_>>()[..] {
            [only] if only == head => None,
            [only] if only == head.inverse() => Some(Self::Symmetric),
            [only] if only.is_inverse() => Some(Self::Inverse),
            [_] => Some(Self::Subrelation),
            _ => Some(Self::Composition),
        }
    }
}

/// The rules of these `patterns` whose empirical precision is above `threshold`, sorted.
pub fn precise_rules(
    cluster: &Cluster,
    graph: &Graph,
    patterns: &[Pattern],
    threshold: f32,
) -> Result<Vec<Rule>> {
    let sizes = graph.trained_relation_ids().map(|first| graph.edges(first).len() as u64);
    let grounders = Pool::<Grounder<1>>::default();
    let found = cluster.map(&Jobs::costing(sizes).shown_as("Mining rules"), |first| {
        let bodies = bodies(graph, RelationId::new(first), patterns);
        let mut counts = grounders.with(|grounder| count(grounder, graph, &bodies));
        counts.retain(|&(rule, observed, extracted)| {
            let restates_a_twin = rule.body.len() == 1
                && rule.body.relations().all(|only| graph.twins(rule.head).contains(&only));
            observed as f32 / extracted as f32 > threshold
                && !restates_a_twin
                && Pattern::of(rule).is_some_and(|pattern| patterns.contains(&pattern))
        });
        Ok(counts)
    })?;
    let extracted: u64 = found.iter().flatten().map(|&(.., extracted)| extracted).sum();
    if extracted > MOST_EXTRACTED {
        return Err(cluster.shared(Error::input(format!(
            "the rules imply {extracted} triples, and the limit is {MOST_EXTRACTED}; \
             raise plogicnet.rule_threshold"
        ))));
    }
    let mut rules: Vec<_> = found.into_iter().flatten().map(|(rule, ..)| rule).collect();
    rules.sort_unstable();
    Ok(rules)
}

/// The paper's `H`: what `rules` conclude from observed premises, less the observed triples.
/// Sorted.
pub fn hidden_triples(cluster: &Cluster, graph: &Graph, rules: &[Rule]) -> Result<Vec<Triple>> {
    let grounders = Pool::<Grounder<1>>::default();
    let found = cluster.map(&Jobs::alike(rules.len()).shown_as("Applying rules"), |rule| {
        let (Rule { head: relation, body }, mut found) = (rules[rule], Vec::new());
        let trie = Trie::new(&[body]);
        for heads in starts(graph, body).chunks(LANES) {
            let visit = |_, frontier: &Frontier<1>| {
                frontier.for_each_reached(|tail, lane| {
                    let triple = Triple::new(heads[lane], relation, tail);
                    found.extend((!graph.contains(triple)).then_some(triple));
                });
            };
            let tile = Tile::asking(relation, heads);
            grounders.with(|grounder| grounder.ground(graph, &tile, &trie, visit));
        }
        Ok(found)
    })?;
    let mut hidden = found.concat();
    hidden.sort_unstable();
    hidden.dedup();
    Ok(hidden)
}

/// The candidate bodies that begin with `first`.
fn bodies(graph: &Graph, first: RelationId, patterns: &[Pattern]) -> Vec<Body> {
    let composes = !first.is_inverse() && patterns.contains(&Pattern::Composition);
    let seconds = graph.trained_relation_ids().filter(|second| composes && !second.is_inverse());
    let compositions = seconds.filter_map(|second| Body::new(&[first, second]));
    Body::new(&[first]).into_iter().chain(compositions).collect()
}

/// The entities from which `body` can lead anywhere.
fn starts(graph: &Graph, body: Body) -> &[EntityId] {
    body.relations().next().map_or(&[], |first| graph.edges(first).sources())
}

/// Each rule that has one of `bodies` and is ever right, with the number of observed triples that
/// it implies and the number of all that it implies. The bodies share their first relation.
fn count(grounder: &mut Grounder<1>, graph: &Graph, bodies: &[Body]) -> Vec<(Rule, u64, u64)> {
    let (trie, mut extracted) = (Trie::new(bodies), vec![0; bodies.len()]);
    let mut observed = FxHashMap::<(usize, RelationId), u64>::default();
    for heads in starts(graph, bodies[0]).chunks(LANES) {
        let mut facts = FxHashMap::<EntityId, Vec<(usize, RelationId)>>::default();
        for (lane, &head) in heads.iter().enumerate() {
            for link in graph.links(head).iter().filter(|link| !link.relation.is_inverse()) {
                facts.entry(link.neighbour).or_default().push((lane, link.relation));
            }
        }
        let tile = Tile::asking(RelationId::default(), heads);
        grounder.ground(graph, &tile, &trie, |body, frontier| {
            frontier.for_each_reached(|tail, lane| {
                extracted[body] += 1;
                let own = facts.get(&tail).into_iter().flatten().filter(|fact| fact.0 == lane);
                own.for_each(|&(_, relation)| *observed.entry((body, relation)).or_default() += 1);
            });
        });
    }
    let counted = |((body, head), observed): ((usize, _), _)| {
        (Rule { head, body: bodies[body] }, observed, extracted[body])
    };
    observed.into_iter().map(counted).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::testing::dataset;

    const FACTS: &str = "a wed b, b wed a, c wed d, a has e, e of a, a knows e, \
                         a in f, f near g, a sees g, c in f";

    fn mined(graph: &Graph, patterns: &[Pattern], threshold: f32) -> Vec<Rule> {
        precise_rules(&Cluster::solo(None), graph, patterns, threshold).unwrap()
    }

    #[test]
    fn each_pattern_finds_its_own_rules_up_to_their_precision() {
        let graph = Graph::new(&dataset([FACTS, "", ""]));
        let cases = [
            (Pattern::Symmetric, "wed(X,Y) <= wed(Y,X)", 2.0 / 3.0),
            (Pattern::Inverse, "of(X,Y) <= has(Y,X)", 1.0),
            (Pattern::Subrelation, "knows(X,Y) <= has(X,Y)", 1.0),
            (Pattern::Composition, "sees(X,Y) <= in(X,A), near(A,Y)", 0.5),
        ];
        for (pattern, _, precision) in cases {
            let finds = |threshold, text| {
                let text_of = |rule: &Rule| rule.text(|relation| graph.relation_name(relation));
                mined(&graph, &[pattern], threshold).iter().any(|rule| text_of(rule) == text)
            };
            for (other, text, _) in cases {
                assert_eq!(finds(precision - 0.01, text), other == pattern, "{pattern:?}: {text}");
                assert!(!finds(precision, text), "{pattern:?}: {text}");
            }
        }
    }

    #[test]
    fn hidden_triples_follow_from_observed_premises_and_are_not_observed() {
        let graph = Graph::new(&dataset([FACTS, "", ""]));
        let rules = mined(&graph, &[Pattern::Symmetric, Pattern::Composition], 0.4);
        let hidden = hidden_triples(&Cluster::solo(None), &graph, &rules).unwrap();
        let names = |triple: &Triple| {
            let [head, tail] = [triple.head, triple.tail].map(|end| graph.entity_name(end));
            [head, graph.relation_name(triple.relation), tail].join(" ")
        };
        assert_eq!(hidden.iter().map(names).collect::<Vec<_>>(), ["c sees g", "d wed c"]);
    }
}
