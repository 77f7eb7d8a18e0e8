//! The roles in a table that has no titles, and the best guess for any table, from values alone.

use rustc_hash::FxHashSet;

use super::order::doubt_of;
use super::values::{ENOUGH, FirstRows, has_digit, likeness, narrow, number, share};
use super::{Authority, Circumstances, ColumnRole, Doubt, Roles, spread};
use crate::ingest::row::Purpose;
use crate::ingest::row::Row;

/// The most columns that are compared with each other.
const COMPARED_COLUMNS: usize = 64;

pub(super) fn choose(sample: &FirstRows, context: Circumstances) -> Result<Roles, Doubt> {
    let width = sample.width;
    if let Some(doubt) = spread::doubt(sample).filter(|_| context.purpose == Purpose::Facts) {
        return Err(doubt);
    }
    if let Some(roles) = context.precedent.and_then(|earlier| like(earlier, sample)) {
        return Ok(roles);
    }
    // Markdown has a bar before the first cell, and N-Triples a dot after the last.
    let first =
        (0..width).find(|&it| sample.column(it).filled > 0).filter(|_| width > 3).unwrap_or(0);
    let end = width - usize::from(width > 3 && sample.column(width - 1).is_punctuation());
    let (second, third) = (first + 1, first + 2);
    let usual = Roles {
        authority: Authority::Convention,
        ..Roles::of_triple(first, Some(second), third, width.max(3))
    };
    let edges = Roles::of_triple(first, None, second, width);
    let needs_relation = context.purpose == Purpose::Queries
        || context.precedent.is_some_and(|earlier| earlier.column(ColumnRole::Relation).is_some());
    match end.saturating_sub(first) {
        2 if !needs_relation => Ok(edges),
        3 if !needs_relation && is_weighted_edge_list(sample, first) => Ok(edges),
        0..=3 => Ok(usual),
        4 if sample.column(first + 3).is_truth() => {
            let mut roles = usual;
            roles.set(ColumnRole::Truth, Some(first + 3));
            Ok(roles)
        }
        _ if context.purpose == Purpose::Queries => {
            Ok(Roles::in_order(&ColumnRole::TRIPLE, Authority::Convention))
        }
        count => Err(Doubt {
            cause: format!("there are {count} columns and no header"),
            guess: guess(sample, (0..width).collect(), None, sample.widest()).map(Box::new),
        }),
    }
}

/// The roles of the `earlier` file if they suit this one, which may add a column of truth values.
fn like(earlier: &Roles, sample: &FirstRows) -> Option<Roles> {
    let has_its_relations = earlier.column(ColumnRole::Relation).is_none_or(|column| {
        sample.column(column).values.iter().any(|&name| earlier.relations.contains(name))
    });
    let mut roles = Roles { width: sample.width, constants: Vec::new(), ..earlier.clone() };
    let adds_truth = sample.width == earlier.width + 1 && sample.column(earlier.width).is_truth();
    if adds_truth {
        roles.set(ColumnRole::Truth, Some(earlier.width));
    }
    let is_as_wide = adds_truth || sample.width == earlier.width;
    (is_as_wide && (earlier.titles.is_empty() || has_its_relations)).then_some(roles)
}

/// Whether the third column holds weights or times, and the second entities rather than attributes.
fn is_weighted_edge_list(sample: &FirstRows, first: usize) -> bool {
    let [heads, middle, weights] = [0, 1, 2].map(|offset| sample.column(first + offset));
    let is_fraction = |weight: &str| number(weight).is_some_and(|it| it.abs() <= 1.0);
    let is_varied = middle.values.len() >= ENOUGH / 2;
    let are_numbered = share(&middle.values, has_digit) == 1.0;
    let are_times = weights.is_unix_time() && !heads.is_unix_time();
    // NetworkX writes `{}` for an edge without attributes.
    let are_blank = weights.is_constant() && weights.values.contains("{}");
    (weights.is_decimal() || are_times && is_varied || are_blank)
        && (middle.shared_with(heads) > 0
            || is_varied && (are_numbered || share(&weights.values, is_fraction) == 1.0))
}

