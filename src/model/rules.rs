//! A model's rules, for people and for databases.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use rustc_hash::FxHashSet;
use tracing::warn;

use super::Model;
use crate::config::Config;
use crate::error::{Error, IoContext, Result};
use crate::query::{self, Language};
use crate::rule::{
    self, Listed, Listing, Record, Rule, RuleExamples, RuleFormat, RuleOptions, WeightedRule,
};
use crate::store;

impl Model {
    /// The rules that conclude `relation`, or all, by relation and with the most useful first.
    pub fn rules(&self, relation: Option<&str>) -> Result<Vec<Record>> {
        self.rules_with(&RuleOptions {
            relation: relation.map(str::to_owned),
            ..RuleOptions::default()
        })
    }

    /// The rules that `options` choose. If the model has been given other facts, their support is
    /// counted again on those.
    pub fn rules_with(&self, options: &RuleOptions) -> Result<Vec<Record>> {
        let (graph, rules) = (self.graph()?, self.chosen_rules(options)?);
        let examples = self.examples(&rules)?;
        Ok(rules.in_order().iter().map(|rule| rule.record(graph, &examples)).collect())
    }

    /// The same rules as a query for the unstated triples that they reach and the schema allows.
    pub fn rules_as(&self, language: Language, options: &RuleOptions) -> Result<String> {
        query::export(self.graphs()?.complete()?, &self.chosen_rules(options)?, language)
    }

    pub(crate) fn chosen_rules(&self, options: &RuleOptions) -> Result<Listing> {
        if let Some(share) = options.min_confidence.filter(|share| !(0.0..=1.0).contains(share)) {
            return Err(Error::input(format!(
                "a minimum confidence is from 0 to 1, and not {share}"
            )));
        }
        let (graph, mut rules) = (self.graph()?, self.listed_rules(options.relation.as_deref())?);
        if self.graphs()?.has_other_facts() {
            query::recount(
                &self.cluster(),
                graph,
                &*self.learned.on(graph, self.hardware)?,
                &mut rules,
            )?;
        }
        rules.choose(options);
        Ok(rules)
    }

    pub(crate) fn examples(&self, rules: &Listing) -> Result<RuleExamples> {
        query::examples(&self.cluster(), self.graph()?, rules)
    }

    /// Writes `rules.tsv` again if it is damaged.
    pub(crate) fn restore_rules(&self) -> Result<()> {
        let Ok(graphs) = self.graphs() else { return Ok(()) };
        let Err(cause) = self.stored_rules() else { return Ok(()) };
        warn!("{cause}. It is written again");
        let (graph, rules) = (graphs.training(), self.derive_rules()?);
        store::write_with(&self.run.rules(), |file| {
            RuleFormat::Tsv.write(file, &rules, &RuleExamples::default(), graph)
        })
    }

    /// The rules in `rules.tsv`, or an error if it is incomplete. A rule with a detour may be
    /// absent, since it may have been merged into another.
    fn stored_rules(&self) -> Result<Listing> {
        let (path, graph) = (self.run.rules(), self.graphs()?.training());
        if !path.exists() {
            return Err(Error::in_file(&path, "it is missing"));
        }
        let stored = rule::read_listing(&path, graph)?;
        let listed = FxHashSet::from_iter(stored.chains.iter().map(|listed| listed.rule));
        let turns_back = |rule: &Rule| {
            rule.body
                .relations()
                .zip(rule.body.relations().skip(1))
                .any(|(out, back)| out == back.inverse())
        };
        let is_missing = |it: &WeightedRule| {
            it.weight != 0.0 && !turns_back(&it.rule) && !listed.contains(&it.rule)
        };
        match self.learned.rules().iter().any(is_missing)
            || !ends_with_a_line(&path).cannot("read", &path)?
        {
            true => Err(Error::in_file(&path, "it lacks some of the model's rules")),
            false => Ok(stored),
        }
    }

    fn derive_rules(&self) -> Result<Listing> {
        let (graph, config) = (self.graphs()?.training(), Config::read(&self.run.config())?);
        let (reasoner, with_constants) =
            (self.learned.on(graph, self.hardware)?, config.rnnlogic.lists_constants());
        query::list_rules(&self.cluster(), graph, &self.learned.rules(), &*reasoner, with_constants)
    }

    /// The rules for `relation`, or all, as the run has stored them. They are derived again if the
    /// file is damaged.
    pub(crate) fn listed_rules(&self, relation: Option<&str>) -> Result<Listing> {
        let (own, graph) = (self.graphs()?.training(), self.graph()?);
        let mut rules = self.stored_rules().or_else(|cause| {
            warn!("{cause}. The rules are counted again; `hornmill report` stores them");
            self.derive_rules()
        })?;
        if let Some(wanted) = relation.map(|name| graph.relation(name)).transpose()? {
            rules.retain(|listed| listed.rule.head().position() == wanted.position());
        }
        rules.chains.retain(query::is_worth_listing);
        // Another graph numbers its entities otherwise, and may lack some.
        let moved = |entity| graph.find_entity(own.entity_name(entity));
        rules.constants.retain_mut(|Listed { rule, .. }| {
            let ends = moved(rule.answer).zip(moved(rule.constant));
            ends.map(|ends| (rule.answer, rule.constant) = ends).is_some()
        });
        Ok(rules)
    }
}

fn ends_with_a_line(path: &Path) -> io::Result<bool> {
    let (file, mut last) = (File::open(path)?, [0]);
    file.read_at(&mut last, file.metadata()?.len().saturating_sub(1))?;
    Ok(last == *b"\n")
}
