//! Bytes to lines of text: the one place that knows of gzip, encodings and line ends.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use tracing::warn;

use crate::error::{Error, IoContext, Result};

const MAX_LINE_BYTES: usize = 1 << 20;
/// The most that [`read_text`] holds in memory.
const MAX_TEXT_BYTES: usize = 1 << 28;
const SNIFFED_BYTES: u64 = 1024;
const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
/// How spreadsheets' own files start.
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
const NOT_TEXT: &str = "this is not plain text; save it as CSV or TSV, in UTF-8";

/// A text file, decoded and streamed a line at a time. Lines end in LF, CRLF or CR.
pub struct Lines {
    path: PathBuf,
    source: Box<dyn BufRead>,
    /// Unknown until a byte-order mark or the first line that is not ASCII settles it.
    encoding: Option<&'static Encoding>,
    limit: usize,
    number: u64,
    bytes: Vec<u8>,
    text: String,
}

/// One line, without its end, and where it stands.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub path: &'a Path,
    pub number: u64,
    pub text: &'a str,
}

impl Line<'_> {
    pub fn error(&self, cause: impl Display) -> Error {
        Error::at_line(self.path, self.number, cause)
    }
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self> {
        Self::new(path, File::open(path).cannot("read", path)?)
    }

    /// The lines of any stream, which messages call `path`.
    pub fn new(path: &Path, source: impl Read + 'static) -> Result<Self> {
        let (source, encoding) = unwrap(Box::new(source)).map_err(|cause| fault(path, &cause))?;
        Ok(Self {
            path: path.to_owned(),
            source: Box::new(BufReader::with_capacity(1 << 16, source)),
            encoding,
            limit: MAX_LINE_BYTES,
            number: 0,
            bytes: Vec::new(),
            text: String::new(),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The next line, blank or not.
    pub fn read(&mut self) -> Result<Option<Line<'_>>> {
        if !self.fill().map_err(|cause| fault(&self.path, &cause))? {
            return Ok(None);
        }
        self.number += 1;
        self.decode().map_err(|cause| Error::at_line(&self.path, self.number, cause))?;
        // Files that were joined end to end have a mark at the start of each part.
        let text = self.text.trim_start_matches('\u{feff}');
        Ok(Some(Line { path: &self.path, number: self.number, text }))
    }

    /// All that is left, with LF after each line.
    pub fn into_text(mut self) -> Result<String> {
        self.limit = MAX_TEXT_BYTES;
        let mut text = String::new();
        while let Some(line) = self.read()? {
            text.extend([line.text, "\n"]);
            if text.len() > MAX_TEXT_BYTES {
                return Err(line.error(format!("the limit is {MAX_TEXT_BYTES} bytes in this file")));
            }
        }
        Ok(text)
    }

    /// Collects the bytes of a line, stopping soon after the limit. False at the end of the file.
    fn fill(&mut self) -> io::Result<bool> {
        self.bytes.clear();
        while self.bytes.len() <= self.limit {
            let buffer = self.source.fill_buf()?;
            let length = buffer.iter().take_while(|byte| !matches!(byte, b'\n' | b'\r')).count();
            let end = buffer.get(length).copied();
            if buffer.is_empty() {
                return Ok(!self.bytes.is_empty());
            }
            self.bytes.extend_from_slice(&buffer[..length]);
            self.source.consume(length + usize::from(end.is_some()));
            if end == Some(b'\r') && self.source.fill_buf()?.starts_with(b"\n") {
                self.source.consume(1);
            }
            if end.is_some() {
                break;
            }
        }
        Ok(true)
    }

    fn decode(&mut self) -> Result<(), String> {
        if self.bytes.contains(&0) {
            return Err(NOT_TEXT.to_owned());
        }
        if self.bytes.len() > self.limit {
            return Err(format!("the limit is {} bytes in a line", self.limit));
        }
        self.text.clear();
        let is_utf16 = [Some(UTF_16LE), Some(UTF_16BE)].contains(&self.encoding);
        match str::from_utf8(&self.bytes) {
            Ok(text) if text.is_ascii() => self.text.push_str(text),
            Ok(text) if is_utf16 && text.contains(char::REPLACEMENT_CHARACTER) => {
                return Err("this line is not valid UTF-16; save the file again".to_owned());
            }
            Ok(text) if self.encoding != Some(WINDOWS_1252) => {
                self.encoding.get_or_insert(UTF_8);
                self.text.push_str(text);
            }
            Err(_) if self.encoding.is_none_or(|encoding| encoding == WINDOWS_1252) => {
                if self.encoding.replace(WINDOWS_1252).is_none() {
                    let (path, number) = (self.path.display(), self.number);
                    warn!(
                        "{path}:{number}: not UTF-8, so read as Windows-1252; if names look \
                         wrong, save the file as UTF-8"
                    );
                }
                self.text.push_str(&WINDOWS_1252.decode_without_bom_handling(&self.bytes).0);
            }
            _ => return Err("the file mixes UTF-8 with another encoding; save it as UTF-8".into()),
        }
        Ok(())
    }
}

/// The whole of a small text file.
pub fn read_text(path: &Path) -> Result<String> {
    Lines::open(path)?.into_text()
}

type Stream = Box<dyn Read>;

/// Takes off gzip and turns UTF-16 into UTF-8. Also returns the encoding, if the start shows it.
fn unwrap(source: Stream) -> io::Result<(Stream, Option<&'static Encoding>)> {
    let (mut start, mut source) = peek(source)?;
    if start.starts_with(GZIP_MAGIC) {
        (start, source) = peek(Box::new(MultiGzDecoder::new(source)))?;
    }
    let marked = Encoding::for_bom(&start).map(|(encoding, _)| encoding);
    let encoding = marked.or_else(|| unmarked_utf16(&start));
    if encoding.is_some_and(|encoding| encoding != UTF_8) {
        source = Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).build(source));
    }
    Ok((source, encoding))
}

