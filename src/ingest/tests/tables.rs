//! The tables that other tools export.

use super::*;

fn as_edges() -> Vec<Fact> {
    facts().into_iter().map(|[head, _, tail]| [head, "related_to".into(), tail]).collect()
}

#[test]
fn rows_that_are_marked_false_become_false_triples() {
    let facts = facts();
    let (wrong, right) = facts.split_at(9);
    for (title, yes, no) in [
        ("negated", "", "True"),
        ("negated:boolean", "false", "true"),
        ("label", "1", "-1"),
        ("y", "1.00e+00", "0.00e+00"),
        ("is_valid", "yes", "no"),
        ("qualifier", "", "NOT"),
    ] {
        let [right_rows, wrong_rows] = [(right, yes), (wrong, no)]
            .map(|(facts, mark)| lines_of(facts, &format!("{TSV}\t{mark}")));
        let text = format!("subject\tpredicate\tobject\t{title}\n{right_rows}{wrong_rows}");
        for flags in ["", "--columns subject,predicate,object"] {
            read(&text, flags).gives_both(right, wrong).says("9 false triples");
        }
    }
}

#[test]
fn a_mark_that_is_unclear_is_refused_and_one_that_is_ignored_is_named() {
    let all = [facts(), vec![["a", "r", "b"].map(String::from)]].concat();
    read(table("head,relation,tail,negated", "{h},{r},{t},no") + "a,r,b,maybe", "")
        .is_refused_for("file:62:", &all);
    read(table("head,relation,tail,checked", "{h},{r},{t},1") + "a,r,b,0", "")
        .says("\"checked\" is ignored");
}

#[test]
fn json_and_punctuation_around_every_line_give_the_same_facts() {
    for pattern in [
        r#"{"object": "{t}", "predicate": "{r}", "subject": "{h}", "score": 0.{n}}"#,
        r#"{"text": "row {n}", "triples": [["{h}", "{r}", "{t}"]]}"#,
        r#"["{h}", "{r}", "{t}"]"#,
        "('{h}', '{r}', '{t}'),",
        "{h}\t{r}\t{t}|",
        "<{h}, {r}, {t}>",
        "{h}\t{r}\t{t}.",
        "{h} {r} {t} .",
        "| {h} | {r} | {t} |",
    ] {
        read(lines(pattern), "").gives(&facts());
    }
    let rows: Vec<_> =
        facts().into_iter().map(|[head, relation, tail]| [tail, relation, head]).collect();
    let document = serde_json::json!({"columns": ["tail", "relation", "head"], "data": rows});
    read(format!("{document:#}"), "").gives(&facts());
    read(lines("x = f({h}, {r}, {t})"), "").is_refused("bracket");
}

#[test]
fn ids_that_are_local_to_a_type_are_named_with_it() {
    let typed = renamed(|name| match name.split_at(name.len() - 1) {
        (kind, id) if id.parse::<u8>().is_ok() => format!("{kind}:{id}"),
        _ => name.to_owned(),
    });
    let rows = lines_of(&typed, "{h},{r},{t}").replace(':', ",");
    assert!(!read(&rows, "").is_refused("head_type").said.contains("suggest"));
    for header in [
        "head_type,head,relation,tail_type,tail",
        "x_type,x_id,relation,y_type,y_id",
        "src_label,src,type,dst_label,dst",
    ] {
        read(format!("{header}\n{rows}"), "").gives(&typed).says("type and id together");
    }
    read(table("head,head_type,relation,tail,tail_type", "{h},thing,{r},{t},thing"), "")
        .gives(&facts());
}

#[test]
fn a_column_that_only_sounds_right_is_not_chosen() {
    let text = table("drug,relation,target,source", "{h},{r},{t},a database");
    read(&text, "").is_refused("\"source\", \"drug\"").advised().gives(&facts());
    let dated = table("drug,relation,thing,from,to", "{h},{r},{t},2001-02-03,2004-05-06");
    read(dated, "").gives(&facts());
    let text = lines_of(&numbered(), "{r} {h} {t}");
    read(&text, "").advised().gives(&numbered()).says("relation is column 1");
}

#[test]
fn a_header_is_told_by_its_titles_or_its_shape_whatever_the_flags() {
    for header in ["source,metaedge,target", "a.name,type(r),b.name", "Wer,Wie,Was", "V1,V2,V3"] {
        for flags in ["", "--columns head,relation,tail"] {
            read(table(header, "{h},{r},{t}"), flags).gives(&facts()).says("skipped the header");
        }
    }
    for header in ["sourceNodeId,targetNodeId,relationshipType", ":START_ID(A),:END_ID(B),:TYPE"] {
        read(table(header, "{h},{t},{r}"), "").gives(&facts());
    }
}

#[test]
fn a_first_fact_in_capitals_is_no_header() {
    let mut facts = facts();
    facts[0] = facts[0].each_ref().map(|name| name.to_uppercase());
    read(lines_of(&facts, TSV), "").gives(&facts);
}

#[test]
fn of_rival_titles_the_exact_one_wins_and_a_constant_loses() {
    let kgx =
        table("id,subject,predicate,object,relation,category", "u{n},{h},{r},{t},RO:{r},edge");
    read(kgx, "").gives(&facts()).says("relation is \"predicate\"");
    read(table("Source,Target,Type,Id,Label,Weight", "{h},{t},Directed,{n},{r},1"), "")
        .gives(&facts());
    let labelled = table("s,sLabel,p,o,oLabel", "{h},the {h},{r},{t},the {t}");
    read(labelled, "").gives(&facts()).labels("gene3", "the gene3");
}

