//! One explained answer as HTML, with its paths drawn. The report and notebooks both show it.

use minijinja::{Value, context};

use super::templates;
use crate::error::Result;
use crate::query::{Answer, Predictor, Query, Reason};

/// How many rules of an answer have their path drawn.
const PATHS: usize = 3;
pub(super) const STYLE: &str = include_str!("drawing.css");

/// A badge shown beside the predicted triple.
pub(super) struct Tag {
    pub is_good_news: bool,
    pub text: String,
}

/// Renders the explained `answer` to `query` as an HTML fragment with its own style and no script.
pub fn draw<'a>(predictor: &Predictor<'a>, query: Query, answer: &Answer<'a>) -> Result<String> {
    let card = card(predictor, query, answer, None)?;
    // The classes stop a notebook's MathJax from typesetting names that contain dollar signs.
    Ok(format!(
        "<div class=\"hornmill tex2jax_ignore mathjax_ignore\"><style>{STYLE}</style>{card}</div>"
    ))
}

pub(super) fn card<'a>(
    predictor: &Predictor<'a>,
    query: Query,
    answer: &Answer<'a>,
    tag: Option<Tag>,
) -> Result<String> {
    let given = predictor.graph().entity_name(predictor.question(query)?.given());
    let [drawn, undrawn] = answer.leading_reasons(given, PATHS);
    let mut terms = Vec::new();
    if !undrawn.is_empty() {
        let sum: f32 = undrawn.iter().map(|reason| reason.contribution).sum();
        terms.push((format!("{} more rules", undrawn.len()), sum));
    }
    let other_terms = answer.other_terms.iter().flatten();
    terms.extend(other_terms.clone().map(|term| (term.name.to_owned(), term.contribution)));
    let parts = other_terms.flat_map(|term| &term.parts);
    let tag = tag.map(|Tag { is_good_news, text }| {
        context! { class => if is_good_news { "right" } else { "open" }, text }
    });
    let card = context! {
        claim => predictor.shown(predictor.claim(query, answer)?).map(String::from),
        tag,
        given => predictor.shown_entity(given).into_owned(),
        answer => predictor.shown_entity(answer.entity).into_owned(),
        confidence => answer.confidence,
        probability => answer.probability,
        score => answer.score,
        paths => Value::from_iter(drawn.iter().map(|reason| path(predictor, given, reason))),
        terms => Value::from_iter(terms),
        prior => Value::from_iter(parts.map(|part| (part.description.clone(), part.contribution))),
    };
    templates::render("drawing.html", card)
}

fn path(predictor: &Predictor, given: &str, reason: &Reason) -> Value {
    let steps = reason.steps(given).into_iter().map(|step| {
        context! {
            relation => predictor.shown_relation(step.relation).into_owned(),
            is_forward => step.is_forward,
            reached => predictor.shown_entity(step.reached).into_owned(),
        }
    });
    let counts = reason.counts().map(|counts| format!(" ({counts})")).unwrap_or_default();
    context! {
        rule => format!("{}{counts}", reason.shown),
        words => reason.words.clone(),
        contribution => reason.contribution,
        steps => Value::from_iter(steps),
    }
}
