//! Choosing between models on the validation split.

use std::fmt::Display;

use tracing::info;

use super::{Standing, mrr};
use crate::error::Result;
use crate::graph::{Graph, Split, Triple};

/// The value among `options` for the setting `name` with the best validation MRR, the earlier on a
/// tie. Without a validation split it is the first.
pub fn choose<T: Copy + Display>(
    name: &str,
    options: &[T],
    graph: &Graph,
    mut validate: impl FnMut(T) -> Result<Vec<(Triple, Standing)>>,
) -> Result<T> {
    let mut best = (f64::MIN, options[0]);
    if options.len() > 1 && !graph.triples(Split::Valid).is_empty() {
        for &option in options {
            let mrr = mrr(&validate(option)?);
            info!("With {name} {option}: validation MRR {mrr:.4}");
            best = if mrr > best.0 { (mrr, option) } else { best };
        }
    }
    Ok(best.1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::testing::dataset;

    #[test]
    fn the_best_option_is_chosen_only_if_there_is_a_validation_split() {
        for (valid, expected) in [("b r a", 1.0), ("", 3.0)] {
            let graph = Graph::new(&dataset(["a r b", valid, ""]));
            let validate = |option: f32| {
                Ok(vec![(
                    graph.triples(Split::Train)[0],
                    Standing { ahead: option as u32, tied: 0 },
                )])
            };
            assert_eq!(choose("x", &[3.0, 1.0, 2.0], &graph, validate), Ok(expected));
        }
    }
}
