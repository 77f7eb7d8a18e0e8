//! The start of an XML file: which kind of graph it holds, which encoding it has, and whether it is
//! safe.

use std::io::{Cursor, Read};

use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::{Error, Result};
use crate::ingest::ReadOptions;
use crate::ingest::bytes::{ByteInput, encoding_named, fault};

/// Within how many bytes an XML file must have said what it is.
const PROLOGUE_BYTES: u64 = 1 << 18;
/// The most references in those XML entities that have several. Each can multiply the text.
const MAX_ENTITY_REFERENCES: usize = 24;

pub(super) fn is_start(start: &[u8]) -> bool {
    let text = text_of(start);
    let text = text.trim_start();
    let tag = text.strip_prefix('<').and_then(|rest| rest.split('>').next()).unwrap_or_default();
    tag.split_whitespace().skip(1).any(|attribute| attribute.starts_with("xmlns"))
        || ["<?xml", "<!--", "<!DOCTYPE", "<!doctype", "<graphml>", "<gexf"]
            .iter()
            .any(|it| text.starts_with(it))
}

pub(super) enum XmlVocabulary {
    Rdf,
    /// GraphML or GEXF.
    NodesAndEdges,
}

/// The kind of graph, and the document as UTF-8 without its declaration of another encoding.
pub(super) fn open(
    input: ByteInput,
    options: &ReadOptions,
) -> Result<(XmlVocabulary, Box<dyn Read>)> {
    let (path, start) = (input.path.clone(), text_of(input.start()));
    let named = options.encoding.as_deref().or_else(|| declared_encoding(&start));
    let encoding = named.map(encoding_named).transpose();
    let encoding = encoding.map_err(|cause| Error::at_line(&path, 1, cause))?;
    // Without a byte-order mark the start was legible as ASCII, whatever it declares.
    let legacy = encoding.filter(|it| it.output_encoding() != encoding_rs::UTF_8);
    let mut stream = DecodeReaderBytesBuilder::new()
        .encoding(legacy)
        .bom_override(true)
        .build(input.into_stream());
    let mut prologue = Vec::new();
    let read = stream.by_ref().take(PROLOGUE_BYTES).read_to_end(&mut prologue);
    read.map_err(|cause| fault(&path, &cause))?;
    let vocabulary = check(&String::from_utf8_lossy(&prologue))
        .map_err(|cause| Error::at_line(&path, 1, cause))?;
    if prologue.trim_ascii_start().starts_with(b"<?xml ")
        && let Some(end) = memchr::memmem::find(&prologue, b"?>")
    {
        prologue[..end + 2].fill(b' ');
    }
    Ok((vocabulary, Box::new(Cursor::new(prologue).chain(stream))))
}

fn check(prologue: &str) -> Result<XmlVocabulary, &'static str> {
    if prologue.contains("<graphml") || prologue.contains("<gexf") {
        return Ok(XmlVocabulary::NodesAndEdges);
    }
    if ![":RDF", "<RDF", "22-rdf-syntax-ns#"].iter().any(|mark| prologue.contains(mark)) {
        return Err(
            "this is XML, but not RDF/XML, GraphML or GEXF; export the edges as CSV, or convert an \
                    ontology to RDF/XML or Turtle",
        );
    }
    let definitions = prologue.split("<!ENTITY").skip(1).filter_map(|rest| rest.split('>').next());
    let references = definitions.map(|value| value.matches('&').count());
    if references.filter(|&count| count > 1).sum::<usize>() > MAX_ENTITY_REFERENCES {
        return Err("its XML entities nest too deeply; convert it to Turtle");
    }
    Ok(XmlVocabulary::Rdf)
}

fn text_of(start: &[u8]) -> String {
    let encoding = Encoding::for_bom(start).map_or(encoding_rs::UTF_8, |(marked, _)| marked);
    encoding.decode(start).0.into_owned()
}

fn declared_encoding(start: &str) -> Option<&str> {
    let (declaration, _) = start.trim_start().strip_prefix("<?xml ")?.split_once("?>")?;
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}
