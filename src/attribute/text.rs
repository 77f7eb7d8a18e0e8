//! Text as words, and the entities that it mentions.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use frostem::Stemmer;
use icu_segmenter::{WordSegmenter, WordSegmenterBorrowed};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use super::cells::{Cells, EntityCell};
use crate::graph::{Aspect, EntityId};
use crate::ingest::AttributeKind;

/// The language is detected on `LANGUAGE_SAMPLE` cells of each attribute, and words are counted in
/// at most `COUNTED`.
const LANGUAGE_SAMPLE: usize = 100;
const COUNTED: usize = 20_000;
/// Of `n` texts, a common word is in more than `COMMON * sqrt(n)`, and a filler such as "of" in
/// more than `FILLER * sqrt(n)`.
const COMMON: f64 = 3.0;
const FILLER: f64 = 12.0;
/// The first `OPENING` words of a text are its opening. Only `MOST_WORDS` are read.
const OPENING: usize = 60;
const MOST_WORDS: usize = 400;
/// How many words, and how many mentions, count as first.
const FIRST: usize = 2;
/// A word's beginning has `LETTERS` letters, and its endings from `SHORTEST_ENDING` up to as many.
const LETTERS: usize = 4;
const SHORTEST_ENDING: usize = 2;
/// A name can be mentioned if it has at most `LONGEST_MENTION` words, and at most `MOST_NAMESAKES`
/// entities have it.
const LONGEST_MENTION: usize = 6;
const MOST_NAMESAKES: usize = 12;

/// How the text of one attribute is read.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Language {
    /// The name of its stemmer. If there is no such stemmer, words are not stemmed.
    pub stemmer: String,
    is_name: bool,
    /// The stems of the common words.
    common: BTreeSet<String>,
    fillers: BTreeSet<String>,
}

/// One occurrence of a word.
#[derive(Clone)]
pub struct Word {
    /// In lower case.
    written: Rc<str>,
    stem: Rc<str>,
    is_quoted: bool,
}

/// Something found in a text: a value, with its key and its form for people, or an entity.
pub enum TextItem<'a> {
    Text { key: &'a str, shown: &'a str },
    Entity(EntityId),
}

impl Language {
    /// The language of each attribute whose kind is text. All without a language tag (as in
    /// `label@de`) share one stemmer, so that a name's words are found in a description.
    pub fn learn<'a>(
        cells: &Cells<'a>,
        kinds: &[(&'a str, AttributeKind)],
    ) -> BTreeMap<&'a str, Self> {
        let texts = || {
            kinds
                .iter()
                .filter(|(_, kind)| matches!(kind, AttributeKind::Name | AttributeKind::Text))
        };
        let untagged = texts().filter(|(attribute, _)| !attribute.contains('@'));
        let sample =
            untagged.flat_map(|(attribute, _)| sample(&cells.columns[attribute], LANGUAGE_SAMPLE));
        let detected =
            whatlang::detect_lang(&Vec::from_iter(sample.map(|it| &*it.value)).join(" "));
        let of_column = |&(attribute, kind): &(&'a str, AttributeKind)| {
            let tag = attribute.rsplit_once('@').map(|(_, tag)| tag);
            let stemmer =
                tag.or(detected.map(|it| it.eng_name())).unwrap_or_default().to_lowercase();
            (attribute, Self::of(&cells.columns[attribute], stemmer, kind == AttributeKind::Name))
        };
        texts().map(of_column).collect()
    }

    fn of(cells: &[EntityCell], stemmer: String, is_name: bool) -> Self {
        let (mut reader, mut counts) =
            (Reader::new(&stemmer), FxHashMap::<Rc<str>, f64>::default());
        let share = sample(cells, COUNTED).count() as f64 / cells.len() as f64;
        for cell in sample(cells, COUNTED) {
            let stems =
                FxHashSet::from_iter(reader.words(&cell.value).into_iter().map(|it| it.stem));
            stems.into_iter().for_each(|stem| *counts.entry(stem).or_default() += 1.0);
        }
        let beyond = |factor: f64| {
            let most = factor * (cells.len() as f64).sqrt() * share;
            counts
                .iter()
                .filter(|(_, count)| **count > most)
                .map(|(stem, _)| stem.to_string())
                .collect()
        };
        Self { stemmer, is_name, common: beyond(COMMON), fillers: beyond(FILLER) }
    }

