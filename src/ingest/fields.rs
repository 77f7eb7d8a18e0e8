//! A line to its fields.
//!
//! The `csv` crate is not used because it never rejects a quote: it would turn the name
//! `"Weird Al" Yankovic` into another, and let one stray quote swallow the rest of a file.

use std::borrow::Cow;

/// The fields of one line.
pub type Fields<'a> = Vec<Cow<'a, str>>;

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
    pub(crate) fn split(self, line: &str) -> Option<Fields<'_>> {
        let (mut fields, mut rest) = (Vec::with_capacity(4), line);
        while !rest.is_empty() {
            let field;
            (field, rest) = self.first_field(rest)?;
            fields.push(field);
        }
        while fields.pop_if(|field| field.is_empty()).is_some() {}
        Some(fields)
    }

    fn first_field(self, text: &str) -> Option<(Cow<'_, str>, &str)> {
        let is_padding = |c: char| c.is_whitespace() && (self, c) != (Self::Tab, '\t');
        let text = text.trim_start_matches(is_padding);
        if let Some(inside) = text.strip_prefix('"') {
            match closing_quote(inside) {
                Some(end) => {
                    let (beyond, rest) = self.cut(&inside[end + 1..]);
                    if beyond.trim().is_empty() {
                        return Some((inside[..end].replace("\"\"", "\"").into(), rest));
                    }
                }
                // Tab-separated files are mostly written with no quoting at all.
                None if self == Self::Tab => {}
                None => return None,
            }
        }
        let (field, rest) = self.cut(text);
        Some((field.trim_end().into(), rest))
    }

    fn cut(self, text: &str) -> (&str, &str) {
        let parts = match self {
            Self::Space => text.split_once([' ', '\t']),
            _ => text.split_once(self.character()),
        };
        parts.unwrap_or((text, ""))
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

fn closing_quote(inside: &str) -> Option<usize> {
    let mut quotes = inside.match_indices('"').map(|(place, _)| place).peekable();
    loop {
        let place = quotes.next()?;
        if quotes.next_if_eq(&(place + 1)).is_none() {
            return Some(place);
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
}
