//! One thing under two names.

use super::lists::rows;
use super::schema::named;
use super::{answers, number, trained_on};
use crate::planted::Fact;
use crate::support::{Outcome, Scratch, benchmark};

const LABELS: &str =
    "author3\tMaría Okonkwo\ntwice\tM. Okonkwo\nauthor4\tAnna Lindqvist\nauthor5\tAnne Lindqvist\n";

/// Each four authors share a lab, and each two write five papers, some with a guest. Two of author3's are under another name.
fn papers() -> Vec<Fact> {
    let labs = (0..60).map(|it| named(["author", "member_of", "lab"], [it, it / 4]));
    let venues = (0..150).map(|it| named(["paper", "in", "venue"], [it, it / 10 % 5]));
    let authors =
        (0..300).map(|it| named(["paper", "by", "author"], [it / 2, it / 10 * 2 + it % 2]));
    let guests = (0..50).map(|it| named(["paper", "by", "author"], [3 * it, 30 + it % 29]));
    let mut facts = Vec::from_iter(labs.chain(venues).chain(authors).chain(guests));
    let own = facts.iter_mut().filter(|fact| fact[2] == "author3");
    own.take(2).for_each(|fact| fact[2] = "twice".to_owned());
    facts
}

#[test]
fn a_second_name_is_found_explains_rows_and_is_merged_for_good() {
    let scratch = trained_on(&papers(), "");
    scratch.write("labels.tsv", LABELS);
    let pairs = rows(&scratch, "duplicates run --labels labels.tsv --top all");
    assert_eq!(pairs[0]["triple"], serde_json::json!(["author3", "same_as", "twice"]));
    assert!(
        number(&pairs[0]["confidence"]) > 0.7
            && pairs[0]["reason"].as_str().unwrap().contains("initial")
    );
    assert!(
        pairs[1..].iter().all(|it| number(&it["confidence"]) < 0.3),
        "co-authors: {}",
        pairs[1]
    );
    let on_ranks = scratch
        .ranks(2, "duplicates run --labels labels.tsv --top all --json --threads 1")
        .succeeds();
    assert_eq!(super::json_lines(&on_ranks), pairs);

    let missing =
        rows(&scratch, "predict run --labels labels.tsv --missing --relation by --top 100");
    let offered =
        missing.iter().find(|row| row["triple"] == serde_json::json!(["paper5", "by", "author3"]));
    assert_eq!(offered.unwrap()["duplicate"], pairs[0]);

    let judged = "head,relation,tail,verdict\ntwice,same_as,author3,yes\nauthor4,same_as,author5,no\npaper0,by,twice,no\n";
    scratch.write("judged.csv", judged);
    scratch.hornmill("train --data facts.tsv --labels labels.tsv --verdicts judged.csv --out next --threads 1").succeeds();
    for run in ["run --labels labels.tsv --verdicts judged.csv", "next"] {
        let papers_of = |name| {
            answers(
                &scratch,
                &format!("{run} --relation by --tail {name} --include-known --top all"),
            )
        };
        let papers = papers_of("twice");
        assert_eq!(papers, papers_of("author3"));
        assert_eq!(papers.iter().filter(|it| it["known"].is_string()).count(), 5);
        assert!(papers.iter().all(|it| it["entity"] != "paper0" && it["entity"] != "twice"));
        let left = scratch.hornmill(&format!("duplicates {run} --top all --csv")).succeeds();
        assert!(!left.contains("twice") && !left.contains("author4,same_as,author5"), "{left}");
    }
    scratch.write("judged.csv", format!("{judged}paper0,by,author3,yes\n"));
    scratch
        .hornmill("audit run --verdicts judged.csv")
        .is_refused(&["judged.csv:5", "judged.csv:4"]);
}

#[test]
#[ignore = "needs HORNMILL_DATA"]
fn entities_of_codex_s_that_were_split_in_two_are_found() {
    let mut bench = Scratch::new().command("python3");
    bench.current_dir(env!("CARGO_MANIFEST_DIR")).args([
        "-B",
        "benches/duplicates.py",
        crate::support::BINARY,
    ]);
    let table = bench.arg(benchmark("codex-s")).succeeds();
    let right = |line: &str| line.split('|').nth(3)?.trim().parse::<f64>().ok();
    let [labelled, opaque] = Vec::from_iter(table.lines().filter_map(right))[..] else {
        panic!("{table}")
    };
    assert!(labelled >= 0.9 && opaque >= 0.5, "{table}");
}
