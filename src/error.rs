//! The one error type, and the exit status that each kind stands for.

use std::fmt::Display;
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

const MAKE_ROOM: &str = "free some space and run the same command again";

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation did not finish. A message names the file, the cause and, if any, the remedy.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// The data, the configuration or a query is wrong, and the caller can correct it.
    #[error("{0}")]
    Input(String),
    /// A signal asked the work to stop, and a checkpoint was written.
    #[error("stopped on a signal; a checkpoint is written, and the same command resumes from it")]
    Interrupted,
    /// Anything else, such as a full disk or a diverging loss.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    pub(crate) fn input(message: impl Display) -> Self {
        Self::Input(message.to_string())
    }

    pub(crate) fn failed(message: impl Display) -> Self {
        Self::Failed(message.to_string())
    }

    pub(crate) fn diverged() -> Self {
        Self::failed(
            "training diverged: a loss or gradient is no longer finite; lower the learning rate",
        )
    }

    /// A fault in a file as a whole.
    pub(crate) fn in_file(path: &Path, message: impl Display) -> Self {
        Self::Input(format!("{}: {message}", path.display()))
    }

    /// A fault on one line of a file; lines count from 1.
    pub(crate) fn at_line(path: &Path, line: u64, message: impl Display) -> Self {
        Self::Input(format!("{}:{line}: {message}", path.display()))
    }

    /// A failed file operation; `action` completes "cannot ...".
    pub(crate) fn io(action: &str, path: &Path, cause: &io::Error) -> Self {
        use io::ErrorKind::*;
        let message = format!("cannot {action} {}: {cause}", path.display());
        match cause.kind() {
            NotFound | IsADirectory | NotADirectory | AlreadyExists => {
                Self::Input(format!("{message}; check the path"))
            }
            PermissionDenied | ReadOnlyFilesystem => {
                Self::Input(format!("{message}; change its permissions or choose another path"))
            }
            StorageFull | QuotaExceeded | FileTooLarge => {
                Self::Failed(format!("{message}; {MAKE_ROOM}"))
            }
            _ => Self::Failed(message),
        }
    }

    /// Replaces the remedy of an `Input` error, which is the text after its last semicolon.
    pub(crate) fn with_remedy(self, remedy: &str) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!(
                "{}; {remedy}",
                message.rsplit_once("; ").map_or(&*message, |it| it.0)
            )),
            other => other,
        }
    }

    /// Whether a write failed because a disk or a quota is full.
    pub(crate) fn is_lack_of_space(&self) -> bool {
        matches!(self, Self::Failed(message) if message.ends_with(MAKE_ROOM))
    }

    /// The status with which the command line exits: 2, 75 or 1, in the order of the variants.
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Interrupted => 75,
            Self::Failed(_) => 1,
        }
    }
}

/// Gives an I/O error the action and the path that it lacks.
pub(crate) trait IoContext<T> {
    fn cannot(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn cannot(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io(action, path, &cause))
    }
}

/// Up to `count` of the candidates that most resemble a mistyped name, best first.
pub(crate) fn nearest<'a>(
    typed: &str,
    candidates: impl IntoIterator<Item = &'a str>,
    count: usize,
) -> Vec<&'a str> {
    // A comparison takes time in the product of the two lengths, so long names are truncated.
    let start = |name: &str| name.chars().take(128).collect::<String>().to_lowercase();
    let typed = start(typed);
    let likeness = |name: &str| {
        let name = start(name);
        strsim::normalized_damerau_levenshtein(&typed, &name)
            + f64::from(name.contains(&typed)) / 2.0
    };
    let mut scored: Vec<_> = candidates.into_iter().map(|name| (likeness(name), name)).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().take(count).map(|(_, name)| name).collect()
}
