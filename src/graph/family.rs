//! A seeded graph of families, whose rules a person can check by eye.
//!
//! Each family is four generations deep. Towns are drawn from a power law, so a
//! large graph has hubs. A tenth of the true facts is missing, and one stated fact in fifty is
//! wrong.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{Dataset, Split};
use crate::error::Result;
use crate::random::{Random, stream};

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
        world.facts.push((town_name(town), "town_of", country_name(town)));
    }
    while world.people < people {
        let town = world.popular(world.towns);
        let founder = world.person(town);
        world.household(&founder, town, &[], &[], 1);
    }
    world.observe()
}

struct World {
    random: Random,
    towns: usize,
    people: usize,
    facts: Vec<(String, &'static str, String)>,
}

impl World {
    /// One of `count` things, the first ones far more often than the last.
    fn popular(&mut self, count: usize) -> usize {
        (self.random.random::<f64>().powi(3) * count as f64) as usize
    }

    fn person(&mut self, born_in: usize) -> String {
        let name = format!(
            "{}_{}",
            GIVEN_NAMES[self.people % GIVEN_NAMES.len()],
            self.people / GIVEN_NAMES.len()
        );
        self.people += 1;
        self.facts.push((name.clone(), "born_in", town_name(born_in)));
        self.facts.push((name.clone(), "citizen_of", country_name(born_in)));
        name
    }

    /// Marries `heir`, settles the couple, and raises their children.
    fn household(
        &mut self,
        heir: &str,
        born_in: usize,
        parents: &[String],
        siblings: &[String],
        generation: usize,
    ) {
        let elsewhere = self.popular(self.towns);
        let couple = [heir.to_owned(), self.person(elsewhere)];
        let home = if self.random.random_bool(0.7) { born_in } else { elsewhere };
        for (one, other) in [(0, 1), (1, 0)] {
            self.facts.push((couple[one].clone(), "married_to", couple[other].clone()));
            self.facts.push((couple[one].clone(), "lives_in", town_name(home)));
        }
        let children: Vec<_> =
            (0..self.random.random_range(1..=3)).map(|_| self.person(home)).collect();
        for child in &children {
            let others: Vec<_> = children.iter().filter(|other| *other != child).cloned().collect();
            let relatives = [
                (&couple[..], "parent_of"),
                (parents, "grandparent_of"),
                (siblings, "aunt_or_uncle_of"),
                (&others[..], "sibling_of"),
            ];
            for (people, relation) in relatives {
                self.facts
                    .extend(people.iter().map(|person| (person.clone(), relation, child.clone())));
            }
            if generation + 1 < GENERATIONS {
                self.household(child, home, &couple, &others, generation + 1);
            }
        }
    }

    /// Loses some facts, garbles others, and deals the rest to the splits.
    fn observe(mut self) -> Result<Dataset> {
        let mut dataset = Dataset::default();
        for (head, relation, tail) in &self.facts {
            let fate = self.random.random::<f64>() - MISSING;
            let (split, tail) = match fate {
                ..0.0 => continue,
                ..WRONG => (
                    Split::Train,
                    self.facts.choose(&mut self.random).map_or(tail, |other| &other.2),
                ),
                _ if fate < WRONG + HELD_OUT => (Split::Valid, tail),
                _ if fate < WRONG + 2.0 * HELD_OUT => (Split::Test, tail),
                _ => (Split::Train, tail),
            };
            dataset.add(split, [head, relation, tail])?;
        }
        Ok(dataset)
    }
}

fn town_name(town: usize) -> String {
    format!("Town_{town}")
}

/// Countries grow with their number, so that there are few of them even among many towns.
fn country_name(town: usize) -> String {
    format!("Country_{}", town.isqrt())
}
