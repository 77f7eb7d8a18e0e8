//! Reading tables of attributes, and adding attributes from any source to a data set.

mod kind;
mod vectors;

pub use kind::{AttributeKind, NAMING, NumberNotation, is_naming};
pub(super) use vectors::read_nearest;

use rustc_hash::FxHashSet;
use tracing::{info, warn};

use super::bytes::Pace;
use super::labels::BestLabels;
use super::roles::{Circumstances, Meaning, Roles};
use super::row::Purpose;
use super::row::{Row, Table, is_name};
use super::titled::{MOST_CELL_BYTES, Titled};
use super::titles::is_title_of_names;
use super::{DataSource, ReadOptions, shown, some_of};
use crate::error::{Error, Result};
use crate::graph::{Attributes, Dataset, Split, local_name};

/// What exports write where there is no value.
const MISSING: [&str; 9] = ["", "\\N", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", "null"];

/// The attributes in a table, or the literals in RDF. `is_entity` helps detect a missing header.
pub fn read_attributes(
    source: &DataSource,
    options: &ReadOptions,
    is_entity: impl Fn(&str) -> bool,
) -> Result<Attributes> {
    let table = source.open(Pace::ReadAhead, Purpose::Attributes, options)?;
    let (path, mut attributes) = (table.path.clone(), Attributes::default());
    match table.format.are_triples() {
        true => read_literals(table, options, &mut attributes)?,
        false => read_cells(Titled::open(table, options)?, is_entity, &mut attributes)?,
    }
    if attributes.is_empty() {
        let remedy = "give it a header, then rows of an entity and its values";
        return Err(Error::at_line(&path, 1, format!("there are no attributes; {remedy}")));
    }
    Ok(attributes)
}

fn read_cells(
    mut table: Titled,
    is_entity: impl Fn(&str) -> bool,
    attributes: &mut Attributes,
) -> Result<()> {
    if let Some(first) = table.titles().first().filter(|it| is_entity(it) && !is_title_of_names(it))
    {
        let cause = format!("the header is missing, since {:?} is an entity", shown(first));
        return Err(Error::at_line(table.path(), 1, format!("{cause}; add a row of titles")));
    }
    let is_titled = |title: &String, word: &str| title.eq_ignore_ascii_case(word);
    let is_long = matches!(table.titles(), [_, one, other] if is_titled(one, "attribute") && is_titled(other, "value"));
    table.each_row(|titles, cells| {
        let entity = cells.first().copied().filter(|name| is_name(name));
        let entity = entity.ok_or("the entity is missing; the first column must name it")?;
        match *cells {
            [_, "", ..] | [_] if is_long => return Err("the attribute is missing".to_owned()),
            [_, _] if is_long => {}
            [_, attribute, value] if is_long => add(attributes, entity, attribute, value),
            _ => titles
                .iter()
                .zip(cells)
                .skip(1)
                .for_each(|(title, cell)| add(attributes, entity, title, cell)),
        }
        Ok(())
    })
}

fn read_literals(
    mut table: Table,
    options: &ReadOptions,
    attributes: &mut Attributes,
) -> Result<()> {
    let roles = Roles::settle(
        &mut table,
        Circumstances { options, purpose: Purpose::Facts, precedent: None },
    )?;
    let mut row = Row::default();
    while table.read(&mut row)? {
        match roles.meaning(&row) {
            Ok(Meaning::Attribute { head, relation, literal }) => {
                add(attributes, head, &tagged(relation, literal.language), &literal.value);
            }
            Err(cause) if !options.skip_bad_lines => return Err(table.error(&row, cause)),
            _ => {}
        }
    }
    Ok(())
}

/// `attribute` with a language suffix, as in `rdfs:label@de`. English and untagged text get none.
pub(super) fn tagged(attribute: &str, language: &str) -> String {
    match language.split('-').next().unwrap_or_default().to_lowercase().as_str() {
        "" | "en" | "eng" => attribute.to_owned(),
        language => format!("{attribute}@{language}"),
    }
}

/// Adds the value in `cell` unless it is missing. A JSON list of strings adds each of its items.
pub(super) fn add(attributes: &mut Attributes, entity: &str, attribute: &str, cell: &str) {
    let list =
        cell.starts_with('[').then(|| serde_json::from_str::<Vec<String>>(cell).ok()).flatten();
    for value in list.unwrap_or_else(|| vec![cell.to_owned()]) {
        let value = Vec::from_iter(value.split_whitespace()).join(" ");
        if !MISSING.contains(&value.as_str()) && value.len() <= MOST_CELL_BYTES {
            attributes.add(entity, attribute, &value);
        }
    }
}

/// Whether the name that the user `typed` refers to `attribute`, in full or by its local name.
pub(super) fn is_meant(typed: &str, attribute: &str) -> bool {
    let typed = typed.trim();
    typed == attribute || typed == local_name(attribute) || local_name(typed) == attribute
}

/// Makes facts of the attributes that the user wants `predicted`.
pub(super) fn promote(dataset: &mut Dataset, predicted: &[String]) -> Result<()> {
    let mut known = Vec::from_iter(dataset.attributes.columns.keys().cloned());
    known.extend(dataset.relations.names().into_iter().map(str::to_owned));
    if let Some(unknown) =
        predicted.iter().find(|typed| !known.iter().any(|it| is_meant(typed, it)))
    {
        let known = some_of(dataset.attributes.columns.keys().map(|it| shown(it)));
        let cause = format!("--predict: the data has no attribute {:?}", shown(unknown));
        return Err(Error::input(format!(
            "{cause}; it has {}",
            if known.is_empty() { "none" } else { &known }
        )));
    }
    for attribute in known.iter().filter(|it| predicted.iter().any(|typed| is_meant(typed, it))) {
        for cell in dataset.attributes.columns.remove(attribute).unwrap_or_default() {
            dataset.add(Split::Train, [&cell.entity, attribute, &cell.value])?;
        }
    }
    Ok(())
}

/// Adds the attributes in `source` to a data set, and the labels among them.
pub(super) fn attach(
    dataset: &mut Dataset,
    source: &DataSource,
    options: &ReadOptions,
) -> Result<()> {
    let attributes = read_attributes(source, options, |name| dataset.entities.get(name).is_some())?;
    let named = FxHashSet::from_iter(attributes.entities());
    let known = count_known(dataset, source, named.iter().copied())?;
    let (columns, others) = (attributes.columns.len(), named.len() - known);
    info!(
        "{source}: {columns} attribute(s) of {} entities, of which {others} are new",
        named.len()
    );
    let labels =
        labels_in(&attributes).into_iter().filter(|(name, _)| dataset.names_an_entity(name));
    let labels = Vec::from_iter(labels);
    dataset.labels.extend(labels);
    dataset.attributes.update(attributes);
    Ok(())
}

/// How many of the `names` from `source` have a fact or an attribute already. Fails if none has.
pub(super) fn count_known<'a>(
    dataset: &Dataset,
    source: &DataSource,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize> {
    let described = FxHashSet::from_iter(dataset.attributes.entities());
    let is_known = |name: &&str| described.contains(name) || dataset.names_an_entity(name);
    let ours = dataset.entities.names().first().or(described.iter().min()).map(|it| shown(it));
    match (names.clone().filter(is_known).count(), ours, names.min().map(shown)) {
        (0, Some(ours), Some(theirs)) => Err(Error::input(format!(
            "{source}: no name in its first column, such as {theirs:?}, is an entity, such as \
             {ours:?}; put the entities first, and name them as the facts do"
        ))),
        (known, ..) => Ok(known),
    }
}

/// Each entity that has an attribute such as `name`, with its best such value as the label.
pub fn labels_in(attributes: &Attributes) -> Vec<(String, String)> {
    let mut labels = BestLabels::default();
    for (attribute, cells) in attributes.columns.iter().filter(|(name, _)| is_naming(name)) {
        cells.iter().for_each(|cell| labels.offer_attribute(&cell.entity, attribute, &cell.value));
    }
    labels.into_pairs()
}

/// A line for each attribute, with its kind and count. Warns of values that do not fit the kind.
pub(super) fn described(attributes: &Attributes) -> Vec<String> {
    let mut lines = Vec::new();
    for (attribute, cells) in &attributes.columns {
        let kind = AttributeKind::of(attribute, cells.iter().map(|cell| cell.value.as_str()));
        if let AttributeKind::Quantity(notation) = kind
            && let [first, rest @ ..] =
                &Vec::from_iter(cells.iter().filter(|it| notation.read(&it.value).is_none()))[..]
        {
            let [attribute, entity, value] =
                [attribute, &first.entity, &first.value].map(|it| shown(it));
            warn!(
                "{} value(s) of {attribute} are no {kind} and are not used, such as {value:?} of {entity}",
                rest.len() + 1
            );
        }
        lines.push(format!("{} ({kind}, {})", shown(attribute), cells.len()));
    }
    let vectors = attributes.nearest.len();
    lines.extend((vectors > 0).then(|| format!("vectors ({vectors})")));
    lines
}
