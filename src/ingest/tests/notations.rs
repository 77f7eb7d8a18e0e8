//! What particular notations say, and what is said of columns and names that may be misread.

use super::*;

fn typed(facts: &str) -> Vec<Fact> {
    let fact = |text: &str| {
        Vec::from_iter(text.split_whitespace().map(|it| it.replace('~', "related_to")))
            .try_into()
            .unwrap()
    };
    facts.split(',').map(fact).collect()
}

#[test]
fn a_matrix_is_its_entries() {
    let market = |kind: &str, rest: &str| {
        read(format!("%%MatrixMarket matrix coordinate real {kind}\n% x\n{rest}"), "")
    };
    market("general", "3 3 3\n1 2 0.5\n2 3 1\n3 1 0\n").gives(&typed("1 ~ 2, 2 ~ 3"));
    market("symmetric", "3 3 1\n2 1 0.5\n").gives(&typed("1 ~ 2, 2 ~ 1"));
    market("general", "2 3 1\n1 1 1\n").gives(&typed("row:1 ~ column:1"));
    market("general", "3 3 2\n1 2 1\n").is_refused("cut short");
    read(",ann,bob,cy\nann,0,1,0\nbob,0,0,1\ncy,1,1,0\n", "")
        .gives(&typed("ann ~ bob, bob ~ cy, cy ~ ann, cy ~ bob"));
    read("0 1 0 0 1\n1 0 0 1 0\n0 0 0 1 1\n", "").is_refused("matrix");
}

#[test]
fn an_adjacency_list_has_several_tails() {
    let (text, facts) = (
        "a b c d\nb c\nc a d\nd\ne a b c d\n",
        typed("a ~ b, a ~ c, a ~ d, b ~ c, c ~ a, c ~ d, e ~ a, e ~ b, e ~ c, e ~ d"),
    );
    read_all(&[("g.adjlist", text)], "").gives(&facts);
    read(text, "").is_refused_for("--columns head,tails", &facts);
}

#[test]
fn a_restriction_is_a_fact_and_a_statement_about_a_statement_is_none() {
    let turtle = "@prefix : <x:> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
        :a <http://www.w3.org/2000/01/rdf-schema#subClassOf> [ a owl:Restriction ; owl:onProperty :p ; owl:someValuesFrom :b ],
            [ owl:onProperty :p ; owl:allValuesFrom :z ] .
        :c owl:equivalentClass [ owl:intersectionOf ( [ owl:onProperty :q ; owl:hasValue :d ] ) ] .
        <> :p :a . << :a :p :e >> :q :f . :d :p :a {| :q :g |} .";
    let outcome = read_all(&[("o.ttl", turtle)], "");
    outcome
        .gives(&typed("x:a x:p x:b, x:c x:q x:d, <> x:p x:a, x:d x:p x:a"))
        .says("2 statement(s) about statements");
    assert_eq!([outcome.dataset().entities.len(), outcome.dataset().relations.len()], [5, 2]);
}

