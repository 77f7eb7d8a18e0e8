//! Changes to a model's graph without retraining: verdicts, removed facts, and a batch to audit.

use tracing::{info, warn};

use super::{Model, Triples};
use crate::error::{Error, Result};
use crate::graph::Attributes;
use crate::ingest::{DataSource, ReadOptions, Reviewed};

impl Model {
    /// The same model with the verdicts in these `tables` applied: true rows become facts, false
    /// ones are removed, and the two entities of a true `same_as` are merged. No such row is listed
    /// again, and together they correct the confidence and the doubt of the others. The run itself
    /// is not changed.
    pub fn with_verdicts(
        mut self,
        tables: impl IntoIterator<Item = impl Into<DataSource>>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let read = |table: DataSource| Reviewed::with_verdicts(&table, options);
        let tables = tables.into_iter().map(Into::into).map(read).collect::<Result<Vec<_>>>()?;
        if tables.is_empty() {
            return Ok(self);
        }
        let decisions = Reviewed::decide(&tables, &self.graphs()?.stated())?;
        let confirmed = decisions.triples.iter().filter(|(_, decision)| decision.is_true);
        let confirmed =
            Vec::from_iter(confirmed.map(|(names, _)| names.each_ref().map(String::as_str)));
        self.check_addable(&confirmed).map_err(Error::input)?;
        self.graphs_mut()?.describe(Attributes { decisions, ..Attributes::default() });
        Ok(self)
    }

    /// The same model without these `facts` in its graph, with no retraining.
    pub fn without_facts(mut self, facts: &Triples) -> Result<Self> {
        let (graph, names) = (self.graphs()?.stated(), facts.names());
        let is_unstated = |&&it: &&[&str; 3]| {
            graph.match_triple(it).is_none_or(|it| graph.split_of(it).is_none())
        };
        let unstated = Vec::from_iter(names.iter().filter(is_unstated));
        if let Some(first) = unstated.first() {
            let (count, all) = (unstated.len(), names.len());
            warn!(
                "{}",
                facts.error(format!(
                    "{count} of the {all} facts to remove are not in the graph, such as {first:?}"
                ))
            );
        }
        self.graphs_mut()?.remove(&names);
        Ok(self)
    }

    /// The same model with a `batch` of facts in its graph, stated before or not. An audit then
    /// judges just those.
    pub fn with_batch(self, batch: Triples) -> Result<Self> {
        let (graph, names) = (&self.graphs()?.given, batch.names());
        let is_judged = |names: &&[&str; 3]| {
            graph.match_relation(names[1]).is_some_and(|it| self.is_trained(it))
        };
        let ends = names.iter().flat_map(|&[head, _, tail]| [head, tail]);
        let new = std::collections::BTreeSet::from_iter(
            ends.filter(|it| graph.match_entity(it).is_none()),
        );
        if let Some([_, relation, _]) = names.iter().find(|names| !is_judged(names)) {
            let left = names.len() - names.iter().filter(is_judged).count();
            let cause = format!(
                "{left} fact(s) have a relation that the model was not trained on, such as {relation:?}"
            );
            if left == names.len() {
                return Err(batch.error(format!("{cause}; check --columns")));
            }
            warn!("{}", batch.error(format!("{cause}; they are not judged")));
        }
        if let Some(first) = new.first() {
            info!(
                "The batch has {} new entities, such as {first:?}, of which only the batch says anything",
                new.len()
            );
        }
        let model = self.with_facts(&batch)?;
        Ok(Self { batch: Some(batch), ..model })
    }
}
