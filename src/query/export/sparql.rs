//! One SPARQL 1.1 query. A name that is no IRI stands for `urn:hornmill:` and the name,
//! percent-encoded.

use oxrdf::NamedNodeRef;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::program::{BodyAtom, Clause, Conclusion, ENDS, EndConstraint, OTHER, Program};
use super::{double_quoted, joined};

/// What SPARQL's `ENCODE_FOR_URI` encodes.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

pub fn write(program: &Program) -> String {
    format!(
        "# The unstated triples that these rules reach, with each rule that does.\n\
         SELECT DISTINCT (?{} AS ?head) ?relation (?{} AS ?tail) ?score ?rule WHERE {{\n{}}}\n\
         ORDER BY DESC(?score)\n",
        ENDS[0],
        ENDS[1],
        textwrap::indent(
            &union(program.conclusions.iter().map(|it| program.sparql(it)).collect()),
            "  "
        )
    )
}

impl Program<'_> {
    fn sparql(&self, conclusion: &Conclusion) -> String {
        let Conclusion { relation, clauses, absent, forbids_loops, ends } = conclusion;
        let mut lines =
            vec![union(clauses.iter().map(|it| self.group(it)).collect()).trim_end().to_owned()];
        lines.extend(
            absent.iter().map(|atom| format!("FILTER NOT EXISTS {{ {} }}", self.pattern(atom))),
        );
        lines.extend(forbids_loops.then(|| format!("FILTER (?{} != ?{})", ENDS[0], ENDS[1])));
        for EndConstraint { variable, answers, most, misfits } in ends {
            lines.extend(most.map(|most| {
                format!(
                    "MINUS {{ SELECT ?{variable} WHERE {{ {} }} GROUP BY ?{variable} HAVING (COUNT(DISTINCT ?{OTHER}) >= {most}) }}",
                    self.pattern(answers)
                )
            }));
            let names = joined(misfits, " ", |name| iri(name));
            lines.extend(
                (!misfits.is_empty())
                    .then(|| format!("MINUS {{ VALUES ?{variable} {{ {names} }} }}")),
            );
        }
        lines.push(format!("BIND ({} AS ?relation)", iri(relation)));
        lines.join("\n")
    }

    fn group(&self, Clause { body, constants, score, text }: &Clause) -> String {
        let constants = constants
            .iter()
            .map(|(variable, name)| format!("VALUES ?{variable} {{ {} }}", iri(name)));
        let mut lines = Vec::from_iter(constants.chain(body.iter().map(|atom| self.pattern(atom))));
        lines.push(format!("BIND ({score:.4} AS ?score) BIND ({} AS ?rule)", string(text)));
        lines.join("\n")
    }

    fn pattern(&self, BodyAtom { relation, head, tail }: &BodyAtom) -> String {
        match (iri(relation), self.undirected.contains(relation)) {
            (path, true) => format!("?{head} {path}|^{path} ?{tail} ."),
            (path, false) => format!("?{head} {path} ?{tail} ."),
        }
    }
}

/// Engines recurse on a union, so a long one is written as a balanced tree.
fn union(mut groups: Vec<String>) -> String {
    const WIDEST: usize = 16;
    while groups.len() > WIDEST {
        groups =
            groups.chunks(WIDEST).map(|some| union(some.to_vec()).trim_end().to_owned()).collect();
    }
    joined(groups, " UNION ", |group| format!("{{\n{}\n}}", textwrap::indent(&group, "  "))) + "\n"
}

/// `text` as a string expression. Some engines replace `\u` and its digits before they parse, even
/// after an escaped backslash, so the text is split there and joined by `CONCAT`.
fn string(text: &str) -> String {
    let text = text.replace("\\u", "\\\0u").replace("\\U", "\\\0U");
    match text.contains('\0') {
        true => format!("CONCAT({})", joined(text.split('\0'), ", ", double_quoted)),
        false => double_quoted(&text),
    }
}

fn iri(name: &str) -> String {
    match NamedNodeRef::new(name) {
        Ok(iri) => iri.to_string(),
        Err(_) => format!("<urn:hornmill:{}>", utf8_percent_encode(name, RESERVED)),
    }
}
