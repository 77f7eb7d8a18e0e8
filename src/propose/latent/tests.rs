use super::*;
use crate::graph::Graph;
use crate::graph::testing::dataset;
use crate::ground::Hiding;
use crate::learn::testing::{check_gradient, check_network};

/// Triangles of three kinds: `r0 <= p0, q0`, and so on.
fn triangles() -> Graph {
    let facts = |i| format!("a{i} p{k} b{i}, b{i} q{k} c{i}, a{i} r{k} c{i}", k = i % 3);
    Graph::new(&dataset([&(0..9).map(facts).collect::<Vec<_>>().join(","), "", ""]))
}

fn config(settings: &[(&str, &str)]) -> Config {
    crate::Config::with("latentlogic.proposer", settings).latentlogic.proposer
}

#[test]
fn guided_samples_fit_their_head_far_more_often_than_unguided_ones() {
    let (graph, cluster) = (triangles(), Cluster::solo(None));
    let settings =
        [("walks", "1"), ("steps", "300"), ("batch", "64"), ("hidden", "32"), ("decodings", "0")];
    let guided = config(&settings);
    let unguided = config(&[&settings[..], &[("beta_min", "0"), ("beta_max", "0")]].concat());
    let walks = Walks::sample(&cluster, &graph, 2, Hiding::Edge, &guided, 1).unwrap().unwrap();
    let mut latent = Latent::new(graph.trained_relations(), 2, &guided, 1);
    while latent.step < guided.steps.get() {
        latent.learn(&cluster, Device::Cpu, &walks, &guided).unwrap();
    }
    let share_that_fits = |config: &Config| {
        let of_kind = |kind| {
            let [p, q, r] =
                ["p", "q", "r"].map(|name| graph.relation(&format!("{name}{kind}")).unwrap());
            let decoded = latent.generate(Device::Cpu, r, config).unwrap();
            let fitting = decoded.iter().filter(|decoded| decoded.body.relations().eq([p, q]));
            fitting
                .inspect(|decoded| assert!(decoded.confidence > 0.9))
                .map(|d| d.times)
                .sum::<usize>()
        };
        (0..3).map(of_kind).sum::<usize>() as f32 / (3 * config.samples.get()) as f32
    };
    let [guided, unguided] = [&guided, &unguided].map(share_that_fits);
    assert!(guided > 0.1 && guided > 5.0 * unguided, "{guided} against {unguided}");
}

#[test]
fn gradients_match_finite_differences() {
    let (shape, random) = (
        Shape { relations: 4, length: 3, latent: 2, has_no_link: true },
        &mut stream(1, "test", &[]),
    );
    let parameters = shape.parameters(4, random);
    let (head, noise) = (RelationId::new(1), gaussian(4, random));
    let paths = [&[2, 0][..], &[3, 1, 2]]
        .map(|path| Body::new(&Vec::from_iter(path.iter().copied().map(RelationId::new))).unwrap());
    check_network(&parameters, |tensors| {
        let rules = paths.map(|body| Rule { head, body });
        shape.autoencoder_loss(tensors, &paths, &noise, 0.5)
            + shape.discriminator_loss(
                tensors,
                &rules[..1],
                &paths[1..],
                &[0.1, 0.2, 0.3, 0.4, -1.0],
            )
    });
    let tensors = parameters.tensors(Device::Cpu);
    check_gradient(&noise, |latents| shape.energy(&tensors, head, latents, 2.0));
}

#[test]
fn with_a_class_for_no_link_a_confidence_is_how_often_the_rule_holds() {
    let facts = |i: usize| {
        let closing = if i.is_multiple_of(4) { format!(", a{i} r c{i}") } else { String::new() };
        format!("a{i} p b{i}, b{i} q c{i}{closing}")
    };
    let graph = Graph::new(&dataset([&Vec::from_iter((0..16).map(facts)).join(","), "", ""]));
    let [p, q, r] = ["p", "q", "r"].map(|name| graph.relation(name).unwrap());
    let rule = Rule { head: r, body: Body::new(&[p, q]).unwrap() };
    let confidence = |no_link| {
        let sizes = [("walks", "1"), ("steps", "150"), ("batch", "64"), ("hidden", "16")];
        let (config, cluster) =
            (config(&[&sizes[..], &[("no_link", no_link)]].concat()), Cluster::solo(None));
        let walks = Walks::sample(&cluster, &graph, 2, Hiding::Edge, &config, 1).unwrap().unwrap();
        let mut latent = Latent::new(graph.trained_relations(), 2, &config, 1);
        while latent.step < config.steps.get() {
            latent.learn(&cluster, Device::Cpu, &walks, &config).unwrap();
        }
        let tensors = latent.network.parameters.tensors(Device::Cpu);
        floats(&latent.shape.log_confidences(&tensors, &[rule]).exp())[0]
    };
    let [with, without] = ["true", "false"].map(confidence);
    assert!((0.15..0.35).contains(&with) && without > 0.9, "{with} and {without}");
}
