//! The training instances, cut into tiles that follow from the seed alone.

use rand::RngExt;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{EntityId, Graph, RelationId, Split, Triple};
use crate::ground::{Hiding, LANES, LaneQuery, Tile};
use crate::random::stream;

/// The most answers that one query holds out.
pub const MOST_HELD_OUT: usize = 32;
/// Where whole pairs are hidden, a relation trains only on facts whose pair has no second link,
/// provided that it has at least `FEWEST_PREFERRED` of them.
const FEWEST_PREFERRED: usize = 32;
/// At most this many facts count towards a relation's number of tiles. However large it is, a
/// relation has only a few hundred weights to fit.
pub const MOST_COUNTED: usize = 40_000;
/// The most facts of a split that are looked at for second links.
const LOOKED_AT: usize = 20_000;
/// The four largest primes below 2^31. Each exceeds any number of tiles, so it shares no factor
/// with that number, and stepping by it visits every tile once before it repeats.
const STRIDES: [usize; 4] = [2_147_483_647, 2_147_483_629, 2_147_483_587, 2_147_483_579];

/// Returns [`Hiding::Pair`] if the validation split looks as if all links between its pairs had
/// been removed: a training pair often has a second link, and a validation pair hardly ever.
pub fn suggest_hiding(graph: &Graph) -> Hiding {
    let share = |split| {
        let triples = graph.triples(split);
        let sample = triples.iter().step_by(triples.len().div_ceil(LOOKED_AT).max(1));
        let linked = sample.clone().filter(|&&fact| graph.has_other_link(fact));
        (linked.count() as f64 + 1.0) / (sample.len() as f64 + 1.0)
    };
    if 4.0 * share(Split::Valid) < share(Split::Train) { Hiding::Pair } else { Hiding::Edge }
}

/// The training facts, each as the held-out answer of a query, in both directions.
///
/// A head with many answers holds out several in one query, so that it is grounded a few times
/// and not once for each. The queries of one head share a tile, and with it their frontiers.
pub struct Instances {
    asking: Asking,
    /// If set, only the facts of this fold are held out as answers.
    fold: Option<Fold>,
    by_relation: Vec<OfRelation>,
}

/// How facts become queries.
#[derive(Debug, Clone, Copy)]
pub struct Asking {
    pub seed: u64,
    pub hiding: Hiding,
    /// A query holds out about this share of its head's answers, and at least one.
    pub share: f32,
    /// The most heads of a relation that are asked.
    pub heads: usize,
}

impl Asking {
    /// Asks about every head, and hides only the fact that is asked for.
    pub fn all(share: f32) -> Self {
        Self { seed: 1, hiding: Hiding::Edge, share, heads: usize::MAX }
    }
}

/// The folds `first..=last`, when the training facts are split into `of` folds.
#[derive(Debug, Clone, Copy)]
pub struct Fold {
    first: usize,
    last: usize,
    of: usize,
}

impl Fold {
    pub fn one(number: usize, of: usize) -> Self {
        Self { first: number, last: number, of }
    }

    /// All folds from `first` on.
    pub fn from(first: usize, of: usize) -> Self {
        Self { first, last: of - 1, of }
    }

    /// Whether the facts between two entities are in these folds. The unordered pair is hashed, so
    /// all facts that link the two, in either direction, fall in one fold.
    pub fn has(self, one: EntityId, other: EntityId) -> bool {
        let hash = xxh3_64(bytemuck::cast_slice(&[one.min(other), one.max(other)]));
        (self.first..=self.last).contains(&(hash as usize % self.of))
    }
}

/// Names one shuffle of the tiles, so that each phase and round sees them in a different order.
#[derive(Debug, Clone, Copy)]
pub struct Series {
    pub purpose: &'static str,
    pub number: usize,
}

impl Series {
    /// The series of a `purpose` that needs just one.
    pub fn only(purpose: &'static str) -> Self {
        Self { purpose, number: 0 }
    }
}

