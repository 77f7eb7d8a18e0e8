//! The `--columns` flag, and headers whose titles identify the same columns.

use std::str::FromStr;

use super::role::ColumnRole;
use super::row::Row;
use super::titles::{claimed, titles_of};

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
    /// The role of each column, if the flag lists roles. If one word is `relation`, unknown words
    /// count as `_`.
    pub(super) fn by_position(&self) -> Option<Vec<Option<ColumnRole>>> {
        let role = |word: &String| {
            ColumnRole::WORDS.iter().find(|(_, known)| known == word).map(|it| it.0)
        };
        let places = Vec::from_iter(self.0.iter().map(role));
        let count = |role| places.iter().filter(|&&it| it == Some(role)).count();
        let has_other_words = self.0.iter().any(|word| role(word).is_none() && word != NOTHING);
        let ends_in_tails = usize::from(places.last() == Some(&Some(ColumnRole::Tails)));
        let is_whole = [count(ColumnRole::Head), count(ColumnRole::Tail) + ends_in_tails] == [1, 1]
            && count(ColumnRole::Tails) == ends_in_tails
            && ColumnRole::WORDS.iter().all(|&(role, _)| count(role) <= 1);
        (is_whole && (count(ColumnRole::Relation) == 1 || !has_other_words)).then_some(places)
    }

    /// The columns of head, relation and tail, if the flag's words each occur once in `titles`.
    pub(super) fn by_title<'a>(
        &self,
        titles: impl Iterator<Item = &'a str> + Clone,
    ) -> Option<(usize, Option<usize>, usize)> {
        let [head, relation, tail] = &self.0[..] else { return None };
        let find = |word: &str| {
            let mut found =
                titles.clone().enumerate().filter(|(_, it)| it.eq_ignore_ascii_case(word));
            found.next().filter(|_| found.next().is_none()).map(|(column, _)| column)
        };
        let relation = if relation == NOTHING { None } else { Some(find(relation)?) };
        Some((find(head)?, relation, find(tail)?))
    }
}

/// Whether `row` has the titles in `flag`, or else well-known ones for all three roles.
pub(super) fn names_the_columns(row: &Row, flag: Option<&Columns>) -> bool {
    match flag.filter(|flag| flag.by_position().is_none()) {
        Some(flag) => flag.by_title(row.cells()).is_some(),
        // pandas writes this above a table whose columns have no names.
        None => row.cells().eq(["", "0", "1", "2"]) || claimed(&titles_of(row)) == [true; 3],
    }
}
