//! Processing a long list on all ranks, one *stretch* of consecutive items at a time.
//!
//! A stretch bounds both the memory for results and the work that a stop loses. Its length depends
//! on the number of cores, so no result may depend on where the list is cut.

use std::ops::Range;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Cluster, QueryJournal};
use crate::error::Result;
use crate::progress::Progress;

/// The items in the first stretch. Each later one is twice as long, up to `STRETCH` items per core.
const STRETCH: usize = 4096;

/// Computes and collects the results for a list, one stretch at a time.
pub trait Gathering {
    /// The result of one stretch.
    type Part: Serialize + DeserializeOwned;

    /// Computes the result for the stretch `items`. Collective.
    fn work(&self, cluster: &Cluster, items: Range<usize>) -> Result<Self::Part>;

    /// Consumes the result of the next stretch. Collective.
    fn take(&mut self, cluster: &Cluster, part: Self::Part) -> Result<()>;

    /// The most items whose results fit in memory at once.
    fn longest(&self) -> usize {
        1 << 18
    }

    /// Whether the rest of the list is still wanted.
    fn is_wanted(&self) -> bool {
        true
    }
}

struct Mapping<F, T> {
    work: F,
    results: Vec<T>,
}

impl<F, T> Gathering for Mapping<F, T>
where
    F: Fn(Range<usize>) -> Result<Vec<T>>,
    T: Serialize + DeserializeOwned,
{
    type Part = Vec<T>;

    fn work(&self, _: &Cluster, items: Range<usize>) -> Result<Vec<T>> {
        (self.work)(items)
    }

    fn take(&mut self, _: &Cluster, part: Vec<T>) -> Result<()> {
        self.results.extend(part);
        Ok(())
    }
}

impl Cluster {
    /// From now on, lists save their finished stretches in `journal`. Returns the previous journal.
    pub fn keep_query_journal(&self, journal: Option<QueryJournal>) -> Option<QueryJournal> {
        self.query_journal.replace(journal)
    }

    /// Runs `gathering` over the items `0..count` and returns it. Shows progress under `label`.
    pub fn work_through<G: Gathering>(
        &self,
        label: &str,
        count: usize,
        mut gathering: G,
    ) -> Result<G> {
        let mut done = self.recall(&mut gathering)?;
        if done > 0 {
            tracing::info!("{label}: {done} of {count} were finished before");
        }
        let progress = Progress::resumed(label, done as u64, count as u64);
        let (longest, mut length) =
            (gathering.longest().min(STRETCH * self.scheduler.cores), STRETCH);
        while done < count && gathering.is_wanted() {
            let end = count.min(done + length.min(longest));
            let part = gathering.work(self, done..end)?;
            self.query_journal.borrow().iter().for_each(|journal| journal.put(done, end, &part));
            gathering.take(self, part)?;
            progress.advance((end - done) as u64);
            (done, length) = (end, longest.min(2 * length));
        }
        Ok(gathering)
    }

    /// Applies `work` to each stretch of the items `0..count`, and returns the results in order.
    pub fn map_stretches<T: Serialize + DeserializeOwned>(
        &self,
        label: &str,
        count: usize,
        work: impl Fn(Range<usize>) -> Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        Ok(self.work_through(label, count, Mapping { work, results: Vec::new() })?.results)
    }

    /// Feeds `gathering` what earlier processes saved, and returns how many items that covers.
    fn recall<G: Gathering>(&self, gathering: &mut G) -> Result<usize> {
        let (mut journal, mut done) = (self.query_journal.borrow_mut(), 0);
        let Some(journal) = &mut *journal else { return Ok(0) };
        journal.begin_list();
        while let Some((end, part)) = self.on_coordinator(|_| Ok(journal.get(done)))? {
            gathering.take(self, part)?;
            done = end;
        }
        Ok(done)
    }
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroUsize;

    use super::*;
    use crate::error::Error;

    /// Adds up the items' numbers, and stops at the first stretch that starts beyond `stop`.
    struct Total {
        stop: usize,
        sum: usize,
        worked: std::cell::Cell<usize>,
    }

    impl Gathering for Total {
        type Part = usize;

        fn work(&self, _: &Cluster, items: Range<usize>) -> Result<usize> {
            self.worked.set(self.worked.get() + items.len());
            if items.start > self.stop { Err(Error::Interrupted) } else { Ok(items.sum()) }
        }

        fn take(&mut self, _: &Cluster, part: usize) -> Result<()> {
            self.sum += part;
            Ok(())
        }
    }

    #[test]
    fn a_list_resumes_after_its_last_stretch_on_other_cores_and_only_for_its_subject() {
        let folder = tempfile::tempdir().unwrap();
        let total = |subject: &str, threads, stop| {
            let cluster = Cluster::solo(NonZeroUsize::new(threads));
            cluster.keep_query_journal(Some(QueryJournal::open(folder.path(), subject.as_bytes())));
            let total = Total { stop, sum: 0, worked: 0.into() };
            cluster.work_through("Adding", 50_000, total).map(|it| (it.sum, it.worked.get()))
        };
        let sum = (0..50_000).sum();
        assert_eq!(total("sum", 1, 10_000), Err(Error::Interrupted));
        assert_eq!(total("sum", 3, usize::MAX), Ok((sum, 50_000 - 3 * STRETCH)));
        assert_eq!(total("other", 3, usize::MAX), Ok((sum, 50_000)));
    }
}
