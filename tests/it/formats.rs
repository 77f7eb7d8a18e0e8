//! What earlier releases stored must still open. `tests/fixtures/make` wrote these files.

use serde_json::Value;

use crate::support::{Outcome, Scratch};

const VERSIONS: [&str; 3] = ["v1", "v2", "v3"];

fn score(split: &Value) -> f64 {
    split["mrr"].as_f64().or(split["accuracy"].as_f64()).unwrap()
}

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

            let data = if method == "r5" { "stories" } else { "shards" };
            let train = format!("train {method}/config.yaml --data {data} --out {method}");
            let log = String::from_utf8(scratch.hornmill(&train).exits_with(0).stderr).unwrap();
            assert!(log.contains("Resuming from"), "{log}");
            let resumed = score(&scratch.results(method)["test"]);
            assert!((resumed - expected).abs() < 0.02, "{version}/{method}");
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
