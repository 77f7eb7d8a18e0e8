//! What ranks can say to each other. Every rank must make the same calls in the same order.

use super::Stop;
use super::meeting::Report;

/// The collective operations that the rest of the crate is built from.
pub trait Communicator {
    fn rank(&self) -> usize;

    fn ranks(&self) -> usize;

    /// This rank's place among the ranks on its node.
    fn rank_on_node(&self) -> usize;

    /// A barrier that returns every rank's report. Meanwhile it relays `stop` and answers draws.
    fn meet(&self, report: Report, stop: &Stop) -> Vec<Report>;

    /// Sends this rank's stop request to the others, or sets `stop` if one of them has sent one.
    /// The coordinator also answers pending draws. Not collective, and never waits for a rank.
    fn relay(&self, stop: &Stop);

    /// Draws from the queue numbered `queue`, and returns how many draws all ranks made before. Not
    /// collective: it blocks until the coordinator relays or meets. Ranks must meet between queues.
    fn draw(&self, queue: u64) -> usize;

    /// Replaces `values` with their sum over the ranks.
    fn sum(&self, values: &mut [i64]);

    /// Replaces `bytes` with those of rank `root`.
    fn broadcast(&self, root: usize, bytes: &mut Vec<u8>);

    /// Every rank's bytes, by rank.
    fn all_gather(&self, bytes: Vec<u8>) -> Vec<Vec<u8>>;

    /// Like [`Communicator::sum`], but only rank 0 receives the result.
    fn sum_at_coordinator(&self, values: &mut [i64]);

    /// Ends every other rank, and this one too if there are others.
    fn abort(&self, status: u8);
}

/// A job of one process, for which MPI is never started.
pub struct Solo;

impl Communicator for Solo {
    fn rank(&self) -> usize {
        0
    }

    fn ranks(&self) -> usize {
        1
    }

    fn rank_on_node(&self) -> usize {
        0
    }

    fn meet(&self, report: Report, _: &Stop) -> Vec<Report> {
        vec![report]
    }

    fn relay(&self, _: &Stop) {}

    fn draw(&self, _: u64) -> usize {
        unreachable!("a rank that is alone takes all the jobs")
    }

    fn sum(&self, _: &mut [i64]) {}

    fn broadcast(&self, _: usize, _: &mut Vec<u8>) {}

    fn all_gather(&self, bytes: Vec<u8>) -> Vec<Vec<u8>> {
        vec![bytes]
    }

    fn sum_at_coordinator(&self, _: &mut [i64]) {}

    fn abort(&self, _: u8) {}
}
