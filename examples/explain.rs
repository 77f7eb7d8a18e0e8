//! Trains on a file of triples, then answers one query and says why.
//!
//! ```text
//! cargo run --release --example explain -- facts.csv runs/facts Ada lives_in
//! ```

use hornmill::{Config, Model, Query};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [data, run, head, relation] = &arguments[..] else {
        return Err("usage: explain DATA RUN HEAD RELATION".into());
    };
    hornmill::train(data, run, &Config::default())?;

    let model = Model::load(run)?;
    for answer in model.predictor()?.explain(Query::tails(head, relation))?.iter().take(3) {
        println!("{} with confidence {:.3}", answer.entity, answer.confidence);
        for reason in answer.reasons.iter().flatten().take(2) {
            println!("  {:+.2} {}", reason.contribution, reason.rule);
            reason.paths.iter().for_each(|path| println!("        {path:?}"));
        }
    }
    Ok(())
}
