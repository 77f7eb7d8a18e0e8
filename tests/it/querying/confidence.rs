//! What is missing, and how sure we are.

use super::{answers, fact, items, json_lines, number, scored, trained_on, triples};
use crate::planted::{Fact, Pharmacy, lines};
use crate::support::{Outcome, Scratch, benchmark};

/// The share of `facts` in which the run has a confidence of one half or more.
fn believed(scratch: &Scratch, facts: &[Fact]) -> f64 {
    let answers = scored(scratch, "run", facts);
    let believed = answers.iter().filter(|answer| number(&answer["confidence"]) >= 0.5);
    believed.count() as f64 / facts.len() as f64
}

#[test]
fn one_file_of_facts_gives_the_missing_ones_with_their_confidence() {
    let pharmacy = Pharmacy::new();
    let scratch = trained_on(&pharmacy.stated, "");
    assert!(believed(&scratch, &pharmacy.hidden) > 0.9);
    assert!(believed(&scratch, &pharmacy.wrong) < 0.02);

    the_missing_facts_are_the_hidden_ones(&scratch, &pharmacy);
    no_stated_fact_is_offered_as_new(&scratch, &pharmacy);
    confidence_is_the_same_from_either_end(&scratch, &pharmacy.hidden[0]);
    the_exported_splits_give_the_same_model(&scratch, &pharmacy);
    own_files_are_evaluated(&scratch, &pharmacy);
}

fn the_missing_facts_are_the_hidden_ones(scratch: &Scratch, pharmacy: &Pharmacy) {
    let top = pharmacy.hidden.len();
    let missing = format!("predict run --missing --relation treats --top {top} --json");
    let listed = json_lines(&scratch.hornmill(&missing).succeeds());
    let found = listed.iter().filter(|line| pharmacy.hidden.contains(&fact(&line["triple"])));
    let found = found.count();
    assert!(found >= top - 2, "{found} of {top}");
    assert!(listed.is_sorted_by_key(|line| -number(&line["answer"]["confidence"])));
    let page = scratch.read("run/report.html");
    assert!(
        ["What is missing", "What may be wrong", "How sure"].iter().all(|it| page.contains(it))
    );
}

fn no_stated_fact_is_offered_as_new(scratch: &Scratch, pharmacy: &Pharmacy) {
    let queries =
        pharmacy.stated.iter().map(|[head, relation, _]| format!("{head}\t{relation}\t?\n"));
    scratch.write("queries.tsv", queries.collect::<String>());
    let replies = scratch.hornmill("predict run --queries queries.tsv --json").succeeds();
    for (reply, [head, relation, _]) in json_lines(&replies).iter().zip(&pharmacy.stated) {
        let stated = pharmacy.tails(head, relation);
        let mut offered = items(&reply["answers"]).map(|answer| answer["entity"].as_str().unwrap());
        assert!(offered.all(|tail| !stated.contains(tail)), "{reply}");
    }
}

fn confidence_is_the_same_from_either_end(scratch: &Scratch, [drug, _, illness]: &Fact) {
    let confidence = |given: String, wanted: &str| {
        let answers = answers(scratch, &format!("run --relation treats {given}"));
        number(&answers.iter().find(|answer| answer["entity"] == wanted).unwrap()["confidence"])
    };
    assert_eq!(
        confidence(format!("--head {drug}"), illness),
        confidence(format!("--tail {illness}"), drug)
    );
}

fn the_exported_splits_give_the_same_model(scratch: &Scratch, pharmacy: &Pharmacy) {
    scratch.hornmill("export run --splits --out splits").succeeds();
    let splits = ["train", "valid", "test"].map(|it| triples(scratch, &format!("splits/{it}.txt")));
    let (mut exported, mut stated) = (splits.concat(), pharmacy.stated.clone());
    exported.sort();
    stated.sort();
    assert_eq!(exported, stated);
    scratch.hornmill("export run --splits --out splits").is_refused(&["not empty"]);

    scratch.ranks(2, "train --data splits --out again --threads 1").succeeds();
    assert_eq!(scratch.digest("again"), scratch.digest("run"));
    let stored = scratch.path("again/model/calibration.bin");
    let (calibration, page) = (std::fs::read(&stored).unwrap(), scratch.read("again/report.html"));
    std::fs::remove_file(&stored).unwrap();
    scratch.hornmill("report again").succeeds();
    assert!(std::fs::read(&stored).unwrap() == calibration);
    assert!(scratch.read("again/report.html") == page, "one process finds what two ranks did");
}

