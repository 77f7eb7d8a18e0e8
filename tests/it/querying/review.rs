//! A curator's week: lists go out to a spreadsheet, verdicts come back, and a batch arrives.

use std::collections::BTreeSet;
use std::io::Write;

use super::lists::{homes, rows};
use super::{answers, fact, number, trained_on, triples};
use crate::planted::{Fact, lines, random};
use crate::support::{Outcome, Scratch};

/// Homes of which a fifth are missing, and friends who mostly say so both ways. Towns are formulas.
fn graph() -> Vec<Fact> {
    let mut facts = homes(16);
    facts.retain(|fact| fact[1] != "lives_in" || !fact[0].ends_with(['3', '7']));
    for pair in 0..60 {
        let [one, other] = [2 * pair, 2 * pair + 1].map(|it| format!("person{it}"));
        facts.extend((pair % 4 > 0).then(|| [other.clone(), "knows".into(), one.clone()]));
        facts.push([one, "knows".into(), other]);
    }
    facts.into_iter().map(|fact| fact.map(|name| name.replace("town", "=town,"))).collect()
}

fn listed(scratch: &Scratch, command: &str) -> Vec<Fact> {
    rows(scratch, command).iter().map(|row| fact(&row["triple"])).collect()
}

fn table(text: &str) -> Vec<Vec<String>> {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes());
    reader.deserialize().map(Result::unwrap).collect()
}

fn saved(rows: &[Vec<String>], delimiter: u8) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new();
    writer.delimiter(delimiter).terminator(csv::Terminator::CRLF);
    let mut writer = writer.from_writer(b"\xef\xbb\xbf".to_vec());
    rows.iter().for_each(|row| writer.write_record(row).unwrap());
    writer.into_inner().unwrap()
}

fn workbook(rows: &[Vec<String>]) -> Vec<u8> {
    let cell = |text: &String| format!("<c t=\"inlineStr\"><is><t>{text}</t></is></c>");
    let row = |row: &Vec<_>| format!("<row>{}</row>", String::from_iter(row.iter().map(cell)));
    let link = |kind: &str, target: &str| {
        let kind =
            format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
        format!(
            r#"<Relationships><Relationship Id="a" Type="{kind}" Target="{target}"/></Relationships>"#
        )
    };
    let parts = [
        ("_rels/.rels", link("officeDocument", "xl/workbook.xml")),
        ("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/one.xml")),
        (
            "xl/workbook.xml",
            r#"<workbook><sheets><sheet name="one" r:id="a"/></sheets></workbook>"#.into(),
        ),
        (
            "xl/worksheets/one.xml",
            format!(
                "<worksheet><sheetData>{}</sheetData></worksheet>",
                String::from_iter(rows.iter().map(row))
            ),
        ),
    ];
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, text) in parts {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn verdicts<'a>(judged: impl IntoIterator<Item = (&'a Fact, &'a str)>) -> String {
    let rows =
        judged.into_iter().map(|(fact, verdict)| format!("{}\t{verdict}\n", fact.join("\t")));
    String::from_iter(["subject\tpredicate\tobject\tverdict\n".to_owned()].into_iter().chain(rows))
}

#[test]
fn a_week_of_review() {
    let scratch = trained_on(&graph(), "");
    a_table_comes_back_however_it_was_saved(&scratch);
    no_row_with_a_verdict_is_offered_again(&scratch);
    verdicts_correct_the_rows_that_remain(&scratch);
    a_verdict_that_is_unclear_or_contradicted_is_refused(&scratch);
    a_batch_is_judged_as_it_would_be_once_loaded(&scratch);
    a_removed_fact_is_missing_and_is_all_that_is_new(&scratch);
    the_report_has_the_first_rows_of_the_lists(&scratch);
}

