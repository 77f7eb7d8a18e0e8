//! The evidence that two entities are the same, from their *features*: edges and attribute values.
//!
//! Two singers of one country share many features, which all say the same thing. So a feature is
//! weighed by how common it is among an entity's *peers*, the entities that are most like it:
//! sharing what all of those have says nothing, and sharing what none has says much.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{EntityId, Graph, Link};
use crate::ingest::is_naming;
use crate::schema::Schema;

/// The most edges, and the most attribute values, of one entity that are looked at.
const FEATURES: usize = 96;
/// Peers are sought among `HOLDERS` entities that have an entity's rarest features. The best
/// `COMPARED` are compared on all features, and the best `PEERS` are kept.
const HOLDERS: usize = 3000;
const COMPARED: usize = 48;
const PEERS: usize = 20;
/// How many of an entity's closest peers are candidates for being its duplicate.
const CANDIDATES: usize = 4;
/// A feature's frequency in the whole graph has the weight of this many peers.
const SMOOTHING: f32 = 1.0;
/// The chance that a feature is also stated under an entity's other name: `REPEATED` if two sources
/// each describe the entity, and `SHARED_OUT` if its facts were divided between the names.
const REPEATED: f32 = 0.7;
const SHARED_OUT: f32 = 0.05;
/// The cap on the weight of divided facts, for two entities with similar names, in log-odds.
const MOST_FOR_SHARED_OUT: f32 = 1.0;
/// Features are not independent, so their weights are multiplied by `TEMPERING`, and shrink further
/// if a pair has more than `FEW` features.
const TEMPERING: f32 = 0.5;
const FEW: f32 = 30.0;
/// A relation holds short lists if its entities have at most this many answers on average.
const SHORT_LIST: f32 = 8.0;
/// An entity with more facts than this is a hub, and does not make two others near.
const NEAR_DEGREE: usize = 32;
/// Values of more bytes than this are descriptions, which may differ without conflict.
const SHORT_VALUE: usize = 40;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Feature {
    Link(Link),
    /// An index into [`PairFeatures::values`].
    Value(usize),
}

/// One value of one attribute.
struct Value<'a> {
    attribute: &'a str,
    text: &'a str,
    /// The entities that have it, ascending.
    holders: Vec<EntityId>,
}

/// A list for each entity, which is made when it is first needed.
type ByEntity<T> = Vec<OnceLock<Box<[T]>>>;

pub struct PairFeatures<'a> {
    graph: &'a Graph,
    values: Vec<Value<'a>>,
    values_of: FxHashMap<EntityId, Vec<usize>>,
    peers: ByEntity<EntityId>,
    candidates: ByEntity<(EntityId, f32)>,
}

