//! A schema as people read and write it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// What `hornmill schema` prints, and what `--schema` reads. A file may leave out any part.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SchemaDocument {
    /// The kinds of entity. Informative only, and ignored on reading.
    pub(crate) kinds: BTreeMap<String, KindSummary>,
    pub(crate) relations: BTreeMap<String, Declaration>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct KindSummary {
    pub entities: usize,
    pub examples: Vec<String>,
}

/// The schema of one relation. `None` leaves a property undeclared.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Declaration {
    pub heads: Option<KindNames>,
    pub tails: Option<KindNames>,
    /// How many tails one head may have; `most_heads` is the converse.
    pub most_tails: Option<Most>,
    pub most_heads: Option<Most>,
    pub symmetric: Option<Symmetry>,
    pub loops: Option<bool>,
    pub incomplete: Option<Share>,
    /// Whether `incomplete` is a guess. It is ignored on reading.
    pub assumed: Option<bool>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Any {
    Any,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a kind, a list of kinds, or any")]
pub enum KindNames {
    Any(Any),
    One(String),
    Several(Vec<String>),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a whole number above 0, or any")]
pub enum Most {
    Any(Any),
    Count(std::num::NonZeroUsize),
}

/// With `true`, `r(h, t)` and its mirror `r(t, h)` are one fact. `false` implies nothing.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected true, false, mostly or never")]
pub enum Symmetry {
    Is(bool),
    Mirrored(Mirrored),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mirrored {
    Mostly,
    Never,
}

/// A fraction that is at least 0 and below 1.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct Share(pub f64);

impl TryFrom<f64> for Share {
    type Error = &'static str;

    fn try_from(share: f64) -> Result<Self, Self::Error> {
        let is_share = (0.0..1.0).contains(&share);
        is_share.then_some(Self(share)).ok_or("expected a share from 0 to below 1, such as 0.05")
    }
}

impl KindNames {
    /// The names of the allowed kinds, or `None` if any kind is allowed.
    pub fn names(&self) -> Option<&[String]> {
        match self {
            Self::Any(_) => None,
            Self::One(name) => Some(std::slice::from_ref(name)),
            Self::Several(names) => Some(names),
        }
    }
}

impl Declaration {
    /// This declaration, with its unset fields taken from `older`.
    pub fn over(self, older: Self) -> Self {
        Self {
            heads: self.heads.or(older.heads),
            tails: self.tails.or(older.tails),
            most_tails: self.most_tails.or(older.most_tails),
            most_heads: self.most_heads.or(older.most_heads),
            symmetric: self.symmetric.or(older.symmetric),
            loops: self.loops.or(older.loops),
            incomplete: self.incomplete.or(older.incomplete),
            assumed: None,
        }
    }
}

impl SchemaDocument {
    /// Merges in the declarations of `newer`, which win field by field.
    pub(crate) fn update(&mut self, newer: Self) {
        for (relation, newer) in newer.relations {
            let older = self.relations.remove(&relation).unwrap_or_default();
            self.relations.insert(relation, newer.over(older));
        }
    }
}

/// Stores a document as JSON, since postcard cannot decode untagged enums.
pub(super) mod as_json {
    use serde::{Deserialize, Deserializer, Serializer, de, ser};

    use super::SchemaDocument;

    pub fn serialize<S: Serializer>(document: &SchemaDocument, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(&serde_json::to_string(document).map_err(ser::Error::custom)?)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<SchemaDocument, D::Error> {
        serde_json::from_str(&String::deserialize(input)?).map_err(de::Error::custom)
    }
}
