//! The ways in which training starts, and the check of one that resumes.

use super::fitting::Underway;
use super::model::SecondStage;
use super::search::Search;
use super::{Config, Model, Phase, Training, schedule, weighting};
use crate::error::Result;
use crate::graph::{Graph, RelationId};
use crate::predictor::{Handicap, RuleSet};
use crate::propose::Catalogue;
use crate::rerank::Given;
use crate::rule::{self, ConstantRule, Listing, Rule};
use crate::run::Session;
use crate::store::{Soundness, ensure};

impl Training {
    /// A new training: the whole method or, given a `rules_file`, only the weighting of its rules.
    pub(super) fn start(session: &Session, graph: &Graph, config: &Config) -> Result<Self> {
        let Some(path) = &config.rules_file else { return Ok(Self::new(graph, config)) };
        let read = |_: &_| rule::read(path, graph).map(|rules| (rules.chains, rules.constants));
        let (chains, constants) = session.cluster.on_coordinator(read)?;
        Ok(Self::with_rules(graph, config, &Listing { chains, constants }))
    }

    fn new(graph: &Graph, config: &Config) -> Self {
        let mut blank = RuleSet::default();
        blank.handicap = Handicap(config.predictor.handicap.resolved().get());
        let sets = vec![blank; graph.trained_relations()];
        Self {
            phases: schedule(config).into(),
            hiding: config.hide.resolved(),
            model: Model {
                form: config.form(),
                sets,
                second_stage: SecondStage::None,
                embedded: None,
                hiding: None,
                only: config
                    .relations
                    .iter()
                    .filter_map(|name| Some(graph.match_relation(name)?.position()))
                    .collect(),
                excluded: graph.withheld().to_vec(),
            },
            search: Search::new(graph, config.length()),
            underway: Default::default(),
            weight_decay: None,
            folds: Vec::new(),
            given: None,
        }
    }

    /// A training that searches for nothing, and weights exactly these `rules`. A rule with
    /// constants only corrects a shortlist, so each adds the chain rule that puts its answers on
    /// the shortlist.
    fn with_rules(graph: &Graph, config: &Config, rules: &Listing) -> Self {
        let mut training = Self::new(graph, config);
        training.phases = weighting(config).into();
        let trained = |relation: RelationId| relation.index() < graph.trained_relations();
        let is_asked = |relation: RelationId| trained(relation) && graph.facet(relation).is_none();
        let mut constants = Vec::from_iter(rules.constants.iter().map(|listed| listed.rule));
        constants.retain(|rule| {
            is_asked(rule.head) && trained(rule.body) && graph.is_evidence(rule.body)
        });
        training.given = Some(Given::new(graph, &constants));
        let generalised = constants.iter().filter_map(ConstantRule::generalised);
        let generalised = generalised.flat_map(|rule| [rule, rule.inverse()]);
        let mut rules: Vec<Rule> =
            rules.chains.iter().map(|listed| listed.rule).chain(generalised).collect();
        rules.retain(|rule| {
            is_asked(rule.head)
                && rule.body.relations().all(trained)
                && rule.body.is_allowed_in(graph)
        });
        rules.sort_by_key(|rule| rule.head);
        for rules in rules.chunk_by(|a, b| a.head == b.head) {
            training.model.sets[rules[0].head.index()].extend(rules.iter().map(|rule| rule.body));
        }
        training.allot_evenly(graph, config);
        training
    }

    /// Admission and fitting as usual, but on another proposer's `catalogue` and with no generator.
    pub fn with_proposals(graph: &Graph, config: &Config, catalogue: Catalogue) -> Self {
        let mut training = Self::new(graph, config);
        training.phases.retain(|phase| !matches!(phase, Phase::Mine | Phase::Pretrain));
        training.search.catalogue = catalogue;
        training
    }

    /// Checks what all phases assume of a resumed state. Each phase checks its own progress.
    pub(super) fn check(&self, graph: &Graph, config: &Config) -> Soundness {
        let mut scheduled = schedule(config).into_iter();
        let is_in_order = self.phases.iter().all(|&phase| scheduled.any(|due| due == phase));
        ensure(is_in_order, "its phases are not those of the settings")?;
        let is_of_phase = matches!(
            (&self.underway, self.phases.front()),
            (Underway::NotBegun, _)
                | (Underway::Pretraining { .. }, Some(Phase::Pretrain))
                | (
                    Underway::Fitting { .. },
                    Some(Phase::Fit { .. } | Phase::FinalFit | Phase::CrossFit),
                )
                | (Underway::Reranking(_), Some(Phase::Rerank))
                | (Underway::Tuning(_), Some(Phase::Tune))
                | (Underway::Plus(_), Some(Phase::Plus))
        );
        ensure(is_of_phase, "its progress is that of another phase")?;
        let is_last = self.phases.is_empty();
        let is_plain = matches!(self.model.second_stage, SecondStage::None);
        ensure(
            self.model.form.features == config.predictor.features && (is_last || is_plain),
            "its model is of another run",
        )?;
        self.model.check(graph)?;
        self.folds.iter().try_for_each(|fold| RuleSet::check_copies(fold, &self.model.sets))?;
        let has_folds = self.folds.is_empty()
            || matches!(self.phases.front(), Some(Phase::CrossFit | Phase::Rerank));
        ensure(has_folds, "its folds are those of another phase")?;
        let is_over = self.phases.iter().all(|phase| weighting(config).contains(phase));
        self.search.check(graph, config, is_over)
    }
}
