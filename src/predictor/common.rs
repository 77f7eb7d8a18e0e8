//! The common answers of a relation. They are likely for a head of which little is known, so a
//! shortlist may take them although no rule reaches them.

use crate::graph::{EntityId, Graph, Profile};
use crate::ground::Tile;

/// The common answers of a tile's relation, in the graph as each of its queries sees it.
pub struct CommonAnswers<'a> {
    graph: &'a Graph,
    tile: &'a Tile,
    /// For each query, how often a common answer is an answer, at the least.
    fewest: Vec<usize>,
}

impl<'a> CommonAnswers<'a> {
    /// Those to which at least `one_in` so many of the relation's facts lead. With 0 there are
    /// none.
    pub fn new(graph: &'a Graph, tile: &'a Tile, one_in: usize) -> Self {
        let mut facts = vec![graph.edges(tile.relation()).len(); tile.queries().len()];
        for hidden in tile.hidden().iter().filter(|it| it.edge.relation == tile.relation()) {
            facts[hidden.lane] -= 1;
        }
        let fewest =
            |facts: usize| if one_in == 0 { usize::MAX } else { facts.div_ceil(one_in).max(1) };
        Self { graph, tile, fewest: facts.into_iter().map(fewest).collect() }
    }

    /// The entities that are a common answer for some query, and perhaps a few more.
    pub fn entities(&self) -> impl Iterator<Item = EntityId> {
        let (relation, fewest) = (self.tile.relation(), self.fewest.iter().min());
        let groups = self.graph.answer_groups(relation).iter().rev();
        groups
            .take_while(move |group| fewest.is_some_and(|&it| group.profile.answers as usize >= it))
            .flat_map(move |group| self.graph.members(relation, group))
    }

    /// Each of [`CommonAnswers::entities`], with a mask of the lanes in which it is one.
    pub fn with_lanes(&self) -> impl Iterator<Item = (EntityId, u16)> {
        let Self { graph, tile, fewest } = self;
        self.entities().map(|entity| {
            let whole = Profile::of(graph, tile.relation(), entity);
            let seen = whole.without(graph, tile.relation(), tile.hidden_from(entity));
            let bit = |lane: usize| u16::from(seen[lane].answers as usize >= fewest[lane]) << lane;
            (entity, (0..fewest.len()).map(bit).sum())
        })
    }
}
