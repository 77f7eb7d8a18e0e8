//! Answers with their explanations.

use std::collections::BTreeSet;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Model;
use super::paths::MAX_LENGTH;
use super::state::Reduction;
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::ingest::stories::{LabelNeed, Story};

/// The relation that a model finds between the two nodes that a story asks about.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StoryAnswer {
    /// The line of the file on which the story starts.
    pub line: u64,
    pub source: String,
    pub target: String,
    /// `None` if nothing follows; `notes` then says why.
    pub relation: Option<String>,
    /// The relation that the file gives, if any.
    pub label: Option<String>,
    /// The deduction. An answer that is an edge of the story, or a guess, has no steps.
    pub steps: Vec<RuleUse>,
    /// What a reader should know about this answer, in sentences.
    pub notes: Vec<String>,
}

/// One use of a rule. Facts are `[from, relation, to]`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RuleUse {
    pub rule: String,
    /// Edges of the story, or conclusions of earlier steps.
    pub premises: [[String; 3]; 2],
    pub conclusion: [String; 3],
}

impl Model {
    /// Answers the stories of one CLUTRR or GraphLog file, which need no labels.
    pub fn answer_file(&self, cluster: &Cluster, file: &Path) -> Result<Vec<StoryAnswer>> {
        let stories = cluster.agree(Story::read_all(file, LabelNeed::Optional))?;
        let jobs = Jobs::alike(stories.len()).shown_as("Answering stories");
        cluster.map(&jobs, |job| Ok(self.answer(stories[job].0, &stories[job].1)))
    }

    /// Answers by the chart parser and the fallback, where the model was trained with them.
    pub(super) fn answer(&self, line: u64, story: &Story) -> StoryAnswer {
        let groups = self.paths(story);
        let deduction =
            if self.config.chart_parser { self.parse(&groups) } else { self.search(&groups) };
        let relation = deduction.as_ref().map(|found| found.relation).or_else(|| self.guess(story));
        let names: BTreeSet<_> = story.edges.iter().map(|edge| &edge.relation).collect();
        let unknown = names.into_iter().filter(|name| self.known.find(name).is_none());
        let mut notes: Vec<_> = unknown
            .map(|name| format!("the model knows no relation {name:?}, so its edges were left out"))
            .collect();
        if groups.is_empty() {
            notes.push(format!("no path of up to {MAX_LENGTH} edges joins the two nodes"));
        } else if deduction.is_none() {
            notes.push("the rules deduce no relation from the paths".to_owned());
        }
        if deduction.is_none() && relation.is_some() {
            notes.push("the answer is the fallback's guess".to_owned());
        }
        StoryAnswer {
            line,
            source: story.nodes[story.source].clone(),
            target: story.nodes[story.target].clone(),
            relation: relation.map(|relation| self.known.name(relation)),
            label: story.label.clone(),
            steps: deduction.map(|deduction| self.steps(story, deduction)).unwrap_or_default(),
            notes,
        }
    }

    fn steps(&self, story: &Story, Reduction { mut path, places, .. }: Reduction) -> Vec<RuleUse> {
        let fact = |from: usize, relation, to: usize| {
            [story.nodes[from].clone(), self.known.name(relation), story.nodes[to].clone()]
        };
        let step = |place: usize| {
            let body = [path.relations[place], path.relations[place + 1]];
            let head = self.memory.get(body).expect("a deduction uses the memory's rules").head;
            path.relations.splice(place..place + 2, [head]);
            let middle = path.nodes.remove(place + 1);
            let (from, to) = (path.nodes[place], path.nodes[place + 1]);
            RuleUse {
                rule: self.text(head, body),
                premises: [fact(from, body[0], middle), fact(middle, body[1], to)],
                conclusion: fact(from, head, to),
            }
        };
        places.into_iter().map(step).collect()
    }
}
