//! The communicator of an MPI job.

use std::env;

use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, CommunicatorCollectives, Root};

use super::communicator::Communicator;
use super::pace::Lap;
use crate::error::{Error, Result};

/// MPI counts in 32 bits, so longer buffers travel in pieces of this many elements.
const PIECE: usize = 1 << 26;
/// A launcher sets at least one of these.
const LAUNCHER_VARIABLES: [&str; 4] = ["OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "PMI_SIZE"];

/// Whether `mpirun` or `srun` started this process as a rank.
pub fn is_launched() -> bool {
    LAUNCHER_VARIABLES.iter().any(|name| env::var_os(name).is_some())
}

/// The name and version of the MPI library that this process has loaded.
pub fn mpi_version() -> String {
    let description = mpi::environment::library_version().unwrap_or_default();
    let name = description.split([',', '\n', '\0']).next().unwrap_or_default();
    name.split_whitespace().collect::<Vec<_>>().join(" ")
}

pub struct World {
    ranks: SimpleCommunicator,
    rank_on_node: usize,
    /// Dropping this finalises MPI, so it is the last field.
    _universe: Universe,
}

impl World {
    /// Starts MPI if a launcher started this process.
    pub fn join() -> Result<Option<Self>> {
        let world = is_launched().then(Self::start).transpose()?;
        let tasks =
            env::var("SLURM_STEP_NUM_TASKS").ok().and_then(|tasks| tasks.parse().ok()).unwrap_or(1);
        if tasks > 1 && world.as_ref().is_none_or(|world| world.ranks() == 1) {
            return Err(Error::input(format!(
                "Slurm started {tasks} tasks, but MPI sees each alone; pass srun the --mpi option \
                 that your MPI needs, such as --mpi=pmix"
            )));
        }
        Ok(world)
    }

    fn start() -> Result<Self> {
        let (universe, _) = mpi::initialize_with_threading(Threading::Funneled)
            .ok_or_else(|| Error::failed("MPI can be started only once in a process"))?;
        let ranks = universe.world();
        let rank_on_node = ranks.split_shared(ranks.rank()).rank() as usize;
        Ok(Self { ranks, rank_on_node, _universe: universe })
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

    fn meet(&self, lap: Lap) -> Vec<Lap> {
        let mut all = vec![0.0; 2 * self.ranks()];
        self.ranks.all_gather_into(&[lap.cost, lap.seconds][..], &mut all[..]);
        all.as_chunks().0.iter().map(|&[cost, seconds]| Lap { cost, seconds }).collect()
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
