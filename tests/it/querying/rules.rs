//! `hornmill rules`.

use super::{items, number, trained};
use crate::support::{Outcome, Scratch, benchmark};

/// How much the rules in `file` reach on the test queries of `data`.
fn reach(scratch: &Scratch, data: &str, file: &str) -> [serde_json::Value; 2] {
    let counts =
        scratch.hornmill(&format!("bench ground --data {data} --rules {file} --json")).json();
    [counts["reached"].clone(), counts["paths"].clone()]
}

#[test]
fn rules_come_with_their_evidence_and_every_export_grounds_alike() {
    let scratch = trained();
    let rules = scratch.hornmill("rules run --relation married_to --format json").json();
    assert!(items(&rules).all(|rule| rule["relation"] == "married_to"));
    let symmetry = items(&rules).find(|rule| rule["rule"] == "married_to(X,Y) <= married_to(Y,X)");
    assert!(number(&symmetry.unwrap()["confidence"]) > 0.7, "{symmetry:?}");

    let expected = reach(&scratch, "family", "run/rules.tsv");
    assert!(number(&expected[0]) > 0.0);
    for format in ["text", "json", "rnnlogic"] {
        scratch.hornmill(&format!("rules run --format {format} --out {format}")).succeeds();
        assert_eq!(reach(&scratch, "family", format), expected, "{format}");
    }
    // AnyBURL's format has no directions, so each of its rules serves both.
    scratch.hornmill("rules run --format anyburl --out anyburl").succeeds();
    assert!(number(&reach(&scratch, "family", "anyburl")[0]) >= number(&expected[0]));
    scratch.write("relations.dict", "0\tmine\n");
    scratch.hornmill("rules run --format rnnlogic --out again").is_refused(&["relations.dict"]);
}

#[test]
#[ignore = "needs HORNMILL_DATA"]
fn the_496_chains_among_anyburls_rules_are_read_in_both_directions() {
    let mut command = Scratch::new().hornmill("bench ground --json --data");
    command.current_dir(benchmark("")).args(["wn18rr", "--rules", "foreign/anyburl-wn18rr.rules"]);
    let log = String::from_utf8(command.exits_with(0).stderr).unwrap();
    assert!(log.contains("Read 992 rules") && log.contains("with constants"), "{log}");
}
