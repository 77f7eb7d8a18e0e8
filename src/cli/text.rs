//! Answers laid out for a terminal.

use std::io::{self, Write};

use crate::query::{Answer, Doubtful, Duplicate, Missing, Predictor, Question, Reason};
use crate::rule::Datalog;

/// How many reasons are spelled out. JSON has them all.
const REASONS: usize = 3;
/// Known answers are listed above the predictions only if there are at most this many.
const KNOWN: usize = 3;
/// Rules and paths that would pass this column are broken between their steps.
pub const WIDTH: usize = 100;
/// Where the terms of an explanation start, after their contributions.
const TERM_COLUMN: usize = 19;

pub const MISSING_TITLES: &str = "confidence  plausibility     score  fact";
pub const DUPLICATE_TITLES: &str = "confidence  pair";
pub const AUDIT_TITLES: &str = " doubt  confidence   rank  fact";

pub fn reply(
    out: &mut dyn Write,
    predictor: &Predictor,
    question: Question,
    answers: &[Answer],
) -> io::Result<()> {
    let graph = predictor.graph();
    let names = question.names(graph);
    let mut shown = predictor.shown(names.map(Option::unwrap_or_default));
    for (shown, _) in shown.iter_mut().zip(names).filter(|(_, name)| name.is_none()) {
        *shown = "?".into();
    }
    writeln!(out, "{}", shown.join("  "))?;
    if let Question::Open { given, relation } = question {
        let known = graph.edges(relation).from(given);
        let is_listed = |name| answers.iter().any(|answer| answer.entity == name);
        for &entity in known.iter().filter(|_| known.len() <= KNOWN) {
            if !is_listed(graph.entity_name(entity)) {
                writeln!(out, "known already: {}", graph.shown_entity(entity))?;
            }
        }
    }
    writeln!(out, " rank  confidence  probability     score  answer")?;
    for answer in answers {
        let Answer { rank, confidence, probability, score, .. } = answer;
        let name = match answer.relation {
            Some(relation) => predictor.shown_relation(relation),
            None => predictor.shown_entity(answer.entity),
        };
        let note = note(predictor, answer);
        writeln!(
            out,
            "{rank:5}  {confidence:10.3}  {probability:11.4}  {score:8.3}  {name}{note}"
        )?;
        terms(out, predictor, graph.entity_name(question.given()), answer)?;
    }
    writeln!(out)
}

pub fn missing(out: &mut dyn Write, predictor: &Predictor, fact: &Missing) -> io::Result<()> {
    let Missing { triple, plausibility, answer, duplicate } = fact;
    let (Answer { confidence, score, .. }, names) = (answer, predictor.shown(*triple).join("  "));
    writeln!(out, "{confidence:10.3}  {plausibility:12.4}  {score:8.3}  {names}")?;
    duplicate.iter().try_for_each(|it| {
        writeln!(out, "{:>34}  {}", "a duplicate?", predictor.pair_in_words(it))
    })?;
    terms(out, predictor, triple[0], answer)
}

pub fn doubtful(out: &mut dyn Write, predictor: &Predictor, fact: &Doubtful) -> io::Result<()> {
    let Doubtful { triple, doubt, answer, instead, duplicate } = fact;
    let (Answer { confidence, rank, .. }, names) = (answer, predictor.shown(*triple).join("  "));
    writeln!(out, "{doubt:6.3}  {confidence:10.3}  {rank:5}  {names}")?;
    answer
        .breaks
        .iter()
        .try_for_each(|how| writeln!(out, "{:>25}  {how}", "breaks the schema:"))?;
    duplicate.iter().try_for_each(|it| {
        writeln!(out, "{:>25}  {}", "a duplicate?", predictor.pair_in_words(it))
    })?;
    if let Some(better) = instead.first() {
        let (names, probability) = (predictor.shown(better.triple).join("  "), better.probability);
        writeln!(out, "{:>25}  {names}  (probability {probability:.2})", "instead:")?;
    }
    terms(out, predictor, triple[0], answer)
}

