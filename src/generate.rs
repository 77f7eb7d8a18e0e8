//! A seeded graph of families, whose rules a person can check by eye.
//!
//! Each family is four generations deep. Towns are drawn from a power law, so a
//! large graph has hubs. A tenth of the true facts is missing, and one stated fact in fifty is
//! wrong.

use std::fmt;
use std::path::Path;

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use crate::error::{Error, Result};
use crate::graph::{Dataset, Split};
use crate::random::{Random, stream};
use crate::store::{self, Staging};

const MISSING: f64 = 0.1;
const WRONG: f64 = 0.02;
const HELD_OUT: f64 = 0.08;
const GENERATIONS: usize = 4;
const GIVEN_NAMES: [&str; 24] = [
    "Ada", "Ben", "Cleo", "Dev", "Elif", "Finn", "Gita", "Hugo", "Ines", "Jon", "Kira", "Leo",
    "Mei", "Nils", "Omar", "Pia", "Quinn", "Rosa", "Sam", "Tara", "Umar", "Vera", "Wen", "Yara",
];

/// Generates about `people` people, with about seven facts each.
pub fn family(people: usize, seed: u64) -> Result<Dataset> {
    let mut world = World {
        random: stream(seed, "family", &[]),
        towns: people / 25 + 4,
        people: 0,
        facts: Vec::new(),
    };
    for town in 0..world.towns {
        world.state(Thing::town(town), "town_of", Thing::country_of(town));
    }
    while world.people < people {
        let town = world.popular(world.towns);
        let founder = world.person(town);
        world.household(founder, town, &[], &[], 1);
    }
    world.observe()
}

/// Keeps a seeded choice of `size` triples in the held-out `split`, and moves the rest to train.
pub fn limit(dataset: &mut Dataset, split: Split, size: usize, seed: u64) -> Result<()> {
    let triples = &mut dataset.splits[split as usize];
    if triples.len() < size {
        return Err(Error::input(format!(
            "a graph of this size has only {} {} triples; ask for fewer, or for more --people",
            triples.len(),
            split.name()
        )));
    }
    triples.shuffle(&mut stream(seed, "family split", &[split as usize]));
    let others = triples.split_off(size);
    dataset.splits[Split::Train as usize].extend(others);
    Ok(())
}

/// Writes a generated `dataset` as `train.txt`, `valid.txt` and `test.txt` in the new `folder`.
pub fn write(dataset: &Dataset, folder: &Path) -> Result<()> {
    let staging = Staging::new(folder)?;
    let (entities, relations) = (dataset.entities.names(), dataset.relations.names());
    for (split, triples) in Split::ALL.iter().zip(&dataset.splits) {
        store::write_with(&staging.path().join(format!("{}.txt", split.name())), |file| {
            triples.iter().try_for_each(|fact| {
                let (head, tail) = (entities[fact.head.index()], entities[fact.tail.index()]);
                writeln!(file, "{head}\t{}\t{tail}", relations[fact.relation.position()])
            })
        })?;
    }
    staging.commit()
}

/// An entity by its number. Tens of millions of facts would not fit in memory with their names.
#[derive(Clone, Copy, PartialEq)]
enum Thing {
    Person(u32),
    Town(u32),
    Country(u32),
}

impl Thing {
    fn town(town: usize) -> Self {
        Self::Town(town as u32)
    }

    /// The country of `town`. Later countries have more towns, so that countries stay few.
    fn country_of(town: usize) -> Self {
        Self::Country(town.isqrt() as u32)
    }
}

impl fmt::Display for Thing {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Person(number) => {
                let (number, names) = (number as usize, GIVEN_NAMES.len());
                write!(formatter, "{}_{}", GIVEN_NAMES[number % names], number / names)
            }
            Self::Town(number) => write!(formatter, "Town_{number}"),
            Self::Country(number) => write!(formatter, "Country_{number}"),
        }
    }
}

struct Fact {
    head: Thing,
    relation: &'static str,
    tail: Thing,
}

struct World {
    random: Random,
    towns: usize,
    people: usize,
    facts: Vec<Fact>,
}

impl World {
    /// A random index below `count`, skewed strongly towards 0.
    fn popular(&mut self, count: usize) -> usize {
        (self.random.random::<f64>().powi(3) * count as f64) as usize
    }

    fn state(&mut self, head: Thing, relation: &'static str, tail: Thing) {
        self.facts.push(Fact { head, relation, tail });
    }

    fn person(&mut self, born_in: usize) -> Thing {
        let person = Thing::Person(self.people as u32);
        self.people += 1;
        self.state(person, "born_in", Thing::town(born_in));
        self.state(person, "citizen_of", Thing::country_of(born_in));
        person
    }

    /// Marries `heir`, settles the couple, and raises their children.
    fn household(
        &mut self,
        heir: Thing,
        born_in: usize,
        parents: &[Thing],
        siblings: &[Thing],
        generation: usize,
    ) {
        let elsewhere = self.popular(self.towns);
        let couple = [heir, self.person(elsewhere)];
        let home = if self.random.random_bool(0.7) { born_in } else { elsewhere };
        for (one, other) in [(0, 1), (1, 0)] {
            self.state(couple[one], "married_to", couple[other]);
            self.state(couple[one], "lives_in", Thing::town(home));
        }
        let children: Vec<_> =
            (0..self.random.random_range(1..=3)).map(|_| self.person(home)).collect();
        for &child in &children {
            let others: Vec<_> = children.iter().copied().filter(|&other| other != child).collect();
            let relatives = [
                (&couple[..], "parent_of"),
                (parents, "grandparent_of"),
                (siblings, "aunt_or_uncle_of"),
                (&others[..], "sibling_of"),
            ];
            for (people, relation) in relatives {
                people.iter().for_each(|&person| self.state(person, relation, child));
            }
            if generation + 1 < GENERATIONS {
                self.household(child, home, &couple, &others, generation + 1);
            }
        }
    }

    /// Drops some facts, gives others a wrong tail, and assigns the rest to splits at random.
    fn observe(mut self) -> Result<Dataset> {
        let mut dataset = Dataset::default();
        for &Fact { head, relation, tail } in &self.facts {
            let fate = self.random.random::<f64>() - MISSING;
            let (split, tail) = match fate {
                ..0.0 => continue,
                ..WRONG => (
                    Split::Train,
                    self.facts.choose(&mut self.random).map_or(tail, |other| other.tail),
                ),
                _ if fate < WRONG + HELD_OUT => (Split::Valid, tail),
                _ if fate < WRONG + 2.0 * HELD_OUT => (Split::Test, tail),
                _ => (Split::Train, tail),
            };
            dataset.add(split, [&head.to_string(), relation, &tail.to_string()])?;
        }
        Ok(dataset)
    }
}