#[test]
fn literals_in_a_table_are_attributes_and_labels_are_kept() {
    let iris = renamed(|name| format!("http://x/{name}"));
    let literals = "<http://x/gene3>\t<http://www.w3.org/2000/01/rdf-schema#label>\t\"Gene 3\"@en\n\
                    <http://x/gene3>\t<http://x/mass>\t4.5\n<http://x/gene3>\t<http://x/note>\t\"a:b\"\n";
    read(format!("?s\t?p\t?o\n{}{literals}", lines_of(&iris, "<{h}>\t<{r}>\t<{t}>")), "")
        .gives(&iris)
        .labels("http://x/gene3", "Gene 3")
        .says("3 triple(s) whose object is a literal are attributes");
}

#[test]
fn a_refusal_shows_the_first_row_and_its_advice_is_right() {
    for pattern in
        ["{r}\t{h}\t{t}\t1", "{r}\t{h}\t{t}\t1.{n}", "{n}\t{h}\t{r}\t{t}", "{h}\t{t}\t{r}"]
    {
        read(lines(pattern), "").is_refused(&facts()[0][0]).advised().gives(&facts());
    }
}

#[test]
fn an_edge_list_is_one_relation() {
    for text in [
        lines("{h} {t}"),
        lines("{h} {t} {}"),
        lines("{h};{t};0,{n}"),
        lines("{h} {t} 1.6{n}e9"),
        lines("{h}\t{t}\t0.{n}"),
        table("source,target,weight", "{h},{t},{n}"),
    ] {
        read(text, "").gives(&as_edges()).says("the one relation is called related_to");
    }
}

#[test]
fn an_empty_cell_between_spaces_never_shifts_a_row() {
    read("head note relation tail year\na x r b 2001\na  r c 2002\n", "").is_refused("file:3:");
}

#[test]
fn comments_are_skipped_and_counted() {
    let text = format!("# A graph, of drugs\n% version 2\n{}# the end\n", lines(TSV));
    read(text, "").gives(&facts()).says("skipped 3 comment line(s)");
    read(table("// edges", r#"{"s": "{h}", "p": "{r}", "o": "{t}"}"#), "").gives(&facts());
}

#[test]
fn a_database_dump_is_read_with_its_escapes_and_nulls() {
    let text = lines(r#""{n}","{r}","{h}","5\",3 \"x\"","{t}",\N"#);
    read(text, "--columns _,relation,head,_,tail,_").gives(&facts());
    let text = lines("{n},{r},{h},type of {h},{t},thing");
    read(&text, "").advised().gives(&facts());
}

#[test]
fn rows_that_describe_nodes_give_labels_however_many_come_first() {
    let nodes = |pattern| lines_of(&vec![facts()[0].clone(); 10_001], pattern);
    let csv = nodes("{n},:Thing,node {n},,,") + &lines(",,,{h},{t},{r}");
    let json = nodes(r#"{"type":"node","id":"{n}","labels":[],"properties":{"name":"node {n}"}}"#)
        + &lines(
            r#"{"type":"relationship","label":"{r}","start":{"id":"{h}"},"end":{"id":"{t}"}}"#,
        );
    for text in [format!("_id,_labels,name,_start,_end,_type\n{csv}"), json] {
        read(text, "")
            .gives(&facts())
            .labels("7", "node 7")
            .says("10001 row(s) that describe a node");
    }
}

#[test]
fn bad_lines_are_skipped_only_on_request_and_only_while_they_are_few() {
    let text = lines(TSV) + "no tail\tr\na\tb\tc\td\n";
    read(&text, "").is_refused("file:61:").says("--skip-bad-lines");
    read(&text, "--skip-bad-lines").gives(&facts()).says("2 bad line(s); the first is line 61");
    read(table("head,relation,tail", "{h},{r}") + "a,r,b", "--skip-bad-lines")
        .is_refused("too many");
}

#[test]
fn names_that_look_alike_stay_apart_until_the_flag_merges_them() {
    let usual = renamed(|name| name.replace("gene", "gène "));
    let odd = [["ge\u{300}ne 1", "Meets", "gène\u{a0}2"].map(String::from)];
    let text = lines_of(&[&usual[..], &odd].concat(), TSV);
    read(&text, "")
        .gives(&[&usual[..], &odd].concat())
        .says("\"Meets\"")
        .says("--merge-look-alikes");
    let merged = [["gène 1", "meets", "gène 2"].map(String::from)];
    read(&text, "--merge-look-alikes").gives(&[&usual[..], &merged].concat());
}

#[test]
fn the_picture_has_the_roles_the_first_facts_the_largest_and_the_skipped() {
    let said = read("from,to,type\na,b,r\na,c,r\n# done\nb,a,q\n", "").said;
    for line in [
        "head is \"from\", relation is \"type\", tail is \"to\"",
        "First facts  a --r--> b",
        "Relations    r (2), q (1)",
        "Hubs         a (3), b (2), c (1)",
        "skipped 1 comment line(s)",
    ] {
        assert!(said[said.find("Columns  ").unwrap()..].contains(line), "{line}: {said}");
    }
}
