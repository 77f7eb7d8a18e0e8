//! Data that can be read only once.

use std::io::Write;
use std::process::Stdio;

use serde_json::Value;

use super::{Prepared, gzip};
use crate::support::Scratch;

#[test]
fn a_pipe_gives_all_that_the_file_gives() {
    let triples: String = (0..5000).map(|n| format!("<x:{n}> <x:r> <x:{}> .\n", n / 3)).collect();
    let whole = Prepared::file(&triples);
    assert_eq!(whole.summary["entities"], 5000);
    for (path, bytes) in [("/dev/stdin", triples.as_bytes()), ("-", &gzip(&triples))] {
        let scratch = Scratch::new();
        let mut command = scratch.hornmill(&format!("prepare {path} --out shards --json"));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(bytes).unwrap();
        let printed = child.wait_with_output().unwrap().stdout;
        assert_eq!(serde_json::from_slice::<Value>(&printed).unwrap(), whole.summary);
    }
}
