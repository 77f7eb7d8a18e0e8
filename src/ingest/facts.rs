//! The fourth stage: rows become the facts, false triples and labels of one data set.

use std::collections::BTreeMap;
use std::path::Path;

use tracing::{info, warn};

use super::audit::{self, Overview};
use super::dictionary::{Translation, check_count, number};
use super::format::Entry;
use super::labels::BestLabels;
use super::names::FileName;
use super::role::ColumnRole;
use super::roles::{Authority, Circumstances, Ignored, Meaning, Order, Roles, Skip};
use super::row::Purpose;
use super::row::{Row, Table};
use super::titled::MOST_CELL_BYTES;
use super::typed::TypedNames;
use super::{ReadOptions, attributes, ontology, twins};
use crate::error::{Error, Result};
use crate::graph::{Dataset, Split};

/// Which split a file's rows go to, and as what, unless a row is marked true or false.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Target {
    Facts(Split),
    /// False triples. If the file has a column of truth values, only its false rows are taken.
    False(Split),
}

/// Collects the files of one data set.
pub(super) struct Collector<'a> {
    options: &'a ReadOptions,
    dictionaries: &'a [Option<Entry>; 2],
    translation: Translation,
    /// The roles in the first file, which later files follow where they can.
    precedent: Option<Roles>,
    typed: TypedNames,
    labels: BestLabels,
    /// The name of an ignored column of times, if a file has one.
    time: Option<String>,
    pub dataset: Dataset,
    pub overview: Overview,
}

/// What became of the rows of one file.
#[derive(Default)]
struct RowCounts {
    facts: u64,
    false_triples: u64,
    literals: u64,
    /// For each reason, how many rows were skipped and which was the first.
    skipped: BTreeMap<Skip, (u64, String)>,
}

impl<'a> Collector<'a> {
    pub fn new(options: &'a ReadOptions, dictionaries: &'a [Option<Entry>; 2]) -> Self {
        let (translation, typed, labels, dataset, overview) = Default::default();
        Self {
            options,
            dictionaries,
            translation,
            precedent: None,
            time: None,
            typed,
            labels,
            dataset,
            overview,
        }
    }

    pub fn add(&mut self, mut table: Table, target: Target) -> Result<()> {
        let (Target::Facts(split) | Target::False(split)) = target;
        let scope = if matches!(target, Target::Facts(_)) { split.name() } else { "false" };
        table.format.set_scope(scope);
        table.fill_sample()?;
        let is_openke = FileName::of(&table.path).split().is_some_and(|name| name.is_numbered);
        let count_line = table.sample.front().filter(|row| is_openke && row.len() == 1);
        let promised = count_line.and_then(|row| number(row.get(0)));
        table.sample.drain(..promised.iter().len());
        let mut roles = self.roles_in(&mut table, is_openke)?;
        let mut ignored = Ignored::of(&roles, &table);
        table
            .format
            .keep_only(&Vec::from_iter(roles.needed().into_iter().chain(ignored.watched())));
        let is_translated = self.translation.is_used()
            && (matches!(target, Target::Facts(_)) || self.are_numbers(&table, &roles));

        let (mut row, mut counts, relation) =
            (Row::default(), RowCounts::default(), table.relation.take());
        while table.read(&mut row)? {
            roles.widen(table.format.titles().unwrap_or_default());
            let file = File { roles: &roles, relation: relation.as_deref(), target, is_translated };
            let facts = counts.facts;
            let added = match roles.spread(&row, self.options) {
                Ok(None) => self.add_row(&file, &row, &mut counts),
                Ok(Some(rows)) if rows.is_empty() => {
                    counts.skip(Skip::Missing, || format!("line {}: {}", row.number, row.shown()));
                    Ok(())
                }
                Ok(Some(rows)) => {
                    rows.iter().try_for_each(|row| self.add_row(&file, row, &mut counts))
                }
                Err(cause) => Err(Refusal::OfLine(cause)),
            };
            match added {
                Ok(()) if counts.facts > facts => ignored.watch(&row),
                Ok(()) => {}
                Err(Refusal::OfLine(cause)) if self.options.skip_bad_lines => {
                    counts.skip(Skip::Bad, || format!("line {}: {cause}", row.number));
                }
                Err(Refusal::OfLine(cause)) => {
                    return Err(table.error(&row, cause + counts.hint(&row, &table)));
                }
                Err(Refusal::OfFile(cause)) => return Err(table.error(&row, cause)),
            }
        }
        for [name, attribute, value] in table.format.take_nodes() {
            self.labels.offer_attribute(&name, &attribute, &value);
            if target == Target::Facts(Split::Train) {
                attributes::add(&mut self.dataset.attributes, &name, &attribute, &value);
            }
        }
        ignored.warning().iter().for_each(|warning| warn!("{}: {warning}", table.path.display()));
        self.time = self.time.take().or(ignored.time);
        check_count(&table.path, promised, counts.rows())?;
        for (prefix, iri) in table.format.prefixes() {
            self.dataset.add_prefix(&prefix, &iri);
        }
        self.precedent.get_or_insert(roles);
        counts.report(&table.path, &mut self.overview)
    }

