//! RDF: Turtle, N-Triples, TriG, N-Quads, RDF/XML and JSON-LD.
//!
//! An IRI's name is its text without `<` and `>`. The triples of all named graphs form one graph.

use std::io::{Cursor, Read};
use std::path::PathBuf;

use oxjsonld::{JsonLdParser, ReaderJsonLdParser};
use oxrdf::{BlankNode, NamedOrBlankNode, Quad, Term, Triple};
use oxrdfxml::{RdfXmlParseError, RdfXmlParser, ReaderRdfXmlParser};
use oxttl::trig::LowLevelTriGParser;
use oxttl::{NQuadsParser, TriGParser, TurtleSyntaxError};
use rustc_hash::{FxHashMap, FxHashSet};
use tracing::warn;

use crate::error::{Error, Result};
use crate::ingest::ReadOptions;
use crate::ingest::bytes::{Lines, damaged, fault};
use crate::ingest::names::FileName;
use crate::ingest::row::{CellForm, Row, RowReader};

/// The parser labels a node written as `[]` with a random number of about 32 hexadecimal digits.
const GENERATED_LABEL_LENGTH: usize = 24;

#[derive(Clone, Copy)]
pub(super) enum Syntax {
    /// TriG, and Turtle and N-Triples, which are subsets of it.
    TriG,
    /// N-Quads and N-Triples. Each line stands alone, so only here can a bad one be skipped: in
    /// Turtle that would change the meaning of the lines after it.
    NQuads,
}

impl Syntax {
    /// The file's syntax if it is RDF. `sample` has its first lines, `first` the first non-comment.
    pub fn of(
        name: &FileName,
        first: &str,
        sample: &[&str],
        options: &ReadOptions,
    ) -> Option<Self> {
        let extension = name.extension.as_str();
        if !["nt", "ttl", "trig", "nq"].contains(&extension) && !is_start(first) {
            return None;
        }
        let quads: Vec<_> = sample.iter().filter_map(|line| quad_in(line).ok()?).collect();
        let has_graphs = quads.iter().any(|quad| !quad.graph_name.is_default_graph());
        let is_by_line = extension == "nt" || 2 * quads.len() > sample.len();
        let is_quads = extension == "nq" || has_graphs || options.skip_bad_lines && is_by_line;
        Some(if is_quads { Self::NQuads } else { Self::TriG })
    }
}

/// The statement on a line of N-Quads, unless it is blank or a comment.
fn quad_in(line: &str) -> Result<Option<Quad>, String> {
    let mut quads = NQuadsParser::new().lenient().for_slice(line);
    let quad = quads.next().transpose().map_err(|cause| not_rdf(&cause))?;
    match quads.next() {
        None => Ok(quad),
        Some(Err(cause)) => Err(not_rdf(&cause)),
        Some(Ok(_)) => Err("this is not valid RDF: a line holds two statements".to_owned()),
    }
}

fn not_rdf(cause: &TurtleSyntaxError) -> String {
    format!("this is not valid RDF: {}", crate::ingest::shown(cause.message()))
}

/// Whether the first line of a file that is not a comment starts as RDF does.
fn is_start(line: &str) -> bool {
    let words: Vec<_> = line.split_whitespace().collect();
    let is_iri = |word: &str| word.starts_with('<') && word.ends_with('>');
    let is_node = |word: &str| is_iri(word) || word.starts_with("_:");
    match words[..] {
        ["@prefix" | "PREFIX" | "prefix", _, iri, ..] | ["@base" | "BASE", iri, ..] => {
            iri.starts_with('<')
        }
        ["GRAPH", graph, "{", ..] | [graph, "{", ..] => is_node(graph),
        [subject, predicate, .., last] => {
            is_node(subject)
                && (is_iri(predicate) || predicate == "a")
                && last.ends_with(['.', ';'])
        }
        _ => false,
    }
}

#[allow(clippy::large_enum_variant, reason = "there is one for a file")]
enum Parser {
    TriG(Lines, LowLevelTriGParser),
    NQuads(Lines),
    Xml(ReaderRdfXmlParser<Box<dyn Read>>),
    JsonLd(ReaderJsonLdParser<Cursor<String>>),
}

