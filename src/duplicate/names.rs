//! Names that people would take for two spellings of one.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::graph::{EntityId, Graph};

/// Similar names weigh `LETTER` log-odds for each letter of the shorter one beyond the first
/// `BY_CHANCE`, up to `MOST`.
const LETTER: f32 = 1.2;
const BY_CHANCE: usize = 2;
const MOST: f32 = 8.0;
/// Added to that weight if the names are the same, differ by an initial, or differ by a typo.
const SAME: f32 = 2.5;
const INITIAL: f32 = -1.0;
const TYPO: f32 = -1.5;
/// A name with fewer letters, such as `Q42`, is ignored.
const FEWEST_LETTERS: usize = 3;
const MOST_WORDS: usize = 32;
const MOST_LETTERS: usize = 256;
/// In each sort order, a name is compared with this many that follow it.
const WINDOW: usize = 8;

/// A name in lower case, without accents and punctuation.
pub struct Name {
    words: Vec<String>,
    joined: String,
    /// Names with different numbers are those of different things.
    digits: String,
}

#[derive(Clone, Copy)]
pub struct NameLikeness {
    pub weight: f32,
    pub words: &'static str,
}

impl Name {
    /// The normalised label of `entity` or, without one, its name. `None` if it is too short.
    pub fn of(graph: &Graph, entity: EntityId) -> Option<Self> {
        let name = graph.entity_name(entity).trim_end_matches(['>', '/']);
        let is_address = name.contains(['/', ':']) && !name.contains(' ');
        let own = name.rsplit(['/', '#', ':']).next().filter(|_| is_address).unwrap_or(name);
        Self::new(graph.entity_label(entity).unwrap_or(own))
    }

    fn new(text: &str) -> Option<Self> {
        let plain = text.nfkd().filter(|&it| !is_combining_mark(it)).flat_map(char::to_lowercase);
        let plain = String::from_iter(plain.take(MOST_LETTERS));
        let words = plain.split(|it: char| !it.is_alphanumeric()).filter(|it| !it.is_empty());
        let words = Vec::from_iter(words.take(MOST_WORDS).map(str::to_owned));
        let joined = words.concat();
        let digits = String::from_iter(joined.chars().filter(|it| it.is_numeric()));
        (letters(&joined) >= FEWEST_LETTERS).then_some(Self { words, joined, digits })
    }

    /// Whether this is a real name and not a code, so that a different name counts against a pair.
    pub fn is_telling(&self) -> bool {
        self.digits.is_empty() || self.words.iter().filter(|it| letters(it) > 1).count() > 1
    }

    pub fn likeness(&self, other: &Self) -> Option<NameLikeness> {
        let shared = letters(&self.joined).min(letters(&other.joined));
        let (added, words) = if self.digits != other.digits || self.counts_otherwise(other) {
            return None;
        } else if self.joined == other.joined || self.sorted() == other.sorted() {
            (SAME, "the names are the same but for case, accents, punctuation or order")
        } else if self.abbreviates(other) || other.abbreviates(self) {
            (INITIAL, "the names differ by an initial")
        } else if self.is_mistyped(other) {
            (TYPO, "the names differ by a letter")
        } else {
            return None;
        };
        Some(NameLikeness {
            weight: (LETTER * (shared - BY_CHANCE) as f32).min(MOST) + added,
            words,
        })
    }

    /// Whether this is the `full` name with some words cut to initials, or without its initials.
    fn abbreviates(&self, full: &Self) -> bool {
        let stands_for = |(own, full): (&String, &String)| {
            own == full || is_initial(own) && full.starts_with(own)
        };
        let has_initials = self.words.len() == full.words.len()
            && self.words.iter().zip(&full.words).all(stands_for)
            && !self.words.iter().all(|word| is_initial(word));
        // A final initial tells things apart, as in `Hepatitis B`.
        let is_middle =
            |&(place, word): &(usize, &String)| place + 1 < full.words.len() && is_initial(word);
        let without_initials = full.words.iter().enumerate().filter(|it| !is_middle(it));
        has_initials || without_initials.map(|(_, word)| word).eq(&self.words)
    }

