//! Triples written as numbers, with dictionaries that give the names.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;
use tracing::info;

use super::format::Entry;
use super::names::FileName;
use super::row::Purpose;
use super::row::{Row, Table, is_name};
use super::{Delimiter, Lines, ReadOptions, shown};
use crate::error::{Error, Result};

/// Names by their numbers, as `entities.dict` or OpenKE's `entity2id.txt` lists them.
pub struct Dictionary {
    path: PathBuf,
    names: FxHashMap<u64, String>,
}

/// Which of a dictionary's two columns holds the numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Numbers {
    First,
    Second,
}

impl Dictionary {
    /// Reads lines of a number and then a name.
    pub fn read(path: &Path) -> Result<Self> {
        Self::from_lines(Lines::open(path)?, Numbers::First, false)
    }

    /// Reads names and numbers in either order, perhaps below a header or a line with their count.
    pub(super) fn of_entry(entry: &Entry, options: &ReadOptions) -> Result<Self> {
        let usual = if entry.name().maps_to_ids() { Numbers::Second } else { Numbers::First };
        if entry.name().extension == "json" {
            return Self::from_json(entry.table(Purpose::Pairs, options)?, usual)?
                .ensure_distinct();
        }
        Self::from_lines(entry.lines(options)?, usual, true)?.ensure_distinct()
    }

    fn from_json(mut table: Table, numbers: Numbers) -> Result<Self> {
        let (mut row, mut names) = (Row::default(), FxHashMap::default());
        let [id, name] = if numbers == Numbers::First { [0, 1] } else { [1, 0] };
        while table.read(&mut row)? {
            let id = number(row.get(id)).filter(|id| !names.contains_key(id));
            let Some(id) = id.filter(|_| is_name(row.get(name))) else {
                let cause = format!("expected a name and a number of its own: {}", row.shown());
                return Err(table.error(&row, cause));
            };
            names.insert(id, row.get(name).to_owned());
        }
        Ok(Self { path: table.path, names })
    }

    fn from_lines(mut lines: Lines, mut numbers: Numbers, is_loose: bool) -> Result<Self> {
        let (path, mut names, mut promised) = (lines.path().to_owned(), FxHashMap::default(), None);
        let is_csv = FileName::of(&path).extension == "csv";
        let mut is_first = is_loose;
        while let Some(line) = lines.read()? {
            let has_number = |ends: Option<(&str, &str)>| {
                ends.is_some_and(|(one, other)| {
                    number(one.trim()).or(number(other.trim())).is_some()
                })
            };
            let delimiter = match line.text {
                text if text.contains('\t') => Delimiter::Tab,
                text if is_csv
                    || has_number(text.rsplit_once(',')) && !has_number(text.split_once(' ')) =>
                {
                    Delimiter::Comma
                }
                _ => Delimiter::Space,
            };
            let fields =
                delimiter.split(line.text).ok_or_else(|| line.error("a quote stays open"))?;
            let values: Vec<_> = fields.iter().map(|field| number(field)).collect();
            if fields.is_empty() {
                continue;
            }
            if std::mem::take(&mut is_first) && matches!(values[..], [_] | [None, None]) {
                promised = values[0];
                continue;
            }
            match values[..] {
                [Some(_), None] if is_loose && names.is_empty() => numbers = Numbers::First,
                [None, Some(_)] if is_loose && names.is_empty() => numbers = Numbers::Second,
                _ => {}
            }
            let (id, name) = match (&values[..], numbers) {
                (&[Some(id), _], Numbers::First) => (id, &fields[1]),
                (&[_, Some(id)], Numbers::Second) if !fields[0].is_empty() => (id, &fields[0]),
                (_, Numbers::First) => {
                    return Err(line.error("expected a number and a name, with a tab between"));
                }
                (_, Numbers::Second) => {
                    return Err(line.error("expected a name and a number, with a tab between"));
                }
            };
            if names.insert(id, name.to_string()).is_some() {
                return Err(line.error(format!("the number {id} has a name already")));
            }
        }
        check_count(&path, promised, names.len() as u64)?;
        Ok(Self { path, names })
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn get(&self, id: u64) -> Option<&str> {
        self.names.get(&id).map(String::as_str)
    }

    /// The name whose number is written in `field`.
    fn name(&self, field: &str) -> Result<&str, String> {
        number(field).and_then(|id| self.get(id)).ok_or_else(|| {
            let (dictionary, field) = (self.path.display(), shown(field));
            format!("{dictionary} has no number {field}; add it, or check --columns")
        })
    }

    fn has_names(&self, fields: &[&str]) -> bool {
        fields.iter().all(|field| self.names.values().any(|name| name == field))
    }

    /// Fails if two numbers share a name, for they would become one entity or relation.
    fn ensure_distinct(self) -> Result<Self> {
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

/// The dictionaries that the triples of a data set turned out to need.
#[derive(Default)]
pub(super) struct Translation {
    entities: Option<Dictionary>,
    relations: Option<Dictionary>,
}

impl Translation {
    /// Reads those `dictionaries` whose numbers the first triple holds. Often triples hold the
    /// names themselves, and a dictionary only numbers them. OpenKE's triples always hold numbers.
    pub fn for_triple(
        dictionaries: &[Option<Entry>; 2],
        [head, relation, tail]: [&str; 3],
        is_openke: bool,
        options: &ReadOptions,
    ) -> Result<Self> {
        let needed = |entry: &Option<Entry>, fields: &[&str]| -> Result<_> {
            let entry =
                entry.as_ref().filter(|_| fields.iter().all(|field| number(field).is_some()));
            let dictionary = entry.map(|entry| Dictionary::of_entry(entry, options)).transpose()?;
            let dictionary = dictionary.filter(|it| is_openke || !it.has_names(fields));
            Ok(dictionary
                .inspect(|it| info!("{}: gives the names of the numbers", it.path.display())))
        };
        Ok(Self {
            entities: needed(&dictionaries[0], &[head, tail])?,
            relations: needed(&dictionaries[1], &[relation])?,
        })
    }

    pub fn is_used(&self) -> bool {
        self.entities.is_some() || self.relations.is_some()
    }

    pub fn names<'a>(&'a self, mut names: [&'a str; 3]) -> Result<[&'a str; 3], String> {
        for (name, dictionary) in
            names.iter_mut().zip([&self.entities, &self.relations, &self.entities])
        {
            if let Some(dictionary) = dictionary {
                *name = dictionary.name(name)?;
            }
        }
        Ok(names)
    }
}

/// Fails if the count of lines `promised` on the first line of `path` differs from `found`.
pub(super) fn check_count(path: &Path, promised: Option<u64>, found: u64) -> Result<()> {
    match promised {
        Some(count) if count != found => Err(Error::at_line(
            path,
            1,
            format!("this promises {count} lines and {found} follow; is the file cut short?"),
        )),
        _ => Ok(()),
    }
}

/// The id in `field`. Text with a leading zero or `+`, such as `007`, is a name and gives `None`.
pub(super) fn number(field: &str) -> Option<u64> {
    field.parse().ok().filter(|_| field == "0" || !field.starts_with(['0', '+']))
}
