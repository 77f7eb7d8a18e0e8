//! Scoring a triple against the other answers of its two queries.
//!
//! `r(h,t)` answers both `(h, r, ?)` and `(?, r, t)`. What one of them says about it is an
//! [`Assessment`]. A stated fact is hidden from both queries, so it ranks as if it had never been
//! stated. Nothing here iterates over all entities.

use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::reliable::{BestRules, Reliable, ReliableRules};
use crate::cluster::{Cluster, Lazy, Pool};
use crate::error::Result;
use crate::eval::Tiling;
use crate::graph::{EntityId, Graph, RelationId, Split, Triple};
use crate::ground::{self, CHANNELS, Grounder, Hiding, Tile};
use crate::schema::Schema;
use crate::score::{Competitors, Normaliser, Reasoner, Scores};

/// How many of a query's best answers are ranked exactly. All others count as last.
pub const LEADERS: usize = 128;
/// The least remaining share of a softmax that is divided by. Less is lost in rounding.
const LEAST_LEFT: f32 = 1e-4;

/// The query `(given, relation, ?)`, with none, one or all of its stated answers hidden.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ask {
    pub relation: RelationId,
    pub given: EntityId,
    pub hidden: HiddenAnswers,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum HiddenAnswers {
    Nothing,
    One(EntityId),
    All,
}

impl Ask {
    pub fn open(given: EntityId, relation: RelationId) -> Self {
        Self { relation, given, hidden: HiddenAnswers::Nothing }
    }

    /// The query for the tail of `triple`, which hides it if `graph` states it.
    pub fn about(graph: &Graph, triple: Triple) -> Self {
        let hidden = if graph.contains(triple) {
            HiddenAnswers::One(triple.tail)
        } else {
            HiddenAnswers::Nothing
        };
        Self { relation: triple.relation, given: triple.head, hidden }
    }

    pub fn grounded(self, graph: &Graph) -> ground::LaneQuery {
        let held_out = match self.hidden {
            HiddenAnswers::Nothing => Vec::new(),
            HiddenAnswers::One(answer) => vec![answer],
            HiddenAnswers::All => graph.edges(self.relation).from(self.given).to_vec(),
        };
        ground::LaneQuery { head: self.given, held_out }
    }
}

/// One candidate of one query.
#[derive(Debug, Clone, Copy)]
pub struct Probe {
    pub ask: Ask,
    pub candidate: EntityId,
}

impl Probe {
    /// The tail of `triple` as a candidate, with the triple itself hidden.
    pub fn about(graph: &Graph, triple: Triple) -> Self {
        Self { ask: Ask::about(graph, triple), candidate: triple.tail }
    }

    /// The probes for the tail of `triple` and for its head.
    pub fn both(graph: &Graph, triple: Triple) -> [Self; 2] {
        [triple, triple.inverse()].map(|end| Self::about(graph, end))
    }
}

/// What one query says about one candidate.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Assessment {
    pub score: f32,
    /// The log of its share of the softmax over the entities that are not known answers.
    pub log_probability: f32,
    /// Like `log_probability`, but the held-out answers of the query do not compete either.
    pub log_share: f32,
    /// Its score less that of the best other candidate.
    pub lead: f32,
    /// How many of the [`LEADERS`] score higher.
    pub ahead: u32,
    /// How many of the [`LEADERS`] score the same, itself included.
    pub tied: u32,
    pub best_rules: BestRules,
    /// How many answers the given entity has already.
    pub answers: u32,
    /// The given entity's room for another answer. See [`Schema::room`].
    pub room: f32,
    /// How many facts of any relation the given entity has, not counting hidden ones.
    pub degree: u32,
}

