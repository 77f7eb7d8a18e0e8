//! A sample of what `--missing` and `audit` see.
//!
//! Stated facts are queried with themselves hidden, and represent the facts that the graph lacks.
//! Entities are queried as by `--missing`, in proportion to their room for an answer, and some of
//! their best unstated answers are drawn. Each triple carries the sampling rates of facts and of
//! unstated triples like it, so that a fit or a count can undo the sampling bias exactly.

use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};
use serde::{Deserialize, Serialize};

use super::features::{JudgedTriple, lacking};
use super::logistic::{Example, Input};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{EntityId, RelationId, Split, Triple};
use crate::query::assessor::{Ask, Assessor, LEADERS, ScoredQuery};
use crate::random::{Random, stream};
use crate::schema::Place;

/// About how many unstated answers are drawn for each answer that a query lacks, or for the query
/// if it lacks less than one.
const DRAWS: f32 = 5.0;
/// A triple whose first estimate of confidence is below `NOTABLE` is kept with a chance in
/// proportion to it, but at least `LEAST_KEPT`.
const NOTABLE: f32 = 0.1;
const LEAST_KEPT: f32 = 0.05;
/// The floor on an entity's room when its chance of being queried is computed.
const LEAST_ROOM: f32 = 0.02;

/// At least this many entities are queried for each sampled fact, if there are so many. Their rate
/// is raised towards that in `SPARE_ROUNDS` steps.
const ASKERS_FOR_A_FACT: f32 = 0.6;
const SPARE_ROUNDS: usize = 3;

/// What the queries of a sample gave.
#[derive(Default, Serialize, Deserialize)]
pub struct Sample {
    /// Facts and unstated triples that are among the best answers.
    pub listed: Vec<SampledTriple>,
    /// Extra validation facts, for the overfitting correction. Their rates do not apply to them.
    pub unseen: Vec<SampledTriple>,
    /// Facts, and errors that were made up by giving a query another answer.
    pub audited: Vec<Example>,
    /// Facts that the model was not trained on, as inputs of the regression for doubt.
    pub audited_unseen: Vec<Input>,
    /// For each fact: its relation's position, whether a reliable rule reaches it, and its weight.
    pub support: Vec<(usize, bool, f32)>,
}

#[derive(Serialize, Deserialize)]
pub struct SampledTriple {
    pub input: Input,
    pub is_fact: bool,
    /// Whether it is a fact that the model was fitted to.
    pub was_trained_on: bool,
    /// The chance that a fact of this relation is sampled, divided by the missing facts for each
    /// stated one.
    pub fact_rate: f32,
    /// The chance that an unstated triple like this one is sampled.
    pub unstated_rate: f32,
    /// The chance of surviving the later thinning, the same for facts and unstated triples.
    pub kept: f32,
}

impl SampledTriple {
    /// What sampling adds to the log of its confidence, to give its log-odds of being a fact.
    pub fn bias(&self) -> f32 {
        (self.fact_rate / self.unstated_rate).ln()
    }
}

/// How one relation is sampled.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct SamplingRates {
    /// The chance that a fact is sampled.
    facts: f32,
    /// The chance that an entity is queried, for each unit of its room.
    askers: f32,
}

/// One query of the sample. It hides the answer `fact`, or nothing.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Draw {
    given: EntityId,
    relation: RelationId,
    fact: Option<EntityId>,
    /// Whether `fact` is for [`Sample::unseen`].
    is_further: bool,
    rates: SamplingRates,
}

