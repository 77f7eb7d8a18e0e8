//! The user's vectors, of which only each one's nearest neighbours are kept.
//!
//! One thread of one rank finds them, so they do not depend on the number of ranks or threads.

use std::collections::BTreeMap;
use std::path::Path;

use instant_distance::{Builder, Point, Search};
use tracing::{info, warn};

use crate::error::{Error, Result};
use crate::ingest::bytes::Pace;
use crate::ingest::matrix::NumberRows;
use crate::ingest::row::Purpose;
use crate::ingest::titled::Titled;
use crate::ingest::{DataSource, Dictionary, ReadOptions, shown};
use crate::progress::Progress;

/// How many neighbours are kept for each vector.
const NEAREST: usize = 20;
/// How many candidates the HNSW index keeps while it inserts or searches (its `ef`).
const BREADTH: usize = 48;
const ENTITY_NAMES: &str = "entities.dict";
/// A file of this name beside the vectors suggests that they were trained on a graph.
const RELATION_VECTORS: &str = "relation_embedding.npy";

/// Vectors by the names of their entities.
type Vectors = BTreeMap<String, Vec<f32>>;

/// For each entity in `source`, its `NEAREST` approximate neighbours by cosine similarity.
pub fn read_nearest(
    source: &DataSource,
    options: &ReadOptions,
) -> Result<BTreeMap<String, Vec<String>>> {
    let mut vectors =
        match source.path().filter(|path| path.extension().is_some_and(|it| it == "npy")) {
            Some(path) => read_matrix(path)?,
            None => read_lists(source, options)?,
        };
    // A vector of zeros points nowhere, and is how tables say that there is none.
    vectors.retain(|_, vector| vector.iter().any(|&it| it != 0.0));
    let Some(width) = vectors.values().next().map(Vec::len) else {
        return Err(Error::input(format!("{source}: there are no vectors, or only zeros")));
    };
    info!("{source}: indexing {} vectors of {width} numbers", vectors.len());
    nearest(vectors)
}

fn read_matrix(path: &Path) -> Result<Vectors> {
    let (matrix, own) = (NumberRows::read(path)?, path.with_extension("dict"));
    let names = if own.exists() { own } else { path.with_file_name(ENTITY_NAMES) };
    if !names.exists() {
        let remedy = format!(
            "put an {ENTITY_NAMES} beside it, with a row's number, a tab and its entity on each line"
        );
        return Err(Error::in_file(path, format!("its rows have no names; {remedy}")));
    }
    if path.with_file_name(RELATION_VECTORS).exists() {
        warn!(
            "{}: these vectors seem to be trained on a graph. If that had the facts which are held \
             out here, or are asked about later, their figures are no independent evidence",
            path.display()
        );
    }
    let (dictionary, rows) = (Dictionary::read(&names)?, matrix.shape[0]);
    let named = (0..)
        .zip(matrix.rows())
        .map(|(row, it)| Some((dictionary.get(row)?.to_owned(), it.to_vec())));
    named.collect::<Option<_>>().filter(|_| dictionary.len() == rows).ok_or_else(|| {
        let cause =
            format!("it must name the rows 0 to {} of {}", rows.saturating_sub(1), path.display());
        Error::in_file(&names, format!("{cause}, and has {} name(s)", dictionary.len()))
    })
}

/// Reads a table whose first column is the entity, and of which another holds lists of numbers.
fn read_lists(source: &DataSource, options: &ReadOptions) -> Result<Vectors> {
    let table = source.open(Pace::ReadAhead, Purpose::Attributes, options)?;
    let (mut vectors, mut shape) = (Vectors::new(), None);
    Titled::open(table, options)?.each_row(|_, cells| {
        let found = match shape {
            Some((column, _)) if cells.get(column).is_none_or(|cell: &&str| cell.is_empty()) => {
                return Ok(());
            }
            Some((column, _)) => numbers(cells[column]).map(|vector| (column, vector)),
            None if cells.iter().skip(1).all(|cell| cell.is_empty()) => return Ok(()),
            None => (1..cells.len()).find_map(|column| Some((column, numbers(cells[column])?))),
        };
        let (column, vector) =
            found.ok_or("expected an entity, and a list of finite numbers such as [0.1, -0.3]")?;
        let (_, width) = *shape.get_or_insert((column, vector.len()));
        if vector.len() != width {
            return Err(format!(
                "this vector has {} numbers, and the first has {width}",
                vector.len()
            ));
        }
        match vectors.insert(cells[0].to_owned(), vector) {
            Some(_) => Err(format!("{:?} has a vector already; keep one", shown(cells[0]))),
            None => Ok(()),
        }
    })?;
    Ok(vectors)
}

