//! Added facts, candidates, relations, and models that cannot answer everything.

use std::collections::BTreeSet;

use serde_json::json;

use super::{answers, items, number, trained_on};
use crate::planted::{Fact, Pharmacy, lines};
use crate::support::{Outcome, Scratch};

#[test]
fn a_model_of_one_relation_answers_every_kind_of_question_about_it() {
    let pharmacy = Pharmacy::new();
    let scratch = trained_on(&pharmacy.stated, "--set rnnlogic.relations=[treats]");
    let test = scratch.hornmill("evaluate run --json").json();
    assert_eq!(test["mrr"], test["by_relation"]["treats"]["mrr"]);
    assert!(scratch.hornmill("evaluate run").succeeds().contains("only what was trained"));
    scratch
        .hornmill("predict run --head drug1 --relation binds")
        .is_refused(&["not trained on the relation \"binds\"", "\"treats\""]);

    added_facts_are_evidence_for_one_command(&scratch, &pharmacy);
    ranks_and_probabilities_are_among_the_candidates(&scratch, &pharmacy.hidden[0]);
}

fn added_facts_are_evidence_for_one_command(scratch: &Scratch, pharmacy: &Pharmacy) {
    let genes = (0..60).map(|gene| format!("gene{gene}"));
    let gene = genes.max_by_key(|gene| pharmacy.tails(gene, "causes").len()).unwrap();
    scratch.write("drug.tsv", format!("newdrug\tbinds\t{gene}\n"));
    scratch.write("illness.csv", format!("{gene},causes,newillness\n"));
    let mut expected = pharmacy.tails(&gene, "causes");
    expected.insert("newillness");

    let ask = format!("--head newdrug --relation treats --top {}", expected.len());
    let found = answers(scratch, &format!("run --add drug.tsv --add illness.csv {ask}"));
    let found: BTreeSet<_> =
        found.iter().map(|answer| answer["entity"].as_str().unwrap()).collect();
    assert_eq!(found, expected);
    scratch.hornmill(&format!("predict run {ask}")).is_refused(&["no entity \"newdrug\""]);
    let replaced = scratch.hornmill(&format!("predict run --data drug.tsv {ask}")).exits_with(0);
    assert!(String::from_utf8(replaced.stderr).unwrap().contains("use --add"));
}

fn ranks_and_probabilities_are_among_the_candidates(scratch: &Scratch, [drug, _, illness]: &Fact) {
    scratch.write("candidates.txt", format!("gene1\n{illness}\ngene2\n"));
    let ask = format!("run --head {drug} --relation treats --candidates candidates.txt");
    let found = answers(scratch, &ask);
    assert_eq!(
        (found.len(), &found[0]["entity"], &found[0]["rank"]),
        (3, &json!(illness), &json!(1))
    );
    assert!(found.iter().all(|answer| number(&answer["rank"]) <= 3.0));
    let total: f64 = found.iter().map(|answer| number(&answer["probability"])).sum();
    assert!((total - 1.0).abs() < 1e-5);
    scratch.write("candidates.txt", "gene1\ngene1x\n");
    scratch.hornmill(&format!("predict {ask}")).is_refused(&["candidates.txt:2:", "\"gene1x\""]);
}

#[test]
fn two_entities_rank_the_relations_between_them() {
    let pharmacy = Pharmacy::new();
    let scratch = trained_on(&pharmacy.stated, "");
    let [drug, _, illness] = &pharmacy.hidden[1];
    let reply =
        scratch.hornmill(&format!("predict run --head {drug} --tail {illness} --json")).json();
    assert_eq!(reply["query"], json!([drug, null, illness]));
    let relations: Vec<_> = items(&reply["answers"]).map(|answer| &answer["relation"]).collect();
    assert_eq!((relations.len(), relations[0]), (3, &json!("treats")));
    scratch.hornmill(&format!("predict run --head {drug}")).is_refused(&["two of"]);
}

#[test]
fn idle_rules_are_not_listed_and_a_run_without_rules_says_why() {
    let chain = |number: usize| {
        [["a", "eq", "b"], ["b", "city", "c"], ["c", "country", "b"]].map(
            |[head, relation, tail]| {
                [format!("{head}{number}"), relation.to_owned(), format!("{tail}{number}")]
            },
        )
    };
    let scratch = trained_on(&Vec::from_iter((0..100).flat_map(chain)), "--twins off");
    let rules = scratch.hornmill("rules run --format json").json();
    assert!(items(&rules).len() > 0);
    assert!(items(&rules).all(|rule| number(&rule["weight"]) != 0.0 || rule["support"] != 0));

    let pair = |number| [format!("a{number}"), "eq".to_owned(), format!("b{number}")];
    scratch.write("pairs.tsv", lines(&Vec::from_iter((0..100).map(pair))));
    let log = scratch.hornmill("train --data pairs.tsv --out none").exits_with(0).stderr;
    let log = String::from_utf8(log).unwrap();
    assert!(log.contains("no rule was found") && log.contains("in no other fact"), "{log}");
}