fn own_files_are_evaluated(scratch: &Scratch, pharmacy: &Pharmacy) {
    let evaluate = |flags: &str| scratch.hornmill(&format!("evaluate run --json {flags}"));
    assert_eq!(evaluate("--test splits/test.txt").json(), scratch.results("run")["test"]);
    scratch.write("hidden.tsv", lines(&pharmacy.hidden));
    scratch.write("wrong.tsv", lines(&pharmacy.wrong));
    let own = evaluate("--test hidden.tsv --negatives wrong.tsv").json();
    assert_eq!(own["queries"], 2 * pharmacy.hidden.len());
    assert!(number(&own["mrr"]) > 0.9 && number(&own["classification"]["auc"]) > 0.98, "{own}");
    evaluate("--test hidden.tsv --add hidden.tsv").is_refused(&["hidden.tsv", "states all"]);
}

#[test]
fn false_triples_calibrate_and_those_of_the_test_split_change_nothing() {
    let (pharmacy, scratch) = (Pharmacy::new(), Scratch::new());
    let (valid, test) = pharmacy.hidden.split_at(pharmacy.hidden.len() / 2);
    let wrong: Vec<_> = pharmacy.wrong.chunks(30).collect();
    for (run, test_negatives) in [("run", wrong[1]), ("other", wrong[2])] {
        let files = [
            ("train", &pharmacy.stated[..]),
            ("valid", valid),
            ("test", test),
            ("valid_negatives", wrong[0]),
            ("test_negatives", test_negatives),
        ];
        for (name, facts) in files {
            scratch.write(&format!("data/{name}.txt"), lines(facts));
        }
        scratch.hornmill(&format!("train --data data --out {run} --threads 1")).succeeds();
    }
    let found = &scratch.results("run")["test"]["classification"];
    assert!(number(&found["accuracy"]) > 0.9 && number(&found["auc"]) > 0.95, "{found}");
    assert!(number(&found["calibration_error"]) < 0.15, "{found}");
    assert_eq!(scored(&scratch, "run", wrong[1]), scored(&scratch, "other", wrong[1]));
    assert_eq!(scored(&scratch, "run", wrong[0])[0]["known_false"], true);
    assert!(scratch.read("run/report.html").contains("Against known false triples"));
}

#[test]
fn a_file_of_false_triples_is_split_like_the_facts() {
    let (pharmacy, scratch) = (Pharmacy::new(), Scratch::new());
    scratch.write("facts.tsv", lines(&pharmacy.stated));
    scratch.write("wrong.tsv", lines(&pharmacy.wrong));
    let holdout = "--holdout 0.1 --holdout-relations treats";
    let train = format!("train --data facts.tsv --negatives wrong.tsv {holdout} --out run");
    assert!(scratch.hornmill(&train).succeeds().contains("test: accuracy"));
    assert!(number(&scratch.results("run")["test"]["classification"]["accuracy"]) > 0.9);
    assert!(believed(&scratch, &pharmacy.hidden) > 0.9);
}

#[test]
#[ignore = "needs HORNMILL_DATA"]
fn confidence_tells_the_facts_of_codex_s_from_its_false_triples() {
    let scratch = Scratch::new();
    scratch.hornmill("train --out run --data").arg(benchmark("codex-s")).succeeds();
    let found = &scratch.results("run")["test"]["classification"];
    assert!(number(&found["accuracy"]) >= 0.85, "{found}");
    assert!(number(&found["calibration_error"]) <= 0.03, "{found}");
}
