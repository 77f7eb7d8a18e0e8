//! Which edges a query's rules with [constants](super) are counted on. Either back end
//! then counts on exactly these.

use std::borrow::Cow;

use crate::graph::{EntityId, Link};
use crate::rerank::evidence::Selection;
use crate::rerank::view::Asked;

/// A hub offers this many of its edges as bodies.
pub const MOST_BODIES: usize = 1024;
/// A hub's peers are looked for along this many of its edges.
const MOST_SEARCHED: usize = 256;
/// Of the entities that have a very common edge, this many for each wanted neighbour stand for all.
const HOLDERS_PER_NEIGHBOUR: usize = 32;
/// A hub's known answers are gone through until they have had this many edges, or the budget.
const MOST_EDGES: usize = 1 << 15;

pub struct Plan<'a> {
    pub asked: Asked<'a>,
    /// Some edges of the head, each with entities that have it too. The head may be among those.
    pub edges: Vec<(Link, Cow<'a, [EntityId]>)>,
    /// The edges of each of the first known answers.
    pub answers: Vec<Cow<'a, [Link]>>,
    /// If those are not all, the first that is left out. Rules are then counted on the entities before it.
    pub end: Option<EntityId>,
}

impl<'a> Plan<'a> {
    /// Where the holders of the head's edges would pass the `budget`, the rarest edges are taken.
    #[inline(always)]
    pub fn new(asked: Asked<'a>, Selection { neighbours, budget, .. }: Selection) -> Self {
        let Asked { view, head, relation, .. } = asked;
        let mut plan = Self { asked, edges: Vec::new(), answers: Vec::new(), end: None };
        let (most, mut peers) = (HOLDERS_PER_NEIGHBOUR * neighbours, 0);
        let holders = |&link: &Link| view.targets(link.neighbour, link.relation.inverse(), most);
        let links = view.links(head, MOST_SEARCHED);
        plan.edges.extend(links.iter().map(|link| (*link, holders(link))));
        if plan.edges.iter().map(|(_, holders)| holders.len()).sum::<usize>() > budget.edges() {
            let count = |link, holders: &[_]| {
                if holders.len() < most { holders.len() } else { view.holders(link) }
            };
            plan.edges.sort_unstable_by_key(|(link, holders)| (count(*link, holders), *link));
            let within = plan.edges.iter().take_while(|(_, holders)| {
                // They are ascending, and the head is left out only by being beyond the last.
                let others = holders.len() - usize::from(holders.last() >= Some(&head));
                peers += others;
                peers - others < budget.edges()
            });
            let count = within.count();
            plan.edges.truncate(count);
        }

        let (mut edges, most) = (0, MOST_EDGES.min(budget.edges()));
        for &answer in view.targets(head, relation, most + 1).iter() {
            if edges >= most {
                plan.end = Some(answer);
                break;
            }
            let links = view.links(answer, MOST_BODIES);
            edges += links.len() + 1;
            plan.answers.push(links);
        }
        plan
    }
}
