//! Long queries, which all ranks share and which resume after a stop.

use xxhash_rust::xxh3::xxh3_128;

use super::{Model, Triples};
use crate::cluster::{Bookmarks, Cluster};
use crate::error::{Error, Result};
use crate::store;

impl Model {
    /// Runs `work`, whose results follow from this model and from `request`. What it finishes is kept
    /// in the run until it ends, where the same request finds it. Collective.
    pub(crate) fn resumably<T>(
        &self,
        cluster: &Cluster,
        request: &impl serde::Serialize,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let labels = self.graph()?.labels_digest();
        let subject = (
            self.identity(),
            labels,
            self.calibration.get(),
            self.batch.as_ref().map(Triples::digest),
            request,
        );
        let subject = xxh3_128(&store::encode(&subject)).to_le_bytes();
        cluster.ensure_same("models, data or options", subject)?;
        let open = || Bookmarks::open(&self.run.unfinished(), &subject);
        cluster.keep_bookmarks(Some(cluster.is_coordinator().then(open).unwrap_or_default()));
        let outcome = work();
        let bookmarks = cluster.keep_bookmarks(None).unwrap_or_default();
        match outcome {
            Ok(_) | Err(Error::Input(_)) => bookmarks.discard(),
            Err(Error::Interrupted) if !bookmarks.have_room() => tracing::warn!(
                "not all that is finished could be kept in {}, so some will be done again",
                self.run.unfinished().display()
            ),
            Err(_) => {}
        }
        outcome
    }
}
