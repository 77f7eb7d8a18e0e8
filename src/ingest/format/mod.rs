//! The second stage: what format the bytes are in, told by their content before their name.

mod delimited;
mod dialect;
mod fields;
mod graphml;
mod json;
mod json_shapes;
mod memory;
mod notations;
mod parquet;
mod parquet_cells;
mod rdf;
mod sheet;
mod stated;
mod xml;

pub use fields::{Delimiter, tab_field};
pub use memory::MemoryTable;

use std::path::{Path, PathBuf};

use tracing::warn;

use super::bytes::{self, ArchivedFile, ByteInput, HeldLine, Lines, Pace};
use super::names::FileName;
use super::row::{Purpose, Table, is_comment};
use super::{ReadOptions, shown, some_of};
use crate::error::{Error, Result};
use stated::StatedRows;

/// How many lines that are neither blank nor comments decide the format and the delimiter.
const SAMPLE_LINES: usize = 100;
/// The most bytes that are read to find those lines.
const SAMPLE_BYTES: usize = 4 << 20;
/// How deep archives may lie within archives.
const MAX_DEPTH: usize = 3;

/// The magic bytes of formats that are recognised but not read, each with a description.
const UNREAD: [(&[u8], &str); 7] = [
    (b"\xd0\xcf\x11\xe0", "an old Excel workbook"),
    (b"ARROW1\0", "an Arrow or Feather file"),
    (
        b"SQLite format 3\0",
        "an SQLite database, which is read only unpacked and as the whole graph",
    ),
    (b"\x93NUMPY", "a NumPy array"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"Rar!\x1a", "a RAR archive"),
    (b"\x04\x22\x4d\x18", "compressed with LZ4"),
];

/// The first bytes of Git LFS and git-annex pointers, and the command that fetches the data.
const POINTERS: [(&[u8], &str); 3] = [
    (b"version https://git-lfs", "git lfs pull"),
    (b"/annex/objects/", "git annex get"),
    (b".git/annex/objects/", "git annex get"),
];

pub enum Content {
    Table(Table),
    /// An archive or a workbook.
    Files(Vec<Entry>),
}

/// A file in a folder or an archive, or a sheet of a workbook.
pub enum Entry {
    File(PathBuf),
    Member(ArchivedFile),
    Sheet(sheet::Sheet),
}

impl Entry {
    pub fn path(&self) -> &Path {
        match self {
            Self::File(path) => path,
            Self::Member(member) => &member.path,
            Self::Sheet(sheet) => &sheet.path,
        }
    }

    pub fn name(&self) -> FileName {
        FileName::of(self.path())
    }

    /// Whether it may hold facts. A README, a script or an operating system's metadata does not.
    pub fn is_data(&self) -> bool {
        self.name().is_data() && !self.path().iter().any(|folder| folder == "__MACOSX")
    }

    pub fn open(&self, purpose: Purpose, options: &ReadOptions) -> Result<Content> {
        match self {
            Self::File(path) => open(ByteInput::open(path, Pace::ReadAhead)?, purpose, options),
            Self::Member(member) => open(member.open()?, purpose, options),
            Self::Sheet(sheet) => Ok(Content::Table(Table::new(sheet.path.clone(), sheet.rows()))),
        }
    }

    pub fn lines(&self, options: &ReadOptions) -> Result<Lines> {
        let input = match self {
            Self::File(path) => ByteInput::open(path, Pace::ReadAhead)?,
            Self::Member(member) => member.open()?,
            Self::Sheet(sheet) => {
                return Err(Error::in_file(&sheet.path, "this is not plain text"));
            }
        };
        Lines::decode(input, options.encoding.as_deref())
    }

    pub fn table(&self, purpose: Purpose, options: &ReadOptions) -> Result<Table> {
        self.open(purpose, options)?.into_table(self.path(), purpose, options)
    }
}

