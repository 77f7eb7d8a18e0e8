//! A sample of all the triples of a relation, stated or not.
//!
//! Nearly all of them are unstated and score next to nothing, so a uniform sample would teach
//! nothing. The unstated ones are drawn where they can be mistaken for facts: among the best answers
//! of entities that could have one. Every triple carries the rates at which facts and unstated
//! triples like it were drawn, so that a fit or a count can undo the preference exactly.

use std::sync::LazyLock;

use rand::RngExt;
use rand::seq::IndexedRandom;
use rustc_hash::FxHashMap;

use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{EntityId, Graph, RelationId, Split, Triple};
use crate::query::assessor::{Ask, Assessor, End, LEADERS, Probe, View};
use crate::query::split_of;
use crate::random::{Random, categorical, stream};

/// How many unstated answers are drawn for each entity that is asked.
const DRAWS: usize = 2;
/// The share of them that is drawn from all entities, and not from the best answers.
const UNIFORM_SHARE: f32 = 0.2;
/// The most entities that are asked for each fact, when facts are too few to use up the budget.
const MAX_ASKED_PER_FACT: usize = 8;
/// How many relations stand for the kind of entity that can have an answer.
const KINDRED_RELATIONS: usize = 2;
/// How many entities are looked at to find those relations.
const KINDRED_SAMPLE: usize = 256;

/// A triple of the sample.
pub struct Drawn {
    /// The direction of its first end.
    pub relation: RelationId,
    pub ends: [End; 2],
    pub is_fact: bool,
    /// The chance that a fact of this relation is in the sample.
    pub fact_rate: f32,
    /// How often an unstated triple like this one is expected in it.
    pub unstated_rate: f32,
}

/// Draws about `budget` facts of `split`, of the `wanted` relations, and unstated triples to go
/// with them. Later splits are not looked at. Collective.
pub fn sample(
    cluster: &Cluster,
    assessor: &Assessor,
    split: Split,
    wanted: impl Fn(RelationId) -> bool,
    budget: usize,
) -> Result<Vec<Drawn>> {
    let graph = assessor.graph;
    let by_relation = graph.triples(split).chunk_by(|a, b| a.relation == b.relation);
    let by_relation: Vec<_> = by_relation.filter(|facts| wanted(facts[0].relation)).collect();
    let quota = quota(&by_relation, budget);
    let total: usize = by_relation.iter().map(|facts| facts.len().min(quota)).sum();
    let asked_per_fact = (budget / total.max(1)).clamp(1, MAX_ASKED_PER_FACT);

    let asked = |facts: &[Triple]| assessor.narrower(facts[0].relation);
    let jobs = Jobs::alike(by_relation.len());
    let kindred = cluster.map(&jobs, |job| Ok(kindred(graph, asked(by_relation[job]))))?;

    let mut plans = FxHashMap::default();
    let (mut facts, mut asks) = (Vec::new(), Vec::new());
    for (all, kindred) in by_relation.into_iter().zip(kindred) {
        let relation = asked(all);
        let mut random = stream(0, "calibration", &[relation.index()]);
        let chosen: Vec<_> = all.sample(&mut random, quota).collect();
        let plan = Plan {
            askers: Askers::new(assessor, relation, &kindred),
            asked: chosen.len() * asked_per_fact,
            fact_rate: chosen.len() as f32 / stated(graph, all[0].relation, split) as f32,
        };
        facts.extend(chosen.iter().map(|fact| match relation.is_inverse() {
            true => fact.inverse(),
            false => **fact,
        }));
        asks.extend((0..plan.asked).map(|_| Ask::open(plan.askers.draw(&mut random), relation)));
        plans.insert(relation, plan);
    }

    let facts = facts.iter().copied().zip(assessor.both_ends(cluster, &facts)?);
    let unstated = draw_unstated(cluster, assessor, &asks, split)?;
    let labelled =
        facts.map(|fact| (fact, true)).chain(unstated.into_iter().map(|one| (one, false)));
    let drawn = labelled.map(|((triple, ends), is_fact)| {
        let plan = &plans[&triple.relation];
        let chance = plan.askers.chance(triple.head, ends[0]) * answer_chance(assessor, ends[0]);
        let unstated_rate = (plan.asked * DRAWS) as f32 * chance;
        Drawn { relation: triple.relation, ends, is_fact, fact_rate: plan.fact_rate, unstated_rate }
    });
    Ok(drawn.collect())
}

/// How one relation is sampled.
struct Plan<'a> {
    askers: Askers<'a>,
    asked: usize,
    fact_rate: f32,
}

/// The most facts that a relation may give, so that all give about `budget` together.
fn quota(by_relation: &[&[Triple]], budget: usize) -> usize {
    let total = |quota| by_relation.iter().map(|facts| facts.len().min(quota)).sum::<usize>();
    let quotas: Vec<usize> = (1..=budget).collect();
    quotas.partition_point(|&quota| total(quota) <= budget).max(1)
}

