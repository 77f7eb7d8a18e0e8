//! The `--columns` flag.

use std::str::FromStr;

use super::{Authority, Role, Roles};

/// Stands for a column that is ignored, or for a relation that no column holds.
const NOTHING: &str = "_";

/// The `--columns` flag: either a role or `_` for each column in order, such as
/// `head,tail,relation,_`, or the titles of the head, relation and tail columns.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Columns(Vec<String>);

impl FromStr for Columns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let columns = Self(text.split(',').map(|word| word.trim().to_owned()).collect());
        let are_titles =
            matches!(&columns.0[..], [head, _, tail] if head != NOTHING && tail != NOTHING);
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
    /// The roles, if the words are roles. Beside a relation, any other word is as good as `_`.
    pub(super) fn by_position(&self) -> Option<Roles> {
        let mut roles =
            Roles { width: self.0.len(), authority: Authority::Flag, ..Roles::default() };
        let mut has_other_words = false;
        for (column, word) in self.0.iter().enumerate() {
            match Role::WORDS.iter().find(|(_, known)| known == word) {
                Some(&(role, _)) if roles.column(role).is_some() => return None,
                Some(&(role, _)) => roles.set(role, Some(column)),
                None => has_other_words |= word != NOTHING,
            }
        }
        let [head, relation, tail] = Role::TRIPLE.map(|role| roles.column(role).is_some());
        (head && tail && (relation || !has_other_words)).then_some(roles)
    }

    /// The roles, if the words are titles and each is one of `titles` exactly once.
    pub(super) fn by_title<'a>(
        &self,
        titles: impl Iterator<Item = &'a str> + Clone,
    ) -> Option<Roles> {
        let [head, relation, tail] = &self.0[..] else { return None };
        let find = |word: &str| {
            let mut found =
                titles.clone().enumerate().filter(|(_, it)| it.eq_ignore_ascii_case(word));
            found.next().filter(|_| found.next().is_none()).map(|(column, _)| column)
        };
        let relation = if relation == NOTHING { None } else { Some(find(relation)?) };
        Some(Roles::of_triple(find(head)?, relation, find(tail)?, titles.clone().count()))
    }
}
