//! The folders that other tools write.

use super::*;

/// Three splits of 50, 6 and 4 of `facts`.
fn splits(facts: &[Fact], pattern: &str) -> [String; 3] {
    [&facts[..50], &facts[50..56], &facts[56..]].map(|facts| lines_of(facts, pattern))
}

/// The dictionaries of [`numbered`], with a line of `pattern` for each name `{h}`.
fn dictionaries(pattern: &str) -> [String; 2] {
    names().map(|names| {
        let rows: Vec<_> =
            names.into_iter().map(|name| [name, String::new(), String::new()]).collect();
        lines_of(&rows, pattern)
    })
}

#[track_caller]
fn read_with_splits(paths: &str, contents: &[String]) {
    let files: Vec<_> = paths.split(' ').zip(contents).collect();
    let sizes = read_all(&files, "").gives(&facts()).dataset().splits.each_ref().map(Vec::len);
    assert_eq!(sizes, [50, 6, 4]);
}

#[test]
fn splits_are_found_by_a_word_of_their_names() {
    read_with_splits("d/kg_train.txt d/kg_valid.txt d/kg_test.txt", &splits(&facts(), TSV));
    read_with_splits("d/kg.train d/kg.dev d/kg.test", &splits(&facts(), TSV));
}

#[test]
fn dictionaries_give_the_names_and_settle_the_order() {
    let json =
        names().map(|names| serde_json::Value::from_iter(names.into_iter().zip(0..)).to_string());
    for (paths, dictionaries, pattern) in [
        ("d/entity2id.txt d/relation2id.txt", dictionaries("{h}\t{n}"), TSV),
        ("d/entity2id.txt d/relation2id.txt", dictionaries("{h}\t{n}"), "{h} {t} {r}"),
        ("d/entity_ids.del d/relation_ids.del", dictionaries("{n}\t{h}"), TSV),
        ("d/ent2id.json d/rel2id.json", json, TSV),
    ] {
        let contents = [&dictionaries[..], &splits(&numbered(), pattern)].concat();
        read_with_splits(&format!("{paths} d/train.del d/valid.del d/test.del"), &contents);
    }
}

#[test]
fn false_triples_stay_in_their_splits() {
    let [train, valid, test] = splits(&facts(), "{h}\t{r}\t{t}\t1");
    let files = [
        ("d/train.tsv", train.replace("\t1\n", "\n")),
        ("d/dev.tsv", valid + "ill1\tbinds\till2\t-1\n"),
        ("d/test.tsv", test),
        ("d/test_negatives.tsv", "ill1\tbinds\till3\nill1\tbinds\till4\n".to_owned()),
    ];
    let wrong = [2, 3, 4].map(|tail| ["ill1".into(), "binds".into(), format!("ill{tail}")]);
    let outcome = read_all(&files, "");
    let false_triples = &outcome.gives_both(&facts(), &wrong).dataset().false_triples;
    assert_eq!(false_triples.each_ref().map(Vec::len), [0, 1, 2]);
}

#[test]
fn what_is_left_unread_is_named_with_its_use() {
    let paths =
        "d/train.txt d/inference_graph.txt d/inference_test.txt d/README.md d/more/train.txt";
    let files: Vec<_> = paths.split(' ').map(|path| (path, lines(TSV))).collect();
    read_all(&files, "")
        .gives(&facts())
        .says("not read: inference_graph.txt, inference_test.txt\n")
        .says("folder(s) not read: more")
        .says("hornmill evaluate RUN --data");
}
