//! Pruning: keeping the few rules of a relation, in its two directions, that do best together.
//!
//! The *quality* of a model on some training facts is the sum of `p(answer)^POWER`, which is a
//! smooth stand-in for the reciprocal rank. A rule's *worth* is what the quality loses without it.
//! Two rules that cast nearly the same votes are twins. They share one weight, so each seems
//! needed, and the weaker is therefore merged into the stronger before worth counts.

use std::cmp::Ordering;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::plan::Plan;
use super::{Form, RuleSet, Scratch, Series, TrainingData};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::{Graph, RelationId};
use crate::ground::{LANES, Tile};
use crate::rule::Body;

/// Two rules are twins if the cosine of their votes exceeds this.
const TWINS: f32 = 0.9;
const POWER: f32 = 0.5;
/// A rule whose worth per answer is below this is dropped, even if the relation has room for it.
const LEAST_WORTH: f32 = 0.0003;
/// The buckets into which a rule's votes are hashed, each with a random sign.
const SKETCH: usize = 127;
/// How many numbers are summed for each rule: its worth, and then its sketch.
const SUMS: usize = 1 + SKETCH;
/// A pass drops `1 / PASSES` of the excess rules, since the others' worth changes when they go.
const PASSES: usize = 3;
/// [`has_detour`] tries each two consecutive relations of a body on `TRIED_EDGES` edges. They are a
/// detour if more than the share `RETURNING` of those walks can only end where they began.
const TRIED_EDGES: usize = 64;
const RETURNING: f32 = 0.75;

/// One rule's worth and votes, measured on a sample of its relation's facts.
struct Appraisal {
    relation: RelationId,
    body: Body,
    /// The mean over the sampled answers.
    worth: f32,
    /// The rule's hashed votes, scaled to unit length.
    sketch: Vec<f32>,
}

/// Prunes each relation to at most `most` rules in its two directions together, and returns the
/// bodies dropped from each of `sets`. `effort` sets the number of tiles in a pass. Collective.
pub fn prune(
    cluster: &Cluster,
    data: &TrainingData,
    sets: &mut [RuleSet],
    most: usize,
    effort: f32,
    round: usize,
) -> Result<Vec<Vec<Body>>> {
    let mut dropped = vec![Vec::new(); sets.len()];
    let mut unsettled = Vec::from_iter(data.graph.trained_relation_ids());
    while !unsettled.is_empty() {
        let all = appraise(cluster, data, sets, &unsettled, effort, round)?;
        unsettled.clear();
        for own in all.chunk_by(|a, b| a.relation.position() == b.relation.position()) {
            let mut losers = merge_twins(own, sets);
            if losers.is_empty() {
                losers = weakest(own, most);
            }
            for loser in &losers {
                sets[loser.relation.index()].retain(|body, _| *body != loser.body);
                dropped[loser.relation.index()].push(loser.body);
            }
            let forward = RelationId::forward(own[0].relation.position());
            unsettled
                .extend([forward, forward.inverse()].into_iter().filter(|_| !losers.is_empty()));
        }
    }
    Ok(dropped)
}

/// Whether `body` goes out and, nearly always, comes straight back to where it was.
pub fn has_detour(graph: &Graph, body: Body) -> bool {
    let comes_back = |(out, back): (RelationId, RelationId)| {
        let (mut walks, mut returning) = (0.0, 0.0);
        for (start, middle) in graph.edges(out).spaced(TRIED_EDGES) {
            let ends = graph.edges(back).from(middle);
            walks += f32::from(!ends.is_empty());
            returning += f32::from(ends == [start]);
        }
        returning > RETURNING * walks
    };
    body.relations().zip(body.relations().skip(1)).any(comes_back)
}

/// Adds the weights of each of one relation's `rules` that has a better twin to that twin's.
/// Returns the rules so merged, for the caller to drop.
fn merge_twins<'a>(rules: &'a [Appraisal], sets: &mut [RuleSet]) -> Vec<&'a Appraisal> {
    let mut best_first = Vec::from_iter(rules);
    best_first.sort_by(|a, b| b.by_worth(a));
    let (mut kept, mut merged) = (Vec::<&Appraisal>::new(), Vec::new());
    for rule in best_first {
        match kept.iter().find(|better| better.is_twin_of(rule)) {
            Some(better) => {
                sets[rule.relation.index()].pass_weights(rule.body, better.body);
                merged.push(rule);
            }
            None => kept.push(rule),
        }
    }
    merged
}

/// The rules that this pass drops, out of one relation's `rules`.
fn weakest(rules: &[Appraisal], most: usize) -> Vec<&Appraisal> {
    let mut worst_first = Vec::from_iter(rules);
    worst_first.sort_by(|a, b| a.by_worth(b));
    let worthless = rules.iter().filter(|rule| rule.worth < LEAST_WORTH).count();
    worst_first.truncate(rules.len().saturating_sub(most).max(worthless).div_ceil(PASSES));
    worst_first
}

impl Appraisal {
    /// A longer rule must be worth a little more to come first.
    fn by_worth(&self, other: &Self) -> Ordering {
        let discounted = |it: &Self| it.worth / (1.0 + 0.1 * it.body.len() as f32);
        discounted(self).total_cmp(&discounted(other))
    }

    fn is_twin_of(&self, other: &Self) -> bool {
        let cosine: f32 = self.sketch.iter().zip(&other.sketch).map(|(a, b)| a * b).sum();
        self.relation == other.relation && cosine > TWINS
    }
}

