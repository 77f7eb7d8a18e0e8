//! Text, numbers, vectors and tables as evidence.

mod files;
mod shop;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use crate::planted::{lines, random};
use crate::support::{Outcome, QUICK, Scratch};

/// The best answer to `query`, with its reasons, whose contributions are checked to add up.
fn explained(scratch: &Scratch, query: &str) -> Value {
    let reply = scratch.hornmill(&format!("predict run {query} --explain --json --top 1")).json();
    let answer = reply["answers"][0].clone();
    let terms =
        ["reasons", "other_terms"].into_iter().flat_map(|it| answer[it].as_array().unwrap());
    let sum: f64 = terms.map(|term| term["contribution"].as_f64().unwrap()).sum();
    assert!((sum - answer["score"].as_f64().unwrap()).abs() < 1e-3, "{answer}");
    answer
}

#[track_caller]
fn assert_says(answer: &Value, field: &str, text: &str) {
    let mut reasons = answer["reasons"].as_array().unwrap().iter();
    assert!(
        reasons.any(|it| it[field].as_str().is_some_and(|it| it.contains(text))),
        "{text}: {answer}"
    );
}

fn tail_hits(scratch: &Scratch) -> f64 {
    scratch.results("run")["test"]["tail_only"]["hits_at_1"].as_f64().unwrap()
}

/// Writes 150 things on three shelves, each described by one of that shelf's `phrases`.
fn shelves(scratch: &Scratch, phrases: [[&str; 2]; 3]) {
    let row = |it: usize| format!("thing{it},shelf{},{} {it}\n", it % 3, phrases[it % 3][it % 2]);
    scratch
        .write("things.csv", "id,shelf,about\n".to_owned() + &String::from_iter((0..150).map(row)));
}

#[test]
fn a_new_entity_is_answered_for_by_its_words_in_any_language() {
    let german = [
        ["Ein schönes Buch für lange Abende", "Ein Regal mit vielen Büchern darin"],
        ["Ein schönes Werkzeug für den Garten", "Eine Bank für die kleinen Gärten"],
        ["Ein schöner Topf für die Küche", "Ein Tisch für die kleinen Küchen"],
    ];
    let russian = [
        ["Это очень хорошая книга для чтения", "Это полка для всех ваших книг"],
        ["Это очень хороший инструмент для сада", "Это скамейка для отдыха в саду"],
        ["Это очень хорошая посуда для кухни", "Это стол который стоит на кухне"],
    ];
    let chinese = [
        ["一种适合阅读的图书产品"; 2],
        ["一种适合花园的优质产品"; 2],
        ["一种适合厨房的优质产品"; 2],
    ];
    for (phrases, new) in [(german, "Gartens"), (russian, "садами"), (chinese, "我的花园")]
    {
        let scratch = Scratch::new();
        shelves(&scratch, phrases);
        scratch
            .hornmill(&format!("train --data things.csv --predict shelf --out run {QUICK}"))
            .succeeds();
        assert_eq!(tail_hits(&scratch), 1.0, "{new}");
        scratch.write("new.csv", format!("id,about\nspade,{new}\n"));
        let answer = explained(&scratch, "--attributes new.csv --head spade --relation shelf");
        assert_eq!(answer["entity"], "shelf1", "{new}");
    }
}

#[test]
fn names_and_mentions_are_reasons_in_words_on_any_ranks_and_either_back_end() {
    let scratch = Scratch::new();
    let (mut facts, mut about) = (Vec::new(), "id\tdescription\n".to_owned());
    for (genus, species) in (0..30).flat_map(|genus| (0..8).map(move |species| (genus, species))) {
        let letters = |number: usize| {
            String::from_iter([number / 6, number % 6].map(|it| b"bdkmpt"[it] as char))
        };
        let (genus, town) = (
            format!("oak{}", letters(genus)),
            format!("Lyon{}", letters((genus * 7 + species * 5) % 36)),
        );
        let tree = format!("sort{species}_{genus}");
        about += &format!("{tree}\ta tall tree that grows in the hills around {town}\n");
        facts.extend([
            [tree.clone(), "kind_of".into(), format!("common_{genus}")],
            [tree, "grows_in".into(), town],
        ]);
    }
    scratch.write("facts.tsv", lines(&facts));
    scratch.write("about.tsv", about);
    let arguments = format!(
        "--data facts.tsv --attributes about.tsv --set attributes.names=true --set rnnlogic.reranker.strength=1 {QUICK}"
    );
    scratch.train_every_way(&arguments, 8);
    assert!(tail_hits(&scratch) > 0.95 && scratch.results("run")["evidence"] == json!(["text"]));
    let of_tree = |relation| {
        explained(&scratch, &format!("--head sort0_oakbb --relation {relation} --include-known"))
    };
    assert_says(&of_tree("kind_of"), "words", "'oakbb'");
    assert_says(&of_tree("grows_in"), "words", "its description mentions Lyonbb");
    assert!(scratch.read("run/report.html").contains("Because "));
    let entities = scratch
        .hornmill("predict run --head sort0_oakbb --relation kind_of --top all --json")
        .json();
    assert_eq!(entities["answers"].as_array().unwrap().len(), 240 + 30 + 36 - 1);

    scratch
        .hornmill(&format!(
            "train {arguments} --set rnnlogic.predictor.backend=tensor \
             --set rnnlogic.reranker.backend=tensor --out tensor"
        ))
        .succeeds();
    assert!((scratch.test_mrr("tensor") - scratch.test_mrr("run")).abs() < 0.05);
    let other = arguments.replace("--attributes about.tsv", "");
    scratch
        .hornmill(&format!("train {other} --out run"))
        .is_refused(&["the attributes, the vectors or the schema differ"]);
}

