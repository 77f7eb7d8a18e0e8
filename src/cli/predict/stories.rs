//! `predict` with an R5 model, whose queries are stories.

use std::io::{self, Write};

use crate::method::r5::Answer;

pub fn answer(out: &mut dyn Write, answer: &Answer, explain: bool) -> io::Result<()> {
    let Answer { line, source, target, relation, label, steps, notes } = answer;
    write!(out, "line {line}: {source}  {}  {target}", relation.as_deref().unwrap_or("?"))?;
    match label.as_ref().filter(|&label| Some(label) != relation.as_ref()) {
        Some(label) => writeln!(out, "  (the file says {label})")?,
        None => writeln!(out)?,
    }
    for step in steps.iter().filter(|_| explain) {
        let [first, second] = step.premises.each_ref().map(|fact| fact.join(" "));
        writeln!(out, "    {first}, and {second}, so {}", step.conclusion.join(" "))?;
        writeln!(out, "        by {}", step.rule)?;
    }
    notes.iter().try_for_each(|note| writeln!(out, "    {note}"))
}
