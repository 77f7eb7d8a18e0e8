//! R5 from end to end, on stories in which relations add up modulo five.

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::{Outcome, Scratch, benchmark};

const TRAIN: &str = "--data stories --set method=r5 --set r5.attempts=1 --set r5.epochs=4";

/// A GraphLog line: a chain of these `steps`, whose ends are asked about.
fn story(steps: &[usize]) -> Value {
    let edges =
        steps.iter().enumerate().map(|(at, step)| json!([at, at + 1, format!("plus{step}")]));
    let label = format!("plus{}", steps.iter().sum::<usize>() % 5);
    json!({"edges": edges.collect::<Vec<_>>(), "query": [0, steps.len(), label]})
}

fn stories(count: usize, lengths: std::ops::Range<usize>) -> Vec<Value> {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(count as u64);
    let draw = |_| {
        let length = random.random_range(lengths.clone());
        story(&(0..length).map(|_| random.random_range(0..5)).collect::<Vec<_>>())
    };
    (0..count).map(draw).collect()
}

fn write(scratch: &Scratch, name: &str, stories: &[Value]) {
    scratch.write(name, stories.iter().map(|story| format!("{story}\n")).collect::<String>());
}

fn with_stories() -> Scratch {
    let scratch = Scratch::new();
    write(&scratch, "stories/train.jsonl", &stories(400, 2..4));
    write(&scratch, "stories/test.jsonl", &stories(50, 6..10));
    scratch
}

#[test]
fn short_stories_teach_it_long_ones_on_any_ranks_and_after_a_kill() {
    let scratch = with_stories();
    let options =
        "--set r5.chart_parser=true --set r5.fallback.enabled=true --set r5.fallback.epochs=1";
    scratch.train_every_way(&format!("{TRAIN} {options}"), 10);
    let test = scratch.hornmill("evaluate run --json").json();
    assert_eq!(test, scratch.results("run")["test"]);
    assert_eq!([&test["accuracy"], &test["details"]["chart_parser"]], [1.0, 1.0]);

    let rule = "plus0(X,Y) <= plus2(X,A), plus3(A,Y)";
    assert!(scratch.hornmill("rules run --relation plus0").succeeds().contains(rule));
    scratch.hornmill("rules run --relation plus").is_refused(&["the nearest"]);
    assert!(scratch.read("run/report.html").contains("plus3(A,Y)"));
}

#[test]
fn an_answer_lists_its_deduction_or_says_why_there_is_none() {
    let scratch = with_stories();
    scratch.hornmill(&format!("train {TRAIN} --out run")).succeeds();
    let pairs =
        (0..40).flat_map(|a| (0..40).map(move |b| json!([a, b, format!("plus{}", (a * b) % 5)])));
    let mut dense: Vec<_> = pairs.collect();
    dense.push(json!([39, 40, "plus1"]));
    let asked = [
        story(&[1, 2, 4]),
        json!({"edges": [[0, 1, "plus1"], [2, 3, "plus1"]], "query": [0, 3, "plus2"]}),
        json!({"edges": [[0, 1, "plus1"], [1, 2, "times2"]], "query": [0, 2, "plus2"]}),
        json!({"edges": dense, "query": [0, 40, "plus1"]}),
    ];
    write(&scratch, "asked.jsonl", &asked);
    let printed = scratch.hornmill("predict run --queries asked.jsonl --json").succeeds();
    let answers: Vec<Value> = printed.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(answers[0]["steps"][1]["conclusion"], json!(["0", "plus2", "3"]));
    assert!(
        answers[1]["relation"].is_null() && answers[1]["notes"].to_string().contains("no path")
    );
    assert!(answers[2]["relation"].is_null() && answers[2]["notes"].to_string().contains("times2"));
    assert!(answers[3]["relation"].is_string());
    assert!(
        scratch
            .hornmill("predict run --queries asked.jsonl --explain")
            .succeeds()
            .contains("so 0 plus2 3")
    );

    scratch.write("broken.jsonl", format!("{}\n{{\"edges\": 3}}\n", asked[0]));
    scratch.hornmill("predict run --queries broken.jsonl").is_refused(&["broken.jsonl:2"]);
    scratch.hornmill("predict run --head a --relation r").is_refused(&["--queries"]);
}

#[test]
#[ignore = "needs HORNMILL_DATA"]
fn world_17_is_learned_from_edges_query_and_label_alone() {
    let (scratch, world) = (Scratch::new(), benchmark("graphlog/world_17"));
    for file in world.read_dir().unwrap().flatten().filter(|file| file.file_name() != "config.json")
    {
        let bare = |line: &str| {
            let story: Value = line.parse().unwrap();
            json!({"edges": story["edges"], "query": story["query"]})
        };
        let lines = std::fs::read_to_string(file.path()).unwrap();
        write(
            &scratch,
            &format!("stories/{}", file.file_name().display()),
            &Vec::from_iter(lines.lines().map(bare)),
        );
    }
    let train = "train --set method=r5 --set r5.attempts=1";
    scratch.hornmill(&format!("{train} --data stories --out bare")).succeeds();
    scratch.hornmill(&format!("{train} --out whole --data")).arg(world).succeeds();
    assert_eq!(scratch.digest("bare"), scratch.digest("whole"));
    assert!(scratch.results("whole")["test"]["accuracy"].as_f64().unwrap() > 0.8);
}

#[test]
#[ignore = "needs HORNMILL_DATA"]
fn clutrr_is_solved_at_lengths_that_training_never_saw() {
    let scratch = Scratch::new();
    scratch.hornmill("train --set method=r5 --out run --data").arg(benchmark("clutrr")).succeeds();
    assert!(scratch.results("run")["test"]["accuracy"].as_f64().unwrap() > 0.97);
}
