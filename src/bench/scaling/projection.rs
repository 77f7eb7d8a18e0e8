//! Projecting a run on one rank to more ranks.
//!
//! The run's [`Trace`] is replayed on more ranks, and the time of messages is added from a model of
//! the network. Ranks are assumed not to slow each other.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::split::TimeSplit;
use crate::cluster::{PhaseTrace, Replayed, Trace};
use crate::store::{since_version_2, since_version_3};

pub const RANKS: [usize; 9] = [1, 2, 4, 8, 16, 32, 64, 128, 256];

/// The network that a projection assumes.
#[derive(Debug, Clone, Copy, Serialize, clap::Args)]
pub struct Interconnect {
    /// The latency of a message, in microseconds, for the projection
    #[arg(long, value_name = "TIME", default_value_t = 5.0, value_parser = positive)]
    pub latency_us: f64,
    /// The bandwidth of each rank, for the projection
    #[arg(long, value_name = "RATE", default_value_t = 3.0, value_parser = positive)]
    pub gigabytes_per_second: f64,
}

/// The trace of a phase, reduced to what a projection needs.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PhaseProfile {
    /// How long the jobs take, by the number of ranks.
    job_seconds: BTreeMap<usize, f64>,
    messages: u64,
    bytes: u64,
    /// How often a rank asks the coordinator for more jobs.
    #[serde(deserialize_with = "since_version_2")]
    draws: u64,
    /// The part of `job_seconds` that the average rank spends on preparations and scratch memory.
    #[serde(deserialize_with = "since_version_3")]
    preparing_seconds: BTreeMap<usize, f64>,
    /// The part of one rank's jobs that the tensor back end could do.
    #[serde(deserialize_with = "since_version_3")]
    pub portable_seconds: f64,
}

/// The checkpoints and other saves that a timer triggered in one run.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Saves {
    pub count: u64,
    /// The least time between two saves.
    pub period_seconds: f64,
}

impl Saves {
    /// The largest fraction of these saves that fit into a run whose other work takes `seconds`.
    pub fn share_in(self, seconds: f64) -> f64 {
        ((seconds / self.period_seconds).floor() / self.count as f64).min(1.0)
    }
}

impl PhaseProfile {
    /// Each phase's profile and seconds, from the `trace` of one rank of `threads` threads.
    pub fn all(trace: &Trace, threads: usize) -> BTreeMap<String, (Self, TimeSplit)> {
        let replays = RANKS.map(|ranks| (ranks, trace.replay(ranks, threads)));
        let of_phase = |(name, phase): (&str, &PhaseTrace)| {
            let seconds = |part: fn(&Replayed) -> Duration| {
                let of_layout = |(ranks, phases): &(usize, BTreeMap<_, _>)| {
                    (*ranks, phases.get(name).map(part).unwrap_or_default().as_secs_f64())
                };
                replays.iter().map(of_layout).collect()
            };
            let profile = Self {
                job_seconds: seconds(|replayed| replayed.elapsed),
                preparing_seconds: seconds(|replayed| replayed.preparing),
                messages: phase.messages,
                bytes: phase.bytes,
                draws: phase.draws,
                portable_seconds: phase.portable.as_secs_f64() / threads as f64,
            };
            let alone = TimeSplit {
                grounding: profile.job_seconds[&1],
                coordinator: phase.coordinator.as_secs_f64(),
                repeated: phase.repeated.as_secs_f64(),
                ..TimeSplit::default()
            };
            (name.to_owned(), (profile, alone))
        };
        trace.phases().map(of_phase).collect()
    }

    /// The projected times on `ranks`, one of [`RANKS`], given the times `measured` on one rank.
    pub fn project(&self, measured: TimeSplit, ranks: usize, network: Interconnect) -> TimeSplit {
        let (alone, slowest) = (self.job_seconds[&1], self.job_seconds[&ranks]);
        let preparing = |ranks| self.preparing_seconds.get(&ranks).copied().unwrap_or(0.0);
        let grounding = (alone - preparing(1)) / ranks as f64;
        // Version 1 measured overhead on top of its jobs' times, and every rank repeats that.
        let overhead = (measured.grounding - alone).max(0.0);
        TimeSplit {
            grounding,
            allreduce: self.message_seconds(ranks as f64, network),
            waiting: (slowest - grounding - preparing(ranks)).max(0.0),
            coordinator: measured.coordinator,
            repeated: measured.repeated + preparing(ranks) + overhead,
        }
    }

    /// The seconds spent on messages. A collective is priced as a barrier, a reduce-scatter and an
    /// allgather: each has log2(ranks) rounds, and the last two each move all bytes but a rank's
    /// own. A draw from the work queue is one round trip.
    fn message_seconds(&self, ranks: f64, network: Interconnect) -> f64 {
        let draws = if ranks > 1.0 { self.draws as f64 } else { 0.0 };
        let rounds = self.messages as f64 * 3.0 * ranks.log2() + 2.0 * draws;
        let bytes = self.bytes as f64 * 2.0 * (ranks - 1.0) / ranks;
        rounds * network.latency_us / 1e6 + bytes / (network.gigabytes_per_second * 1e9)
    }
}

fn positive(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|number| (1e-6..=1e9).contains(number));
    number.ok_or("expected a number from 0.000001 to 1000000000")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_jobs_shrink_and_messages_are_added() {
        let profile = PhaseProfile {
            job_seconds: [(1, 9.0), (4, 3.75)].into(),
            preparing_seconds: [(1, 1.0), (4, 0.75)].into(),
            messages: 1000,
            bytes: 4_000_000_000,
            draws: 500,
            portable_seconds: 0.0,
        };
        let measured =
            TimeSplit { grounding: 9.5, coordinator: 2.0, repeated: 1.0, ..TimeSplit::default() };
        let network = Interconnect { latency_us: 500.0, gigabytes_per_second: 2.0 };
        assert_eq!(profile.project(measured, 4, network).parts(), [2.0, 3.5 + 3.0, 1.0, 2.0, 2.25]);
    }

    #[test]
    fn a_shorter_run_has_as_many_saves_as_fit_in_it() {
        let saves = Saves { count: 8, period_seconds: 10.0 };
        assert_eq!([9.0, 25.0, 500.0].map(|seconds| saves.share_in(seconds)), [0.0, 0.25, 1.0]);
        assert_eq!(Saves { period_seconds: 0.0, ..saves }.share_in(1.0), 1.0);
    }
}
