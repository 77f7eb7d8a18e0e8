//! The schema: what is learned, how it is overridden, and what it rules out.

use serde_json::{Value, json};

use super::{answers, json_lines, number, trained_on};
use crate::planted::{Fact, lines};
use crate::support::{Outcome, Scratch};

pub fn named(names: [&str; 3], [head, tail]: [usize; 2]) -> Fact {
    [format!("{}{head}", names[0]), names[1].to_owned(), format!("{}{tail}", names[2])]
}

/// Each of 120 people is a citizen of the land in one of whose four towns they were born. Of the first
/// four, the town is not stated.
fn births() -> Vec<Fact> {
    let towns = (0..12).map(|it| named(["town", "town_in", "land"], [it, it / 4]));
    let citizens = (0..120).map(|it| named(["person", "citizen_of", "land"], [it, it % 12 / 4]));
    let born = (4..120).map(|it| named(["person", "born_in", "town"], [it, it % 12]));
    towns.chain(citizens).chain(born).collect()
}

fn confidences(scratch: &Scratch, arguments: &str) -> Vec<f64> {
    answers(scratch, arguments).iter().map(|answer| number(&answer["confidence"])).collect()
}

#[test]
fn confidences_add_up_to_what_the_schema_allows_and_a_file_overrides_it() {
    let scratch = trained_on(&births(), "");
    let born = |schema: Value| schema["relations"]["born_in"].clone();
    let learned = born(scratch.hornmill("schema run --json").json());
    assert_eq!((&learned["most_tails"], &learned["assumed"]), (&json!(1), &json!(false)));
    assert_eq!(learned["incomplete"], 0.0333);
    assert!(scratch.read("run/report.html").contains("What the relations are like"));

    let ask = "run --head person0 --relation born_in --top all";
    let all = confidences(&scratch, ask);
    assert!(all.is_sorted_by(|a, b| a >= b) && all.iter().sum::<f64>() <= 1.0 + 1e-5, "{all:?}");
    assert!(all[0] < 0.35 && all[3] > 0.15 && all[4] < 0.05, "{all:?}");
    let town = &answers(&scratch, "run --head town2 --relation citizen_of --tail land0")[0];
    assert!(town["confidence"] == 0.0 && town["breaks"][0].as_str().unwrap().starts_with("heads"));
    let missing =
        scratch.hornmill("predict run --missing --relation born_in --top all --json").succeeds();
    let lacks_one = |row: &Value| {
        ["person0", "person1", "person2", "person3"].contains(&row["triple"][0].as_str().unwrap())
    };
    assert!(json_lines(&missing).iter().all(lacks_one) && !missing.is_empty());

    scratch.write("same.yaml", scratch.hornmill("schema run").succeeds());
    assert!((confidences(&scratch, &format!("{ask} --schema same.yaml"))[0] - all[0]).abs() < 0.01);
    scratch.write("closed.yaml", "\u{feff}relations:\r\n  born_in: {incomplete: 0}\r\n");
    assert_eq!(confidences(&scratch, &format!("{ask} --schema closed.yaml"))[0], 0.0);
    scratch.hornmill("train --data facts.tsv --schema closed.yaml --out closed").succeeds();
    assert_eq!(born(scratch.hornmill("schema closed --json").json())["incomplete"], 0.0);
    assert_eq!(scratch.digest("closed"), scratch.digest("run"));

    for (text, words) in [
        ("relations:\n  born: {loops: true}", ["no relation \"born\"", "born_in"]),
        ("relations:\n  born_in:\n    incomplete: 20", ["line 3", "such as 0.05"]),
        ("relations:\n  born_in: {functional: true}", ["functional", "most_tails"]),
        ("relations:\n  born_in: {tails: Village}", ["\"Village\"", "head of born_in"]),
    ] {
        scratch.write("bad.yaml", text);
        scratch
            .hornmill("audit run --schema bad.yaml")
            .is_refused(&[&["bad.yaml"], &words[..]].concat());
    }
}

#[test]
fn a_second_answer_is_not_offered_where_a_given_split_has_the_first() {
    let (scratch, mut facts) = (Scratch::new(), births());
    let held_out = facts.split_off(facts.len() - 12);
    for (split, facts) in
        [("train", &facts[..]), ("valid", &held_out[..6]), ("test", &held_out[6..])]
    {
        scratch.write(&format!("data/{split}.txt"), lines(facts));
    }
    scratch.hornmill("train --data data --out run --threads 1").succeeds();
    let missing = scratch.hornmill("predict run --missing --relation born_in --top all").succeeds();
    assert!(missing.contains("person0 ") && held_out.iter().all(|it| !missing.contains(&it[0])));
    assert_eq!(scratch.hornmill("audit run --json").succeeds().lines().count(), births().len());
}

#[test]
fn an_edge_with_no_direction_is_one_fact_however_that_is_said() {
    let pairs = (0..40usize).flat_map(|one| (0..one).map(move |other| [one, other]));
    let pairs =
        Vec::from_iter(pairs.filter(|[one, other]| one / 5 == other / 5 && (one + other) % 7 > 0));
    let rows = |end: &str| {
        String::from_iter(pairs.iter().map(|[one, other]| format!("n{one},n{other}{end}\n")))
    };
    let scratch = Scratch::new();
    scratch.write("gephi.csv", "Source,Target,Type\n".to_owned() + &rows(",Undirected"));
    scratch.write("plain.csv", "source,target\n".to_owned() + &rows(""));
    scratch.write("s.yaml", "relations: {related_to: {symmetric: true}}");
    for (run, data) in
        [("a", "gephi.csv"), ("b", "plain.csv --undirected"), ("c", "plain.csv --schema s.yaml")]
    {
        scratch.hornmill(&format!("train --data {data} --out {run} --threads 1")).succeeds();
        assert_eq!(
            scratch.hornmill(&format!("audit {run} --json")).succeeds().lines().count(),
            pairs.len()
        );
        let missing = json_lines(
            &scratch.hornmill(&format!("predict {run} --missing --top all --json")).succeeds(),
        );
        let ends = |row: &Value, order: [usize; 2]| {
            order.map(|end| row["triple"][end].as_str().unwrap().to_owned())
        };
        assert!(
            missing
                .iter()
                .all(|row| missing.iter().all(|it| ends(it, [0, 2]) != ends(row, [2, 0])))
        );
        for order in [[0, 2], [2, 0]] {
            let ([head, tail], relation) =
                (ends(&missing[0], order), missing[0]["triple"][1].as_str().unwrap());
            let ask = format!("{run} --head {head} --relation {relation} --tail {tail}");
            assert_eq!(
                answers(&scratch, &ask)[0]["confidence"],
                missing[0]["answer"]["confidence"]
            );
        }
    }
    scratch.hornmill("prepare plain.csv --out shards").succeeds();
    scratch
        .hornmill("train --data shards --undirected --out d")
        .is_refused(&["--undirected", "prepare"]);
}
