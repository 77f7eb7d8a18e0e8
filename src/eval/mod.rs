//! The one ranking evaluator: filtered, over all entities, in both directions.

mod choice;
mod classification;
mod metrics;
mod popularity;
mod ranks;
mod tiling;

pub use choice::choose;
pub use classification::{Bin, Classification, LabelledConfidence};
pub use metrics::{Metrics, Standing};
pub use ranks::Rank;
pub use tiling::Tiling;

use serde::{Deserialize, Serialize};

use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::{EntityId, Graph, Split, Triple};
use crate::ground::LaneQuery;
use crate::score::{Competitors, Scorer};
use popularity::Popularity;

/// The most validation triples on which a setting is chosen.
pub const SAMPLE: usize = 4000;

/// The metrics of one split.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// Over both directions: n triples give 2n queries.
    #[serde(flatten)]
    pub overall: Metrics,
    /// Over the queries `(head, relation, ?)` alone.
    pub tail_only: Metrics,
    /// Over both directions, for each relation that the split has.
    pub by_relation: std::collections::BTreeMap<String, Metrics>,
    /// The MRR of popularity alone, which ranks an entity by how often it answers the relation
    /// already. Results that an earlier release stored have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub baseline: Option<f64>,
    /// How many facts are left out, because `rnnlogic.relations` excluded their relations.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub untrained_facts: usize,
    /// How well the facts are told from known false triples, if there are any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub classification: Option<Classification>,
    /// The rank of each query, if ranks were asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ranks: Vec<Rank>,
}

/// How an evaluation departs from the usual one.
#[derive(Clone, Copy, Default)]
pub struct Request<'a> {
    /// The only entities that compete with an answer, ascending.
    pub candidates: Option<&'a [EntityId]>,
    pub lists_ranks: bool,
}

