//! The least memory that a run needs, estimated from the size of its graph. Constants are in bytes.

use super::data::Data;
use crate::graph::Split;
use crate::method::{Method, rnnlogic};
use crate::predictor::admission::Criterion;
use crate::recipe::Recipe;
use crate::rerank;

/// The program with its libraries; and the minimum that is reserved for relations and their rules.
const PROGRAM: usize = 150 << 20;
const LEAST_FOR_RULES: usize = 50 << 20;
/// For each direction of a relation: the generator's parameters, and its groups of equal priors.
const FOR_EACH_RELATION: usize = 12 << 10;
/// A rule's embeddings in the second stage, with their optimiser and a checkpoint's copy of both.
const FOR_EACH_RULE: usize = 2 << 10;
/// The graph's triples and indexes, and the list of training queries.
const FOR_EACH_FACT: usize = 60;
/// The second stage's neighbour matrices. Their total is capped at `rerank::KEPT_BYTES`.
const FOR_NEIGHBOURS_OF_EACH_FACT: usize = 400;
/// An entity's name and its places in the indexes.
const FOR_EACH_ENTITY: usize = 60;
/// One thread's scratch memory for an entity while it grounds rules.
const FOR_EACH_ENTITY_AND_THREAD: usize = 24;

/// The bytes that one rank with `threads` threads needs, with nothing cached.
pub fn needed(config: &Recipe, data: &Data, threads: usize) -> usize {
    let Data::Graph(graph) = data else { return PROGRAM + LEAST_FOR_RULES };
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
    let of_relation = |relation| match config.method {
        Method::RnnLogic => {
            let rules = embedded_rules(&config.rnnlogic, graph.edges(relation).len());
            FOR_EACH_RELATION + FOR_EACH_RULE * rules
        }
        _ => 0,
    };
    let of_rules = graph.trained_relation_ids().map(of_relation).fold(0, usize::saturating_add);
    let of_graph = FOR_EACH_FACT * facts + of_neighbours + entity * graph.entities();
    of_rules.max(LEAST_FOR_RULES).saturating_add(PROGRAM + of_graph)
}

/// About how many rules the second stage may have to embed for a relation with `facts` facts.
fn embedded_rules(config: &rnnlogic::Config, facts: usize) -> usize {
    let is_reranked = config.reranker.strength.values().iter().any(|&strength| strength > 0.0);
    let (rounds, admission) = (config.rounds.get(), &config.admission);
    let mined = config.mining.proposals.saturating_mul(rounds).min(facts);
    let generated = config.generator.proposals_for(facts).saturating_mul(rounds - 1);
    let most = match admission.by {
        _ if !is_reranked || config.rules_file.is_some() => 0,
        Criterion::All => {
            config.mining.proposals.saturating_add(config.generator.proposals.resolved())
        }
        _ if admission.affordable.resolved() > 0 => usize::MAX,
        _ => admission.rules.resolved().get().saturating_mul(rounds),
    };
    mined.saturating_add(generated).min(most).min(u32::MAX as usize)
}
