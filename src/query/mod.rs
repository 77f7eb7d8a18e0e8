//! What users ask of a model: answers, missing facts and doubtful ones, how sure each is, and why.
//!
//! All of it builds on [`Reasoner`](crate::score::Reasoner), which every graph method implements,
//! and on [`assessor`], which queries a reasoner so that no fact is evidence for itself.

mod answer;
mod assessor;
mod audit;
mod confidence;
mod correcting;
mod counted;
mod describe;
mod duplicates;
mod evidence;
mod examples;
mod export;
mod gaps;
mod item;
mod leading;
mod missing;
mod paths;
mod predictor;
mod question;
mod ranking;
mod reliable;
mod review;
mod sheet;

pub use answer::{Alternative, Answer, Doubtful, Duplicate, Missing, OtherTerm, Part, Reason};
pub use assessor::Assessor;
pub use confidence::Calibration;
pub use evidence::{best_rules, is_worth_listing, list_rules, recount, write_rules};
pub use examples::examples;
pub use export::{Language, export};
pub use gaps::gaps;
pub use item::Item;
pub use paths::count_paths;
pub use predictor::{PredictOptions, Predictor, Provenance};
pub use question::{Query, Question};
pub use reliable::ReliableRules;
pub use sheet::{Finding, csv_titles};

/// What a search of bounded cost found.
pub struct Findings<T> {
    pub found: Vec<T>,
    /// Whether only a part of the graph was searched.
    pub is_sample: bool,
}
