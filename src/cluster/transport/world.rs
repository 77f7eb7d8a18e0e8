//! The communicator of an MPI job.

use std::cell::{Cell, RefCell};

use bytemuck::{cast_slice, cast_slice_mut};
use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::environment::Universe;
use mpi::request::{Request, StaticScope};
use mpi::topology::{Process, SimpleCommunicator};
use mpi::traits::{Communicator as _, CommunicatorCollectives, Destination, Root, Source};
use mpi::{Tag, Threading};

use super::Stop;
use super::communicator::Communicator;
use super::meeting::Report;
use crate::error::{Error, Result};

/// MPI counts in 32 bits, so longer buffers travel in pieces of this many elements.
const PIECE: usize = 1 << 26;
/// The tag of the empty message by which a rank asks another to stop.
const STOP: Tag = 1;
/// The tag of a request for the next bundle, and of its reply.
const DRAW: Tag = 2;

/// The name and version of the MPI library that this process has loaded.
pub fn mpi_version() -> String {
    let description = mpi::environment::library_version().unwrap_or_default();
    let name = description.split([',', '\n', '\0']).next().unwrap_or_default();
    name.split_whitespace().collect::<Vec<_>>().join(" ")
}

pub struct World {
    ranks: SimpleCommunicator,
    rank_on_node: usize,
    /// The messages by which this rank has asked the others to stop.
    sent: RefCell<Vec<Request<'static, [u8]>>>,
    /// On the coordinator, the number of the latest queue and how many draws it has had.
    draws: Cell<(u64, usize)>,
    /// Dropping this finalises MPI, so it is the last field.
    _universe: Universe,
}

/// Starts MPI, which waits for every rank.
pub fn join() -> Result<World> {
    let (universe, _) = mpi::initialize_with_threading(Threading::Funneled)
        .ok_or_else(|| Error::failed("MPI can be started only once in a process"))?;
    let ranks = universe.world();
    let rank_on_node = ranks.split_shared(ranks.rank()).rank() as usize;
    Ok(World {
        ranks,
        rank_on_node,
        sent: RefCell::default(),
        draws: Cell::default(),
        _universe: universe,
    })
}

impl World {
    fn count_draw(&self, queue: u64) -> usize {
        let (latest, draws) = self.draws.get();
        let before = if queue == latest { draws } else { 0 };
        self.draws.set((queue, before + 1));
        before
    }

    fn answer_draws(&self) {
        while self.rank() == 0
            && let Some(request) = self.ranks.any_process().immediate_probe_with_tag(DRAW)
        {
            let drawer = self.ranks.process_at_rank(request.source_rank());
            let (queue, _) = drawer.receive_with_tag(DRAW);
            drawer.send_with_tag(&self.count_draw(queue), DRAW);
        }
    }

    fn others(&self) -> impl Iterator<Item = Process<'_>> {
        let others = (0..self.ranks.size()).filter(|&rank| rank != self.ranks.rank());
        others.map(|rank| self.ranks.process_at_rank(rank))
    }
}

/// MPI may be finalised only once every message has been received.
impl Drop for World {
    fn drop(&mut self) {
        let sent = self.sent.take();
        let mut has_sent = vec![false; self.ranks()];
        self.ranks.all_gather_into(&!sent.is_empty(), &mut has_sent[..]);
        for sender in self.others().filter(|other| has_sent[other.rank() as usize]) {
            sender.receive_vec_with_tag::<u8>(STOP);
        }
        sent.into_iter().for_each(Request::wait_without_status);
    }
}

impl Communicator for World {
    fn rank(&self) -> usize {
        self.ranks.rank() as usize
    }

    fn ranks(&self) -> usize {
        self.ranks.size() as usize
    }

    fn rank_on_node(&self) -> usize {
        self.rank_on_node
    }

    fn meet(&self, report: Report, stop: &Stop) -> Vec<Report> {
        // Each rank fills only its own slot, so the sum acts as an allgather. Open MPI's
        // non-blocking allreduce takes log(ranks) rounds, while its allgather has every pair of
        // ranks talk.
        let mut mine = vec![Report::default(); self.ranks()];
        let mut all = mine.clone();
        mine[self.rank()] = report;
        let (terms, sums): (&[f64], &mut [f64]) = (cast_slice(&mine), cast_slice_mut(&mut all));
        mpi::request::scope(|scope| {
            let sum = SystemOperation::sum();
            let mut request = self.ranks.immediate_all_reduce_into(scope, terms, sums, sum);
            while let Err(pending) = request.test() {
                request = pending;
                match stop.is_requested() {
                    true => self.relay(stop),
                    false => self.answer_draws(),
                }
            }
        });
        all
    }

    fn relay(&self, stop: &Stop) {
        self.answer_draws();
        let mut sent = self.sent.borrow_mut();
        if self.ranks.any_process().immediate_probe_with_tag(STOP).is_some() {
            stop.request();
        } else if stop.is_requested() && sent.is_empty() {
            let nothing: &[u8] = &[];
            let tell = |other: Process| other.immediate_send_with_tag(StaticScope, nothing, STOP);
            sent.extend(self.others().map(tell));
        }
    }

    fn draw(&self, queue: u64) -> usize {
        if self.rank() == 0 {
            return self.count_draw(queue);
        }
        let coordinator = self.ranks.process_at_rank(0);
        coordinator.send_with_tag(&queue, DRAW);
        coordinator.receive_with_tag(DRAW).0
    }

    fn sum(&self, values: &mut [i64]) {
        for piece in values.chunks_mut(PIECE) {
            let mine = piece.to_vec();
            self.ranks.all_reduce_into(&mine[..], piece, SystemOperation::sum());
        }
    }

    fn broadcast(&self, root: usize, bytes: &mut Vec<u8>) {
        let root = self.ranks.process_at_rank(root as i32);
        let mut length = bytes.len();
        root.broadcast_into(&mut length);
        bytes.resize(length, 0);
        bytes.chunks_mut(PIECE).for_each(|piece| root.broadcast_into(piece));
    }

    fn all_gather(&self, bytes: Vec<u8>) -> Vec<Vec<u8>> {
        let mut lengths = vec![0; self.ranks()];
        self.ranks.all_gather_into(&bytes.len(), &mut lengths[..]);
        let total: usize = lengths.iter().sum();
        if total > PIECE {
            let mut all = vec![Vec::new(); self.ranks()];
            all[self.rank()] = bytes;
            all.iter_mut().enumerate().for_each(|(root, bytes)| self.broadcast(root, bytes));
            return all;
        }
        let counts: Vec<i32> = lengths.iter().map(|&length| length as i32).collect();
        let starts: Vec<i32> = (0..counts.len()).map(|rank| counts[..rank].iter().sum()).collect();
        let mut all = vec![0; total];
        self.ranks.all_gather_varcount_into(
            &bytes[..],
            &mut PartitionMut::new(&mut all[..], counts, &starts[..]),
        );
        starts
            .iter()
            .zip(lengths)
            .map(|(&start, length)| all[start as usize..][..length].to_vec())
            .collect()
    }

    fn sum_at_coordinator(&self, values: &mut [i64]) {
        let coordinator = self.ranks.process_at_rank(0);
        for piece in values.chunks_mut(PIECE) {
            let mine = piece.to_vec();
            match self.rank() {
                0 => coordinator.reduce_into_root(&mine[..], piece, SystemOperation::sum()),
                _ => coordinator.reduce_into(&mine[..], SystemOperation::sum()),
            }
        }
    }

    fn abort(&self, status: u8) {
        if self.ranks() > 1 {
            self.ranks.abort(status.into());
        }
    }
}
