//! Runs that have lost a file, and streams with a line that is far too long.

use std::fs;

use crate::support::{BINARY, Outcome, QUICK, Scratch};

fn train(scratch: &Scratch) -> std::process::Command {
    scratch.hornmill(&format!("train --data family/train.txt --out run --threads 1 {QUICK}"))
}

fn trained() -> Scratch {
    let scratch = Scratch::with_family();
    train(&scratch).succeeds();
    scratch
}

#[test]
fn a_run_that_lacks_its_results_says_how_to_get_them() {
    let scratch = trained();
    fs::remove_file(scratch.path("run/results.json")).unwrap();
    scratch.hornmill("report run").is_refused(&["results.json", "the same `hornmill train` again"]);
}

#[test]
fn what_can_be_derived_is_made_again_and_what_cannot_is_named() {
    let scratch = trained();
    let ask = |command: &str| scratch.hornmill(command).succeeds();
    let answers =
        || [ask("predict run --missing --relation lives_in"), ask("rules run --format tsv")];
    let expected = answers();
    for (file, is_needed) in [
        ("model/graph/adjacency.shard", false),
        ("rules.tsv", false),
        ("graph/triples.shard", true),
        ("results.json", false),
    ] {
        let (path, whole) =
            (scratch.path("run").join(file), fs::read(scratch.path("run").join(file)).unwrap());
        let half = whole[..whole.len() / 2]
            .iter()
            .rposition(|&byte| byte == b'\n')
            .map_or(whole.len() / 2, |end| end + 1);
        for is_cut in [true, false] {
            fs::remove_file(&path).unwrap();
            is_cut.then(|| fs::write(&path, &whole[..half]).unwrap());
            if is_needed {
                scratch
                    .hornmill("predict run --missing")
                    .is_refused(&[file, "the same `hornmill train`"]);
            } else {
                assert_eq!(answers(), expected, "{file}");
            }
            train(&scratch).succeeds();
            assert!(file == "results.json" || fs::read(&path).unwrap() == whole, "{file}");
        }
    }
    assert_eq!(answers(), expected);
    fs::remove_file(scratch.path("run/config.yaml")).unwrap();
    scratch
        .hornmill("train --data family/test.txt --out run")
        .is_refused(&["config.yaml", "another --out"]);
}

#[test]
fn a_line_that_is_too_long_fails_alone_and_is_not_echoed() {
    let scratch = trained();
    let query = scratch.read("family/train.txt").lines().next().unwrap().to_owned();
    let (long, unknown) = ("x".repeat(10 << 20), "\u{200f}y".repeat(50_000));
    scratch.write("queries.tsv", format!("{query}\n{long}\n{unknown}\tlives_in\t?\n{query}\n"));
    for command in [
        "\"$0\" predict run --queries queries.tsv",
        "cat queries.tsv | \"$0\" predict run --queries -",
    ] {
        let output = scratch.command("sh").args(["-c", command, BINARY]).exits_with(2);
        let [answers, log] =
            [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        assert_eq!(answers.matches("confidence").count(), 2, "{answers}");
        assert!(
            log.contains(":2: this line is too long")
                && log.contains(":3: the graph has no entity"),
            "{log}"
        );
        assert!(log.len() + answers.len() < 5000 && !(log + &answers).contains('\u{200f}'));
    }
}

#[test]
fn a_limit_on_files_is_an_error_in_every_command_that_writes() {
    let scratch = trained();
    for command in ["prepare family --out shards", "report run", "export run --splits --out splits"]
    {
        let output = scratch
            .command("sh")
            .args(["-c", &format!("ulimit -f 4; \"$0\" {command}"), BINARY])
            .exits_with(1);
        assert!(String::from_utf8(output.stderr).unwrap().contains("File too large"), "{command}");
    }
}