impl Evaluation {
    /// Whether the MRR exceeds the baseline by two standard errors. A reciprocal rank with mean `m`
    /// has a variance below `m`, and about a fifth of that for a model that knows nothing.
    pub(crate) fn beats_popularity(&self) -> bool {
        let Metrics { mrr, queries, .. } = self.overall;
        let error = |baseline: f64| (baseline.min(1.0 - baseline) / 5.0 / queries as f64).sqrt();
        self.baseline.is_none_or(|baseline| mrr > baseline + 2.0 * error(baseline))
    }
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

/// The reported metrics of each of the `sets` of facts. The true answers of these sets and of every
/// split are filtered out, and every entity competes unless the request lists candidates. A query
/// that several sets have is scored once.
pub fn evaluate<const N: usize>(
    cluster: &Cluster,
    graph: &Graph,
    scorer: &dyn Scorer,
    sets: [&[Triple]; N],
    Request { candidates, lists_ranks }: Request,
) -> Result<[Evaluation; N]> {
    let ranked = rank(cluster, graph, scorer, &sets.concat(), Split::Test, candidates)?;
    let by_popularity =
        rank(cluster, graph, &Popularity::new(graph), &sets.concat(), Split::Test, candidates)?;
    let of_set = |facts, ranked: &[(Triple, Standing)]| {
        let mut rest = ranked.iter().copied();
        let with_standing = |query| rest.find(|&(other, _)| other == query);
        Vec::from_iter(both_directions(facts).into_iter().filter_map(with_standing))
    };
    Ok(sets.map(|facts| {
        let own = of_set(facts, &ranked);
        let ranks = own
            .iter()
            .filter(|_| lists_ranks)
            .map(|&(query, standing)| Rank::new(graph, query, standing));
        Evaluation {
            ranks: ranks.collect(),
            ..summarise(graph, &own, mrr(&of_set(facts, &by_popularity)))
        }
    }))
}

/// The metrics of the `ranked` queries, which must be sorted.
fn summarise(graph: &Graph, ranked: &[(Triple, Standing)], baseline: f64) -> Evaluation {
    let metrics =
        |ranked: &[(Triple, Standing)]| Metrics::of(ranked.iter().map(|&(_, standing)| standing));
    let tails = ranked.iter().filter(|(query, _)| !query.relation.is_inverse());
    let by_relation = ranked.chunk_by(|a, b| a.0.relation.position() == b.0.relation.position());
    Evaluation {
        overall: metrics(ranked),
        tail_only: Metrics::of(tails.map(|&(_, standing)| standing)),
        by_relation: by_relation
            .map(|ranked| (graph.relation_name(ranked[0].0.relation).to_owned(), metrics(ranked)))
            .collect(),
        baseline: Some(baseline),
        untrained_facts: 0,
        classification: None,
        ranks: Vec::new(),
    }
}

/// Validation for use during training, which knows nothing of the test split: its facts are not
/// filtered, and entities that only it has do not compete. Takes at most `limit` triples, evenly
/// spaced, and returns each query with its standing, sorted by query.
pub fn validate(
    cluster: &Cluster,
    graph: &Graph,
    scorer: &dyn Scorer,
    limit: usize,
) -> Result<Vec<(Triple, Standing)>> {
    let all = graph.triples(Split::Valid);
    let sample: Vec<_> = all.iter().copied().step_by(all.len().div_ceil(limit).max(1)).collect();
    rank(cluster, graph, scorer, &sample, Split::Valid, None)
}

/// The mean reciprocal rank of what [`validate`] returned.
pub fn mrr(ranked: &[(Triple, Standing)]) -> f64 {
    Metrics::of(ranked.iter().map(|&(_, standing)| standing)).mrr
}

/// Ranks `triples` in both directions, knowing the splits up to `known`.
fn rank(
    cluster: &Cluster,
    graph: &Graph,
    scorer: &dyn Scorer,
    triples: &[Triple],
    known: Split,
    candidates: Option<&[EntityId]>,
) -> Result<Vec<(Triple, Standing)>> {
    let queries = both_directions(triples);
    let held_out = [Split::Valid, Split::Test].into_iter().filter(|&split| split <= known);
    let held_out = both_directions(held_out.flat_map(|split| graph.triples(split)).chain(triples));
    let by_head: Vec<&[Triple]> =
        queries.chunk_by(|a, b| (a.relation, a.head) == (b.relation, b.head)).collect();
    let query = |queries: &&[Triple]| (queries[0].relation, LaneQuery::open(queries[0].head));
    let tiling = Tiling::new(graph, scorer, &by_head, &query);
    let standings = tiling.read(cluster, Some("Ranking"), |lanes, scores| {
        let mut standings = Vec::new();
        for (scores, queries) in scores.iter().zip(lanes) {
            let truths = true_answers(graph, &held_out, queries[0]);
            let field = Competitors { entities: graph.entities_seen_by(known), excluded: &truths };
            let answers: Vec<_> = queries.iter().map(|query| scores.of(query.tail)).collect();
            standings.extend(match candidates {
                Some(listed) => Standing::among(scores, listed, &truths, &answers),
                None => Standing::of_each(scores, field, &answers),
            });
        }
        standings
    })?;
    Ok(queries.iter().copied().zip(standings).collect())
}

/// Every true answer of `query`, ascending: those in the graph, and those that are `held_out`.
fn true_answers(graph: &Graph, held_out: &[Triple], query: Triple) -> Vec<EntityId> {
    let key = |fact: &Triple| (fact.relation, fact.head);
    let later = &held_out[held_out.partition_point(|fact| key(fact) < key(&query))..];
    let also_true = later.iter().take_while(|fact| key(fact) == key(&query));
    let mut answers = graph.edges(query.relation).from(query.head).to_vec();
    answers.extend(also_true.map(|fact| fact.tail));
    answers.sort_unstable();
    answers.dedup();
    answers
}

fn both_directions<'a>(triples: impl IntoIterator<Item = &'a Triple>) -> Vec<Triple> {
    let mut all: Vec<_> =
        triples.into_iter().flat_map(|&triple| [triple, triple.inverse()]).collect();
    let key =
        |it: &Triple| (it.relation.index() as u16, it.head.index() as u32, it.tail.index() as u32);
    radsort::sort_by_key(&mut all, key);
    all
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::RelationId;
    use crate::graph::testing::dataset;
    use crate::score::Scores;

    /// Gives each entity the same score in every query.
    struct Fixed(Vec<f32>);

    impl Scorer for Fixed {
        fn score(&self, _: RelationId, queries: &[LaneQuery]) -> Result<Vec<Scores<'_>>> {
            Ok(queries.iter().map(|_| Scores::dense(self.0.clone())).collect())
        }
    }

    #[test]
    fn a_constant_scorer_scores_at_chance() {
        let graph = Graph::new(&dataset(["a r b, b r c", "", "d q e"]));
        let metrics = evaluate(
            &Cluster::solo(None),
            &graph,
            &Fixed(vec![0.0; 5]),
            [graph.triples(Split::Test)],
            Request::default(),
        )
        .unwrap()[0]
            .overall;
        assert_eq!((metrics.queries, metrics.mr, metrics.hits_at_1), (2, 3.0, 0.2));
    }

    #[test]
    fn only_reported_metrics_filter_the_test_split() {
        let graph = Graph::new(&dataset(["a r b, c q d", "a r d", "a r c, e q a"]));
        let scorer = Fixed(vec![0.0, 4.0, 3.0, 2.0, 5.0]);
        let (cluster, valid) = (Cluster::solo(None), graph.triples(Split::Valid));
        // For (a, r, ?) with answer d, b is filtered by train and c by test, and only test has e.
        assert_eq!(
            evaluate(&cluster, &graph, &scorer, [valid], Request::default()).unwrap()[0]
                .tail_only
                .mr,
            2.0
        );
        let without_c = Fixed(vec![0.0, 4.0, 1.0, 2.0, 5.0]);
        assert_eq!(
            evaluate(&cluster, &graph, &without_c, [valid], Request::default()).unwrap()[0]
                .tail_only
                .mr,
            2.0
        );
        assert_eq!(validate(&cluster, &graph, &scorer, 10).unwrap()[0].1.ahead, 1);
        assert_eq!(validate(&cluster, &graph, &without_c, 10).unwrap()[0].1.ahead, 0);
    }
}
