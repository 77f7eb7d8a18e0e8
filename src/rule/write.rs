//! Writing rule files. [`super::read`] reads each of them back.

use std::io::{self, Write};

use rustc_hash::FxHashMap;

use super::{Direction, Listed, Record, quoted};
use crate::graph::{Graph, RelationId};
use crate::ingest::tab_field;

/// AnyBURL's lines have no place for a direction or a weight, so a comment above each has them.
pub(super) const WEIGHTS_COMMENT: &str = "# weights:";

/// A way to write rules down.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// Aligned columns, for reading
    Text,
    /// For spreadsheets and data frames
    Tsv,
    /// An array of objects
    Json,
    /// AnyBURL's predictions, support, confidence and rule
    Anyburl,
    /// RNNLogic's lines of relation numbers, without weights
    Rnnlogic,
}

impl Format {
    pub fn write(self, out: &mut dyn Write, rules: &[Listed], graph: &Graph) -> io::Result<()> {
        let records = rules.iter().map(|rule| rule.record(graph));
        match self {
            Self::Text => text(out, records),
            Self::Tsv => tsv(out, records),
            Self::Json => json(out, records),
            Self::Anyburl => anyburl(out, rules, graph),
            Self::Rnnlogic => rnnlogic(out, rules, graph),
        }
    }
}

/// The `relations.dict` that gives the names of the numbers in [`Format::Rnnlogic`].
pub fn relations_dict(graph: &Graph) -> String {
    let inverses = graph.relation_names().map(|name| format!("!{name}"));
    let names = graph.relation_names().map(str::to_owned).chain(inverses);
    names.enumerate().map(|(id, name)| format!("{id}\t{}\n", tab_field(&name))).collect()
}

fn text(out: &mut dyn Write, records: impl Iterator<Item = Record>) -> io::Result<()> {
    writeln!(out, "#      weight   support  confidence  predicts  rule    (~ marks an estimate)")?;
    let mut section = None;
    for record in records {
        let [support, confidence] = record.marked();
        let Record { relation, predicts, weight, rule, .. } = record;
        if section.as_ref() != Some(&relation) {
            writeln!(out, "\n# {}", quoted(section.insert(relation)))?;
        }
        writeln!(out, "{weight:13} {support:>9} {confidence:>11}  {:8}  {rule}", predicts.name())?;
    }
    Ok(())
}

fn tsv(out: &mut dyn Write, records: impl Iterator<Item = Record>) -> io::Result<()> {
    writeln!(out, "relation\tpredicts\tweight\tsupport\tpredictions\tconfidence\testimated\trule")?;
    for record in records {
        let Record { weight, support, predictions, confidence, estimated, rule, .. } = &record;
        write!(out, "{}\t{}\t{weight}\t", quoted(&record.relation), record.predicts.name())?;
        writeln!(out, "{support}\t{predictions}\t{confidence:.6}\t{estimated}\t{rule}")?;
    }
    Ok(())
}

fn json(out: &mut dyn Write, records: impl Iterator<Item = Record>) -> io::Result<()> {
    write!(out, "[")?;
    for (index, record) in records.enumerate() {
        write!(out, "{}\n{}", if index == 0 { "" } else { "," }, serde_json::to_string(&record)?)?;
    }
    writeln!(out, "\n]")
}

/// One line for each implication, whichever directions it serves, with its body from `X` to `Y`.
fn anyburl(out: &mut dyn Write, rules: &[Listed], graph: &Graph) -> io::Result<()> {
    let mut weights: FxHashMap<_, _> = rules.iter().map(|rule| (rule.rule, rule.weight)).collect();
    for &Listed { rule, evidence, .. } in rules {
        let rule = Direction::of(rule.head).turn(rule);
        let comment: String = [Direction::Tail, Direction::Head]
            .iter()
            .filter_map(|way| Some(format!(" {}={}", way.name(), weights.remove(&way.turn(rule))?)))
            .collect();
        if !comment.is_empty() {
            let text = rule.text(|relation| graph.relation_name(relation));
            let (predictions, support) = (evidence.predictions, evidence.support);
            writeln!(out, "{WEIGHTS_COMMENT}{comment}")?;
            writeln!(out, "{predictions}\t{support}\t{}\t{text}", evidence.confidence())?;
        }
    }
    Ok(())
}

fn rnnlogic(out: &mut dyn Write, rules: &[Listed], graph: &Graph) -> io::Result<()> {
    let id = |relation: RelationId| {
        relation.position() + usize::from(relation.is_inverse()) * graph.relations() / 2
    };
    for Listed { rule, .. } in rules {
        write!(out, "{}", id(rule.head))?;
        rule.body.relations().try_for_each(|relation| write!(out, " {}", id(relation)))?;
        writeln!(out)?;
    }
    Ok(())
}
