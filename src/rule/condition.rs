//! Parsing the bodies that are not a plain atom with a constant: an interval, or two conditions.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::text::Spelling;
use crate::graph::{Graph, Link, Value};

/// The edge for each such body in a graph, keyed by the body's variable and text.
#[derive(Default)]
struct Conditions(OnceLock<FxHashMap<(char, String), Link>>);

/// The edge of `variable` that the body `text` describes, if `text` is as hornmill writes it.
pub(super) fn spelled(variable: &str, text: &str, graph: &Graph) -> Option<Link> {
    graph.by_attributes()?;
    let conditions = graph.cache::<Conditions>();
    let key = (variable.chars().next()?, text.to_owned());
    conditions.0.get_or_init(|| all(graph)).get(&key).copied()
}

fn all(graph: &Graph) -> FxHashMap<(char, String), Link> {
    let mut all = FxHashMap::default();
    for (relation, _) in graph.facets() {
        for &neighbour in graph.edges(relation.inverse()).sources() {
            if let Some(Value::Interval { .. } | Value::Pair(_)) = graph.value(neighbour) {
                let link = Link { relation, neighbour };
                for (variable, spelling) in ['X', 'Y'].into_iter().flat_map(|variable| {
                    [Spelling::Names, Spelling::Shown].map(|spelling| (variable, spelling))
                }) {
                    all.insert(
                        (variable, spelling.condition(variable, link, graph).join(", ")),
                        link,
                    );
                }
            }
        }
    }
    all
}