/// Appraises every rule of `relations`, which must be ascending. The results are in that order.
fn appraise(
    cluster: &Cluster,
    data: &TrainingData,
    sets: &[RuleSet],
    relations: &[RelationId],
    effort: f32,
    round: usize,
) -> Result<Vec<Appraisal>> {
    let tiles = |&relation: &RelationId| {
        (relation, 0..data.instances.budget(relation, sets[relation.index()].cost, effort, 1))
    };
    let plan = Plan::new(relations.iter().map(tiles));
    let layout = plan.layout(|relation| 1 + SUMS * sets[relation.index()].len());
    let series = Series { purpose: "prune", number: round };
    let sums = cluster.sum(&plan.jobs(sets), layout.length, |job, sums| {
        let (relation, index) = plan.tiles[job];
        let tile = data.instances.tile(data.graph, relation, series, index);
        sums.add(layout.start(relation), &data.worths(&tile, &sets[relation.index()]));
        Ok(())
    })?;
    let mut all = Vec::new();
    for (relation, block) in layout.blocks {
        let sums = sums.values(block.range);
        for (body, own) in sets[relation.index()].bodies().into_iter().zip(sums[1..].chunks(SUMS)) {
            let length = own[1..].iter().map(|sum| sum * sum).sum::<f32>().sqrt();
            let sketch = own[1..].iter().map(|sum| sum / length.max(f32::MIN_POSITIVE)).collect();
            all.push(Appraisal { relation, body, worth: own[0] / sums[0].max(1.0), sketch });
        }
    }
    Ok(all)
}

impl TrainingData<'_> {
    /// The number of the answers of `tile`, and then the [`SUMS`] of each of the `rules`.
    fn worths(&self, tile: &Tile, rules: &RuleSet) -> Vec<f32> {
        let form = Form { scope: self.form.scope.widened(), ..self.form };
        let census = self.censuses.of(self.graph, tile.relation());
        self.scratch.with(|Scratch { groundings, softmax }| {
            groundings.gather(self.graph, tile, rules, form, self.path_score);
            let answers = groundings.candidates.held_out().to_vec();
            let mut quality = |groundings: &_| -> f32 {
                softmax.differentiate(groundings, census, rules, form.scope);
                let chances =
                    answers.iter().map(|&(slot, lane)| 1.0 + softmax.slopes[slot].0[lane]);
                chances.map(|chance| chance.max(0.0).powf(POWER)).sum()
            };
            let (whole, votes) = (quality(groundings), groundings.votes(rules, form.features));
            let mut voters = vec![[0u32; LANES]; groundings.scores.len()];
            votes.iter().flatten().for_each(|vote| voters[vote.slot][vote.lane] += 1);

            let (scores, mut sums) = (groundings.scores.clone(), vec![0.0; 1 + SUMS * rules.len()]);
            sums[0] = answers.len() as f32;
            for (votes, sums) in votes.iter().zip(sums[1..].chunks_mut(SUMS)) {
                for vote in votes {
                    let is_only = voters[vote.slot][vote.lane] == 1;
                    let handicap = if is_only { rules.handicap_in(form.scope) } else { 0.0 };
                    groundings.scores[vote.slot].0[vote.lane] -= vote.size + handicap;
                    let head = tile.queries()[vote.lane].head.index() as u64;
                    let hash = xxh3_64_with_seed(&vote.slot.to_le_bytes(), head);
                    let sign = if hash & 1 == 0 { 1.0 } else { -1.0 };
                    sums[1 + (hash >> 1) as usize % SKETCH] += sign * vote.size;
                }
                sums[0] = whole - quality(groundings);
                groundings.scores.clone_from(&scores);
            }
            sums
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::family;
    use crate::predictor::tests::{DEFAULT, training_data};

    fn body(graph: &Graph, names: &[&str]) -> Body {
        let step = |name: &&str| match name.strip_prefix('!') {
            Some(name) => graph.relation(name).unwrap().inverse(),
            None => graph.relation(name).unwrap(),
        };
        Body::new(&Vec::from_iter(names.iter().map(step))).unwrap()
    }

    #[test]
    fn a_rule_is_worth_what_the_model_loses_when_it_is_taken_out() {
        let graph = Graph::new(&family(200, 1).unwrap());
        let (data, relation) =
            (training_data(&graph, DEFAULT), graph.relation("lives_in").unwrap());
        let mut rules = RuleSet::default();
        let bodies = [&["born_in"][..], &["married_to", "lives_in"], &["citizen_of", "!town_of"]];
        rules.extend(bodies.map(|names| body(&graph, names)));
        rules.fill_weights([0.5, 0.3, 0.1, 0.2]);
        let tile = data.instances.tile(&graph, relation, Series::only("test"), 0);
        let quality = |rules: &RuleSet| -> f32 {
            data.scratch.with(|scratch| {
                data.differentiate(scratch, &tile, rules, data.form.scope);
                let answers = scratch.groundings.candidates.held_out().iter();
                answers
                    .map(|&(slot, lane)| (1.0 + scratch.softmax.slopes[slot].0[lane]).powf(POWER))
                    .sum()
            })
        };
        let sums = data.worths(&tile, &rules);
        for (rule, others) in [[1, 2], [0, 2], [0, 1]].iter().enumerate() {
            let lost = quality(&rules) - quality(&rules.only(others));
            assert!(
                lost.abs() > 0.01 && (sums[1 + rule * SUMS] - lost).abs() < 0.005,
                "{rule}: {lost}"
            );
        }
    }

    #[test]
    fn a_detour_comes_back_and_a_way_to_a_sibling_does_not() {
        let graph = Graph::new(&family(200, 1).unwrap());
        let is_detour = |names: &[&str]| has_detour(&graph, body(&graph, names));
        assert!(is_detour(&["married_to", "married_to", "lives_in"]));
        assert!(is_detour(&["lives_in", "!born_in", "born_in"]));
        assert!(!is_detour(&["!parent_of", "parent_of"]) && !is_detour(&["born_in", "town_of"]));
    }
}
