//! Graphs that are odd, and graphs that a model has never seen.

use super::{items, number, trained, triples};
use crate::support::{Outcome, Scratch, benchmark};

#[test]
fn a_model_applies_to_new_entities_with_relations_matched_by_name() {
    let scratch = trained();
    scratch.hornmill("generate --people 100 --seed 9 --out new").succeeds();
    let starred = |split| {
        let facts = triples(&scratch, &format!("new/{split}.txt"));
        facts.iter().map(|[h, r, t]| format!("{h}*\t{r}\t{t}*\n")).collect::<String>()
    };
    // A relation that sorts first would shift every id if they were not matched by name.
    scratch.write("other/train.txt", starred("train") + "x\tadmires\ty\n");
    scratch.write("other/test.txt", starred("test"));
    let evaluation = scratch.hornmill("evaluate run --data other --json").json();
    assert!(number(&evaluation["mrr"]) > 0.5, "{evaluation}");
    scratch.hornmill("evaluate run --data other --split valid").is_refused(&["no valid split"]);

    scratch.write("alien.csv", "a,likes,b\n");
    scratch.hornmill("evaluate run --data alien.csv").is_refused(&["alien.csv", "matched by name"]);
}

#[test]
fn a_spreadsheet_gives_answers_in_two_commands_with_every_name_as_typed() {
    let mut names = [
        "007", "7", "1e3", "NA", "null", "#1", "New York", "Zoë", "東京", "a,b(c)", "Paris",
        "paris", "=1+1",
    ];
    let next = names.iter().zip(names.iter().cycle().skip(1));
    let rows: String = next.map(|(a, b)| format!("\"{a}\";knows;\"{b}\"\r\n")).collect();
    let scratch = Scratch::new();
    scratch.write(
        "facts.csv",
        format!("\u{feff}Subject;Predicate;Object\r\n{rows}7;knows;7\r\n7;once;NA\r\n"),
    );
    scratch.hornmill("train --data facts.csv --out run --threads 1").succeeds();
    let reply = scratch
        .hornmill(
            "predict run --head 007 --relation knows --top all --include-known --explain --json",
        )
        .json();
    let mut printed: Vec<_> =
        items(&reply["answers"]).map(|answer| answer["entity"].as_str().unwrap()).collect();
    printed.sort_unstable();
    names.sort_unstable();
    assert_eq!(printed, names);
}

#[test]
fn a_graph_of_one_self_loop_trains() {
    let scratch = Scratch::new();
    scratch.write("facts.txt", "a r a\n");
    scratch.hornmill("train --data facts.txt --out run --threads 1").succeeds();
    assert!(scratch.results("run")["test"].is_null());
}

#[test]
#[ignore = "needs HORNMILL_DATA"]
fn rules_carry_over_to_an_inductive_benchmark() {
    let scratch = Scratch::new();
    scratch.hornmill("train --out run --data").arg(benchmark("inductive/WN18RR_v1")).succeeds();
    let mut evaluate = scratch.hornmill("evaluate run --json --data");
    let mrr = number(&evaluate.arg(benchmark("inductive/WN18RR_v1_ind")).json()["mrr"]);
    assert!(mrr > 0.65, "{mrr}");
}
