//! A record of a rank's jobs and messages, which can be replayed for more ranks.
//!
//! Its times are [own times](clock::own_time), so it comes out much the same on a busy machine.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::clock;
use super::timings::Run;

/// What [`Cluster::traced`](crate::cluster::Cluster::traced) records. Only that of a job of one rank
/// has every job.
pub struct Trace {
    phases: BTreeMap<&'static str, PhaseTrace>,
    /// All that took time, in order, each with its phase.
    pub(super) events: Vec<(&'static str, Event)>,
    pub(super) phase: &'static str,
    /// The main thread's time, as far as it has been booked.
    booked: Duration,
    /// The rank's work since it last met the others.
    pub(super) unreported: Duration,
    /// How many saves the clock has called for. They make up the phase [`Trace::SAVES`].
    pub saves: u64,
    /// The sum, over the ranks' meetings, of the longest time that any rank worked to get there: how
    /// long the run would take with a core for each thread and messages that take no time.
    pub critical_seconds: f64,
}

/// One phase's part of a [`Trace`].
#[derive(Default)]
pub struct PhaseTrace {
    /// The collective operations that a job of several ranks would have made.
    pub messages: u64,
    /// The size of their results.
    pub bytes: u64,
    /// About how often one of several ranks would ask the coordinator for more jobs.
    pub draws: u64,
    /// The time of what the coordinator does alone.
    pub coordinator: Duration,
    /// The time of what every rank does for itself, between its jobs.
    pub repeated: Duration,
    /// The time, in its jobs, of what the tensor back end could do.
    pub portable: Duration,
}

pub(super) enum Event {
    /// The coordinator works by itself, and the others wait or do the same.
    Serial(Duration),
    Jobs(Box<Run>),
    /// The coordinator starts a background task, whose times are known at its end.
    BackgroundTask(Arc<OnceLock<BackgroundTime>>),
    /// It waits for its background tasks.
    Await,
}

#[derive(Clone, Copy, Default)]
pub(super) struct BackgroundTime {
    pub on_core: Duration,
    pub whole: Duration,
}

impl Trace {
    /// The phase of the checkpoints and other saves that the clock has called for.
    pub const SAVES: &str = "save";

    pub(super) fn start() -> Self {
        Self {
            phases: BTreeMap::new(),
            events: Vec::new(),
            phase: "prepare",
            booked: clock::own_time(),
            unreported: Duration::ZERO,
            saves: 0,
            critical_seconds: 0.0,
        }
    }

    pub fn phases(&self) -> impl Iterator<Item = (&'static str, &PhaseTrace)> {
        self.phases.iter().map(|(&name, phase)| (name, phase))
    }

    pub(super) fn current(&mut self) -> &mut PhaseTrace {
        self.phases.entry(self.phase).or_default()
    }

    pub(super) fn push(&mut self, event: Event) {
        self.events.push((self.phase, event));
    }

    /// Books the main thread's time since the last call to one `account` of the phase.
    pub(super) fn book(&mut self, account: fn(&mut PhaseTrace) -> &mut Duration) {
        let time = self.skip();
        *account(self.current()) += time;
        self.unreported += time;
        self.push(Event::Serial(time));
    }

    /// Passes over the main thread's time since the last call, and returns it.
    pub(super) fn skip(&mut self) -> Duration {
        let now = clock::own_time();
        now.saturating_sub(std::mem::replace(&mut self.booked, now))
    }
}
