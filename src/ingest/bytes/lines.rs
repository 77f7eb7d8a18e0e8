//! Bytes to lines of text: the one place that decodes them and knows of line ends.

use std::collections::VecDeque;
use std::fmt::Display;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use tracing::warn;

use super::encoding::{self, encoding_named};
use super::{ByteInput, Pace, Stream, fault};
use crate::error::{Error, Result};

const MAX_LINE_BYTES: usize = 1 << 20;
/// The most bytes that [`read_text`] holds in memory.
const MAX_TEXT_BYTES: usize = 1 << 28;
const BUFFER_BYTES: usize = 1 << 16;
/// How many bytes after the first line that is not UTF-8 are used to guess the encoding.
const GUESSED_BYTES: u64 = 1 << 18;
const NOT_TEXT: &str = "this is not plain text; save it as CSV or TSV, in UTF-8";
const TOO_LONG: &str = "this line is too long to be read; the limit is 1 MiB";
const MIXED: &str = "the file mixes UTF-8 with another encoding; save it as UTF-8, or name its \
                     one encoding with --encoding";
const MISCODED: &str = "this line is not valid in the file's encoding; save the file as UTF-8, or \
                        name the right encoding with --encoding";

/// A text file, decoded and streamed a line at a time. Lines end in LF, CRLF or CR.
pub struct Lines {
    path: PathBuf,
    pace: Pace,
    source: BufReader<Stream>,
    /// Unknown until a byte-order mark, the user or the first line that is not ASCII settles it.
    encoding: Option<&'static Encoding>,
    is_guessed: bool,
    limit: usize,
    /// Whether a line over `limit` is returned with a fault instead of ending the reading.
    goes_on: bool,
    is_in_long_line: bool,
    count: u64,
    /// The last line ended in CR, so an LF that follows belongs to it.
    is_after_cr: bool,
    bytes: Vec<u8>,
    current: HeldLine,
    ahead: VecDeque<HeldLine>,
}

/// One line, without its end, and where it stands.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub path: &'a Path,
    pub number: u64,
    pub text: &'a str,
}

/// An owned line, which stays valid after the next one is read.
#[derive(Clone, Default)]
pub struct HeldLine {
    pub number: u64,
    pub text: String,
    /// Why the line could not be decoded; its text is then empty.
    pub fault: Option<&'static str>,
}

impl Line<'_> {
    pub fn error(&self, cause: impl Display) -> Error {
        Error::at_line(self.path, self.number, cause)
    }
}

