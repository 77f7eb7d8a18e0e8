//! Which columns of a table hold the head, the relation and the tail.

use std::borrow::Cow;
use std::str::FromStr;

pub(super) const ROLES: [&str; 3] = ["head", "relation", "tail"];
/// For each role, the titles that mean it: first the sure ones, then those that count only if no
/// column has a sure one.
const TITLES: [[&str; 2]; 3] = [
    ["head subject", "source from start src subj sub entity1 node1 e1 h s"],
    ["relation predicate relationship", "rel pred property edge link type label verb r p"],
    ["tail object", "target to end destination dst dest obj entity2 node2 e2 t o"],
];
/// Words that may follow a title, as in `head_entity` or `Relation Type`.
const SUFFIXES: [&str; 7] = ["", "s", "id", "name", "entity", "node", "label"];

/// The `--columns` flag: either a role or `_` for each column in order, such as
/// `head,tail,relation,_`, or the titles of the head, relation and tail columns.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Columns(Vec<String>);

impl FromStr for Columns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let columns = Self(text.split(',').map(|word| word.trim().to_owned()).collect());
        let are_titles = columns.0.len() == 3 && !columns.0.iter().any(|word| word == "_");
        if columns.by_position().is_some() || are_titles {
            Ok(columns)
        } else {
            Err("list head, relation and tail once each, in the file's order, with _ for each \
                 other column; or give the titles of those three columns"
                .to_owned())
        }
    }
}

impl Columns {
    pub(super) fn by_position(&self) -> Option<Places> {
        Places::find(&self.0, |role, word| word == ROLES[role]).ok()
    }

    pub(super) fn by_title(&self, row: &[Cow<str>]) -> Option<Places> {
        Places::find(row, |role, title| title.eq_ignore_ascii_case(&self.0[role])).ok()
    }
}

/// Where the three roles stand in a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Places {
    pub of_role: [usize; 3],
    /// The most fields that a row may have.
    pub width: usize,
}

/// Why a row does not give the places.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum NoPlaces {
    NotAHeader,
    /// It is a header, in which several columns could have this role.
    Ambiguous(&'static str),
}

impl Places {
    pub const USUAL: Self = Self { of_role: [0, 1, 2], width: 3 };

    /// The places that `row` gives, if it is a header with well-known titles.
    pub fn from_header(row: &[Cow<str>]) -> Result<Self, NoPlaces> {
        // pandas writes this above a table whose columns have no names.
        if row == ["", "0", "1", "2"] {
            return Ok(Self { of_role: [1, 2, 3], width: 4 });
        }
        let titles: Vec<String> = row
            .iter()
            .map(|title| title.to_lowercase().replace(|c: char| !c.is_alphanumeric(), ""))
            .collect();
        let known = TITLES.map(|[sure, likely]| {
            if titles.iter().any(|title| is_one_of(sure, title)) { sure } else { likely }
        });
        Self::find(&titles, |role, title| is_one_of(known[role], title))
    }

    fn find(
        row: &[impl AsRef<str>],
        has_role: impl Fn(usize, &str) -> bool,
    ) -> Result<Self, NoPlaces> {
        let found = [0, 1, 2].map(|role| {
            (0..row.len()).filter(|&place| has_role(role, row[place].as_ref())).collect::<Vec<_>>()
        });
        if found.iter().any(Vec::is_empty) {
            return Err(NoPlaces::NotAHeader);
        }
        match found.iter().position(|places| places.len() > 1) {
            Some(role) => Err(NoPlaces::Ambiguous(ROLES[role])),
            None => Ok(Self { of_role: found.map(|places| places[0]), width: row.len() }),
        }
    }
}

fn is_one_of(words: &str, title: &str) -> bool {
    words.split(' ').any(|word| match title.strip_prefix(word) {
        Some("type") => matches!(word, "relation" | "relationship" | "rel" | "edge"),
        Some(suffix) => suffix.is_empty() || word.len() > 2 && SUFFIXES.contains(&suffix),
        None => false,
    })
}
