//! The most work that a rule may do for one query.

use serde::{Deserialize, Serialize};

use crate::setting::Count;

/// A relation with at most this many budgets of edges is followed in full. The queries of a tile
/// then share their visits, so that costs the tile about as much as sixteen budgets would.
const BUDGETS_OF_A_SMALL_RELATION: usize = 8;

/// The edges that one query may follow in each hop of a body.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Budget(std::num::NonZeroU32);

impl Budget {
    /// No limit: every path is counted.
    pub const EXACT: Self = Self(std::num::NonZeroU32::MAX);

    /// A budget of so many `edges`, and at least one.
    pub fn of(edges: usize) -> Self {
        u32::try_from(edges.max(1)).and_then(TryInto::try_into).map_or(Self::EXACT, Self)
    }

    /// That of a setting, in which no `limit` means exact.
    pub fn up_to(limit: Option<Count>) -> Self {
        limit.map_or(Self::EXACT, |edges| Self::of(edges.get()))
    }

    pub fn edges(self) -> usize {
        self.0.get() as usize
    }

    /// The most edges that a query follows along a relation of which it sees `visible` ones, if
    /// there is a limit.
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
