//! Standard output, where results go.

use std::io::{self, BufWriter, Write};

use serde::Serialize;

use crate::error::{Error, Result};
use crate::run::Score;

/// Lets `fill` write results. A reader that stops early, such as `head`, is no error.
pub fn print(fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match fill(&mut out).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::failed(format!("cannot write the output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Prints `value` as one line of JSON.
pub fn json(value: &impl Serialize) -> Result<()> {
    print(|out| writeln!(out, "{}", serde_json::to_string(value)?))
}

/// A table with a row for each named score.
pub fn scores(out: &mut dyn Write, scores: &[(&str, &Score)]) -> io::Result<()> {
    if let Some((_, Score::Ranking(_))) = scores.first() {
        writeln!(
            out,
            "{:18}{:>8}{:>9}{:>8}{:>8}{:>9}{:>9}",
            "", "MRR", "MR", "Hits@1", "Hits@3", "Hits@10", "queries"
        )?;
    }
    for &(name, score) in scores {
        match score {
            Score::Ranking(ranking) => {
                for (name, m) in [
                    (name.to_owned(), ranking.overall),
                    (format!("{name}, tails only"), ranking.tail_only),
                ] {
                    let (one, three, ten) = (m.hits_at_1, m.hits_at_3, m.hits_at_10);
                    writeln!(
                        out,
                        "{name:18}{:8.4}{:9.1}{one:8.4}{three:8.4}{ten:9.4}{:9}",
                        m.mrr, m.mr, m.queries
                    )?;
                }
            }
            Score::Accuracy(score) => {
                writeln!(
                    out,
                    "{name}: accuracy {:.4} on {} queries",
                    score.accuracy, score.queries
                )?;
                score
                    .details
                    .iter()
                    .try_for_each(|(detail, value)| writeln!(out, "  {detail}: {value:.4}"))?;
            }
        }
    }
    Ok(())
}
