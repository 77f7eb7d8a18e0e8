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
        .says("not read: inference_graph.txt, inference_test.txt, more/train.txt\n")
        .says("hornmill evaluate RUN --data");
}

#[test]
fn a_graph_may_lie_in_several_files() {
    let (all, [train, valid, test]) = (lines(TSV), splits(&facts(), TSV));
    let [first, second] = [0..20, 20..50].map(|some| lines_of(&facts()[some], TSV));
    let parts = [first, second, valid.clone(), test.clone()];
    for names in [
        "d/facts.txt d/train.txt d/dev_facts.txt",
        "d/train1.txt d/train2.txt d/valid.txt",
        "d/train/a.tsv d/train/b.tsv d/split=valid/part-0",
    ] {
        read_with_splits(&format!("{names} d/test.txt"), &parts);
    }
    read_with_splits("d/graph.txt d/train.txt d/valid.txt d/test.txt", &[all, train, valid, test]);
    let folds =
        Vec::from_iter("d/train1.txt d/train2.txt d/test1.txt d/test2.txt".split(' ').zip(parts));
    read_all(&folds, "").is_refused("folds");
}

#[test]
fn a_table_that_keeps_deleted_rows_is_refused_by_its_name() {
    for (log, name) in
        [("t/_delta_log/0.json", "Delta Lake"), ("t/metadata/v1.metadata.json", "Iceberg")]
    {
        let files = [("t/part-0.tsv", lines(TSV)), (log, "{}".to_owned())];
        read_all(&files, "").is_refused(name);
        read(packing::zip(&files), "").is_refused(name);
    }
}

#[test]
fn a_dictionary_may_have_commas_whatever_it_is_called() {
    let contents = [&dictionaries("{h},{n}")[..], &splits(&numbered(), TSV)].concat();
    read_with_splits(
        "d/entity2id.txt d/relation2id.txt d/train.txt d/valid.txt d/test.txt",
        &contents,
    );
}

#[test]
fn a_hard_link_in_a_tar_is_its_file() {
    let mut archive = tar::Builder::new(Vec::new());
    let (text, mut header) = (lines(TSV), tar::Header::new_gnu());
    header.set_size(text.len() as u64);
    archive.append_data(&mut header, "all.txt", text.as_bytes()).unwrap();
    header.set_size(0);
    header.set_entry_type(tar::EntryType::Link);
    archive.append_link(&mut header, "train.txt", "all.txt").unwrap();
    read(archive.into_inner().unwrap(), "").gives(&facts()).says("train.txt: head is");
}