    pub fn aspects(&self) -> Vec<Aspect> {
        use Aspect::*;
        match self.is_name {
            true => vec![
                Whole, Word, CommonWord, FirstWord, LastWord, Beginning, Ending, Shape, Mention,
            ],
            false => vec![
                Word,
                CommonWord,
                LaterWord,
                FirstWord,
                LastWord,
                Beginning,
                Mention,
                FirstMention,
            ],
        }
    }

    /// Calls `visit` with each value and mention in the text `cell`, and its aspect.
    pub fn read(
        &self,
        cell: &str,
        reader: &mut Reader,
        names: &Mentionable,
        mut visit: impl FnMut(Aspect, TextItem),
    ) {
        let words = reader.words(cell);
        let is_opening = |word: &&Word| self.is_name || !word.is_quoted;
        let opening = Vec::from_iter(words.iter().filter(is_opening).take(OPENING).cloned());
        let later = words
            .iter()
            .filter(|word| !is_opening(word))
            .chain(words.iter().filter(is_opening).skip(OPENING));
        let mut word = |aspect, word: &Word| {
            visit(aspect, TextItem::Text { key: &word.stem, shown: &word.written })
        };
        let is_common = |word: &&Word| self.common.contains(&*word.stem);
        let is_filler = |word: &Word| self.fillers.contains(&*word.stem);
        opening.iter().for_each(|it| {
            word(if is_common(&it) { Aspect::CommonWord } else { Aspect::Word }, it)
        });
        later.filter(|it| !is_common(it)).for_each(|it| word(Aspect::LaterWord, it));
        let first = if self.is_name { 1 } else { FIRST };
        opening
            .iter()
            .filter(|it| !is_filler(it))
            .take(first)
            .for_each(|it| word(Aspect::FirstWord, it));
        opening.last().into_iter().for_each(|it| word(Aspect::LastWord, it));

        let mut text =
            |aspect, text: &str| visit(aspect, TextItem::Text { key: text, shown: text });
        let joined = |part: fn(&Word) -> &str| Vec::from_iter(opening.iter().map(part)).join(" ");
        if self.is_name && !opening.is_empty() {
            text(Aspect::Whole, &joined(|word| &word.written));
        }
        for word in opening.iter().filter(|it| !is_common(it)) {
            let letters = Vec::from_iter(word.written.chars());
            if let Some(beginning) = letters.get(..LETTERS) {
                text(Aspect::Beginning, &(String::from_iter(beginning) + "…"));
                for length in SHORTEST_ENDING..=LETTERS {
                    let ending = &letters[letters.len() - length..];
                    text(Aspect::Ending, &String::from_iter(['…'].iter().chain(ending)));
                }
            }
        }

        let starts = 0..opening.len();
        let mentions = starts
            .map(|start| {
                names.at_start_of(
                    &opening[start..],
                    1 + opening[start..].iter().take_while(|it| is_filler(it)).count(),
                )
            })
            .filter(|it| !it.is_empty());
        for (place, entities) in mentions.enumerate() {
            for entity in entities {
                visit(Aspect::Mention, TextItem::Entity(entity));
                if place < FIRST {
                    visit(Aspect::FirstMention, TextItem::Entity(entity));
                }
            }
        }
        if self.is_name {
            let shape = shape(cell);
            visit(Aspect::Shape, TextItem::Text { key: &format!("[{shape}]"), shown: &shape });
        }
    }
}

/// `name` with each run of capitals as `A`, of other letters as `a` and of digits as `0`. That
/// tells `Quercus robur` from `Ada Lovelace`, and one kind of product code from another.
fn shape(name: &str) -> String {
    let class = |sign: char| match sign {
        _ if sign.is_uppercase() => 'A',
        _ if sign.is_alphabetic() => 'a',
        _ if sign.is_numeric() => '0',
        '_' => ' ',
        _ => sign,
    };
    let mut classes = Vec::from_iter(name.nfkc().map(class));
    classes.dedup();
    String::from_iter(classes)
}

fn sample<'a, 'c>(
    cells: &'a [EntityCell<'c>],
    most: usize,
) -> impl Iterator<Item = &'a EntityCell<'c>> {
    cells.iter().step_by(cells.len().div_ceil(most).max(1))
}

