//! Delimited text: finding its layout from the first lines, and then streaming its rows.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::VecDeque;

use tracing::info;

use super::columns::{NoPlaces, Places, ROLES};
use super::fields::Fields;
use super::{Delimiter, Line, Lines, ReadOptions};
use crate::error::{Error, Result};

/// How many lines that are not blank decide the layout.
const SAMPLE_LINES: usize = 100;
/// How many of them may be a title and a header.
const HEADER_LINES: usize = 10;
/// How many lines one quoted cell may span.
const CELL_LINES: usize = 100;

/// A file whose first lines have been read ahead, to see what kind it is.
pub struct Table {
    lines: Lines,
    sample: VecDeque<(u64, String)>,
}

impl Table {
    pub fn new(mut lines: Lines) -> Result<Self> {
        let mut sample = VecDeque::new();
        while sample.len() < SAMPLE_LINES
            && let Some(line) = lines.read()?
        {
            if !line.text.trim().is_empty() {
                sample.push_back((line.number, line.text.to_owned()));
            }
        }
        Ok(Self { lines, sample })
    }

    /// The first lines that are not blank.
    pub(super) fn sample(&self) -> impl Iterator<Item = &str> {
        self.sample.iter().map(|(_, text)| text.as_str())
    }

    /// Calls `visit` with the head, relation and tail of each row; an empty cell is an error.
    /// Returns whether a header or a flag stated their order.
    pub fn rows(
        mut self,
        options: &ReadOptions,
        mut visit: impl FnMut(Line, [&str; 3]) -> Result<()>,
    ) -> Result<bool> {
        let delimiter = self.delimiter(options)?;
        let header = self.take_header(delimiter, options)?;
        let by_flag = options.columns.as_ref().and_then(|columns| columns.by_position());
        let stated = by_flag.or(header.as_ref().map(|&(places, _)| places));
        let (path, mut text) = (self.lines.path().to_owned(), String::new());
        while let Some(number) = self.next_line(&mut text)? {
            let fields = match delimiter.split(&text) {
                Some(fields) => fields,
                None => self.finish_cell(delimiter, number, &mut text)?,
            };
            let line = Line { path: &path, number, text: "" };
            if header.as_ref().is_some_and(|(_, titles)| *titles == fields) {
                info!("{}:{number}: skipped the header, which is repeated", path.display());
            } else if !fields.is_empty() {
                let names = pick(&fields, stated.unwrap_or(Places::USUAL));
                visit(line, names.map_err(|cause| line.error(cause))?)?;
            }
        }
        Ok(stated.is_some())
    }

    /// Replaces `text` with the next line, and returns its number.
    fn next_line(&mut self, text: &mut String) -> Result<Option<u64>> {
        if let Some((number, line)) = self.sample.pop_front() {
            *text = line;
            return Ok(Some(number));
        }
        Ok(self.lines.read()?.map(|line| {
            line.text.clone_into(text);
            line.number
        }))
    }

