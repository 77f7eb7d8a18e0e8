//! How the lines of a text file are cut into cells, as its first lines show.

use std::cmp::Reverse;

use super::fields::{Delimiter, Quoting, Tidiness};
use crate::ingest::ReadOptions;
use crate::ingest::columns::names_the_columns;
use crate::ingest::row::Purpose;
use crate::ingest::row::{CellForm, Row, is_comment};

/// How many of the first lines may be a title and a header.
const HEADER_LINES: usize = 10;
const BRACKETS: [[char; 2]; 4] = [['(', ')'], ['[', ']'], ['{', '}'], ['<', '>']];

#[derive(Debug, Clone, Copy)]
pub(super) struct Dialect {
    pub delimiter: Delimiter,
    pub quoting: Quoting,
    /// What encloses every line, as in `(a, r, b),`.
    pub brackets: Option<[char; 2]>,
}

/// How well a delimiter suits the lines. Earlier fields count for more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct DelimiterFit {
    /// Whether it is a tab and splits most lines. Names often hold spaces or commas, seldom tabs.
    is_common_tab: bool,
    shows_header: bool,
    /// How many lines it cuts into the same number of cells.
    alike: usize,
    gives_triples: bool,
    is_common: bool,
}

impl Dialect {
    /// The dialect of `lines`, none of which is blank, or the two delimiters that fit equally.
    pub fn guess(
        lines: &[&str],
        stated: Option<Delimiter>,
        purpose: Purpose,
        options: &ReadOptions,
    ) -> Result<Self, [Delimiter; 2]> {
        let mut data: Vec<&str> = lines.iter().copied().filter(|line| !is_comment(line)).collect();
        if data.is_empty() {
            data = lines.to_vec();
        }
        if purpose == Purpose::Attributes {
            drop_broken_records(&mut data);
        }
        let encloses = |&brackets: &[char; 2]| {
            let mut rows = data.iter().filter(|line| !is_punctuation(line)).peekable();
            rows.peek().is_some() && rows.all(|line| enclosed(line, brackets).is_some())
        };
        let brackets = BRACKETS.into_iter().find(encloses).filter(|_| purpose != Purpose::Names);
        let with = |delimiter| Self { delimiter, quoting: Quoting::Doubled, brackets };
        let mut ranked = Delimiter::ALL.map(|it| (with(it).fit(&data, options), it));
        let delimiter = match (purpose, stated) {
            (Purpose::Facts | Purpose::Queries, Some(stated)) => stated,
            (Purpose::Facts | Purpose::Queries, None) => {
                ranked.sort_by_key(|&(fit, _)| Reverse(fit));
                let [(best, one), (second, other), ..] = ranked;
                let is_tie = best == second && best.alike > 0;
                if is_tie && one != Delimiter::Tab && other != Delimiter::Space {
                    return Err([one, other]);
                }
                one
            }
            // `--delimiter` is mostly meant for the facts, so here it counts only if it fits.
            (Purpose::Pairs | Purpose::Names | Purpose::Attributes, _) => {
                let allows = |it| {
                    purpose != Purpose::Names || [stated, Some(Delimiter::Tab)].contains(&Some(it))
                };
                let common = ranked.iter().filter(|(fit, it)| fit.is_common && allows(*it));
                let best = common.min_by_key(|(fit, it)| {
                    (
                        Some(*it) != stated,
                        !fit.is_common_tab,
                        *it == Delimiter::Space,
                        !fit.shows_header,
                        Reverse(fit.alike),
                    )
                });
                best.map_or(Delimiter::Tab, |&(_, delimiter)| delimiter)
            }
        };
        let single = Self { quoting: Quoting::SingleToo, ..with(delimiter) };
        Ok(if single.needs_single_quotes(&data) { single } else { with(delimiter) })
    }

    /// Fills `row` with the cells of `line`, unless a quote stays open.
    pub fn fill(&self, row: &mut Row, mut line: &str) -> Option<Tidiness> {
        if let Some(brackets) = self.brackets {
            line = if is_punctuation(line) { "" } else { enclosed(line, brackets).unwrap_or(line) };
        }
        self.delimiter.fill(row, line, self.quoting)
    }

    fn rows(&self, lines: &[&str]) -> Vec<Row> {
        let cut = |line: &&str| {
            let mut row = Row::default();
            self.fill(&mut row, line).map(|_| row)
        };
        lines.iter().filter_map(cut).filter(|row| row.len() > 0).collect()
    }

    fn fit(&self, lines: &[&str], options: &ReadOptions) -> DelimiterFit {
        let rows = self.rows(lines);
        let mut widths: Vec<_> = rows.iter().map(Row::len).collect();
        widths.sort_unstable();
        let is_common = 2 * widths.iter().filter(|&&width| width > 1).count() > lines.len();
        let triples =
            widths.chunk_by(usize::eq).filter(|alike| alike[0] >= 3).map(<[_]>::len).max();
        let are_all_pairs = widths.len() == lines.len() && widths.iter().all(|&width| width == 2);
        let is_header = |row: &Row| names_the_columns(row, options.columns.as_ref());
        DelimiterFit {
            is_common_tab: is_common && self.delimiter == Delimiter::Tab,
            shows_header: rows.iter().take(HEADER_LINES).any(is_header),
            alike: triples.unwrap_or(if are_all_pairs { widths.len() } else { 0 }),
            gives_triples: triples.is_some(),
            is_common,
        }
    }

    /// Whether names are in single quotes throughout, as Python and SQL write them.
    fn needs_single_quotes(&self, lines: &[&str]) -> bool {
        let rows = self.rows(lines);
        let is_quoted = |row: &Row| {
            let is_bare_word = |column: usize| {
                row.form(column) == CellForm::Bare && row.get(column).parse::<f64>().is_err()
            };
            row.len() > 1 && !(0..row.len()).any(is_bare_word)
        };
        let starts_so =
            |line: &&str| line.trim_start_matches(['(', '[', '{', ' ']).starts_with('\'');
        lines.iter().any(starts_so) && !rows.is_empty() && rows.iter().all(is_quoted)
    }
}

/// Drops the `lines` of records whose quoted text spans several lines: they show no delimiter.
fn drop_broken_records(lines: &mut Vec<&str>) {
    let mut is_open = false;
    lines.retain(|line| {
        let was_open = is_open;
        is_open ^= line.matches('"').count() % 2 == 1;
        !was_open && !is_open
    });
}

/// Whether `line` only opens or closes a list.
fn is_punctuation(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || "()[]{},;".contains(c))
}

/// What is inside the brackets that span the whole line, as those of `[a] r [b]` do not.
fn enclosed(line: &str, [open, close]: [char; 2]) -> Option<&str> {
    let inside = line.trim().trim_end_matches([',', ';', '.', ' ']);
    let inside = inside.strip_prefix(open)?.strip_suffix(close)?;
    let closes_early = inside.find([open, close]).is_some_and(|at| inside[at..].starts_with(close));
    (!closes_early).then_some(inside)
}
