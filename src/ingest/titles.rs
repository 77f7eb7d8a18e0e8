//! What a column's title says.
//!
//! A title is a stem, which names a thing, and an aspect of that thing: `subjectLabel` is the name
//! of the subject, and `x_type` and `type1` are types. Columns with one stem belong together.

use super::role::ColumnRole;
use super::row::Row;

/// The stems of heads and tails, in the pairs in which they are used.
const ENDS: [(Strength, &str); 3] = [
    (Strength::Sure, "head/tail subject/object"),
    (
        Strength::Likely,
        "source/target from/to start/end src/dst src/dest source/destination subj/obj sub/obj \
         entity1/entity2 node1/node2 e1/e2 h/t s/o",
    ),
    (Strength::Weak, "x/y u/v 1/2 left/right"),
];
const RELATIONS: [(Strength, &str); 3] = [
    (Strength::Sure, "relation predicate relationship"),
    (Strength::Likely, "rel pred property edge link type label verb r p"),
    (Strength::Weak, "interaction metaedge association prop labels displayrelation"),
];
const ASPECTS: [(TitleKind, &str); 4] = [
    (TitleKind::Type, "semtype type category class kind labels"),
    (TitleKind::Code, "identifier index idx iri uri url curie cui key code"),
    (TitleKind::Name, "name label title text"),
    (TitleKind::Id, "elementid ids id"),
];
/// Words that add nothing to a stem, as in `head_entity`.
const FILLERS: [&str; 4] = ["entity", "node", "concept", "s"];
/// Title words of columns with metadata about a fact.
const ASIDES: &str = "weight score confidence probability count rank date time timestamp year note \
    notes comment comments description sentence evidence provenance reference references \
    publication publications pmid dataset database db split graph directed unnamed qualifier";
/// Title words of columns with a fact's quantity, its confidence, and its time.
const MEASURES: &str =
    "degree quantity qty amount price cost frequency freq rating total size length distance";
const CERTAINTIES: &str = "weight score confidence conf probability prob";
const TIMES: &str = "date time timestamp year datetime day since";
/// Title words for a role that one entity plays for another of the same kind.
const PARTS: &str = "manager boss supervisor reports parent child mother father spouse friend follower \
    followee followed citing cited sender receiver recipient related other next previous neighbor neighbour";
const NEGATIONS: &str = "negated isnegated negation negative isnegative neg isfalse not";
const AFFIRMATIONS: &str = "label truth true istrue truthvalue correct iscorrect positive \
    ispositive isfact fact valid isvalid holds exists verdict assertion gold groundtruth class y \
    target";

/// How surely a title means a role.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Strength {
    Sure,
    Likely,
    Weak,
}

/// What a column holds about its stem's entity. For the entity's name, earlier variants win.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum TitleKind {
    Plain,
    Id,
    Name,
    Code,
    Type,
}

#[derive(Debug, Clone)]
pub(super) struct Title {
    pub text: String,
    /// In lower case, and without punctuation.
    pub stem: String,
    pub aspect: TitleKind,
    /// `Drug` in Neo4j's `:START_ID(Drug)`.
    pub id_space: Option<String>,
    words: Vec<String>,
}

impl AsRef<str> for Title {
    fn as_ref(&self) -> &str {
        &self.text
    }
}

impl Title {
    pub fn parse(text: &str) -> Self {
        let neo4j = [":START_ID", ":END_ID", ":TYPE"].iter().find_map(|mark| text.find(mark));
        let meant = &text[neo4j.unwrap_or(0)..];
        let call = meant.strip_suffix(')').and_then(|call| call.split_once('('));
        let (words, id_space) = match call {
            Some((outer, space)) if neo4j.is_some() => (words_of(outer), Some(space.to_owned())),
            // Cypher's `type(r)`, `id(a)` and `labels(a)`.
            Some(("type" | "TYPE", _)) => (words_of("type"), None),
            Some((function @ ("id" | "ID" | "elementId" | "labels"), node)) => {
                (words_of(&format!("{node} {function}")), None)
            }
            _ => (words_of(meant), None),
        };
        let (stem, aspect) = split(&words);
        let bare =
            FILLERS.iter().find_map(|it| stem.strip_suffix(it).filter(|rest| is_long_stem(rest)));
        let stem = bare.filter(|_| !is_stem(&stem)).unwrap_or(&stem).to_owned();
        Self { text: text.to_owned(), stem, aspect, id_space, words }
    }

