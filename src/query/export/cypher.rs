//! One Cypher query. Each atom has a `MATCH` of its own, since no relationship may repeat in one.

use super::program::{BodyAtom, Clause, Conclusion, ENDS, EndConstraint, OTHER, Program};
use super::{double_quoted, joined};
use crate::error::{Error, Result};

pub fn write(program: &Program) -> Result<String> {
    let mut queries = Vec::new();
    for conclusion in &program.conclusions {
        let filter = program.filter(conclusion)?;
        for clause in &conclusion.clauses {
            queries.push(program.cypher(conclusion.relation, clause, &filter)?);
        }
    }
    Ok(format!(
        "// The unstated triples that these rules reach, with each rule that does.\n{};\n",
        queries.join("\nUNION ALL\n")
    ))
}

impl Program<'_> {
    fn cypher(&self, relation: &str, clause: &Clause, filter: &str) -> Result<String> {
        let Clause { body, constants, score, text } = clause;
        let named = |(variable, name): &(char, &str)| {
            Ok(format!("MATCH ({variable} {{name: {}}})", double_quoted(name)))
        };
        let atoms = body.iter().map(|atom| Ok(format!("MATCH {}", self.path(atom)?)));
        let matches = constants.iter().map(named).chain(atoms).collect::<Result<Vec<_>>>()?;
        let [head, tail] = ENDS;
        Ok(format!(
            "{}\nWITH DISTINCT {head}, {tail}\nWHERE {filter}\n\
             RETURN {head}.name AS head, {} AS relation, {tail}.name AS tail, {score:.4} AS score,\n  {} AS rule",
            matches.join("\n"),
            double_quoted(relation),
            double_quoted(text)
        ))
    }

    fn filter(
        &self,
        Conclusion { absent, forbids_loops, ends, .. }: &Conclusion,
    ) -> Result<String> {
        let mut conditions = Vec::new();
        for atom in absent {
            conditions.push(format!("NOT EXISTS {{ MATCH {} }}", self.path(atom)?));
        }
        conditions.extend(forbids_loops.then(|| format!("{}.name <> {}.name", ENDS[0], ENDS[1])));
        for EndConstraint { variable, answers, most, misfits } in ends {
            if let Some(most) = most {
                // A path for each answer would count twice what is stated in both directions.
                let path = self.path(answers)?;
                conditions.push(match self.undirected.contains(answers.relation) {
                    true => format!(
                        "COUNT {{ MATCH ({OTHER}) WHERE EXISTS {{ MATCH {path} }} }} < {most}"
                    ),
                    false => format!("COUNT {{ MATCH {path} }} < {most}"),
                });
            }
            let names = joined(misfits, ", ", |name| double_quoted(name));
            conditions
                .extend((!misfits.is_empty()).then(|| format!("NOT {variable}.name IN [{names}]")));
        }
        Ok(conditions.join("\n  AND "))
    }

    fn path(&self, BodyAtom { relation, head, tail }: &BodyAtom) -> Result<String> {
        // Engines disagree on both: one of them may end the name, and what follows would be run.
        if relation.contains('`') || relation.contains("\\u") {
            return Err(Error::input(format!(
                "the relation {relation:?} has a backtick or \\u, which no Cypher name can hold safely; rename it, or use another format"
            )));
        }
        let arrow = if self.undirected.contains(relation) { "" } else { ">" };
        Ok(format!("({head})-[:`{relation}`]-{arrow}({tail})"))
    }
}
