//! One statement, in the SQL that SQLite and DuckDB share.

use std::collections::BTreeMap;

use super::joined;
use super::program::{BodyAtom, Clause, Conclusion, ENDS, EndConstraint, Program};

/// SQLite takes 500 terms in one compound select.
const MOST_TERMS: usize = 100;

pub fn write(program: &Program) -> String {
    let (table, edges) = match joined(&program.undirected, ", ", |name| literal(name)) {
        names if names.is_empty() => ("facts", String::new()),
        names => (
            "edges",
            format!(
                "edges AS (\n  SELECT head, relation, tail FROM facts\n  \
                 UNION SELECT tail, relation, head FROM facts WHERE relation IN ({names})\n),\n"
            ),
        ),
    };
    let derived = union(program.conclusions.iter().map(|it| conclusion(it, table)).collect());
    format!(
        "-- The unstated triples that these rules reach, each with its best rule. It reads facts(head, relation, tail).\n\
         WITH {edges}derived AS (\n{}\n)\n\
         SELECT head, relation, tail, CAST(score AS DOUBLE) AS score, rule FROM (\n  \
         SELECT *, ROW_NUMBER() OVER (PARTITION BY head, relation, tail ORDER BY score DESC, rule) AS place\n  \
         FROM derived\n\
         ) ranked\nWHERE place = 1\nORDER BY score DESC, head, relation, tail;\n",
        indented(&derived)
    )
}

fn conclusion(conclusion: &Conclusion, table: &str) -> String {
    let Conclusion { relation, clauses, absent, forbids_loops, ends } = conclusion;
    let (mut joins, mut conditions) = (String::new(), Vec::new());
    // An outer join is quick in SQLite with no index, and NOT EXISTS is not.
    for (BodyAtom { relation, head, tail }, number) in absent.iter().zip(1..) {
        joins += &format!(
            "LEFT JOIN {table} s{number} ON s{number}.relation = {} AND s{number}.head = {head} AND s{number}.tail = {tail}\n",
            literal(relation)
        );
        conditions.push(format!("s{number}.head IS NULL"));
    }
    conditions.extend(forbids_loops.then(|| format!("{} <> {}", ENDS[0], ENDS[1])));
    conditions.extend(ends.iter().flat_map(|end| limits(end, table)));
    format!(
        "SELECT {} AS head, {} AS relation, {} AS tail, score, rule FROM (\n{}\n) reached\n{joins}WHERE {}",
        ENDS[0],
        literal(relation),
        ENDS[1],
        indented(&union(clauses.iter().map(|it| clause(it, table)).collect())),
        conditions.join("\n  AND ")
    )
}

fn limits(
    EndConstraint { variable, answers, most, misfits }: &EndConstraint,
    table: &str,
) -> Vec<String> {
    let [own, other] = if answers.head == *variable { ["head", "tail"] } else { ["tail", "head"] };
    let full = most.map(|most| {
        format!(
            "SELECT {own} FROM {table} WHERE relation = {} AND {own} IS NOT NULL GROUP BY {own} HAVING COUNT(DISTINCT {other}) >= {most}",
            literal(answers.relation)
        )
    });
    let misfits = (!misfits.is_empty()).then(|| joined(misfits, ", ", |name| literal(name)));
    full.into_iter().chain(misfits).map(|barred| format!("{variable} NOT IN ({barred})")).collect()
}

fn clause(Clause { body, constants, score, text }: &Clause, table: &str) -> String {
    let mut values =
        BTreeMap::from_iter(constants.iter().map(|&(variable, name)| (variable, literal(name))));
    let mut conditions = Vec::new();
    for (atom, number) in body.iter().zip(1..) {
        conditions.push(format!("f{number}.relation = {}", literal(atom.relation)));
        for (variable, column) in
            [(atom.head, format!("f{number}.head")), (atom.tail, format!("f{number}.tail"))]
        {
            match values.get(&variable) {
                Some(value) => conditions.push(format!("{column} = {value}")),
                None => drop(values.insert(variable, column)),
            }
        }
    }
    format!(
        "SELECT DISTINCT {}, {score:.4} AS score,\n  {} AS rule\nFROM {}\nWHERE {}",
        joined(ENDS, ", ", |end| format!("{} AS {end}", values[&end])),
        literal(text),
        joined(1..=body.len(), ", ", |number| format!("{table} f{number}")),
        conditions.join(" AND ")
    )
}

fn union(selects: Vec<String>) -> String {
    if selects.len() <= MOST_TERMS {
        return selects.join("\nUNION ALL\n");
    }
    let nested =
        |some: &[String]| format!("SELECT * FROM (\n{}\n) part", indented(&union(some.to_vec())));
    union(selects.chunks(MOST_TERMS).map(nested).collect())
}

/// Indents each line. No literal contains a line break, so none is changed.
fn indented(text: &str) -> String {
    textwrap::indent(text, "  ")
}

fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''").replace('\n', "' || CHAR(10) || '"))
}
