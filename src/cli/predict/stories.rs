//! `predict` with an R5 model, whose queries are stories.

use std::io::{self, Write};

use crate::graph::printable;
use crate::method::r5::StoryAnswer;

pub fn answer(out: &mut dyn Write, answer: &StoryAnswer, explain: bool) -> io::Result<()> {
    // Names come from the user's file and from the model, and either may hold escape sequences.
    lines(answer, explain)
        .into_iter()
        .try_for_each(|line| writeln!(out, "{}", printable(line.into())))
}

fn lines(answer: &StoryAnswer, explain: bool) -> Vec<String> {
    let StoryAnswer { line, source, target, relation, label, steps, notes } = answer;
    let mut verdict =
        format!("line {line}: {source}  {}  {target}", relation.as_deref().unwrap_or("?"));
    if let Some(label) = label.as_ref().filter(|&label| Some(label) != relation.as_ref()) {
        verdict += &format!("  (the file says {label})");
    }
    let mut lines = vec![verdict];
    for step in steps.iter().filter(|_| explain) {
        let [first, second] = step.premises.each_ref().map(|fact| fact.join(" "));
        lines.push(format!("    {first}, and {second}, so {}", step.conclusion.join(" ")));
        lines.push(format!("        by {}", step.rule));
    }
    lines.extend(notes.iter().map(|note| format!("    {note}")));
    lines
}
