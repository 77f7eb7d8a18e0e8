//! Files and streams of queries.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::sync::mpsc;
use std::time::Duration;

use serde_json::{Value, json};

use super::{json_lines, trained};
use crate::support::{Outcome, Scratch};

#[test]
fn queries_are_answered_one_by_one() {
    let scratch = trained();
    a_bad_line_fails_alone(&scratch);
    the_flag_for_columns_applies(&scratch);
    a_stream_is_answered_before_its_next_line(&scratch);
}

fn a_bad_line_fails_alone(scratch: &Scratch) {
    let rows = "Ada_0\tlives_in\t?\nNobody\tlives_in\t?\n?\tparent_of\tCleo_0\n?\t?\tAda_0\nAda_0\n\
        Ada_0\t?\tBen_0\n";
    scratch.write("queries.tsv", rows);
    let output = scratch.hornmill("predict run --queries queries.tsv --json").exits_with(2);
    let replies = json_lines(&String::from_utf8(output.stdout).unwrap());
    let answered: Vec<_> = replies.iter().map(|reply| reply["answers"].is_array()).collect();
    assert_eq!(answered, [true, false, true, false, false, true]);
    assert_eq!(replies[1]["query"], json!(["Nobody", "lives_in", null]));
    assert!(replies[1]["error"].as_str().unwrap().contains("queries.tsv:2:"));
    assert_eq!(replies[2]["query"], json!([null, "parent_of", "Cleo_0"]));
}

fn the_flag_for_columns_applies(scratch: &Scratch) {
    scratch.write("extra.tsv", "Ben_0\tAda_0\tmarried_to\t1\n");
    let predict = "predict run --queries extra.tsv --columns tail,head,relation,_ --json";
    assert_eq!(scratch.hornmill(predict).json()["query"], json!(["Ada_0", "married_to", "Ben_0"]));
}

fn a_stream_is_answered_before_its_next_line(scratch: &Scratch) {
    let mut predict = scratch.hornmill("predict run --queries - --json");
    let mut child = predict.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let (sender, replies) = mpsc::channel();
    std::thread::spawn(move || BufReader::new(output).lines().try_for_each(|it| sender.send(it)));
    for head in ["Ada_0", "Nobody", "Ben_0"] {
        writeln!(input, "{head}\tlives_in\t?").unwrap();
        let reply = replies.recv_timeout(Duration::from_secs(60)).unwrap().unwrap();
        assert_eq!(reply.parse::<Value>().unwrap()["query"][0], head);
    }
    drop(input);
    assert_eq!(child.wait().unwrap().code(), Some(2));
}