    /// Adds lines to `text` until its open quote is closed.
    fn finish_cell<'a>(
        &mut self,
        delimiter: Delimiter,
        number: u64,
        text: &'a mut String,
    ) -> Result<Fields<'a>> {
        let mut more = String::new();
        for _ in 1..CELL_LINES {
            if delimiter.split(text).is_some() || self.next_line(&mut more)?.is_none() {
                break;
            }
            text.extend(["\n", &more]);
        }
        delimiter.split(text).ok_or_else(|| {
            let cause = "a quote is never closed; put the whole name in quotes and double its own";
            Error::at_line(self.lines.path(), number, cause)
        })
    }

    fn delimiter(&mut self, options: &ReadOptions) -> Result<Delimiter> {
        // Excel reads and writes a first line such as `sep=;`.
        let declared = Delimiter::ALL.into_iter().find(|delimiter| {
            self.sample().next() == Some(&format!("sep={}", delimiter.character()))
        });
        if declared.is_some() {
            self.sample.pop_front();
        }
        options.delimiter.or(declared).map_or_else(|| self.guess_delimiter(options), Ok)
    }

    /// The delimiter that shows a header, or else cuts the most lines into the same three or more
    /// fields. Names often hold spaces and seldom tabs, so ties go to the tab and never the space.
    fn guess_delimiter(&self, options: &ReadOptions) -> Result<Delimiter> {
        let fit = |delimiter: Delimiter| {
            let mut widths: Vec<_> =
                self.sample().filter_map(|line| Some(delimiter.split(line)?.len())).collect();
            widths.sort_unstable();
            let is_used = 2 * widths.iter().filter(|&&width| width > 1).count() > self.sample.len();
            let alike = widths.chunk_by(usize::eq).filter(|alike| alike[0] >= 3).map(<[_]>::len);
            let has_header = self.find_header(delimiter, options).is_some();
            let is_tab = delimiter == Delimiter::Tab;
            (is_tab && is_used, has_header, alike.max().unwrap_or(0), is_used)
        };
        let mut ranked = Delimiter::ALL.map(|delimiter| (fit(delimiter), delimiter));
        ranked.sort_by_key(|&(fit, _)| Reverse(fit));
        let [(best, one), (second, other), ..] = ranked;
        if best == second && best.2 > 0 && one != Delimiter::Tab && other != Delimiter::Space {
            let (one, other) = (one.character(), other.character());
            let cause = format!("either {one:?} or {other:?} may separate the fields");
            let cause = format!("{cause}; say which with --delimiter");
            return Err(Error::at_line(self.lines.path(), self.sample[0].0, cause));
        }
        Ok(one)
    }

    /// The header's place in the sample, its titles, and what they say. Only lines with fewer
    /// than three filled cells may come before it, so that no fact is ever taken for a title.
    fn find_header(
        &self,
        delimiter: Delimiter,
        options: &ReadOptions,
    ) -> Option<(usize, Vec<String>, Result<Places, NoPlaces>)> {
        for (index, line) in self.sample().take(HEADER_LINES).enumerate() {
            let row = delimiter.split(line).unwrap_or_default();
            let named = options.columns.as_ref().filter(|columns| columns.by_position().is_none());
            let places = match named {
                Some(columns) => columns.by_title(&row).ok_or(NoPlaces::NotAHeader),
                None => Places::from_header(&row),
            };
            if places != Err(NoPlaces::NotAHeader) {
                return Some((index, row.into_iter().map(Cow::into_owned).collect(), places));
            }
            if row.iter().filter(|cell| !cell.is_empty()).count() == 3
                && !line.starts_with("# ")
                && !self.is_title_above_header(index, delimiter)
            {
                break;
            }
        }
        None
    }

    /// Whether a line that happens to have three fields is the first, with a header right below.
    fn is_title_above_header(&self, index: usize, delimiter: Delimiter) -> bool {
        let below = self.sample().nth(1).and_then(|line| delimiter.split(line)).unwrap_or_default();
        let is_spelled_out = below.iter().all(|title| title.len() != 1);
        index == 0 && is_spelled_out && Places::from_header(&below).is_ok()
    }

    /// Removes the header and any title above it, and returns its places and titles.
    fn take_header(
        &mut self,
        delimiter: Delimiter,
        options: &ReadOptions,
    ) -> Result<Option<(Places, Vec<String>)>> {
        let path = self.lines.path();
        let by_flag = options.columns.as_ref().map(|columns| columns.by_position());
        let Some((index, titles, places)) = self.find_header(delimiter, options) else {
            return match by_flag {
                Some(None) => Err(Error::at_line(path, 1, "no header has the titles in --columns")),
                _ => Ok(None),
            };
        };
        let number = self.sample[index].0;
        let places = by_flag.flatten().map_or(places, Ok).map_err(|fault| {
            let role = if let NoPlaces::Ambiguous(role) = fault { role } else { "same" };
            let cause = format!("several columns could be the {role}");
            let remedy = "give the titles of head, relation and tail with --columns A,B,C";
            Error::at_line(path, number, format!("{cause}; {remedy}"))
        })?;
        let others = (0..titles.len()).filter(|place| !places.of_role.contains(place));
        let ignored: String =
            others.map(|place| format!(", ignoring {:?}", titles[place])).collect();
        let title = if index > 0 { " and what is above it" } else { "" };
        info!("{}:{number}: skipped the header{title}{ignored}", path.display());
        self.sample.drain(..=index);
        Ok(Some((places, titles)))
    }
}

fn pick<'a>(fields: &'a [Cow<str>], places: Places) -> Result<[&'a str; 3], String> {
    let names = places.of_role.map(|place| fields.get(place).map_or("", |field| field));
    if fields.len() > places.width {
        return Err(format!(
            "expected {} fields and found {}; quote a name that holds the delimiter, or say what \
             each column is, as in --columns head,relation,tail,_",
            places.width,
            fields.len()
        ));
    }
    match names.iter().position(|name| name.trim().is_empty()) {
        Some(role) => Err(format!(
            "the {} is missing or empty; a line needs a head, a relation and a tail, and this \
             has {} field(s)",
            ROLES[role],
            fields.iter().filter(|field| !field.is_empty()).count()
        )),
        None if names.iter().any(|name| name.contains('\n')) => {
            Err("a name runs over several lines; remove the line break or the stray quote".into())
        }
        None => Ok(names),
    }
}
