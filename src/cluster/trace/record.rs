//! A record of a rank's jobs and messages, which can be replayed for more ranks.
//!
//! Its times come from [`clock::own_time`], so a busy machine hardly changes them.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::clock;
use super::timings::Run;

/// What [`Cluster::traced`](crate::cluster::Cluster::traced) records. It covers every job only if
/// the cluster has a single rank.
pub struct Trace {
    phases: BTreeMap<&'static str, PhaseTrace>,
    /// Everything that took time, in order, each event with its phase.
    pub(super) events: Vec<(&'static str, Event)>,
    pub(super) phase: &'static str,
    /// The main thread's clock reading up to which its time has been booked.
    booked: Duration,
    /// The rank's working time since it last met the others.
    pub(super) unreported: Duration,
    /// How many saves a timer has triggered. They make up the phase [`Trace::SAVES`].
    pub saves: u64,
    /// The critical path: the sum, over all meetings, of the longest time that any rank worked
    /// since the one before. The run would take this long with a core per thread and instant
    /// messages.
    pub critical_seconds: f64,
}

/// One phase's part of a [`Trace`].
#[derive(Default)]
pub struct PhaseTrace {
    /// The number of collective operations that several ranks would have made.
    pub messages: u64,
    /// The total size of the collectives' results.
    pub bytes: u64,
    /// About how often one of several ranks would ask the coordinator for more jobs.
    pub draws: u64,
    /// The time of what the coordinator does alone.
    pub coordinator: Duration,
    /// The time of what every rank does for itself, between its jobs.
    pub repeated: Duration,
    /// The part of the jobs' time that the tensor back end could take over.
    pub portable: Duration,
}

pub(super) enum Event {
    /// Work that is not shared: the other ranks wait for the coordinator, or repeat what it does.
    Serial(Duration),
    Jobs(Box<Run>),
    /// The coordinator starts a background task, whose times are known at its end.
    BackgroundTask(Arc<OnceLock<BackgroundTime>>),
    /// The coordinator waits for its background tasks.
    Await,
}

#[derive(Clone, Copy, Default)]
pub(super) struct BackgroundTime {
    pub on_core: Duration,
    pub whole: Duration,
}

impl Trace {
    /// The name of the phase for checkpoints and other saves that a timer triggered.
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

    /// Adds the main thread's time since the last booking to `account` in the current phase.
    pub(super) fn book(&mut self, account: fn(&mut PhaseTrace) -> &mut Duration) {
        let time = self.skip();
        *account(self.current()) += time;
        self.unreported += time;
        self.push(Event::Serial(time));
    }

    /// Returns the main thread's time since the last booking, and discards it.
    pub(super) fn skip(&mut self) -> Duration {
        let now = clock::own_time();
        now.saturating_sub(std::mem::replace(&mut self.booked, now))
    }
}
