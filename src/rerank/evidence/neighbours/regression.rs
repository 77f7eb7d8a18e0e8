//! Who takes part in a query's regression, and how their weights become votes.

use std::sync::Arc;

use super::incidence::Incidence;
use super::ridge::{Member, Ridge};
use crate::cluster::portable;
use crate::graph::{EntityId, Graph, Link, RelationId};
use crate::ground::{Lanes, Simd, lanes_of};
use crate::rerank::view::{Asked, End};

/// All entities at one end of a relation take part if they number at most `MOST_MEMBERS` and have
/// at most `MOST_EDGES` edges between them.
const MOST_MEMBERS: usize = 8192;
/// The most edges of all members together, if every entity at one end is to take part.
const MOST_EDGES: usize = 1 << 19;
/// Where only entities near the query take part, those with more edges than this are left out.
const LARGEST_DEGREE: usize = 1024;
/// The most edges of the head along which its peers are looked for.
const MOST_SEARCHED: usize = 256;

/// An entity that speaks for or against a candidate.
#[derive(Debug, Clone, Copy)]
pub struct NeighbourVote {
    pub neighbour: EntityId,
    pub weight: f32,
}

/// The queries of one tile, each in its lane. One without candidates asks nothing.
#[derive(Clone, Copy)]
pub struct Queries<'a> {
    pub graph: &'a Graph,
    pub relation: RelationId,
    pub lanes: &'a [Asked<'a>],
    /// How many entities take part from one end, where not all can.
    pub neighbours: usize,
}

/// One thread's memory, with a regression for each end.
#[derive(Default)]
pub struct Regressions([Ridge; 2]);

impl Regressions {
    /// For each query and candidate, the sum of the weights that vote for it from one `end`.
    #[inline(always)]
    pub fn sums(&mut self, queries: Queries, end: End) -> Vec<Vec<f32>> {
        let ridge = &mut self.0[end as usize];
        let right_side = queries.pose(ridge, end);
        let solve = |right_side| {
            portable(|| {
                Simd::default().run(
                    #[inline(always)]
                    || ridge.solve(right_side),
                )
            })
        };
        queries.read(ridge, end, right_side.map(solve))
    }

    /// The entities that vote from one `end` for `candidate`. `queries` must hold one query.
    pub fn votes(&mut self, queries: Queries, end: End, candidate: EntityId) -> Vec<NeighbourVote> {
        let (ridge, asked) = (&mut self.0[end as usize], queries.lanes[0]);
        queries.prepare(ridge, end);
        let (written, voters) = match end {
            End::Head => {
                (asked.head, asked.view.targets(candidate, asked.relation.inverse(), usize::MAX))
            }
            End::Candidate => {
                (candidate, asked.view.targets(asked.head, asked.relation, usize::MAX))
            }
        };
        ridge.leave_out(written, 0);
        let mut products = ridge.zeros();
        ridge.add_products(asked, written, 0, &mut products);
        let weights = ridge.solve(products);
        let vote = |&neighbour: &EntityId| {
            Some(NeighbourVote { neighbour, weight: weights[ridge.row(neighbour, 0)?].0[0] })
        };
        voters.iter().filter_map(vote).collect()
    }
}

#[inline(always)]
fn of_heads(ridge: &Ridge, queries: Queries, weights: &[Lanes]) -> Vec<Vec<f32>> {
    let of_query = |(lane, asked): (usize, &Asked)| {
        let sum = |&candidate: &EntityId| {
            // An edge that leads to the head may be a hidden one.
            if candidate == asked.head {
                return 0.0;
            }
            let askers = ridge.holders(Link { relation: asked.relation, neighbour: candidate });
            askers.fold(0.0, |sum, row| sum + weights[row].0[lane])
        };
        asked.candidates.iter().map(sum).collect()
    };
    queries.lanes.iter().enumerate().map(of_query).collect()
}

#[inline(always)]
fn of_candidates(ridge: &Ridge, queries: Queries, solution: Vec<Lanes>) -> Vec<Vec<f32>> {
    let mut fitted = ridge.fitted(solution);
    let mut sums = vec![Vec::new(); queries.lanes.len()];
    for (lane, &asked) in queries.lanes.iter().enumerate() {
        for &candidate in asked.candidates {
            sums[lane].push(fitted.predict(asked, candidate, lane));
        }
    }
    sums
}

