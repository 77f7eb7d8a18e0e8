//! `hornmill evaluate`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use super::{Threads, output};
use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::run::RunDirectory;
use crate::{Config, EvaluateOptions, Model, ReadOptions, Split, Triples};

const EXAMPLES: &str = "\
Examples:
  hornmill evaluate runs/facts --split valid
  hornmill evaluate runs/fb237_v1 --data data/fb237_v1_ind --json
  hornmill evaluate runs/facts --test new-facts.csv --negatives refuted.csv
  mpirun -n 4 hornmill evaluate runs/big --threads 1";

/// Measure a trained model, on its own graph or another
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// The triples to rank
    #[arg(long, default_value = "test", value_parser = ["valid", "test"])]
    split: String,
    /// Rank the facts of this file, and not those of a split
    #[arg(long, value_name = "FILE", conflicts_with = "split")]
    test: Option<PathBuf>,
    /// Also measure how well confidence tells the facts from these false triples
    #[arg(long, value_name = "FILE")]
    negatives: Option<PathBuf>,
    /// Print one JSON object, which also has the metrics of each relation
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    threads: Threads,
}

/// Which model to open, and on what data.
#[derive(clap::Args)]
pub(super) struct ModelArgs {
    /// The run directory that `train` wrote
    pub run: PathBuf,
    /// Apply the model to another graph with the same relations
    #[arg(long, value_name = "OTHER")]
    data: Option<PathBuf>,
    /// Add the facts of this file to the graph, for this command only; may be repeated
    #[arg(long, value_name = "FILE")]
    add: Vec<PathBuf>,
    /// A table of attributes, of new entities or of known ones, for this command only; may be repeated
    #[arg(long, value_name = "FILE")]
    attributes: Vec<PathBuf>,
    /// A table of names and their labels, to show and to ask by
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// What you know of the relations, as YAML in the form that `hornmill schema` prints
    #[arg(long, value_name = "FILE")]
    schema: Option<PathBuf>,
    #[command(flatten)]
    pub reading: ReadOptions,
}

impl ModelArgs {
    /// The model on every rank, each on its own threads, and with the run's limit on waiting.
    pub fn load_on(&self, cluster: &Cluster) -> Result<Model> {
        let model = cluster.agree(self.load())?;
        cluster.configure(
            &cluster.agree(Config::read(&RunDirectory::new(&self.run).config()))?.cluster,
        );
        Ok(model.with_threads(NonZeroUsize::new(cluster.threads())).stopping_on(cluster.stop()))
    }

    pub fn load(&self) -> Result<Model> {
        let mut model = Model::load(&self.run)?;
        if let Some(data) = &self.data {
            model = model.on(data, &self.reading)?;
        }
        for file in &self.add {
            model = model.with_facts(&Triples::read(file, &self.reading)?)?;
        }
        for file in &self.attributes {
            model = model.with_attributes(file, &self.reading)?;
        }
        let model = self.labels.iter().try_fold(model, Model::with_labels_from)?;
        self.schema.iter().try_fold(model, Model::with_schema)
    }
}

impl Args {
    pub fn run(self) -> Result<()> {
        self.threads.launch(|cluster| {
            let model = self.model.load_on(cluster)?;
            let options = cluster.agree(self.options())?;
            if cluster.ranks() > 1 {
                cluster.ensure_same("models or data", model.identity())?;
                let files = [&options.facts, &options.negatives];
                cluster
                    .ensure_same("triples", files.map(|file| file.as_ref().map(Triples::digest)))?;
            }
            let Some(score) = model.evaluate_with(cluster, &options)? else {
                return Err(cluster.shared(self.nothing_to_rank()));
            };
            match (cluster.is_coordinator(), self.json) {
                (false, _) => Ok(()),
                (true, true) => output::json(&score),
                (true, false) => output::print(|out| output::scores(out, &[(&self.split, &score)])),
            }
        })
    }

    fn options(&self) -> Result<EvaluateOptions> {
        let reading = &self.model.reading;
        let negatives = self.negatives.as_ref().map(|file| Triples::read_false(file, reading));
        Ok(EvaluateOptions {
            split: if self.split == "valid" { Split::Valid } else { Split::Test },
            facts: self.test.as_ref().map(|file| Triples::read(file, reading)).transpose()?,
            negatives: negatives.transpose()?,
        })
    }

    fn nothing_to_rank(&self) -> Error {
        match &self.test {
            Some(file) => {
                Error::in_file(file, "no fact here has a relation that the model was trained on")
            }
            None => Error::input(format!(
                "the data has no {} split, or none with a new fact of a trained relation; choose another --split, or give --test a file of facts",
                self.split
            )),
        }
    }
}
