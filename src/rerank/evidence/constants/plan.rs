//! Which edges a query's rules with [constants](super) are counted on. Either back end
//! then counts on exactly these.

use std::borrow::Cow;

use crate::graph::{EntityId, Link};
use crate::rerank::evidence::EvidenceSettings;
use crate::rerank::view::Asked;

/// The most edges of one entity that serve as rule bodies.
pub const MOST_BODIES: usize = 1024;
/// The most edges of the head along which its peers are looked for.
const MOST_SEARCHED: usize = 256;
/// A common edge is counted on its first `HOLDERS_PER_NEIGHBOUR x neighbours` holders.
const HOLDERS_PER_NEIGHBOUR: usize = 32;
/// The most edges of the known answers that are counted on, unless the budget is lower.
const MOST_EDGES: usize = 1 << 15;

pub struct CountingPlan<'a> {
    pub asked: Asked<'a>,
    /// Some edges of the head, each with entities that have it too. The head may be among those.
    pub edges: Vec<(Link, Cow<'a, [EntityId]>)>,
    /// The edges of each of the first known answers.
    pub answers: Vec<Cow<'a, [Link]>>,
    /// The first known answer that `answers` leaves out, if any. Rules are then counted only on the
    /// entities with lower ids.
    pub end: Option<EntityId>,
}

impl<'a> CountingPlan<'a> {
    /// Plans one query. If the holders of the head's edges exceed the `budget`, only the rarest
    /// edges are taken.
    #[inline(always)]
    pub fn new(
        asked: Asked<'a>,
        EvidenceSettings { neighbours, budget, .. }: EvidenceSettings,
    ) -> Self {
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
                // Holders are ascending, so the head is among them unless it is beyond the last.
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