fn peek(mut source: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut start = Vec::new();
    source.by_ref().take(SNIFFED_BYTES).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(source))))
}

/// In UTF-16 every ASCII character, and so every delimiter, has a zero byte on the same side.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    if start.starts_with(ZIP_MAGIC) {
        return None;
    }
    let zeros = |side| start.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
    let holds = |side: usize| zeros(side) > start.len() / 16 && zeros(side) > 8 * zeros(1 - side);
    let (_, encoding) =
        [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(side, _)| holds(side))?;
    warn!("a file has no byte-order mark and looks like {}, so is read as that", encoding.name());
    Some(encoding)
}

fn fault(path: &Path, cause: &io::Error) -> Error {
    use io::ErrorKind::*;
    match cause.kind() {
        InvalidData | InvalidInput | UnexpectedEof => {
            Error::in_file(path, format!("the file is damaged ({cause}); get a new copy"))
        }
        _ => Error::io("read", path, cause),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::graph::testing::seeded;

    fn decoded(bytes: Vec<u8>) -> Result<String> {
        Lines::new(Path::new("file"), Cursor::new(bytes))?.into_text()
    }

    proptest! {
        #![proptest_config(seeded(128))]

        #[test]
        fn every_unicode_encoding_and_line_end_gives_the_same_text(
            lines in prop::collection::vec("[a-z,é東😀]{1,9}", 1..6),
            end in "\n|\r\n|\r",
        ) {
            let marked = format!("\u{feff}{}", lines.join(&end));
            let utf16 = |order: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(order).collect();
            let plain = lines.join(&end).into_bytes();
            for bytes in [plain, marked.clone().into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                prop_assert_eq!(decoded(bytes).unwrap(), lines.join("\n") + "\n");
            }
        }
    }

    #[test]
    fn mixed_encodings_are_refused_at_the_line_that_differs() {
        for bytes in [b"Zo\xc3\xab\nZo\xeb", b"Zo\xeb\nZo\xc3\xab"] {
            let error = decoded(bytes.to_vec()).unwrap_err().to_string();
            assert!(error.starts_with("file:2: the file mixes"), "{error}");
        }
    }
}
