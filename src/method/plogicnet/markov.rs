//! The Markov logic network of eq. 3, over the observed and the hidden triples.
//!
//! Its factors are the groundings all of whose triples are among these. They are far too many to
//! store, so a variable's are found when it is visited.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::graph::{EntityId, Graph, RelationId, Split, Triple};
use crate::rule::Rule;

/// A binary variable for each triple, and the rules that tie them together.
pub struct MarkovNetwork {
    /// The observed triples, then the hidden ones.
    triples: Vec<Triple>,
    observed: usize,
    /// For each query, in both directions, its answers in ascending order with their variables.
    answers: FxHashMap<(EntityId, RelationId), Vec<(EntityId, u32)>>,
    /// For each relation, in both directions, the roles that it has in rules: as premise or
    /// hypothesis.
    roles: Vec<Vec<Role>>,
}

/// One relation's place in one rule. A grounding is a cycle: seen from its triple `(a, r, b)`, the
/// other triples form a path from `a` to `b`, whose relations are the `way`.
#[derive(Clone)]
struct Role {
    rule: u32,
    way: Vec<RelationId>,
    /// The step of `way` that is the rule's hypothesis, or `None` if the triple itself is.
    hypothesis: Option<usize>,
}

/// All that a variable's Markov blanket says of it: for each rule, how many more of its groundings
/// are true if the variable is true than if it is false.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Blanket(pub Vec<(u32, f32)>);

impl Blanket {
    /// The logit of `p_w(v = 1 | MB)`.
    pub fn logit(&self, weights: &[f32]) -> f32 {
        self.0.iter().map(|&(rule, gain)| weights[rule as usize] * gain).sum()
    }
}

impl MarkovNetwork {
    /// `rules` have bodies of one or two relations.
    pub fn new(graph: &Graph, rules: &[Rule], hidden: Vec<Triple>) -> Self {
        let triples = [graph.triples(Split::Train), &hidden].concat();
        let mut answers = FxHashMap::<_, Vec<_>>::default();
        for (&triple, variable) in triples.iter().zip(0..) {
            for Triple { head, relation, tail } in [triple, triple.inverse()] {
                answers.entry((head, relation)).or_default().push((tail, variable));
            }
        }
        answers.values_mut().for_each(|answers| answers.sort_unstable());

        let mut roles = vec![Vec::new(); graph.trained_relations()];
        for (&Rule { head, body }, rule) in rules.iter().zip(0..) {
            let body: Vec<_> = body.relations().collect();
            for (place, premise) in body.iter().enumerate() {
                let back = |steps: &[RelationId]| Vec::from_iter(steps.iter().map(|r| r.inverse()));
                let way = [back(&body[..place]), vec![head], back(&body[place + 1..])].concat();
                roles[premise.index()].push(Role { rule, way, hypothesis: Some(place) });
            }
            roles[head.index()].push(Role { rule, way: body, hypothesis: None });
        }
        Self { observed: triples.len() - hidden.len(), triples, answers, roles }
    }

    /// The triple of each variable.
    pub fn triples(&self) -> &[Triple] {
        &self.triples
    }

    /// The variables below this number are observed.
    pub fn observed(&self) -> usize {
        self.observed
    }

    /// The blanket of `variable` when the others have these `values`.
    ///
    /// A grounding is false only if its premises are true and its hypothesis is not. So the
    /// variable matters only if all other triples of the grounding have those values. Setting it
    /// true then satisfies the grounding if it is the hypothesis, and violates it if it is a
    /// premise.
    pub fn blanket(&self, variable: usize, values: &[bool]) -> Blanket {
        let mut gains = Vec::new();
        for triple in [self.triples[variable], self.triples[variable].inverse()] {
            for role in &self.roles[triple.relation.index()] {
                let decided = self.count_ways(triple, &role.way, |step, other| {
                    other != variable && values[other] != (role.hypothesis == Some(step))
                });
                let sign = if role.hypothesis.is_none() { 1.0 } else { -1.0 };
                gains.extend((decided > 0).then_some((role.rule, sign * decided as f32)));
            }
        }
        Blanket(gains)
    }

    /// Counts the paths along `way` between the ends of a triple, if each (step, variable) is
    /// `allowed`.
    fn count_ways(
        &self,
        Triple { head, tail, .. }: Triple,
        way: &[RelationId],
        allowed: impl Fn(usize, usize) -> bool,
    ) -> usize {
        let of =
            |entity, relation| self.answers.get(&(entity, relation)).map_or(&[][..], |all| all);
        let has = |step: usize, answers: &[(EntityId, u32)], entity: EntityId| {
            let place = answers.binary_search_by_key(&entity, |&(answer, _)| answer);
            place.is_ok_and(|place| allowed(step, answers[place].1 as usize))
        };
        let Some(last) = way.get(1) else { return has(0, of(head, way[0]), tail).into() };
        let sides = [of(head, way[0]), of(tail, last.inverse())];
        let short = usize::from(sides[1].len() < sides[0].len());
        let meets = |&&(middle, variable): &&(EntityId, u32)| {
            allowed(short, variable as usize) && has(1 - short, sides[1 - short], middle)
        };
        sides[short].iter().filter(meets).count()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;
    use crate::graph::testing::{arbitrary_graph, seeded};
    use crate::rule::Body;

    /// `n_l` of eq. 1, by trying every entity in every place.
    fn true_groundings(graph: &Graph, rule: Rule, world: &BTreeMap<Triple, bool>) -> f32 {
        let (entities, body) = (graph.entities(), Vec::from_iter(rule.body.relations()));
        let is_true = |number: usize| {
            let at = |place: usize| EntityId::new(number / entities.pow(place as u32) % entities);
            let value = |from, relation, to| {
                world.get(&Triple::new(at(from), relation, at(to)).as_stated()).copied()
            };
            let premises = body.iter().enumerate().map(|(i, &step)| value(i, step, i + 1));
            let premises: Vec<_> = premises.collect::<Option<_>>()?;
            Some(value(0, rule.head, body.len())? || premises.contains(&false))
        };
        let numbers = 0..entities.pow(body.len() as u32 + 1);
        numbers.filter(|&number| is_true(number) == Some(true)).count() as f32
    }

    proptest! {
        #![proptest_config(seeded(24))]

        #[test]
        fn a_blanket_is_the_change_in_true_groundings(
            graph in arbitrary_graph(),
            ids in prop::collection::vec(0..6usize, 2..4),
            values in prop::collection::vec(any::<bool>(), 60),
        ) {
            let ids: Vec<_> = ids.iter().map(|id| RelationId::new(id % graph.relations())).collect();
            let rule = Rule { head: RelationId::forward(ids[0].position()), body: Body::new(&ids[1..]).unwrap() };
            // Only such a body, or a self-loop, could use one triple as both premises.
            prop_assume!(ids.get(2) != Some(&ids[1].inverse()));
            let network = MarkovNetwork::new(&graph, &[rule], Vec::new());
            let world: BTreeMap<_, _> = network.triples().iter().copied().zip(values.iter().copied()).collect();
            for (variable, &triple) in network.triples().iter().enumerate().filter(|(_, t)| t.head != t.tail) {
                let [on, off] = [true, false].map(|value| {
                    let mut world = world.clone();
                    world.insert(triple, value);
                    true_groundings(&graph, rule, &world)
                });
                prop_assert_eq!(network.blanket(variable, &values).logit(&[1.0]), on - off);
            }
        }
    }
}
