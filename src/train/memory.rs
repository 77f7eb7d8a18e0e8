//! The memory without which a run cannot work, estimated from the size of its graph.

use super::data::Data;
use crate::config::Config;
use crate::graph::Split;
use crate::method::Method;
use crate::rerank;

/// The program with its libraries, and the rules with their weights.
const BASE: usize = 200 << 20;
/// The graph's triples and indexes, and the list of training queries.
const FOR_EACH_FACT: usize = 60;
/// The second stage's matrices of neighbours, up to their limit.
const FOR_NEIGHBOURS_OF_EACH_FACT: usize = 400;
/// An entity's name and its places in the indexes.
const FOR_EACH_ENTITY: usize = 60;
/// What one thread notes of an entity while it grounds rules.
const FOR_EACH_ENTITY_AND_THREAD: usize = 24;

/// The bytes that one rank of so many `threads` needs, with nothing cached.
pub fn needed(config: &Config, data: &Data, threads: usize) -> usize {
    let Data::Graph(graph) = data else { return BASE };
    let has_embeddings = match config.method {
        Method::Embedding | Method::PLogicNet => true,
        Method::RnnLogic => config.rnnlogic.embeddings.enabled,
        Method::LatentLogic | Method::R5 => false,
    };
    // The optimiser keeps a number beside each coordinate, and a checkpoint copies both.
    let vector =
        usize::from(has_embeddings) * config.embedding.dimension.get() * 4 * size_of::<f32>();
    let entity = FOR_EACH_ENTITY + FOR_EACH_ENTITY_AND_THREAD * threads + vector;
    let facts = graph.triples(Split::Train).len();
    let of_neighbours = rerank::KEPT_BYTES.min(FOR_NEIGHBOURS_OF_EACH_FACT * facts);
    BASE + FOR_EACH_FACT * facts + of_neighbours + entity * graph.entities()
}
