//! The tests that run the `hornmill` binary. They are one program, so that they link once.

mod attributes;
mod cluster;
mod damage;
mod embedding;
mod help;
mod hostile;
mod input;
mod latentlogic;
mod layers;
mod papers;
mod planted;
mod promises;
mod querying;
mod r5;
mod recipe;
mod rule_files;
mod second_stage;
mod shapes;
mod splits;
mod support;
mod training;
mod without_features;