/// The scores of one query, with what is needed to compute the [`Assessment`] of any candidate.
pub struct ScoredQuery<'a> {
    pub ask: Ask,
    pub scores: Scores<'a>,
    /// The stated answers that are not hidden, ascending. They do not compete.
    pub known: Vec<EntityId>,
    /// The [`LEADERS`] best candidates outside `known`, best first.
    pub leaders: Vec<(EntityId, f32)>,
    pub normaliser: Normaliser,
    /// The held-out answers (stated, but not edges), ascending, and their total probability.
    held_out: (Vec<EntityId>, f32),
    best_rules: FxHashMap<EntityId, BestRules>,
    entities: usize,
    room: f32,
    degree: usize,
}

impl ScoredQuery<'_> {
    pub fn competitors(&self) -> Competitors<'_> {
        Competitors { entities: self.entities, excluded: &self.known }
    }

    pub fn end(&self, candidate: EntityId) -> Assessment {
        let score = self.scores.of(candidate);
        let ahead = self.leaders.partition_point(|&(_, other)| other > score);
        let not_behind = self.leaders.partition_point(|&(_, other)| other >= score);
        let rival = self.leaders.iter().find(|&&(entity, _)| entity != candidate);
        let (log_probability, (held_out, taken)) = (score - self.normaliser.log(), &self.held_out);
        let own = held_out.binary_search(&candidate).map_or(0.0, |_| log_probability.exp());
        Assessment {
            score,
            log_probability,
            log_share: (log_probability - (1.0 - taken + own).max(LEAST_LEFT).ln()).min(0.0),
            lead: rival.map_or(0.0, |&(_, other)| score - other),
            ahead: ahead as u32,
            tied: (not_behind - ahead) as u32,
            best_rules: self.best_rules.get(&candidate).copied().unwrap_or_default(),
            answers: self.known.len() as u32,
            room: self.room,
            degree: self.degree as u32,
        }
    }
}

/// Puts queries to a model on one graph, a tile at a time.
pub struct Assessor<'a> {
    pub graph: &'a Graph,
    /// The graph that says which split a fact belongs to.
    pub splits: &'a Graph,
    pub reasoner: Box<dyn Reasoner + 'a>,
    /// The entities with ids below this compete.
    pub entities: usize,
    pub reliable: &'a ReliableRules,
    pub schema: Schema<'a>,
    /// The reliable rules of each relation, prepared on its first query.
    prepared: Vec<Lazy<Option<Reliable>>>,
    pub(super) grounders: Pool<Grounder<CHANNELS>>,
    label: Option<&'static str>,
}

impl<'a> Assessor<'a> {
    /// An assessor that knows the entities and facts of the splits up to and including `last`.
    pub fn new(
        graph: &'a Graph,
        reasoner: Box<dyn Reasoner + 'a>,
        reliable: &'a ReliableRules,
        last: Split,
    ) -> Self {
        Self {
            graph,
            splits: graph,
            reasoner,
            entities: graph.entities_seen_by(last),
            reliable,
            schema: Schema::new(graph, last),
            prepared: (0..graph.relations()).map(|_| Lazy::default()).collect(),
            grounders: Pool::default(),
            label: None,
        }
    }

    /// Looks up a fact's split in `splits`. For a graph that has the held-out facts as edges too.
    pub fn split_as(self, splits: &'a Graph) -> Self {
        Self { splits, ..self }
    }

    /// Shows the progress of each call under `label`, for a caller that shows none of its own.
    pub fn shown_as(self, label: &'static str) -> Self {
        Self { label: Some(label), ..self }
    }

