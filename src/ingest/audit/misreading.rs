//! Signs that a file was misread: columns in another order, a header or syntax among the names.

use std::cell::LazyCell;
use std::path::Path;

use tracing::warn;

use crate::error::{Error, Result};
use crate::graph::{Dataset, EntityId, Split, Triple};
use crate::ingest::role::ColumnRole;
use crate::ingest::roles::{Authority, Order, Roles, Values, doubt_of};
use crate::ingest::shown;

/// Below this many triples or names, counts say little.
const ENOUGH: usize = 10;

pub(in crate::ingest) struct Advice {
    pub text: String,
    pub is_strong: bool,
}

/// The distinct heads, relations and tails of the training split.
fn columns(dataset: &Dataset) -> [Vec<&str>; 3] {
    let entities = dataset.entities.names();
    let column = |end: fn(&Triple) -> EntityId| {
        let mut occurs = vec![false; entities.len()];
        dataset.splits[Split::Train as usize].iter().for_each(|it| occurs[end(it).index()] = true);
        entities.iter().zip(occurs).filter_map(|(&name, occurs)| occurs.then_some(name)).collect()
    };
    [column(|it| it.head), dataset.relations.names(), column(|it| it.tail)]
}

/// Advice on `--columns`, if relations look like entities, and heads or tails like relations.
pub(in crate::ingest) fn order_advice(dataset: &Dataset, roles: &Roles) -> Option<Advice> {
    roles.column(ColumnRole::Relation)?;
    let columns = columns(dataset).map(Values::from_iter);
    let doubt = doubt_of(columns.each_ref())?;
    let likely = roles.reordered(doubt.order);
    let end = &columns[if doubt.order == Order::HeadTailRelation { 2 } else { 0 }];
    let numbers: Option<Vec<f64>> = end.iter().map(|name| name.parse().ok()).collect();
    let as_relation = format!("{} if it is", likely.flag());
    let ignored = || {
        format!(
            "{} if the numbers are weights or times",
            likely.clone().without_relation(None).flag()
        )
    };
    let remedy = match numbers.filter(|_| doubt.order == Order::HeadTailRelation) {
        None => as_relation,
        Some(numbers)
            if numbers.iter().all(|it| [-1.0, 1.0].contains(it)) && numbers.len() == 2 =>
        {
            let flag = likely.clone().without_relation(Some(ColumnRole::Truth)).flag();
            format!("{flag} if -1 marks a false edge, {as_relation} a relation")
        }
        // Relations are numbered from 0, without gaps.
        Some(numbers)
            if numbers
                .iter()
                .all(|&it| it.fract() == 0.0 && (0.0..numbers.len() as f64).contains(&it)) =>
        {
            format!("{} if the numbers are relations, {}", likely.flag(), ignored())
        }
        Some(_) => format!("{}, {} if they are relations", ignored(), likely.flag()),
    };
    let text = format!(
        "the column of the relation looks like entities; pass {remedy}, or {} if not",
        roles.flag()
    );
    Some(Advice { text, is_strong: doubt.is_strong })
}

/// Checks the column order against the training facts. Fails only if `may_refuse`, the order was
/// assumed and the evidence against it is strong; other doubts are warnings.
pub(in crate::ingest) fn check_order(
    path: &Path,
    dataset: &Dataset,
    roles: &Roles,
    may_refuse: bool,
) -> Result<()> {
    let Some(first) = dataset.splits[Split::Train as usize].first() else { return Ok(()) };
    let is_assumed = roles.authority == Authority::Convention;
    if roles.titles().is_empty() && roles.column(ColumnRole::Language).is_none() {
        check_first_row(path, dataset);
    }
    let Some(advice) = order_advice(dataset, roles).filter(|it| it.is_strong || is_assumed) else {
        return Ok(());
    };
    let (entities, relations) = (dataset.entities.names(), dataset.relations.names());
    let [head, relation, tail] = [
        entities[first.head.index()],
        relations[first.relation.position()],
        entities[first.tail.index()],
    ]
    .map(shown);
    let first = format!("the first row would be head {head}, relation {relation}, tail {tail}");
    if is_assumed && advice.is_strong && may_refuse {
        return Err(Error::at_line(
            path,
            1,
            format!("nothing says what the columns are, and {}\n  {first}", advice.text),
        ));
    }
    if is_assumed {
        warn!("{}: {}; {first}", path.display(), advice.text);
    } else {
        warn!(
            "{}: the relations look like entities, so check the roles of the columns; {first}",
            path.display()
        );
    }
    Ok(())
}