/// Samples about `budget` facts of these `splits` and `relations`, and queries about as many
/// entities. Collective.
pub fn draw(
    cluster: &Cluster,
    assessor: &Assessor,
    (splits, relations): (&[Split], &[RelationId]),
    budget: usize,
) -> Result<Sample> {
    let size = |&relation: &RelationId| -> usize {
        splits.iter().map(|&split| assessor.splits.facts_in(split, relation).len()).sum()
    };
    let sizes = Vec::from_iter(relations.iter().map(size));
    let (quotas, plenty) = (quotas(&sizes, budget), budget / sizes.iter().sum::<usize>().max(1));
    let plans = cluster.map(&Jobs::costing(quotas.iter().map(|&it| it as u64)), |job| {
        Ok(plan(assessor, splits, relations[job], quotas[job], plenty.max(1)))
    })?;
    let draws = plans.concat();
    let ask = |&Draw { given, relation, fact, .. }: &Draw| match fact {
        Some(answer) => Ask::about(assessor.graph, Triple::new(given, relation, answer)),
        None => Ask::open(given, relation),
    };
    let parts =
        assessor.read(cluster, &Vec::from_iter(draws.iter().map(ask)), |place, scored| {
            read(assessor, draws[place], scored, &mut stream(0, "calibration", &[place]))
        })?;
    let mut sample = Sample::default();
    for Sample { listed, unseen, audited, audited_unseen, support } in parts {
        sample.audited_unseen.extend(audited_unseen);
        sample.unseen.extend(unseen);
        sample.listed.extend(listed);
        sample.audited.extend(audited);
        sample.support.extend(support);
    }
    Ok(sample)
}

/// How many facts to sample from relations of these `sizes`: in proportion to the square root of
/// the size, and at most all.
fn quotas(sizes: &[usize], budget: usize) -> Vec<usize> {
    let at = |step: usize| {
        let quota =
            move |&size: &usize| size.min(((size as f32).sqrt() * step as f32 / 16.0) as usize);
        sizes.iter().map(quota)
    };
    let steps = Vec::from_iter(1..=16 * (budget as f32).sqrt() as usize + 16);
    at(steps.partition_point(|&step| at(step).sum::<usize>() <= budget).max(1)).collect()
}

/// The queries for a `quota` of the facts of `relation`, and for `plenty` times as many entities.
fn plan(
    assessor: &Assessor,
    splits: &[Split],
    relation: RelationId,
    quota: usize,
    plenty: usize,
) -> Vec<Draw> {
    let (schema, mut random) = (&assessor.schema, stream(0, "plan", &[relation.index()]));
    if quota == 0 || schema.direction(relation).position() != relation.position() {
        return Vec::new();
    }
    let lists = splits.iter().map(|&split| assessor.splits.facts_in(split, relation));
    let all = lists.clone().map(<[_]>::len).sum();
    let chosen = rand::seq::index::sample(&mut random, all, quota).into_iter();
    let mut facts =
        Vec::from_iter(chosen.filter_map(|place| lists.clone().flatten().nth(place).copied()));
    facts.sort_unstable();

    let (asked, rate) = (schema.direction(relation), quota as f32 / schema.facts(relation) as f32);
    let open = schema.census(asked).map(|given| (given, schema.open_place(given, asked)));
    let open = Vec::from_iter(open.filter(|(_, place)| place.is_open()));
    let chance = |place: Place, rates| {
        asking_rate(assessor, asked, place, rates) / schema.census_rate(asked, place.answers)
    };
    let mut rates = SamplingRates { facts: rate, askers: rate * plenty as f32 };
    // An entity with much room is still queried only once, and leaves its other queries to the
    // rest.
    for _ in 0..SPARE_ROUNDS {
        let expected: f32 = open.iter().map(|&(_, place)| chance(place, rates)).sum();
        rates.askers *= (ASKERS_FOR_A_FACT * quota as f32 / expected.max(1.0)).max(1.0);
    }
    let valid = assessor.splits.facts_in(Split::Valid, relation);
    let further =
        valid.sample(&mut random, if splits.contains(&Split::Train) { quota / 2 } else { 0 });
    let further = further.filter(|it| facts.binary_search(it).is_err()).map(|&it| (it, true));
    let mut draws = Vec::new();
    for (fact, is_further) in facts.iter().map(|&it| (it, false)).chain(further) {
        // A fact that is stored in both directions is sampled only by its canonical row.
        let canonical @ Triple { head, tail, .. } = schema.canonical(fact);
        let draw = Draw { given: head, relation: asked, fact: Some(tail), is_further, rates };
        draws.extend((canonical.as_stated() == fact).then_some(draw));
    }
    for (given, place) in open {
        if random.random::<f32>() < chance(place, rates) {
            draws.push(Draw { given, relation: asked, fact: None, is_further: false, rates });
        }
    }
    draws
}

fn asking_rate(
    assessor: &Assessor,
    relation: RelationId,
    place: Place,
    rates: SamplingRates,
) -> f32 {
    let wanted = rates.askers * place.room.max(LEAST_ROOM);
    wanted.min(assessor.schema.census_rate(relation, place.answers))
}