impl Content {
    /// The table that this is, or the main one of those that it holds.
    pub fn into_table(
        mut self,
        path: &Path,
        purpose: Purpose,
        options: &ReadOptions,
    ) -> Result<Table> {
        for _ in 0..=MAX_DEPTH {
            let mut entries = match self {
                Self::Table(table) => return Ok(table),
                Self::Files(entries) => entries,
            };
            let main = entries.remove(main_entry(path, &entries)?);
            name_unread(&entries);
            self = main.open(purpose, options)?;
        }
        Err(Error::in_file(path, format!("the limit is {MAX_DEPTH} archives within each other")))
    }
}

/// The index of the file to read: the only one, the one named for edges, or the largest sheet.
pub fn main_entry(path: &Path, entries: &[Entry]) -> Result<usize> {
    let data: Vec<_> = (0..entries.len()).filter(|&index| entries[index].is_data()).collect();
    let edges: Vec<_> = data.iter().filter(|&&index| entries[index].name().is_edges()).collect();
    let sheets = entries.iter().enumerate().filter_map(|(index, entry)| match entry {
        Entry::Sheet(sheet) => Some((sheet.cell_count(), std::cmp::Reverse(index))),
        _ => None,
    });
    match (&data[..], &edges[..], sheets.max()) {
        ([only], ..) | (_, &[only], _) => Ok(*only),
        (.., Some((_, std::cmp::Reverse(largest)))) => Ok(largest),
        ([], ..) => Err(Error::in_file(path, "there is no file of triples in it")),
        _ => Err(Error::in_file(
            path,
            format!(
                "there is no train.txt, train.tsv or train.csv among {}; to read one file of \
                 triples, name that file, or pipe it in as -",
                listed(data.iter().map(|&index| &entries[index]))
            ),
        )),
    }
}

/// Warns of the data files among `entries`, which were not read.
pub fn name_unread(entries: &[Entry]) {
    let unread: Vec<_> = entries.iter().filter(|entry| entry.is_data()).collect();
    let Some(first) = unread.first() else { return };
    let mut folders = first.path().ancestors().skip(1);
    let folder = folders
        .find(|it| unread.iter().all(|entry| entry.path().starts_with(it)))
        .unwrap_or(first.path());
    let name = |entry: &&Entry| {
        shown(&entry.path().strip_prefix(folder).unwrap_or(entry.path()).to_string_lossy())
    };
    warn!("{}: not read: {}", folder.display(), some_of(unread.iter().map(name)));
}

fn listed<'a>(entries: impl ExactSizeIterator<Item = &'a Entry>) -> String {
    let name =
        |entry: &Entry| shown(&entry.path().file_name().unwrap_or_default().to_string_lossy());
    some_of(entries.map(name))
}

/// Detects the format of `input`, and starts to read it.
pub fn open(input: ByteInput, purpose: Purpose, options: &ReadOptions) -> Result<Content> {
    let path = input.path.clone();
    if let Some((_, what)) = UNREAD.iter().find(|(mark, _)| input.start().starts_with(mark)) {
        return Err(Error::at_line(
            &path,
            1,
            format!("this is {what}; save it as CSV, TSV or Parquet"),
        ));
    }
    if let Some((_, command)) = POINTERS.iter().find(|(mark, _)| input.start().starts_with(mark)) {
        let cause = format!(
            "this is only a pointer to the data; run `{command}` in its repository to get the file"
        );
        return Err(Error::at_line(&path, 1, cause));
    }
    if input.is_zip() || input.is_tar() {
        return open_archive(input).map(Content::Files);
    }
    let table = if parquet::is_start(input.start()) {
        Table::new(path, parquet::Parquet::open(input, purpose)?)
    } else if xml::is_start(input.start()) {
        match xml::open(input, options)? {
            (xml::XmlVocabulary::Rdf, document) => {
                Table::new(path.clone(), rdf::RdfStatements::of_xml(path, document))
            }
            (xml::XmlVocabulary::NodesAndEdges, document) => Table::new(
                path.clone(),
                StatedRows::new(graphml::NodesAndEdges::new(path, document)),
            ),
        }
    } else {
        open_text(input, purpose, options)?
    };
    Ok(Content::Table(table))
}

