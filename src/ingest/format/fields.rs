//! Splitting a line into its fields.
//!
//! The `csv` crate is not used because it never rejects a quote: it would turn the name
//! `"Weird Al" Yankovic` into another, and let one stray quote swallow the rest of a file.

use std::borrow::Cow;

use crate::ingest::row::{CellForm, Row};

/// How a field is put in quotes, and a quote within it is written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Quoting {
    /// `"a ""b"""`, as spreadsheets write it.
    Doubled,
    /// `"a \"b\""`, as databases do.
    Escaped,
    /// Also `'a'`, as Python prints it.
    SingleToo,
}

/// Whether every quote of a line was part of its syntax.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Tidiness {
    Tidy,
    StrayQuotes,
}

struct Field<'a> {
    text: Cow<'a, str>,
    form: CellForm,
}

/// What separates the fields of a line.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Delimiter {
    /// One tab
    Tab,
    /// `,`
    Comma,
    /// `;`
    Semicolon,
    /// `|`
    Bar,
    /// Any number of spaces and tabs
    Space,
}

impl Delimiter {
    pub(crate) const ALL: [Self; 5] =
        [Self::Tab, Self::Comma, Self::Semicolon, Self::Bar, Self::Space];

    pub(crate) fn character(self) -> char {
        ['\t', ',', ';', '|', ' '][self as usize]
    }

    /// The fields of `line` up to the last that is not empty, or `None` if a quote stays open.
    ///
    /// Space around a field is dropped. A field that is wholly in double quotes loses them, and
    /// `""` in it stands for one; any other quote is part of the name.
    pub(crate) fn split(self, line: &str) -> Option<Vec<Cow<'_, str>>> {
        let mut fields = Vec::new();
        self.visit(line, Quoting::Doubled, |field| fields.push(field.text))?;
        while fields.pop_if(|field| field.is_empty()).is_some() {}
        Some(fields)
    }

    /// Fills `row` with the fields of `line`; `None` if a quote stays open. Databases write `\"`
    /// for a quote, and a line is read that way if `quoting` leaves stray or open quotes.
    pub(super) fn fill(self, row: &mut Row, line: &str, quoting: Quoting) -> Option<Tidiness> {
        let fill = |row: &mut Row, quoting| {
            row.start(row.number);
            let tidiness = self.visit(line, quoting, |field| row.push(&field.text, field.form));
            row.trim();
            row.has_gaps =
                self == Self::Space && (line.starts_with(' ') || line.trim_end().contains("  "));
            tidiness
        };
        let tidiness = fill(row, quoting);
        if tidiness != Some(Tidiness::Tidy) && line.contains("\\\"") {
            let is_escaped = self.visit(line, Quoting::Escaped, drop) == Some(Tidiness::Tidy);
            if is_escaped {
                return fill(row, Quoting::Escaped);
            }
        }
        tidiness
    }

    fn visit<'a>(
        self,
        mut rest: &'a str,
        quoting: Quoting,
        mut visit: impl FnMut(Field<'a>),
    ) -> Option<Tidiness> {
        let has_quotes = memchr::memchr(b'"', rest.as_bytes()).is_some();
        let mut tidiness = Tidiness::Tidy;
        while !rest.is_empty() {
            let field;
            (field, rest) = self.first_field(rest, quoting)?;
            if has_quotes && field.form == CellForm::Bare && field.text.contains('"') {
                tidiness = Tidiness::StrayQuotes;
            }
            visit(field);
        }
        Some(tidiness)
    }

    fn first_field(self, text: &str, quoting: Quoting) -> Option<(Field<'_>, &str)> {
        let is_padding = |c: char| c.is_whitespace() && (self, c) != (Self::Tab, '\t');
        let text = text.trim_start_matches(is_padding);
        let quote = match text.as_bytes().first() {
            Some(b'"') => Some('"'),
            Some(b'\'') if quoting == Quoting::SingleToo => Some('\''),
            _ => None,
        };
        if let Some(quote) = quote {
            match unquote(&text[1..], quote, quoting) {
                Some((name, after)) => {
                    let (beyond, rest) = self.cut(after);
                    if beyond.trim().is_empty() {
                        return Some((Field { text: name, form: CellForm::Quoted }, rest));
                    }
                }
                // Tab-separated files are mostly written with no quoting at all.
                None if self == Self::Tab => {}
                None => return None,
            }
        }
        let (field, rest) = self.cut(text);
        Some((Field { text: field.trim_end().into(), form: CellForm::Bare }, rest))
    }

    fn cut(self, text: &str) -> (&str, &str) {
        let delimiter = self.character() as u8;
        let other = if self == Self::Space { b'\t' } else { delimiter };
        match memchr::memchr2(delimiter, other, text.as_bytes()) {
            Some(end) => (&text[..end], &text[end + 1..]),
            None => (text, ""),
        }
    }
}

