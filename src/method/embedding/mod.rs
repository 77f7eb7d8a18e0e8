//! Not built yet.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::explain::Reasoner;
use crate::graph::Graph;
use crate::run::Session;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {}

#[derive(Serialize, Deserialize)]
pub struct Model {}

impl Model {
    pub fn on<'a>(&'a self, _graph: &'a Graph) -> Result<Box<dyn Reasoner + 'a>> {
        Err(Error::failed("not built yet"))
    }
}

pub fn train(_session: &Session, _graph: &Graph, _config: &Config) -> Result<Model> {
    Err(Error::failed("not built yet"))
}