impl Lines {
    /// Opens a file, a pipe, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        Self::decode(ByteInput::open(path, Pace::ReadAhead)?, None)
    }

    /// Like [`Lines::open`], for a file that may be all one line.
    pub fn open_long(path: &Path) -> Result<Self> {
        Ok(Self { limit: MAX_TEXT_BYTES, ..Self::open(path)? })
    }

    /// The lines of `input`. A byte-order mark overrides the encoding that the user `named`.
    pub(in crate::ingest) fn decode(input: ByteInput, named: Option<&str>) -> Result<Self> {
        let named = named.map(encoding_named).transpose().map_err(Error::input)?;
        let marked = Encoding::for_bom(input.start()).map(|(encoding, _)| encoding);
        let encoding = marked.or(named).or_else(|| encoding::unmarked_utf16(&input));
        let (path, pace) = (input.path.clone(), input.pace);
        let mut source = input.into_stream();
        if encoding.is_some_and(|encoding| !encoding.is_ascii_compatible()) {
            source = Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).build(source));
        }
        Ok(Self {
            path,
            pace,
            source: BufReader::with_capacity(BUFFER_BYTES, source),
            encoding,
            is_guessed: false,
            limit: MAX_LINE_BYTES,
            goes_on: false,
            is_in_long_line: false,
            count: 0,
            is_after_cr: false,
            bytes: Vec::new(),
            current: HeldLine::default(),
            ahead: VecDeque::new(),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(in crate::ingest) fn pace(&self) -> Pace {
        self.pace
    }

    /// Sets the longest line that is allowed, in `bytes`.
    pub(in crate::ingest) fn set_limit(&mut self, bytes: usize) {
        self.limit = bytes;
    }

    /// Makes a line over the limit a fault of that line, so that reading goes on after it.
    pub(in crate::ingest) fn go_on_after_long_lines(&mut self) {
        self.goes_on = true;
    }

    /// The next line, blank or not.
    pub fn read(&mut self) -> Result<Option<Line<'_>>> {
        if self.advance()?.is_none() {
            return Ok(None);
        }
        let line = Line { path: &self.path, number: self.current.number, text: &self.current.text };
        self.current.fault.map_or(Ok(Some(line)), |cause| Err(line.error(cause)))
    }

    /// Like [`Lines::read`], but a line that cannot be decoded is returned with its fault.
    pub(in crate::ingest) fn advance(&mut self) -> Result<Option<&HeldLine>> {
        if let Some(line) = self.ahead.pop_front() {
            self.current = line;
            return Ok(Some(&self.current));
        }
        while self.is_in_long_line {
            self.fill().map_err(|cause| fault(&self.path, &cause))?;
        }
        if !self.fill().map_err(|cause| fault(&self.path, &cause))? {
            return Ok(None);
        }
        self.count += 1;
        let is_binary = memchr::memchr(0, &self.bytes).is_some();
        if is_binary && self.count == 1 {
            return Err(Error::at_line(&self.path, 1, NOT_TEXT));
        }
        if self.bytes.len() > self.limit && self.goes_on {
            self.current =
                HeldLine { number: self.count, text: String::new(), fault: Some(TOO_LONG) };
            return Ok(Some(&self.current));
        } else if self.bytes.len() > self.limit {
            let cause = format!("the limit is {} bytes in a line", self.limit);
            return Err(Error::at_line(&self.path, self.count, cause));
        }
        if self.encoding.is_none() && !is_binary && !self.bytes.is_ascii() {
            self.guess_encoding().map_err(|cause| fault(&self.path, &cause))?;
        }
        self.current.number = self.count;
        self.current.text.clear();
        self.current.fault = if is_binary { Some(NOT_TEXT) } else { self.decode_line().err() };
        Ok(Some(&self.current))
    }

    /// The text of the next line, without consuming it.
    pub fn peek(&mut self) -> Result<Option<&str>> {
        let Some(line) = self.advance()?.cloned() else { return Ok(None) };
        self.ahead.push_front(line);
        Ok(Some(&self.current.text))
    }

    /// The rest of the text, if it has at most `MAX_TEXT_BYTES`.
    pub fn into_small_text(self) -> Result<String> {
        self.into_text(MAX_TEXT_BYTES)
    }

    /// Makes `lines` the next to be read.
    pub(in crate::ingest) fn put_back(&mut self, lines: Vec<HeldLine>) {
        lines.into_iter().rev().for_each(|line| self.ahead.push_front(line));
    }

    /// All that is left, with LF after each line, if that is at most `limit` bytes.
    pub(in crate::ingest) fn into_text(mut self, limit: usize) -> Result<String> {
        self.limit = limit;
        let mut text = String::new();
        while let Some(line) = self.read()? {
            text.extend([line.text, "\n"]);
            if text.len() > limit {
                return Err(line.error(format!("the limit is {limit} bytes in this file")));
            }
        }
        Ok(text)
    }

    /// Collects the bytes of a line, stopping soon after the limit. False at the end of the file.
    fn fill(&mut self) -> io::Result<bool> {
        self.bytes.clear();
        if std::mem::take(&mut self.is_after_cr) && self.source.fill_buf()?.starts_with(b"\n") {
            self.source.consume(1);
        }
        while self.bytes.len() <= self.limit {
            let buffer = self.source.fill_buf()?;
            if buffer.is_empty() {
                self.is_in_long_line = false;
                return Ok(!self.bytes.is_empty());
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let length = end.unwrap_or(buffer.len());
            self.is_after_cr = buffer.get(length) == Some(&b'\r');
            self.bytes.extend_from_slice(&buffer[..length]);
            self.source.consume(length + usize::from(end.is_some()));
            self.is_in_long_line = end.is_none();
            if end.is_some() {
                break;
            }
        }
        Ok(true)
    }

    /// Settles the encoding at the first line that is not ASCII.
    fn guess_encoding(&mut self) -> io::Result<()> {
        if str::from_utf8(&self.bytes).is_ok() {
            self.encoding = Some(UTF_8);
            return Ok(());
        }
        let mut ahead = Vec::new();
        if self.pace == Pace::ReadAhead {
            self.source.by_ref().take(GUESSED_BYTES).read_to_end(&mut ahead)?;
        }
        let guess = encoding::guess(&[&self.bytes, &b"\n"[..], &ahead].concat());
        let rest = std::mem::replace(&mut self.source, BufReader::new(Box::new(io::empty())));
        self.source =
            BufReader::with_capacity(BUFFER_BYTES, Box::new(Cursor::new(ahead).chain(rest)));
        (self.encoding, self.is_guessed) = (Some(guess), true);
        warn!(
            "{}:{}: not UTF-8, so read as {}, which gives \"{}\"; if that is wrong, name the \
             encoding with --encoding",
            self.path.display(),
            self.count,
            guess.name().replace("windows", "Windows"),
            crate::ingest::shown(&guess.decode_without_bom_handling(&self.bytes).0),
        );
        Ok(())
    }

    fn decode_line(&mut self) -> Result<(), &'static str> {
        let encoding = self.encoding.unwrap_or(UTF_8);
        let was_utf16 = encoding == UTF_16LE || encoding == UTF_16BE;
        let is_legacy = encoding != UTF_8 && encoding.is_ascii_compatible();
        let text = match str::from_utf8(&self.bytes) {
            Ok(text) if text.is_ascii() => text.into(),
            Ok(text) if was_utf16 && text.contains(char::REPLACEMENT_CHARACTER) => {
                return Err(MISCODED);
            }
            Ok(text) if !is_legacy => text.into(),
            Err(_) if !is_legacy => return Err(MIXED),
            // A short line of Chinese can be valid UTF-8 by chance; one in a code page hardly ever.
            Ok(_) if self.is_guessed && encoding.is_single_byte() => return Err(MIXED),
            _ => encoding
                .decode_without_bom_handling_and_without_replacement(&self.bytes)
                .ok_or(MISCODED)?,
        };
        // Concatenated files have a byte-order mark at the start of each part.
        self.current.text.push_str(text.trim_start_matches('\u{feff}'));
        Ok(())
    }
}

/// The whole of a small text file.
pub fn read_text(path: &Path) -> Result<String> {
    Lines::open(path)?.into_small_text()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::graph::testing::seeded;

    fn decoded(bytes: Vec<u8>) -> Result<String> {
        let stream = Box::new(Cursor::new(bytes));
        let input = ByteInput::unpack(
            Path::new("file"),
            stream,
            None,
            Default::default(),
            Pace::ReadAhead,
        )?;
        Lines::decode(input, None)?.into_text(MAX_TEXT_BYTES)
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
