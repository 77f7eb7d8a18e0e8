//! Why an answer got its score: the terms of the score, and the paths behind each rule.

use crate::error::Result;
use crate::eval::Scorer;
use crate::graph::{EntityId, RelationId};
use crate::rule::Rule;

/// One summand of a score.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Term {
    pub source: Source,
    pub contribution: f32,
}

/// What a [`Term`] comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// A rule whose body leads from the query's head to the answer.
    Rule(Rule),
    /// Any other part of the model, such as `prior`, `reranker` or `embedding`.
    Other(&'static str),
}

/// A model on one graph, which can take its scores apart.
pub trait Reasoner: Scorer {
    /// For each of the `answers` of `(head, relation, ?)`, terms that add up to its score.
    fn terms(
        &self,
        head: EntityId,
        relation: RelationId,
        answers: &[EntityId],
    ) -> Result<Vec<Vec<Term>>>;

    /// Whether a score is itself the probability that its triple is true. If not, the softmax of
    /// the scores is a distribution over the answers.
    fn scores_are_probabilities(&self) -> bool {
        false
    }
}

/// Writes `rules.tsv`. Collective: ranks share the counting, and the coordinator writes.
pub fn write_rules(
    cluster: &crate::cluster::Cluster,
    graph: &crate::graph::Graph,
    rules: &[crate::rule::WeightedRule],
    path: &std::path::Path,
) -> Result<()> {
    let line = |rule: &crate::rule::WeightedRule| {
        format!("{}\t{}\n", rule.weight, rule.rule.text(|relation| graph.relation_name(relation)))
    };
    cluster.on_coordinator(|_| {
        crate::store::write(path, rules.iter().map(line).collect::<String>().as_bytes())
    })
}
