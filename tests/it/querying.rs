//! What a user does with a trained run: ask, evaluate, list rules, read the report.

mod answers;
mod audit;
mod batches;
mod confidence;
mod duplicates;
mod graphs;
mod labels;
mod lists;
mod questions;
mod released;
mod report;
mod review;
mod rules;
mod schema;

use serde_json::Value;

use crate::planted::{Fact, lines};
use crate::support::{Outcome, Scratch};

/// A folder with a small graph in `family`, and a model of it in `run`.
fn trained() -> Scratch {
    let scratch = Scratch::new();
    scratch.hornmill("generate --people 60 --out family").succeeds();
    scratch.hornmill("train --data family --out run --threads 1").succeeds();
    scratch
}

/// A folder with these `facts` in `facts.tsv`, and a model of them in `run`.
fn trained_on(facts: &[Fact], flags: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("facts.tsv", lines(facts));
    scratch.hornmill(&format!("train --data facts.tsv --out run --threads 1 {flags}")).succeeds();
    scratch
}

/// The answers that `predict` gives with these `arguments`.
fn answers(scratch: &Scratch, arguments: &str) -> Vec<Value> {
    let reply = scratch.hornmill(&format!("predict {arguments} --json")).json();
    items(&reply["answers"]).cloned().collect()
}

/// How `run` scores each of `facts`.
fn scored(scratch: &Scratch, run: &str, facts: &[Fact]) -> Vec<Value> {
    scratch.write("scored.tsv", lines(facts));
    let predict = format!("predict {run} --queries scored.tsv --explain --json");
    let replies = json_lines(&scratch.hornmill(&predict).succeeds());
    replies.iter().map(|reply| reply["answers"][0].clone()).collect()
}

fn fact(triple: &Value) -> Fact {
    serde_json::from_value(triple.clone()).unwrap()
}

fn triples(scratch: &Scratch, file: &str) -> Vec<[String; 3]> {
    let fields = |line: &str| line.split('\t').map(str::to_owned).collect::<Vec<_>>();
    scratch.read(file).lines().map(|line| fields(line).try_into().unwrap()).collect()
}

fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn items(list: &Value) -> std::slice::Iter<'_, Value> {
    list.as_array().unwrap().iter()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn completions_know_the_flags_and_parse_in_bash() {
    let scratch = Scratch::new();
    let script = scratch.hornmill("completions bash").succeeds();
    assert!(script.contains("--include-known"));
    scratch.write("script", script);
    scratch.command("bash").args(["-n", "script"]).succeeds();
}

#[test]
fn fetch_leaves_a_file_that_is_not_the_published_one_alone() {
    let (scratch, mirror) = (Scratch::new(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    scratch.write("data/umls/train.txt", "my own");
    let fetch = format!("fetch UMLS --mirror http://{}", mirror.local_addr().unwrap());
    scratch.hornmill(&fetch).is_refused(&["data/umls/train.txt", "not the published file"]);
    assert_eq!(scratch.read("data/umls/train.txt"), "my own");
}
