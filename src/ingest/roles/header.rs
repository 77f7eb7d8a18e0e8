//! Whether a table starts with a header: by its titles, or else by its shape.
//!
//! Names recur in a graph, and resemble the others in their column. A header does neither.

use rustc_hash::FxHashMap;
use tracing::info;

use super::Circumstances;
use super::values::{ENOUGH, FirstRows, has_digit, is_capitalised, number, share};
use crate::error::Result;
use crate::ingest::Header;
use crate::ingest::columns::names_the_columns;
use crate::ingest::row::Purpose;
use crate::ingest::row::{Row, Table};
use crate::ingest::titles::{Title, claimed, titles_of};

/// How many rows, not counting comments, are searched for the header.
const HEADER_ROWS: usize = 10;
/// The prefixes of numbered default titles, such as `V1` and `_c0`.
const PLACEHOLDERS: [&str; 8] = ["", "v", "_c", "col", "col_", "column", "column_", "field"];
/// Traits in which the names of one column tend to agree.
const TRAITS: [fn(&str) -> bool; 5] = [
    has_digit,
    is_capitalised,
    |cell| cell.contains([':', '/']),
    |cell| cell.chars().any(char::is_lowercase),
    |cell| cell.is_ascii(),
];

#[derive(PartialEq, Eq)]
enum HeaderGuess {
    Header,
    Fact,
    Unsure,
}

/// Removes the header and what is above it from the sample, and returns its titles.
pub(super) fn take(table: &mut Table, context: Circumstances) -> Result<Vec<String>> {
    let Some(index) = find(table, context)? else { return Ok(Vec::new()) };
    let header = table.sample.drain(..=index).next_back().expect("the range is not empty");
    let above = if index > 0 { " and what is above it" } else { "" };
    info!(
        "{}:{}: skipped the header{above}: {}",
        table.path.display(),
        header.number,
        header.shown()
    );
    let mut titles: Vec<_> = header.cells().map(str::to_owned).collect();
    let sample = FirstRows::of(&table.sample);
    if titles.len() == sample.width + 1 && ["#", "%"].contains(&header.get(0)) {
        titles.remove(0);
    } else if titles.len() + 1 == sample.width && is_index(&sample) {
        // R gives the column of row numbers no title.
        titles.insert(0, String::new());
    }
    Ok(titles)
}

fn find(table: &Table, context: Circumstances) -> Result<Option<usize>> {
    let (rows, options) = (&table.sample, context.options);
    if options.header == Some(Header::No) {
        return Ok(None);
    }
    let width = FirstRows::of(rows).width;
    let is_full = |row: &Row| row.filled() >= width.min(3) && !row.is_comment() && !row.is_ruler();
    let is_known = |row: &Row| {
        names_the_columns(row, options.columns.as_ref())
            || context.precedent.is_some_and(|it| row.len() > 0 && row.cells().eq(&it.titles))
            || row.is_comment() && names_the_ends(row, width)
    };
    // Only rows that cannot be facts may come before a header, or one title right above it.
    let (mut first_full, mut passed) = (None, 0);
    for (index, row) in rows.iter().enumerate() {
        if is_known(row) {
            return Ok(Some(index));
        }
        passed += usize::from(!row.is_marked());
        let is_spelled_out = |below: &Row| below.cells().all(|it| it.len() != 1) && is_known(below);
        let is_title = index == 0 && rows.get(1).is_some_and(is_spelled_out);
        if is_full(row) && !(row.is_marked() && row.len() != width) && first_full.is_none() {
            first_full = Some(index);
        }
        if passed == HEADER_ROWS || row.filled() == 3 && !row.is_comment() && !is_title {
            break;
        }
    }
    let by_title = options.columns.as_ref().is_some_and(|flag| flag.by_position().is_none());
    let Some(index) = first_full.filter(|_| !by_title) else { return Ok(None) };
    let row = &rows[index];
    if options.header == Some(Header::Yes) {
        return Ok(Some(index));
    }
    // A small file beside the training file has too few rows to judge by, and queries never recur.
    let follows = context.precedent.is_some_and(|earlier| earlier.titles.is_empty());
    let below = rows.range(index + 1..).filter(|other| !other.cells().eq(row.cells()));
    let below = if follows || context.purpose == Purpose::Queries {
        FirstRows::of([])
    } else {
        FirstRows::of(below)
    };
    match judge(row, &below) {
        HeaderGuess::Header => Ok(Some(index)),
        HeaderGuess::Fact => Ok(None),
        HeaderGuess::Unsure => Err(table.error(
            row,
            format!(
                "none of the names in the first row occurs again; pass --header yes if it is a \
                 header, or --header no if it is a fact\n  {:11}{}{}",
                format!("row {}:", row.number),
                row.shown(),
                below.shown()
            ),
        )),
    }
}

