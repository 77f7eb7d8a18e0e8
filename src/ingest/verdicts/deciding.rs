//! From rows with verdicts to decisions about one graph.

use std::collections::{BTreeMap, BTreeSet};

use tracing::{info, warn};

use super::{Line, Reviewed, cells};
use crate::error::{Error, Result};
use crate::graph::{Decision, Decisions, Graph, SAME_AS, Triple};
use crate::ingest::{shown, some_of};

/// A row with a verdict. Its names are spelled as in the graph, where the graph has them.
struct Judged<'r> {
    table: &'r Reviewed,
    line: &'r Line,
    names: [String; 3],
    is_true: bool,
}

impl Reviewed {
    /// The rows whose names `graph` has.
    pub fn triples(&self, graph: &Graph) -> impl Iterator<Item = Triple> {
        let found = |line| graph.match_triple(named(graph, line).each_ref().map(String::as_str));
        self.rows.iter().filter_map(found)
    }

    /// What the verdicts of all these `tables` mean for `graph`. Fails if two disagree.
    pub fn decide(tables: &[Self], graph: &Graph) -> Result<Decisions> {
        let rows = tables.iter().flat_map(|table| {
            table.rows.iter().filter_map(move |line| {
                Some(Judged { table, line, names: named(graph, line), is_true: line.verdict? })
            })
        });
        let (pairs, facts): (Vec<_>, Vec<_>) = rows.partition(|row| row.names[1] == SAME_AS);
        tables.iter().for_each(|table| table.log(graph));

        let mut decisions = Decisions { aliases: merges(graph, &pairs), ..Decisions::default() };
        let merged = |row: &Judged| {
            let [head, relation, tail] = row.names.clone();
            let survivor = |name| decisions.aliases.get(&name).cloned().unwrap_or(name);
            [survivor(head), relation, survivor(tail)]
        };
        for row in pairs.iter().filter(|row| !row.is_true) {
            let [one, _, other] = merged(row);
            let joins = |it: &&Judged| it.is_true && merged(it)[0] == one && one == other;
            if let Some(earlier) = pairs.iter().find(joins) {
                return Err(row.disagrees_with(earlier));
            }
            decisions.distinct.push([one, other]);
        }
        let (mut first_rows, mut rows_of) = (BTreeMap::new(), graph.rows_of_one_fact());
        for row in &facts {
            let names = merged(row);
            let triple = graph.match_triple(names.each_ref().map(String::as_str));
            let fact = triple.and_then(|it| rows_of(it).into_iter().min()).ok_or(names.clone());
            let earlier: &Judged = first_rows.entry(fact).or_insert(row);
            if earlier.is_true != row.is_true {
                return Err(row.disagrees_with(earlier));
            }
            let was_audited =
                row.table.is_of_audit || triple.is_some_and(|it| graph.split_of(it).is_some());
            decisions.triples.insert(names, Decision { is_true: row.is_true, was_audited });
        }
        Ok(decisions)
    }

    fn log(&self, graph: &Graph) {
        let (path, all) = (self.path.display(), self.rows.len());
        let confirmed = self.rows.iter().filter(|line| line.verdict == Some(true)).count();
        info!("{path}: {confirmed} row(s) are true and {} are false", all - confirmed);
        let mut unknown = BTreeSet::new();
        for [head, relation, tail] in self.rows.iter().map(|line| named(graph, line)) {
            unknown.extend([head, tail].into_iter().filter(|it| graph.match_entity(it).is_none()));
            unknown.extend(
                Some(relation).filter(|it| it != SAME_AS && graph.match_relation(it).is_none()),
            );
        }
        if !unknown.is_empty() {
            let names = some_of(unknown.iter().map(|name| format!("\"{}\"", shown(name))));
            warn!(
                "{path}: the graph lacks {names}, so a true row adds the name; if a spreadsheet has \
                 changed it, put it back"
            );
        }
    }
}

impl Judged<'_> {
    fn disagrees_with(&self, other: &Self) -> Error {
        let fact = |row: &Self| format!("{} is {}", shown(&row.line.names.join(" ")), row.is_true);
        let (path, line) = (other.table.path.display(), other.line.number);
        let cause = format!(
            "here {}, but at {path}:{line} {}; the two verdicts disagree, so change one or leave it empty",
            fact(self),
            fact(other)
        );
        Error::at_line(&self.table.path, self.line.number, cause)
    }
}

/// The names of `line` as `graph` spells them. One that `graph` lacks gets its likeliest spelling.
fn named(graph: &Graph, line: &Line) -> [String; 3] {
    let entity = |name: &str| Some(graph.entity_name(graph.match_entity(name)?));
    let relation = |name: &str| Some(graph.relation_name(graph.match_relation(name)?));
    std::array::from_fn(|place| {
        let spellings = || cells::spellings(&line.names[place]);
        let known = spellings().find_map(|it| if place == 1 { relation(&it) } else { entity(&it) });
        known.map(str::to_owned).or_else(|| Some(spellings().next()?.into())).unwrap_or_default()
    })
}

/// Maps each entity that the true `pairs` merge away to the entity that replaces it, which is the
/// one with the most facts among those merged.
fn merges(graph: &Graph, pairs: &[Judged]) -> BTreeMap<String, String> {
    let facts = |name: &str| graph.match_entity(name).map(|entity| graph.links(entity).len());
    let mut merged_into = BTreeMap::<&str, &str>::new();
    fn root<'n>(merged_into: &BTreeMap<&'n str, &'n str>, name: &'n str) -> &'n str {
        std::iter::successors(Some(name), |it| merged_into.get(it).copied()).last().unwrap_or(name)
    }
    for [one, _, other] in pairs.iter().filter(|row| row.is_true).map(|row| &row.names) {
        let mut roots = [one, other].map(|name| root(&merged_into, name));
        roots.sort_by_key(|&name| (std::cmp::Reverse(facts(name)), name));
        if roots[0] != roots[1] {
            merged_into.insert(roots[1], roots[0]);
        }
    }
    let mut aliases = BTreeMap::new();
    for &name in merged_into.keys() {
        let entity = graph.match_entity(name);
        let label = entity
            .and_then(|it| graph.entity_label(it))
            .filter(|it| graph.match_entity(it) == entity);
        let survivor = root(&merged_into, name);
        aliases
            .extend([name].into_iter().chain(label).map(|it| (it.to_owned(), survivor.to_owned())));
    }
    aliases
}
