//! A loaded model, and the questions that it answers.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::OnceLock;

use hornmill::{
    Answer, EvaluateOptions, Finding, Predictor, Query, ReadOptions, Result, RuleOptions, Split,
    Stop, Triples,
};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use serde::Serialize;

use crate::arguments::{Reading, Source, Wanted};
use crate::work;

/// A query's head, relation and tail, with `None` for what is asked.
type Names = [Option<String>; 3];

/// The fields of [`RuleOptions`].
type RuleChoice = (Option<String>, Option<usize>, Option<usize>, Option<f64>);

/// What a loaded model works on in place of its own graph, or beside it.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Changes {
    data: Option<Source>,
    add: Option<Source>,
    remove: Option<Source>,
    verdicts: Vec<Source>,
    batch: Option<Source>,
    attributes: Vec<Source>,
    labels: Option<Source>,
    schema: Option<PathBuf>,
}

/// Making a predictor takes far longer than a query, so each is kept from its first use.
#[derive(Default)]
struct Predictors<'a> {
    for_queries: OnceLock<Predictor<'a>>,
    for_evaluation: OnceLock<Predictor<'a>>,
}

self_cell::self_cell!(
    struct Loaded {
        owner: hornmill::Model,
        #[not_covariant]
        dependent: Predictors,
    }
);

#[pyclass(frozen, module = "hornmill._native")]
pub struct Model {
    loaded: Loaded,
    stop: Stop,
}

/// A result, with the triple that it is about and, if it is explained, its drawing.
#[derive(Serialize)]
struct Shown<'a, T> {
    triple: [&'a str; 3],
    result: T,
    drawing: Option<String>,
}

impl<'a, T> Shown<'a, T> {
    fn new(
        predictor: &Predictor<'a>,
        query: Query,
        result: T,
        answer_in: impl Fn(&T) -> &Answer<'a>,
    ) -> Result<Self> {
        let answer = answer_in(&result);
        let drawing = answer.reasons.as_ref().map(|_| hornmill::draw(predictor, query, answer));
        Ok(Self { triple: predictor.claim(query, answer)?, drawing: drawing.transpose()?, result })
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(
        py: Python,
        run: PathBuf,
        changes: Changes,
        reading: Reading,
        threads: Option<NonZeroUsize>,
    ) -> PyResult<Self> {
        let (stop, Changes { data, add, remove, verdicts, batch, attributes, labels, schema }) =
            (Stop::default(), changes);
        let model = work::run(py, &stop, || {
            let mut model = hornmill::Model::load(run)?.with_threads(threads).stopping_on(&stop);
            if let Some(data) = data {
                model = model.on_source(data, &reading.0)?;
            }
            if let Some(facts) = add {
                model = model.with_facts(&Triples::read(facts, &reading.0)?)?;
            }
            for table in attributes {
                model = model.with_attributes(table, &reading.0)?;
            }
            model = labels.into_iter().try_fold(model, hornmill::Model::with_labels_from)?;
            model = model.with_verdicts(verdicts, &reading.0)?;
            if let Some(facts) = remove {
                model = model.without_facts(&Triples::read(facts, &reading.0)?)?;
            }
            if let Some(facts) = batch {
                model = model.with_batch(Triples::read(facts, &reading.0)?)?;
            }
            schema.into_iter().try_fold(model, hornmill::Model::with_schema)
        })?;
        Ok(Self { loaded: Loaded::new(model, |_| Predictors::default()), stop })
    }

    fn results(&self, py: Python) -> PyResult<String> {
        work::run(py, &self.stop, || self.model().results().map(json))
    }

    fn schema(&self, py: Python) -> PyResult<String> {
        work::run(py, &self.stop, || self.model().schema().map(json))
    }

    fn labels(&self, triples: Vec<[String; 3]>) -> Vec<[Option<&str>; 3]> {
        triples
            .iter()
            .map(|names| self.model().labels(names.each_ref().map(String::as_str)))
            .collect()
    }

    /// As JSON, or as a query in `language`.
    fn rules(&self, py: Python, choice: RuleChoice, language: Option<&str>) -> PyResult<String> {
        let mut options = RuleOptions::default();
        (options.relation, options.top, options.per_relation, options.min_confidence) = choice;
        work::run(py, &self.stop, || match language {
            Some(language) => self.model().rules_as(language.parse()?, &options),
            None => self.model().rules_with(&options).map(json),
        })
    }

    fn evaluate(
        &self,
        py: Python,
        is_validation: bool,
        facts: Option<Source>,
        negatives: Option<Source>,
        request: (Option<Vec<String>>, bool),
        reading: Reading,
    ) -> PyResult<String> {
        work::run(py, &self.stop, || {
            let mut options = EvaluateOptions::default();
            options.split = if is_validation { Split::Valid } else { Split::Test };
            options.facts = facts.map(|it| Triples::read(it, &reading.0)).transpose()?;
            options.negatives =
                negatives.map(|it| Triples::read_false(it, &reading.0)).transpose()?;
            (options.candidates, options.ranks) = request;
            self.model().evaluate_on(&options).map(json)
        })
    }

    fn predict(&self, py: Python, names: Names, wanted: Wanted) -> PyResult<String> {
        self.ask(py, Some(&wanted), |predictor| {
            let query = query(&names);
            let answers = predictor.predict(query, &wanted.options())?.into_iter();
            json_list(answers.map(|answer| Shown::new(predictor, query, answer, |it| it)))
        })
    }

    fn score(&self, py: Python, triples: Source, reading: Reading) -> PyResult<String> {
        self.ask(py, None, |predictor| {
            let rows = hornmill::read_rows(triples, &reading.0)?;
            let triples: Vec<_> =
                rows.iter().map(|row| row.each_ref().map(String::as_str)).collect();
            let scored = triples.iter().zip(predictor.score(&triples)?);
            json_list(
                scored
                    .map(|(&triple, answer)| Shown::new(predictor, about(triple), answer, |it| it)),
            )
        })
    }

    fn missing(&self, py: Python, relation: Option<&str>, wanted: Wanted) -> PyResult<Listed> {
        self.ask(py, Some(&wanted), |predictor| {
            let facts = predictor.missing(relation, &wanted.options())?;
            listed(predictor, facts, &wanted, |it| {
                Shown::new(predictor, about(it.triple), it, |it| &it.answer)
            })
        })
    }

    fn audit(&self, py: Python, relation: Option<&str>, wanted: Wanted) -> PyResult<Listed> {
        self.ask(py, Some(&wanted), |predictor| {
            let facts = predictor.audit(relation, &wanted.options())?;
            listed(predictor, facts, &wanted, |it| {
                Shown::new(predictor, about(it.triple), it, |it| &it.answer)
            })
        })
    }

    fn duplicates(&self, py: Python, wanted: Wanted) -> PyResult<Listed> {
        self.ask(py, None, |predictor| {
            listed(predictor, predictor.duplicates(wanted.options().top)?, &wanted, Ok)
        })
    }

    fn report(&self, py: Python, out: PathBuf, title: Option<&str>) -> PyResult<()> {
        work::run(py, &self.stop, || hornmill::write_report(self.model(), out, title))
    }

    fn entities(&self, py: Python) -> PyResult<Vec<String>> {
        self.ask_as_evaluation(py, |predictor| {
            Ok(predictor.entities().into_iter().map(str::to_owned).collect())
        })
    }

    /// A matrix of queries by entities, in native 32-bit floats.
    fn score_entities<'py>(
        &self,
        py: Python<'py>,
        queries: Vec<Names>,
    ) -> PyResult<Bound<'py, PyByteArray>> {
        let bytes: Vec<u8> = self.ask_as_evaluation(py, |predictor| {
            let scores = predictor.score_entities(&Vec::from_iter(queries.iter().map(query)))?;
            Ok(scores.into_iter().flatten().flat_map(f32::to_ne_bytes).collect())
        })?;
        Ok(PyByteArray::new(py, &bytes))
    }
}