/// A training query.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Instance {
    /// The row of its head among the relation's edges.
    row: u32,
    /// Which part of that row's answers it holds out.
    part: u32,
}

#[derive(Default, Serialize, Deserialize)]
struct OfRelation {
    queries: Vec<Instance>,
    /// Whether facts whose pair has a second link are left out.
    lone_only: bool,
    answers: usize,
}

impl Instances {
    /// The instances of the relations that are `wanted`. Collective.
    pub fn new(
        cluster: &Cluster,
        graph: &Graph,
        wanted: impl Fn(RelationId) -> bool + Sync,
        asking: Asking,
    ) -> Result<Self> {
        let empty = Self { asking, fold: None, by_relation: Vec::new() };
        let sizes = graph.trained_relation_ids().map(|relation| graph.edges(relation).len() as u64);
        let by_relation = cluster.map(&Jobs::costing(sizes), |job| {
            let relation = RelationId::new(job);
            let list = |lone_only| wanted(relation).then(|| empty.list(graph, relation, lone_only));
            let lone = if asking.hiding == Hiding::Pair { list(true) } else { None };
            let lone = lone.filter(|lone| lone.answers >= FEWEST_PREFERRED);
            Ok(lone.or_else(|| list(false)).unwrap_or_default())
        })?;
        Ok(Self { by_relation, ..empty })
    }

    /// The instances of the same relations on `graph`, which may lack some facts. Given a `fold`,
    /// they hold out only facts of that fold.
    pub fn again(&self, graph: &Graph, fold: Option<Fold>) -> Self {
        let mut instances = Self { fold, by_relation: Vec::new(), ..*self };
        for (relation, all) in graph.trained_relation_ids().zip(&self.by_relation) {
            let own = (all.answers > 0).then(|| instances.list(graph, relation, all.lone_only));
            instances.by_relation.push(own.unwrap_or_default());
        }
        instances
    }

    fn list(&self, graph: &Graph, relation: RelationId, lone_only: bool) -> OfRelation {
        let edges = graph.edges(relation);
        let (all, Asking { heads, seed, .. }) = (edges.sources().len(), self.asking);
        let mut rows: Vec<u32> = (0..all as u32).step_by(all.div_ceil(heads).max(1)).collect();
        rows.shuffle(&mut stream(seed, "heads", &[relation.index()]));
        let mut list = OfRelation { lone_only, ..OfRelation::default() };
        for row in rows {
            for part in 0..self.parts(edges.degree(row as usize)) as u32 {
                let instance = Instance { row, part };
                let answers = self.held_out(graph, relation, instance, lone_only).count();
                list.queries.extend((answers > 0).then_some(instance));
                list.answers += answers;
            }
        }
        list
    }

    fn parts(&self, answers: usize) -> usize {
        (self.asking.share.recip().ceil() as usize)
            .max(answers.div_ceil(MOST_HELD_OUT))
            .min(answers)
    }

    fn held_out(
        &self,
        graph: &Graph,
        relation: RelationId,
        Instance { row, part }: Instance,
        lone_only: bool,
    ) -> impl Iterator<Item = EntityId> {
        let edges = graph.edges(relation);
        let (head, answers) = (edges.sources()[row as usize], edges.targets(row as usize));
        let mine = answers.iter().copied().skip(part as usize).step_by(self.parts(answers.len()));
        let fold = self.fold;
        let mine = mine.filter(move |&answer| fold.is_none_or(|fold| fold.has(head, answer)));
        mine.filter(move |&answer| {
            !lone_only || !graph.has_other_link(Triple::new(head, relation, answer))
        })
    }

    pub fn seed(&self) -> u64 {
        self.asking.seed
    }

    pub fn hiding(&self) -> Hiding {
        self.asking.hiding
    }

    /// How many facts of `relation` are trained on.
    pub fn answers(&self, relation: RelationId) -> usize {
        self.by_relation[relation.index()].answers
    }

