//! Rules and the limits of the schema, in the names that a database has.

use std::collections::{BTreeMap, BTreeSet};

use tracing::warn;

use crate::error::{Error, Result};
use crate::graph::{EntityId, Graph, RelationId, Split, Triple};
use crate::rule::{AnyRule, Listed, Listing, Spelling, Written};
use crate::schema::Schema;

/// SQLite takes 65,535 uses of a table in one statement.
const MOST_RULES: usize = 5000;
/// The variables for the head and the tail of the concluded triple.
pub const ENDS: [char; 2] = ['X', 'Y'];
/// The variable that ranges over an end's existing answers.
pub const OTHER: char = 'Z';

pub struct Program<'a> {
    pub conclusions: Vec<Conclusion<'a>>,
    /// The symmetric relations, whose rows hold in both directions.
    pub undirected: BTreeSet<&'a str>,
}

/// The rules of one relation.
pub struct Conclusion<'a> {
    pub relation: &'a str,
    pub clauses: Vec<Clause<'a>>,
    /// Atoms that must not be facts: the triple, its equivalent forms, and a forbidden mirror.
    pub absent: Vec<BodyAtom<'a>>,
    pub forbids_loops: bool,
    pub ends: [EndConstraint<'a>; 2],
}

/// What the schema asks of the head, or of the tail.
pub struct EndConstraint<'a> {
    pub variable: char,
    /// The atom that matches this end's existing answers. `most` is the limit on their number.
    pub answers: BodyAtom<'a>,
    pub most: Option<usize>,
    /// The entities of the wrong kind that a rule may put here. A table of facts has no kinds.
    pub misfits: Vec<&'a str>,
}

pub struct Clause<'a> {
    pub body: Vec<BodyAtom<'a>>,
    /// The variables that are bound to a constant, with its name.
    pub constants: Vec<(char, &'a str)>,
    pub score: f64,
    pub text: String,
}

/// `relation(head, tail)`, of two variables.
#[derive(Clone, Copy, PartialEq)]
pub struct BodyAtom<'a> {
    pub relation: &'a str,
    pub head: char,
    pub tail: char,
}

impl<'a> Program<'a> {
    pub fn new(graph: &'a Graph, rules: &Listing) -> Result<Self> {
        let (schema, mut rules) = (Schema::new(graph, Split::Test), rules.implications());
        rules.retain(|listed| listed.evidence.support > 0);
        let mut leave_out = |cause: &str, is_left: &dyn Fn(&dyn Written) -> bool| {
            let count = rules.extract_if(.., |listed| is_left(listed.rule)).count();
            if count > 0 {
                warn!("{count} rule(s) are left out, because {cause}");
            }
        };
        leave_out("they read attributes, which are no facts", &|rule| rule.reads_attributes(graph));
        leave_out("the schema says that their relation is complete", &|rule| {
            schema.lack(rule.head()).odds == 0.0
        });
        if rules.is_empty() {
            return Err(Error::input(
                "no rule is left to export; choose others, or a lower --min-confidence",
            ));
        } else if rules.len() > MOST_RULES {
            return Err(Error::input(format!(
                "these are {} rules, and the limit of one query is {MOST_RULES}; choose some with --top, \
                 --per-relation, --min-confidence or --relation",
                rules.len()
            )));
        }
        let mut by_relation = BTreeMap::<_, Vec<_>>::new();
        for listed in rules {
            by_relation.entry(listed.rule.head().position()).or_default().push(listed);
        }
        let conclusion = |(position, rules): (usize, Vec<_>)| {
            Conclusion::new(graph, &schema, RelationId::forward(position), &rules)
        };
        let relations = (0..graph.relations() / 2).map(RelationId::forward);
        let undirected = relations.filter(|&relation| has_every_mirror(graph, relation));
        Ok(Self {
            conclusions: by_relation.into_iter().map(conclusion).collect(),
            undirected: undirected.map(|relation| graph.relation_name(relation)).collect(),
        })
    }
}

