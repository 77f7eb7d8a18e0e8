//! Queries, candidates, labels, added facts and false triples go through the same readers.

use super::packing::{gzip, zip};
use super::*;
use crate::ingest::{DataSource, QueryRows, read_facts, read_labels, read_names, read_negatives};

fn queries(content: impl AsRef<[u8]>, flags: &str) -> Vec<String> {
    let read = |path: &Path, flags: &Flags| {
        let rows = QueryRows::open(&path.into(), &flags.options).unwrap();
        rows.map(|row| row.map_or("bad".to_owned(), |(_, names)| names.join(" "))).collect()
    };
    with_files(&[("file", content)], flags, read).0
}

#[test]
fn queries_come_in_any_format_and_a_bad_line_costs_only_itself() {
    let json = r#"{"head": "a", "relation": "r", "tail": null}
                  {"tail": "b", "relation": "r"}"#;
    for (content, flags) in [
        (gzip(b"# asked\na\tr\t?\n?\tr\tb\n"), ""),
        (b"object;subject;predicate;note\n?;a;r;x\nb;?;r;y\n".to_vec(), ""),
        (b"1,r,a,?\n2,r,?,b\n".to_vec(), "--columns _,relation,head,tail"),
        (json.into(), ""),
    ] {
        assert_eq!(queries(content, flags), ["a r ?", "? r b"]);
    }
    assert_eq!(queries("a,r,?\noops\n?,r,b\n", ""), ["a r ?", "bad", "? r b"]);
}

#[test]
fn labels_come_in_any_format() {
    for content in [
        zip(&[("labels.tsv", "x:a\tone, two\nx:b\tthree\n")]),
        b"id,label,note\nx:a,\"one, two\",x\nx:b,three,y\n".to_vec(),
        br#"{"x:a": {"label": "one, two"}, "x:b": "three"}"#.to_vec(),
        b"<x:a> <x:label> \"one, two\" .\n<x:b> <x:label> \"three\"@en .\n".to_vec(),
    ] {
        let (labels, _) =
            with_files(&[("file", content)], "", |path, it| read_labels(&path.into(), &it.options));
        let labels = labels.unwrap().into_iter().map(|(name, label)| format!("{name}={label}"));
        assert_eq!(Vec::from_iter(labels), ["x:a=one, two", "x:b=three"]);
    }
}

#[test]
fn a_candidate_keeps_its_commas_and_spaces() {
    for content in [
        &gzip(b"Paris, Texas\nNew York\n")[..],
        b"name\n\"Paris, Texas\"\nNew York",
        br#"["Paris, Texas", "New York"]"#,
    ] {
        let (names, _) =
            with_files(&[("file", content)], "", |path, it| read_names(path, &it.options));
        assert_eq!(
            Vec::from_iter(names.unwrap().into_iter().map(|it| it.1)),
            ["Paris, Texas", "New York"]
        );
    }
}

#[test]
fn of_a_marked_file_the_true_rows_are_added_and_the_false_ones_are_negatives() {
    let files = [("file", "head,relation,tail,label\na,r,b,1\na,r,c,0\n")];
    for (read, tail) in
        [(read_facts as fn(&DataSource, &ReadOptions) -> _, "b"), (read_negatives, "c")]
    {
        let dataset =
            with_files(&files, "", |path, flags| read(&path.into(), &flags.options)).0.unwrap();
        assert_eq!(spelled(&dataset, &dataset.splits), [["a", "r", tail].map(String::from)].into());
    }
}

#[test]
fn labels_and_false_triples_from_flags_join_those_in_the_file() {
    let files = [
        ("facts", table("s,sLabel,p,o", "{h},the {h},{r},{t}")),
        ("labels", "gene3,a gene\n".to_owned()),
        ("false", "ill1 binds ill2\n".to_owned()),
    ];
    read_all(&files, "--labels @/labels --negatives @/false")
        .gives_both(&facts(), &[["ill1", "binds", "ill2"].map(String::from)])
        .labels("gene3", "a gene")
        .labels("gene4", "the gene4");
}