    /// Whether the two names end in different numberings, as `Henry VII` and `Henry VIII` do.
    fn counts_otherwise(&self, other: &Self) -> bool {
        [self, other].iter().all(|it| it.words.len() > 1 && is_numbering(it.last()))
            && self.last() != other.last()
    }

    fn is_mistyped(&self, other: &Self) -> bool {
        let is_suffixed = |long: &Self, short: &Self| long.words.starts_with(&short.words);
        !(is_suffixed(self, other) || is_suffixed(other, self))
            && self.joined.len().abs_diff(other.joined.len()) <= 4
            && strsim::osa_distance(&self.joined, &other.joined) == 1
    }

    fn sorted(&self) -> String {
        let mut words = self.words.clone();
        words.sort_unstable();
        words.concat()
    }

    fn last(&self) -> &str {
        self.words.last().map_or("", String::as_str)
    }
}

/// Sort keys, chosen so that similar names are close together in at least one order.
const KEYS: [fn(&Name) -> String; 5] = [
    |name| format!("{} {}", name.digits, name.joined),
    |name| format!("{} {}", name.digits, String::from_iter(name.joined.chars().rev())),
    Name::sorted,
    |name| {
        format!(
            "{} {}",
            name.last(),
            String::from_iter(name.words.iter().flat_map(|it| it.chars().next()))
        )
    },
    |name| format!("{} {}", name.words[0], name.last()),
];

/// The pairs among these `named` entities whose names are alike, with repeats.
pub fn alike_pairs(named: &[(EntityId, &Name)]) -> Vec<[EntityId; 2]> {
    let (mut order, mut pairs) = (Vec::from_iter(0..named.len()), Vec::new());
    for key in KEYS {
        order.sort_by_cached_key(|&place| key(named[place].1));
        for (step, &place) in order.iter().enumerate() {
            let (one, name) = named[place];
            let following = order[step + 1..].iter().take(WINDOW).map(|&it| named[it]);
            pairs
                .extend(following.filter(|it| name.likeness(it.1).is_some()).map(|it| [one, it.0]));
        }
    }
    pairs
}

/// The number of letters in `text`. One of three or more bytes, as in Chinese, counts as three.
fn letters(text: &str) -> usize {
    text.chars()
        .filter(|it| it.is_alphabetic())
        .map(|it| if it.len_utf8() > 2 { 3 } else { 1 })
        .sum()
}

fn is_initial(word: &str) -> bool {
    word.chars().count() == 1 && letters(word) == 1
}

/// Whether `word` is a numbering, like the last word of `Henry VII`, `Vitamin C` or `type 1A`.
fn is_numbering(word: &str) -> bool {
    letters(word) <= 1 || word.chars().all(|it| "ivx".contains(it))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn are_alike(one: &str, other: &str) -> bool {
        let [one, other] = [one, other].map(|text| Name::new(text).unwrap());
        let pairs = alike_pairs(&[(EntityId::new(0), &one), (EntityId::new(1), &other)]);
        assert_eq!(one.likeness(&other).is_some(), other.likeness(&one).is_some());
        !pairs.is_empty()
    }

    #[test]
    fn spellings_of_one_name_are_alike() {
        for other in
            ["Jose Marti", "J. Martí", "Martí, José", "José J. Martí", "Jsoé Martí", "JOSE_MARTI"]
        {
            assert!(are_alike("José Martí", other), "{other}");
        }
    }

    #[test]
    fn numbered_things_are_not() {
        for [one, other] in [
            ["Henry VII", "Henry VIII"],
            ["Exostoses, type I", "Exostoses, type II"],
            ["Usher syndrome 1A", "Usher syndrome 1C"],
            ["person12", "person13"],
            ["Vitamin C", "Vitamin D"],
            ["Hepatitis", "Hepatitis B"],
            ["John Smith", "Jane Smith"],
        ] {
            assert!(!are_alike(one, other), "{one}");
        }
    }
}
