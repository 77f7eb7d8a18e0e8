//! Answers laid out for a terminal.

use std::io::{self, Write};

use crate::graph::Graph;
use crate::query::{Answer, Missing, Question};

/// How many reasons are spelled out. JSON has them all.
const REASONS: usize = 3;

pub fn reply(
    out: &mut dyn Write,
    graph: &Graph,
    question: Question,
    answers: &[Answer],
) -> io::Result<()> {
    writeln!(out, "{}", question.names(graph).join("  "))?;
    let known = graph.edges(question.relation).from(question.given);
    let left_out =
        |entity: &&_| answers.iter().all(|answer| answer.entity != graph.entity_name(**entity));
    if question.candidate.is_none() && known.len() <= REASONS {
        for &entity in known.iter().filter(left_out) {
            writeln!(out, "known already: {}", graph.entity_name(entity))?;
        }
    }
    writeln!(out, " rank  probability     score  answer")?;
    for answer in answers {
        let Answer { rank, probability, score, entity, .. } = answer;
        let note =
            answer.known.map(|split| format!("  (a {} fact)", split.name())).unwrap_or_default();
        writeln!(out, "{rank:5}  {probability:11.4}  {score:8.3}  {entity}{note}")?;
        reasons(out, graph.entity_name(question.given), answer)?;
    }
    writeln!(out)
}

pub fn missing(out: &mut dyn Write, facts: &[Missing]) -> io::Result<()> {
    writeln!(out, "      plausibility     score  fact")?;
    for Missing { triple, plausibility, answer } in facts {
        writeln!(out, "{plausibility:18.4}  {:8.3}  {}", answer.score, triple.join("  "))?;
        reasons(out, triple[0], answer)?;
    }
    Ok(())
}

/// The terms of an explained answer, in a column under the score that they add up to.
fn reasons(out: &mut dyn Write, given: &str, answer: &Answer) -> io::Result<()> {
    let (Some(reasons), Some(others)) = (&answer.reasons, &answer.other_terms) else {
        return Ok(());
    };
    let (shown, rest) = reasons.split_at(reasons.len().min(REASONS));
    for reason in shown {
        writeln!(out, "{:+28.3}    {}", reason.contribution, reason.rule)?;
        let step = |(relation, is_forward, entity)| match is_forward {
            true => format!(" -{relation}-> {entity}"),
            false => format!(" <-{relation}- {entity}"),
        };
        let path: String = reason.steps(given).into_iter().map(step).collect();
        if !path.is_empty() {
            writeln!(out, "{:34}{given}{path}", "")?;
        }
    }
    if !rest.is_empty() {
        let sum: f32 = rest.iter().map(|reason| reason.contribution).sum();
        writeln!(out, "{sum:+28.3}    {} more rule(s)", rest.len())?;
    }
    others.iter().try_for_each(|term| writeln!(out, "{:+28.3}    {}", term.contribution, term.name))
}
