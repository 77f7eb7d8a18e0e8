//! `hornmill evaluate`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use super::{Threads, output};
use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::run::{RunDirectory, Score};
use crate::{Config, EvaluateOptions, Model, Rank, ReadOptions, Split, Triples};
use crate::{ingest, store};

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
    /// Rank each answer only among the entities in this file, one on a line
    #[arg(long, value_name = "FILE")]
    candidates: Option<PathBuf>,
    /// Also write the rank of each query to this CSV file
    #[arg(long, value_name = "FILE")]
    ranks: Option<PathBuf>,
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
    /// Take the facts of this file out of the graph, for this command only; may be repeated
    #[arg(long, value_name = "FILE")]
    remove: Vec<PathBuf>,
    /// A table of triples with a column `verdict`, as --csv writes it; may be repeated
    #[arg(long, value_name = "FILE")]
    verdicts: Vec<PathBuf>,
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
    /// Loads the model on every rank, with its threads, and applies the run's cluster settings.
    pub fn load_on(&self, cluster: &Cluster) -> Result<Model> {
        let model = cluster.agree(self.load())?;
        cluster.configure(
            &cluster.agree(Config::read(&RunDirectory::new(&self.run).config()))?.cluster,
        );
        Ok(model.with_threads(NonZeroUsize::new(cluster.threads())).stopping_on(cluster.stop()))
    }

    pub fn load(&self) -> Result<Model> {
        self.change(Model::load(&self.run)?)
    }

    /// Applies the flags to `model`: other data, added or removed facts, verdicts and so on.
    pub fn change(&self, mut model: Model) -> Result<Model> {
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
        let mut model = model.with_verdicts(&self.verdicts, &self.reading)?;
        for file in &self.remove {
            model = model.without_facts(&Triples::read(file, &self.reading)?)?;
        }
        self.schema.iter().try_fold(model, Model::with_schema)
    }

    /// The names in a `file` of candidates, which must be entities of `graph`.
    pub fn candidates(&self, file: &Path, graph: &Graph) -> Result<Vec<String>> {
        let names = ingest::read_names(file, &self.reading)?;
        if names.is_empty() {
            return Err(Error::in_file(file, "there are no candidates; write one on each line"));
        }
        for (line, name) in &names {
            graph.entity(name).map_err(|cause| Error::at_line(file, *line, cause))?;
        }
        Ok(names.into_iter().map(|(_, name)| name).collect())
    }
}

impl Args {
    pub fn run(self) -> Result<()> {
        self.threads.launch(|cluster| {
            let model = self.model.load_on(cluster)?;
            let options = cluster.agree(self.options(&model))?;
            if cluster.ranks() > 1 {
                cluster.ensure_same("models or data", model.identity())?;
                let files = [&options.facts, &options.negatives];
                cluster
                    .ensure_same("triples", files.map(|file| file.as_ref().map(Triples::digest)))?;
                cluster.ensure_same("candidates", options.candidates.clone())?;
            }
            let Some(mut score) = model.evaluate_with(cluster, &options)? else {
                return Err(cluster.shared(self.nothing_to_rank()));
            };
            if let (Some(file), Score::Ranking(ranking)) = (&self.ranks, &mut score) {
                let table = Rank::csv(&std::mem::take(&mut ranking.ranks));
                cluster.on_coordinator(|_| store::write(file, &table))?;
            }
            match (cluster.is_coordinator(), self.json) {
                (false, _) => Ok(()),
                (true, true) => output::json(&score),
                (true, false) => output::print(|out| output::scores(out, &[(&self.split, &score)])),
            }
        })
    }

    fn options(&self, model: &Model) -> Result<EvaluateOptions> {
        let reading = &self.model.reading;
        let negatives = self.negatives.as_ref().map(|file| Triples::read_false(file, reading));
        Ok(EvaluateOptions {
            split: if self.split == "valid" { Split::Valid } else { Split::Test },
            facts: self.test.as_ref().map(|file| Triples::read(file, reading)).transpose()?,
            negatives: negatives.transpose()?,
            candidates: self
                .candidates
                .as_ref()
                .map(|it| self.model.candidates(it, model.graph()?))
                .transpose()?,
            ranks: self.ranks.is_some(),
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