    fn add_row(&mut self, file: &File, row: &Row, counts: &mut RowCounts) -> Result<(), Refusal> {
        let File { roles, target, .. } = *file;
        match roles.meaning(row).map_err(Refusal::OfLine)? {
            Meaning::Triple { mut names, is_true } => {
                names[1] = file.relation.unwrap_or(names[1]);
                self.add_triple(file, row, names, is_true, counts)?;
            }
            Meaning::Attribute { head, relation, literal } => {
                let attribute = attributes::tagged(relation, literal.language);
                self.labels.offer_attribute(head, &attribute, &literal.value);
                let added =
                    self.add_literal([head, &attribute, &literal.value], row, target, counts);
                added.map_err(|limit| Refusal::OfFile(limit.to_string()))?;
            }
            Meaning::Node { name, label } => {
                self.labels.offer(name, label);
                for (attribute, value) in roles.attributes_of_node(row) {
                    attributes::add(&mut self.dataset.attributes, name, attribute, value);
                }
                counts.skip(Skip::Node, || format!("line {}", row.number));
            }
            Meaning::Nothing(why) => {
                counts.skip(why, || format!("line {}: {}", row.number, row.shown()))
            }
        }
        Ok(())
    }

    /// Settles the roles, and for the first file also which dictionaries are needed.
    fn roles_in(&mut self, table: &mut Table, is_openke: bool) -> Result<Roles> {
        let context = Circumstances {
            options: self.options,
            purpose: Purpose::Facts,
            precedent: self.precedent.as_ref(),
        };
        let mut roles = if is_openke {
            Roles::in_order(&Order::HeadTailRelation.roles(), Authority::File)
        } else {
            Roles::settle(table, context)?
        };
        let first = triples(table, &roles).next();
        if let Some(first) = first.filter(|_| self.precedent.is_none()) {
            self.translation =
                Translation::for_triple(self.dictionaries, first, is_openke, self.options)?;
            let fits =
                |roles: &Roles| triples(table, roles).all(|it| self.translation.names(it).is_ok());
            if roles.authority == Authority::Convention && !fits(&roles) {
                let mut fitting =
                    Order::ALL.map(|order| roles.reordered(order)).into_iter().filter(fits);
                if let (Some(only), None) = (fitting.next(), fitting.next()) {
                    roles = only;
                    roles.authority = Authority::File;
                }
            }
        }
        let description =
            format!("{}: {}", table.path.display(), roles.described(table.relation.as_deref()));
        info!("{description}");
        self.overview.add_file(description);
        for doubt in
            [roles.doubt_of_ignored(table), roles.doubt_of_truth(table)].into_iter().flatten()
        {
            warn!("{}: {doubt}", table.path.display());
        }
        Ok(roles)
    }

    fn are_numbers(&self, table: &Table, roles: &Roles) -> bool {
        triples(table, roles)
            .next()
            .is_some_and(|names| names.iter().any(|it| number(it).is_some()))
    }

    fn add_triple(
        &mut self,
        file: &File,
        row: &Row,
        names: [&str; 3],
        is_true: bool,
        counts: &mut RowCounts,
    ) -> Result<(), Refusal> {
        let File { roles, target, is_translated, .. } = *file;
        let mut names = if is_translated {
            self.translation.names(names).map_err(Refusal::OfLine)?
        } else {
            names
        };
        roles.check_constants(row).map_err(Refusal::OfFile)?;
        if let Some(types) = roles.types(row, [names[0], names[2]]).filter(|_| !is_translated) {
            [names[0], names[2]] =
                self.typed.join(types, [names[0], names[2]], roles.authority == Authority::Flag);
        }
        for (name, role) in names.into_iter().zip(ColumnRole::LABELS) {
            if let Some(label) = roles.label(row, role) {
                self.labels.offer(name, &label.value);
            }
        }
        let has_marks = || ColumnRole::MARKS.iter().any(|&role| roles.column(role).is_some());
        let added = match target {
            Target::Facts(split) if is_true => {
                counts.facts += 1;
                self.dataset.add(split, names)
            }
            Target::False(_) if is_true && has_marks() => {
                counts.skip(Skip::MarkedTrue, || format!("line {}", row.number));
                Ok(())
            }
            Target::Facts(split) | Target::False(split) => {
                counts.false_triples += 1;
                self.dataset.add_false(split, names)
            }
        };
        added.map_err(|limit| {
            let hint = audit::order_advice(&self.dataset, roles).filter(|advice| advice.is_strong);
            let hint = hint
                .map_or("if the columns are in another order, pass --columns".to_owned(), |it| {
                    it.text
                });
            Refusal::OfFile(format!("{limit}; {hint}"))
        })
    }

