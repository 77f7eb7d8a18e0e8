//! A trained model of weighted rules.

use serde::{Deserialize, Serialize};

use super::variants::embedded::{Embedded, Sum};
use super::variants::plus::Plus;
use crate::embedding::Embeddings;
use crate::graph::{Graph, RelationId};
use crate::ground::Hiding;
use crate::learn::Hardware;
use crate::predictor::{Features, Form, LogLinear, RuleSet, Scope, suggest_hiding};
use crate::rerank::{Aggregator, Ranker, Reranker};
use crate::rule::{Rule, WeightedRule};
use crate::score::Reasoner;
use crate::store::{Soundness, ensure, since_version_2, since_version_3};

/// For each relation, in both directions, its rules and their weights.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Model {
    pub(super) form: Form,
    pub(super) sets: Vec<RuleSet>,
    pub(super) second_stage: SecondStage,
    pub(super) embedded: Option<Embedded>,
    /// The hiding that it was trained with. Format version 1 did not record it.
    #[serde(deserialize_with = "since_version_2")]
    pub(super) hiding: Option<Hiding>,
    /// The positions of the relations that it was trained for. Empty if it was trained for all.
    #[serde(deserialize_with = "since_version_2")]
    pub(super) only: Vec<usize>,
    /// The relations that must be withheld from any graph that it runs on.
    #[serde(deserialize_with = "since_version_3")]
    pub excluded: Vec<RelationId>,
}

/// What follows the log-linear predictor.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum SecondStage {
    None,
    /// It corrects the scores of the best candidates.
    Reranker(Reranker),
    /// It scores all candidates anew.
    Plus(Plus),
}

impl Model {
    /// Forward chaining: nothing is fitted, and a rule has its weight on one `channel` of the
    /// `features`.
    pub fn unfitted(
        graph: &Graph,
        rules: &[WeightedRule],
        features: Features,
        channel: usize,
    ) -> Self {
        let mut sets = vec![RuleSet::default(); graph.trained_relations()];
        let mut rules = rules.to_vec();
        rules.retain(|weighted| weighted.rule.body.is_allowed_in(graph));
        rules.sort_by_key(|weighted| weighted.rule);
        rules.dedup_by_key(|weighted| weighted.rule);
        for rules in rules.chunk_by(|a, b| a.rule.head == b.rule.head) {
            let set = &mut sets[rules[0].rule.head.index()];
            set.extend(rules.iter().map(|weighted| weighted.rule.body));
            rules
                .iter()
                .enumerate()
                .for_each(|(index, rule)| set.weights_mut(index)[channel] = rule.weight);
        }
        Self {
            form: Form { features, scope: Scope::All },
            sets,
            second_stage: SecondStage::None,
            embedded: None,
            hiding: Some(Hiding::Edge),
            only: Vec::new(),
            excluded: graph.withheld().to_vec(),
        }
    }

    pub fn check(&self, graph: &Graph) -> Soundness {
        ensure(self.sets.len() == graph.trained_relations(), "its rules do not fit the graph")?;
        self.sets.iter().try_for_each(RuleSet::check)?;
        self.embedded.iter().try_for_each(|embedded| embedded.check(graph))?;
        match &self.second_stage {
            SecondStage::None => Ok(()),
            SecondStage::Reranker(reranker) => reranker.check(&self.sets, self.form.features),
            SecondStage::Plus(plus) => plus.check(&self.sets),
        }
    }

    pub fn embeddings(&self) -> Option<&Embeddings> {
        self.embedded.as_ref().map(|embedded| &embedded.embeddings)
    }

    pub fn needs_libtorch(&self) -> bool {
        match &self.second_stage {
            SecondStage::None => false,
            SecondStage::Reranker(reranker) => reranker.aggregator == Aggregator::Pna,
            SecondStage::Plus(_) => true,
        }
    }

    /// Whether it has learned about `relation`. Embeddings learn about all.
    pub fn covers(&self, relation: RelationId) -> bool {
        self.has_sought_rules_for(relation)
            || self.embedded.as_ref().is_some_and(|embedded| embedded.eta > 0.0)
    }

    pub fn has_sought_rules_for(&self, relation: RelationId) -> bool {
        self.only.is_empty() || self.only.contains(&relation.position())
    }

    pub fn on<'a>(&'a self, graph: &'a Graph, hardware: Hardware) -> Box<dyn Reasoner + 'a> {
        self.with(graph, self.embedded.as_ref(), hardware)
    }

    pub(super) fn with<'a>(
        &'a self,
        graph: &'a Graph,
        embedded: Option<&'a Embedded>,
        hardware: Hardware,
    ) -> Box<dyn Reasoner + 'a> {
        let path_score = embedded.and_then(Embedded::path_score);
        let hiding = self.hiding.unwrap_or_else(|| suggest_hiding(graph));
        let first =
            || LogLinear::new(graph, self.form, hiding, path_score, &self.sets).on(hardware);
        let rules: Box<dyn Reasoner> = match &self.second_stage {
            SecondStage::None => Box::new(Ranker::new(first(), None)),
            SecondStage::Reranker(reranker) => Box::new(Ranker::new(first(), Some(reranker))),
            SecondStage::Plus(plus) => Box::new(plus.on(graph, &self.sets, hiding)),
        };
        match embedded.filter(|embedded| embedded.eta > 0.0) {
            Some(embedded) => Box::new(Sum { rules, embedded, entities: graph.entities() }),
            None => rules,
        }
    }

    pub fn rules(&self) -> Vec<WeightedRule> {
        let one_path = self.form.features.of_one_path();
        let of_set = |(head, set): (usize, &RuleSet)| {
            let weighted = |rule| WeightedRule {
                rule: Rule { head: RelationId::new(head), body: set.body(rule) },
                weight: set
                    .weights(rule)
                    .iter()
                    .zip(one_path)
                    .map(|(weight, feature)| weight * feature)
                    .sum(),
            };
            (0..set.len()).map(weighted).collect::<Vec<_>>()
        };
        self.sets.iter().enumerate().flat_map(of_set).collect()
    }
}
