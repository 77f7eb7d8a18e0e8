//! Answering queries with both stages.

use rustc_hash::FxHashSet;

use super::describe::{Describer, ListedTile};
use super::evidence::constants::{self, counting, listing};
use super::evidence::{EvidenceKind, inverse};
use super::network::layers::SharedLayers;
use super::network::linked;
use super::network::table::RelationTable;
use super::rows::Rows;
use super::summary::SUMMARY;
use super::vector::{Embedding, log_sum_exp};
use super::view::View;
use super::{Reranker, explain};
use crate::cluster::Lazy;
use crate::graph::{Caches, EntityId, RelationId};
use crate::ground::{LaneQuery, Simd, Tile};
use crate::learn::Hardware;
use crate::predictor::{Backends, Features, LogLinear, RuleSet, Shortlist};
use crate::rule::{ConstantRule, Listed, RuleCounts};
use crate::score::{Scores, Term};

/// The first stage and, if there is one, the second, at work on one graph.
pub struct Ranker<'a> {
    pub first: LogLinear<'a>,
    second: Option<(&'a Reranker, SharedLayers)>,
    given: Option<FxHashSet<ConstantRule>>,
    /// For each relation, the rules of its inverse that vote.
    voters: Vec<Lazy<RuleSet>>,
    caches: Caches,
}

/// The second stage, for one relation.
struct Stage<'a> {
    reranker: &'a Reranker,
    network: &'a SharedLayers,
    table: &'a RelationTable,
    rules: &'a RuleSet,
    voters: &'a RuleSet,
    features: Features,
}

impl<'a> Ranker<'a> {
    pub fn new(first: LogLinear<'a>, reranker: Option<&'a Reranker>) -> Self {
        Self {
            second: reranker.map(|reranker| (reranker, SharedLayers::new(&reranker.network))),
            given: reranker.and_then(|reranker| reranker.given_on(first.graph)),
            voters: (0..first.graph.relations()).map(|_| Lazy::default()).collect(),
            caches: Caches::default(),
            first,
        }
    }

    /// The scores for each of up to sixteen `queries`, with the facts that it holds out hidden.
    pub fn score(&self, relation: RelationId, queries: &[LaneQuery]) -> Vec<Scores<'_>> {
        self.score_tiles(&[self.first.tile(relation, queries)]).remove(0)
    }

    /// The scores for each query of each of `tiles`.
    pub fn score_tiles(&self, tiles: &[Tile]) -> Vec<Vec<Scores<'_>>> {
        let listing = self.second.as_ref().map(|(reranker, _)| reranker.listing);
        let (mut all, lists): (Vec<_>, Vec<_>) =
            self.first.score_all(tiles, listing).into_iter().unzip();
        let staged = |(place, tile): (usize, &Tile)| Some((place, self.stage(tile.relation())?));
        let stages = Vec::from_iter(tiles.iter().enumerate().filter_map(staged));
        let listed =
            stages.iter().map(|(place, stage)| stage.listed(&tiles[*place], &lists[*place]));
        let listed = Vec::from_iter(listed);
        let described = self.with_describer(&self.first.backends, |it| it.describe(&listed));
        for ((place, stage), described) in stages.iter().zip(described) {
            for ((scores, list), rows) in all[*place].iter_mut().zip(&lists[*place]).zip(&described)
            {
                for (&entity, correction) in list.entities.iter().zip(stage.corrections(rows)) {
                    scores.add(entity, correction);
                }
            }
        }
        all
    }

    /// For each of the `answers` of the one query of `tile`, terms that add up to its correction.
    pub fn terms_of_corrections(&self, tile: &Tile, answers: &[EntityId]) -> Vec<Vec<Term>> {
        let Some(stage) = self.stage(tile.relation()) else {
            return vec![Vec::new(); answers.len()];
        };
        let lists = self.first.shortlists(tile, stage.reranker.listing);
        let listed = &[stage.listed(tile, &lists)];
        self.with_describer(&Backends::new(self.first.graph, Hardware::NATIVE), |describer| {
            let rows = &describer.describe(listed)[0][0];
            let row_of =
                |answer| lists[0].entities[..rows.len()].iter().position(|it| it == answer);
            let explained = Vec::from_iter(answers.iter().filter_map(row_of));
            if explained.is_empty() {
                return vec![Vec::new(); answers.len()];
            }
            let (aggregates, corrections) = (stage.aggregate(rows), stage.corrections(rows));
            let score = |rows: &Rows| stage.corrected(rows, &aggregates);
            let mut terms = describer
                .with_batch(listed, |batch| {
                    explain::terms(batch, rows, &explained, &corrections, score)
                })
                .into_iter();
            answers
                .iter()
                .map(|it| row_of(it).and_then(|_| terms.next()).unwrap_or_default())
                .collect()
        })
    }

    /// The rules with constants that are listed for `relation`: the user's, or else the best.
    pub fn constant_rules(&self, relation: RelationId) -> Vec<Listed<ConstantRule>> {
        let graph = self.first.graph;
        let uses_constants =
            |stage: &Stage| stage.reranker.kinds.contains(&EvidenceKind::Constants);
        let Some(stage) = self.stage(relation).filter(uses_constants) else {
            return self.instances_of_chains(relation);
        };
        let counted = match &self.given {
            None => [graph]
                .into_iter()
                .chain(graph.by_attributes())
                .flat_map(|graph| listing::best(graph, relation))
                .collect::<Vec<_>>(),
            Some(given) => {
                let mut own: Vec<_> = given.iter().filter(|rule| rule.head == relation).collect();
                own.sort_unstable();
                let view = View::whole(graph);
                own.into_iter().map(|&rule| (rule, counting::count(&view, rule, None))).collect()
            }
        };
        let listed = |(rule, evidence): (ConstantRule, RuleCounts)| {
            let askers = graph.edges(relation.inverse()).from(rule.answer).len();
            Listed {
                rule,
                weight: stage.weight(evidence, askers, graph.facet(rule.body).is_some()),
                evidence,
            }
        };
        counted.into_iter().map(listed).collect()
    }

    /// The best rules with attributes as constants, among those that are instances of a first-stage
    /// chain rule of positive weight. Each gets that chain's vote for a single path as its weight.
    fn instances_of_chains(&self, relation: RelationId) -> Vec<Listed<ConstantRule>> {
        let (rules, graph) = (self.first.rules(relation), self.first.graph.by_attributes());
        let one_path = self.first.form.features.of_one_path();
        let listed = |(rule, evidence): (ConstantRule, _)| {
            let body = rule.generalised()?.body;
            let chain = (0..rules.len()).find(|&chain| rules.body(chain) == body)?;
            let weight =
                rules.weights(chain).iter().zip(one_path).map(|(it, feature)| it * feature).sum();
            (weight > 0.0).then_some(Listed { rule, weight, evidence })
        };
        let graph = graph.filter(|_| rules.len() > 0);
        graph
            .into_iter()
            .flat_map(|graph| listing::best(graph, relation))
            .filter_map(listed)
            .collect()
    }

    fn stage(&self, relation: RelationId) -> Option<Stage<'_>> {
        let (reranker, network) = self.second.as_ref()?;
        let table = reranker.table(relation)?;
        let voters = self.voters[relation.index()]
            .get_or(|| inverse::turned(self.first.rules(relation.inverse()), table.voters()));
        let (rules, features) = (self.first.rules(relation), self.first.form.features);
        Some(Stage { reranker, network, table, rules, voters, features })
    }

    /// Calls `work` with a [`Describer`]. Without a second stage, returns the default instead.
    fn with_describer<T: Default>(
        &self,
        backends: &Backends,
        work: impl FnOnce(Describer) -> T,
    ) -> T {
        let Some((reranker, _)) = self.second else { return T::default() };
        work(Describer {
            graph: self.first.graph,
            features: self.first.form.features,
            selection: reranker.selection(self.given.as_ref()),
            backends,
            caches: &self.caches,
            first_stage: &|_, tile| self.first.shortlists(tile, reranker.listing),
        })
    }
}