impl<'a> PairFeatures<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        let (mut values, mut values_of) = (Vec::new(), FxHashMap::<_, Vec<_>>::default());
        for (attribute, cells) in graph.attributes().columns.iter().filter(|it| !is_naming(it.0)) {
            let mut by_text = BTreeMap::new();
            for cell in cells {
                let new = Value { attribute, text: &cell.value, holders: Vec::new() };
                let value = by_text.entry(cell.value.to_lowercase()).or_insert(new);
                value.holders.extend(graph.entity_named(&cell.entity));
            }
            for mut value in by_text.into_values() {
                value.holders.sort_unstable();
                value.holders.dedup();
                value
                    .holders
                    .iter()
                    .for_each(|&it| values_of.entry(it).or_default().push(values.len()));
                values.push(value);
            }
        }
        let count = graph.entities();
        Self {
            graph,
            values,
            values_of,
            peers: vec![OnceLock::new(); count],
            candidates: vec![OnceLock::new(); count],
        }
    }

    /// The entities that are most like `entity`, the most similar first.
    fn peers(&self, entity: EntityId) -> &[EntityId] {
        self.peers[entity.index()].get_or_init(|| self.find_peers(entity))
    }

    fn find_peers(&self, entity: EntityId) -> Box<[EntityId]> {
        let mut own = Vec::from_iter(self.of(entity).map(|it| (self.holders(it), self.rarity(it))));
        own.sort_by_key(|(holders, _)| holders.len());
        let (mut overlaps, mut left) = (FxHashMap::<EntityId, f32>::default(), HOLDERS);
        for (holders, rarity) in &own {
            holders.iter().take(left).for_each(|&it| *overlaps.entry(it).or_default() += rarity);
            left = left.saturating_sub(holders.len());
        }
        overlaps.remove(&entity);
        let best = |overlaps: &mut dyn Iterator<Item = (EntityId, f32)>, count: usize| {
            let size = |it| (self.count(it).max(self.count(entity) / 2) as f32).sqrt();
            let mut all = Vec::from_iter(overlaps.map(|(it, overlap)| (it, overlap / size(it))));
            let order =
                |a: &(EntityId, f32), b: &(EntityId, f32)| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0));
            if all.len() > count {
                all.select_nth_unstable_by(count, order);
                all.truncate(count);
            }
            all.sort_unstable_by(order);
            all.into_iter().map(|(it, _)| it)
        };
        let in_full = |other| {
            let shared = own.iter().filter(|(holders, _)| holders.binary_search(&other).is_ok());
            (other, shared.map(|(_, rarity)| rarity).sum())
        };
        best(&mut best(&mut overlaps.into_iter(), COMPARED).map(in_full), PEERS).collect()
    }

    /// The features that both `entities` have, the rarest first.
    pub fn shared(&self, mut entities: [EntityId; 2]) -> Vec<Feature> {
        entities.sort_by_key(|&it| self.count(it));
        let mut shared =
            Vec::from_iter(self.of(entities[0]).filter(|&it| self.has(entities[1], it)));
        shared.sort_by_key(|&it| self.holders(it).len());
        shared
    }

    /// The few possible duplicates of `entity` by features alone, each with its weight of evidence.
    pub fn candidates(&self, entity: EntityId) -> &[(EntityId, f32)] {
        self.candidates[entity.index()].get_or_init(|| {
            let peers = self.peers(entity).iter().take(CANDIDATES);
            let unlinked = peers.filter(|&&peer| self.graph.links_between(entity, peer).is_empty());
            unlinked.map(|&peer| (peer, self.weights_of_pair([entity, peer])[0])).collect()
        })
    }

    /// The log-likelihood ratio of the features of two `entities`: that they are the same, against
    /// that they are only peers or that either duplicates a third. Facts that were divided between
    /// two names leave nothing in common, which is evidence only if they `have_alike_names`.
    pub fn weight(&self, entities: [EntityId; 2], have_alike_names: bool) -> f32 {
        let [repeated, shared_out] = self.weights_of_pair(entities);
        let rivals = entities
            .iter()
            .flat_map(|&it| self.candidates(it))
            .filter(|it| !entities.contains(&it.0));
        let repeated = repeated
            - rivals.map(|&(_, weight)| f64::from(weight).exp()).sum::<f64>().ln_1p() as f32;
        if have_alike_names { repeated.max(shared_out.min(MOST_FOR_SHARED_OUT)) } else { repeated }
    }

    fn weights_of_pair(&self, [one, other]: [EntityId; 2]) -> [f32; 2] {
        let [forth, back] = [self.weights(one, other), self.weights(other, one)];
        let features = (self.of(one).count() + self.of(other).count()) as f32;
        [0, 1].map(|it| (forth[it] + back[it]) * TEMPERING * (FEW / features).min(1.0).sqrt())
    }

    /// The log-likelihood ratios of the features of `one`, under [`REPEATED`] and [`SHARED_OUT`]. A
    /// shared feature counts half, since it is counted again from `other`.
    fn weights(&self, one: EntityId, other: EntityId) -> [f32; 2] {
        let peers = Vec::from_iter(self.peers(one).iter().copied().filter(|&it| it != other));
        let mut weights = [0.0; 2];
        for feature in self.of(one) {
            let everywhere = (-self.rarity(feature)).exp();
            let holding = peers.iter().filter(|&&peer| self.has(peer, feature)).count() as f32;
            let among_peers = (holding + SMOOTHING * everywhere) / (peers.len() as f32 + SMOOTHING);
            let chance = among_peers.max(everywhere).min(REPEATED);
            for (weight, if_one) in weights.iter_mut().zip([REPEATED, SHARED_OUT]) {
                *weight += match self.has(other, feature) {
                    true => (if_one / chance).ln() / 2.0,
                    false => ((1.0 - if_one) / (1.0 - chance)).ln(),
                };
            }
        }
        weights
    }

    /// Whether the `shared` features are mostly memberships of short lists, such as a paper's
    /// authors or a parent's children. Such a list seldom has one entity twice.
    pub fn are_side_by_side(&self, schema: &Schema, shared: &[Feature]) -> bool {
        let is_place = |feature: &&Feature| {
            let Feature::Link(link) = feature else { return false };
            let lists = self.graph.edges(link.relation.inverse());
            lists.len() as f32 <= SHORT_LIST * lists.sources().len() as f32
                && !schema.is_single(link.relation.inverse())
        };
        let weight = |feature: &Feature| self.rarity(*feature);
        2.0 * shared.iter().filter(is_place).map(weight).sum::<f32>()
            > shared.iter().map(weight).sum()
    }

    /// Whether some entity is two steps from both, by paths that avoid hubs.
    pub fn are_near(&self, [one, other]: [EntityId; 2]) -> bool {
        let steps =
            |entity| self.graph.links(entity).iter().take(FEATURES).map(|link| link.neighbour);
        let is_small = |&entity: &EntityId| self.graph.links(entity).len() <= NEAR_DEGREE;
        let near = |entity| steps(entity).filter(is_small).flat_map(steps).filter(is_small);
        let of_one = FxHashSet::from_iter(near(one).filter(|&it| it != one && it != other));
        near(other).any(|it| of_one.contains(&it))
    }

    /// The names of the single-valued relations and attributes in which the two entities differ.
    pub fn conflicts(&self, schema: &Schema, [one, other]: [EntityId; 2]) -> Vec<String> {
        let differs = |feature| match feature {
            _ if self.has(other, feature) => None,
            Feature::Link(Link { relation, .. }) => {
                let has_another = !self.graph.edges(relation).from(other).is_empty();
                (has_another && schema.is_single(relation))
                    .then(|| self.graph.shown_relation(relation).into_owned())
            }
            Feature::Value(place) => {
                let Value { attribute, text, .. } = self.values[place];
                let count = |it| {
                    self.values_of(it)
                        .iter()
                        .filter(|&&it| self.values[it].attribute == attribute)
                        .count()
                };
                (text.len() <= SHORT_VALUE && [one, other].map(count) == [1, 1])
                    .then(|| attribute.to_owned())
            }
        };
        let mut conflicts = Vec::from_iter(self.of(one).filter_map(differs));
        conflicts.sort_unstable();
        conflicts.dedup();
        conflicts
    }

    pub fn in_words(&self, feature: Feature) -> String {
        match feature {
            Feature::Link(Link { relation, neighbour }) => {
                let (entity, name) =
                    (self.graph.shown_entity(neighbour), self.graph.shown_relation(relation));
                if relation.is_inverse() {
                    format!("{entity} {name} them")
                } else {
                    format!("{name} {entity}")
                }
            }
            Feature::Value(place) => {
                let Value { attribute, text, .. } = self.values[place];
                format!("{attribute} {:?}", String::from_iter(text.chars().take(SHORT_VALUE)))
            }
        }
    }

    /// The features of `entity`, or a sample for a hub. A fact that is stored twice counts once.
    fn of(&self, entity: EntityId) -> impl Iterator<Item = Feature> {
        let links = self.graph.links(entity);
        let is_first_row =
            |link: &&Link| self.graph.twins(link.relation).iter().all(|&it| link.relation < it);
        let links =
            links.iter().step_by(links.len().div_ceil(FEATURES).max(1)).filter(is_first_row);
        let values = self.values_of(entity).iter().take(FEATURES);
        links.map(|&link| Feature::Link(link)).chain(values.map(|&place| Feature::Value(place)))
    }

    fn count(&self, entity: EntityId) -> usize {
        self.graph.links(entity).len() + self.values_of(entity).len()
    }

    fn values_of(&self, entity: EntityId) -> &[usize] {
        self.values_of.get(&entity).map_or(&[], Vec::as_slice)
    }

    fn has(&self, entity: EntityId, feature: Feature) -> bool {
        self.holders(feature).binary_search(&entity).is_ok()
    }

    fn holders(&self, feature: Feature) -> &[EntityId] {
        match feature {
            Feature::Link(link) => self.graph.edges(link.relation.inverse()).from(link.neighbour),
            Feature::Value(place) => &self.values[place].holders,
        }
    }

    /// Minus the log of the share of all entities that have `feature`.
    fn rarity(&self, feature: Feature) -> f32 {
        (self.graph.entities() as f32 / self.holders(feature).len().max(1) as f32).ln()
    }
}
