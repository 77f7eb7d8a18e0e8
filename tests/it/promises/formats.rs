//! What earlier releases stored must still open. `tests/fixtures/make` wrote these files.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::support::{Outcome, Scratch};

const VERSIONS: [&str; 3] = ["v1", "v2", "v3"];

fn score(split: &Value) -> f64 {
    split["mrr"].as_f64().or(split["accuracy"].as_f64()).unwrap()
}

/// The keys that say how to compute, and the two that are accepted and have no effect.
const NOT_IN_A_RECIPE: [&str; 5] = [
    ".device",
    ".cluster.",
    ".checkpoint.",
    ".rnnlogic.admission.edge_budget",
    ".rnnlogic.reranker.vote_budget",
];

/// Each dotted key of a configuration, with its value.
fn leaves(section: &Value) -> BTreeMap<String, Value> {
    let Some(keys) = section.as_object() else { return [(String::new(), section.clone())].into() };
    let of_key = |(name, inner): (&String, &Value)| {
        Vec::from_iter(
            leaves(inner).into_iter().map(|(rest, value)| (format!(".{name}{rest}"), value)),
        )
    };
    keys.iter().flat_map(of_key).collect()
}

/// A key may have become one that takes fractions, or a list.
fn is_same(now: &Value, before: &Value) -> bool {
    now == before || (now.is_number() && now.as_f64() == before.as_f64()) || now[0] == *before
}

/// A run's `config.yaml` has every key of its release, so this also shows that all are still accepted.
#[test]
fn stored_shards_models_and_checkpoints_of_every_method_open_and_work() {
    for version in VERSIONS {
        let scratch = Scratch::with_fixtures(version);
        for method in ["rnnlogic", "embedding", "plogicnet", "latentlogic", "r5"] {
            let expected =
                score(&scratch.read(&format!("{method}/expected.json")).parse().unwrap());
            let evaluated = scratch.hornmill(&format!("evaluate {method} --json")).json();
            // Another CPU may round differently, and so break a near tie the other way.
            assert!((score(&evaluated) - expected).abs() < 0.02, "{version}/{method}");

            let keys = |file: &str| leaves(&serde_yaml::from_str(&scratch.read(file)).unwrap());
            let given = keys(&format!("{method}/config.yaml"));
            let data = if method == "r5" { "stories" } else { "shards" };
            let train = format!("train {method}/config.yaml --data {data} --out {method}");
            let log = String::from_utf8(scratch.hornmill(&train).exits_with(0).stderr).unwrap();
            assert!(log.contains("Resuming from"), "{log}");
            let resumed = score(&scratch.results(method)["test"]);
            assert!((resumed - expected).abs() < 0.02, "{version}/{method}");
            let recipe = keys(&format!("{method}/recipe.yaml"));
            let is_of_model = |key: &str| !NOT_IN_A_RECIPE.iter().any(|it| key.starts_with(it));
            for (key, value) in
                given.iter().filter(|(key, value)| is_of_model(key) && *value != "auto")
            {
                assert!(
                    recipe.get(key).is_some_and(|now| is_same(now, value)),
                    "{version}/{method}: {key}"
                );
            }
        }
    }
}

#[test]
fn a_stored_model_of_attributes_opens_and_reads_them() {
    let scratch = Scratch::with_fixtures("v3");
    let expected = score(&scratch.read("attributes/expected.json").parse().unwrap());
    assert!(
        (score(&scratch.hornmill("evaluate attributes --json").json()) - expected).abs() < 0.02
    );
    scratch.write("new.csv", "id,size,about\nspade,130,a thing of the sort1\n");
    let predict = "predict attributes --attributes new.csv --head spade --relation shelf --json";
    assert_eq!(scratch.hornmill(predict).json()["answers"][0]["entity"], "shelf1");
}
