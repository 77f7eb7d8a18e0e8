//! What a command lists: the answers to a question, a missing fact, or a doubtful one.
//!
//! An item is made in two steps. All ranks compute its *figures* together. It is then *spelled*:
//! turned into names that borrow from the graph, so ranks can share that step only by sending text.

use std::io;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_bytes::ByteBuf;

use super::{PredictOptions, Predictor};
use crate::cluster::{Cluster, Jobs};
use crate::error::{Error, Result};

/// How many items one job spells. With explanations, each item is a job.
const PAGE: usize = 64;

pub trait Item: Sized + Sync {
    type Figures: Sync;
    type Spelled<'a>: Send;

    /// Computes the figures of each of `items`. Collective.
    fn figures(
        items: &[Self],
        predictor: &Predictor,
        cluster: &Cluster,
        options: &PredictOptions,
    ) -> Result<Vec<Self::Figures>>;

    fn spell<'a>(
        &self,
        figures: &Self::Figures,
        predictor: &Predictor<'a>,
        explain: bool,
    ) -> Result<Self::Spelled<'a>>;
}

impl<'a> Predictor<'a> {
    /// Each of `items` with names for ids. Collective, and every rank spells all of them.
    pub(crate) fn spell_all<I: Item>(
        &self,
        cluster: &Cluster,
        items: &[I],
        options: &PredictOptions,
    ) -> Result<Vec<I::Spelled<'a>>> {
        let figures = I::figures(items, self, cluster, options)?;
        let spell = |place: usize| items[place].spell(&figures[place], self, options.explain);
        let mut spelled = self.cluster().map_share(&Jobs::alike(items.len()), spell)?;
        spelled.sort_unstable_by_key(|&(place, _)| place);
        Ok(spelled.into_iter().map(|(_, spelled)| spelled).collect())
    }

    /// The text that `write` makes of each of `items`. Collective, and the ranks divide the work.
    pub(crate) fn write_all<I: Item>(
        &self,
        cluster: &Cluster,
        items: &[I],
        options: &PredictOptions,
        write: impl Fn(&mut dyn io::Write, &I, I::Spelled<'a>) -> io::Result<()> + Sync,
    ) -> Result<Vec<ByteBuf>> {
        self.map_all(cluster, items, options, |item, spelled| {
            let mut text = Vec::new();
            write(&mut text, item, spelled).map_err(Error::failed)?;
            Ok(ByteBuf::from(text))
        })
    }

    /// What `make` returns for each of `items`, once spelled. Collective: ranks divide the work.
    pub(crate) fn map_all<I: Item, T: Serialize + DeserializeOwned + Send + 'static>(
        &self,
        cluster: &Cluster,
        items: &[I],
        options: &PredictOptions,
        make: impl Fn(&I, I::Spelled<'a>) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let figures = I::figures(items, self, cluster, options)?;
        let made =
            |(item, figures): (&I, _)| make(item, item.spell(figures, self, options.explain)?);
        let page = if options.explain { 1 } else { PAGE };
        let pages = Vec::from_iter(items.chunks(page).zip(figures.chunks(page)));
        let pages: Vec<Vec<_>> = cluster.map(&Jobs::alike(pages.len()).long(), |job| {
            pages[job].0.iter().zip(pages[job].1).map(made).collect()
        })?;
        Ok(pages.into_iter().flatten().collect())
    }
}
