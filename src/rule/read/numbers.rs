//! RNNLogic's rule files, in which relations are numbers.

use std::path::Path;

use tracing::warn;

use super::{Collector, entry::value};
use crate::error::{Error, Result};
use crate::graph::{Graph, RelationId};
use crate::ingest::Dictionary;
use crate::rule::RuleCounts;
use crate::rule::atoms::{self, AnyRule, NoRule, UNKNOWN_RELATION};

impl Collector<'_> {
    /// Reads RNNLogic's lines: the head's number, the body's numbers and perhaps a weight.
    pub(super) fn read_numbers<'t>(
        &mut self,
        lines: impl Iterator<Item = (u64, &'t str)>,
    ) -> Result<()> {
        let relations =
            numbered_relations(&self.path.with_file_name("relations.dict"), self.graph)?;
        let relation = |word: &str| {
            let found = word.parse().ok().and_then(|id: usize| relations.get(id));
            let broken = || NoRule::Broken(format!("{word:?} is not the number of a relation"));
            found.ok_or_else(broken)?.ok_or(UNKNOWN_RELATION)
        };
        for (number, line) in lines.filter(|(_, line)| !line.starts_with('#')) {
            let mut words: Vec<_> = line.split_whitespace().collect();
            let weight = words.pop_if(|word| word.parse::<usize>().is_err()).map_or(Ok(1.0), value);
            let ids: Result<Vec<_>, _> = words.into_iter().map(relation).collect();
            let outcome = ids.and_then(|ids| {
                let (&head, body) = ids.split_first().ok_or_else(atoms::malformed)?;
                self.add(
                    AnyRule::Chain(atoms::chain_of(head, body)?),
                    weight?,
                    RuleCounts::default(),
                )
            });
            self.settle(number, outcome)?;
        }
        Ok(())
    }
}

/// The relation of `graph`, if any, that each number in an RNNLogic file stands for. Without a
/// dictionary, the numbers are those that [`crate::rule::relations_dict`] would list.
fn numbered_relations(path: &Path, graph: &Graph) -> Result<Vec<Option<RelationId>>> {
    let with_inverses = |named: Vec<Option<RelationId>>| {
        let inverses = named.iter().map(|relation| relation.map(RelationId::inverse));
        named.iter().copied().chain(inverses).collect()
    };
    if !path.exists() {
        warn!("there is no {}, so relations are numbered as in this graph", path.display());
        return Ok(with_inverses(
            graph.relation_names().map(|name| graph.match_relation(name)).collect(),
        ));
    }
    let dictionary = Dictionary::read(path)?;
    let names: Option<Vec<_>> = (0..dictionary.len() as u64).map(|id| dictionary.get(id)).collect();
    let names = names.ok_or_else(|| Error::in_file(path, "the numbers must count up from 0"))?;
    // If the second half lists the inverses of the first, go by position. That tells the inverse of
    // `p` from a relation called `!p`.
    let (named, inverses) = names.split_at(names.len() / 2);
    if named.iter().copied().map(Some).eq(inverses.iter().map(|name| name.strip_prefix('!'))) {
        return Ok(with_inverses(named.iter().map(|name| graph.match_relation(name)).collect()));
    }
    let inverse = |name: &str| Some(graph.match_relation(name.strip_prefix('!')?)?.inverse());
    Ok(names.iter().map(|name| graph.match_relation(name).or_else(|| inverse(name))).collect())
}
