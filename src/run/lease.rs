//! A lease on a run directory, for file systems whose locks hold on one node only.
//!
//! The owner writes its host, process and job to a file, and rewrites it every few seconds. A
//! process on another host watches that file: if it changes, the owner is alive. No clocks are
//! compared, and a record left by a killed owner delays its successor but never blocks it.

use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::cluster::{Placement, Stop};
use crate::error::{Error, Result};
use crate::store;

/// How often an owner renews its record.
pub const RENEWAL: Duration = Duration::from_secs(2);
/// An owner that misses this many renewals is taken for dead.
const MISSED_RENEWALS: u32 = 5;

/// A process that trains.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Owner {
    host: String,
    process: u32,
    slurm_job: Option<String>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Record {
    #[serde(flatten)]
    owner: Owner,
    renewals: u64,
}

/// Keeps renewing the owner's record, and deletes it when dropped.
pub struct Lease {
    end: mpsc::Sender<()>,
    renewer: Option<JoinHandle<()>>,
}

/// A process's request for the lease at `path`.
pub struct Claim {
    pub path: PathBuf,
    pub owner: Owner,
    /// Whether the process holds the file lock, which rules out a live owner on the same host.
    pub is_locked: bool,
    pub renewal: Duration,
}

impl Owner {
    pub fn this_process() -> Self {
        let slurm_job = std::env::var("SLURM_JOB_ID").ok();
        Self { host: Placement::here().host, process: std::process::id(), slurm_job }
    }
}

impl fmt::Display for Owner {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "process {} on {}", self.process, self.host.escape_debug())?;
        match &self.slurm_job {
            Some(job) => write!(formatter, ", in Slurm job {}", job.escape_debug()),
            None => Ok(()),
        }
    }
}

impl Claim {
    /// Takes the lease, or fails if another owner is alive. If another process takes it over later,
    /// as can happen while this one is suspended, `stop` is requested.
    pub fn take(self, stop: &Stop) -> Result<Lease> {
        if let Some(other) = self.live_owner() {
            let folder = self.path.parent().unwrap_or(&self.path);
            return Err(in_use(folder, Some(&other)));
        }
        self.write(0)?;
        let ((end, ended), stop) = (mpsc::channel(), stop.clone());
        let renewer = thread::spawn(move || self.renew_until(&ended, &stop));
        Ok(Lease { end, renewer: Some(renewer) })
    }

    fn live_owner(&self) -> Option<Owner> {
        let first = read(&self.path)?;
        if self.is_locked && first.owner.host == self.owner.host {
            return None;
        }
        tracing::info!("This run was last trained by {}; checking that it has ended", first.owner);
        for _ in 0..MISSED_RENEWALS {
            thread::sleep(self.renewal);
            let latest = read(&self.path)?;
            if latest != first {
                return Some(latest.owner);
            }
        }
        None
    }

    fn renew_until(&self, ended: &mpsc::Receiver<()>, stop: &Stop) {
        for renewals in 1.. {
            let goes_on = ended.recv_timeout(self.renewal) == Err(RecvTimeoutError::Timeout);
            if let Some(record) = read(&self.path).filter(|record| record.owner != self.owner) {
                tracing::warn!("{} has taken this run over, so this process stops", record.owner);
                return stop.request();
            }
            // Errors are ignored: training reports a failing disk, and a stale record only delays.
            if !goes_on {
                return drop(fs::remove_file(&self.path));
            }
            let _ = self.write(renewals);
        }
    }

    fn write(&self, renewals: u64) -> Result<()> {
        store::write_json(&self.path, &Record { owner: self.owner.clone(), renewals })
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        // These fail only if the thread has ended already.
        let _ = self.end.send(());
        let _ = self.renewer.take().map(JoinHandle::join);
    }
}

/// The owner that the record at `path` names.
pub fn owner(path: &Path) -> Option<Owner> {
    read(path).map(|record| record.owner)
}

/// The error for a `folder` in which `owner` is training.
pub fn in_use(folder: &Path, owner: Option<&Owner>) -> Error {
    let owner = owner.map(|owner| format!(" ({owner})")).unwrap_or_default();
    let cause = format!("another training run is using this folder{owner}");
    Error::in_file(folder, format!("{cause}; wait for it, or choose another --out"))
}

fn read(path: &Path) -> Option<Record> {
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A claim whose file lock succeeded, as it does on every host with Lustre's `localflock`.
    fn claim(path: &Path, host: &str, renewal_ms: u64) -> Claim {
        Claim {
            path: path.to_owned(),
            owner: Owner { host: host.into(), process: 7, slurm_job: Some("42".into()) },
            is_locked: true,
            renewal: Duration::from_millis(renewal_ms),
        }
    }

    #[test]
    fn a_live_owner_on_another_host_is_named_and_one_that_has_ended_is_not_waited_for() {
        let folder = tempfile::tempdir().unwrap();
        let (path, stop) = (folder.path().join("owner"), Stop::default());
        let lease = claim(&path, "first", 5).take(&stop).unwrap();
        let refusal = claim(&path, "second", 1000).take(&stop).err().unwrap().to_string();
        assert!(refusal.contains("process 7 on first, in Slurm job 42"), "{refusal}");
        drop(lease);
        assert!(!path.exists() && !stop.is_requested());
    }

    #[test]
    fn a_silent_owner_loses_the_lease_and_stops_when_it_wakes() {
        let folder = tempfile::tempdir().unwrap();
        let (path, stop) = (folder.path().join("owner"), Stop::default());
        let silent = claim(&path, "first", 1 << 30).take(&stop).unwrap();
        let _successor = claim(&path, "second", 5).take(&Stop::default()).unwrap();
        drop(silent);
        assert!(stop.is_requested());
        assert_eq!(owner(&path).unwrap().host, "second");
    }
}
