//! What is wrong: no fact proves itself, and `audit` finds the planted errors.

use std::collections::BTreeSet;

use super::{answers, fact, items, json_lines, number, scored, trained_on};
use crate::planted::{Fact, Pharmacy, lines, random};
use crate::support::{Outcome, Scratch};

const ERRORS: usize = 20;

#[test]
fn planted_errors_get_no_support_from_themselves_and_lead_the_audit() {
    let pharmacy = Pharmacy::new();
    let errors = &pharmacy.wrong[..ERRORS];
    let unknowable = random("interacts", [("drug", 80), ("drug", 80)], 100);
    let facts = [&pharmacy.stated[..], errors, &unknowable].concat();
    let scratch = trained_on(&facts, "");

    a_stated_fact_scores_as_in_a_graph_that_lacks_it(&scratch, &facts, &errors[0]);
    no_path_crosses_the_fact_that_it_explains(&scratch, &facts);
    the_audit_lists_every_fact_and_the_errors_first(&scratch, &facts, errors);
    a_doubtful_fact_comes_with_a_better_one(&scratch, &pharmacy);
}

fn a_stated_fact_scores_as_in_a_graph_that_lacks_it(
    scratch: &Scratch,
    facts: &[Fact],
    error: &Fact,
) {
    scratch.write("without.tsv", lines(facts.iter().filter(|fact| *fact != error)));
    let ask = format!("--head {} --relation treats --tail {}", error[0], error[2]);
    let stated = &answers(scratch, &format!("run {ask}"))[0];
    let unstated = &answers(scratch, &format!("run --data without.tsv {ask}"))[0];
    assert!(stated["known"].is_string() && unstated["known"].is_null());
    assert!((number(&stated["score"]) - number(&unstated["score"])).abs() < 1e-3);
    assert_eq!(stated["rank"], unstated["rank"]);
    assert!(number(&stated["confidence"]) < 0.5, "{stated}");
}

fn no_path_crosses_the_fact_that_it_explains(scratch: &Scratch, facts: &[Fact]) {
    let mut paths = 0;
    for (stated, answer) in facts.iter().zip(scored(scratch, "run", facts)) {
        for path in items(&answer["reasons"]).flat_map(|reason| items(&reason["paths"])) {
            assert!(items(path).all(|step| fact(step) != *stated), "{answer}");
            paths += 1;
        }
    }
    assert!(paths > facts.len() / 2);
}

fn the_audit_lists_every_fact_and_the_errors_first(
    scratch: &Scratch,
    facts: &[Fact],
    errors: &[Fact],
) {
    let errors_among_25 = |flags: &str| {
        let audit = scratch.hornmill(&format!("audit run --top 25 --json {flags}")).succeeds();
        json_lines(&audit).iter().filter(|line| errors.contains(&fact(&line["triple"]))).count()
    };
    assert!(errors_among_25("--relation treats") >= 16);

    let all = json_lines(&scratch.hornmill("audit run --json").succeeds());
    let listed: BTreeSet<_> = all.iter().map(|line| fact(&line["triple"])).collect();
    assert_eq!((all.len(), listed), (facts.len(), facts.iter().cloned().collect()));
    assert!(all.is_sorted_by(|a, b| number(&a["doubt"]) >= number(&b["doubt"])));
    // Nothing speaks for a random `interacts` fact either, but nothing speaks against it.
    let is_unknowable = |line: &&serde_json::Value| line["triple"][1] == "interacts";
    assert!(all[..25].iter().filter(is_unknowable).count() <= 2);
    // Among all relations, that is ten times chance.
    assert!(errors_among_25("") * facts.len() >= 10 * 25 * ERRORS);
}

fn a_doubtful_fact_comes_with_a_better_one(scratch: &Scratch, pharmacy: &Pharmacy) {
    let audit = "audit run --relation treats --top 20";
    let listed = json_lines(&scratch.hornmill(&format!("{audit} --json")).succeeds());
    let best = listed.iter().filter_map(|line| items(&line["instead"]).next());
    assert!(best.filter(|other| pharmacy.hidden.contains(&fact(&other["triple"]))).count() >= 5);
    assert!(scratch.hornmill(&format!("{audit} --explain")).succeeds().contains("instead:"));
    scratch.hornmill("audit run --relation treat").is_refused(&["\"treats\""]);
}

#[test]
fn embeddings_say_that_they_cannot_hide_a_fact() {
    let pharmacy = Pharmacy::new();
    let flags =
        "--holdout 0 --set method=embedding --set embedding.epochs=2 --set embedding.dimension=8";
    let scratch = trained_on(&pharmacy.stated, flags);
    let [stated, hidden] = [&pharmacy.stated, &pharmacy.hidden].map(|facts| facts[0].clone());
    let found = scored(&scratch, "run", &[stated, hidden]);
    assert_eq!(found[0]["seen_in_training"], true);
    assert!(found[1]["seen_in_training"].is_null());
    assert!(found.iter().all(|answer| (0.0..=1.0).contains(&number(&answer["confidence"]))));
    let log = scratch.hornmill("audit run --top 1").exits_with(0).stderr;
    assert!(String::from_utf8(log).unwrap().contains("cannot hide"));
}
