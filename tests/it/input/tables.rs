//! One table of triples, saved in many ways.

use super::{CLEAN, Prepared, utf16};

#[test]
fn delimiters_quotes_line_ends_and_blanks_do_not_change_the_graph() {
    let clean = Prepared::file(CLEAN);
    for text in [
        "Zoë,lives in,New York\r\n\r\n,,\r\nBen, lives in ,Paris  \r\n\"Zoë\",\"knows\",\"Ben\"",
        "sep=;\nZoë;lives in;New York;;\nBen;lives in;Paris;;\nZoë;knows;Ben;;\n",
        "Zoë  \"lives in\" \"New York\"\rBen \"lives in\"   Paris \rZoë knows Ben\r",
    ] {
        Prepared::file(text).is(&clean);
    }
}

#[test]
fn encodings_do_not_change_the_graph_and_a_guess_is_announced() {
    let clean = Prepared::file(CLEAN);
    Prepared::file(format!("\u{feff}{CLEAN}")).is(&clean);
    Prepared::file(utf16(CLEAN)).is(&clean);
    Prepared::file(encoding_rs::WINDOWS_1252.encode(CLEAN).0).is(&clean).says("Windows-1252");
}

#[test]
fn headers_titles_and_index_columns_do_not_change_the_graph() {
    let clean = Prepared::file(CLEAN);
    Prepared::file(format!("head\trelation\ttail\n{CLEAN}")).is(&clean).says("skipped the header");
    Prepared::file("Who is who;;\n\nObject;Subject;Predicate\nNew York;Zoë;lives in\nParis;Ben;lives in\nBen;Zoë;knows\n")
        .is(&clean);
    Prepared::file(",source,target,Relation Type,note\n0,Zoë,New York,lives in,\"two\nlines\"\n1,Ben,Paris,lives in,\n2,Zoë,Ben,knows,x\n")
        .is(&clean)
        .says("ignoring column 1, \"note\"");
}

#[test]
fn the_columns_flag_takes_roles_or_titles() {
    let clean = Prepared::file(CLEAN);
    let rows = "Zoë,New York,lives in,1\nBen,Paris,lives in,1\nZoë,Ben,knows,1\n";
    Prepared::of(&[("f", rows.as_bytes())], "f --columns head,tail,relation,_").is(&clean);
    let titled = format!("Wer,Was,Wie,Gewicht\n{rows}");
    Prepared::of(&[("f", titled.as_bytes())], "f --columns Wer,Wie,Was").is(&clean);
}

#[test]
fn an_unknown_header_is_told_by_its_shape() {
    let rows: String = (0..12).map(|n| format!("e{n},next,e{}\n", n + 1)).collect();
    Prepared::file(format!("Wer,Wie,Was\n{rows}"))
        .is(&Prepared::file(rows))
        .says("skipped the header");
}

#[test]
fn relations_that_only_look_like_inverses_stay_apart() {
    let prepared = Prepared::file("a p b\nb p_inverse a\nb p^-1 a\nc !p a\nb !p a\n");
    assert_eq!(prepared.summary["relations"], 4);
}

#[test]
fn repeats_leaks_and_unseen_names_are_counted() {
    let prepared = Prepared::folder(["a r b\na r b\nb r c\n", "b r c\n", "a q z\ny r z\n"]);
    prepared
        .says("1 repeated train")
        .says("leakage: 1 valid")
        .says("2 entities and 1 relations are seen only");
    assert_eq!(prepared.summary["triples"], serde_json::json!({"train": 2, "valid": 1, "test": 2}));
}