/// Parses a list of two or more numbers, as JSON, NumPy or a database prints it.
fn numbers(cell: &str) -> Option<Vec<f32>> {
    let pieces = cell.split(|it: char| it.is_whitespace() || "[]{}(),;".contains(it));
    let number = |piece: &str| piece.parse().ok().filter(|it: &f32| it.is_finite());
    let numbers: Vec<_> = pieces.filter(|it| !it.is_empty()).map(number).collect::<Option<_>>()?;
    (numbers.len() > 1).then_some(numbers)
}

/// A unit vector, padded with zeros to whole blocks of 16 numbers.
#[derive(Clone)]
struct UnitVector(std::sync::Arc<[[f32; 16]]>);

impl UnitVector {
    fn of(mut vector: Vec<f32>) -> Self {
        let length = vector.iter().map(|&it| f64::from(it).powi(2)).sum::<f64>().sqrt();
        vector.iter_mut().for_each(|it| *it = (f64::from(*it) / length) as f32);
        vector.resize(vector.len().next_multiple_of(16), 0.0);
        Self(vector.as_chunks().0.into())
    }
}

impl Point for UnitVector {
    fn distance(&self, other: &Self) -> f32 {
        let mut sums = [0.0; 16];
        for (one, other) in self.0.iter().zip(&*other.0) {
            sums = std::array::from_fn(|lane| sums[lane] + one[lane] * other[lane]);
        }
        1.0 - sums.iter().sum::<f32>()
    }
}

fn nearest(vectors: Vectors) -> Result<BTreeMap<String, Vec<String>>> {
    let (names, points): (Vec<_>, Vec<_>) =
        vectors.into_iter().map(|(name, it)| (name, UnitVector::of(it))).unzip();
    // With several threads, the order of insertion and so the index would vary between runs.
    let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build().map_err(Error::failed)?;
    let builder = Builder::default()
        .seed(1)
        .ef_construction(BREADTH)
        .ef_search(BREADTH)
        .select_heuristic(None);
    let index = alone.install(|| builder.build(points.clone(), (0..names.len()).collect()));
    let (mut search, progress) =
        (Search::default(), Progress::new("Finding neighbours", names.len() as u64));
    let of_point = |(own, point): (usize, &UnitVector)| {
        progress.advance(1);
        let others =
            index.search(point, &mut search).map(|found| *found.value).filter(|&it| it != own);
        (names[own].clone(), others.take(NEAREST).map(|other| names[other].clone()).collect())
    };
    Ok(points.iter().enumerate().map(of_point).collect())
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn nearly_all_neighbours_are_those_of_a_full_search_and_the_same_each_time() {
        let mut random = crate::random::stream(0, "test", &[]);
        let mut vector = || Vec::from_iter((0..20).map(|_| random.random_range(-1.0..1.0)));
        let vectors: Vectors = (0..400).map(|number| (format!("e{number}"), vector())).collect();
        let found = nearest(vectors.clone()).unwrap();
        assert_eq!(found, nearest(vectors.clone()).unwrap());
        let cosine = |one: &[f32], other: &[f32]| {
            let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
            dot(one, other) / dot(other, other).sqrt()
        };
        let is_right = |(name, own): &(&String, &Vec<f32>)| {
            let others = vectors.iter().filter(|(other, _)| other != name);
            let best = others.max_by(|a, b| cosine(own, a.1).total_cmp(&cosine(own, b.1)));
            found[*name][0] == *best.unwrap().0
        };
        assert!(vectors.iter().filter(is_right).count() >= 396);
    }
}
