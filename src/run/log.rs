//! The log for people: on standard error and, once a run is open, in its `train.log` too.

use std::fmt;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use crate::error::{Error, IoContext, Result};
use crate::progress;

/// Where the log is copied to: a buffer until `train.log` is open, and then that file.
enum Copy {
    Pending(Vec<u8>),
    File(File),
}

static COPY: Mutex<Copy> = Mutex::new(Copy::Pending(Vec::new()));
static MUTED: AtomicBool = AtomicBool::new(false);
static ERROR_LOGGED: AtomicBool = AtomicBool::new(false);

/// Installs the log. Library callers bring their own `tracing` subscriber instead.
pub fn install() {
    // This fails only if a subscriber is installed already, and that one is then used.
    let _ = tracing_subscriber::fmt()
        .event_format(LineFormat(Instant::now()))
        .with_writer(|| Tee)
        .try_init();
}

/// Silences this process. Workers would only repeat what the coordinator says.
pub fn mute() {
    MUTED.store(true, Relaxed);
}

pub fn is_muted() -> bool {
    MUTED.load(Relaxed)
}

/// Reports why the command failed, unless the log has said so already.
pub fn error(error: &Error) {
    if ERROR_LOGGED.load(Relaxed) {
        return;
    }
    let label = if *error == Error::Interrupted { "" } else { "error: " };
    // `Tee` never fails.
    let _ = Tee.write_all(format!("{label}{error}\n").as_bytes());
}

/// Appends the log so far, and all that follows, to `path`.
pub fn copy_to(path: &Path) -> Result<()> {
    let mut file = OpenOptions::new().append(true).create(true).open(path).cannot("write", path)?;
    let mut copy = COPY.lock().unwrap_or_else(PoisonError::into_inner);
    if let Copy::Pending(lines) = &*copy {
        file.write_all(lines).cannot("write", path)?;
    }
    *copy = Copy::File(file);
    Ok(())
}

struct Tee;

impl Write for Tee {
    /// Ignores errors: a log that cannot be written must not end the work that it describes.
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if !is_muted() {
            let _ = progress::suspend(|| io::stderr().write_all(line));
            let _ = match &mut *COPY.lock().unwrap_or_else(PoisonError::into_inner) {
                Copy::Pending(lines) => lines.write_all(line),
                Copy::File(file) => file.write_all(line),
            };
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// `[  12.3s] message`, counted from the given start.
struct LineFormat(Instant);

impl<S, N> FormatEvent<S, N> for LineFormat
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let level = *event.metadata().level();
        ERROR_LOGGED.fetch_or(level == Level::ERROR, Relaxed);
        let label = match level {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            _ => "",
        };
        write!(writer, "[{:6.1}s] {label}", self.0.elapsed().as_secs_f64())?;
        context.format_fields(writer.by_ref(), event)?;
        writeln!(writer)
    }
}