/// Whether `relation` is symmetric without exception. The user's table may then store each fact in
/// one direction only.
fn has_every_mirror(graph: &Graph, relation: RelationId) -> bool {
    graph.is_same_fact(relation, relation.inverse())
        && graph
            .facts_of(relation)
            .iter()
            .all(|it| graph.contains(Triple::new(it.tail, relation, it.head)))
}

impl<'a> Conclusion<'a> {
    fn new(
        graph: &'a Graph,
        schema: &Schema,
        relation: RelationId,
        rules: &[Listed<&dyn Written>],
    ) -> Self {
        let mut forms = vec![relation];
        forms.extend(graph.twins(relation));
        if schema.is_undirected(relation) || schema.forbids_mirrors(relation) {
            forms.push(relation.inverse());
        }
        forms.sort_unstable();
        forms.dedup();
        let end = |role: RelationId| {
            let variable = ENDS[usize::from(role.is_inverse())];
            let reached = rules.iter().flat_map(|it| reached(graph, it.rule.implication(), role));
            let mut misfits = BTreeSet::from_iter(reached);
            misfits.retain(|&entity| schema.open_place(entity, role).is_wrong_kind);
            EndConstraint {
                variable,
                answers: BodyAtom::new(graph, variable, role, OTHER),
                most: schema.most(role),
                misfits: misfits.into_iter().map(|entity| graph.entity_name(entity)).collect(),
            }
        };
        Self {
            relation: graph.relation_name(relation),
            clauses: rules.iter().map(|listed| Clause::new(graph, listed)).collect(),
            absent: forms
                .into_iter()
                .map(|form| BodyAtom::new(graph, ENDS[0], form, ENDS[1]))
                .collect(),
            forbids_loops: schema.forbids_loops(relation),
            ends: [relation, relation.inverse()].map(end),
        }
    }
}

/// A superset of the entities that `rule` can put in this `role`.
fn reached(graph: &Graph, rule: AnyRule, role: RelationId) -> Vec<EntityId> {
    match rule {
        AnyRule::Chain(rule) => {
            let body = if role == rule.head { rule.body } else { rule.body.inverse() };
            body.relations()
                .take(1)
                .flat_map(|first| graph.edges(first).sources())
                .copied()
                .collect()
        }
        AnyRule::Constant(rule) if role == rule.head => graph.holders(rule.links()[0]).to_vec(),
        AnyRule::Constant(rule) => vec![rule.answer],
    }
}

impl<'a> Clause<'a> {
    fn new(graph: &'a Graph, listed: &Listed<&dyn Written>) -> Self {
        let (body, constants) = match listed.rule.implication() {
            AnyRule::Chain(rule) => {
                let inner = ('A'..).take(rule.body.len() - 1);
                let variables = Vec::from_iter([ENDS[0]].into_iter().chain(inner).chain([ENDS[1]]));
                let steps = rule.body.relations().zip(variables.windows(2));
                (
                    steps
                        .map(|(step, ends)| BodyAtom::new(graph, ends[0], step, ends[1]))
                        .collect(),
                    Vec::new(),
                )
            }
            AnyRule::Constant(rule) => {
                let [given, asked] = if rule.head.is_inverse() { [ENDS[1], ENDS[0]] } else { ENDS };
                let constants = vec![
                    ('A', graph.entity_name(rule.constant)),
                    (asked, graph.entity_name(rule.answer)),
                ];
                (vec![BodyAtom::new(graph, given, rule.body, 'A')], constants)
            }
        };
        let text = listed.rule.datalog(graph, Spelling::Names).to_string();
        // Rounded once, so that every language has the same four digits.
        let score = (listed.evidence.confidence() * 1e4).round() / 1e4;
        Self { body, constants, score, text }
    }
}

impl<'a> BodyAtom<'a> {
    fn new(graph: &'a Graph, from: char, relation: RelationId, to: char) -> Self {
        let (head, tail) = if relation.is_inverse() { (to, from) } else { (from, to) };
        Self { relation: graph.relation_name(relation), head, tail }
    }
}