pub(super) struct RdfStatements {
    path: PathBuf,
    parser: Parser,
    /// The last line that the parser was given; in XML, the count of triples.
    number: u64,
    /// Numbers the anonymous nodes, so that reading a file twice gives the same graph.
    anonymous: FxHashMap<BlankNode, usize>,
    /// The nodes that stand for a statement, and how many statements have such a node.
    reifiers: FxHashSet<NamedOrBlankNode>,
    about_statements: u64,
    scope: String,
    prefixes: Vec<(String, String)>,
}

impl RdfStatements {
    fn new(path: PathBuf, parser: Parser) -> Self {
        let (anonymous, reifiers, scope, prefixes) = Default::default();
        Self { path, parser, number: 0, anonymous, reifiers, about_statements: 0, scope, prefixes }
    }

    pub fn of_text(lines: Lines, syntax: Syntax) -> Self {
        Self::new(
            lines.path().to_owned(),
            match syntax {
                Syntax::TriG => Parser::TriG(lines, TriGParser::new().lenient().low_level()),
                Syntax::NQuads => Parser::NQuads(lines),
            },
        )
    }

    pub fn of_xml(path: PathBuf, document: Box<dyn Read>) -> Self {
        Self::new(path, Parser::Xml(RdfXmlParser::new().lenient().for_reader(document)))
    }

    pub fn of_json(path: PathBuf, document: String) -> Self {
        Self::new(
            path,
            Parser::JsonLd(JsonLdParser::new().lenient().for_reader(Cursor::new(document))),
        )
    }

    /// Like [`RdfStatements::next`], but it passes over statements about statements.
    fn next_plain(&mut self) -> Result<Option<Result<Triple, String>>> {
        loop {
            let next = self.next()?;
            let Some(Ok(Triple { subject, object, .. })) = &next else {
                if next.is_none() && self.about_statements > 0 {
                    let (path, count) =
                        (self.path.display(), std::mem::take(&mut self.about_statements));
                    warn!("{path}: skipped {count} statement(s) about statements");
                }
                return Ok(next);
            };
            let is_reifier =
                |term: &Term| term.clone().try_into().is_ok_and(|it| self.reifiers.contains(&it));
            if object.is_triple() {
                self.reifiers.insert(subject.clone());
            } else if !self.reifiers.is_empty()
                && (self.reifiers.contains(subject) || is_reifier(object))
            {
                self.about_statements += 1;
            } else {
                return Ok(next);
            }
        }
    }

    /// The next triple, or a fault after which the parser can go on.
    fn next(&mut self) -> Result<Option<Result<Triple, String>>> {
        match &mut self.parser {
            Parser::TriG(lines, parser) => loop {
                if let Some(quad) = parser.parse_next() {
                    let quad = quad.map_err(|cause| {
                        Error::at_line(&self.path, cause.location().start.line + 1, not_rdf(&cause))
                    })?;
                    return Ok(Some(Ok(quad.into())));
                }
                if parser.is_end() {
                    return Ok(None);
                }
                match lines.read()? {
                    Some(line) => {
                        self.number = line.number;
                        parser.extend_from_slice(line.text.as_bytes());
                        parser.extend_from_slice(b"\n");
                    }
                    None => parser.end(),
                }
            },
            Parser::NQuads(lines) => loop {
                let Some(line) = lines.advance()? else { return Ok(None) };
                self.number = line.number;
                let quad = line.fault.map_or_else(|| quad_in(&line.text), |it| Err(it.to_owned()));
                if let Some(quad) = quad.transpose() {
                    return Ok(Some(quad.map(Quad::into)));
                }
            },
            Parser::JsonLd(parser) => {
                let quad = parser.next().transpose().map_err(|cause| {
                    let cause = crate::ingest::shown(&cause.to_string());
                    let remedy =
                        "no context is fetched, so put its content in the place of its address";
                    Error::in_file(
                        &self.path,
                        format!("this JSON-LD cannot be read: {cause}; {remedy}"),
                    )
                })?;
                if self.number == 0 {
                    self.prefixes = owned(parser.prefixes());
                }
                self.number += 1;
                Ok(quad.map(|quad| Ok(quad.into())))
            }
            Parser::Xml(parser) => {
                let triple = parser.next().transpose().map_err(|cause| match cause {
                    RdfXmlParseError::Io(cause) => fault(&self.path, &cause),
                    RdfXmlParseError::Syntax(cause) => {
                        let place = parser.buffer_position();
                        let cause =
                            format!("this is not valid RDF/XML, near byte {place}: {cause}");
                        Error::in_file(&self.path, cause)
                    }
                })?;
                // A namespace is dropped at its element's end, so one left means a truncated file.
                if triple.is_none() && parser.prefixes().next().is_some() {
                    return Err(damaged(&self.path, "it is cut short"));
                }
                if self.number == 0 {
                    self.prefixes = owned(parser.prefixes());
                }
                self.number += 1;
                Ok(triple.map(Ok))
            }
        }
    }

