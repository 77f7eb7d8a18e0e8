//! Broken and ambiguous files.

use super::{CLEAN, Prepared, gzip, scratch_with};
use crate::support::Outcome;

#[track_caller]
fn refused(content: impl AsRef<[u8]>, words: &[&str]) {
    let scratch = scratch_with(&[("f.csv", content.as_ref())]);
    scratch.hornmill("prepare f.csv --out shards").is_refused(words);
    assert!(!scratch.path("shards").exists());
}

#[test]
fn a_broken_line_is_named() {
    refused("a,r,b\n\nb,r\nc,r,d\n", &["f.csv:3:", "tail is missing"]);
    refused("a\tr\tb\nb\t\tc\n", &["f.csv:2:", "relation is missing"]);
    refused("a,r,b\n\"b,r,c\nc,r,d\n", &["f.csv:2:", "never closed"]);
    refused("<x:a> <x:r> <x:b> .\n<x:a> <x:r> .\n", &["f.csv:2:", "RDF"]);
    refused("", &["f.csv:1:", "no triples"]);
}

#[test]
fn an_ambiguous_file_names_the_flag_that_settles_it() {
    let twin = "a,r,b\nb,r,c\nc,s,a\n";
    let both = "a,1;r;b,2\nb,2;r;c,3\nc,3;s;a,1\n";
    refused(both, &["f.csv:1:", "--delimiter"]);
    Prepared::of(&[("f.csv", both.as_bytes())], "f.csv --delimiter semicolon")
        .is(&Prepared::file(both.replace(';', "\t")));
    for (content, flag, value) in [
        ("a,r,b,0.9\nb,r,c,0.8\nc,s,a,0.7\n", "--columns head,relation,tail,_", ""),
        ("a b r\nb c r\nc a s\n", "--columns head,tail,relation", ""),
        (
            "source,from,relation,tail\n1,a,r,b\n1,b,r,c\n2,c,s,a\n",
            "--columns",
            "from,relation,tail",
        ),
        ("a,r,b\nb,r\nb,r,c\nc,s,a\n", "--skip-bad-lines", ""),
    ] {
        refused(content, &["f.csv:", flag]);
        let arguments = format!("f.csv {flag} {value}");
        Prepared::of(&[("f.csv", content.as_bytes())], arguments.trim()).is(&Prepared::file(twin));
    }
}

#[test]
fn what_is_not_whole_text_is_refused() {
    refused(b"\x7fELF\x02\x01\x01\0\0\0\0\0", &["f.csv:1:", "save it as CSV"]);
    refused(b"PK\x03\x04\x14\x00\x06\x00", &["f.csv", "damaged"]);
    refused(&gzip(CLEAN)[..30], &["f.csv", "damaged"]);
}

#[test]
fn a_limit_is_named() {
    refused("a".repeat(2 << 20), &["f.csv:1:", "limit is 1048576 bytes"]);
    let relations: String = (0..30_001).map(|n| format!("a r{n} b\n")).collect();
    refused(relations, &["f.csv:30001:", "limit is 30000 relations"]);
}

#[test]
fn two_files_for_one_split_are_refused() {
    let scratch = scratch_with(&[("d/train.txt", b"a r b"), ("d/train.csv", b"a,r,c")]);
    scratch.hornmill("prepare d --out shards").is_refused(&["train.txt", "train.csv"]);
}

#[test]
fn prepare_repeats_but_never_replaces_other_shards() {
    let scratch = scratch_with(&[("one", b"a r b"), ("other", b"a r c")]);
    let first = scratch.hornmill("prepare one --out shards").succeeds();
    scratch.hornmill("prepare other --out shards").is_refused(&["shards", "other than this graph"]);
    assert_eq!(scratch.hornmill("prepare one --out shards").succeeds(), first);
}