    /// How surely this title names the column for `role`, or `None` if it does not suggest it.
    pub fn claim(&self, role: ColumnRole) -> Option<Strength> {
        let strength = if role == ColumnRole::Relation {
            RELATIONS.iter().find(|(_, stems)| has(stems, &self.stem))?.0
        } else {
            let is_bare_digit = self.aspect == TitleKind::Plain && self.stem.parse::<u8>().is_ok();
            let side = usize::from(role == ColumnRole::Tail);
            let (strength, _) = end_pairs().find(|(_, pair)| pair[side] == self.stem)?;
            Some(strength).filter(|_| self.aspect != TitleKind::Type && !is_bare_digit)?
        };
        Some(if self.aspect == TitleKind::Code { strength.max(Strength::Likely) } else { strength })
    }

    /// Whether this head's title and `tail` are used together, as `from` and `to` are.
    pub fn pairs_with(&self, tail: &Self) -> bool {
        end_pairs().any(|(_, pair)| pair == [&self.stem, &tail.stem])
    }

    /// Whether both titles describe one entity, as `drug1` and `type1` do.
    pub fn belongs_with(&self, principal: &Self) -> bool {
        self.stem == principal.stem
            || ["1", "2"].contains(&self.stem.as_str()) && principal.stem.ends_with(&self.stem)
    }

    /// Whether the column holds metadata about a fact, such as its weight or its id.
    pub fn is_aside(&self) -> bool {
        let is_own_id =
            ["", "id", "index", "uuid", "key", "row", "no"].contains(&self.stem.as_str());
        is_own_id || self.words.iter().any(|word| has(ASIDES, word))
    }

    /// Whether it is `negated` or the like, also in `properties.negated` and `negated:boolean`.
    pub fn is_negation(&self) -> bool {
        has(NEGATIONS, &self.words.concat())
            || self.has_word_of("negated negation") && !self.has_word_of("not non")
    }

    pub fn is_affirmation(&self) -> bool {
        has(AFFIRMATIONS, &self.words.concat())
    }

    /// Whether it is written as only titles are: `?s`, `type(r)`, `:START_ID`.
    pub fn has_title_syntax(&self) -> bool {
        let is_variable = self.text.len() > 1 && self.text.starts_with('?');
        is_variable || self.text.starts_with("type(") || self.text.contains(":START_ID")
    }

    /// Whether it has a word that titles often have and names seldom do.
    pub fn sounds_like_one(&self) -> bool {
        let is_title_word = |word: &String| is_long_stem(word) || has(ASIDES, word) || word == "id";
        self.aspect != TitleKind::Plain
            || self.words.iter().any(is_title_word)
            || self.text.starts_with('#')
    }

    pub fn is_measure(&self) -> bool {
        self.has_word_of(MEASURES)
    }

    pub fn is_certainty(&self) -> bool {
        self.has_word_of(CERTAINTIES)
    }

    pub fn is_time(&self) -> bool {
        self.has_word_of(TIMES)
    }

    /// Whether both titles name id columns, and nothing in them suggests ids of the same kind.
    pub fn is_key_beside(&self, other: &Self) -> bool {
        let is_key = |title: &Self| {
            title.aspect == TitleKind::Id && !is_stem(&title.stem) && !title.has_word_of(PARTS)
        };
        let is_shared = |word: &String| other.words.contains(word) && !word.starts_with("id");
        is_key(self) && is_key(other) && self.stem.len() > 1 && !self.words.iter().any(is_shared)
    }

    fn has_word_of(&self, words: &str) -> bool {
        self.words.iter().any(|word| has(words, word))
    }

    pub fn mentions_a_relation(&self) -> bool {
        self.words.iter().any(|word| has(RELATIONS[0].1, word))
    }
}

/// Whether `text` is a title for a column of names, labels or their numbers.
pub fn is_title_of_names(text: &str) -> bool {
    let title = Title::parse(text);
    let is_noun = has(
        "name id entity node item label candidate title index",
        title.stem.trim_end_matches('s'),
    );
    is_noun || title.aspect != TitleKind::Plain && !text.contains(' ') || title.has_title_syntax()
}

pub(super) fn titles_of(row: &Row) -> Vec<Title> {
    const WIDEST_HEADER: usize = 1000;
    row.cells().take(WIDEST_HEADER).map(Title::parse).collect()
}