impl Queries<'_> {
    /// Sets up the `ridge` regression of one `end`, and returns its right side, unless that is 0.
    #[inline(always)]
    pub fn pose(&self, ridge: &mut Ridge, end: End) -> Option<Vec<Lanes>> {
        self.prepare(ridge, end);
        let mut side = ridge.zeros();
        for (lane, &asked) in self.lanes.iter().enumerate() {
            match end {
                End::Head if asked.candidates.is_empty() => {}
                End::Head => ridge.add_products(asked, asked.head, lane, &mut side),
                // The matrix is symmetric, so one solution for the known answers serves every
                // candidate.
                End::Candidate => {
                    let known = asked.view.targets(asked.head, asked.relation, MOST_MEMBERS);
                    let rows = known.iter().filter_map(|&answer| ridge.row(answer, lane));
                    rows.for_each(|row| side[row].0[lane] = 1.0);
                }
            }
        }
        side.iter().any(|&lanes| lanes != Lanes::ZERO).then_some(side)
    }

    /// For each query and candidate, the sum of its votes by the `solution` of that regression.
    #[inline(always)]
    pub fn read(self, ridge: &Ridge, end: End, solution: Option<Vec<Lanes>>) -> Vec<Vec<f32>> {
        match (end, solution) {
            (_, None) => self.lanes.iter().map(|asked| vec![0.0; asked.candidates.len()]).collect(),
            (End::Head, Some(weights)) => of_heads(ridge, self, &weights),
            (End::Candidate, Some(solution)) => of_candidates(ridge, self, solution),
        }
    }

    /// A mask of the lanes that have candidates.
    fn asking(&self) -> u16 {
        let asks = |&lane: &usize| !self.lanes[lane].candidates.is_empty();
        (0..self.lanes.len()).filter(asks).map(|lane| 1 << lane).sum()
    }

    /// Sets up the `ridge` regression of one `end`.
    #[inline(always)]
    fn prepare(&self, ridge: &mut Ridge, end: End) {
        let relation = if end == End::Head { self.relation } else { self.relation.inverse() };
        let members = self.members(end, relation);
        let entities: Vec<_> = members.iter().map(|member| member.entity).collect();
        let incidence = if entities == ridge.incidence().entities {
            ridge.incidence().clone()
        } else if entities == self.graph.edges(relation).sources() {
            Incidence::of(self.graph, relation)
        } else {
            Arc::new(Incidence::new(self.graph, entities))
        };
        incidence.preparation.serve();
        ridge.prepare(incidence, &members, self.lanes);
    }

    /// The entities that take part from one `end`, ascending. `relation` is the query's for the
    /// head's end, and its inverse for the candidate's.
    fn members(&self, end: End, relation: RelationId) -> Vec<Member> {
        let (mut members, served) = self.everyone(relation);
        for lane in lanes_of(self.asking() & !served) {
            let asked = self.lanes[lane];
            let mut few = match end {
                End::Head => self.peers(asked),
                End::Candidate => self.answers(asked),
            };
            few.retain(|&entity| asked.view.degree(entity) <= LARGEST_DEGREE);
            members.extend(few.into_iter().map(|entity| Member { entity, lanes: 1 << lane }));
        }
        if served == self.asking() {
            return members;
        }
        members.sort();
        members.dedup_by(|later, first| {
            let is_same = later.entity == first.entity;
            first.lanes |= if is_same { later.lanes } else { 0 };
            is_same
        });
        members
    }

    /// All the entities that have an edge of `relation`, in the lanes that can afford them, and a
    /// mask of those lanes.
    fn everyone(&self, relation: RelationId) -> (Vec<Member>, u16) {
        let entities = self.graph.edges(relation).sources();
        let most_hidden = self.lanes.iter().map(|asked| asked.view.touched().count()).max();
        if entities.len() > MOST_MEMBERS + most_hidden.unwrap_or(0) {
            return (Vec::new(), 0);
        }
        let all_edges: usize = entities.iter().map(|&entity| self.graph.links(entity).len()).sum();
        let mut members: Vec<_> =
            entities.iter().map(|&entity| Member { entity, lanes: u16::MAX }).collect();
        let mut served = 0;
        for lane in lanes_of(self.asking()) {
            let (view, mut count, mut edges) = (self.lanes[lane].view, entities.len(), all_edges);
            for entity in view.touched() {
                let Ok(row) = entities.binary_search(&entity) else { continue };
                edges -= self.graph.links(entity).len();
                if view.degree_in(entity, relation) > 0 {
                    edges += view.degree(entity);
                } else {
                    members[row].lanes &= !(1 << lane);
                    count -= 1;
                }
            }
            served |= u16::from(count <= MOST_MEMBERS && edges <= MOST_EDGES) << lane;
        }
        members.iter_mut().for_each(|member| member.lanes &= served);
        members.retain(|_| served != 0);
        (members, served)
    }

    /// Some entities that have the relation, and share the head's rarest edges.
    fn peers(&self, Asked { view, head, relation, .. }: Asked) -> Vec<EntityId> {
        let mut links = view.links(head, MOST_SEARCHED).into_owned();
        links.sort_by_cached_key(|&link| view.holders(link));
        let mut peers = Vec::new();
        for link in links {
            for &peer in
                view.targets(link.neighbour, link.relation.inverse(), self.neighbours).iter()
            {
                if peers.len() == self.neighbours {
                    return peers;
                }
                if peer != head && view.degree_in(peer, relation) > 0 && !peers.contains(&peer) {
                    peers.push(peer);
                }
            }
        }
        peers
    }

    /// Some known answers, and the candidates as negative examples. Empty if no answer is known.
    fn answers(&self, Asked { view, head, relation, candidates }: Asked) -> Vec<EntityId> {
        let known = view.targets(head, relation, self.neighbours);
        if known.is_empty() { Vec::new() } else { [&known, candidates].concat() }
    }
}
