//! The first rows of `--missing` and of `audit`, on which people act.

use std::collections::BTreeMap;

use serde_json::Value;

use super::schema::named;
use super::{answers, fact, json_lines, number, trained_on};
use crate::planted::{Fact, lines, random};
use crate::support::{Outcome, Scratch, benchmark};

/// Eight people at each of so many `firms` live in its town. Of the first, that is not stated.
pub fn homes(firms: usize) -> Vec<Fact> {
    let seats = (0..firms).map(|it| named(["firm", "based_in", "town"], [it, it]));
    let jobs = (0..8 * firms).map(|it| named(["person", "works_at", "firm"], [it, it / 8]));
    let homes = (1..8 * firms).map(|it| named(["person", "lives_in", "town"], [it, it / 8]));
    seats.chain(jobs).chain(homes).collect()
}

pub fn rows(scratch: &Scratch, command: &str) -> Vec<Value> {
    json_lines(&scratch.hornmill(&format!("{command} --json")).succeeds())
}

#[test]
fn a_rule_with_no_exception_is_trusted_on_few_facts_and_on_many() {
    let [few, many] = [6, 40].map(|firms| {
        let first = rows(&trained_on(&homes(firms), ""), "predict run --missing").remove(0);
        assert_eq!(fact(&first["triple"]), named(["person", "lives_in", "town"], [0, 0]));
        number(&first["answer"]["confidence"])
    });
    assert!(few > 0.8 && many > few, "{few} {many}");
}

#[test]
fn errors_that_break_the_schema_come_first_and_do_not_vouch_for_each_other() {
    let mut errors =
        Vec::from_iter((1..6).map(|it| named(["person", "lives_in", "town"], [3, it])));
    errors.push(named(["town", "lives_in", "person"], [7, 60]));
    errors.push(named(["person", "lives_in", "firm"], [0, 0]));
    let scratch = trained_on(&[homes(20), errors.clone()].concat(), "");
    let all = rows(&scratch, "audit run");
    for row in &all[..errors.len()] {
        assert!(errors.contains(&fact(&row["triple"])) && number(&row["doubt"]) > 0.1, "{row}");
        assert!(row["answer"]["breaks"][0].is_string(), "{row}");
    }
    assert!(number(&all[errors.len()]["doubt"]) < 0.1, "{}", all[errors.len()]);
    assert!(scratch.hornmill("audit run").succeeds().contains("tails: firm0 is of the kind"));

    let of_one = rows(&scratch, "audit run --relation lives_in");
    assert!(of_one.iter().eq(all.iter().filter(|row| row["triple"][1] == "lives_in")));
    let mut counts = BTreeMap::<_, usize>::new();
    for row in rows(&scratch, "audit run --per-relation 2") {
        *counts.entry(row["triple"][1].to_string()).or_default() += 1;
    }
    assert_eq!(Vec::from_iter(counts.into_values()), [2; 3]);
}

#[test]
fn a_false_triple_leaves_the_list_as_it_was_but_for_itself() {
    let mut facts = homes(12);
    facts.retain(|fact| fact[1] != "lives_in" || !fact[0].ends_with('7'));
    let scratch = trained_on(&facts, "");
    let before = rows(&scratch, "predict run --missing --top all");
    let wrong = fact(&before[0]["triple"]);
    scratch.write("false.tsv", lines([&wrong]));
    scratch.write(
        "marked.csv",
        format!(
            "head,relation,tail,truth\n{},false\nperson1,works_at,firm0,true\n",
            wrong.join(",")
        ),
    );
    scratch
        .hornmill("train --data facts.tsv --negatives false.tsv --out told --threads 1")
        .succeeds();
    for run in ["told", "run --add marked.csv"] {
        assert_eq!(
            rows(&scratch, &format!("predict {run} --missing --top all")),
            before[1..],
            "{run}"
        );
    }
}

#[test]
fn the_end_of_a_chain_is_not_joined_to_its_start() {
    let next = (0..60).map(|it| named(["c", "next", "c"], [it, it + 1]));
    let pairs = (0..=60).flat_map(|late| (0..late).map(move |early| [early, late]));
    let before = pairs.filter(|[early, late]| (early * 7 + late * 3) % 10 > 0);
    let facts = Vec::from_iter(next.chain(before.map(|ends| named(["c", "before", "c"], ends))));
    let scratch = trained_on(&facts, "");
    assert!(
        number(&answers(&scratch, "run --head c60 --relation next --tail c0")[0]["confidence"])
            < 0.3
    );
    let missing = rows(&scratch, "predict run --missing --top all");
    assert!(missing.iter().all(|row| row["triple"][0] != row["triple"][2]));
    assert_eq!(missing[0]["triple"][1], "before");
}

#[test]
fn a_random_graph_has_no_doubts_and_no_certainties_and_says_so() {
    let relations = ["r", "ra", "ran", "rand"];
    let mut facts = relations.map(|relation| random(relation, [("e", 400); 2], 600)).concat();
    facts.retain(|fact| fact[0] != fact[2]);
    let scratch = Scratch::new();
    scratch.write("facts.tsv", lines(&facts));
    let summary = scratch.hornmill("train --data facts.tsv --out run --threads 1").succeeds();
    assert!(summary.contains("found nothing") && !summary.contains("best rules"), "{summary}");
    assert!(number(&rows(&scratch, "audit run --top 1")[0]["doubt"]) < 0.05);
    let missing = scratch.hornmill("predict run --missing --top 1 --json").exits_with(0);
    assert!(String::from_utf8(missing.stderr).unwrap().contains("assumed that a fifth"));
    let answer = &json_lines(&String::from_utf8(missing.stdout).unwrap())[0]["answer"];
    assert!(number(&answer["confidence"]) < 0.1 && answer["assumed_incomplete"] == 0.2, "{answer}");
}

#[test]
#[ignore = "needs HORNMILL_DATA"]
fn the_first_missing_facts_of_codex_s_are_as_often_hidden_ones_as_they_claim() {
    let mut top = Scratch::new().command("python3");
    top.current_dir(env!("CARGO_MANIFEST_DIR")).args([
        "benches/top.py",
        "--only=missing",
        crate::support::BINARY,
    ]);
    let table = top.arg(benchmark("codex-s")).succeeds();
    let cells = table.lines().last().unwrap().split('|').filter_map(|it| it.trim().parse().ok());
    let [_, _, claimed, hidden] = Vec::<f64>::from_iter(cells)[..] else { panic!("{table}") };
    assert!(hidden > 0.53 && (claimed - hidden).abs() < 0.1, "{table}");
}