fn judge(row: &Row, below: &FirstRows) -> HeaderGuess {
    let titles = titles_of(row);
    let cells = || row.cells().enumerate().filter(|(_, cell)| !cell.is_empty());
    let count =
        |test: &dyn Fn(usize, &str) -> bool| cells().filter(|&(at, cell)| test(at, cell)).count();
    let recurs_in_any_case = |at: usize, cell: &str| {
        below.column(at).values.iter().any(|value| value.eq_ignore_ascii_case(cell))
    };
    if count(&|at, cell| below.column(at).values.contains(cell)) > 0
        || count(&recurs_in_any_case) > 1
    {
        return HeaderGuess::Fact;
    }
    let is_spelled_out = row.cells().all(|cell| cell.len() != 1);
    let [head, _, tail] = claimed(&titles);
    if titles.iter().any(Title::has_title_syntax) || head && tail && is_spelled_out {
        return HeaderGuess::Header;
    }
    let above_numbers = count(&|at, _| below.column(at).is_numeric());
    let has_numbers = count(&|_, cell| number(cell).is_some()) > 0;
    let rows = below.rows.len();
    if !has_numbers && above_numbers > 0 && above_numbers * rows >= ENOUGH / 2 {
        return HeaderGuess::Header;
    }
    let hints =
        titles.iter().filter(|title| !title.text.is_empty() && title.sounds_like_one()).count();
    let recurs =
        count(&|_, cell| (0..below.width).any(|at| below.column(at).values.contains(cell))) > 0;
    if rows > 0 && !recurs && (hints == row.filled() || are_placeholders(row, below)) {
        return HeaderGuess::Header;
    }
    if rows < ENOUGH || has_numbers || recurs && hints < 2 {
        return HeaderGuess::Fact;
    }
    let misfits = count(&|at, cell| {
        let values = &below.column(at).values;
        !values.is_empty()
            && TRAITS.iter().any(|has| share(values, |it| has(it) == has(cell)) < 0.02)
    });
    // Titles are written in one style, which the names and the relation of a fact seldom are.
    let is_one_style = [0, row.filled()].contains(&count(&|_, cell| is_capitalised(cell)));
    let has_rare_relations = has_single_values(below, below.least_varied());
    // Where relations that occur once are common, one more of them is no surprise.
    let needed = 1 + usize::from(!is_one_style) + usize::from(has_rare_relations);
    if misfits + 2 * hints > needed {
        HeaderGuess::Header
    } else if needed == 1 && rows >= 2 * ENOUGH {
        HeaderGuess::Unsure
    } else {
        HeaderGuess::Fact
    }
}

/// Whether a comment is a header, as `# FromNodeId ToNodeId` is.
fn names_the_ends(row: &Row, width: usize) -> bool {
    let [head, _, tail] = claimed(&titles_of(row));
    head && tail && row.len() == width + usize::from(row.get(0).len() == 1)
}

/// Whether `row` only numbers the columns, as `0,1,2` and `V1,V2,V3` do.
fn are_placeholders(row: &Row, below: &FirstRows) -> bool {
    let cells = || row.cells().skip_while(|cell| cell.is_empty());
    let counts_from = |prefix: &str, first: usize| {
        cells().zip(first..).all(|(cell, at)| cell.eq_ignore_ascii_case(&format!("{prefix}{at}")))
    };
    let above_names = (0..below.width).any(|at| !below.column(at).is_numeric());
    above_names
        && PLACEHOLDERS.iter().any(|prefix| counts_from(prefix, 0) || counts_from(prefix, 1))
}

fn has_single_values(sample: &FirstRows, column: usize) -> bool {
    let mut counts = FxHashMap::<&str, usize>::default();
    sample.rows.iter().for_each(|row| *counts.entry(row.get(column)).or_default() += 1);
    counts.values().any(|&count| count == 1)
}

fn is_index(sample: &FirstRows) -> bool {
    let first = sample.column(0);
    first.is_numeric() && first.values.len() == sample.rows.len()
}
