//! Times what one `hornmill predict --explain` does after process start-up: opening the run,
//! answering, explaining and encoding the reply. Each query of the file starts from nothing.
//!
//! ```text
//! cargo run --release --example latency -- runs/fb15k-237 data/fb15k-237/test.txt
//! ```

use std::time::Instant;

use hornmill::{Model, Query};

const QUERIES: usize = 100;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [run, triples] = &arguments[..] else { return Err("usage: latency RUN TRIPLES".into()) };
    let text = std::fs::read_to_string(triples)?;
    let triples: Vec<Vec<&str>> = text.lines().map(|line| line.split('\t').collect()).collect();

    let mut times = [("open", Vec::new()), ("answer", Vec::new()), ("total", Vec::new())];
    for (number, triple) in triples.iter().take(QUERIES).enumerate() {
        let &[head, relation, tail] = &triple[..] else { return Err("expected triples".into()) };
        let query = [Query::tails(head, relation), Query::heads(relation, tail)][number % 2];
        let started = Instant::now();
        let model = Model::load(run)?;
        let predictor = model.predictor()?;
        let open = started.elapsed();
        std::hint::black_box(serde_json::to_string(&predictor.explain(query)?)?);
        let total = started.elapsed();
        for ((_, times), time) in times.iter_mut().zip([open, total - open, total]) {
            times.push(time);
        }
    }
    for (name, mut times) in times {
        times.sort();
        let slowest = times.last().ok_or("the file has no triples")?;
        let [median, high] = [50, 95].map(|percent| times[times.len() * percent / 100]);
        println!("{name:7}median {median:.1?}, 95th percentile {high:.1?}, slowest {slowest:.1?}");
    }
    Ok(())
}
