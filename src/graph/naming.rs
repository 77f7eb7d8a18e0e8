//! Names as people read and type them.
//!
//! A name is shown with its label and with a declared prefix shortened, as in `Lyon [wd:Q456]`.
//! Whatever is shown can be typed, and so can each part of it. An exact name always wins.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::iter;

use unicode_normalization::UnicodeNormalization;

use super::labels::{ArchivedLabels, ArchivedPrefix};
use super::vocabulary::ArchivedNames;
use super::{EntityId, Graph, RelationId, Split, Value};
use crate::error::{Error, Result, nearest};

/// A mistyped name is compared with at most this many names and this many labels: its neighbours in
/// sorted order. Comparing it with millions would take many seconds.
const MOST_COMPARED: usize = 50_000;
/// The same limit in a batch of queries, where an unknown name must cost no more than a known one.
const COMPARED_IN_BATCH: usize = 16;
/// The most names that the error for an ambiguous label lists.
const MOST_LISTED: usize = 10;
/// Names and labels are cut to this many characters when they are shown.
const LONGEST_SHOWN: usize = 300;

impl Graph {
    /// The entity that `typed` means: its name, in either Unicode form or with a declared prefix,
    /// or a label that it alone has. The error offers the nearest names.
    pub fn entity(&self, typed: &str) -> Result<EntityId> {
        self.entity_naming().resolve(typed, MOST_COMPARED).map(EntityId::new)
    }

    /// Like [`Graph::entity`], but cheap enough for a batch: the error offers only adjacent names.
    pub fn entity_in_batch(&self, typed: &str) -> Result<EntityId> {
        self.entity_naming().resolve(typed, COMPARED_IN_BATCH).map(EntityId::new)
    }

    /// The relation that `typed` means, as [`Graph::entity`] finds an entity.
    pub fn relation(&self, typed: &str) -> Result<RelationId> {
        self.relation_naming().resolve(typed, MOST_COMPARED).map(RelationId::forward)
    }

    /// Like [`Graph::entity`], but a miss returns `None` without searching for similar names.
    pub fn match_entity(&self, typed: &str) -> Option<EntityId> {
        self.entity_naming().find(typed).map(EntityId::new)
    }

    /// The entity that has this `name` in some spelling. Labels play no part.
    pub fn entity_named(&self, name: &str) -> Option<EntityId> {
        self.entity_naming().find_name(name).map(EntityId::new)
    }

    /// Like [`Graph::relation`], but a miss returns `None` without searching for similar names.
    pub fn match_relation(&self, typed: &str) -> Option<RelationId> {
        self.relation_naming().find(typed).map(RelationId::forward)
    }

    /// `entity` as it is shown to people. It is safe to print on a terminal.
    pub fn shown_entity(&self, entity: EntityId) -> Cow<'_, str> {
        match self.value(entity) {
            Some(Value::Text(text)) => printable(format!("\"{text}\"").into()),
            _ => self.entity_naming().shown(entity.index()),
        }
    }

    /// `relation` as it is shown to people, which is the same in both directions.
    pub fn shown_relation(&self, relation: RelationId) -> Cow<'_, str> {
        self.relation_naming().shown(relation.position())
    }

    pub(super) fn entity_naming(&self) -> Naming<'_> {
        let (names, labels) = (&self.vocabulary.entities, &self.labels.entities);
        let aliases = Some(&self.decisions().aliases);
        Naming { kind: "entity", names, labels, aliases, prefixes: &self.labels.prefixes }
    }

    pub(super) fn relation_naming(&self) -> Naming<'_> {
        let (names, labels) = (&self.vocabulary.relations, &self.labels.relations);
        Naming { kind: "relation", names, labels, aliases: None, prefixes: &self.labels.prefixes }
    }
}

/// The names, labels, aliases and prefixes of either the entities or the relations.
#[derive(Clone, Copy)]
pub(super) struct Naming<'a> {
    kind: &'static str,
    pub names: &'a ArchivedNames,
    labels: &'a ArchivedLabels,
    aliases: Option<&'a BTreeMap<String, String>>,
    prefixes: &'a [ArchivedPrefix],
}

impl<'a> Naming<'a> {
    /// The id whose name is `typed` in some spelling. Labels play no part.
    pub fn find_name(self, typed: &str) -> Option<usize> {
        let find = |name: &str| unicode_forms(name).find_map(|form| self.find_exactly(&form));
        let find_iri = |iri: &str| find(iri).or_else(|| find(&format!("<{iri}>")));
        find_iri(typed)
            .or_else(|| find(typed.strip_prefix('<')?.strip_suffix('>')?))
            .or_else(|| find_iri(&self.expanded(typed)?))
    }

    /// The id with exactly this `name`, after following merges. Attribute values have names too,
    /// but cannot be queried and so are excluded.
    fn find_exactly(self, name: &str) -> Option<usize> {
        let survivor = self.aliases.and_then(|it| self.names.find(it.get(name)?));
        survivor
            .or_else(|| self.names.find(name))
            .filter(|&id| id < self.names.seen_by(Split::Test))
    }

    /// The id that `typed` means, or `None` if it is unknown or ambiguous.
    pub fn find(self, typed: &str) -> Option<usize> {
        match self.meanings(typed)[..] {
            [id] => Some(id),
            _ => None,
        }
    }

