//! Inferring the keys that tables do not declare.
//!
//! A primary key is a column such as `id` or `customer_id` whose values are all there and all
//! differ. A foreign key has a title that names another table or its key, and nearly all its values
//! are that key's.

use rustc_hash::FxHashSet;

use super::sheet::{DatabaseTable, Reference};

/// The share of a foreign key's values, in tenths, that must occur in the key it refers to.
const FOUND_TENTHS: usize = 9;
const KEY_WORDS: [&str; 4] = ["id", "key", "code", "no"];

pub(super) fn infer(sheets: &mut [DatabaseTable]) {
    let is_declared = sheets.iter().any(|sheet| !sheet.references.is_empty());
    for sheet in sheets.iter_mut().filter(|sheet| sheet.key.is_empty()) {
        sheet.key.extend(primary_key(sheet));
    }
    for own in (0..sheets.len()).filter(|_| !is_declared) {
        let references =
            (0..sheets[own].titles.len()).filter_map(|column| reference(sheets, own, column));
        sheets[own].references = references.collect();
    }
}

/// Whether `title` ends in one of `KEY_WORDS`, such as `id`.
pub(super) fn may_be_key(title: &str) -> bool {
    KEY_WORDS.iter().any(|word| plain(title).ends_with(word))
}

/// `text` in lower case, with only its letters and digits.
fn plain(text: &str) -> String {
    text.to_lowercase().chars().filter(|letter| letter.is_alphanumeric()).collect()
}

/// The table's `name` and its possible singulars, such as `city` for `cities`.
fn nouns(name: &str) -> Vec<String> {
    let name = plain(name);
    let singular =
        |(plural, ending): (&str, &str)| Some(name.strip_suffix(plural)?.to_owned() + ending);
    let singulars =
        [("", ""), ("s", ""), ("es", ""), ("ies", "y")].into_iter().filter_map(singular);
    singulars.filter(|noun| !noun.is_empty()).collect()
}

fn primary_key(sheet: &DatabaseTable) -> Option<usize> {
    let is_unique = |&column: &usize| {
        let values: Option<FxHashSet<_>> = sheet.joined(&[column]).collect();
        values.is_some_and(|values| values.len() == sheet.rows.len())
    };
    let is_named_so = |&column: &usize| {
        let title = plain(&sheet.titles[column]);
        let stem = KEY_WORDS.iter().find_map(|word| title.strip_suffix(word));
        stem.is_some_and(|stem| {
            stem.is_empty() || nouns(&sheet.name).iter().any(|noun| noun == stem)
        })
    };
    let columns = 0..sheet.titles.len();
    columns.clone().filter(is_named_so).chain(columns.take(1)).find(is_unique)
}

/// The foreign key in `column` of the table `own`, if it is one. A title such as `manager_id` that
/// names no table may refer to any table, if only that one has its values.
fn reference(sheets: &[DatabaseTable], own: usize, column: usize) -> Option<Reference> {
    let (title, sheet) = (plain(&sheets[own].titles[column]), &sheets[own]);
    let stem = KEY_WORDS.iter().find_map(|word| title.strip_suffix(word));
    let is_named = |&table: &usize| {
        let key = plain(&sheets[table].titles_of(&sheets[table].key));
        let is_noun =
            nouns(&sheets[table].name).iter().any(|it| stem.unwrap_or(&title).ends_with(it));
        is_noun || key == title && !KEY_WORDS.contains(&key.as_str())
    };
    let holds_values = |&table: &usize| {
        let keys = FxHashSet::from_iter(sheets[table].joined(&sheets[table].key).flatten());
        let values = Vec::from_iter(sheet.joined(&[column]).flatten());
        let found = values.iter().filter(|value| keys.contains(*value)).count();
        found > 0 && 10 * found >= FOUND_TENTHS * values.len()
    };
    let tables = || {
        (0..sheets.len())
            .filter(|&it| sheets[it].key.len() == 1 && (it != own || sheet.key != [column]))
    };
    let mut found = Vec::from_iter(tables().filter(is_named).filter(holds_values));
    if !tables().any(|it| is_named(&it))
        && sheet.key != [column]
        && title.len() > 2
        && title.ends_with("id")
    {
        found.extend(tables().filter(holds_values));
    }
    let [table] = found[..] else { return None };
    Some(Reference { columns: vec![column], table, targets: sheets[table].key.clone() })
}
