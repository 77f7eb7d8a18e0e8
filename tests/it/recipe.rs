//! `recipe.yaml`, `effort` and `rnnlogic.exclude`.

use crate::planted::{Pharmacy, lines};
use crate::support::{Outcome, QUICK, Scratch};

#[test]
fn the_recipe_has_no_auto_and_trains_the_same_model_on_any_ranks() {
    let scratch = Scratch::new();
    scratch.write("facts.tsv", lines(&Pharmacy::new().stated));
    scratch.hornmill("train --data facts.tsv --out first --set effort=0.5").succeeds();
    let recipe = scratch.read("first/recipe.yaml");
    assert!(!recipe.contains("auto") && scratch.read("first/config.yaml").contains("auto"));
    scratch.ranks(2, "train first/recipe.yaml --data facts.tsv --out again --threads 1").succeeds();
    assert_eq!(scratch.digest("again"), scratch.digest("first"));
    assert_eq!(scratch.read("again/recipe.yaml"), recipe);
}

#[test]
fn the_keys_of_the_last_release_that_a_budget_replaces_are_accepted() {
    let scratch = Scratch::with_family();
    let retired = "--set rnnlogic.admission.edge_budget=1 --set rnnlogic.reranker.vote_budget=1";
    scratch.hornmill(&format!("train --data family --out with {QUICK} {retired}")).succeeds();
    scratch.hornmill(&format!("train --data family --out without {QUICK}")).succeeds();
    assert_eq!(scratch.digest("with"), scratch.digest("without"));
}

/// `copy` repeats `treats`, as a column that was derived from the answers would.
#[test]
fn an_excluded_relation_is_evidence_for_nothing_in_either_stage() {
    let (scratch, pharmacy) = (Scratch::new(), Pharmacy::new());
    let treats = pharmacy.stated.iter().filter(|fact| fact[1] == "treats").chain(&pharmacy.hidden);
    let copies = treats.map(|[drug, _, illness]| format!("{drug}\tcopy\t{illness}\n"));
    let (stated, copies) = (lines(&pharmacy.stated), String::from_iter(copies));
    scratch.write("data/train.txt", format!("{stated}{copies}"));
    scratch.write("data/test.txt", lines(&pharmacy.hidden));
    let train = |run: &str, exclude: &str| {
        let keys = format!("--set rnnlogic.relations=[treats] --set rnnlogic.exclude={exclude}");
        scratch.hornmill(&format!("train --data data --out {run} {QUICK} {keys}"))
    };
    let explained = |run: &str| {
        scratch.hornmill(&format!("predict {run} --queries data/test.txt --explain")).succeeds()
    };
    train("leaky", "[]").succeeds();
    assert!(
        scratch.read("leaky/rules.tsv").contains("copy(") && explained("leaky").contains("copy(")
    );
    train("clean", "[copy]").succeeds();
    assert!(
        !scratch.read("clean/rules.tsv").contains("copy") && !explained("clean").contains("copy")
    );

    // Not even a degree shows it: more of its facts change no score.
    scratch.write("more.tsv", lines(&pharmacy.wrong).replace("treats", "copy"));
    let evaluate = |more: &str| scratch.hornmill(&format!("evaluate clean --json {more}")).json();
    assert_eq!(evaluate("--add more.tsv"), evaluate(""));
    train("typo", "[cpoy]").is_refused(&["cpoy", "copy"]);
}
