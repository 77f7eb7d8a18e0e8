//! Pairs of conditions that decide an answer together, such as `colour(X,red), shape(X,square)`.
//!
//! Each pair becomes a value, to which the entities that meet both conditions have an edge. A
//! condition is any edge, even a fact. So a query that hides a fact also hides the pairs that
//! depend on it.

use std::cmp::Reverse;
use std::fmt;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{Additions, Aspect, EntityId, Graph, Link, RelationId, Triple, Value, common};

/// At most `HEADS` heads of a relation are sampled, and `EDGES` edges of each.
const HEADS: usize = 2048;
const EDGES: usize = 48;
/// A relation is searched only if nine tenths of its heads have one of this many answers.
const CLASSES: usize = 12;
/// The `CONDITIONS` commonest conditions are paired. A pair must hold for at least `FEWEST` heads.
const CONDITIONS: usize = 128;
const FEWEST: f64 = 8.0;
/// A pair must beat both conditions by this many nats, plus the log of the number of pairs tried.
const MARGIN: f64 = 3.0;
const MOST_PAIRS: usize = 64;

/// The condition of having one edge. It holds names and not ids, so that it applies to any graph.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Condition {
    pub relation: String,
    is_inverse: bool,
    node: String,
}

impl fmt::Display for Condition {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}{}={}", self.relation, if self.is_inverse { " of" } else { "" }, self.node)
    }
}

/// The pairs that halve the errors of single conditions for some relation of `graph`. Collective.
pub fn find(cluster: &Cluster, graph: &Graph) -> Result<Vec<[Condition; 2]>> {
    let is_like_a_class = |&relation: &RelationId| {
        let (edges, answers) =
            (graph.edges(relation), graph.edges(relation.inverse()).sources().len());
        let heads = edges.sources().len();
        graph.facet(relation).is_none()
            && answers > 1
            && 10 * edges.len() <= 11 * heads
            && heads >= 4 * FEWEST as usize * answers.min(CLASSES)
    };
    let relations = Vec::from_iter(graph.trained_relation_ids().filter(is_like_a_class));
    let named = |link: Link| Condition {
        relation: graph.relation_name(link.relation).to_owned(),
        is_inverse: link.relation.is_inverse(),
        node: graph.entity_name(link.neighbour).to_owned(),
    };
    let of_relation = |job: usize| {
        let pairs = Heads::of(graph, relations[job]).map(|heads| heads.pairs()).unwrap_or_default();
        Ok(Vec::from_iter(pairs.into_iter().map(|pair| pair.map(named))))
    };
    let mut pairs = cluster.map(&Jobs::alike(relations.len()), of_relation)?.concat();
    pairs.iter_mut().for_each(|pair| pair.sort());
    pairs.sort();
    pairs.dedup();
    Ok(pairs)
}

/// Adds the values and the edges of these `pairs` to the other `additions` to `graph`.
pub fn add(graph: &Graph, pairs: &[[Condition; 2]], additions: &mut Additions) {
    let Some((facet, _)) = graph.facets().find(|(_, facet)| facet.aspect == Aspect::Pair) else {
        return;
    };
    let added = additions.entities.iter().chain(additions.values.iter().map(|(name, _)| name));
    let added: FxHashMap<_, _> = added.zip((graph.entities()..).map(EntityId::new)).collect();
    let link = |Condition { relation, is_inverse, node }: &Condition| {
        let relation =
            graph.find_relation(relation).map(|it| if *is_inverse { it.inverse() } else { it })?;
        Some(Link { relation, neighbour: graph.find_entity(node).or(added.get(node).copied())? })
    };
    let pairs =
        Vec::from_iter(pairs.iter().filter_map(|[one, other]| {
            Some((format!("{one} & {other}"), [link(one)?, link(other)?]))
        }));
    let of_facts = |link: &Link| match graph.facet(link.relation) {
        Some(_) => Vec::new(),
        None if link.neighbour.index() >= graph.entities() => Vec::new(),
        None => graph.edges(link.relation.inverse()).from(link.neighbour).to_vec(),
    };
    let mut holders: FxHashMap<_, _> =
        pairs.iter().flat_map(|(_, pair)| pair).map(|link| (*link, of_facts(link))).collect();
    for edge in additions.edges.iter().flat_map(|&edge| [edge, edge.inverse()]) {
        holders
            .entry(Link { relation: edge.relation, neighbour: edge.tail })
            .and_modify(|it| it.push(edge.head));
    }
    holders.values_mut().for_each(|holders| holders.sort_unstable());
    for (name, pair) in pairs {
        let node =
            EntityId::new(graph.entities() + additions.entities.len() + additions.values.len());
        let both = common(&holders[&pair[0]], &holders[&pair[1]]);
        additions.edges.extend(both.map(|entity| Triple::new(entity, facet, node)));
        additions.values.push((name, Value::Pair(pair)));
    }
}

/// A bit for each head of a sample.
#[derive(Clone)]
struct Bits([u64; HEADS / 64]);

impl Bits {
    const NONE: Self = Self([0; HEADS / 64]);

    fn and(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }

    fn count(&self) -> f64 {
        self.0.iter().map(|word| word.count_ones()).sum::<u32>().into()
    }

    fn has(&self, head: usize) -> bool {
        self.0[head / 64] >> (head % 64) & 1 == 1
    }
}

