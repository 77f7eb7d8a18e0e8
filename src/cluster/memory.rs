//! How much memory a rank may use, and how much of that its caches get.

use std::fs;
use std::path::Path;

use super::{Cluster, Config};
use crate::error::{Error, Result};

const CGROUPS: &str = "/sys/fs/cgroup";

/// A rank's memory budgets, in bytes.
#[derive(Clone, Copy)]
pub(super) struct Memory {
    pub caches: usize,
    pub tensors: usize,
}

impl Default for Memory {
    fn default() -> Self {
        Self { caches: 0, tensors: usize::MAX }
    }
}

impl Cluster {
    /// Sets aside the `bytes` without which this rank cannot work, and gives its caches half of the
    /// rest of its budget. Fails on every rank if they do not fit on one.
    pub fn reserve_memory(&self, config: &Config, bytes: usize) -> Result<()> {
        let last_on_node = self.all_gather(self.rank_on_node())?.into_iter().max().unwrap_or(0);
        let (budget, remedy) = match config.memory_megabytes.0 {
            Some(megabytes) => (megabytes.get() << 20, "raise cluster.memory_megabytes"),
            None => (
                node_limit() / (last_on_node + 1),
                "ask for more memory, or run fewer ranks on a node and give each more threads",
            ),
        };
        let spare = budget.checked_sub(bytes).ok_or_else(|| {
            let (needed, budget) = (bytes.div_ceil(1 << 20), budget >> 20);
            Error::input(format!(
                "this run needs about {needed} MB for each rank, and has {budget} MB; {remedy}"
            ))
        });
        self.memory.set(Memory { caches: self.agree(spare)? / 2, ..self.memory.get() });
        Ok(())
    }

    /// The bytes that this rank's caches may hold. What does not fit is recomputed, bit for bit.
    pub fn cache_bytes(&self) -> usize {
        self.memory.get().caches
    }

    /// The bytes that this rank's tensor back end may use for its batches.
    pub fn tensor_bytes(&self) -> usize {
        self.memory.get().tensors
    }
}

/// The bytes available on this node: the least of its RAM, the cgroup limits and Slurm's limit.
fn node_limit() -> usize {
    let machine = rustix::system::sysinfo();
    let machine = machine.totalram as usize * machine.mem_unit as usize;
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let number = |name: &str| std::env::var(name).ok()?.parse().ok();
    let limits = cgroup_limits(Path::new(CGROUPS), &groups).into_iter().chain(slurm_limit(number));
    limits.fold(machine, usize::min)
}

/// The memory limits, in bytes, of the cgroups in `groups` (the text of `/proc/self/cgroup`) and of
/// their ancestors. `root` is where the v1 or v2 hierarchy is mounted.
fn cgroup_limits(root: &Path, groups: &str) -> Vec<usize> {
    let mut limits = Vec::new();
    for line in groups.lines() {
        let (folder, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => (root.to_owned(), "memory.max", group),
            [_, "memory", group] => (root.join("memory"), "memory.limit_in_bytes", group),
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let text = fs::read_to_string(folder.join(group).join(file)).unwrap_or_default();
            limits.extend(text.trim().parse::<usize>());
        }
    }
    limits
}

/// The bytes that the Slurm job requested on this node, given `number`, which reads an environment
/// variable. Slurm writes 0 for all of a node's memory, which gives `None`.
fn slurm_limit(number: impl Fn(&str) -> Option<usize>) -> Option<usize> {
    let by_cpu = || number("SLURM_MEM_PER_CPU")?.checked_mul(number("SLURM_CPUS_ON_NODE")?);
    let megabytes = number("SLURM_MEM_PER_NODE").or_else(by_cpu)?;
    megabytes.checked_mul(1 << 20).filter(|&bytes| bytes > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_is_found_in_a_group_above_the_process_s_own() {
        let root = tempfile::tempdir().unwrap();
        fs::create_dir_all(root.path().join("job/step")).unwrap();
        fs::write(root.path().join("job/step/memory.max"), "max\n").unwrap();
        fs::write(root.path().join("job/memory.max"), "4096\n").unwrap();
        assert_eq!(cgroup_limits(root.path(), "3:cpu:/other\n0::/job/step\n"), [4096]);
    }

    #[test]
    fn slurm_s_limit_is_by_node_or_by_cpu() {
        let limit = |variables: &[(&str, usize)]| {
            slurm_limit(|name| {
                variables.iter().find(|(own, _)| *own == name).map(|&(_, value)| value)
            })
        };
        assert_eq!(limit(&[("SLURM_MEM_PER_CPU", 2), ("SLURM_CPUS_ON_NODE", 3)]), Some(6 << 20));
        assert_eq!(limit(&[("SLURM_MEM_PER_NODE", 5)]), Some(5 << 20));
        assert_eq!(limit(&[("SLURM_MEM_PER_NODE", 0)]), None);
    }
}
