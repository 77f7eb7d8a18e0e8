//! Readers for the files that users bring.
//!
//! An ordinary export gives the same graph as a clean file of the same triples. An ambiguous one is
//! refused with its line and the flag that settles it. Whatever is skipped or guessed is logged.
//!
//! Data flows one way, and a source is opened once:
//!
//! | Stage | Question |
//! |---|---|
//! | [`bytes`] | What is inside the file, pipe, compression or archive? |
//! | [`mod@format`] | Which format is that, and what are its [`row`]s? |
//! | [`roles`] | What is each column, and so what does a row say? |
//! | [`facts`] | Which facts, false triples and labels do all the files give? |
//! | [`audit`] | Does the resulting graph look misread? |
//!
//! Tables whose columns have no roles are [`titled`], and are read as [`attributes`] or as a
//! [`database`].

mod attributes;
mod audit;
mod bytes;
mod columns;
mod database;
mod dictionary;
mod facts;
mod folder;
mod format;
mod holdout;
mod labels;
mod layout;
mod lists;
mod matrix;
mod names;
mod ontology;
mod options;
mod reading;
mod rename;
mod role;
mod roles;
mod row;
mod schema;
mod source;
pub mod stories;
#[cfg(test)]
mod tests;
mod titled;
mod titles;
mod twins;
mod typed;
mod verdicts;

pub use attributes::{AttributeKind, NumberNotation, is_naming, labels_in, read_attributes};
pub use audit::Overview;
pub use bytes::{Lines, read_text};
pub use columns::Columns;
pub use dictionary::Dictionary;
pub use format::{Delimiter, MemoryTable, tab_field};
pub use holdout::HoldoutOptions;
pub use lists::{QueryRows, check_labels, read_labels, read_names, read_rows};
pub use matrix::NumberRows;
pub use options::{Extras, Header, ReadOptions};
pub use reading::{
    Reading, digest, extend, read, read_as_given, read_facts, read_negatives, read_with,
};
pub use schema::read_schema;
pub use source::DataSource;
pub use verdicts::{Reviewed, csv_line};

/// `text` for a message: truncated, with characters that could control a terminal escaped.
fn shown(text: &str) -> String {
    const LONGEST: usize = 100;
    let mut shown = String::new();
    for (count, letter) in text.chars().enumerate() {
        match letter {
            _ if count == LONGEST => return shown + "…",
            _ if crate::graph::steers_terminal(letter) => shown.extend(letter.escape_default()),
            _ => shown.push(letter),
        }
    }
    shown
}

/// The first 20 of `items`, separated by commas, and how many more there are.
pub fn some_of(items: impl ExactSizeIterator<Item = String>) -> String {
    const LISTED: usize = 20;
    let others = items.len().saturating_sub(LISTED);
    let list = items.take(LISTED).collect::<Vec<_>>().join(", ");
    if others > 0 { format!("{list} and {others} more") } else { list }
}
