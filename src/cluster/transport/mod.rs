//! How a rank reaches the others, and how it finds out that they want to stop or have gone.

mod communicator;
mod launcher;
mod meeting;
mod placement;
mod queue;
pub mod signals;
mod stop;
mod watchdog;
#[cfg(feature = "mpi")]
mod world;
#[cfg(not(feature = "mpi"))]
#[path = "without_mpi.rs"]
mod world;

pub use communicator::Communicator;
pub use launcher::is_launched;
pub use meeting::{News, Report, Status};
pub use placement::Placement;
pub use queue::QueueClient;
pub use stop::Stop;
pub use world::mpi_version;

use std::cell::Cell;
use std::io::Write;
use std::time::{Duration, Instant};

use super::schedule::Lap;
use crate::error::{Error, Result};
use communicator::Solo;
use watchdog::Watchdog;

/// Writes a `line` to standard error in one piece. `eprintln!` writes each of its parts alone, and
/// the launcher would mix those with other ranks'.
pub fn print_line(line: &str) {
    let _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// Prints a warning that only this rank knows of. Under a launcher it bypasses the log, which is
/// muted on all ranks but the coordinator.
pub fn warn_alone(warning: &str) {
    match is_launched() {
        true => print_line(&format!("warning on {}: {warning}", Placement::here().host)),
        false => tracing::warn!("{warning}"),
    }
}

/// One rank's connection to the others.
pub struct Connection {
    communicator: Box<dyn Communicator>,
    /// Only a job of several ranks has one.
    watchdog: Option<Watchdog>,
    pub stop: Stop,
    /// The deadline after which this rank sets `is_time` at every meeting.
    alarm: Cell<Option<Instant>>,
    /// The outcome of the latest meeting, until [`Connection::take_news`] takes it.
    heard: Cell<Option<Status>>,
    /// How many work queues have been started, which is the number of the latest.
    queues: Cell<u64>,
    /// The error, if any, that every rank is known to be returning.
    shared_error: Cell<Option<Error>>,
}

impl Connection {
    pub fn solo() -> Self {
        Self::new(Box::new(Solo))
    }

    /// Joins the MPI job that started this process, if one did.
    pub fn join() -> Result<Self> {
        let link = if is_launched() { Self::launched()? } else { Self::solo() };
        if link.ranks() == 1 {
            launcher::check_alone(mpi_version)?;
        }
        Ok(link)
    }

    fn launched() -> Result<Self> {
        let watchdog = Watchdog::start();
        let link = Self::new(Box::new(watchdog.guard(world::join)?));
        watchdog.started_as(link.rank());
        Ok(Self { watchdog: Some(watchdog).filter(|_| link.ranks() > 1), ..link })
    }

    fn new(communicator: Box<dyn Communicator>) -> Self {
        Self {
            communicator,
            watchdog: None,
            stop: Stop::default(),
            alarm: Cell::default(),
            heard: Cell::default(),
            queues: Cell::default(),
            shared_error: Cell::default(),
        }
    }

    pub fn rank(&self) -> usize {
        self.communicator.rank()
    }

    pub fn ranks(&self) -> usize {
        self.communicator.ranks()
    }

    pub fn rank_on_node(&self) -> usize {
        self.communicator.rank_on_node()
    }

    /// From now on, waiting `seconds` for another rank ends the job.
    pub fn wait_at_most(&self, seconds: usize) {
        self.watchdog.iter().for_each(|watchdog| watchdog.allow(seconds));
    }

    pub fn set_alarm(&self, after: Duration) {
        self.alarm.set(Instant::now().checked_add(after));
        self.heard.take();
    }

    /// Waits for every rank, and returns their reports. `time` is how long this rank has worked
    /// since the last meeting.
    pub fn meet(&self, lap: Lap, time: Duration, mine: Status) -> Vec<Report> {
        let is_time = self.alarm.get().is_some_and(|alarm| alarm <= Instant::now());
        let mine = Status { stopping: self.stop.is_requested(), is_time, ..mine };
        let report = Report::new(lap, time.as_secs_f64(), mine);
        let reports = self.exchange(|ranks| ranks.meet(report, &self.stop));
        let status = Status::of_any(&reports);
        if status.stopping {
            self.stop.request();
        }
        self.heard.set(Some(status));
        reports
    }

    /// The news of the latest meeting, unless it has been taken before.
    pub fn take_news(&self) -> Option<News> {
        self.heard.take().map(|Status { stopping, is_time, .. }| News { stopping, is_time })
    }

    /// Makes a `call` that waits for other ranks, under the watchdog's time limit.
    pub fn exchange<T>(&self, call: impl FnOnce(&dyn Communicator) -> T) -> T {
        match &self.watchdog {
            Some(watchdog) => watchdog.guard(|| call(&*self.communicator)),
            None => call(&*self.communicator),
        }
    }

    /// See [`Communicator::relay`].
    pub fn relay(&self) {
        self.communicator.relay(&self.stop);
    }

    pub fn shared(&self, error: Error) -> Error {
        self.shared_error.set(Some(error.clone()));
        error
    }

    /// Leaves the job. If the other ranks are not known to share the `error`, aborts them.
    pub fn finish(self, error: Option<&Error>) {
        let Some(watchdog) = &self.watchdog else { return };
        match error {
            Some(error) if self.shared_error.take().as_ref() != Some(error) => {
                print_line(&format!("error on rank {}: {error}", self.rank()));
                self.communicator.abort(error.exit_status());
            }
            // Log it now: once a rank exits with an error, the launcher may kill the others.
            Some(error) if *error != Error::Interrupted && self.rank() == 0 => {
                tracing::error!("{error}");
            }
            _ => {}
        }
        // Finalising MPI waits for every rank.
        watchdog.guard(|| drop(self.communicator));
    }
}
