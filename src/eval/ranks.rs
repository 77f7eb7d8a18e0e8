//! The rank of each query, for those who break the metrics down themselves.

use serde::{Deserialize, Serialize};

use super::Standing;
use crate::graph::{Graph, Triple};
use crate::ingest::csv_line;

/// Where the answer of one query stands.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Rank {
    /// Head, relation and tail.
    pub triple: [String; 3],
    /// The end that the query asks for: `head` or `tail`.
    pub asked: String,
    /// The expected rank, over the orderings of the ties.
    pub rank: f64,
    /// The expectation of 1 / rank, over the same orderings. Its mean over queries is the MRR.
    pub reciprocal_rank: f64,
}

impl Rank {
    pub(super) fn new(graph: &Graph, query: Triple, standing: Standing) -> Self {
        Self {
            triple: graph.names(query).map(str::to_owned),
            asked: if query.relation.is_inverse() { "head" } else { "tail" }.to_owned(),
            rank: standing.rank(),
            reciprocal_rank: standing.reciprocal_rank(),
        }
    }

    pub(crate) fn csv(ranks: &[Self]) -> Vec<u8> {
        let line =
            |Self { triple: [head, relation, tail], asked, rank, reciprocal_rank }: &Self| {
                csv_line(
                    [head, relation, tail, asked, &rank.to_string(), &reciprocal_rank.to_string()]
                        .map(String::as_str),
                )
            };
        let titles = "head,relation,tail,asked,rank,reciprocal_rank\n".to_owned();
        String::from_iter([titles].into_iter().chain(ranks.iter().map(line))).into()
    }
}
