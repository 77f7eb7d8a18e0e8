//! `predict` and `evaluate` on a run's own graph. The checks share one run, as training is slow.

use std::collections::BTreeSet;
use std::fs::File;

use hornmill::{Model, Query};
use serde_json::Value;

use super::{items, json_lines, number, trained, triples};
use crate::support::{Outcome, Scratch};

#[test]
fn a_run_answers_consistently_by_every_route() {
    let scratch = trained();
    let tests = triples(&scratch, "family/test.txt");
    let queries: String =
        tests.iter().map(|[h, r, t]| format!("{h}\t{r}\t?\n?\t{r}\t{t}\n")).collect();
    scratch.write("queries", queries);

    metrics_from_all_answers_equal_those_of_evaluate(&scratch, &tests);
    reasons_add_up_and_follow_training_facts(&scratch, &tests);
    the_library_and_a_given_triple_agree_with_the_command(&scratch, &tests[0]);
    missing_facts_are_new_and_often_held_out_of_the_graph(&scratch);
    unknown_names_are_answered_with_the_nearest(&scratch);
}

fn metrics_from_all_answers_equal_those_of_evaluate(scratch: &Scratch, tests: &[[String; 3]]) {
    let splits =
        ["train", "valid", "test"].map(|split| triples(scratch, &format!("family/{split}.txt")));
    let known: BTreeSet<_> = splits.iter().flatten().collect();
    let replies = json_lines(
        &scratch
            .hornmill("predict run --queries queries --top all --include-known --json")
            .succeeds(),
    );
    let (mut mrr, mut mr) = (0.0, 0.0);
    for (reply, (fact, end)) in
        replies.iter().zip(tests.iter().flat_map(|fact| [(fact, 2), (fact, 0)]))
    {
        let answers = || items(&reply["answers"]);
        assert!(
            (answers().map(|answer| number(&answer["probability"])).sum::<f64>() - 1.0).abs()
                < 1e-4
        );
        let score =
            number(&answers().find(|answer| answer["entity"] == fact[end]).unwrap()["score"]);
        let competes = |answer: &&Value| {
            let mut other = fact.clone();
            other[end] = answer["entity"].as_str().unwrap().to_owned();
            !known.contains(&other)
        };
        let rivals = || answers().filter(competes).map(|answer| number(&answer["score"]));
        let first = 1 + rivals().filter(|&rival| rival > score).count();
        let last = 1 + rivals().filter(|&rival| rival >= score).count();
        mrr +=
            (first..=last).map(|rank| 1.0 / rank as f64).sum::<f64>() / (last - first + 1) as f64;
        mr += (first + last) as f64 / 2.0;
    }
    let evaluation = scratch.hornmill("evaluate run --json").json();
    assert!((mrr / replies.len() as f64 - number(&evaluation["mrr"])).abs() < 1e-9);
    assert!((mr / replies.len() as f64 - number(&evaluation["mr"])).abs() < 1e-9);
    assert_eq!(evaluation, scratch.results("run")["test"]);
    assert_eq!(evaluation, scratch.ranks(2, "evaluate run --json --threads 1").json());
}

fn reasons_add_up_and_follow_training_facts(scratch: &Scratch, tests: &[[String; 3]]) {
    let train = triples(scratch, "family/train.txt");
    let mut predict = scratch.hornmill("predict run --queries - --top 3 --explain --json");
    let replies =
        json_lines(&predict.stdin(File::open(scratch.path("queries")).unwrap()).succeeds());
    let mut paths = 0;
    for (reply, given) in replies.iter().zip(tests.iter().flat_map(|[head, _, tail]| [head, tail]))
    {
        for answer in items(&reply["answers"]) {
            assert_ne!(answer["known"], "train");
            let terms = items(&answer["reasons"]).chain(items(&answer["other_terms"]));
            let sum: f64 = terms.map(|term| number(&term["contribution"])).sum();
            assert!((sum - number(&answer["score"])).abs() < 1e-3, "{answer}");
            for reason in items(&answer["reasons"]) {
                let path: Vec<[String; 3]> =
                    serde_json::from_value(reason["paths"][0].clone()).unwrap();
                assert!(path.iter().all(|fact| train.contains(fact)), "{reason}");
                let end = path
                    .iter()
                    .fold(given, |here, [head, _, tail]| if head == here { tail } else { head });
                assert_eq!(answer["entity"], *end);
                paths += 1;
            }
        }
    }
    assert!(paths > replies.len());
}

fn the_library_and_a_given_triple_agree_with_the_command(
    scratch: &Scratch,
    [head, relation, _]: &[String; 3],
) {
    let ask = format!("predict run --head {head} --relation {relation} --explain --json");
    let answers = &scratch.hornmill(&ask).json()["answers"];
    let model = Model::load(scratch.path("run")).unwrap();
    let explained = model.predictor().unwrap().explain(Query::tails(head, relation)).unwrap();
    assert_eq!(json_lines(&serde_json::to_string(&explained).unwrap())[0], *answers);
    let scored = scratch.hornmill(&format!("{ask} --tail {}", explained[2].entity)).json();
    assert_eq!(scored["answers"], serde_json::json!([answers[2]]));
}

fn missing_facts_are_new_and_often_held_out_of_the_graph(scratch: &Scratch) {
    let listed = scratch
        .hornmill("predict run --data family/train.txt --missing --top 40 --json")
        .succeeds();
    let triple =
        |fact: &Value| serde_json::from_value::<[String; 3]>(fact["triple"].clone()).unwrap();
    let listed: Vec<_> = json_lines(&listed).iter().map(triple).collect();
    let stated_in = |split| {
        triples(scratch, &format!("family/{split}.txt"))
            .iter()
            .filter(|fact| listed.contains(fact))
            .count()
    };
    assert_eq!((listed.len(), stated_in("train")), (40, 0));
    assert!(stated_in("valid") + stated_in("test") >= 10, "{listed:?}");
}

fn unknown_names_are_answered_with_the_nearest(scratch: &Scratch) {
    scratch.write("typo.csv", "head,relation,tail\r\nAda_0,lives_in,?\r\nAda_0,lives_im,?\r\n");
    scratch.hornmill("predict run --queries typo.csv").is_refused(&["typo.csv:3:", "\"lives_in\""]);
}