/// The roles that the values of `columns` clearly speak for, if any.
pub(super) fn guess<'a>(
    sample: &FirstRows<'a>,
    mut columns: Vec<usize>,
    relation: Option<usize>,
    width: usize,
) -> Option<Roles> {
    let column = |index| sample.column(index);
    if sample.rows.iter().any(|row| row.has_gaps && row.len() < width) {
        return None;
    }
    columns.retain(|&it| !sample.is_sparse(it) && !column(it).is_measure());
    columns.truncate(COMPARED_COLUMNS);
    let truth = [width.saturating_sub(1), 0].into_iter().find(|&it| {
        columns.contains(&it)
            && columns.len() > 3
            && column(it).is_truth()
            && !column(it).is_constant()
    });
    let wanted = if relation.is_some() { 2 } else { 3 };
    let asides: [&dyn Fn(usize) -> bool; 5] = [
        &|it| Some(it) == truth,
        &|it| column(it).is_numeric() && (column(it).is_unique() || column(it).is_constant()),
        &|it| column(it).is_numeric() && !meets_another(sample, it),
        &|it| column(it).is_unique() && !meets_another(sample, it),
        &|it| column(it).is_numeric(),
    ];
    let all = columns.clone();
    for is_aside in asides {
        if columns.iter().filter(|&&it| !is_aside(it)).count() >= wanted {
            columns.retain(|&it| !is_aside(it));
        }
    }
    let mut roles = match (&columns[..], relation) {
        (&[head, tail], _) => Roles::of_triple(head, relation, tail, width),
        (&[first, middle, third], None) => {
            let usual = Roles::of_triple(first, Some(middle), third, width);
            match doubt_of([first, middle, third].map(|it| &column(it).values)) {
                Some(doubt) if !doubt.is_strong => return None,
                Some(doubt) => usual.reordered(doubt.order),
                None => usual,
            }
        }
        _ => {
            let [head, tail] = most_alike(sample, &columns)?;
            let relation = relation.or_else(|| only_relation(sample, columns, [head, tail]))?;
            Roles::of_triple(head, Some(relation), tail, width)
        }
    };
    roles.set(ColumnRole::Truth, truth.filter(|&it| roles.role_of(it).is_none()));
    // If entities are numbers, a dropped column with few distinct numbers may be the relation.
    let may_be_relations = |&it: &usize| {
        roles.role_of(it).is_none()
            && column(it).is_numeric()
            && !column(it).is_date_or_year()
            && (2..ENOUGH).contains(&column(it).values.len())
    };
    if relation.is_none()
        && column(roles.column(ColumnRole::Head)?).is_numeric()
        && all.iter().any(may_be_relations)
    {
        return None;
    }
    // Columns of types overlap as heads and tails do, but would make most triples duplicates.
    let triple = |row: &&'a Row| ColumnRole::TRIPLE.map(|role| Some(row.get(roles.column(role)?)));
    let different = sample.rows.iter().map(triple).collect::<FxHashSet<_>>().len();
    (2 * different > sample.rows.len()).then_some(roles)
}

fn meets_another(sample: &FirstRows, index: usize) -> bool {
    let others = (0..sample.width.min(COMPARED_COLUMNS)).filter(|&other| other != index);
    others
        .map(|other| sample.column(other))
        .any(|other| other.shared_with(sample.column(index)) > 0)
}

/// The two columns that share most of their names, as heads and tails do.
fn most_alike(sample: &FirstRows, columns: &[usize]) -> Option<[usize; 2]> {
    let score = |[one, other]: [usize; 2]| {
        let (one, other) = (sample.column(one), sample.column(other));
        one.shared_with(other) as f64 * likeness(&one.values, &other.values)
    };
    let pairs = columns
        .iter()
        .flat_map(|&one| columns.iter().filter(move |&&it| it > one).map(move |&it| [one, it]));
    // Of equals the first wins, since ids come before names.
    let best =
        pairs.map(|pair| (score(pair), pair)).min_by(|one, other| other.0.total_cmp(&one.0))?;
    (best.0 >= 1.0).then_some(best.1)
}

fn only_relation(
    sample: &FirstRows,
    mut columns: Vec<usize>,
    [head, tail]: [usize; 2],
) -> Option<usize> {
    let is_apart = |it: usize| sample.column(it).is_numeric() || !meets_another(sample, it);
    // A name or a type follows from the entity that it describes.
    let describes_an_end = |it: usize| {
        !sample.column(it).is_constant() && [head, tail].iter().any(|&end| sample.tells(end, it))
    };
    columns.retain(|&it| it != head && it != tail && is_apart(it) && !describes_an_end(it));
    narrow(&mut columns, |it| !sample.column(it).is_constant());
    columns.first().copied().filter(|_| columns.len() == 1)
}
