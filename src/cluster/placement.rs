//! Where a rank runs.

use rustix::thread::{CpuSet, sched_getaffinity};
use serde::{Deserialize, Serialize};

/// A rank's node, and the cores of it to which the rank is bound.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Placement {
    pub host: String,
    /// In ascending order; none if the system does not say.
    pub cores: Vec<usize>,
}

impl Placement {
    pub fn here() -> Self {
        let bound = sched_getaffinity(None).unwrap_or_default();
        Self {
            host: rustix::system::uname().nodename().to_string_lossy().into_owned(),
            cores: (0..CpuSet::MAX_CPU).filter(|&core| bound.is_set(core)).collect(),
        }
    }

    /// How many of `all` ranks, this one among them, compete for its cores.
    pub fn sharers(&self, all: &[Self]) -> usize {
        let competes = |other: &&Self| {
            other.host == self.host && other.cores.iter().any(|core| self.cores.contains(core))
        };
        all.iter().filter(competes).count().max(1)
    }

    /// Why a rank of `threads` threads would be slowed here, among `all` ranks.
    pub fn crowding(&self, threads: usize, all: &[Self]) -> Option<String> {
        let (cores, sharers) = (self.cores.len(), self.sharers(all));
        if cores == 0 || threads * sharers <= cores {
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

    #[test]
    fn ranks_compete_only_for_the_same_cores_of_the_same_host() {
        let on = |host: &str, cores: &[usize]| Placement { host: host.into(), cores: cores.into() };
        let all = [on("a", &[0, 1]), on("a", &[0, 1]), on("a", &[2, 3]), on("b", &[0, 1])];
        assert_eq!(all.each_ref().map(|rank| rank.sharers(&all)), [2, 2, 1, 1]);
        assert_eq!((all[0].crowding(1, &all), all[2].crowding(2, &all)), (None, None));
        assert!(all[0].crowding(2, &all).unwrap().contains("one of 2 ranks"));
        assert!(all[2].crowding(3, &all).unwrap().contains("bound to 2 core(s)"));
    }
}