/// Warns if no name of the first training triple occurs again, as with an unrecognised header.
fn check_first_row(path: &Path, dataset: &Dataset) {
    let Some((first, rest)) = dataset.splits[Split::Train as usize].split_first() else { return };
    let ends = [first.head, first.tail];
    let recurs = |other: &Triple| {
        other.relation == first.relation || ends.contains(&other.head) || ends.contains(&other.tail)
    };
    if rest.len() >= ENOUGH && !rest.iter().any(recurs) {
        warn!(
            "{}: the first row was read as a fact, yet none of its names occurs again; if it is a \
             header, pass --header yes",
            path.display()
        );
    }
}

/// Warns of signs that the names are no entities, such as punctuation shared by all heads or all
/// tails. Fails if a bracket opens in every head and closes in every tail.
pub(in crate::ingest) fn check_names(path: &Path, dataset: &Dataset) -> Result<()> {
    let [heads, relations, tails] = columns(dataset);
    let all = |names: &[&str], test: &dyn Fn(&str) -> bool| {
        !names.is_empty() && names.iter().all(|it| test(it))
    };
    let example = |names: &[&str]| shown(names.iter().min().unwrap_or(&""));
    let balance = |name: &str| {
        name.matches(['(', '[', '{']).count() as isize
            - name.matches([')', ']', '}']).count() as isize
    };
    if all(&heads, &|name| balance(name) > 0) && all(&tails, &|name| balance(name) < 0) {
        let (head, tail) = (example(&heads), example(&tails));
        let cause = format!(
            "a bracket opens in every head, as in {head}, and closes in every tail, as in {tail}, \
             so this is no table; write it as lines of head, relation and tail"
        );
        return Err(Error::at_line(path, 1, cause));
    }
    let path = path.display();
    let is_syntax = |name: &str| {
        name.starts_with(['<', '(', '[', '{', '"', '\'', '`'])
            || name.ends_with(['.', ',', ';', '>', ')', ']', '}', '"', '\''])
    };
    let parts = [("head", &heads), ("tail", &tails), ("relation", &relations)];
    if let Some((role, names)) = parts.iter().find(|(_, it)| it.len() > 1 && all(it, &is_syntax)) {
        warn!(
            "{path}: every {role} has punctuation around or after it, as {} has, which is kept as \
             part of its name",
            example(names)
        );
    }
    let is_number = |name: &str| name.parse::<f64>().is_ok();
    if tails.len() >= ENOUGH && all(&tails, &is_number) && tails.iter().any(|it| it.contains('.')) {
        warn!(
            "{path}: every tail is a number such as {}; if those are weights, write _ for them in --columns",
            example(&tails)
        );
    }
    let head_set = LazyCell::new(|| Values::from_iter(heads.iter().copied()));
    let is_struck_out = |name: &&&str| {
        let rest = name.strip_prefix('#').map(str::trim_start);
        rest.is_some_and(|rest| head_set.contains(rest) || name.starts_with("# "))
    };
    if let Some(name) = heads.iter().filter(is_struck_out).min() {
        warn!(
            "{path}: lines that start with # and are whole facts, such as that of {}, are read as facts",
            shown(name)
        );
    }
    Ok(())
}