/// How many facts of `relation` the splits up to `last` state.
fn stated(graph: &Graph, relation: RelationId, last: Split) -> usize {
    let count = |split| {
        let all = graph.triples(split);
        all.partition_point(|fact| fact.relation <= relation)
            - all.partition_point(|fact| fact.relation < relation)
    };
    Split::ALL.into_iter().filter(|&split| split <= last).map(count).sum()
}

/// Answers of `asks` that no split up to `last` states, each with its ends.
fn draw_unstated(
    cluster: &Cluster,
    assessor: &Assessor,
    asks: &[Ask],
    last: Split,
) -> Result<Vec<(Triple, [End; 2])>> {
    let near = assessor.read(cluster, asks, |place, view| {
        let Ask { given, relation, .. } = asks[place];
        let mut random = stream(0, "unstated", &[place]);
        let answers = (0..DRAWS).filter_map(|_| draw_answer(view, &mut random));
        let triples = answers.map(|answer| Triple::new(given, relation, answer));
        let is_unstated =
            |&triple: &Triple| split_of(assessor.graph, triple).is_none_or(|split| split > last);
        Vec::from_iter(triples.filter(is_unstated).map(|triple| (triple, view.end(triple.tail))))
    })?;
    let near = near.concat();
    let probe = |(triple, _): &(Triple, End)| Probe::about(assessor.graph, triple.inverse());
    let far = assessor.ends(cluster, &Vec::from_iter(near.iter().map(probe)))?;
    Ok(near.into_iter().zip(far).map(|((triple, near), far)| (triple, [near, far])).collect())
}

/// The chance of each place among the leaders, which falls with the rank.
static PLACE_CHANCES: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let weights = (1..=LEADERS).map(|rank| (rank as f32).powf(-1.5));
    let total: f32 = weights.clone().sum();
    weights.map(|weight| (1.0 - UNIFORM_SHARE) * weight / total).collect()
});

fn draw_answer(view: &View, random: &mut Random) -> Option<EntityId> {
    match categorical(PLACE_CHANCES.iter().copied(), random) {
        Some(place) => view.leaders.get(place).map(|&(entity, _)| entity),
        None => Some(EntityId::new(random.random_range(0..view.field().entities))),
    }
}

/// The chance that [`draw_answer`] gives a candidate that stands as `end` says.
fn answer_chance(assessor: &Assessor, end: End) -> f32 {
    let places = PLACE_CHANCES.iter().skip(end.ahead as usize).take(end.tied as usize);
    places.sum::<f32>() / end.tied.max(1) as f32 + UNIFORM_SHARE / assessor.entities as f32
}

/// The entities to ask: in equal parts those that have an answer, those that have a fact of each
/// kindred relation, and all.
struct Askers<'a> {
    answered: &'a [EntityId],
    kindred: Vec<&'a [EntityId]>,
    entities: usize,
}

impl<'a> Askers<'a> {
    fn new(assessor: &Assessor<'a>, relation: RelationId, kindred: &[RelationId]) -> Self {
        let sources = |relation| assessor.graph.edges(relation).sources();
        let kindred = kindred.iter().copied().map(sources).collect();
        Self { answered: sources(relation), kindred, entities: assessor.entities }
    }

    fn draw(&self, random: &mut Random) -> EntityId {
        let part = random.random_range(0..self.kindred.len() + 2);
        let listed = self.kindred.iter().chain([&self.answered]).nth(part);
        let chosen = listed.and_then(|entities| entities.choose(random)).copied();
        chosen.unwrap_or_else(|| EntityId::new(random.random_range(0..self.entities)))
    }

    /// The chance that [`Askers::draw`] gives `entity`, whose query says `end`.
    fn chance(&self, entity: EntityId, end: End) -> f32 {
        let kindred = self.kindred.iter().filter(|all| all.binary_search(&entity).is_ok());
        let lists = kindred.chain((end.answers > 0).then_some(&self.answered));
        let sizes = lists.map(|all| all.len()).chain([self.entities]);
        sizes.map(|size| (size as f32).recip()).sum::<f32>() / (self.kindred.len() + 2) as f32
    }
}

/// The other relations whose heads are most like those of `relation`.
fn kindred(graph: &Graph, relation: RelationId) -> Vec<RelationId> {
    let answered = graph.edges(relation).sources();
    let mut shared = FxHashMap::<RelationId, usize>::default();
    for &entity in answered.iter().step_by(answered.len().div_ceil(KINDRED_SAMPLE).max(1)) {
        let mut others: Vec<_> = graph.links(entity).iter().map(|link| link.relation).collect();
        others.sort_unstable();
        others.dedup();
        others.into_iter().for_each(|other| *shared.entry(other).or_default() += 1);
    }
    shared.remove(&relation);
    let mut ranked: Vec<_> = shared.into_iter().collect();
    // In the order of the cosines between the two sets of entities.
    let likeness = |&(other, count): &(RelationId, usize)| {
        (count * count) as f64 / graph.edges(other).sources().len() as f64
    };
    ranked.sort_by(|a, b| likeness(b).total_cmp(&likeness(a)).then(a.0.cmp(&b.0)));
    ranked.iter().take(KINDRED_RELATIONS).map(|&(other, _)| other).collect()
}