/// What one query adds to the sample. Triples that break the schema are left out, since the schema
/// decides them.
fn read(assessor: &Assessor, draw: Draw, scored: &ScoredQuery, random: &mut Random) -> Sample {
    let (Draw { given, relation, fact, is_further, rates }, schema) = (draw, &assessor.schema);
    let judged = |answer| {
        let triple = Triple::new(given, relation, answer);
        JudgedTriple::new(schema, triple, scored.end(answer))
    };
    let is_usable = |it: &JudgedTriple| {
        schema.canonical(it.triple) == it.triple && schema.breaches(it.triple).is_empty()
    };
    let answer_rate =
        |probability: f32, lacking: f32| (DRAWS * probability * lacking.max(1.0)).min(1.0);
    let listed = |judged: &JudgedTriple, is_fact| {
        let is_leader =
            ((judged.end.ahead + judged.end.tied) as usize) < LEADERS.min(assessor.entities + 1);
        let is_new = judged.near.is_new || judged.far.is_new;
        let input = judged.for_confidence(schema);
        (is_leader && !is_new).then(|| SampledTriple {
            kept: (input.offset.exp() / NOTABLE).clamp(LEAST_KEPT, 1.0),
            was_trained_on: assessor.splits.contains(judged.triple),
            input,
            is_fact,
            fact_rate: rates.facts / schema.lack(relation).learned,
            unstated_rate: asking_rate(assessor, relation, judged.near, rates)
                * answer_rate(judged.probability(), judged.lacking(schema)),
        })
    };
    let audited =
        |it: &JudgedTriple, is_true| Example { input: it.for_doubt(schema), is_true, bias: 0.0 };

    let mut sample = Sample::default();
    let own = fact.map(judged);
    if let Some(fact) = own.filter(is_usable) {
        sample.listed.extend(listed(&fact, true));
        sample.audited.push(audited(&fact, true));
        sample
            .audited_unseen
            .extend((!assessor.splits.contains(fact.triple)).then(|| fact.for_doubt(schema)));
        sample.support.push((relation.position(), fact.is_supported(), rates.facts.recip()));
    }
    if own.is_none() {
        let lacking = lacking(schema, relation, schema.open_place(given, relation));
        let is_drawn = |&&(answer, _): &&(EntityId, f32)| {
            random.random::<f32>() < answer_rate(scored.end(answer).log_share.exp(), lacking)
        };
        let drawn = scored.leaders.iter().filter(is_drawn).map(|&(answer, _)| judged(answer));
        let unstated = drawn.filter(|it| is_usable(it) && !schema.is_stated(it.triple));
        sample.listed.extend(unstated.filter_map(|it| listed(&it, false)));
    }
    sample.listed.retain(|it| random.random::<f32>() < it.kept);
    if is_further {
        return Sample {
            unseen: sample.listed,
            audited_unseen: sample.audited_unseen,
            ..Sample::default()
        };
    }
    // If the query hides a fact, the made-up error replaces that fact.
    let error = wrong_answer(assessor, relation, random).map(judged);
    let error = error.map(|it| JudgedTriple { near: own.map_or(it.near, |own| own.near), ..it });
    let is_plausible = |it: &JudgedTriple| {
        it.near.is_open()
            && it.far.is_open()
            && it.triple.tail != given
            && schema.canonical(it.triple) == it.triple
    };
    let error = error.filter(|it| is_plausible(it) && !schema.is_stated(it.triple));
    sample.audited.extend(error.map(|it| audited(&it, false)));
    sample
}

/// A random answer: half the time that of a random fact of `relation`, and otherwise a uniform
/// choice among its answers or among all entities.
fn wrong_answer(
    assessor: &Assessor,
    relation: RelationId,
    random: &mut Random,
) -> Option<EntityId> {
    let graph = assessor.graph;
    match random.random_range(0..4) {
        0 => (0..assessor.entities).choose(random).map(EntityId::new),
        1 => graph.edges(relation.inverse()).sources().choose(random).copied(),
        _ => {
            let fact = graph.facts_of(relation).choose(random)?;
            Some(if relation.is_inverse() { fact.head } else { fact.tail })
        }
    }
}