pub fn duplicate(out: &mut dyn Write, predictor: &Predictor, pair: &Duplicate) -> io::Result<()> {
    writeln!(out, "{:10.3}  {}", pair.confidence, predictor.shown(pair.triple).join("  "))?;
    writeln!(out, "{:12}  {}", "", crate::graph::printable(pair.reason.as_str().into()))
}

/// Writes `lead` and then `rule`, whose atoms go on further lines if they must.
pub fn rule(out: &mut dyn Write, lead: &str, rule: &Datalog) -> io::Result<()> {
    write_lines(out, lead, &rule.lines(WIDTH - lead.len()))
}

/// The note in brackets after an answer, such as that it is a known fact; empty if there is none.
fn note(predictor: &Predictor, answer: &Answer) -> String {
    match answer.known {
        Some(_) if answer.seen_in_training => {
            "  (a train fact, which the embeddings have seen and cannot hide)".to_owned()
        }
        Some(split) if predictor.is_evidence(split) => {
            "  (stated, and scored without itself)".to_owned()
        }
        Some(split) => format!("  (a {} fact)", split.name()),
        None if answer.known_false => "  (known to be false)".to_owned(),
        None => {
            let keys = Vec::from_iter(answer.breaks.iter().filter_map(|how| how.split(':').next()));
            if keys.is_empty() {
                String::new()
            } else {
                format!("  (breaks the schema: {})", keys.join(", "))
            }
        }
    }
}

/// The terms of an explained answer, whose contributions add up to its score.
fn terms(
    out: &mut dyn Write,
    predictor: &Predictor,
    given: &str,
    answer: &Answer,
) -> io::Result<()> {
    let lead = |contribution: f32| format!("{contribution:+width$.3}  ", width = TERM_COLUMN - 2);
    let [shown, rest] = answer.leading_reasons(given, REASONS);
    for reason in shown {
        rule(out, &lead(reason.contribution), &reason.shown)?;
        if let Some(words) = &reason.words {
            writeln!(out, "{:TERM_COLUMN$}  {words}", "")?;
        }
        if let Some(counts) = reason.counts() {
            writeln!(out, "{:TERM_COLUMN$}  {counts}, as in", "")?;
        }
        path(out, predictor, given, reason)?;
    }
    if !rest.is_empty() {
        let sum: f32 = rest.iter().map(|reason| reason.contribution).sum();
        writeln!(out, "{}{} more rule(s)", lead(sum), rest.len())?;
    }
    for term in answer.other_terms.iter().flatten() {
        writeln!(out, "{}{}", lead(term.contribution), term.name)?;
        for part in &term.parts {
            writeln!(
                out,
                "{:TERM_COLUMN$}  {:+.2} as {}",
                "", part.contribution, part.description
            )?;
        }
    }
    Ok(())
}

fn path(
    out: &mut dyn Write,
    predictor: &Predictor,
    given: &str,
    reason: &Reason,
) -> io::Result<()> {
    let mut pieces = vec![predictor.shown_entity(given).into_owned()];
    for step in reason.steps(given) {
        let relation = predictor.shown_relation(step.relation);
        let arrow =
            if step.is_forward { format!("-{relation}->") } else { format!("<-{relation}-") };
        pieces.push(format!("{arrow} {}", predictor.shown_entity(step.reached)));
    }
    let (lead, line) = (" ".repeat(TERM_COLUMN + 2), pieces.join(" "));
    match pieces.len() {
        1 => Ok(()),
        _ if lead.len() + line.chars().count() <= WIDTH => write_lines(out, &lead, &[line]),
        _ => write_lines(out, &lead, &pieces),
    }
}

/// Writes the first of `lines` after `lead`, and the others under it.
fn write_lines(out: &mut dyn Write, lead: &str, lines: &[String]) -> io::Result<()> {
    let blank = " ".repeat(lead.len());
    let leads = std::iter::once(lead).chain(std::iter::repeat(blank.as_str()));
    leads.zip(lines).try_for_each(|(lead, line)| writeln!(out, "{lead}{line}"))
}
