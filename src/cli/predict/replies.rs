//! Formats the replies to queries. A query that cannot be answered does not affect the others.

use std::io::Write;

use serde::Serialize;

use super::queries::TypedQuery;
use crate::cli::listing::{OutputFormat, Printout};
use crate::cli::{output, text};
use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::query::{Answer, PredictOptions, Predictor, Question};

#[derive(Clone, Copy)]
pub struct Replier<'p, 'a> {
    pub cluster: &'p Cluster,
    pub predictor: &'p Predictor<'a>,
    pub options: PredictOptions,
    pub layout: OutputFormat,
}

/// The line of JSON for one query.
#[derive(Serialize)]
#[serde(untagged)]
enum Reply<'a> {
    Answered {
        query: [Option<&'a str>; 3],
        answers: Vec<Answer<'a>>,
    },
    Failed {
        /// The query as it was typed, or `None` if its line could not be read.
        query: Option<[Option<String>; 3]>,
        error: &'a str,
    },
}

impl<'a> Replier<'_, 'a> {
    /// Answers `rows`, and returns their text and errors. `queries` is the total count. Collective.
    pub fn page(&self, rows: Vec<Result<TypedQuery>>, queries: usize) -> Result<Printout> {
        let Self { cluster, predictor, options, layout: OutputFormat { json, csv } } = *self;
        let question = |row: &Result<TypedQuery>| {
            row.as_ref().map_err(Error::clone)?.question(predictor, queries)
        };
        let questions = Vec::from_iter(rows.iter().map(question));
        let sound = Vec::from_iter(questions.iter().flatten().copied());
        let write = |out: &mut dyn Write, &question: &Question, answers: Vec<Answer<'a>>| {
            let query = question.names(predictor.graph());
            match json {
                true => output::json_line(out, &Reply::Answered { query, answers }),
                false if csv => answers.iter().try_for_each(|answer| {
                    let claim = query.map(|name| name.or(answer.relation).unwrap_or(answer.entity));
                    let row = predictor.answer_row(
                        claim,
                        predictor.graph().entity_name(question.given()),
                        answer,
                    );
                    out.write_all(predictor.csv_line(&row).as_bytes())
                }),
                false => text::reply(out, predictor, question, &answers),
            }
        };
        let mut replies = predictor.write_all(cluster, &sound, &options, write)?.into_iter();
        let mut page = Printout::default();
        for (row, question) in rows.into_iter().zip(questions) {
            let Err(error) = question.map_err(|error| error.to_string()) else {
                page.text.extend_from_slice(&replies.next().unwrap_or_default());
                continue;
            };
            if json {
                let reply = Reply::Failed { query: row.ok().map(|row| row.names), error: &error };
                output::json_line(&mut page.text, &reply).map_err(Error::failed)?;
            }
            page.errors.push(error);
        }
        Ok(page)
    }
}
