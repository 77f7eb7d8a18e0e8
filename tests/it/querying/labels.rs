//! Explanations for people: labels beside ids, and the prior in words.

use super::{answers, items, number};
use crate::planted::{Pharmacy, lines};
use crate::support::{Outcome, Scratch};

#[test]
fn labels_are_kept_in_the_run_shown_in_text_and_understood_in_queries() {
    let (pharmacy, scratch) = (Pharmacy::new(), Scratch::new());
    let [drug, _, illness] = &pharmacy.hidden[0];
    scratch.write("facts.tsv", lines(&pharmacy.stated));
    let long = "is_recommended_by_the_national_formulary_as_a_first_line_of_treatment_for";
    let labels =
        format!("{drug}\tAspirin\n{illness}\tFever\ntreats\t{long}\ngene1\tTwin\ngene2\tTwin\n");
    scratch.write("labels.tsv", labels);
    scratch.hornmill("train --data facts.tsv --labels labels.tsv --out run --threads 1").succeeds();

    let ask = "run --head Aspirin --relation treats --tail Fever --explain";
    let answer = &answers(&scratch, ask)[0];
    assert!(answer["entity"] == **illness && answer["label"] == "Fever", "{answer}");
    let text = scratch.hornmill(&format!("predict {ask}")).succeeds();
    assert!(text.contains(&format!("Aspirin [{drug}] -binds-> gene")), "{text}");
    let mut lines_of_rules = text.lines().filter(|line| line.contains("(X,"));
    assert!(lines_of_rules.all(|line| line.len() <= 120), "{text}");
    assert!(scratch.hornmill("rules run").succeeds().contains(long));
    assert!(scratch.read("run/report.html").contains(long));
    assert!(!scratch.read("run/rules.tsv").contains(long));
    scratch
        .hornmill("predict run --head Twin --relation causes")
        .is_refused(&["\"gene1\"", "\"gene2\""]);

    let prior = items(&answer["other_terms"]).find(|term| term["name"] == "prior").unwrap();
    let parts: f64 = items(&prior["parts"]).map(|part| number(&part["contribution"])).sum();
    assert!((parts - number(&prior["contribution"])).abs() < 1e-3);
    assert!(text.contains(&format!("as Fever [{illness}] has ")), "{text}");

    scratch.write("french.csv", format!("{illness},Fièvre\n"));
    let relabelled =
        format!("run --head {drug} --relation treats --tail {illness} --labels french.csv");
    assert_eq!(answers(&scratch, &relabelled)[0]["label"], "Fièvre");
}
