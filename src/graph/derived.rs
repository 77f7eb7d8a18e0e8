//! Caches of values that are computed once from a graph's edges, and reused by every phase.

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};

use super::Graph;
use super::census::Censuses;

/// All that has been derived from one set of edges and links.
pub(super) struct Derived {
    pub censuses: Censuses,
    caches: Caches,
}

/// Holds at most one value of each type, created on first request.
#[derive(Default)]
pub struct Caches(Mutex<Vec<Arc<dyn Any + Send + Sync>>>);

impl Caches {
    pub fn get<T: Any + Default + Send + Sync>(&self) -> Arc<T> {
        let mut caches = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        caches.iter().find_map(|cache| cache.clone().downcast().ok()).unwrap_or_else(|| {
            let cache = Arc::<T>::default();
            caches.push(cache.clone());
            cache
        })
    }
}

impl Derived {
    pub fn new(relations: usize) -> Self {
        Self { censuses: Censuses::new(relations), caches: Caches::default() }
    }
}

impl Graph {
    /// This graph's one cache of the type `T`. Every graph with the same edges and links shares it.
    pub fn cache<T: Any + Default + Send + Sync>(&self) -> Arc<T> {
        self.derived().caches.get()
    }

    pub(super) fn derived(&self) -> &Derived {
        self.withheld.as_ref().map_or(&self.index.derived, |withheld| &withheld.derived)
    }
}