    /// Adds an entity, an attribute and its value: as a fact if `--predict` names the attribute.
    /// Other attributes are kept only from training files, so that held-out files leak nothing.
    fn add_literal(
        &mut self,
        names: [&str; 3],
        row: &Row,
        target: Target,
        counts: &mut RowCounts,
    ) -> Result<()> {
        let [head, attribute, value] = names;
        let is_predicted =
            self.options.holdout.predict.iter().any(|typed| attributes::is_meant(typed, attribute));
        let is_usable = head != "_:" && !value.trim().is_empty() && value.len() <= MOST_CELL_BYTES;
        match target {
            Target::Facts(split) if is_usable && is_predicted => {
                counts.facts += 1;
                self.dataset.add(
                    split,
                    [head, attribute, &Vec::from_iter(value.split_whitespace()).join(" ")],
                )?;
            }
            Target::Facts(Split::Train) if is_usable => {
                counts.literals += 1;
                attributes::add(&mut self.dataset.attributes, head, attribute, value);
            }
            _ => counts.skip(Skip::Literal, || format!("line {}", row.number)),
        }
        Ok(())
    }

    /// Warns or, if `may_refuse`, fails when the training facts suggest another column order.
    pub fn check_order(&self, path: &Path, may_refuse: bool) -> Result<()> {
        let Some(roles) = &self.precedent else { return Ok(()) };
        audit::check_order(path, &self.dataset, roles, may_refuse)
    }

    /// The data set with its final names, each split sorted and without repeats.
    pub fn finish(self) -> Result<(Dataset, Overview)> {
        let Self { mut dataset, mut overview, .. } = self;
        dataset.labels.extend(self.labels.into_pairs());
        self.typed.settle(&mut dataset);
        ontology::resolve_restrictions(&mut dataset)?;
        audit::look_alikes(&mut dataset, self.options.merge_look_alikes);
        overview.keep_first_facts(&dataset);
        let mut dataset = twins::fold(dataset)?;
        let merged = audit::remove_repeats(&mut dataset);
        if let Some(time) = self.time {
            info!(
                "Time is ignored, as {time} gives it. That merges {merged} row(s) with another of the same fact"
            );
        }
        Ok((dataset, overview))
    }
}

/// What holds for all the rows of one file.
struct File<'a> {
    roles: &'a Roles,
    relation: Option<&'a str>,
    target: Target,
    is_translated: bool,
}

/// Why a row is not taken.
enum Refusal {
    /// Only this row is bad, so `--skip-bad-lines` can skip it.
    OfLine(String),
    OfFile(String),
}

/// The triples in the sample of `table`.
fn triples<'a>(table: &'a Table, roles: &Roles) -> impl Iterator<Item = [&'a str; 3]> {
    table.sample.iter().filter_map(|row| match roles.meaning(row) {
        Ok(Meaning::Triple { names, .. }) => Some(names),
        _ => None,
    })
}

impl RowCounts {
    fn skip(&mut self, why: Skip, example: impl FnOnce() -> String) {
        self.skipped.entry(why).or_insert_with(|| (0, example())).0 += 1;
    }

    /// The advice to append to the error for `row`, which has not been counted yet.
    fn hint(&self, row: &Row, table: &Table) -> &'static str {
        let next_is_full = table.sample.front().is_some_and(|next| next.filled() > row.filled());
        match self.rows() {
            0 if next_is_full && row.fault.is_none() => {
                ". If it is a title above the rows, --skip-bad-lines passes over it"
            }
            0 => "",
            _ => ". --skip-bad-lines passes over such lines",
        }
    }

    fn bad(&self) -> u64 {
        self.skipped.get(&Skip::Bad).map_or(0, |&(count, _)| count)
    }

    /// The number of rows that were meant as triples, including bad ones.
    fn rows(&self) -> u64 {
        self.facts + self.false_triples + self.bad()
    }

    fn report(self, path: &Path, overview: &mut Overview) -> Result<()> {
        if 2 * self.bad() > self.rows() {
            let (count, first) = &self.skipped[&Skip::Bad];
            let cause = format!(
                "{count} of {} lines are bad, too many to skip; the first is {first}",
                self.rows()
            );
            return Err(Error::in_file(path, cause));
        }
        for (why, (count, first)) in &self.skipped {
            let what = match why {
                Skip::Comment => "comment line(s)",
                Skip::RepeatedHeader => "repeat(s) of the header",
                Skip::Blank => "empty row(s)",
                Skip::Missing => "row(s) with no value at one end",
                Skip::Literal => {
                    "literal(s) that are empty, too long, of a blank node or outside the training files"
                }
                Skip::Node => "row(s) that describe a node",
                Skip::MarkedTrue => "row(s) that are not marked false",
                Skip::Bad => "bad line(s)",
            };
            if *why == Skip::Node {
                info!("{}: {count} {what} give labels and attributes", path.display());
                continue;
            }
            let note = format!("{}: skipped {count} {what}; the first is {first}", path.display());
            match why {
                Skip::Bad | Skip::Literal | Skip::MarkedTrue => warn!("{note}"),
                _ => info!("{note}"),
            }
            overview.add_skipped(note);
        }
        if self.literals > 0 {
            info!(
                "{}: {} triple(s) whose object is a literal are attributes",
                path.display(),
                self.literals
            );
        }
        if self.false_triples > 0 {
            info!(
                "{}: {} facts and {} false triples",
                path.display(),
                self.facts,
                self.false_triples
            );
        }
        Ok(())
    }
}
