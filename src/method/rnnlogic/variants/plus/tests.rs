use super::*;
use crate::generate::family;
use crate::learn::Device;
use crate::learn::testing::check_gradient;
use crate::predictor::Series;
use crate::predictor::tests::{DEFAULT, rules, training_data};

#[test]
fn the_gradient_matches_finite_differences() {
    let graph = Graph::new(&family(12, 1).unwrap());
    let (data, sets) =
        (training_data(&graph, DEFAULT), vec![rules(&graph); graph.trained_relations()]);
    let whole = data.instances.tile(&graph, RelationId::new(0), Series::only("test"), 0);
    let tile = Tile::training(&graph, whole.relation(), &whole.queries()[..2], Hiding::Edge);
    let reaches = Scratch::default().reaches(&graph, &tile, &sets[0]);
    // Only the embeddings of rules that fire have a slope.
    let mut firing = vec![0];
    firing.extend(
        (0..reaches[0].entities.len()).flat_map(|row| reaches[0].rules(row)).map(|r| r + 1),
    );
    firing.sort_unstable();
    firing.dedup();
    let places: Vec<_> = firing.iter().flat_map(|row| row * WIDTH..(row + 1) * WIDTH).collect();

    for aggregator in ["sum", "pna"] {
        let config = crate::Config::with("rnnlogic.plus", &[("aggregator", aggregator)]);
        let plus = Training::new(&data, &sets, &config.rnnlogic.plus, 1).plus;
        let gradient = |plus: &Plus| plus.gradient(Device::Cpu, &graph, &tile, &reaches);
        check_gradient(plus.network.values(), |values| {
            let mut moved = plus.clone();
            moved.network.values_mut().copy_from_slice(values);
            let gradient = gradient(&moved);
            (gradient.loss, gradient.network)
        });
        let pick = |all: &[f32]| places.iter().map(|&place| all[place]).collect::<Vec<_>>();
        check_gradient(&pick(&plus.embeddings[0]), |values| {
            let mut moved = plus.clone();
            places.iter().zip(values).for_each(|(&at, &value)| moved.embeddings[0][at] = value);
            let gradient = gradient(&moved);
            (gradient.loss, pick(&gradient.embeddings))
        });
    }
}
