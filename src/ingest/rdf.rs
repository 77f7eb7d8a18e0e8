//! Turtle, and N-Triples, which is a subset of it.

use oxrdf::{BlankNode, NamedOrBlankNode, Term};
use oxttl::TurtleParser;
use rustc_hash::FxHashMap;
use tracing::warn;

use super::Lines;
use crate::error::{Error, Result};
use crate::graph::{Dataset, Split};

/// The parser labels a node written as `[]` with a random number of about 32 hexadecimal digits.
const GENERATED_LABEL_LENGTH: usize = 24;

/// Whether the first line of a file that is not a comment starts as RDF does.
pub(super) fn is_start(line: &str) -> bool {
    let words: Vec<_> = line.split_whitespace().collect();
    let is_iri = |word: &str| word.starts_with('<') && word.ends_with('>');
    match words[..] {
        ["@prefix" | "PREFIX", _, iri, ..] | ["@base" | "BASE", iri, ..] => iri.starts_with('<'),
        [subject, predicate, .., last] => {
            (is_iri(subject) || subject.starts_with("_:"))
                && is_iri(predicate)
                && last.ends_with('.')
        }
        _ => false,
    }
}

/// Adds the triples whose object is not a literal. An IRI's name is its text without `<` and `>`.
pub(super) fn read(mut lines: Lines, split: Split, dataset: &mut Dataset) -> Result<()> {
    let path = lines.path().to_owned();
    let mut parser = TurtleParser::new().lenient().low_level();
    let mut blanks = Blanks { split, numbers: FxHashMap::default() };
    let mut literals = 0u64;
    while !parser.is_end() {
        match lines.read()? {
            Some(line) => {
                parser.extend_from_slice(line.text.as_bytes());
                parser.extend_from_slice(b"\n");
            }
            None => parser.end(),
        }
        while let Some(triple) = parser.parse_next() {
            let triple = triple.map_err(|cause| {
                let line = cause.location().start.line + 1;
                Error::at_line(&path, line, format!("this is not valid RDF: {}", cause.message()))
            })?;
            let tail = match triple.object {
                Term::NamedNode(node) => node.into_string(),
                Term::BlankNode(node) => blanks.name(node),
                Term::Literal(_) => {
                    literals += 1;
                    continue;
                }
            };
            let head = match triple.subject {
                NamedOrBlankNode::NamedNode(node) => node.into_string(),
                NamedOrBlankNode::BlankNode(node) => blanks.name(node),
            };
            let names = [&head, triple.predicate.as_str(), &tail];
            if names.iter().any(|name| name.is_empty() || name.contains(char::is_control)) {
                let cause = format!("an IRI is empty or holds a control character: {names:?}");
                return Err(Error::in_file(&path, cause));
            }
            dataset.add(split, names).map_err(|limit| Error::in_file(&path, limit))?;
        }
    }
    if literals > 0 {
        warn!("{}: skipped {literals} triple(s) whose object is a literal", path.display());
    }
    Ok(())
}

/// Names blank nodes so that reading a file twice gives the same graph.
struct Blanks {
    split: Split,
    numbers: FxHashMap<BlankNode, usize>,
}

impl Blanks {
    fn name(&mut self, node: BlankNode) -> String {
        if node.as_ref().unique_id().is_none() || node.as_str().len() < GENERATED_LABEL_LENGTH {
            return node.to_string();
        }
        let next = self.numbers.len();
        format!("[{} {}]", self.split.name(), self.numbers.entry(node).or_insert(next))
    }
}