    fn push_blank(&mut self, row: &mut Row, node: BlankNode) {
        if node.as_ref().unique_id().is_none() || node.as_str().len() < GENERATED_LABEL_LENGTH {
            return row.push(&node.to_string(), CellForm::Quoted);
        }
        let next = self.anonymous.len();
        let number = self.anonymous.entry(node).or_insert(next);
        row.push(&format!("[{} {number}]", self.scope), CellForm::Quoted);
    }
}

impl RowReader for RdfStatements {
    fn read(&mut self, row: &mut Row) -> Result<bool> {
        let triple = match self.next_plain()? {
            None => return Ok(false),
            Some(Ok(triple)) => triple,
            Some(Err(cause)) => {
                row.start(self.number);
                row.fault = Some(cause);
                return Ok(true);
            }
        };
        row.start(self.number);
        // The object is numbered before the subject, so that stored graphs keep their names.
        let mut object = Row::default();
        match triple.object {
            Term::NamedNode(node) => push_iri(&mut object, node.as_str()),
            Term::BlankNode(node) => self.push_blank(&mut object, node),
            Term::Triple(_) => unreachable!("those are passed over"),
            Term::Literal(_) if triple.subject.is_blank_node() => {
                row.push("_:", CellForm::Quoted);
                row.push(triple.predicate.as_str(), CellForm::Quoted);
                row.push("", CellForm::Literal);
                return Ok(true);
            }
            Term::Literal(literal) => {
                object.push(literal.value(), CellForm::Literal);
                object.push(literal.language().unwrap_or_default(), CellForm::Bare);
            }
        }
        match triple.subject {
            NamedOrBlankNode::NamedNode(node) => push_iri(row, node.as_str()),
            NamedOrBlankNode::BlankNode(node) => self.push_blank(row, node),
        }
        push_iri(row, triple.predicate.as_str());
        (0..object.len()).for_each(|cell| row.push(object.get(cell), object.form(cell)));
        row.fault = row.fault.take().or(object.fault);
        Ok(true)
    }

    fn set_scope(&mut self, scope: &str) {
        scope.clone_into(&mut self.scope);
    }

    fn are_triples(&self) -> bool {
        true
    }

    fn prefixes(&self) -> Vec<(String, String)> {
        match &self.parser {
            Parser::TriG(_, parser) => owned(parser.prefixes()),
            _ => self.prefixes.clone(),
        }
    }
}

/// A relative IRI stays as it is written. The empty one is the document itself.
fn push_iri(row: &mut Row, iri: &str) {
    if iri.contains(char::is_control) {
        row.fault = Some(format!("an IRI holds a control character: {iri:?}"));
    }
    row.push(if iri.is_empty() { "<>" } else { iri }, CellForm::Quoted);
}

fn owned<'a>(prefixes: impl Iterator<Item = (&'a str, &'a str)>) -> Vec<(String, String)> {
    prefixes.map(|(prefix, iri)| (prefix.to_owned(), iri.to_owned())).collect()
}
