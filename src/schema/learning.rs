//! Learning one relation's schema from its facts, wherever nothing is declared.

use super::affinity::Affinity;
use super::role::Role;
use super::{ASSUMED, Constraint, End, Lack, Relation, Schema, ontology, shape};
use crate::graph::declared::{KindNames, Most};
use crate::graph::{RelationId, Split};

impl Schema<'_> {
    pub(super) fn learn(&self, relation: RelationId) -> Relation {
        let declared = &self.graph.attributes().schema.relations;
        let declared = declared.get(self.graph.relation_name(relation)).cloned();
        let declared =
            declared.unwrap_or_default().over(ontology::declaration(self.graph, relation));
        let ends = [
            self.learn_end(relation, declared.heads, declared.most_tails),
            self.learn_end(relation.inverse(), declared.tails, declared.most_heads),
        ];
        let (no_loops, symmetry) = shape::learn(self.graph, relation, |it| self.has_row(it));
        let counts = ends.iter().filter_map(|end| end.role.single_and_empty());
        let bound = counts.max_by(|a, b| a[0].total_cmp(&b[0])).map(|[one, none]| none / one);
        let learned = bound.filter(|&bound| bound < self.assumed_odds());
        let stated = declared.incomplete.map(|share| odds(share.0 as f32));
        Relation {
            ends,
            no_loops: declared.loops.map_or(no_loops, |it| (!it).then(|| Constraint::declared(()))),
            symmetry: declared.symmetric.map_or(symmetry, Constraint::declared),
            lack: Lack {
                learned: learned.unwrap_or(self.assumed_odds()),
                odds: stated.or(learned).unwrap_or(self.assumed_odds()),
                is_assumed: stated.or(learned).is_none(),
                is_counted: learned.is_some(),
            },
        }
    }

    fn learn_end(&self, relation: RelationId, kinds: Option<KindNames>, most: Option<Most>) -> End {
        let role = Role::new(self.graph, relation, &self.stated(relation), self.kinds());
        let named = |names: &[String]| {
            Constraint::declared(names.iter().filter_map(|it| self.kinds().named(it)).collect())
        };
        End {
            kinds: match kinds {
                Some(kinds) => kinds.names().map(named),
                None => role.learn_kinds(self.graph, relation, self.kinds()),
            },
            most: match most {
                Some(Most::Count(most)) => Some(Constraint::declared(most.get())),
                Some(Most::Any(_)) => None,
                None => role.learn_most(),
            },
            affinity: Affinity::new(&role.holders, self.graph.edges(relation), self.kinds()),
            role,
        }
    }

    /// The missing facts for each stated one, at the share [`ASSUMED`]. A test split that the
    /// schema may not see counts as missing too, and is taken to be as large as the validation
    /// split.
    fn assumed_odds(&self) -> f32 {
        let [train, valid, test] = Split::ALL.map(|split| self.graph.triples(split).len() as f32);
        let unknown = if self.last < Split::Test && test > 0.0 { valid } else { 0.0 };
        odds(1.0 - (1.0 - ASSUMED) * (train + valid) / (train + valid + unknown))
    }
}

fn odds(share: f32) -> f32 {
    share / (1.0 - share)
}
