//! The most work that a rule may do for one query.

use serde::{Deserialize, Serialize};

use crate::setting::Count;

/// A relation with at most this many times a budget's edges is followed in full. A tile's queries
/// then share their edge visits, so that costs the tile about as much as sixteen budgets would.
const BUDGETS_OF_A_SMALL_RELATION: usize = 8;

/// The edges that one query may follow in each hop of a body.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Budget(std::num::NonZeroU32);

impl Budget {
    /// No limit: every path is counted.
    pub const EXACT: Self = Self(std::num::NonZeroU32::MAX);

    /// A budget of `edges` edges, and at least one.
    pub fn of(edges: usize) -> Self {
        u32::try_from(edges.max(1)).and_then(TryInto::try_into).map_or(Self::EXACT, Self)
    }

    /// The budget for a configured `limit`. No limit means exact.
    pub fn up_to(limit: Option<Count>) -> Self {
        limit.map_or(Self::EXACT, |edges| Self::of(edges.get()))
    }

    pub fn edges(self) -> usize {
        self.0.get() as usize
    }

    /// The most edges that a query may follow along a relation with `visible` edges, or `None` if
    /// it may follow all.
    #[inline(always)]
    pub fn along(self, visible: usize) -> Option<usize> {
        (visible > BUDGETS_OF_A_SMALL_RELATION * self.edges()).then_some(self.edges())
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self::EXACT
    }
}
