//! The collectives that run jobs. Each fails with [`crate::Error::Interrupted`], on every rank,
//! soon after a stop is requested on any. Long jobs resume from the journal, if there is one.
//!
//! A `_batches` method gives `work` several jobs at once, as [`Jobs::in_batches_of`] allows.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::job_result::JobResult;
use super::section::{Partial, Section};
use super::{Cluster, ExactSum, Jobs};
use crate::error::Result;

type ErasedWork<'a> = dyn Fn(&[usize]) -> Result<Vec<JobResult>> + Sync + 'a;

impl Cluster {
    /// The results of all `jobs`, in their order, on every rank.
    pub fn map<T>(&self, jobs: &Jobs, work: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>>
    where
        T: Serialize + DeserializeOwned + Send + 'static,
    {
        self.map_batches(jobs, |batch| batch.iter().map(|&job| work(job)).collect())
    }

    pub fn map_batches<T>(
        &self,
        jobs: &Jobs,
        work: impl Fn(&[usize]) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<T>>
    where
        T: Serialize + DeserializeOwned + Send + 'static,
    {
        let erased = |batch: &[usize]| Ok(work(batch)?.into_iter().map(JobResult::new).collect());
        self.map_erased(jobs, &erased)?.into_iter().map(JobResult::into_value).collect()
    }

    fn map_erased(&self, jobs: &Jobs, work: &ErasedWork) -> Result<Vec<JobResult>> {
        let work = numbered(work);
        let mine = Section { cluster: self, jobs, start: &Vec::new, work: &work }.run()?;
        let mut results: Vec<_> = self.transfer_to_all(mine)?.into_iter().flatten().collect();
        results.sort_unstable_by_key(|&(job, _)| job);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }

    /// Runs this rank's share of `jobs`, and returns those results with their job numbers. They
    /// never leave the rank, so no journal keeps them.
    pub fn map_share<T: Send>(
        &self,
        jobs: &Jobs,
        work: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<(usize, T)>> {
        self.map_share_batches(jobs, |batch| batch.iter().map(|&job| work(job)).collect())
    }

    pub fn map_share_batches<T: Send>(
        &self,
        jobs: &Jobs,
        work: impl Fn(&[usize]) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<(usize, T)>> {
        let work = numbered(work);
        let section = Section { cluster: self, jobs, start: &Vec::new, work: &work };
        Ok(section.run_unsaved()?.into_iter().flatten().collect())
    }

    /// Allreduce: `work` adds each job's terms to a vector of `length` sums, and every rank gets
    /// the total. If a term has diverged, all ranks fail together.
    pub fn sum(
        &self,
        jobs: &Jobs,
        length: usize,
        work: impl Fn(usize, &mut ExactSum) -> Result<()> + Sync,
    ) -> Result<ExactSum> {
        self.sum_batches(jobs, length, |batch, sum| {
            batch.iter().try_for_each(|&job| work(job, sum))
        })
    }

    pub fn sum_batches(
        &self,
        jobs: &Jobs,
        length: usize,
        work: impl Fn(&[usize], &mut ExactSum) -> Result<()> + Sync,
    ) -> Result<ExactSum> {
        let start = || ExactSum::new(length);
        let mut sum = Section { cluster: self, jobs, start: &start, work: &work }.run()?;
        self.recorder.message(|| size_of_val(&*sum.cells));
        self.transfer(|ranks| ranks.sum(&mut sum.cells));
        sum.checked().map_err(|error| self.shared(error))
    }

    /// Like [`Cluster::sum_batches`], but only the coordinator gets the sums; others get `None`.
    pub fn gather(
        &self,
        jobs: &Jobs,
        length: usize,
        work: impl Fn(&[usize], &mut ExactSum) -> Result<()> + Sync,
    ) -> Result<Option<ExactSum>> {
        let start = || ExactSum::new(length);
        let sum = Section { cluster: self, jobs, start: &start, work: &work }.run()?;
        sum.at_coordinator(self)?.map(ExactSum::checked).transpose()
    }
}

/// Wraps `work` so that it appends `(job number, result)` pairs to an accumulator.
fn numbered<T>(
    work: impl Fn(&[usize]) -> Result<Vec<T>> + Sync,
) -> impl Fn(&[usize], &mut Vec<(usize, T)>) -> Result<()> + Sync {
    move |batch, results| {
        let found = work(batch)?;
        assert_eq!(found.len(), batch.len(), "each job has one result");
        results.extend(batch.iter().copied().zip(found));
        Ok(())
    }
}

impl Partial for Vec<(usize, JobResult)> {
    fn merge(mut self, other: Self) -> Self {
        self.extend(other);
        self
    }

    fn at_coordinator(self, cluster: &Cluster) -> Result<Option<Self>> {
        let all = cluster.transfer_to_all(self)?;
        Ok(cluster.is_coordinator().then(|| all.into_iter().flatten().collect()))
    }
}

impl Partial for ExactSum {
    fn merge(self, other: Self) -> Self {
        ExactSum::merge(self, other)
    }

    fn fits(&self, other: &Self) -> bool {
        self.cells.len() == other.cells.len()
    }

    fn at_coordinator(mut self, cluster: &Cluster) -> Result<Option<Self>> {
        cluster.recorder.message(|| size_of_val(&*self.cells));
        cluster.transfer(|ranks| ranks.sum_at_coordinator(&mut self.cells));
        Ok(cluster.is_coordinator().then_some(self))
    }
}
