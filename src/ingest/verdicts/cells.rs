//! Writing cells for a spreadsheet, and undoing what it changes in them.

use std::borrow::Cow;

use crate::ingest::shown;

/// A spreadsheet treats a cell that starts with one of these as a formula.
const FORMULA: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];
/// The most digits to which leading zeros, which spreadsheets drop, are restored.
const DIGITS: usize = 15;

/// A spreadsheet saves TRUE and FALSE in its own language.
const TRUE: &str =
    "true t yes y x ✓ ✔ wahr ja vrai oui verdadero sí vero waar verdadeiro истина да";
const FALSE: &str = "false f no n falsch nein faux non falso onwaar ложь нет";

/// A line of CSV in which a spreadsheet takes none of the `cells` for a formula.
pub fn csv_line<'a>(cells: impl IntoIterator<Item = &'a str>) -> String {
    let quoted = cells.into_iter().map(spreadsheet_cell).map(|cell| {
        // Some spreadsheets also cut at a semicolon or a tab, after which a formula could start.
        let needs_quotes = cell.contains([',', ';', '"', '\t', '\n', '\r']) || cell.trim() != cell;
        if needs_quotes { format!("\"{}\"", cell.replace('"', "\"\"")).into() } else { cell }
    });
    Vec::from_iter(quoted).join(",") + "\n"
}

/// An apostrophe is put before what would be a formula.
fn spreadsheet_cell(text: &str) -> Cow<'_, str> {
    if needs_apostrophe(text) { format!("'{text}").into() } else { text.into() }
}

fn needs_apostrophe(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(FORMULA)
}

/// The names that `cell` may have held before its trip through a spreadsheet, the likeliest first.
pub(super) fn spellings(cell: &str) -> impl Iterator<Item = Cow<'_, str>> {
    let bare = cell.strip_prefix('\'').filter(|rest| needs_apostrophe(rest));
    let is_number = cell.bytes().all(|byte| byte.is_ascii_digit());
    let widths = (cell.len() + 1..=DIGITS).filter(move |_| is_number);
    let padded = widths.map(move |width| format!("{cell:0>width$}").into());
    bare.into_iter().chain([cell]).map(Cow::Borrowed).chain(padded)
}

/// The verdict in `cell`, or `None` if it is empty.
pub(super) fn verdict(cell: &str) -> Result<Option<bool>, String> {
    let word = cell.trim().to_lowercase();
    let is_any = |words: &str, number: f64| {
        words.split(' ').any(|it| it == word) || word.replace(',', ".").parse() == Ok(number)
    };
    match [word.is_empty(), is_any(TRUE, 1.0), is_any(FALSE, 0.0)] {
        [true, ..] => Ok(None),
        [_, false, false] => Err(format!(
            "the verdict \"{}\" is neither true nor false; write yes, no, 1, 0, true, false or x for \
             true, or leave it empty",
            shown(cell)
        )),
        [_, is_true, _] => Ok(Some(is_true)),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::graph::testing::seeded;

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn a_name_is_no_formula_and_comes_back_as_it_was(name in "['=+@a0-]{1,4}") {
            let cell = spreadsheet_cell(&name);
            prop_assert!(!cell.starts_with(FORMULA));
            prop_assert_eq!(spellings(&cell).next().unwrap(), name.as_str());
        }
    }
}
