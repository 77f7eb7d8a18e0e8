//! `results.json`.

use std::collections::BTreeMap;
use std::fs;

use serde::{Deserialize, Serialize};

use super::{RunDirectory, Session};
use crate::cluster::Ledger;
use crate::error::{Error, IoContext, Result};
use crate::eval::Evaluation;

/// The fewest queries from which we conclude that a model has found nothing.
const FEWEST_QUERIES: usize = 40;

/// What a finished run measured.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// The score on the validation split, unless it is empty.
    pub valid: Option<Score>,
    /// The score on the test split, unless it is empty.
    pub test: Option<Score>,
    /// The relations for which no rule was found, each with the cause.
    #[serde(default)]
    pub without_rules: BTreeMap<String, String>,
    /// The kinds of attribute that the model could use: `category`, `date`, `number`, `text` and
    /// `vectors`.
    #[serde(default)]
    pub evidence: Vec<String>,
    /// A hash of the learned rules and parameters.
    pub model_digest: String,
    /// Wall-clock seconds by phase, and their `total`.
    pub seconds: BTreeMap<String, f64>,
    /// The settings that the run chose from the graph or on validation, by key.
    pub chosen: BTreeMap<String, String>,
    /// Training instances processed, counting each pass.
    pub instances: u64,
    /// Where each rank's time went since the run last started.
    pub ranks: Vec<Ledger>,
    /// The coordinator's threads.
    pub threads: usize,
    /// The coordinator's host name.
    pub host: String,
    /// The version of hornmill that finished the run.
    pub version: String,
}

/// How well a model did on one split.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Score {
    /// For methods that rank entities.
    Ranking(Evaluation),
    /// For methods that name the relation between two nodes.
    Accuracy(Accuracy),
}

/// The share of queries that got the right relation.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Accuracy {
    /// A fraction of `queries`.
    pub accuracy: f64,
    /// How many queries there were.
    pub queries: usize,
    /// Further fractions by name, such as the accuracy at each length.
    pub details: BTreeMap<String, f64>,
}

impl Results {
    /// Whether there is a validation score, and every scored split has at least `FEWEST_QUERIES`
    /// queries and fails to beat the popularity baseline.
    pub(crate) fn has_found_nothing(&self) -> bool {
        let shows_nothing = |score: &Score| match score {
            Score::Ranking(it) => it.overall.queries >= FEWEST_QUERIES && !it.beats_popularity(),
            Score::Accuracy(_) => false,
        };
        self.valid.is_some() && self.valid.iter().chain(&self.test).all(shows_nothing)
    }

    /// Collects the results of `session` from all ranks.
    pub(crate) fn gather(
        session: &Session,
        [valid, test]: [Option<Score>; 2],
        without_rules: BTreeMap<String, String>,
        model_digest: String,
    ) -> Result<Self> {
        let history = session.history();
        let mut seconds = history.seconds;
        seconds.insert("total".to_owned(), seconds.values().sum());
        Ok(Self {
            valid,
            test,
            without_rules,
            evidence: Vec::new(),
            model_digest,
            seconds,
            chosen: history.chosen,
            instances: history.instances,
            ranks: session.cluster.all_gather(session.cluster.ledger())?,
            threads: session.cluster.threads(),
            host: rustix::system::uname().nodename().to_string_lossy().into_owned(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
        })
    }

    pub(crate) fn read(run: &RunDirectory) -> Result<Self> {
        let path = run.results();
        if !path.exists() {
            return Err(Error::in_file(
                &path,
                "it is missing; run the same `hornmill train` again",
            ));
        }
        serde_json::from_slice(&fs::read(&path).cannot("read", &path)?).map_err(|cause| {
            Error::in_file(
                &path,
                format!("{cause}; delete it and run the same `hornmill train` again"),
            )
        })
    }
}