    /// Calls `read` with the index and the scores of each of `asks`, and returns the results in that
    /// order. Equal queries are scored once. Collective.
    pub fn read<T>(
        &self,
        cluster: &Cluster,
        asks: &[Ask],
        read: impl Fn(usize, &ScoredQuery) -> T + Sync,
    ) -> Result<Vec<T>>
    where
        T: Serialize + DeserializeOwned + Send + 'static,
    {
        let mut order: Vec<usize> = (0..asks.len()).collect();
        order.sort_by_key(|&place| asks[place]);
        let equal = order.chunk_by(|&a, &b| asks[a] == asks[b]);
        let lanes = Vec::from_iter(equal.map(|places| (asks[places[0]], places)));
        let query = |(ask, _): &(Ask, &[usize])| (ask.relation, ask.grounded(self.graph));
        let tiling = Tiling::new(self.graph, &*self.reasoner, &lanes, &query);
        let results = tiling.read(cluster, self.label, |lanes, scores| {
            let (mut results, tile) = (Vec::new(), Vec::from_iter(lanes.iter().map(|lane| lane.0)));
            for ((_, places), scored) in lanes.iter().zip(self.scored_queries(&tile, scores)) {
                results.extend(places.iter().map(|&place| read(place, &scored)));
            }
            results
        })?;
        let mut results: Vec<_> = order.iter().zip(results).collect();
        results.sort_unstable_by_key(|&(&place, _)| place);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }

    pub fn ends(&self, cluster: &Cluster, probes: &[Probe]) -> Result<Vec<Assessment>> {
        let asks: Vec<_> = probes.iter().map(|probe| probe.ask).collect();
        self.read(cluster, &asks, |place, scored| scored.end(probes[place].candidate))
    }

    /// For each of `triples`, what the query for its tail says, and what the one for its head does.
    pub fn both_ends(&self, cluster: &Cluster, triples: &[Triple]) -> Result<Vec<[Assessment; 2]>> {
        let probes = Vec::from_iter(triples.iter().flat_map(|&it| Probe::both(self.graph, it)));
        Ok(self.ends(cluster, &probes)?.as_chunks().0.to_vec())
    }

    /// The tile that holds `ask` alone.
    pub fn tile_of(&self, ask: Ask) -> Tile {
        self.tile(ask.relation, &[ask.grounded(self.graph)])
    }

    fn tile(&self, relation: RelationId, queries: &[ground::LaneQuery]) -> Tile {
        let hiding = self.reasoner.hiding().unwrap_or(Hiding::Edge);
        Tile::answering(self.graph, relation, queries, hiding)
    }

    /// Each of `asks`, which are one tile of one relation, with its `scores`.
    fn scored_queries<'s>(&self, asks: &[Ask], scores: Vec<Scores<'s>>) -> Vec<ScoredQuery<'s>> {
        let (relation, edges) = (asks[0].relation, self.graph.edges(asks[0].relation));
        let reliable = self.prepared[relation.index()]
            .get_or(|| self.reliable.of(relation, |rule| self.reasoner.budget(rule)));
        let queries: Vec<_> = asks.iter().map(|ask| ask.grounded(self.graph)).collect();
        let tile = self.tile(relation, &queries);
        let mut reached = reliable.iter().flat_map(|reliable| {
            self.grounders.with(|grounder| reliable.reach(grounder, self.graph, &tile))
        });

        let mut scored_queries = Vec::new();
        for (lane, scores) in scores.into_iter().enumerate() {
            let (given, mut known) = (asks[lane].given, edges.from(asks[lane].given).to_vec());
            known.retain(|answer| queries[lane].held_out.binary_search(answer).is_err());
            let competitors = Competitors { entities: self.entities, excluded: &known };
            let hidden_edges = tile.hidden_from(given).iter().filter(|hidden| {
                hidden.lane == lane && self.graph.is_linked_by(hidden.edge.relation)
            });
            let normaliser = scores.normaliser(competitors);
            let held_out = Vec::from_iter(self.schema.held_out_answers(given, relation));
            let taken = held_out.iter().map(|&it| normaliser.probability(scores.of(it))).sum();
            scored_queries.push(ScoredQuery {
                ask: asks[lane],
                held_out: (held_out, taken),
                leaders: scores.best(competitors, LEADERS),
                normaliser,
                best_rules: reached.next().unwrap_or_default(),
                entities: self.entities,
                room: self.schema.room(given, relation, known.len()),
                degree: self.graph.links(given).len() - hidden_edges.count(),
                scores,
                known,
            });
        }
        scored_queries
    }
}
