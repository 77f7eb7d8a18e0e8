//! A short account of what was understood, for the user to check at a glance.

use std::cmp::Reverse;
use std::fmt;

use crate::graph::{Dataset, Split};
use crate::ingest::shown;

const SHOWN_FACTS: usize = 3;
const SHOWN_NAMES: usize = 5;
const SHOWN_FILES: usize = 6;
const SHOWN_ATTRIBUTES: usize = 30;

/// The roles of the columns, a few facts, the largest relations and hubs, and what was skipped.
#[derive(Debug, Clone, Default)]
pub struct Overview {
    files: Vec<String>,
    tables: Vec<String>,
    attributes: Vec<String>,
    facts: Vec<String>,
    relations: String,
    hubs: String,
    extras: Vec<String>,
    skipped: Vec<String>,
}

impl Overview {
    pub(in crate::ingest) fn add_file(&mut self, description: String) {
        if self.files.len() < SHOWN_FILES {
            self.files.push(description);
        }
    }

    pub(in crate::ingest) fn add_table(&mut self, description: String) {
        self.tables.push(description);
    }

    /// Notes each attribute with its kind, in words.
    pub(in crate::ingest) fn set_attributes(&mut self, mut described: Vec<String>) {
        let others = described.split_off(described.len().min(SHOWN_ATTRIBUTES)).len();
        described.extend((others > 0).then(|| format!("and {others} more")));
        self.attributes = described;
    }

    pub(in crate::ingest) fn add_skipped(&mut self, note: String) {
        self.skipped.push(note);
    }

    /// Notes the first facts, while they are still in the order of the file.
    pub(in crate::ingest) fn keep_first_facts(&mut self, dataset: &Dataset) {
        let (entities, relations) = (dataset.entities.names(), dataset.relations.names());
        for triple in dataset.splits[Split::Train as usize]
            .iter()
            .take(SHOWN_FACTS * usize::from(self.facts.is_empty()))
        {
            let [head, tail] = [triple.head, triple.tail].map(|it| shown(entities[it.index()]));
            self.facts.push(format!(
                "{head} --{}--> {tail}",
                shown(relations[triple.relation.position()])
            ));
        }
    }

    /// Notes the largest relations and hubs of the final `dataset`, and counts its extras.
    pub(in crate::ingest) fn measure(&mut self, dataset: &Dataset) {
        let mut entity_uses = vec![0; dataset.entities.len()];
        let mut relation_uses = vec![0; dataset.relations.len()];
        for triple in dataset.splits.iter().flatten() {
            entity_uses[triple.head.index()] += 1;
            entity_uses[triple.tail.index()] += 1;
            relation_uses[triple.relation.position()] += 1;
        }
        self.relations = largest(dataset.relations.names(), relation_uses);
        self.hubs = largest(dataset.entities.names(), entity_uses);
        self.extras.extend(super::false_counts(dataset));
        if let Some((name, label)) = dataset.labels.first() {
            let (count, name, label) = (dataset.labels.len(), shown(name), shown(label));
            self.extras.push(format!("{count} labels, such as \"{label}\" for {name}"));
        }
    }
}

fn largest(names: Vec<&str>, uses: Vec<u64>) -> String {
    let mut ranked: Vec<_> = uses.into_iter().map(Reverse).zip(names).collect();
    // A name with no uses occurs only in false triples.
    ranked.retain(|&(Reverse(count), _)| count > 0);
    if ranked.len() > SHOWN_NAMES {
        ranked.select_nth_unstable(SHOWN_NAMES);
        ranked.truncate(SHOWN_NAMES);
    }
    ranked.sort_unstable();
    ranked
        .iter()
        .map(|(Reverse(count), name)| format!("{} ({count})", shown(name)))
        .collect::<Vec<_>>()
        .join(", ")
}

impl fmt::Display for Overview {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let nothing = ["nothing".to_owned()];
        let sections: [(&str, &[String]); 8] = [
            ("Columns", &self.files),
            ("Tables", &self.tables),
            ("First facts", &self.facts),
            ("Relations", std::slice::from_ref(&self.relations)),
            ("Hubs", std::slice::from_ref(&self.hubs)),
            ("Attributes", &self.attributes),
            ("Also read", &self.extras),
            ("Skipped", if self.skipped.is_empty() { &nothing } else { &self.skipped }),
        ];
        for (title, lines) in sections {
            for (index, line) in lines.iter().enumerate() {
                writeln!(out, "{:13}{line}", if index == 0 { title } else { "" })?;
            }
        }
        Ok(())
    }
}