#[test]
fn a_class_that_follows_from_two_facts_together_has_a_rule_with_two_conditions() {
    let (scratch, mut random) = (Scratch::new(), Pcg64Mcg::seed_from_u64(1));
    let mut facts = Vec::new();
    for part in 0..600 {
        let [colour, shape] = [(); 2].map(|()| random.random_range(0..2));
        let values =
            [["red", "blue"][colour], ["square", "round"][shape], ["fail", "pass"][colour ^ shape]];
        let relations = ["colour", "shape", "grade"].into_iter().zip(values);
        facts.extend(
            relations.map(|(relation, it)| [format!("part{part}"), relation.into(), it.into()]),
        );
    }
    scratch.write("parts.tsv", lines(&facts));
    scratch
        .hornmill(&format!("train --data parts.tsv --holdout-relations grade --out run {QUICK}"))
        .succeeds();
    assert!(tail_hits(&scratch) > 0.95);
    let rules = scratch.hornmill("rules run --format tsv").succeeds();
    assert!(
        rules.contains(
            "grade(X,fail) <= colour(X,red), shape(X,square)\tIf the colour of X is red and"
        ),
        "{rules}"
    );
}

#[test]
fn vectors_give_the_same_model_from_a_matrix_as_from_a_table() {
    let (scratch, mut random) = (Scratch::new(), Pcg64Mcg::seed_from_u64(1));
    shelves(&scratch, [["", ""]; 3]);
    let vector =
        |it: usize| [0, 1, 2].map(|axis| f32::from(it % 3 == axis) + random.random_range(0.0..0.3));
    let vectors = Vec::from_iter((0..150).map(vector));
    let header =
        format!("{:117}\n", "{'descr': '<f4', 'fortran_order': False, 'shape': (150, 3), }");
    let numbers = vectors.as_flattened().iter().flat_map(|it| it.to_le_bytes());
    scratch.write(
        "v.npy",
        [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &Vec::from_iter(numbers)].concat(),
    );
    let rows = vectors.iter().enumerate().rev().map(|(it, vector)| {
        format!("{}\n", json!({"id": format!("things:thing{it}"), "vector": vector}))
    });
    scratch.write("v.jsonl", String::from_iter(rows));
    let train = |rest| {
        scratch
            .hornmill(&format!("train --data things.csv --predict shelf {QUICK} --vectors {rest}"))
    };
    train("v.npy --out run").is_refused(&["v.npy", "entities.dict"]);
    scratch.write(
        "entities.dict",
        String::from_iter((0..150).map(|it| format!("{it}\tthings:thing{it}\n"))),
    );
    train("v.npy --out run").succeeds();
    train("v.jsonl --out other").succeeds();
    assert!(tail_hits(&scratch) == 1.0 && scratch.digest("other") == scratch.digest("run"));
    let answer = explained(&scratch, "--head things:thing4 --relation shelf --include-known");
    assert_says(&answer, "words", "its vector is near that of");
}

#[test]
fn random_words_and_numbers_change_nothing() {
    let (scratch, mut chance) = (Scratch::with_family(), Pcg64Mcg::seed_from_u64(1));
    scratch.write("random.tsv", lines(&random("knows", [("e", 200); 2], 1500)));
    let words = Vec::from_iter((0..200).map(|word| format!("word{word}")));
    for (data, file) in [("family", "family/train.txt"), ("random.tsv", "random.tsv")] {
        let (facts, mut table) = (scratch.read(file), "id\ttext\tnumber\n".to_owned());
        for name in std::collections::BTreeSet::from_iter(
            facts.lines().filter_map(|it| it.split('\t').next()),
        ) {
            let text = Vec::from_iter(words.sample(&mut chance, 8).cloned()).join(" ");
            table += &format!("{name}\t{text}\t{}\n", chance.random::<f32>());
        }
        scratch.write("noise.tsv", table);
        let [with, without] = ["--attributes noise.tsv", ""].map(|attributes| {
            let run = format!("{data}{}.run", attributes.len());
            scratch
                .hornmill(&format!("train --data {data} {attributes} --out {run} {QUICK}"))
                .succeeds();
            scratch.digest(&run)
        });
        assert_eq!(with, without, "{data}");
    }
}