/// Cuts texts of one language into words.
pub struct Reader {
    segmenter: WordSegmenterBorrowed<'static>,
    stemmer: Option<Stemmer>,
    /// A cache of each word's stem.
    stems: FxHashMap<Rc<str>, Rc<str>>,
}

impl Reader {
    pub fn new(stemmer: &str) -> Self {
        let segmenter = WordSegmenter::new_dictionary(<_>::default());
        Self { segmenter, stemmer: Stemmer::try_from_name(stemmer).ok(), stems: <_>::default() }
    }

    pub fn words(&mut self, text: &str) -> Vec<Word> {
        let text = if text.is_ascii() {
            text.to_lowercase()
        } else {
            String::from_iter(text.nfkc()).to_lowercase()
        };
        let (text, mut words, mut start, mut is_quoted) =
            (text.replace('_', " "), Vec::new(), 0, false);
        for end in self.segmenter.segment_str(&text) {
            let piece = &text[std::mem::replace(&mut start, end)..end];
            if words.len() == MOST_WORDS {
                break;
            } else if piece.contains(char::is_alphanumeric) {
                let (written, stem) = self.stemmed(piece);
                words.push(Word { written, stem, is_quoted });
            } else if piece.contains(['"', '“', '”', '„', '«', '»']) {
                is_quoted = !is_quoted;
            }
        }
        // A text that is wholly in quotation marks is not treated as a quotation.
        if words.iter().all(|word| word.is_quoted) {
            words.iter_mut().for_each(|word| word.is_quoted = false);
        }
        words
    }

    fn stemmed(&mut self, word: &str) -> (Rc<str>, Rc<str>) {
        if let Some((word, stem)) = self.stems.get_key_value(word) {
            return (word.clone(), stem.clone());
        }
        let stem: Rc<str> = self.stemmer.as_ref().map_or(word.into(), |it| it.stem(word).into());
        let word: Rc<str> = word.into();
        self.stems.insert(word.clone(), stem.clone());
        (word, stem)
    }
}

/// The entities by the stems of their names.
#[derive(Default)]
pub struct Mentionable(FxHashMap<Vec<Rc<str>>, Vec<EntityId>>);

impl Mentionable {
    /// Adds a `name`, and also what is left of it without a qualifier, as in `Lyon, France` or
    /// `Help! (album)`.
    pub fn add(&mut self, entity: EntityId, name: &str, reader: &mut Reader) {
        let short = name.split_once(['(', ',']).map(|(short, _)| short);
        let forms = [name].into_iter().chain(short).map(|name| reader.words(name));
        for words in forms.filter(|words| (1..=LONGEST_MENTION).contains(&words.len())) {
            self.0
                .entry(words.into_iter().map(|word| word.stem).collect())
                .or_default()
                .push(entity);
        }
    }

    /// The entities whose names are a prefix of `words` and have at least `fewest` words.
    fn at_start_of(&self, words: &[Word], fewest: usize) -> Vec<EntityId> {
        let stems =
            Vec::from_iter(words.iter().take(LONGEST_MENTION).map(|word| word.stem.clone()));
        let found = (fewest..=stems.len()).filter_map(|length| self.0.get(&stems[..length]));
        found.filter(|namesakes| namesakes.len() <= MOST_NAMESAKES).flatten().copied().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stems(stemmer: &str, text: &str) -> Vec<String> {
        Reader::new(stemmer).words(text).iter().map(|word| word.stem.to_string()).collect()
    }

    #[test]
    fn a_shape_keeps_the_kinds_of_signs_and_not_their_number() {
        assert_eq!(shape("Quercus_robur"), "Aa a");
        assert_eq!(shape("Łódź (1984 film)"), shape("Ga\u{308}rten (7 songs)"));
        assert_eq!(shape("XR-500/b"), "A-0/a");
    }

    #[test]
    fn forms_of_a_word_have_one_stem_in_any_script() {
        assert_eq!(stems("english", "Red OAKS, red_oak!"), ["red", "oak", "red", "oak"]);
        assert_eq!(stems("de", "Gärten"), stems("german", "Ga\u{308}rten"));
        assert_eq!(stems("german", "Gärten"), stems("german", "Garten"));
        assert_eq!(stems("russian", "книгами"), stems("russian", "Книга"));
        assert_eq!(stems("mandarin", "我们喜欢音乐"), ["我们", "喜欢", "音乐"]);
    }
}
