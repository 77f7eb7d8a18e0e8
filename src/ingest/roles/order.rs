//! Whether three columns that were taken for head, relation and tail are in another order.
//!
//! Heads and tails are drawn from one set of names, and relations from another, smaller one.
//! Numeric ids overlap whatever they stand for, so for them only the sizes and ranges count.

use super::ColumnRole;
use super::values::{ENOUGH, Values, has_digit, is_capitalised, likeness, number, share, shared};

/// An order of three columns.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    HeadRelationTail,
    HeadTailRelation,
    RelationHeadTail,
}

impl Order {
    pub const ALL: [Self; 3] =
        [Self::HeadRelationTail, Self::HeadTailRelation, Self::RelationHeadTail];

    pub fn roles(self) -> [ColumnRole; 3] {
        match self {
            Self::HeadRelationTail => ColumnRole::TRIPLE,
            Self::HeadTailRelation => [ColumnRole::Head, ColumnRole::Tail, ColumnRole::Relation],
            Self::RelationHeadTail => [ColumnRole::Relation, ColumnRole::Head, ColumnRole::Tail],
        }
    }
}

/// Another order that the values speak for.
#[derive(Debug, Clone, Copy)]
pub struct OrderDoubt {
    pub order: Order,
    /// Whether the usual order is the less likely one.
    pub is_strong: bool,
}

pub fn doubt_of([first, middle, third]: [&Values; 3]) -> Option<OrderDoubt> {
    let are_numbers =
        [middle, first, third].iter().all(|it| it.iter().all(|value| number(value).is_some()));
    let ends_shared = shared(first, third);
    // `end` is the column that would be the relation, and `other` the remaining one.
    let weigh = |order, end: &Values, other: &Values| {
        let is_smaller = end.len() < middle.len();
        let is_outnumbered = middle.len() >= ENOUGH && middle.len() > 2 * end.len();
        let in_other = shared(middle, other);
        let is_strong = if are_numbers {
            let ranges_agree = likeness(middle, other) > likeness(first, third) + 0.25;
            let is_smallest = is_smaller && 3 * end.len() < 2 * other.len();
            is_smallest && (is_outnumbered || ranges_agree && middle.len() >= ENOUGH / 2)
        } else if ends_shared > 0 && in_other == 0 {
            return None;
        } else {
            let shares_names = 2 * in_other >= middle.len() || in_other >= 3 && is_smaller;
            let looks_alike = [has_digit, is_capitalised].into_iter().any(|has| {
                share(middle, has) > 0.9 && share(end, has) < 0.1 && share(other, has) > 0.9
            });
            ends_shared == 0 && shares_names
                || is_smaller && middle.len() >= ENOUGH / 2 && looks_alike
                // Few heads with many attributes are common; few tails for many relations are not.
                || is_outnumbered && order == Order::HeadTailRelation
        };
        (is_strong || is_outnumbered && !are_numbers)
            .then_some((end.len(), OrderDoubt { order, is_strong }))
    };
    let doubts = [
        weigh(Order::HeadTailRelation, third, first),
        weigh(Order::RelationHeadTail, first, third),
    ];
    doubts
        .into_iter()
        .flatten()
        .min_by_key(|&(size, doubt)| (!doubt.is_strong, size))
        .map(|(_, doubt)| doubt)
}
