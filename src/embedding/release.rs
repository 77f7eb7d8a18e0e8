//! Embeddings as files, in the layout of the code released with RotatE (Sun et al., 2019).
//!
//! A folder has `config.json`, a `.dict` of `row<TAB>name` lines and a `.npy` matrix for the
//! entities, and the same two for the relations. Inverses with rows of their own, which that code
//! lacks, are in one more matrix.

use std::f32::consts::PI;
use std::path::Path;

use npyz::{WriteOptions, WriterBuilder};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{Embeddings, Family, VectorTable, family};
use crate::error::{Error, Result};
use crate::graph::{EntityId, Graph, Split};
use crate::ingest::{Dictionary, NumberRows, read_text, tab_field};
use crate::setting::{Count, NonNegative};
use crate::store::{self, Staging};

const SETTINGS: &str = "config.json";
const ENTITY_NAMES: &str = "entities.dict";
const RELATION_NAMES: &str = "relations.dict";
const ENTITIES: &str = "entity_embedding.npy";
const RELATIONS: [&str; 2] = ["relation_embedding.npy", "inverse_relation_embedding.npy"];

/// The spelling of a [`Family`] in `config.json`.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Family")]
enum Spelling {
    TransE,
    DistMult,
    ComplEx,
    RotatE,
}

/// What `config.json` must give.
#[derive(Serialize, Deserialize)]
struct Settings<D, G> {
    #[serde(with = "Spelling")]
    model: Family,
    hidden_dim: D,
    gamma: G,
}

/// What is written to `config.json`. Other programs size their tables by the counts.
#[derive(Serialize)]
struct Description {
    #[serde(flatten)]
    settings: Settings<usize, f32>,
    nentity: usize,
    nrelation: usize,
}

/// The embeddings in `folder`, matched by name with the entities and relations of `graph`.
pub fn read(folder: &Path, graph: &Graph) -> Result<Embeddings> {
    let path = folder.join(SETTINGS);
    let Settings::<Count, NonNegative> { model: family, hidden_dim, gamma } =
        serde_json::from_str(&read_text(&path)?).map_err(|cause| {
            Error::in_file(&path, format!("{cause}; it must give model, hidden_dim and gamma"))
        })?;
    let width = hidden_dim.get() * family.parts();

    let trained = graph.entities_seen_by(Split::Train);
    let (rows, listed) = find_rows(&folder.join(ENTITY_NAMES), entity_names(graph), trained)?;
    let mut model = Embeddings {
        family,
        margin: if family.is_distance() { gamma.get() } else { 0.0 },
        reciprocal: folder.join(RELATIONS[1]).exists(),
        entities: read_matrix(&folder.join(ENTITIES), [listed, width])?.gather(&rows),
        relations: VectorTable::zeros(0, width),
    };

    let trained = graph.trained_relations() / 2;
    let (rows, listed) = find_rows(&folder.join(RELATION_NAMES), graph.relation_names(), trained)?;
    let (files, radians) = (relation_files(&model), PI / model.unit());
    model.relations = VectorTable::zeros(rows.len() * files.len(), width);
    for (direction, file) in files.iter().enumerate() {
        let stored = read_matrix(&folder.join(file), [listed, stored_relation_width(&model)])?;
        for (position, &row) in rows.iter().enumerate() {
            let relation = model.relations.row_mut(position * files.len() + direction);
            if family == Family::RotatE {
                family::set_phases(relation, stored.row(row).iter().map(|value| value * radians));
            } else {
                relation.copy_from_slice(stored.row(row));
            }
        }
    }
    Ok(model)
}

/// Writes `model`, which belongs to `graph`, to the new folder `target`.
pub fn write(model: &Embeddings, graph: &Graph, target: &Path) -> Result<()> {
    let staging = Staging::new(target)?;
    let path = |file| staging.path().join(file);
    let settings =
        Settings { model: model.family, hidden_dim: model.dimension(), gamma: model.margin };
    let (files, radians) = (relation_files(model), PI / model.unit());
    let named = model.relations.rows() / files.len();
    let description = Description { settings, nentity: model.entities.rows(), nrelation: named };
    store::write_json(&path(SETTINGS), &description)?;
    write_names(&path(ENTITY_NAMES), entity_names(graph).take(model.entities.rows()))?;
    write_matrix(&path(ENTITIES), &model.entities)?;

    write_names(&path(RELATION_NAMES), graph.relation_names().take(named))?;
    for (direction, file) in files.iter().enumerate() {
        let rows =
            (0..named).map(|position| model.relations.row(position * files.len() + direction));
        let values = match model.family {
            Family::RotatE => rows.flat_map(family::phases).map(|phase| phase / radians).collect(),
            _ => rows.flatten().copied().collect(),
        };
        write_matrix(&path(file), &VectorTable::new(stored_relation_width(model), values))?;
    }
    staging.commit()
}

fn relation_files(model: &Embeddings) -> &'static [&'static str] {
    &RELATIONS[..1 + usize::from(model.reciprocal)]
}

/// A rotation is stored as its phases.
fn stored_relation_width(model: &Embeddings) -> usize {
    if model.family == Family::RotatE { model.dimension() } else { model.entities.width() }
}

fn entity_names(graph: &Graph) -> impl Iterator<Item = &str> {
    (0..graph.entities()).map(|entity| graph.entity_name(EntityId::new(entity)))
}

/// The rows of the leading `names` that the dictionary at `path` lists, which must be at least
/// the `required` ones, and the number of rows that it lists in all.
fn find_rows<'a>(
    path: &Path,
    names: impl Iterator<Item = &'a str>,
    required: usize,
) -> Result<(Vec<usize>, usize)> {
    let dictionary = Dictionary::read(path)?;
    let mut row_of = FxHashMap::default();
    for row in 0..dictionary.len() {
        let gap = || Error::in_file(path, format!("row {row} has no name; number them from 0 up"));
        let name = dictionary.get(row as u64).ok_or_else(gap)?;
        if row_of.insert(name, row).is_some() {
            return Err(Error::in_file(path, format!("{name:?} has two rows; rename one")));
        }
    }
    let mut rows = Vec::new();
    for name in names {
        match row_of.get(name) {
            Some(&row) => rows.push(row),
            None if rows.len() >= required => break,
            None => {
                let cause = format!("the graph has {name:?}, and this vocabulary does not");
                return Err(Error::in_file(path, cause + "; import embeddings of the same graph"));
            }
        }
    }
    Ok((rows, dictionary.len()))
}

fn write_names<'a>(path: &Path, names: impl Iterator<Item = &'a str>) -> Result<()> {
    store::write_with(path, |file| {
        names.enumerate().try_for_each(|(row, name)| writeln!(file, "{row}\t{}", tab_field(name)))
    })
}

fn read_matrix(path: &Path, shape: [usize; 2]) -> Result<VectorTable> {
    let NumberRows { shape: found, values } = NumberRows::read(path)?;
    if found != shape {
        let cause =
            format!("its shape is {found:?}, but its .dict and {SETTINGS} call for {shape:?}");
        return Err(Error::in_file(path, cause + "; take all the files from one model"));
    }
    Ok(VectorTable::new(shape[1], values))
}

fn write_matrix(path: &Path, table: &VectorTable) -> Result<()> {
    store::write_with(path, |file| {
        let shape = [table.rows() as u64, table.width() as u64];
        let mut writer =
            WriteOptions::new().default_dtype().shape(&shape).writer(file).begin_nd()?;
        writer.extend(table.values().iter().copied())?;
        writer.finish()
    })
}
