//! The syntaxes of RDF.

use super::*;

fn iris() -> Vec<Fact> {
    renamed(|name| format!("http://x/{name}"))
}

fn xml(encoding: &str) -> String {
    let rows = lines(
        r#"<rdf:Description rdf:about="&x;{h}"><x:{r} rdf:resource="&x;{t}"/></rdf:Description>"#,
    );
    format!(
        r#"<?xml version="1.0" encoding="{encoding}"?><!DOCTYPE rdf:RDF [<!ENTITY x "http://x/">]>
        <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:x="http://x/">{rows}
        <rdf:Description rdf:about="&x;gene3"><x:label>gène</x:label></rdf:Description></rdf:RDF>"#
    )
}

#[test]
fn quads_trig_and_xml_give_the_same_facts_and_keep_their_prefixes() {
    read(lines_of(&iris(), "<{h}> <{r}> <{t}> <http://x/g{n}> ."), "").gives(&iris());
    let trig = format!("@prefix x: <http://x/> .\nx:g {{\n{}}}\n", lines("x:{h} x:{r} x:{t} ."));
    for text in [trig, xml("UTF-8")] {
        assert_eq!(read(text, "").gives(&iris()).dataset().prefixes["x"], "http://x/");
    }
}

#[test]
fn xml_is_read_in_the_encoding_that_it_declares() {
    let latin = encoding_rs::WINDOWS_1252.encode(&xml("ISO-8859-1")).0.into_owned();
    let marked = format!("\u{feff}{}", xml("UTF-16"));
    for bytes in [latin, marked.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        read(bytes, "").gives(&iris()).labels("http://x/gene3", "gène");
    }
}

#[test]
fn xml_that_is_cut_short_or_no_rdf_is_refused() {
    read(xml("UTF-8").replace("</rdf:RDF>", ""), "").is_refused("cut short");
    read("<?xml version='1.0'?>\n<svg/>", "").is_refused("not RDF/XML");
}

#[test]
fn an_english_label_is_preferred() {
    let text =
        "@prefix : <x:> .\n:a :r :b ; :name \"name\" ; :label \"Etikett\"@de, \"label\"@en .";
    read(text, "").labels("x:a", "label");
}

#[test]
fn a_bad_line_can_be_skipped_in_n_triples_and_not_in_turtle() {
    let good = lines_of(&iris(), "<{h}> <{r}> <{t}> .");
    let text = good.replacen('\n', "\n<x:a> <x:r>\n", 1);
    read(&text, "--skip-bad-lines").gives(&iris()).says("1 bad line(s); the first is line 2");
    let turtle = "@prefix : <x:> .\n:a :r :b .\n:a :r\n:c :r :d .";
    read(turtle, "--skip-bad-lines").is_refused("file:4:");
}
