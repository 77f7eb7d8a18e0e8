//! Folders, and the layouts of other tools.

use super::{Prepared, gzip};
use crate::support::{Outcome, Scratch, benchmark};

const SPLITS: [&str; 3] = ["a r b\nb q c\n", "a q c\n", "c r a\n"];

#[test]
fn splits_are_found_under_their_usual_names() {
    let clean = Prepared::folder(SPLITS);
    let [train, valid, test] = SPLITS.map(str::as_bytes);
    Prepared::of(
        &[("d/train.tsv.gz", &gzip(SPLITS[0])), ("d/dev.csv", valid), ("d/Test.TXT", test)],
        "d",
    )
    .is(&clean);
    Prepared::of(&[("d/train", train), ("d/validation.tsv", valid), ("d/test.csv", test)], "d")
        .is(&clean);
}

#[test]
fn missing_splits_are_held_out_and_announced() {
    let facts: String = (0..100).map(|n| format!("a{} r b{}\n", n / 10, n % 10)).collect();
    let one_file = Prepared::file(&facts);
    one_file.says("no valid split").says("no test split");
    assert_eq!(
        one_file.summary["triples"],
        serde_json::json!({"train": 90, "valid": 5, "test": 5})
    );
    let folder = Prepared::of(&[("d/train.txt", facts.as_bytes())], "d");
    assert_eq!(folder.says("no valid split").summary["triples"]["train"], 95);
}

#[test]
fn rdf_is_read_and_its_literals_are_no_facts() {
    let clean = Prepared::file("x:a\tx:r\tx:b\nx:a\tx:r\t_:n\n");
    let triples = b"<x:a> <x:r> <x:b> .\n<x:a> <x:r> _:n .\n<x:a> <x:name> \"A b\"@en .\n";
    let turtle = b"@prefix : <x:> .\n:a :r :b, _:n ;\n  :age 7 .\n";
    for (file, content) in [("f.txt", &triples[..]), ("f.ttl", turtle)] {
        let read = Prepared::of(&[(file, content)], file);
        read.says("1 triple(s) whose object is a literal are attributes");
        assert_eq!(read.summary["fingerprint"], clean.summary["fingerprint"]);
    }
}

#[test]
fn anonymous_nodes_get_the_same_names_every_time() {
    let read = || Prepared::of(&[("f.ttl", b"<x:a> <x:r> [ <x:q> [] ] .")], "f.ttl");
    assert_eq!(read().is(&read()).summary["entities"], 3);
}

#[test]
fn numbered_triples_are_read_with_their_names() {
    let clean = Prepared::folder(SPLITS);
    let openke: [(_, &[u8]); 5] = [
        ("d/entity2id.txt", b"3\r\nc\t0\r\nb\t1\r\na\t2\r\n"),
        ("d/relation2id.txt", b"2\nr\t0\nq\t1\n"),
        ("d/train2id.txt", b"2\n2 1 0\n1 0 1\n"),
        ("d/valid2id.txt", b"1\n2 0 1\n"),
        ("d/test2id.txt", b"1\n0 2 0\n"),
    ];
    Prepared::of(&openke, "d").is(&clean);
    for [train, valid, test] in [["2 0 1\n1 1 0\n", "2 1 0\n", "0 0 2\n"], SPLITS] {
        let files = [
            ("d/entities.dict", "0\tc\n1\tb\n2\ta\n"),
            ("d/relations.dict", "0\tr\n1\tq\n"),
            ("d/train.txt", train),
            ("d/valid.txt", valid),
            ("d/test.txt", test),
        ];
        Prepared::of(&files.map(|(name, text)| (name, text.as_bytes())), "d").is(&clean);
    }
}

#[test]
fn inverse_twins_are_folded_back() {
    let twins = ["a r b\nb !r a\nb q c\nc !q b\n", "a q c\nc !q a\n", "c r a\na !r c\n"];
    let folded = Prepared::folder(twins);
    assert!(!folded.is(&Prepared::folder(SPLITS)).says("Folded 2").log.contains("warning"));
}

#[test]
#[ignore = "needs HORNMILL_DATA"]
fn openkes_wn18rr_is_the_same_graph_as_the_plain_one() {
    let summary =
        |name| Scratch::new().hornmill("prepare --out shards --json").arg(benchmark(name)).json();
    assert_eq!(summary("foreign/openke-wn18rr"), summary("wn18rr"));
}
