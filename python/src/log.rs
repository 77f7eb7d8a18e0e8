//! The library's `tracing` events as records of Python's `logging`.
//!
//! The threads that work never take the GIL. They queue their events, and the thread that waits
//! for them hands these on.

use std::fmt::{Debug, Write as _};
use std::fs::OpenOptions;
use std::io::Write as _;
use std::path::Path;
use std::sync::{Mutex, Once, PoisonError};
use std::time::Instant;

use pyo3::prelude::*;
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

static QUEUE: Mutex<Vec<(Level, String)>> = Mutex::new(Vec::new());

struct Enqueue;

impl<S: Subscriber> Layer<S> for Enqueue {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let (level, mut message) = (*event.metadata().level(), String::new());
        event.record(&mut |_: &Field, value: &dyn Debug| {
            write!(message, "{value:?}").expect("a string can be written to");
        });
        QUEUE.lock().unwrap_or_else(PoisonError::into_inner).push((level, message));
    }
}

/// The log of one call.
pub struct Log {
    started: Instant,
    /// The lines so far, if they are wanted for a file.
    lines: Option<String>,
}

impl Log {
    pub fn new() -> Self {
        static INSTALLED: Once = Once::new();
        INSTALLED.call_once(|| {
            // This fails only in a process that has run the command line, whose log then serves.
            let _ = tracing::subscriber::set_global_default(
                tracing_subscriber::registry().with(Enqueue),
            );
        });
        Self { started: Instant::now(), lines: None }
    }

    pub fn kept() -> Self {
        Self { lines: Some(String::new()), ..Self::new() }
    }

    /// Hands what is queued to the logger `hornmill`.
    pub fn forward(&mut self, py: Python) -> PyResult<()> {
        let events = std::mem::take(&mut *QUEUE.lock().unwrap_or_else(PoisonError::into_inner));
        for (level, message) in events {
            let (method, label) = match level {
                Level::ERROR => ("error", "error: "),
                Level::WARN => ("warning", "warning: "),
                Level::INFO => ("info", ""),
                _ => continue,
            };
            if let Some(lines) = &mut self.lines {
                let seconds = self.started.elapsed().as_secs_f64();
                *lines += &format!("[{seconds:6.1}s] {label}{message}\n");
            }
            let logger = py.import("logging")?.call_method1("getLogger", ("hornmill",))?;
            logger.call_method1(method, (message,))?;
        }
        Ok(())
    }

    /// Adds the kept lines to `file`, which exists if the run was opened. A log that cannot be
    /// written must not hide the outcome that it describes.
    pub fn append_to(self, file: &Path) {
        if let (Some(lines), Ok(mut file)) =
            (self.lines, OpenOptions::new().append(true).open(file))
        {
            let _ = file.write_all(lines.as_bytes());
        }
    }
}