    /// The number of tiles in one epoch of `relation`.
    pub fn tiles(&self, relation: RelationId) -> usize {
        self.by_relation[relation.index()].queries.len().div_ceil(LANES)
    }

    /// Whether `tiles` has a count for each relation, and no count exceeds `epochs` epochs.
    pub fn affords(&self, tiles: &[usize], epochs: usize) -> bool {
        let is_within =
            |(index, &tiles): (usize, &usize)| tiles <= epochs * self.tiles(RelationId::new(index));
        tiles.len() == self.by_relation.len() && tiles.iter().enumerate().all(is_within)
    }

    /// How many tiles of `cost` edges a budget of `effort` buys for `relation`, up to `epochs`.
    ///
    /// If the error of a relation falls with its tiles and counts by its facts, the best use of a
    /// fixed time gives it tiles in proportion to `sqrt(facts / cost)`.
    pub fn budget(&self, relation: RelationId, cost: u64, effort: f32, epochs: usize) -> usize {
        let facts = self.answers(relation).min(MOST_COUNTED);
        let tiles = f64::from(effort) * (facts as f64 * 1e6 / cost.max(1) as f64).sqrt();
        (tiles.ceil() as usize).min(epochs * self.tiles(relation))
    }

    /// The tile at `index` in an endless sequence of epochs. Each `series` has its own order.
    pub fn tile(&self, graph: &Graph, relation: RelationId, series: Series, index: usize) -> Tile {
        let (list, tiles) = (&self.by_relation[relation.index()], self.tiles(relation));
        // The queries were shuffled once, so a random start and a stride order an epoch well
        // enough.
        let mut random = stream(
            self.asking.seed,
            series.purpose,
            &[series.number, relation.index(), index / tiles],
        );
        let stride = STRIDES[random.random_range(0..STRIDES.len())];
        let tile = (random.random_range(0..tiles) + index % tiles * stride) % tiles;
        let query = |&instance: &Instance| LaneQuery {
            head: graph.edges(relation).sources()[instance.row as usize],
            held_out: self.held_out(graph, relation, instance, list.lone_only).collect(),
        };
        let queries: Vec<_> = list.queries[tile * LANES..].iter().take(LANES).map(query).collect();
        Tile::training(graph, relation, &queries, self.asking.hiding)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::family;
    use crate::graph::testing::dataset;

    #[test]
    fn an_epoch_holds_out_every_fact_once() {
        let graph = Graph::new(&family(300, 1).unwrap());
        let instances =
            Instances::new(&Cluster::solo(None), &graph, |_| true, Asking::all(0.125)).unwrap();
        let mut held_out = Vec::new();
        for relation in graph.trained_relation_ids().filter(|relation| relation.is_inverse()) {
            for index in instances.tiles(relation)..2 * instances.tiles(relation) {
                for query in instances.tile(&graph, relation, Series::only("test"), index).queries()
                {
                    held_out.extend(
                        query
                            .held_out
                            .iter()
                            .map(|&answer| Triple::new(query.head, relation, answer).as_stated()),
                    );
                }
            }
        }
        held_out.sort();
        assert_eq!(held_out, graph.triples(Split::Train));
    }

    #[test]
    fn pairs_are_hidden_only_if_validation_pairs_lack_the_links_of_training_pairs() {
        let facts = |form: fn(usize) -> String| (0..20).map(form).collect::<Vec<_>>().join(",");
        let train = facts(|i| format!("a{i} r b{i}, a{i} q b{i}"));
        let suggestion = |valid: &str| suggest_hiding(&Graph::new(&dataset([&train, valid, ""])));
        assert_eq!(suggestion(&facts(|i| format!("a{i} r a{}", i + 1))), Hiding::Pair);
        assert_eq!(suggestion(&facts(|i| format!("b{i} r a{i}"))), Hiding::Edge);
        assert_eq!(suggestion(""), Hiding::Edge);
    }
}