#[test]
fn linked_data_needs_no_wrapper_and_no_network() {
    let xml = r#"<e:P xmlns:e="x:" xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" r:about="x:a"><e:p r:resource="x:b"/></e:P>"#;
    read(xml, "")
        .gives(&typed("x:a x:p x:b, x:a http://www.w3.org/1999/02/22-rdf-syntax-ns#type x:P"));
    let json = |context: &str| {
        read(format!(r#"{{"@context": {context}, "@id": "x:a", "p": {{"@id": "x:b"}}}}"#), "")
    };
    json(r#"{"p": "x:p"}"#).gives(&typed("x:a x:p x:b"));
    json(r#""x:context""#).is_refused("no context is fetched");
}

#[test]
fn nodes_keep_their_names_as_labels() {
    let facts = typed("0 knows 1");
    let links = r#""links": [{"source": 0, "target": 1, "type": "knows"}]"#;
    read(format!(r#"{{"nodes": [{{"name": "Ada"}}, {{"name": "Bo"}}], {links}}}"#), "")
        .gives(&facts)
        .labels("1", "Bo");
    let apoc = r#"{"nodes": [{"type": "node", "id": "1", "labels": ["P"], "properties": {"name": "Bo"}}],
        "rels": [{"type": "relationship", "label": "knows", "start": {"id": "0"}, "end": {"id": "1"}}]}"#;
    read(apoc, "").gives(&facts).labels("1", "Bo");
    let graphml = r#"<graphml><key id="n" attr.name="name"/><graph><node id="1"><data key="n">B&amp;o</data></node>
        <edge source="0" target="1" label="knows"/></graph></graphml>"#;
    read(graphml, "").gives(&facts).labels("1", "B&o");
    read(&graphml[..graphml.len() - 18], "").is_refused("cut short");
    read("[Term]\nid: T:1\nname: saw\nis_a: T:2 ! tool\n[Typedef]\nid: p\nis_a: q\n", "")
        .gives(&typed("T:1 is_a T:2"))
        .labels("T:1", "saw");
    let labelled = |labels| read_all(&[("f", "0,knows,1"), ("l", labels)], "--labels @/l");
    labelled("id\tcategory\tname\n1\tPerson\tBo\n").labels("1", "Bo");
    labelled("label,id\nBo,1\n").labels("1", "Bo");
    labelled("Bo,1\n").is_refused("none of its 1 name(s)");
}

#[test]
fn keys_under_different_titles_are_different_things_unless_the_values_say_otherwise() {
    let keys = |header: &str, row: fn(usize) -> String| {
        let outcome =
            read(format!("{header}\n{}", String::from_iter((1..=24).map(|it| row(it) + "\n"))), "");
        [outcome.dataset().entities.len(), outcome.dataset().relations.len()]
    };
    assert_eq!(keys("employeeID,departmentID", |it| format!("{it},{}", 1 + (it - 1) % 4)), [28, 1]);
    assert_eq!(keys("employeeID,managerID", |it| format!("{it},{}", 1 + it % 4)), [24, 1]);
    assert_eq!(keys("hostID,guestID", |it| format!("{it},{}", 25 - it)), [24, 1]);
    assert_eq!(
        keys("orderID,productID,unitPrice,quantity", |it| format!(
            "{},{},1.5,{}",
            100 + it / 3,
            it % 5,
            it % 7
        )),
        [14, 1]
    );
    assert_eq!(
        keys("source,target,weight,combined_degree", |it| format!("a{it},b,0.5,{}", it % 3)),
        [25, 1]
    );
}

#[test]
fn what_an_ignored_column_would_have_changed_is_said() {
    read(table("head,relation,tail,confidence", "{h},{r},{t},0.{n}"), "")
        .gives(&facts())
        .says("45 row(s) in which it is under one half");
    read(table("head,relation,tail,date", "{h},{r},{t},2014-01-01\n{h},{r},{t},2014-01-02"), "")
        .gives(&facts())
        .says("merges 60 row(s)");
    let steps =
        lines_of(&facts()[..30], "{h} {r} {t} 0") + &lines_of(&facts()[30..], "{h} {r} {t} 1");
    read(steps, "").advised().gives(&facts());
}

#[test]
fn names_that_may_be_none_are_doubted_and_ordinary_ones_are_not() {
    let nobody =
        lines("{h},{r},{t}\n{h},{r},nobody").replace("gene", "g").replace("meets,g", "meets,x");
    read(nobody, "").says("--missing-values nobody");
    read(lines(TSV) + "drug1\ttreats.\till1\n", "").says("\"treats\" and \"treats.\"");
    let places = renamed(|name| name.replace("gene", "Smith, J").replace("ill", "Lyon; Rue "));
    assert!(read(lines_of(&places, TSV), "").gives(&places).as_advised().is_none());
    read(format!("```csv\n{}```\n", lines("{h},{r},{t}")), "").gives(&facts());
    read(format!("My facts\n{}", lines(TSV)), "").is_refused("a title above the rows");
}
