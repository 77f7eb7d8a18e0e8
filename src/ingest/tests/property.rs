//! One graph, in random combinations of container, encoding, format, header, order and noise.

use encoding_rs::WINDOWS_1252;
use rand::seq::{IndexedRandom, SliceRandom};
use serde_json::Value;

use super::packing::{self, PACKERS};
use super::*;
use crate::error::Error;

const CASES: u64 = 1000;

/// Titles of the head, the relation and the tail that say which is which.
const TITLES: [[&str; 3]; 7] = [
    ["head", "relation", "tail"],
    ["Subject", "Predicate", "Object"],
    ["source", "type", "target"],
    ["from", "label", "to"],
    [":START_ID", ":TYPE", ":END_ID"],
    ["sourceNodeId", "relationshipType", "targetNodeId"],
    ["x_id", "relation", "y_id"],
];
const UNKNOWN_TITLES: [[&str; 3]; 3] =
    [["Wer", "Wie", "Was"], ["a.name", "type(r)", "b.name"], ["drug", "effect", "disease"]];

/// A column that is no part of the graph: its title, and its cell in a given row.
type Noise = (&'static str, fn(usize) -> String);

const NOISE: [Noise; 8] = [
    ("id", |row| row.to_string()),
    ("weight", |row| format!("0.{}", row * 37 % 100)),
    ("year", |row| (1990 + row * 7 % 20).to_string()),
    ("date", |row| format!("2020-01-{}", 10 + row * 5 % 19)),
    ("source", |row| ["wiki", "paper", "survey"][row * row / 7 % 3].to_owned()),
    ("category", |_| "association".to_owned()),
    ("note", |row| if row % 4 == 0 { format!("see; page {row}, top") } else { String::new() }),
    ("uuid", |row| format!("u{:x}", row * 7919)),
];

struct Written {
    /// Whether the titles leave no doubt, so that a refusal would be wrong too.
    is_plain: bool,
    titles: Option<Vec<String>>,
    rows: Vec<Vec<String>>,
}

fn arrange(facts: &[Fact], random: &mut Pcg64) -> Written {
    let (has_header, are_known) = (random.random_bool(0.75), random.random_bool(0.75));
    let known: &[_] = if are_known { &TITLES } else { &UNKNOWN_TITLES };
    let titles = known.choose(random).unwrap();
    let mut order = [0, 1, 2];
    order.shuffle(random);
    // Without titles that say so, nothing can tell a graph from its reverse.
    let [head, tail] = [0, 2].map(|role| order.iter().position(|&it| it == role).unwrap());
    if head > tail && !(has_header && are_known) {
        order.swap(head, tail);
    }
    let column = |role: usize| (titles[role], facts.iter().map(|it| it[role].clone()).collect());
    let mut columns: Vec<(&str, Vec<String>)> = order.map(column).into();
    let count = random.random_range(0..4);
    for (title, cell) in NOISE.sample(random, count).filter(|it| !titles.contains(&it.0)) {
        let place = random.random_range(0..=columns.len());
        columns.insert(place, (title, (0..facts.len()).map(cell).collect()));
    }
    let row = |row: usize| columns.iter().map(|(_, cells)| cells[row].clone()).collect();
    // A source may be taken for the head, and an empty note vanishes between spaces.
    let has_doubt =
        columns.iter().any(|(title, _)| ["source", "note"].contains(title) && *title != titles[0]);
    Written {
        is_plain: has_header && are_known && !has_doubt,
        titles: has_header.then(|| columns.iter().map(|&(title, _)| title.to_owned()).collect()),
        rows: (0..facts.len()).map(row).collect(),
    }
}

impl Written {
    fn all_rows(&self) -> Vec<Vec<String>> {
        self.titles.iter().chain(&self.rows).cloned().collect()
    }

    fn delimited(&self, random: &mut Pcg64) -> String {
        use csv::{QuoteStyle, Terminator};
        let mut writer = csv::WriterBuilder::new()
            .delimiter(*b"\t,;| ".choose(random).unwrap())
            .quote_style(*[QuoteStyle::Necessary, QuoteStyle::Always].choose(random).unwrap())
            .terminator(*[Terminator::CRLF, Terminator::Any(b'\n')].choose(random).unwrap())
            .from_writer(Vec::new());
        self.all_rows().iter().for_each(|row| writer.write_record(row).unwrap());
        String::from_utf8(writer.into_inner().unwrap()).unwrap()
    }

    fn json(&self, random: &mut Pcg64) -> String {
        let records = self.rows.iter().cloned().map(|row| match &self.titles {
            Some(titles) => Value::from_iter(titles.iter().zip(row)),
            None => Value::from(row),
        });
        match random.random_bool(0.5) {
            true => records.map(|record| format!("{record}\n")).collect(),
            false => format!("{:#}", Value::from_iter(records)),
        }
    }

    fn bytes(&self, random: &mut Pcg64) -> Vec<u8> {
        let text = match (random.random_range(0..6), &self.titles) {
            (0, Some(titles)) => return packing::parquet(titles, &self.rows),
            (1, _) => return packing::xlsx(&[("Sheet1", &self.all_rows())]),
            (2, _) => self.json(random),
            _ => self.delimited(random),
        };
        let marked = format!("\u{feff}{text}");
        match random.random_range(0..5) {
            0 => marked.into(),
            1 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            2 => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            3 => WINDOWS_1252.encode(&text).0.into(),
            _ => text.into(),
        }
    }
}

#[test]
fn a_graph_is_read_as_itself_or_refused_and_never_as_another() {
    let spellings = [facts(), renamed(|name| name.replace("gene", "Gène, no. ")), numbered()];
    let mut misread = Vec::new();
    for seed in 0..CASES {
        let random = &mut Pcg64::seed_from_u64(seed);
        let mut facts = spellings.choose(random).unwrap().clone();
        facts.shuffle(random);
        let written = arrange(&facts, random);
        let bytes = written.bytes(random);
        let packer = PACKERS.get(random.random_range(0..=PACKERS.len()));
        let outcome = read(packer.map_or(bytes.clone(), |pack| pack(&bytes)), "");
        let is_settled = || outcome.as_advised().is_none_or(|again| again.is(&facts));
        match &outcome.dataset {
            Ok(_) if outcome.is(&facts) => {}
            Err(Error::Input(_)) if !written.is_plain && is_settled() => {}
            _ => misread.push(format!(
                "seed {seed}: {:?}\n{}",
                &written.all_rows()[..3],
                outcome.said
            )),
        }
    }
    assert!(misread.is_empty(), "{}", misread.join("\n"));
}
