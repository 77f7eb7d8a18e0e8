//! What is known of a candidate before any rule fires. None of it is a parameter of an entity.

use rustc_hash::FxHashMap;

use super::features::damped;
use crate::cluster::Lazy;
pub use crate::graph::Profile;
use crate::graph::{Edges, EntityId, Graph, RelationId, Split};
use crate::ground::{HiddenEdge, LANES};

/// The prior features: three of [`Profile::features`], then whether the candidate is linked to
/// the query's head, and whether it is that head.
pub const PRIORS: usize = 5;

impl Profile {
    #[inline(always)]
    pub fn of(graph: &Graph, relation: RelationId, entity: EntityId) -> Self {
        Self::among(graph, graph.edges(relation.inverse()), entity)
    }

    /// Like [`Profile::of`], given `answers`, the edges of the inverse relation.
    #[inline(always)]
    pub fn among(graph: &Graph, answers: Edges, entity: EntityId) -> Self {
        Self {
            answers: answers.from(entity).len() as u32,
            degree: graph.links(entity).len() as u32,
        }
    }

    /// This profile for `relation` as each lane sees it, if the entity has these `hidden` edges.
    pub fn without(
        self,
        graph: &Graph,
        relation: RelationId,
        hidden: &[HiddenEdge],
    ) -> [Self; LANES] {
        let mut seen = [self; LANES];
        for &HiddenEdge { edge, lane } in hidden {
            seen[lane].degree -= u32::from(graph.is_linked_by(edge.relation));
            seen[lane].answers -= u32::from(edge.relation == relation.inverse());
        }
        seen
    }

    #[inline(always)]
    pub fn features(self) -> [f32; 3] {
        [damped(self.answers as f32), f32::from(self.answers > 0), damped(self.degree as f32)]
    }

    /// The score of an entity with this profile that is neither the head nor its neighbour, before
    /// any rule or handicap.
    #[inline(always)]
    pub fn score(self, weights: &[f32; PRIORS]) -> f32 {
        Self::weigh(self.features(), weights)
    }

    /// Like [`Profile::score`], from a profile's features.
    #[inline(always)]
    pub fn weigh([often, ever, degree]: [f32; 3], weights: &[f32; PRIORS]) -> f32 {
        often * weights[0] + ever * weights[1] + degree * weights[2]
    }
}

/// How many entities have each profile for one relation. Those that no rule reaches enter the
/// softmax by profile, so a training instance costs nothing for each entity of the graph.
pub struct Census {
    pub profiles: Vec<Profile>,
    pub counts: Vec<u32>,
    places: FxHashMap<Profile, usize>,
}

impl Census {
    /// The index of `profile` in `profiles` and `counts`.
    #[inline(always)]
    pub fn place(&self, profile: Profile) -> usize {
        self.places[&profile]
    }
}

/// The [`Census`] of each relation, over the entities of the training split.
pub struct TrainingCensuses(Vec<Lazy<Census>>);

impl TrainingCensuses {
    pub fn new(graph: &Graph) -> Self {
        Self((0..graph.relations()).map(|_| Lazy::default()).collect())
    }

    pub fn of(&self, graph: &Graph, relation: RelationId) -> &Census {
        self.0[relation.index()].get_or(|| {
            let mut groups = graph.census(relation);
            // Entities that appear only in later splits have no edge, so they are in group 0.
            groups[0].size -= graph.entities() - graph.entities_seen_by(Split::Train);
            groups.retain(|group| group.size > 0);
            let (profiles, counts): (Vec<_>, _) =
                groups.into_iter().map(|group| (group.profile, group.size as u32)).unzip();
            Census { places: profiles.iter().copied().zip(0..).collect(), profiles, counts }
        })
    }
}
