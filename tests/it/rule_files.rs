//! Rule files of other tools, and for them.

use crate::support::{Outcome, QUICK, Scratch};

#[test]
fn amies_rules_are_weighted_and_exported_for_anyburls_readers() {
    let scratch = Scratch::with_family();
    scratch.write(
        "amie.tsv",
        "Rule\tHead Coverage\tStd Confidence\tPCA Confidence\n\
         ?a  <parent_of>  ?f  ?f  <parent_of>  ?b   => ?a  <grandparent_of>  ?b\t0.9\t0.8\t0.85\n",
    );
    let train = |out: &str| {
        scratch.hornmill(&format!(
            "train --data family --set rnnlogic.rules_file=amie.tsv --out {out} {QUICK}"
        ))
    };
    train("run").succeeds();
    scratch.hornmill("rules run --format anyburl --out exported").succeeds();
    let exported = scratch.read("exported");
    let fields: Vec<_> = exported.trim_end().split('\t').collect();
    assert_eq!(fields[3..], ["grandparent_of(X,Y) <= parent_of(X,A), parent_of(A,Y)"]);
    let [predictions, support] = [0, 1].map(|place| fields[place].parse::<i32>().unwrap());
    assert!(0 < support && support <= predictions, "{exported}");

    scratch.write("amie.tsv", "?b  <unknown>  ?a   => ?a  <parent_of>  ?b\n");
    train("other").is_refused(&["amie.tsv", "no usable rule", "a relation that the graph lacks"]);
}