/// Which of head, relation and tail have a well-known title.
pub(super) fn claimed(titles: &[Title]) -> [bool; 3] {
    let is_known = |title: &Title, role| title.claim(role).is_some_and(|it| it != Strength::Weak);
    ColumnRole::TRIPLE.map(|role| titles.iter().any(|title| is_known(title, role)))
}

/// The one of an edge's data `keys` that most likely holds its relation, if any does.
pub(super) fn relation_among<'a>(keys: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let claims = keys.into_iter().filter_map(|key| {
        let title = Title::parse(key);
        Some((title.claim(ColumnRole::Relation)?, title.aspect, key))
    });
    claims.min_by_key(|&(strength, aspect, _)| (strength, aspect)).map(|(.., key)| key)
}

/// Splits a title's `words` into stem and aspect. The aspect is the last or the first word, or is a
/// suffix run together with a known stem.
fn split(words: &[String]) -> (String, TitleKind) {
    let whole = words.concat();
    let starts_a_word =
        |at: usize| (0..words.len()).any(|count| words[..count].concat().len() == at);
    let aspects =
        || ASPECTS.iter().flat_map(|&(aspect, all)| all.split(' ').map(move |it| (aspect, it)));
    let last = aspects().find_map(|(aspect, word)| {
        let stem = whole.strip_suffix(word).filter(|stem| !stem.is_empty())?;
        (starts_a_word(stem.len()) || is_long_stem(stem)).then(|| (stem.to_owned(), aspect))
    });
    let first = || {
        let (first, rest) = words.split_first().filter(|(_, rest)| !rest.is_empty())?;
        aspects().find(|(_, word)| word == first).map(|(aspect, _)| (rest.concat(), aspect))
    };
    let parts = if is_stem(&whole) { None } else { last.or_else(first) };
    parts.unwrap_or((whole, TitleKind::Plain))
}

/// The words of `sourceNodeId`, `Relation Type` or `node1;label`, in lower case.
fn words_of(text: &str) -> Vec<String> {
    const LONGEST_TITLE: usize = 100;
    let (mut words, mut previous) = (Vec::<String>::new(), ' ');
    for letter in text.chars().take(LONGEST_TITLE) {
        let is_break = !previous.is_alphanumeric()
            || previous.is_lowercase() && letter.is_uppercase()
            || previous.is_numeric() != letter.is_numeric();
        match words.last_mut() {
            _ if !letter.is_alphanumeric() => {}
            Some(word) if !is_break => word.extend(letter.to_lowercase()),
            _ => words.push(letter.to_lowercase().collect()),
        }
        previous = letter;
    }
    words
}

fn end_pairs() -> impl Iterator<Item = (Strength, [&'static str; 2])> {
    ENDS.iter().flat_map(|&(strength, pairs)| {
        let pairs = pairs.split_whitespace().filter_map(|pair| pair.split_once('/'));
        pairs.map(move |(head, tail)| (strength, [head, tail]))
    })
}

fn is_stem(word: &str) -> bool {
    end_pairs().any(|(_, pair)| pair.contains(&word))
        || RELATIONS.iter().any(|(_, all)| has(all, word))
}

/// Whether `word` is a known stem of 3 or more letters. `h` and `to` start too many other words.
fn is_long_stem(word: &str) -> bool {
    word.len() > 2 && is_stem(word)
}

fn has(words: &str, word: &str) -> bool {
    words.split_whitespace().any(|known| known == word)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_title_is_a_stem_and_an_aspect() {
        for (text, stem, aspect) in [
            ("Head Entity", "head", TitleKind::Plain),
            ("sourceNodeId", "source", TitleKind::Id),
            ("personId:START_ID(Person)", "start", TitleKind::Id),
            ("subjectLabel", "subject", TitleKind::Name),
            ("node1;label", "node1", TitleKind::Name),
            ("x_index", "x", TitleKind::Code),
            ("type_2", "2", TitleKind::Type),
            ("labels(a)", "a", TitleKind::Type),
            ("type(r)", "type", TitleKind::Plain),
            ("acid", "acid", TitleKind::Plain),
        ] {
            let title = Title::parse(text);
            assert_eq!((title.stem.as_str(), title.aspect), (stem, aspect), "{text}");
        }
    }
}
