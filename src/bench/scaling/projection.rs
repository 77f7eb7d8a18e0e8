//! What a run on one rank predicts for more.
//!
//! Each run of jobs is shared out or dealt as in a real job, and takes as long as
//! its slowest rank, by the recorded CPU times. All other time stays as it was. Messages are added
//! from a model of the network. Ranks are taken not to slow each other.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::split::TimeSplit;
use crate::cluster::PhaseTrace;
use crate::store::since_version_2;

pub const RANKS: [usize; 9] = [1, 2, 4, 8, 16, 32, 64, 128, 256];

/// The network that a projection assumes.
#[derive(Debug, Clone, Copy, Serialize, clap::Args)]
pub struct Network {
    /// The latency of a message, in microseconds, for the projection
    #[arg(long, value_name = "TIME", default_value_t = 5.0, value_parser = positive)]
    pub latency_us: f64,
    /// The bandwidth of each rank, for the projection
    #[arg(long, value_name = "RATE", default_value_t = 3.0, value_parser = positive)]
    pub gigabytes_per_second: f64,
}

/// The trace of a phase, reduced to what a projection needs.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Profile {
    /// How long the jobs take, by the number of ranks.
    job_seconds: BTreeMap<usize, f64>,
    messages: u64,
    bytes: u64,
    /// How often a rank asks the coordinator for more jobs.
    #[serde(deserialize_with = "since_version_2")]
    draws: u64,
}

impl Profile {
    /// The profile of a phase that ran on one rank of so many `threads`, with its time there.
    pub fn of(trace: &PhaseTrace, threads: usize) -> (Self, TimeSplit) {
        let replay = |ranks| (ranks, trace.replay(ranks, threads).as_secs_f64());
        let job_seconds = BTreeMap::from(RANKS.map(replay));
        let alone = TimeSplit {
            grounding: job_seconds[&1],
            coordinator: trace.coordinator.as_secs_f64(),
            repeated: trace.repeated.as_secs_f64(),
            ..TimeSplit::default()
        };
        (
            Self {
                job_seconds,
                messages: trace.messages,
                bytes: trace.bytes,
                draws: trace.draws(),
            },
            alone,
        )
    }

    /// The times on one of [`RANKS`], given those that were `measured` on one rank.
    pub fn project(&self, measured: TimeSplit, ranks: usize, network: Network) -> TimeSplit {
        let (alone, slowest) = (self.job_seconds[&1], self.job_seconds[&ranks]);
        let grounding = alone / ranks as f64;
        // Starting threads and clearing their sums takes every rank as long as it took one.
        let overhead = (measured.grounding - alone).max(0.0);
        TimeSplit {
            grounding,
            allreduce: self.message_seconds(ranks as f64, network),
            waiting: (slowest - grounding).max(0.0),
            coordinator: measured.coordinator,
            repeated: measured.repeated + overhead,
        }
    }

    /// Every collective is priced as a barrier, a reduce-scatter and an allgather: each has
    /// log2(ranks) rounds, and the last two each move all but a rank's own part of the bytes. A
    /// draw is a round there and a round back.
    fn message_seconds(&self, ranks: f64, network: Network) -> f64 {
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
        let job_seconds = [(1, 8.0), (4, 3.0)].into();
        let profile = Profile { job_seconds, messages: 1000, bytes: 4_000_000_000, draws: 500 };
        let measured =
            TimeSplit { grounding: 8.5, coordinator: 2.0, repeated: 1.0, ..TimeSplit::default() };
        let network = Network { latency_us: 500.0, gigabytes_per_second: 2.0 };
        assert_eq!(profile.project(measured, 4, network).parts(), [2.0, 3.5 + 3.0, 1.0, 2.0, 1.5]);
    }
}