impl Model {
    fn model(&self) -> &hornmill::Model {
        self.loaded.borrow_owner()
    }

    fn ask<T: Send>(
        &self,
        py: Python,
        wanted: Option<&Wanted>,
        question: impl FnOnce(&Predictor) -> Result<T> + Send,
    ) -> PyResult<T> {
        work::run(py, &self.stop, || {
            self.loaded.with_dependent(|model, kept| {
                let Some(wanted) =
                    wanted.filter(|it| it.candidates.is_some() || it.since.is_some())
                else {
                    return question(kept_or(&kept.for_queries, || model.predictor())?);
                };
                let mut predictor = model.predictor()?;
                if let Some(names) = &wanted.candidates {
                    predictor = predictor.among(names.iter().map(String::as_str))?;
                }
                if let Some(table) = &wanted.since {
                    predictor = predictor.since(table.clone(), &ReadOptions::default())?;
                }
                question(&predictor)
            })
        })
    }

    fn ask_as_evaluation<T: Send>(
        &self,
        py: Python,
        question: impl FnOnce(&Predictor) -> Result<T> + Send,
    ) -> PyResult<T> {
        work::run(py, &self.stop, || {
            self.loaded.with_dependent(|model, kept| {
                question(kept_or(&kept.for_evaluation, || model.evaluation_predictor())?)
            })
        })
    }
}

/// The JSON of some rows and, if it is wanted, their CSV.
type Listed = (String, Option<String>);

fn listed<T: Finding, S: Serialize>(
    predictor: &Predictor,
    rows: Vec<T>,
    wanted: &Wanted,
    show: impl Fn(T) -> Result<S>,
) -> Result<Listed> {
    let table = wanted.csv.then(|| predictor.csv(&rows));
    Ok((json_list(rows.into_iter().map(show))?, table))
}

fn kept_or<T>(kept: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match kept.get() {
        Some(value) => Ok(value),
        None => make().map(|value| kept.get_or_init(|| value)),
    }
}

fn query(names: &Names) -> Query<'_> {
    Query::new(names.each_ref().map(Option::as_deref))
}

fn about(triple: [&str; 3]) -> Query<'_> {
    Query::new(triple.map(Some))
}

fn json(value: impl Serialize) -> String {
    serde_json::to_string(&value).expect("results are plain data")
}

fn json_list<T: Serialize>(items: impl Iterator<Item = Result<T>>) -> Result<String> {
    items.collect::<Result<Vec<_>>>().map(json)
}