fn a_table_comes_back_however_it_was_saved(scratch: &Scratch) {
    let command = "predict run --missing --relation lives_in --top 6";
    let (facts, mut sheet) = (
        listed(scratch, command),
        table(&scratch.hornmill(&format!("{command} --csv")).succeeds()),
    );
    assert!(sheet.concat().iter().all(|cell| !cell.starts_with('=')));
    assert_eq!(sheet[1][2], format!("'{}", facts[0][2]));
    assert!(sheet[1][7].contains("works_at") && sheet[0][11] == "verdict", "{sheet:?}");
    for (row, verdict) in sheet[1..].iter_mut().zip(["Yes", "0", "TRUE", "no", "x", ""]) {
        (row[11], row[6]) = (verdict.to_owned(), row[6].replace('.', ","));
        row.insert(0, "seen, twice; fine".to_owned());
    }
    sheet[0].insert(0, "note".to_owned());
    sheet[1..].reverse();
    scratch.write("plain.tsv", verdicts(facts.iter().zip(["1", "0", "1", "0", "1"])));
    let expected = rows(scratch, "predict run --missing --verdicts plain.tsv");
    assert_ne!(expected, rows(scratch, "predict run --missing"));
    let files = [
        ("a.csv", saved(&sheet, b',')),
        ("b.csv", saved(&sheet, b';')),
        ("c.txt", saved(&sheet, b'\t')),
        ("d.xlsx", workbook(&sheet)),
    ];
    for (name, bytes) in files {
        scratch.write(name, bytes);
        assert_eq!(
            rows(scratch, &format!("predict run --missing --verdicts {name}")),
            expected,
            "{name}"
        );
    }
}

fn no_row_with_a_verdict_is_offered_again(scratch: &Scratch) {
    let mut judged = listed(scratch, "predict run --missing --per-relation 4 --top 12");
    let doubtful = listed(scratch, "audit run --per-relation 2 --top 8");
    let is_mirror =
        |[head, relation, tail]: &Fact| judged.contains(&[tail, relation, head].map(String::clone));
    judged.extend(Vec::from_iter(doubtful.into_iter().filter(|it| !is_mirror(it))));
    judged.push(["person0", "knows", "person50"].map(String::from));
    scratch.write("judged.tsv", verdicts(judged.iter().zip(["yes", "no"].into_iter().cycle())));
    scratch
        .hornmill("train --data facts.tsv --verdicts judged.tsv --out next --threads 1")
        .succeeds();
    scratch.write("again.tsv", lines(&judged));
    for run in ["run --verdicts judged.tsv", "next", "next --add again.tsv"] {
        let missing = listed(scratch, &format!("predict {run} --missing --top all"));
        let all = BTreeSet::from_iter([missing, listed(scratch, &format!("audit {run}"))].concat());
        for (place, [head, relation, tail]) in judged.iter().enumerate() {
            let has = |head: &String, tail: &String| {
                all.contains(&[head, relation, tail].map(String::clone))
            };
            assert!(!has(head, tail) && !has(tail, head), "{run}: {head} {relation} {tail}");
            if place < 2 {
                let query = format!("{run} --head {head} --relation {relation} --tail {tail}");
                assert_eq!(answers(scratch, &query)[0]["known"].is_string(), place == 0, "{query}");
            }
        }
    }
}

fn verdicts_correct_the_rows_that_remain(scratch: &Scratch) {
    let command = "predict run --missing --relation lives_in --top 20";
    let facts = listed(scratch, command);
    scratch.write("wrong.tsv", verdicts(facts[..12].iter().map(|fact| (fact, "no"))));
    let first = |flags: &str| {
        number(&rows(scratch, &format!("{command} {flags}"))[0]["answer"]["confidence"])
    };
    assert!(first("") > 0.8 && first("--verdicts wrong.tsv") < 0.4);
}

fn a_verdict_that_is_unclear_or_contradicted_is_refused(scratch: &Scratch) {
    let [fact, mirror] = [["person2", "knows", "person3"], ["person3", "knows", "person2"]]
        .map(|it| it.map(String::from));
    for (text, words) in [
        (verdicts([(&fact, "yes"), (&mirror, "maybe")]), ["v.tsv:3", "maybe"]),
        (verdicts([(&fact, "yes"), (&mirror, "no")]), ["v.tsv:3", "v.tsv:2"]),
        (lines([&fact]), ["v.tsv:1", "no column is called verdict"]),
    ] {
        scratch.write("v.tsv", text);
        scratch.hornmill("audit run --verdicts v.tsv").is_refused(&words);
        scratch.hornmill("train --data facts.tsv --verdicts v.tsv --out never").is_refused(&words);
    }
}