impl<'a> Stage<'a> {
    fn listed(&self, tile: &'a Tile, lists: &'a [Shortlist]) -> ListedTile<'a> {
        let Self { rules, voters, table, .. } = *self;
        ListedTile { tile, lists, rules, voters, context: &table.context }
    }

    fn aggregate(&self, rows: &Rows) -> Vec<Embedding> {
        match rows.len() {
            0 => Vec::new(),
            _ => self.reranker.aggregate(self.table, rows, self.features),
        }
    }

    /// The network's output for each of `rows`, given their `aggregates`.
    fn outputs(&self, rows: &Rows, aggregates: &[Embedding]) -> Vec<f32> {
        let pass = Simd::default().run(
            #[inline(always)]
            || self.network.forward(rows, aggregates.to_vec(), self.table.readout()),
        );
        pass.corrections.iter().map(|correction| correction * self.reranker.strength).collect()
    }

    /// The corrected score of each of `rows`, up to a constant.
    fn corrected(&self, rows: &Rows, aggregates: &[Embedding]) -> Vec<f32> {
        let outputs = self.outputs(rows, aggregates);
        linked(rows, &outputs).map(|(score, _)| score).collect()
    }

    /// What is added to the score of each of `rows`. The shortlist keeps its total probability, so
    /// that the other entities are not disturbed.
    fn corrections(&self, rows: &Rows) -> Vec<f32> {
        let corrected = self.corrected(rows, &self.aggregate(rows));
        let shift =
            log_sum_exp(rows.scores.iter().copied()) - log_sum_exp(corrected.iter().copied());
        corrected
            .iter()
            .zip(&rows.scores)
            .map(|(corrected, score)| corrected + shift - score)
            .collect()
    }

    /// What a rule with these `counts` adds to the network's output, when it is the only evidence
    /// for the candidate. `askers` is how many heads have the rule's answer.
    fn weight(&self, counts: RuleCounts, askers: usize, of_attributes: bool) -> f32 {
        let evidence =
            vec![constants::of_lone_rule(counts, askers, of_attributes), Embedding::default()];
        let rows = Rows {
            scores: vec![0.0; 2],
            summaries: vec![[0.0; SUMMARY]; 2],
            evidence,
            ..Rows::default()
        };
        let outputs = self.outputs(&rows, &self.table.sum(&rows, self.features));
        outputs[0] - outputs[1]
    }
}
