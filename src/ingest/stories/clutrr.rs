//! CLUTRR's CSV (Sinha et al., 2019). The columns that give away the proof are never read.

use std::path::Path;

use csv::{ReaderBuilder, StringRecord, Trim};

use super::{Story, assemble};
use crate::error::{Error, Result};

/// The index of each column that is read.
struct Columns {
    edges: usize,
    relations: usize,
    query: usize,
    label: Option<usize>,
    /// Read for the people's names alone.
    people: Option<usize>,
    count: usize,
}

pub(super) fn stories(path: &Path, text: &str) -> Result<Vec<(u64, Story)>> {
    let header = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
    let occurrences = |&mark: &u8| header.bytes().filter(|&byte| byte == mark).count();
    let delimiter = b"\t;,".iter().copied().max_by_key(occurrences).unwrap_or(b',');
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    // The reader counts lines wrongly unless they end in a line feed alone.
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let (mut columns, mut stories) = (None, Vec::new());
    for row in builder.from_reader(text.as_bytes()).records() {
        let row = row.map_err(|cause| Error::in_file(path, cause))?;
        let line = row.position().map_or(1, |position| {
            let skipped = text.bytes().skip(position.byte() as usize);
            position.line() + skipped.take_while(|&byte| byte == b'\n').count() as u64
        });
        let fault = |cause| Error::at_line(path, line, cause);
        match &columns {
            _ if row.iter().all(str::is_empty) => {}
            None => columns = Some(Columns::find(&row).map_err(fault)?),
            Some(columns) => stories.push((line, columns.story(&row).map_err(fault)?)),
        }
    }
    Ok(stories)
}

impl Columns {
    fn find(header: &StringRecord) -> Result<Self, String> {
        let find =
            |name| header.iter().position(|cell| cell.replace(' ', "_").eq_ignore_ascii_case(name));
        let require = |name| {
            find(name).ok_or(format!(
                "there is no column `{name}`; expected CLUTRR's header, with story_edges, \
                 edge_types, query_edge and target, or GraphLog's JSON Lines"
            ))
        };
        Ok(Self {
            edges: require("story_edges")?,
            relations: require("edge_types")?,
            query: require("query_edge")?,
            label: find("target"),
            people: find("genders"),
            count: header.len(),
        })
    }

    fn story(&self, row: &StringRecord) -> Result<Story, String> {
        if row.len() != self.count {
            let (found, expected) = (row.len(), self.count);
            return Err(format!(
                "the row has {found} fields and the header {expected}; check its quotes"
            ));
        }
        let pairs: Vec<[usize; 2]> = tuples(&row[self.edges])
            .ok_or("story_edges is not a list of pairs such as [(0, 1), (1, 2)]")?;
        let relations = words(&row[self.relations])
            .ok_or("edge_types is not a list of names such as ['sister', 'son']")?;
        let query: [usize; 2] =
            tuples(&row[self.query]).ok_or("query_edge is not a pair such as (0, 2)")?;
        if pairs.len() != relations.len() {
            let (pairs, relations) = (pairs.len(), relations.len());
            return Err(format!(
                "story_edges has {pairs} edges and edge_types {relations} names; give each edge one"
            ));
        }
        let ends: Vec<_> = pairs.iter().map(|pair| pair.map(|node| node.to_string())).collect();
        let edges: Vec<_> =
            ends.iter().zip(relations).map(|([from, to], name)| [from, name, to]).collect();
        let [source, target] = query.map(|node| node.to_string());
        let mut story = assemble(&edges, [&source, &target], self.label.map(|place| &row[place]))?;
        name_people(&mut story, self.people.map_or("", |place| &row[place]));
        Ok(Story { hops: Some(edges.len()), ..story })
    }
}

/// Replaces the nodes' numbers with the names in `Ann:female,Bob:male`.
fn name_people(story: &mut Story, people: &str) {
    let names: Vec<_> = people.split(',').map(|person| person.split_once(':')).collect();
    for node in &mut story.nodes {
        if let Some((name, _)) = node.parse().ok().and_then(|number: usize| *names.get(number)?) {
            *node = name.trim().to_owned();
        }
    }
}

/// Parses Python's nested tuples and lists of numbers.
fn tuples<T: serde::de::DeserializeOwned>(cell: &str) -> Option<T> {
    serde_json::from_str(&cell.replace('(', "[").replace(')', "]")).ok()
}

/// Parses a Python list of plain strings.
fn words(cell: &str) -> Option<Vec<&str>> {
    fn unquote(word: &str) -> Option<&str> {
        ['\'', '"'].into_iter().find_map(|mark| word.trim().strip_prefix(mark)?.strip_suffix(mark))
    }
    cell.strip_prefix('[')?.strip_suffix(']')?.trim().split_terminator(',').map(unquote).collect()
}