/// The commonest answer among the `holders` of some conditions.
struct Majority {
    holders: Bits,
    class: usize,
    confidence: f64,
}

/// A sample of the heads of one relation, by their answers and by their other edges.
struct Heads {
    count: usize,
    classes: Vec<Bits>,
    conditions: Vec<(Link, Bits)>,
}

impl Heads {
    fn of(graph: &Graph, relation: RelationId) -> Option<Self> {
        let edges = graph.edges(relation);
        let stride = edges.sources().len().div_ceil(HEADS).max(1);
        let rows = (0..edges.sources().len()).step_by(stride);
        let heads = Vec::from_iter(rows.map(|row| (edges.sources()[row], edges.targets(row)[0])));
        let classes = commonest(heads.iter().map(|&(_, answer)| [answer]), CLASSES);
        if 10.0 * classes.iter().map(|(_, heads)| heads.count()).sum::<f64>()
            < 9.0 * heads.len() as f64
        {
            return None;
        }
        let is_other = |link: &Link| classes.iter().all(|&(answer, _)| answer != link.neighbour);
        let links = |&(head, _): &(EntityId, _)| {
            let graphs = [graph].into_iter().chain(graph.by_attributes());
            graphs
                .flat_map(move |graph| graph.links(head).iter().copied().take(EDGES))
                .filter(is_other)
        };
        let mut conditions = commonest(heads.iter().map(links), CONDITIONS);
        conditions.retain(|(_, holders)| (FEWEST..heads.len() as f64).contains(&holders.count()));
        Some(Self {
            count: heads.len(),
            classes: classes.into_iter().map(|(_, it)| it).collect(),
            conditions,
        })
    }

    /// The smoothed share of the `holders` that are of `class`.
    fn confidence(&self, holders: &Bits, class: usize) -> f64 {
        (holders.and(&self.classes[class]).count() + 0.5) / (holders.count() + 1.5)
    }

    fn majority(&self, holders: Bits) -> Majority {
        let confidences =
            (0..self.classes.len()).map(|class| (class, self.confidence(&holders, class)));
        let (class, confidence) =
            confidences.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        Majority { holders, class, confidence }
    }

    /// How many heads are misclassified by the most confident of the `verdicts` that covers them.
    fn errors(&self, verdicts: &mut [Majority]) -> usize {
        verdicts.sort_by(|a, b| b.confidence.total_cmp(&a.confidence));
        let surest = |head| verdicts.iter().find(|majority| majority.holders.has(head));
        (0..self.count)
            .filter(|&head| surest(head).is_none_or(|it| !self.classes[it.class].has(head)))
            .count()
    }

    fn pairs(&self) -> Vec<[Link; 2]> {
        let bar = MARGIN + (self.conditions.len().pow(2) as f64 / 2.0).ln();
        let mut found = Vec::new();
        for (place, (one, of_one)) in self.conditions.iter().enumerate() {
            for (other, of_other) in &self.conditions[..place] {
                let both = of_one.and(of_other);
                if both.count() < FEWEST {
                    continue;
                }
                let majority = self.majority(both);
                let apart = self
                    .confidence(of_one, majority.class)
                    .max(self.confidence(of_other, majority.class));
                let gain = majority.holders.count() * divergence(majority.confidence, apart);
                if majority.confidence > apart && gain > bar {
                    found.push((gain, [*one, *other], majority));
                }
            }
        }
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (pairs, together): (Vec<_>, Vec<_>) =
            found.into_iter().take(MOST_PAIRS).map(|(_, pair, it)| (pair, it)).unzip();
        let everyone = self
            .classes
            .iter()
            .fold(Bits::NONE, |all, it| Bits(std::array::from_fn(|word| all.0[word] | it.0[word])));
        let singles = self.conditions.iter().map(|(_, holders)| holders.clone()).chain([everyone]);
        let mut verdicts = Vec::from_iter(singles.map(|holders| self.majority(holders)));
        let before = self.errors(&mut verdicts);
        verdicts.extend(together);
        let after = self.errors(&mut verdicts);
        if 2 * after <= before && before - after >= FEWEST as usize { pairs } else { Vec::new() }
    }
}

/// The `count` items that most heads have, each with the set of those heads.
fn commonest<T: Copy + Ord + std::hash::Hash>(
    heads: impl Iterator<Item = impl IntoIterator<Item = T>>,
    count: usize,
) -> Vec<(T, Bits)> {
    let mut holders = FxHashMap::<T, Vec<usize>>::default();
    for (head, things) in heads.enumerate() {
        things.into_iter().for_each(|thing| holders.entry(thing).or_default().push(head));
    }
    let mut holders = Vec::from_iter(holders);
    holders.sort_unstable_by_key(|(thing, heads)| (Reverse(heads.len()), *thing));
    let bits = |(thing, heads): (T, Vec<usize>)| {
        let mut bits = Bits::NONE;
        heads.into_iter().for_each(|head| bits.0[head / 64] |= 1 << (head % 64));
        (thing, bits)
    };
    holders.into_iter().take(count).map(bits).collect()
}

/// The Kullback-Leibler divergence of a coin with the chance `p` from one with `q`.
fn divergence(p: f64, q: f64) -> f64 {
    p * (p / q).ln() + (1.0 - p) * ((1.0 - p) / (1.0 - q)).ln()
}
