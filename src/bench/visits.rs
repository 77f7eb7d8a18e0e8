//! The native kernel's time per edge visit, compared with a lower bound for this machine.

use std::fmt;
use std::hint::black_box;

use rand::RngExt;
use serde::Serialize;

use crate::cluster::thread_time;
use crate::ground::{Lanes, Simd};
use crate::random::stream;

/// The cells that the lower-bound loop adds to: few enough to fit in any L1 cache.
const CELLS: usize = 256;
/// The lower bound is the best of `TIMINGS` timings of `ADDITIONS` additions each.
const ADDITIONS: usize = 1 << 16;
const TIMINGS: usize = 50;

/// The edges that grounding followed. An edge that serves several queries of a tile counts once.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Visits {
    pub count: u64,
    /// How many of a tile's sixteen queries a visit serves, on average.
    pub live_lanes: f64,
    /// The CPU time of grounding, for each visit.
    pub nanoseconds: f64,
    /// What one core of this machine takes to add sixteen lanes to a cell that is in its cache.
    pub bound_nanoseconds: f64,
}

impl Visits {
    /// From `count` visits in `cpu_seconds`. `alone` is the count if no queries shared a visit.
    pub fn new(count: u64, alone: f64, cpu_seconds: f64) -> Self {
        let visits = count.max(1) as f64;
        Self {
            count,
            live_lanes: alone / visits,
            nanoseconds: 1e9 * cpu_seconds / visits,
            bound_nanoseconds: bound_nanoseconds(),
        }
    }
}

impl fmt::Display for Visits {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { count, live_lanes, nanoseconds, bound_nanoseconds } = self;
        write!(
            formatter,
            "{count}, of {live_lanes:.1} live lanes and {nanoseconds:.1} ns each; this machine's \
             bound is {bound_nanoseconds:.2} ns"
        )
    }
}

/// Measures a lower bound on a visit: reading a target from a list, and adding to its cell.
fn bound_nanoseconds() -> f64 {
    let mut random = stream(0, "bound", &[]);
    let targets = Vec::from_iter((0..ADDITIONS).map(|_| random.random_range(0..CELLS as u32)));
    let mut cells = vec![Lanes::ZERO; CELLS];
    let time = |_| {
        let (started, sent) = (thread_time(), black_box(Lanes::splat(1.0)));
        Simd::default().run(
            #[inline(always)]
            || {
                for &target in &targets {
                    cells[target as usize] += sent;
                }
            },
        );
        black_box(&mut cells);
        thread_time() - started
    };
    (0..TIMINGS).map(time).min().unwrap_or_default().as_nanos() as f64 / ADDITIONS as f64
}