/// `name` as a tab-separated field that [`Delimiter::split`] gives back unchanged.
pub fn tab_field(name: &str) -> Cow<'_, str> {
    if name.contains(['\t', '"']) || name.trim() != name {
        format!("\"{}\"", name.replace('"', "\"\"")).into()
    } else {
        name.into()
    }
}

/// The text up to the closing `quote`, and what follows that.
fn unquote(inside: &str, quote: char, quoting: Quoting) -> Option<(Cow<'_, str>, &str)> {
    let (mut name, mut rest) = (Cow::Borrowed(""), inside);
    let escape = if quoting == Quoting::Doubled { quote } else { '\\' };
    loop {
        let (plain, marked) = rest.split_at(rest.find([quote, escape])?);
        name += plain;
        let (mark, after) = marked.split_at(1);
        if after.starts_with(quote) || mark == "\\" && after.starts_with('\\') {
            name += &after[..1];
            rest = &after[1..];
        } else if mark == "\\" {
            name += mark;
            rest = after;
        } else {
            return Some((name, after));
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::graph::testing::seeded;

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn what_the_csv_crate_quotes_is_split_back(
            names in prop::collection::vec("[a,;|\" \té]{1,6}", 1..5),
            delimiter in prop::sample::select(&Delimiter::ALL),
        ) {
            let mut writer = csv::WriterBuilder::new()
                .delimiter(delimiter.character() as u8)
                .quote_style(csv::QuoteStyle::Always)
                .from_writer(Vec::new());
            writer.write_record(&names).unwrap();
            let line = String::from_utf8(writer.into_inner().unwrap()).unwrap();
            prop_assert_eq!(&delimiter.split(line.trim_end()).unwrap(), &names);
            let line = names.iter().map(|name| tab_field(name)).collect::<Vec<_>>().join("\t");
            prop_assert_eq!(&Delimiter::Tab.split(&line).unwrap(), &names);
        }
    }

    #[test]
    fn a_quote_that_does_not_enclose_its_field_is_part_of_the_name() {
        let fields = Delimiter::Tab.split("\"Weird Al\" Yankovic\t12\" single\t\"Heroes").unwrap();
        assert_eq!(fields, ["\"Weird Al\" Yankovic", "12\" single", "\"Heroes"]);
    }

    #[test]
    fn a_backslash_escapes_a_quote_only_where_nothing_else_makes_sense() {
        let mut row = Row::default();
        for (line, cells) in [
            (r#""5\",3 unit","say \"hi\"",x"#, ["5\",3 unit", "say \"hi\"", "x"]),
            (r#""C:\dir\","a\\b",x"#, ["C:\\dir\\", "a\\\\b", "x"]),
        ] {
            Delimiter::Comma.fill(&mut row, line, Quoting::Doubled).unwrap();
            assert_eq!(row.cells().collect::<Vec<_>>(), cells);
        }
    }
}
