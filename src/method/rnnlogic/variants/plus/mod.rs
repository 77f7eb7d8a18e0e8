//! RNNLogic+ on its own: `score(e) = MLP(AGG({v_rule, |P(h, rule, e)|}))`.
//!
//! It replaces the log-linear score, where the second stage corrects it. It sees the raw path
//! counts of every entity that a rule reaches, and nothing else. The other entities score zero.

#[cfg(feature = "torch")]
mod network;
mod reach;
#[cfg(test)]
mod tests;
mod training;

pub use training::{Config, Training};

use serde::{Deserialize, Serialize};

use crate::cluster::Pool;
use crate::error::Result;
use crate::graph::{EntityId, Graph, RelationId};
use crate::ground::{Hiding, LANES, LaneQuery, Lanes, Tile};
use crate::learn::{Init, Parameters, with_libtorch};
use crate::predictor::RuleSet;
use crate::random::{Random, stream};
use crate::rerank::Aggregator;
use crate::rule::{Budget, Rule};
use crate::score::{Reasoner, Scorer, Scores, Term, TermOrigin};
use crate::store::{Soundness, ensure};
use reach::{ReachedRows, STATISTICS, Scratch};

/// The size of an embedding. It is the released code's, and fills one vector of lanes.
const WIDTH: usize = LANES;
const HIDDEN: usize = 128;
/// PNA takes each statistic at three scales: as it is, amplified and attenuated.
const SCALES: usize = 3;

/// What RNNLogic+ has learned.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Plus {
    aggregator: Aggregator,
    network: Parameters,
    /// For each relation, its own embedding and then that of each of its rules.
    embeddings: Vec<Vec<f32>>,
}

/// The loss of some queries of one relation, and its gradient.
struct Gradient {
    loss: f32,
    network: Vec<f32>,
    embeddings: Vec<f32>,
}

/// The embeddings of one relation.
struct Vectors {
    relation: Lanes,
    rules: Vec<Lanes>,
}

impl Vectors {
    fn new(values: &[f32]) -> Self {
        let mut rules = vectors(values);
        Self { relation: rules.remove(0), rules }
    }
}

fn vectors(values: &[f32]) -> Vec<Lanes> {
    values.as_chunks::<WIDTH>().0.iter().map(|&vector| Lanes(vector)).collect()
}

/// The layers that all relations share, in the sizes of the released code.
fn parameters(aggregator: Aggregator, random: &mut Random) -> Parameters {
    let mut parameters = Parameters::default();
    let inputs = if aggregator == Aggregator::Pna { SCALES * STATISTICS * WIDTH } else { WIDTH };
    parameters.linear("aggregate", inputs, WIDTH, random);
    // With no bias, the normalisation would hide from the start how many paths there are.
    parameters.add("offset", &[WIDTH], Init::Uniform(0.25), random);
    parameters.add("norm.gain", &[WIDTH], Init::Zero, random);
    parameters.add("norm.bias", &[WIDTH], Init::Zero, random);
    parameters.linear("relation", WIDTH, HIDDEN, random);
    parameters.linear("hidden", WIDTH, HIDDEN, random);
    parameters.linear("output", HIDDEN, 1, random);
    parameters
}

/// [`Plus`] as a reasoner on one graph.
pub struct Answerer<'a> {
    plus: &'a Plus,
    graph: &'a Graph,
    sets: &'a [RuleSet],
    hiding: Hiding,
    scratch: Pool<Scratch>,
}

impl Plus {
    pub fn check(&self, sets: &[RuleSet]) -> Soundness {
        let fresh = parameters(self.aggregator, &mut stream(0, "shape", &[]));
        let lengths = sets.iter().map(|set| WIDTH * (1 + set.len()));
        let fits = self.network.is_like(&fresh) && self.embeddings.iter().map(Vec::len).eq(lengths);
        ensure(fits, "RNNLogic+ does not fit the rules")
    }

    pub fn on<'a>(&'a self, graph: &'a Graph, sets: &'a [RuleSet], hiding: Hiding) -> Answerer<'a> {
        Answerer { plus: self, graph, sets, hiding, scratch: Pool::default() }
    }

    /// The score of each row of `reach`.
    fn scores(&self, relation: RelationId, reach: &ReachedRows, typical: f32) -> Vec<f32> {
        with_libtorch!(network::score_rows(self, relation, reach, typical))
    }
}

impl Answerer<'_> {
    fn reaches(&self, relation: RelationId, queries: &[LaneQuery]) -> Vec<ReachedRows> {
        let Some(rules) = self.sets.get(relation.index()) else {
            return queries.iter().map(|_| ReachedRows::default()).collect();
        };
        let tile = Tile::answering(self.graph, relation, queries, self.hiding);
        self.scratch.with(|scratch| scratch.reaches(self.graph, &tile, rules))
    }

    /// The terms of the `score` of `row`. Each rule that reaches it is credited with the score lost
    /// without it. The network is not additive, so the rest is a term of its own.
    fn explain(
        &self,
        relation: RelationId,
        reach: &ReachedRows,
        row: usize,
        score: f32,
    ) -> Vec<Term> {
        let rules = reach.rules(row);
        let without = match rules.len() {
            1 => vec![0.0],
            _ => self.plus.scores(relation, &reach.without_each(row), reach.typical_log_paths()),
        };
        let credit = |(rule, without): (usize, f32)| Term {
            origin: TermOrigin::Rule(Rule {
                head: relation,
                body: self.sets[relation.index()].body(rule),
            }),
            contribution: score - without,
        };
        let mut terms: Vec<_> = rules.into_iter().zip(without).map(credit).collect();
        let rest = score - terms.iter().map(|term| term.contribution).sum::<f32>();
        terms.push(Term { origin: TermOrigin::Other("network"), contribution: rest });
        terms
    }
}

impl Scorer for Answerer<'_> {
    fn score(&self, relation: RelationId, queries: &[LaneQuery]) -> Result<Vec<Scores<'_>>> {
        let of_query = |reach: ReachedRows| {
            let mut all = vec![0.0; self.graph.entities()];
            let scores = self.plus.scores(relation, &reach, reach.typical_log_paths());
            for (entity, score) in reach.entities.iter().zip(scores) {
                all[entity.index()] = score;
            }
            Scores::dense(all)
        };
        Ok(self.reaches(relation, queries).into_iter().map(of_query).collect())
    }

    fn cost(&self, relation: RelationId) -> u64 {
        self.sets.get(relation.index()).map_or(1, |rules| rules.cost)
    }
}

impl Reasoner for Answerer<'_> {
    fn terms(
        &self,
        relation: RelationId,
        query: &LaneQuery,
        answers: &[EntityId],
    ) -> Result<Vec<Vec<Term>>> {
        let reach = self.reaches(relation, std::slice::from_ref(query)).remove(0);
        let scores = self.plus.scores(relation, &reach, reach.typical_log_paths());
        let terms = |answer: &EntityId| {
            let row = reach.entities.binary_search(answer);
            row.map(|row| self.explain(relation, &reach, row, scores[row])).unwrap_or_default()
        };
        Ok(answers.iter().map(terms).collect())
    }

    fn budget(&self, rule: Rule) -> Budget {
        self.sets.get(rule.head.index()).and_then(|it| it.budget_of(rule.body)).unwrap_or_default()
    }

    fn hiding(&self) -> Option<Hiding> {
        Some(self.hiding)
    }
}
