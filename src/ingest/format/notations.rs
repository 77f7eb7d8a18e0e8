//! Graphs that are written a statement to a line, and are no table: OBO, Matrix Market, Prolog's
//! facts, and NetworkX's edge lists.

use super::fields::{Delimiter, Quoting};
use super::stated::{PendingRows, Source};
use crate::error::{Error, Result};
use crate::ingest::bytes::Lines;
use crate::ingest::row::{CellForm, ONE_RELATION, Row, is_comment};
use crate::ingest::shown;

/// OBO's tags that lead to another term, and those that say something of the term itself.
const OBO_RELATIONS: [&str; 3] = ["is_a", "instance_of", "disjoint_from"];
const OBO_ATTRIBUTES: [&str; 4] = ["name", "def", "synonym", "namespace"];
/// The most opening brackets in an edge's dictionary. Parsing takes time exponential in depth.
const MOST_BRACKETS: usize = 4;

pub(super) enum Notation {
    /// Whether the current stanza describes a term, and its id once that has been read.
    Obo {
        is_term: bool,
        id: Option<String>,
    },
    /// `left` is how many entries are still to come, once the line of sizes has been read.
    MatrixMarket {
        is_symmetric: bool,
        is_square: bool,
        left: Option<u64>,
    },
    Prolog,
    EdgeList,
}

pub(super) struct Statements(pub Lines, pub Notation);

impl Notation {
    /// The notation of a file whose first lines are `sample`, if it is in one of these.
    pub fn of(sample: &[&str]) -> Option<Self> {
        let (first, mut data) = (sample.first()?.to_lowercase(), sample.to_vec());
        data.retain(|line| !is_comment(line));
        let most = |test: &dyn Fn(&str) -> bool| {
            2 * data.iter().filter(|line| test(line)).count() > data.len()
        };
        if first.starts_with("%%matrixmarket") {
            let is_symmetric = ["symmetric", "hermitian"].iter().any(|word| first.contains(word));
            Some(Self::MatrixMarket { is_symmetric, is_square: true, left: None })
        } else if first.starts_with("format-version:") || first == "[term]" {
            Some(Self::Obo { is_term: false, id: None })
        } else if most(&|line| line.ends_with(").") && atom(line).is_some()) {
            Some(Self::Prolog)
        } else {
            let has_data = data.iter().any(|line| edge(line).is_some_and(|(_, data)| data != "{}"));
            (has_data && most(&|line| edge(line).is_some())).then_some(Self::EdgeList)
        }
    }

    fn parse(&mut self, line: &str, out: &mut PendingRows) -> Result<(), &'static str> {
        match self {
            Self::Obo { is_term, id } if line.starts_with('[') => {
                (*is_term, *id) = (line != "[Typedef]", None)
            }
            Self::Obo { is_term: true, id } => obo_tag(line, id, out)?,
            Self::Obo { .. } => {}
            _ if is_comment(line) || line.starts_with('%') => {}
            Self::MatrixMarket { is_symmetric, is_square, left } => {
                let words = Vec::from_iter(line.split_whitespace());
                match (*left, &words[..]) {
                    (None, [rows, columns, entries]) => {
                        (*is_square, *left) = (
                            rows == columns,
                            Some(entries.parse().map_err(|_| "expected the matrix's three sizes")?),
                        );
                    }
                    (None, _) => {
                        return Err(
                            "only a matrix in coordinate format is read; save it as a sparse one",
                        );
                    }
                    (Some(more @ 1..), [row, column, values @ ..]) => {
                        *left = Some(more - 1);
                        let is_zero =
                            !values.is_empty() && values.iter().all(|it| it.parse() == Ok(0.0));
                        if !is_zero {
                            matrix_entry([row, column], *is_square, *is_symmetric, out);
                        }
                    }
                    _ => {
                        return Err(
                            "expected a row and a column, and no more of them than the line of sizes says",
                        );
                    }
                }
            }
            Self::Prolog if line.contains(":-") => {}
            Self::Prolog => {
                let (name, arguments) =
                    atom(line).ok_or("expected one fact, such as parent(ada,bo).")?;
                match Vec::from_iter(arguments.cells())[..] {
                    [entity] => out.attribute([entity, "type", name]),
                    [head, tail] => out.fact([head, name, tail]),
                    [head, relation, tail] if ["triple", "fact", "rdf"].contains(&name) => {
                        out.fact([head, relation, tail])
                    }
                    _ => {
                        return Err(
                            "a fact has one or two arguments, or is triple(Head,Relation,Tail)",
                        );
                    }
                }
            }
            Self::EdgeList => {
                let expected = "expected two nodes and a dictionary, such as a b {'type': 'knows'}";
                let (ends, data) = edge(line).ok_or(expected)?;
                out.edge(ends, &strings_in(data).ok_or(expected)?);
            }
        }
        Ok(())
    }
}

