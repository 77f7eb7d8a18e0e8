//! The layout of a run directory. No file in it holds an absolute path to another, so it can move.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use super::checkpoint;
use super::lease::{self, Claim, Lease, Owner};
use crate::cluster::Stop;
use crate::error::{Error, IoContext, Result};
use crate::store::{self, RecordFiles, RecordKind};

const LOCK: &str = ".lock";
const OWNER: &str = ".owner";

/// Makes a process the only writer of a run, until it is dropped.
pub struct Lock {
    // Dropped in this order, so whoever gets the file's lock finds no lease to wait for.
    _lease: Lease,
    _file: LockedFile,
}

struct LockedFile(File);

impl Drop for LockedFile {
    /// Closing is not enough: a child that any thread has forked meanwhile shares the lock.
    fn drop(&mut self) {
        self.0.unlock().ok();
    }
}

/// The folder of one run.
#[derive(Debug, Clone)]
pub struct RunDirectory(PathBuf);

impl RunDirectory {
    pub fn new(root: &Path) -> Self {
        Self(root.to_owned())
    }

    /// The run at `root`, which must hold a trained model.
    pub fn trained(root: &Path) -> Result<Self> {
        let run = Self::new(root);
        match (run.config().exists(), run.model().exists()) {
            (true, true) => Ok(run),
            (true, false) => Err(Error::in_file(
                root,
                "the run has no model yet; run the same `hornmill train` again to finish it",
            )),
            (false, true) => Err(run.without_settings()),
            (false, false) => {
                Err(Error::in_file(root, "there is no run here; `hornmill train --out` makes one"))
            }
        }
    }

    /// Fails if the folder has a model, results or checkpoints, but lacks the configuration or the
    /// data fingerprint that they belong to.
    pub fn ensure_known(&self) -> Result<()> {
        let has_learned = self.model().exists()
            || self.results().exists()
            || checkpoint::list(&self.checkpoints()).is_ok_and(|all| !all.is_empty());
        match (has_learned, self.config().exists(), self.data().exists()) {
            (true, false, _) => Err(self.without_settings()),
            (true, true, false) => Err(Error::in_file(
                &self.data(),
                "this is missing, so the run cannot be continued; restore it, or choose another --out",
            )),
            _ => Ok(()),
        }
    }

    fn without_settings(&self) -> Error {
        Error::in_file(
            &self.config(),
            "this is missing from a run that has learned something; restore it, or train into another --out",
        )
    }

    pub fn root(&self) -> &Path {
        &self.0
    }

    pub fn config(&self) -> PathBuf {
        self.0.join("config.yaml")
    }

    /// The fingerprint of the data that the run was started on.
    pub fn data(&self) -> PathBuf {
        self.0.join("data.fingerprint")
    }

    pub fn recipe(&self) -> PathBuf {
        self.root().join("recipe.yaml")
    }

    pub fn graph(&self) -> PathBuf {
        self.0.join("graph")
    }

    pub fn model(&self) -> PathBuf {
        self.0.join("model/model.bin")
    }

    /// How the model reads attributes, if it does.
    pub fn featuriser(&self) -> PathBuf {
        self.0.join("model/attributes.bin")
    }

    /// The graph with the held-out facts put back, if hornmill made the splits itself.
    pub fn complete_graph(&self) -> PathBuf {
        self.0.join("model/graph")
    }

    pub fn checkpoints(&self) -> PathBuf {
        self.0.join("checkpoints")
    }

    pub fn log(&self) -> PathBuf {
        self.0.join("train.log")
    }

    pub fn metrics(&self) -> PathBuf {
        self.0.join("metrics.jsonl")
    }

    pub fn rules(&self) -> PathBuf {
        self.0.join("rules.tsv")
    }

    pub fn results(&self) -> PathBuf {
        self.0.join("results.json")
    }

    pub fn report(&self) -> PathBuf {
        self.0.join("report.html")
    }

    /// Where interrupted queries save their finished results.
    pub fn unfinished(&self) -> PathBuf {
        self.0.join("unfinished")
    }

    /// Runs `write`. If the disk is full, empties the cached shortlists and tries again.
    pub fn writing<T>(&self, write: impl FnMut() -> Result<T>) -> Result<T> {
        RecordFiles::make_way(&self.checkpoints(), write)
    }

    /// If the run has no checkpoint, removes its graph and settings, so that a corrected command
    /// can reuse the folder. What cannot be removed stays, and the next command reports it.
    pub fn forget_if_unlearned(&self) {
        if checkpoint::list(&self.checkpoints()).is_ok_and(|all| all.is_empty()) {
            store::discard(RecordKind::Journal.files(&self.checkpoints()));
            store::discard([self.recipe()]);
            let _ = fs::remove_dir_all(self.graph()).and_then(|()| fs::remove_file(self.config()));
        }
    }

    /// Creates the folder if need be, and makes this process its only writer. The claim ends with
    /// the process, so it is never stale. If another process takes it over, `stop` is requested.
    pub fn claim(&self, stop: &Stop) -> Result<Lock> {
        fs::create_dir_all(&self.0).cannot("create", &self.0)?;
        let path = self.0.join(LOCK);
        if !path.exists()
            && !self.config().exists()
            && fs::read_dir(&self.0).cannot("read", &self.0)?.next().is_some()
        {
            return Err(Error::in_file(
                &self.0,
                "the folder holds files that are not a run; give --out a new or empty folder",
            ));
        }
        let file = LockedFile(File::create(&path).cannot("write in", &self.0)?);
        let path = self.0.join(OWNER);
        let is_locked = match file.0.try_lock() {
            Ok(()) => true,
            Err(TryLockError::WouldBlock) => {
                return Err(lease::in_use(&self.0, lease::owner(&path).as_ref()));
            }
            Err(TryLockError::Error(_)) => false,
        };
        let claim =
            Claim { path, owner: Owner::this_process(), is_locked, renewal: lease::RENEWAL };
        let lease = claim.take(stop)?;
        for folder in [self.0.clone(), self.checkpoints(), self.0.join("model")] {
            fs::create_dir_all(&folder).cannot("create", &folder)?;
            store::remove_leftovers(&folder);
        }
        Ok(Lock { _lease: lease, _file: file })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claim_ends_although_a_copy_of_its_file_is_open_as_in_a_forked_child() {
        let folder = tempfile::tempdir().unwrap();
        let (run, stop) = (RunDirectory::new(folder.path()), Stop::default());
        let lock = run.claim(&stop).unwrap();
        let _inherited = lock._file.0.try_clone().unwrap();
        assert!(run.claim(&stop).is_err());
        drop(lock);
        assert!(run.claim(&stop).is_ok());
    }
}