fn open_archive(input: ByteInput) -> Result<Vec<Entry>> {
    let (path, budget, is_zip) = (input.path.clone(), input.budget.clone(), input.is_zip());
    let file = input.into_file()?;
    let copy = file.try_clone().map_err(|cause| bytes::fault(&path, &cause))?;
    let members = bytes::members(&path, file, is_zip, &budget)?;
    let has = |name: &str| is_zip && members.iter().any(|member| member.path == path.join(name));
    if has("xl/workbook.xml") {
        // The workbook's reader trusts the sizes of its parts, so they are checked first.
        members.iter().try_for_each(|member| member.open().map(drop))?;
        return Ok(sheet::read_all(&path, copy, &budget)?.into_iter().map(Entry::Sheet).collect());
    }
    if has("[Content_Types].xml") || has("META-INF/manifest.xml") {
        return Err(Error::in_file(
            &path,
            "this kind of document is not read; save it as CSV or .xlsx",
        ));
    }
    Ok(members.into_iter().map(Entry::Member).collect())
}

fn open_text(input: ByteInput, purpose: Purpose, options: &ReadOptions) -> Result<Table> {
    let (path, may_be_json) = (input.path.clone(), json::may_start(input.start()));
    let mut lines = Lines::decode(input, options.encoding.as_deref())?;
    if may_be_json {
        lines.set_limit(json::MAX_DOCUMENT_BYTES);
    }
    if purpose == Purpose::Queries {
        lines.go_on_after_long_lines();
    }
    let held = read_ahead(&mut lines)?;
    let sample: Vec<&str> =
        held.iter().map(|line| line.text.trim()).filter(|text| !text.is_empty()).collect();
    let first = sample
        .iter()
        .find(|text| !text.starts_with('#') && !is_comment(text))
        .copied()
        .unwrap_or_default();
    let rdf = rdf::Syntax::of(&FileName::of(&path), first, &sample, options);
    let json = json::JsonShape::of(first, &sample, lines.pace());
    let has_graph = matches!(purpose, Purpose::Facts | Purpose::Pairs | Purpose::Attributes);
    let notation = has_graph.then(|| notations::Notation::of(&sample)).flatten();
    let is_linked = sample
        .iter()
        .any(|line| ["\"@context\"", "\"@graph\"", "\"@id\""].iter().any(|key| line.contains(key)));
    lines.put_back(held.clone());
    Ok(match (rdf, notation, json) {
        (Some(syntax), ..) => Table::new(path, rdf::RdfStatements::of_text(lines, syntax)),
        (_, Some(notation), _) => {
            Table::new(path, StatedRows::new(notations::Statements(lines, notation)))
        }
        (.., Some(json::JsonShape::Document)) if is_linked => Table::new(
            path.clone(),
            rdf::RdfStatements::of_json(path, lines.into_text(json::MAX_DOCUMENT_BYTES)?),
        ),
        (.., Some(shape)) => Table::new(path, json::JsonRecords::open(lines, shape, purpose)?),
        _ => Table::new(path, delimited::Delimited::open(lines, &held, purpose, options)?),
    })
}

/// Reads the first lines, until `SAMPLE_LINES` (1 in a live stream) are neither blank nor comments.
fn read_ahead(lines: &mut Lines) -> Result<Vec<HeldLine>> {
    let is_live = lines.pace() == Pace::LineByLine;
    let mut wanted = if is_live { 1 } else { SAMPLE_LINES };
    let (mut held, mut bytes) = (Vec::new(), 0);
    while wanted > 0
        && bytes < SAMPLE_BYTES
        && let Some(line) = lines.advance()?
    {
        let text = line.text.trim();
        wanted -= usize::from(line.fault.is_some() || !text.is_empty() && !is_comment(text));
        bytes += line.text.len() + size_of::<HeldLine>();
        held.push(line.clone());
    }
    Ok(held)
}
