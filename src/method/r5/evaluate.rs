//! Accuracy and rule recall.

use std::collections::BTreeMap;

use super::Model;
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::Split;
use crate::ingest::stories::{Stories, Story, TrueRule};
use crate::run::Accuracy;

/// The name of the figure for the tree search's own accuracy.
const OVERALL: &str = "accuracy";

impl Model {
    /// The search's accuracy on `split`, or `None` if that is empty. A story without an answer
    /// counts as wrong. The chart parser and the fallback do not count towards it, and have their
    /// own figures in the details.
    pub fn evaluate(
        &self,
        cluster: &Cluster,
        stories: &Stories,
        split: Split,
    ) -> Result<Option<Accuracy>> {
        let asked = stories.split(split);
        let jobs = Jobs::alike(asked.len()).shown_as("Answering stories");
        let mut marks = cluster.map(&jobs, |job| Ok(self.mark(&asked[job])))?.concat();
        let recalled = |rule| ("rule_recall".to_owned(), self.holds(rule));
        marks.extend(stories.true_rules().iter().map(recalled));
        marks.sort_unstable();
        let share = |same: &[(String, bool)]| {
            let hits = same.iter().filter(|(_, hit)| *hit).count();
            (same[0].0.clone(), hits as f64 / same.len() as f64)
        };
        let mut details: BTreeMap<_, _> = marks.chunk_by(|a, b| a.0 == b.0).map(share).collect();
        let accuracy = details.remove(OVERALL);
        Ok(accuracy.map(|accuracy| Accuracy { accuracy, queries: asked.len(), details }))
    }

    /// How many of `stories` the search answers with their labels.
    pub(super) fn count_right(&self, cluster: &Cluster, stories: &[Story]) -> Result<usize> {
        let is_right = |story| {
            let found = self.search(&self.paths(story));
            found.is_some_and(|found| Some(found.relation) == self.known.label(story))
        };
        let marks = cluster.map(&Jobs::alike(stories.len()), |job| Ok(is_right(&stories[job])))?;
        Ok(marks.into_iter().filter(|&is_right| is_right).count())
    }

    /// The figures that `story` counts towards, and whether it is a hit for each.
    fn mark(&self, story: &Story) -> Vec<(String, bool)> {
        let (groups, label) = (self.paths(story), self.known.label(story));
        let is_right = |answer| label.is_some() && answer == label;
        let searched = self.search(&groups).map(|deduction| deduction.relation);
        let mut marks = vec![
            (OVERALL.to_owned(), is_right(searched)),
            ("no_deduction".to_owned(), searched.is_none()),
        ];
        let shortest = groups.iter().flatten().map(|path| path.relations.len()).min();
        if let Some(length) = story.hops.or(shortest) {
            marks.push((format!("length_{length:02}"), is_right(searched)));
        }
        let mut answers = vec![("search", searched)];
        if self.config.chart_parser {
            let parsed = self.parse(&groups).map(|deduction| deduction.relation);
            marks.push(("chart_parser".to_owned(), is_right(parsed)));
            answers.push(("chart_parser", parsed));
        }
        if let Some(guess) = self.guess(story) {
            marks.push(("fallback_alone".to_owned(), is_right(Some(guess))));
            marks.extend(answers.into_iter().map(|(name, answer)| {
                (format!("{name}_with_fallback"), is_right(answer.or(Some(guess))))
            }));
        }
        marks
    }

    fn holds(&self, rule: &TrueRule) -> bool {
        let find = |name: &String| self.known.find(name);
        let deduced = || Some(self.memory.get([find(&rule.body[0])?, find(&rule.body[1])?])?.head);
        deduced().is_some_and(|head| find(&rule.head) == Some(head))
    }
}