fn a_batch_is_judged_as_it_would_be_once_loaded(scratch: &Scratch) {
    let batch = "person9\tlives_in\t=town,5\nperson3\tlives_in\t=town,0\nperson1\tworks_at\tfirm0\nnew\tworks_at\tfirm1\n";
    scratch.write("batch.tsv", batch);
    let (only, all) =
        (rows(scratch, "audit run --only batch.tsv"), rows(scratch, "audit run --add batch.tsv"));
    assert_eq!((only.len(), only[0]["triple"][0].as_str()), (4, Some("person9")));
    assert_eq!(only.iter().filter(|row| row["answer"]["known"].is_string()).count(), 1);
    for row in &only {
        assert_eq!(
            all.iter().find(|it| it["triple"] == row["triple"]).unwrap()["doubt"],
            row["doubt"]
        );
    }
}

fn a_removed_fact_is_missing_and_is_all_that_is_new(scratch: &Scratch) {
    scratch.hornmill("predict run --missing --top all --csv --out last.csv").succeeds();
    assert_eq!(listed(scratch, "predict run --missing --since last.csv"), Vec::<Fact>::new());
    let gone = ["person20", "lives_in", "=town,2"].map(String::from);
    scratch.write("gone.tsv", lines([&gone]));
    assert_eq!(
        listed(scratch, "predict run --missing --remove gone.tsv --since last.csv")[0],
        gone
    );
    assert!(!listed(scratch, "audit run --remove gone.tsv").contains(&gone));
}

fn the_report_has_the_first_rows_of_the_lists(scratch: &Scratch) {
    scratch.hornmill("report run --verdicts judged.tsv --title Homes --out week.html").succeeds();
    let page = scratch.read("week.html").replace("&quot;", "\"").replace("&#x27;", "'");
    assert!(page.contains("<h1>Homes</h1>") && page.contains("more likely true than not"));
    for command in ["predict run --missing", "audit run"] {
        let table = scratch
            .hornmill(&format!("{command} --verdicts judged.tsv --top 100 --csv"))
            .succeeds();
        assert!(
            table.lines().count() > 10 && table.lines().all(|line| page.contains(line)),
            "{table}"
        );
    }
}

#[test]
fn under_a_split_seed_new_facts_move_hardly_any_other() {
    let (scratch, facts) = (Scratch::new(), random("r", [("e", 1500); 2], 4040));
    let held_out = |name: &str, facts: Vec<&Fact>, seed: u64| {
        scratch.write("facts.tsv", lines(facts));
        let quick = "--set method=embedding --set embedding.epochs=1 --set embedding.dimension=2";
        scratch
            .hornmill(&format!("train --data facts.tsv --split-seed {seed} --out {name} {quick}"))
            .succeeds();
        scratch.hornmill(&format!("export {name} --splits --out {name}/splits")).succeeds();
        ["valid", "test"]
            .map(|it| BTreeSet::from_iter(triples(&scratch, &format!("{name}/splits/{it}.txt"))))
    };
    let older =
        || facts.iter().enumerate().filter(|(place, _)| place % 101 > 0).map(|it| it.1).collect();
    let (before, after) =
        (held_out("before", older(), 5), held_out("after", facts.iter().collect(), 5));
    for (before, after) in before.iter().zip(&after) {
        assert!(before.len() > 150 && before.symmetric_difference(after).count() < 12);
    }
    assert!(held_out("other", older(), 6)[1].intersection(&before[1]).count() < 40);
}

#[test]
fn the_ranks_have_the_mean_that_is_printed_and_fewer_candidates_raise_it() {
    let scratch = super::trained();
    let mean = |flags: &str| {
        let printed =
            scratch.hornmill(&format!("evaluate run --ranks ranks.csv --json {flags}")).json();
        let sheet = table(&scratch.read("ranks.csv"));
        assert_eq!(sheet[0], ["head", "relation", "tail", "asked", "rank", "reciprocal_rank"]);
        let mean = sheet[1..].iter().map(|row| row[5].parse::<f64>().unwrap()).sum::<f64>()
            / number(&printed["queries"]);
        assert!((mean - number(&printed["mrr"])).abs() < 1e-9);
        mean
    };
    let facts = ["train", "valid", "test"]
        .map(|it| triples(&scratch, &format!("family/{it}.txt")))
        .concat();
    let all = Vec::from_iter(BTreeSet::from_iter(
        facts.iter().flat_map(|[head, _, tail]| [head.as_str(), tail]),
    ));
    scratch.write("all.txt", all.join("\n"));
    scratch.write("few.txt", all[..5].join("\n"));
    assert_eq!(mean("--candidates all.txt"), mean(""));
    assert!(mean("--candidates few.txt") > mean(""));
}
