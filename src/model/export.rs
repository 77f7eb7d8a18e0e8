//! Writing what a run holds as files for other tools.

use std::path::Path;

use tracing::info;

use super::Model;
use crate::embedding::release;
use crate::error::{Error, Result};
use crate::graph::Split;
use crate::ingest::tab_field;
use crate::store::{self, Staging};

impl Model {
    /// Writes the splits as they were used, as `train.txt`, `valid.txt` and `test.txt` in the new
    /// `folder`. A split's false triples go beside it, as in `valid_negatives.txt`.
    pub fn export_splits(&self, folder: impl AsRef<Path>) -> Result<()> {
        let (graph, folder) = (&self.graphs()?.given, folder.as_ref());
        ensure_empty(folder)?;
        let staging = Staging::new(folder)?;
        for split in Split::ALL {
            let files = [("", graph.triples(split)), ("_negatives", graph.false_triples(split))];
            for (ending, triples) in files.into_iter().filter(|(_, triples)| !triples.is_empty()) {
                let path = staging.path().join(format!("{}{ending}.txt", split.name()));
                store::write_with(&path, |file| {
                    let rows = triples.iter().map(|&triple| graph.names(triple).map(tab_field));
                    rows.into_iter().try_for_each(|row| writeln!(file, "{}", row.join("\t")))
                })?;
            }
        }
        staging.commit()?;
        let [train, valid, test] = Split::ALL.map(|split| graph.triples(split).len());
        info!(
            "Wrote {train} training, {valid} validation and {test} test facts to {}",
            folder.display()
        );
        Ok(())
    }

    /// Writes the embeddings as `.npy` matrices in the new `folder`, with the names of their rows.
    pub fn export_embeddings(&self, folder: impl AsRef<Path>) -> Result<()> {
        let folder = folder.as_ref();
        let embeddings = self.learned.embeddings().ok_or_else(|| {
            let remedy = "`hornmill rules` writes its rules, and --splits its data";
            Error::in_file(self.run.root(), format!("the run has no embeddings; {remedy}"))
        })?;
        ensure_empty(folder)?;
        release::write(embeddings, &self.graphs()?.own, folder)?;
        let (entities, dimension) = (embeddings.entities.rows(), embeddings.dimension());
        info!("Wrote {entities} entities of dimension {dimension} to {}", folder.display());
        Ok(())
    }
}

fn ensure_empty(folder: &Path) -> Result<()> {
    match folder.read_dir().is_ok_and(|mut files| files.next().is_some()) {
        true => Err(Error::in_file(folder, "the folder is not empty; give --out a new one")),
        false => Ok(()),
    }
}
