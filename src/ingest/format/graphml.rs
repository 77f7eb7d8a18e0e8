//! GraphML and GEXF, which both list `node` and `edge` elements whose data are declared beforehand.

use std::io::{BufReader, Read};
use std::path::PathBuf;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};
use rustc_hash::FxHashMap;
use tracing::warn;

use super::stated::{PendingRows, Source};
use crate::error::{Error, Result};
use crate::ingest::bytes::damaged;

type Pairs = Vec<(String, String)>;

pub(super) struct NodesAndEdges {
    path: PathBuf,
    reader: Reader<BufReader<Box<dyn Read>>>,
    depth: usize,
    /// The title of each declared key, by (is for edges, id). GEXF numbers both kinds from 0.
    titles: FxHashMap<(bool, String), String>,
    declares_edges: bool,
    /// The nodes and edges whose elements are still open, the innermost last.
    open: Vec<Element>,
    /// Whether the reader is in a `data` element, whose text is the innermost element's last value.
    is_in_data: bool,
}

enum Subject {
    Node(String),
    Edge([String; 2]),
}

struct Element {
    subject: Subject,
    data: Pairs,
}

impl NodesAndEdges {
    pub fn new(path: PathBuf, document: Box<dyn Read>) -> Self {
        let mut reader = Reader::from_reader(BufReader::new(document));
        reader.config_mut().expand_empty_elements = true;
        let (titles, open) = Default::default();
        Self { path, reader, depth: 0, titles, declares_edges: false, open, is_in_data: false }
    }

    fn begin(&mut self, tag: &BytesStart) -> quick_xml::Result<()> {
        let mut pairs = FxHashMap::default();
        for attribute in tag.attributes() {
            let attribute = attribute?;
            pairs.insert(attribute.key.0, attribute.unescape_value()?.into_owned());
        }
        let get = |name: &str| pairs.get(name.as_bytes()).cloned().unwrap_or_default();
        let own = || {
            Pairs::from_iter(
                ["kind", "label"].map(|key| (key.replace("kind", "relation"), get(key))),
            )
        };
        match tag.local_name().as_ref() {
            b"graph"
                if [get("edgedefault"), get("defaultedgetype")]
                    .contains(&"undirected".to_owned()) =>
            {
                warn!(
                    "{}: it says that its edges have no direction; if they have none, pass --undirected",
                    self.path.display()
                );
            }
            b"key" => {
                let title = [get("attr.name"), get("id")].into_iter().find(|it| !it.is_empty());
                self.titles
                    .extend([false, true].map(|of_edges| {
                        ((of_edges, get("id")), title.clone().unwrap_or_default())
                    }));
            }
            b"attributes" => self.declares_edges = get("class") == "edge",
            b"attribute" => {
                drop(self.titles.insert((self.declares_edges, get("id")), get("title")))
            }
            b"node" => self.open.push(Element { subject: Subject::Node(get("id")), data: own() }),
            b"edge" => self.open.push(Element {
                subject: Subject::Edge(["source", "target"].map(get)),
                data: own(),
            }),
            name @ (b"data" | b"attvalue") => {
                if let Some(Element { subject, data }) = self.open.last_mut() {
                    let key = (matches!(subject, Subject::Edge(_)), get("key") + &get("for"));
                    data.push((self.titles.get(&key).unwrap_or(&key.1).clone(), get("value")));
                    self.is_in_data = name == b"data";
                }
            }
            // yEd keeps a label among the shapes that it draws.
            b"NodeLabel" | b"EdgeLabel" => {
                self.open
                    .last_mut()
                    .into_iter()
                    .for_each(|it| it.data.push(("label".to_owned(), String::new())));
            }
            _ => {}
        }
        Ok(())
    }

    fn add_text(&mut self, text: &str) {
        if let Some((_, value)) =
            self.open.last_mut().filter(|_| self.is_in_data).and_then(|it| it.data.last_mut())
        {
            value.push_str(text);
        }
    }

    fn end(&mut self, name: &[u8], out: &mut PendingRows) {
        self.is_in_data &= name != b"data";
        let Some(Element { subject, mut data }) =
            self.open.pop_if(|_| matches!(name, b"node" | b"edge"))
        else {
            return;
        };
        data.iter_mut().for_each(|(_, value)| *value = value.trim().to_owned());
        data.retain(|(_, value)| !value.is_empty());
        out.number += 1;
        match subject {
            Subject::Node(id) => {
                data.iter().for_each(|(key, value)| out.attribute([&id, key, value]))
            }
            Subject::Edge([source, target]) => out.edge([&source, &target], &data),
        }
    }

    /// Handles one XML event. Returns false at the end of the document.
    fn step(&mut self, out: &mut PendingRows) -> quick_xml::Result<bool> {
        let mut buffer = Vec::new();
        match self.reader.read_event_into(&mut buffer)? {
            Event::Start(tag) => {
                self.depth += 1;
                self.begin(&tag)?;
            }
            Event::End(tag) => {
                self.depth -= 1;
                self.end(tag.local_name().as_ref(), out);
            }
            Event::Text(text) => self.add_text(&text.unescape()?),
            Event::CData(text) => self.add_text(&String::from_utf8_lossy(&text)),
            Event::Eof => return Ok(false),
            _ => {}
        }
        Ok(true)
    }
}

impl Source for NodesAndEdges {
    fn advance(&mut self, out: &mut PendingRows) -> Result<bool> {
        match self.step(out) {
            Ok(false) if self.depth > 0 => Err(damaged(&self.path, "it is cut short")),
            outcome => outcome.map_err(|cause| {
                let (place, cause) =
                    (self.reader.buffer_position(), crate::ingest::shown(&cause.to_string()));
                Error::in_file(
                    &self.path,
                    format!("this is not valid XML, near byte {place}: {cause}"),
                )
            }),
        }
    }
}
