//! The files that attributes come in.

use crate::support::{Outcome, Scratch};

const FACTS: &str = "ada\tknows\tbo\nbo\tknows\tcy\n";

/// The command that reads a `file` of attributes.
fn prepare(scratch: &Scratch, file: &str, content: &str) -> std::process::Command {
    scratch.write("facts.tsv", FACTS);
    scratch.write(file, content);
    scratch.hornmill(&format!("prepare facts.tsv --attributes {file} --json --out {file}.shards"))
}

#[test]
fn a_table_gives_the_same_attributes_however_it_is_saved() {
    let scratch = Scratch::new();
    let digest = |(file, content)| prepare(&scratch, file, content).json()["attributes"].clone();
    let all = [
        ("wide.tsv", "id\tage\tcity\nada\t36\tLyon\nbo\t\tNew York\n"),
        ("excel.csv", "\u{feff}id;city;age;\r\nbo; New  York ;NA;\r\n\r\nada;Lyon;36;\r\n"),
        ("pandas.csv", ",id,age,city\n0,ada,36,Lyon\n1,bo,,\"New\nYork\"\n"),
        ("long.csv", "entity,Attribute,Value\nbo,city,New York\nada,age,36\nada,city,Lyon\n"),
        ("rows.jsonl", "{\"id\":\"bo\",\"city\":[\"New York\"]}\n{\"id\":\"ada\",\"city\":\"Lyon\",\"age\":36}\n"),
    ]
    .map(digest);
    assert!(all[0].is_string() && all.iter().all(|it| *it == all[0]), "{all:?}");
}

#[test]
fn a_table_that_cannot_be_meant_is_refused_with_its_cause() {
    let scratch = Scratch::new();
    let refuses = |content: &str, words| prepare(&scratch, "a.csv", content).is_refused(words);
    refuses("ada,36\nbo,41\n", &["a.csv:1", "the header is missing"]);
    refuses("age,id\n36,ada\n", &["no name in its first column", "\"36\""]);
    refuses("id,age,age\nada,1,2\n", &["a.csv:1", "two columns"]);
    refuses(
        "id,city\nada,Lyon\nbo,Paris,Texas\ncy,Oslo\n",
        &["a.csv:3", "column 3 has a value and no title"],
    );
    refuses(
        &format!("id,text\nada,{}\n", "word ".repeat(14_000)),
        &["a.csv:2", "the limit is 65536 bytes"],
    );
    refuses(
        &format!("id{}\nada,1\n", String::from_iter((0..1000).map(|it| format!(",c{it}")))),
        &["the limit is 1000 columns"],
    );
}

#[test]
fn the_literals_of_kgtk_and_the_nodes_of_an_export_are_attributes() {
    let scratch = Scratch::new();
    let kgtk = "node1\tlabel\tnode2\nQ1\tP1\tQ2\nQ2\tP1\tQ3\nQ1\tP2\t\"a text\"\nQ1\tP3\t180.2\nQ1\tP4\t^1899-01-01T00:00:00Z/11\n";
    let node = |id: u8| {
        format!(
            r#"{{"type":"node","id":"{id}","labels":["Drug"],"properties":{{"name":"d{id}","mass":{id}.5}}}}"#
        )
    };
    let edge =
        r#"{"type":"relationship","id":"0","label":"binds","start":{"id":"1"},"end":{"id":"2"}}"#;
    for (file, content, lines) in [
        ("k.tsv", kgtk.to_owned(), ["3 entities, 1 relations", "P3 (number, 1)", "P4 (date, 1)"]),
        (
            "n.jsonl",
            format!("{}\n{}\n{edge}\n", node(1), node(2)),
            ["2 entities", "mass (number, 2)", "type (category, 2)"],
        ),
    ] {
        scratch.write(file, content);
        let picture = scratch.hornmill(&format!("prepare {file} --out {file}.shards")).succeeds();
        assert!(lines.iter().all(|line| picture.contains(line)), "{picture}");
    }
}

#[test]
fn a_graph_of_literals_alone_says_how_to_predict_one() {
    let scratch = Scratch::new();
    let about =
        |it| format!("<x:s{it}> <http://x/sex> \"F\" .\n<x:s{it}> <http://x/sport> \"yes\" .\n");
    scratch.write("a.nt", String::from_iter((0..4).map(about)));
    scratch.hornmill("prepare a.nt --out s").is_refused(&["sex, sport", "--predict"]);
    assert_eq!(
        scratch.hornmill("prepare a.nt --predict sport --out s --json").json()["relations"],
        1
    );
}