impl Source for Statements {
    fn advance(&mut self, out: &mut PendingRows) -> Result<bool> {
        let Self(lines, notation) = self;
        let Some(line) = lines.advance()? else {
            return match notation {
                Notation::MatrixMarket { left: Some(left @ 1..), .. } => Err(Error::in_file(
                    lines.path(),
                    format!("{left} more entries were promised; is the file cut short?"),
                )),
                _ => Ok(false),
            };
        };
        let text = line.text.trim();
        out.number = line.number;
        let parsed = if text.is_empty() { Ok(()) } else { notation.parse(text, out) };
        if let Some(cause) = line.fault.or(parsed.err()) {
            out.fault(format!("{cause} (the line is: {})", shown(text)));
        }
        Ok(true)
    }
}

fn obo_tag(line: &str, id: &mut Option<String>, out: &mut PendingRows) -> Result<(), &'static str> {
    let Some((tag, value)) = line.split_once(':').filter(|_| !line.starts_with('!')) else {
        return Ok(());
    };
    let value = match value.trim().strip_prefix('"') {
        Some(quoted) => quoted.rsplit_once('"').map_or(quoted, |(text, _)| text),
        None => value.split(" ! ").next().unwrap_or(value).trim(),
    };
    let words = Vec::from_iter(value.split_whitespace());
    match (tag, id.as_deref(), &words[..]) {
        ("id", _, [own, ..]) => *id = Some((*own).to_owned()),
        (_, None, _) => return Err("a stanza starts with its id"),
        ("relationship", Some(id), [relation, tail, ..]) => out.fact([id, relation, tail]),
        (_, Some(id), [tail, ..]) if OBO_RELATIONS.contains(&tag) => out.fact([id, tag, tail]),
        (_, Some(id), [_, ..]) if OBO_ATTRIBUTES.contains(&tag) => out.attribute([id, tag, value]),
        _ => {}
    }
    Ok(())
}

/// Adds the fact of one entry, and its reverse if the matrix is symmetric and so stores one half.
/// The rows and the columns of a matrix that is not square are different entities.
fn matrix_entry(
    [row, column]: [&str; 2],
    is_square: bool,
    is_symmetric: bool,
    out: &mut PendingRows,
) {
    if !is_square {
        return out.fact([&format!("row:{row}"), ONE_RELATION, &format!("column:{column}")]);
    }
    out.fact([row, ONE_RELATION, column]);
    if is_symmetric && row != column {
        out.fact([column, ONE_RELATION, row]);
    }
}

/// The name and the arguments of `name(a, 'b c').`
fn atom(line: &str) -> Option<(&str, Row)> {
    let (name, rest) = line.split_once('(')?;
    let (inside, after) = rest.rsplit_once(").")?;
    let quoted = name.strip_prefix('\'').and_then(|name| name.strip_suffix('\''));
    let is_plain = !name.is_empty() && name.chars().all(|it| it.is_alphanumeric() || it == '_');
    let mut arguments = Row::default();
    Delimiter::Comma.fill(&mut arguments, inside, Quoting::SingleToo)?;
    let is_one = !(0..arguments.len())
        .any(|it| arguments.form(it) == CellForm::Bare && arguments.get(it).contains(['(', ')']));
    let is_whole = is_one && (after.is_empty() || after.trim_start().starts_with('%'));
    Some((quoted.or(is_plain.then_some(name))?, arguments)).filter(|_| is_whole)
}

/// The ends and the dictionary of `a b {'weight': 1}`.
fn edge(line: &str) -> Option<([&str; 2], &str)> {
    let (ends, data) = line.split_at(line.find("{'").or_else(|| line.rfind("{}"))?);
    let delimiter = ends.chars().next_back().filter(|last| " \t,;".contains(*last))?;
    let ends = Vec::from_iter(ends.split(delimiter).map(str::trim).filter(|end| !end.is_empty()));
    Some((ends.try_into().ok()?, data)).filter(|_| data.ends_with('}'))
}

/// The entries of a Python dictionary whose values are strings or integers, as text.
fn strings_in(data: &str) -> Option<Vec<(String, String)>> {
    if data.matches(['{', '[', '(']).count() > MOST_BRACKETS {
        return None;
    }
    let dictionary: py_literal::Value = data.parse().ok()?;
    let pair = |(key, value): &(py_literal::Value, py_literal::Value)| {
        Some((
            key.as_string()?.clone(),
            value.as_string().cloned().or_else(|| Some(value.as_integer()?.to_string()))?,
        ))
    };
    Some(dictionary.as_dict()?.iter().filter_map(pair).collect())
}
