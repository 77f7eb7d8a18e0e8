//! Inferring an attribute's kind from its values, and parsing numbers and dates.

use std::fmt;

use chrono::{Datelike, NaiveDate, NaiveTime, Timelike};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::graph::local_name;

/// The most values that are sampled to infer a kind.
const SAMPLE: usize = 1000;
/// A column holds numbers or dates if fewer than one value in `TOLERANCE` fails to parse.
const TOLERANCE: usize = 10;
/// The most words, on average, in a category or a name. Longer values are text.
const FEW_WORDS: usize = 4;
/// The letters that count as one word in a script without spaces.
const LETTERS_OF_A_WORD: usize = 2;
/// The attributes that name an entity, best first.
pub const NAMING: [&str; 4] = ["prefLabel", "label", "name", "title"];
const DATES: [&str; 5] = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y"];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum AttributeKind {
    Category,
    /// A few words that few entities share.
    Name,
    Text,
    Quantity(NumberNotation),
}

/// How a number or a date is written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum NumberNotation {
    DecimalPoint,
    DecimalComma,
    /// A date in the format that has this index in `DATES`.
    Date(usize),
}

impl AttributeKind {
    /// Infers the kind of `attribute` from its `values`.
    pub fn of<'a>(attribute: &str, values: impl ExactSizeIterator<Item = &'a str> + Clone) -> Self {
        let sample = Vec::from_iter(values.clone().step_by(values.len().div_ceil(SAMPLE).max(1)));
        let unread =
            |it: &NumberNotation| sample.iter().filter(|cell| it.read(cell).is_none()).count();
        let dates = (0..DATES.len()).map(NumberNotation::Date);
        let best =
            [NumberNotation::DecimalPoint, NumberNotation::DecimalComma].into_iter().chain(dates);
        if let Some(best) =
            best.min_by_key(unread).filter(|it| TOLERANCE * unread(it) < sample.len().max(1))
        {
            return Self::Quantity(best);
        }
        let is_short =
            sample.iter().map(|cell| words(cell)).sum::<usize>() <= FEW_WORDS * sample.len();
        if is_naming(attribute) {
            Self::Name
        } else if !is_short {
            Self::Text
        } else if 2 * FxHashSet::from_iter(values.clone()).len() <= values.len() {
            Self::Category
        } else {
            Self::Name
        }
    }
}

/// Whether `attribute` is one such as `name` or `rdfs:label`.
pub fn is_naming(attribute: &str) -> bool {
    NAMING.iter().any(|word| word.eq_ignore_ascii_case(local_name(attribute)))
}

fn words(text: &str) -> usize {
    let unspaced = text.chars().filter(|letter| letter.len_utf8() > 2 && letter.is_alphabetic());
    text.split_whitespace().count().max(unspaced.count() / LETTERS_OF_A_WORD)
}

impl fmt::Display for AttributeKind {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Category => "category",
            Self::Name | Self::Text => "text",
            Self::Quantity(NumberNotation::Date(_)) => "date",
            Self::Quantity(_) => "number",
        })
    }
}

impl NumberNotation {
    /// The number in `cell`. A date is a number of days.
    pub fn read(self, cell: &str) -> Option<f64> {
        match self {
            Self::DecimalPoint => number(cell, '.', ','),
            Self::DecimalComma => number(cell, ',', '.'),
            Self::Date(order) => date(cell, DATES.get(order)?),
        }
    }

    pub fn write(self, number: f64) -> String {
        let day = NaiveDate::from_num_days_from_ce_opt(number.floor() as i32);
        let time = NaiveTime::from_num_seconds_from_midnight_opt((number.fract() * DAY) as u32, 0);
        match (self, day, time) {
            (Self::Date(_), Some(day), Some(NaiveTime::MIN)) => day.to_string(),
            (Self::Date(_), Some(day), Some(time)) => format!("{day}T{time}"),
            _ => number.to_string(),
        }
    }
}

/// The seconds in a day.
const DAY: f64 = 86_400.0;

/// Parses a number that may have a currency or percent sign, and thousands separators.
fn number(cell: &str, point: char, thousands: char) -> Option<f64> {
    let cell = cell.trim_matches(|it: char| it.is_whitespace() || "$€£¥₹%".contains(it));
    let (whole, fraction) = cell.split_once(point).unwrap_or((cell, ""));
    let groups = Vec::from_iter(whole.split([thousands, ' ', '\'', '\u{a0}', '\u{202f}']));
    let is_grouped = groups[1..].iter().all(|group| group.len() == 3);
    let point = if fraction.is_empty() { "" } else { "." };
    let number: f64 = format!("{}{point}{fraction}", groups.concat()).parse().ok()?;
    (is_grouped && number.is_finite()).then_some(number + 0.0)
}

/// Parses a date into days, with the time as a fraction and no zone. KGTK's leading `^` is allowed.
fn date(cell: &str, format: &str) -> Option<f64> {
    let (day, rest) = NaiveDate::parse_and_remainder(cell.trim_start_matches('^'), format).ok()?;
    let time = |rest| Some(NaiveTime::parse_and_remainder(rest, "%H:%M").ok()?.0);
    let time = match rest {
        "" | "Z" => NaiveTime::MIN,
        _ => time(rest.strip_prefix(['T', ' ', '+', '-'])?)
            .filter(|_| rest.starts_with(['T', ' ']))
            .or_else(|| rest.starts_with(['+', '-']).then_some(NaiveTime::MIN))?,
    };
    Some(f64::from(day.num_days_from_ce()) + f64::from(time.num_seconds_from_midnight()) / DAY)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kind(attribute: &str, values: &[&str]) -> AttributeKind {
        AttributeKind::of(attribute, values.iter().copied())
    }

    fn numbers(values: &[&str]) -> Vec<String> {
        let AttributeKind::Quantity(notation) = kind("a", values) else { panic!("{values:?}") };
        values.iter().map(|value| notation.write(notation.read(value).unwrap())).collect()
    }

    #[test]
    fn numbers_and_dates_are_read_as_people_write_them() {
        assert_eq!(
            numbers(&["60,000", "$1,234.5", "-3", "1e3"]),
            ["60000", "1234.5", "-3", "1000"]
        );
        assert_eq!(numbers(&["1.234,5 €", "3,25", "60 000"]), ["1234.5", "3.25", "60000"]);
        assert_eq!(numbers(&["25/03/2024", "01/02/2024"]), ["2024-03-25", "2024-02-01"]);
        assert_eq!(numbers(&["03/25/2024", "01/02/2024"]), ["2024-03-25", "2024-01-02"]);
        assert_eq!(
            numbers(&["^1899-01-01T00:00:00Z/11", "2024-05-06 12:00", "2024-05-06+02:00"]),
            ["1899-01-01", "2024-05-06T12:00:00", "2024-05-06"]
        );
    }

    #[test]
    fn words_are_a_category_if_they_are_few_and_recur() {
        assert_eq!(kind("city", &["Lyon", "New York", "Lyon", "Lyon"]), AttributeKind::Category);
        assert_eq!(kind("city", &["Lyon", "Oslo", "Graz"]), AttributeKind::Name);
        assert_eq!(kind("rdfs:label", &["Ada", "Ada"]), AttributeKind::Name);
        assert_eq!(kind("about", &["a tree of the northern woods"; 2]), AttributeKind::Text);
        assert_eq!(kind("about", &["一种生长在北方森林里的高大树木"]), AttributeKind::Text);
    }
}