    fn meanings(self, typed: &str) -> Vec<usize> {
        if let Some(id) = self.find_name(typed).or_else(|| self.find_shown(typed)) {
            return vec![id];
        }
        let mut ids: Vec<_> =
            unicode_forms(typed).flat_map(|form| self.labels.find(&form)).collect();
        ids.iter_mut().for_each(|id| *id = self.find_exactly(self.names.name(*id)).unwrap_or(*id));
        ids.sort_unstable();
        ids.dedup();
        ids
    }

    /// The id that is shown as `typed`, in the form `label [name]`.
    fn find_shown(self, typed: &str) -> Option<usize> {
        let open = typed.strip_suffix(']')?;
        let names = open.match_indices(" [").map(|(place, mark)| &open[place + mark.len()..]);
        names.filter_map(|name| self.find_name(name)).find(|&id| self.shown(id) == typed)
    }

    fn resolve(self, typed: &str, compared: usize) -> Result<usize> {
        let kind = self.kind;
        match &self.meanings(typed)[..] {
            [id] => Ok(*id),
            [] => {
                let expanded = self.expanded(typed);
                let wanted = expanded.as_deref().unwrap_or(typed);
                let names = self.names.around(wanted, compared);
                let names = names
                    .filter(|name| !name.starts_with('"') || self.find_exactly(name).is_some());
                let mut offers =
                    nearest(wanted, names.chain(self.labels.around(wanted, compared)), 3);
                offers.dedup();
                Err(Error::input(format!(
                    "the graph has no {kind} {}; the nearest names are {}",
                    quoted([typed]),
                    quoted(offers)
                )))
            }
            ids => {
                let names = quoted(ids.iter().take(MOST_LISTED).map(|&id| self.names.name(id)));
                let more = if ids.len() > MOST_LISTED { ", ..." } else { "" };
                Err(Error::input(format!(
                    "{} names have the label {typed:?}; give the {kind} by its name: {names}{more}",
                    ids.len()
                )))
            }
        }
    }

    fn shown(self, id: usize) -> Cow<'a, str> {
        let name = self.shortened(self.names.name(id));
        printable(match self.labels.of(id) {
            Some(label) if !spells(&name, label) => {
                format!("{} [{}]", cut(label.into()), cut(name)).into()
            }
            _ => cut(name),
        })
    }

    /// The IRI that a prefixed name stands for.
    fn expanded(self, typed: &str) -> Option<String> {
        let (short, rest) = typed.split_once(':')?;
        let prefix = self.prefixes.iter().find(|prefix| prefix.short == short)?;
        Some(format!("{}{rest}", prefix.iri))
    }

    /// `name` abbreviated by the longest matching prefix, unless the result is another name.
    fn shortened(self, name: &'a str) -> Cow<'a, str> {
        let fitting = self.prefixes.iter().filter(|prefix| name.starts_with(prefix.iri.as_str()));
        let longest = fitting.max_by_key(|prefix| prefix.iri.len());
        let short = longest.map(|prefix| format!("{}:{}", prefix.short, &name[prefix.iri.len()..]));
        short.filter(|short| self.names.find(short).is_none()).map_or(name.into(), Cow::Owned)
    }
}

/// `text` itself, and then its composed and decomposed forms.
fn unicode_forms(text: &str) -> impl Iterator<Item = Cow<'_, str>> {
    let composed = iter::once_with(|| text.nfc().collect());
    let decomposed = iter::once_with(|| text.nfd().collect());
    let others = (!text.is_ascii()).then(|| composed.chain(decomposed));
    iter::once(text.into()).chain(others.into_iter().flatten())
}

/// Whether the last part of `name` spells `label`, as `ex:New_York` spells `New York`.
fn spells(name: &str, label: &str) -> bool {
    let letters = |text: &str| -> String {
        text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
    };
    let last_part = name.rsplit(['/', '#', ':']).next().unwrap_or(name);
    name == label || letters(last_part) == letters(label)
}

/// Whether `name` is shown without truncation or escapes, and so can be parsed back.
pub fn is_shown_whole(name: &str) -> bool {
    name.chars().nth(LONGEST_SHOWN).is_none() && !name.contains(steers_terminal)
}

/// `text`, truncated to `LONGEST_SHOWN` characters and an ellipsis if it is longer.
fn cut(text: Cow<'_, str>) -> Cow<'_, str> {
    match text.char_indices().nth(LONGEST_SHOWN) {
        Some((end, _)) => format!("{}…", &text[..end]).into(),
        None => text,
    }
}

/// Whether `character` is a control character, breaks the line, or changes the text's direction.
pub fn steers_terminal(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` with every character escaped for which [`steers_terminal`] holds.
pub fn printable(text: Cow<'_, str>) -> Cow<'_, str> {
    if !text.contains(steers_terminal) {
        return text;
    }
    let escaped =
        |c: char| if steers_terminal(c) { c.escape_default().collect() } else { String::from(c) };
    text.chars().map(escaped).collect::<String>().into()
}

fn quoted<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().map(|name| format!("{:?}", cut(name.into()))).collect::<Vec<_>>().join(", ")
}
