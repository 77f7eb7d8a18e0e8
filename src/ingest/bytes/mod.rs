//! The first stage: a file or a pipe is opened once, and its compression is taken off.
//!
//! A pipe cannot be read twice, so every later stage that must look ahead keeps what it saw.
//! Formats that need to seek get a temporary file that has no name.

mod archive;
mod budget;
mod encoding;
mod lines;

pub use archive::{ArchivedFile, members};
pub use budget::UnpackLimit;
pub use encoding::encoding_named;
pub use lines::{HeldLine, Lines, read_text};

use std::fs::{self, File};
use std::io::{self, Cursor, ErrorKind, Read, Seek};
use std::path::{Path, PathBuf};

use crate::error::{Error, IoContext, Result};
use budget::OverLimit;

/// How many bytes are looked at to tell what a stream is.
const START_BYTES: usize = 1024;
/// The most layers of compression, one inside another.
const MAX_LAYERS: usize = 3;
/// The largest window that a compressed stream may ask for is 2 to this power: 128 MiB.
const MAX_WINDOW_LOG: u32 = 27;

type Stream = Box<dyn Read>;

/// Whether a reader may wait for more input than it needs at the moment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    ReadAhead,
    /// The writer may be waiting for the answer to one line before it sends the next.
    LineByLine,
}

/// Uncompressed bytes, of which the first can be looked at.
pub struct ByteInput {
    /// The path shown in messages.
    pub path: PathBuf,
    pub pace: Pace,
    pub budget: UnpackLimit,
    start: Vec<u8>,
    rest: Stream,
    /// The file itself, if it is a regular file and is not compressed.
    file: Option<File>,
    /// Whether this is a member of an archive, whose bytes have already added to the `budget`.
    is_member: bool,
}

/// Whether `path` is standard input or anything else that can be read only once.
pub fn is_pipe(path: &Path) -> bool {
    path == Path::new("-") || fs::metadata(path).is_ok_and(|it| !it.is_file() && !it.is_dir())
}

impl ByteInput {
    /// Opens a file, a pipe, or standard input for `-`.
    pub fn open(path: &Path, pace: Pace) -> Result<Self> {
        let budget = UnpackLimit::default();
        if path == Path::new("-") {
            let stream = budget.earning(io::stdin(), None);
            return Self::unpack(Path::new("standard input"), stream, None, budget, pace);
        }
        let file = File::open(path).cannot("read", path)?;
        let metadata = file.metadata().cannot("read", path)?;
        let copy = metadata.is_file().then(|| file.try_clone()).transpose().cannot("read", path)?;
        let stream = budget.earning(file, Some(metadata.len()));
        Self::unpack(path, stream, copy, budget, pace)
    }

    fn unpack(
        path: &Path,
        rest: Stream,
        file: Option<File>,
        budget: UnpackLimit,
        pace: Pace,
    ) -> Result<Self> {
        let start = Vec::new();
        let mut input =
            Self { path: path.to_owned(), pace, budget, start, rest, file, is_member: false };
        for _ in 0..=MAX_LAYERS {
            input.read_start().map_err(|cause| fault(path, &cause))?;
            let Some(compression) = Compression::of(&input.start) else { return Ok(input) };
            let packed = Cursor::new(std::mem::take(&mut input.start)).chain(input.rest);
            let unpacked = compression.decoder(packed).map_err(|cause| fault(path, &cause))?;
            input.rest = input.budget.spending(unpacked);
            input.file = None;
        }
        Err(Error::in_file(path, format!("the limit is {MAX_LAYERS} layers of compression")))
    }

    fn read_start(&mut self) -> io::Result<()> {
        let mut chunk = [0; START_BYTES];
        while self.start.len() < START_BYTES {
            match self.rest.read(&mut chunk) {
                Ok(0) => break,
                Ok(length) => self.start.extend_from_slice(&chunk[..length]),
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                Err(cause) => return Err(cause),
            }
            if self.pace == Pace::LineByLine && self.start.iter().any(|byte| b"\r\n".contains(byte))
            {
                break;
            }
        }
        Ok(())
    }

    pub fn start(&self) -> &[u8] {
        &self.start
    }

    pub fn into_stream(self) -> Stream {
        Box::new(Cursor::new(self.start).chain(self.rest))
    }

    /// The bytes as a file that can be read in any order.
    pub fn into_file(mut self) -> Result<File> {
        let Some(mut file) = self.file.take() else {
            return spool(&self.path.clone(), &mut self.into_stream());
        };
        if !self.is_member {
            self.budget.earn(file.metadata().cannot("read", &self.path)?.len());
        }
        file.rewind().cannot("read", &self.path)?;
        Ok(file)
    }
}

/// Copies `stream`, which messages call `path`, to a temporary file that has no name.
fn spool(path: &Path, stream: &mut dyn Read) -> Result<File> {
    let folder = std::env::temp_dir();
    let mut file = tempfile::tempfile_in(&folder).cannot("write in", &folder)?;
    io::copy(stream, &mut file).map_err(|cause| match cause.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => Error::io("write in", &folder, &cause),
        _ => fault(path, &cause),
    })?;
    file.rewind().cannot("read", path)?;
    Ok(file)
}

#[derive(Clone, Copy)]
enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Compression {
    fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // Text may start with `BZh` too, so the mark of the first block must follow.
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', b'&', b'S', b'Y', ..] => {
                Some(Self::Bzip2)
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    /// Each decoder goes on past the end of a stream, since parallel compressors write several.
    fn decoder(self, packed: impl Read + 'static) -> io::Result<Stream> {
        Ok(match self {
            Self::Gzip => Box::new(flate2::read::MultiGzDecoder::new(packed)),
            Self::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(packed)),
            Self::Xz => {
                // The decoder needs a little more than its window.
                let kibibytes = (1 << (MAX_WINDOW_LOG - 10)) + 1024;
                let packed = io::BufReader::new(packed);
                Box::new(lzma_rust2::XzReader::new_mem_limit(packed, true, kibibytes))
            }
            Self::Zstd => {
                let mut decoder = zstd::Decoder::new(packed)?;
                decoder.window_log_max(MAX_WINDOW_LOG)?;
                Box::new(decoder)
            }
        })
    }
}

/// The error for a failed read: an I/O error if it is the system's, bad input if a decoder's.
pub fn fault(path: &Path, cause: &io::Error) -> Error {
    if cause.raw_os_error().is_some() {
        Error::io("read", path, cause)
    } else if cause.get_ref().is_some_and(|inner| inner.is::<OverLimit>()) {
        Error::in_file(path, cause)
    } else if cause.to_string().contains("memory") {
        let limit = 1 << (MAX_WINDOW_LOG - 20);
        Error::in_file(path, format!("the limit is a window of {limit} MiB; unpack the file first"))
    } else {
        damaged(path, cause)
    }
}

pub fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::in_file(path, format!("the file is damaged ({cause}); get a new copy"))
}
