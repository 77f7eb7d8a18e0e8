//! Long queries, which all ranks share and which resume after a stop.

use xxhash_rust::xxh3::xxh3_128;

use super::{Model, Triples};
use crate::cluster::{Cluster, QueryJournal};
use crate::error::{Error, Result};
use crate::store;

impl Model {
    /// Runs `work`, whose result must depend only on this model and on `request`. Finished jobs are
    /// journalled in the run directory until it ends, so a rerun can resume. Collective.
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
        let open = || QueryJournal::open(&self.run.unfinished(), &subject);
        cluster.keep_query_journal(Some(cluster.is_coordinator().then(open).unwrap_or_default()));
        let outcome = work();
        let journal = cluster.keep_query_journal(None).unwrap_or_default();
        match outcome {
            Ok(_) | Err(Error::Input(_)) => journal.discard(),
            Err(Error::Interrupted) if !journal.have_room() => tracing::warn!(
                "not all that is finished could be kept in {}, so some will be done again",
                self.run.unfinished().display()
            ),
            Err(_) => {}
        }
        outcome
    }
}
