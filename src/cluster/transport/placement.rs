//! Where a rank runs.

use std::collections::BTreeSet;

use rustix::thread::{CpuSet, sched_getaffinity};
use serde::{Deserialize, Serialize};

/// A rank's node, and the cores of it to which the rank is bound.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Placement {
    pub host: String,
    /// In ascending order; none if the system does not say.
    pub cores: Vec<usize>,
    /// How many cores of the node the job may use.
    allowed: usize,
}

impl Placement {
    pub fn here() -> Self {
        let bound = sched_getaffinity(None).unwrap_or_default();
        // The launcher is not bound, so its affinity shows the cores available. Under Slurm that
        // may include cores of other jobs, hence the cap.
        let launcher = sched_getaffinity(rustix::process::getppid()).unwrap_or_default();
        let granted = std::env::var("SLURM_CPUS_ON_NODE").ok().and_then(|cores| cores.parse().ok());
        Self {
            allowed: granted.unwrap_or(usize::MAX).min(launcher.count() as usize),
            host: rustix::system::uname().nodename().to_string_lossy().into_owned(),
            cores: (0..CpuSet::MAX_CPU).filter(|&core| bound.is_set(core)).collect(),
        }
    }

    /// How many of `all` ranks, including this one, compete for this rank's cores.
    pub fn sharers(&self, all: &[Self]) -> usize {
        let competes = |other: &&Self| {
            other.host == self.host && other.cores.iter().any(|core| self.cores.contains(core))
        };
        all.iter().filter(competes).count().max(1)
    }

    /// The threads per core on this rank's cores, if each of `all` ranks runs `threads` threads.
    pub fn load(&self, threads: usize, all: &[Self]) -> f64 {
        match self.cores.len() {
            0 => 1.0,
            cores => (threads * self.sharers(all)) as f64 / cores as f64,
        }
    }

    /// A warning if, of `all` ranks, those on this node are bound to half its cores or fewer.
    pub fn idleness(&self, all: &[Self]) -> Option<String> {
        let neighbours: Vec<_> = all.iter().filter(|other| other.host == self.host).collect();
        let used = BTreeSet::from_iter(neighbours.iter().flat_map(|rank| &rank.cores)).len();
        let (ranks, each) = (neighbours.len(), self.allowed / neighbours.len());
        (used > 0 && 2 * used <= self.allowed).then(|| {
            format!(
                "the {ranks} rank(s) on {} are bound to {used} of the {} cores that they may use; \
                 give mpirun --bind-to none, or srun --cpus-per-task={}",
                self.host,
                self.allowed,
                each.max(1),
            )
        })
    }

    /// A warning if this rank's cores are oversubscribed when each of `all` ranks runs `threads`.
    pub fn crowding(&self, threads: usize, all: &[Self]) -> Option<String> {
        let (cores, sharers) = (self.cores.len(), self.sharers(all));
        if self.load(threads, all) <= 1.0 {
            None
        } else if sharers == 1 {
            Some(format!(
                "has {threads} threads but is bound to {cores} core(s); lower --threads, or give \
                 mpirun --map-by slot:PE={threads} or srun --cpus-per-task={threads}"
            ))
        } else {
            Some(format!(
                "is one of {sharers} ranks of {threads} thread(s) on the same {cores} core(s); \
                 use fewer ranks or threads"
            ))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on(host: &str, cores: &[usize]) -> Placement {
        Placement { host: host.into(), cores: cores.into(), allowed: 4 }
    }

    #[test]
    fn a_node_is_idle_if_its_ranks_together_use_half_of_it() {
        let all = [on("a", &[0]), on("a", &[1]), on("b", &[0, 1]), on("b", &[2, 3])];
        assert!(all[0].idleness(&all).unwrap().contains("2 of the 4 cores"));
        assert_eq!(all[2].idleness(&all), None);
    }

    #[test]
    fn ranks_compete_only_for_the_same_cores_of_the_same_host() {
        let all = [on("a", &[0, 1]), on("a", &[0, 1]), on("a", &[2, 3]), on("b", &[0, 1])];
        assert_eq!(all.each_ref().map(|rank| rank.sharers(&all)), [2, 2, 1, 1]);
        assert_eq!((all[0].crowding(1, &all), all[2].crowding(2, &all)), (None, None));
        assert!(all[0].crowding(2, &all).unwrap().contains("one of 2 ranks"));
        assert!(all[2].crowding(3, &all).unwrap().contains("bound to 2 core(s)"));
    }
}
