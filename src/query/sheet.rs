//! Findings as the rows of a table that a curator reviews in a spreadsheet.

use super::{Answer, Doubtful, Duplicate, Missing, Predictor, Reason};
use crate::graph::Triple;
use crate::ingest::csv_line;

/// The most answers that a cell names.
const ANSWERS: usize = 5;
/// The reason shown is the one with the shortest path among this many leading ones.
const REASONS: usize = 4;

/// A row of a list that can be reviewed: a [`Missing`], a [`Doubtful`] or a [`Duplicate`].
pub trait Finding {
    /// The title of its numeric column: `confidence` or `doubt`.
    #[doc(hidden)]
    const FIGURE: &'static str;

    #[doc(hidden)]
    fn row<'r>(&'r self, predictor: &Predictor) -> SheetRow<'r>;
}

/// All that a row says, in words.
#[derive(Default)]
pub struct SheetRow<'r> {
    pub triple: [&'r str; 3],
    pub figure: f32,
    pub reason: String,
    pub instead: String,
    pub duplicate: String,
}

impl Finding for Missing<'_> {
    const FIGURE: &'static str = "confidence";

    fn row<'r>(&'r self, predictor: &Predictor) -> SheetRow<'r> {
        let duplicate = self.duplicate.iter().map(|it| predictor.pair_in_words(it)).collect();
        SheetRow { duplicate, ..predictor.answer_row(self.triple, self.triple[0], &self.answer) }
    }
}

impl Finding for Doubtful<'_> {
    const FIGURE: &'static str = "doubt";

    fn row<'r>(&'r self, predictor: &Predictor) -> SheetRow<'r> {
        let reason = match (&self.answer.breaks[..], self.answer.rank) {
            ([], 1) => "it is still the likeliest answer with itself hidden".to_owned(),
            ([], rank) => format!("with it hidden, {} other answer(s) are likelier", rank - 1),
            (breaks, _) => format!("it breaks the schema in {}", breaks.join("; and in ")),
        };
        SheetRow {
            triple: self.triple,
            figure: self.doubt,
            reason,
            instead: self
                .instead
                .iter()
                .take(1)
                .map(|it| predictor.shown(it.triple).join(" "))
                .collect(),
            duplicate: self.duplicate.iter().map(|it| predictor.pair_in_words(it)).collect(),
        }
    }
}

impl Finding for Duplicate<'_> {
    const FIGURE: &'static str = "confidence";

    fn row<'r>(&'r self, _: &Predictor) -> SheetRow<'r> {
        let Self { triple, confidence, reason } = self;
        SheetRow {
            triple: *triple,
            figure: *confidence,
            reason: reason.clone(),
            ..SheetRow::default()
        }
    }
}

/// The CSV header, with `figure` as the title of the numeric column.
pub fn csv_titles(figure: &str) -> String {
    format!(
        "head,relation,tail,head_label,relation_label,tail_label,{figure},reason,has_already,instead,duplicate,verdict"
    )
}

impl Predictor<'_> {
    /// These `rows` as CSV that is safe in a spreadsheet, with an empty column for the verdicts
    /// that [`Model::with_verdicts`](crate::Model::with_verdicts) reads. A missing fact has a
    /// reason only if it was explained.
    pub fn csv<T: Finding>(&self, rows: &[T]) -> String {
        let lines = rows.iter().map(|row| self.csv_line(&row.row(self)));
        [csv_titles(T::FIGURE) + "\n"].into_iter().chain(lines).collect()
    }

    pub(crate) fn csv_line(&self, row: &SheetRow) -> String {
        let (graph, [head, relation, tail]) = (self.graph, row.triple);
        let label = |name| graph.find_entity(name).and_then(|it| graph.entity_label(it));
        let relation_label = graph.find_relation(relation).and_then(|it| graph.relation_label(it));
        let labels = [label(head), relation_label, label(tail)].map(Option::unwrap_or_default);
        let known =
            graph.match_triple(row.triple).map(|it| self.other_answers(it)).unwrap_or_default();
        let rest =
            [&format!("{:.3}", row.figure), &row.reason, &known, &row.instead, &row.duplicate, ""];
        csv_line(row.triple.into_iter().chain(labels).chain(rest))
    }

    /// The row of an `answer` that claims `triple`, to a query about the entity `given`.
    pub(crate) fn answer_row<'r>(
        &self,
        triple: [&'r str; 3],
        given: &str,
        answer: &Answer,
    ) -> SheetRow<'r> {
        let [mut leading, _] = answer.leading_reasons(given, REASONS);
        leading.sort_by_key(|reason| reason.paths.first().map(Vec::len));
        let parts = answer.other_terms.iter().flatten().flat_map(|term| &term.parts);
        let reason = leading
            .iter()
            .filter(|it| it.contribution > 0.0)
            .find_map(|it| self.reason_in_words(it));
        let reason = reason.or_else(|| parts.map(|part| part.description.clone()).next());
        SheetRow {
            triple,
            figure: answer.confidence,
            reason: reason.unwrap_or_default(),
            ..SheetRow::default()
        }
    }

    pub(crate) fn pair_in_words(&self, pair: &Duplicate) -> String {
        let [one, _, other] = self.shown(pair.triple);
        format!("{one} may be {other} (confidence {:.2})", pair.confidence)
    }

    fn reason_in_words(&self, reason: &Reason) -> Option<String> {
        let facts =
            |path: &Vec<[&str; 3]>| Vec::from_iter(path.iter().map(|&it| self.shown(it).join(" ")));
        let words =
            reason.words.clone().or_else(|| Some(facts(reason.paths.first()?).join(", and ")))?;
        Some(reason.counts().map_or(words.clone(), |counts| format!("{words} ({counts})")))
    }

    /// The names of the other tails that the head of `triple` has, for one cell.
    fn other_answers(&self, Triple { head, relation, tail }: Triple) -> String {
        let edges = self.graph.edges(relation).from(head).iter().copied();
        let mut others = edges
            .chain(self.assessor.schema.held_out_answers(head, relation))
            .filter(|&it| it != tail);
        let named =
            Vec::from_iter(others.by_ref().take(ANSWERS).map(|it| self.graph.shown_entity(it)))
                .join(", ");
        match others.count() {
            0 => named,
            more => format!("{named} and {more} more"),
        }
    }
}
