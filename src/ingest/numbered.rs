//! Triples written as numbers, with dictionaries that give the names.

use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Delimiter, Line, Lines};
use crate::error::{Error, Result};
use crate::graph::{Dataset, Split};

/// Names by their numbers, as `entities.dict` or OpenKE's `entity2id.txt` lists them.
pub struct Dictionary {
    path: PathBuf,
    names: FxHashMap<u64, String>,
}

impl Dictionary {
    /// Reads lines of a number and then a name.
    pub fn read(path: &Path) -> Result<Self> {
        Self::read_with(path, false)
    }

    /// Reads a line with the count, and then lines of a name and a number.
    pub(super) fn read_openke(path: &Path) -> Result<Self> {
        Self::read_with(path, true)
    }

    fn read_with(path: &Path, is_openke: bool) -> Result<Self> {
        let mut names = FxHashMap::default();
        each_row(path, is_openke, |line, fields| {
            let entry = match (fields, is_openke) {
                (&[name, id], true) | (&[id, name], false) => number(id).map(|id| (id, name)),
                _ => None,
            };
            let order = if is_openke { "a name and a number" } else { "a number and a name" };
            let (id, name) = entry
                .filter(|(_, name)| !name.is_empty())
                .ok_or_else(|| line.error(format!("expected {order}, with a tab between")))?;
            match names.insert(id, name.to_owned()) {
                Some(_) => Err(line.error(format!("the number {id} has a name already"))),
                None => Ok(()),
            }
        })?;
        Ok(Self { path: path.to_owned(), names })
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn get(&self, id: u64) -> Option<&str> {
        self.names.get(&id).map(String::as_str)
    }

    /// The name that `field` on `line` stands for.
    pub(super) fn name(&self, line: Line, field: &str) -> Result<&str> {
        number(field).and_then(|id| self.get(id)).ok_or_else(|| {
            let dictionary = self.path.display();
            line.error(format!("{dictionary} has no number {field}; add it, or check --columns"))
        })
    }

    /// Whether `fields` are numbers to look up. Often triples hold the names themselves, and the
    /// dictionary is there only to number them.
    pub(super) fn translates(&self, fields: &[&str]) -> bool {
        let names: FxHashSet<&str> = self.names.values().map(String::as_str).collect();
        fields.iter().all(|field| number(field).is_some())
            && !fields.iter().all(|field| names.contains(field))
    }

    /// Fails if two numbers share a name, for they would become one entity or relation.
    pub(super) fn ensure_distinct(self) -> Result<Self> {
        let mut names: Vec<_> = self.names.values().collect();
        names.sort_unstable();
        match names.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => Err(Error::in_file(
                &self.path,
                format!("two numbers have the name {:?}; rename one", pair[0]),
            )),
            None => Ok(self),
        }
    }
}

/// Adds OpenKE's lines of `head tail relation` numbers.
pub(super) fn read_openke(
    path: &Path,
    [entities, relations]: [&Dictionary; 2],
    split: Split,
    dataset: &mut Dataset,
) -> Result<()> {
    each_row(path, true, |line, fields| {
        let &[head, tail, relation] = fields else {
            return Err(line.error("expected three numbers: head, tail and relation"));
        };
        let (head, tail) = (entities.name(line, head)?, entities.name(line, tail)?);
        let names = [head, relations.name(line, relation)?, tail];
        dataset.add(split, names).map_err(|limit| line.error(limit))
    })
}

/// Visits the fields of each line that is not blank. If `is_counted`, the first says how many follow.
fn each_row(
    path: &Path,
    is_counted: bool,
    mut visit: impl FnMut(Line, &[&str]) -> Result<()>,
) -> Result<()> {
    let (mut lines, mut promised, mut rows) = (Lines::open(path)?, None, 0);
    while let Some(line) = lines.read()? {
        let delimiter = if line.text.contains('\t') { Delimiter::Tab } else { Delimiter::Space };
        let fields = delimiter.split(line.text).ok_or_else(|| line.error("a quote stays open"))?;
        match fields.iter().map(|field| &**field).collect::<Vec<_>>()[..] {
            [] => {}
            [count] if is_counted && rows == 0 && promised.is_none() => promised = number(count),
            ref fields => {
                visit(line, fields)?;
                rows += 1;
            }
        }
    }
    match promised {
        Some(count) if count != rows => Err(Error::at_line(
            path,
            1,
            format!("this promises {count} lines and {rows} follow; is the file cut short?"),
        )),
        _ => Ok(()),
    }
}

/// `007` is a name, not a number.
fn number(field: &str) -> Option<u64> {
    field.parse().ok().filter(|_| field == "0" || !field.starts_with(['0', '+']))
}
