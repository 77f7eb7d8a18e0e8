//! Standard output, where results go.

use std::io::{self, BufWriter, Write};

use serde::Serialize;

use crate::error::{Error, Result};
use crate::eval::Evaluation;
use crate::run::Score;

/// Lets `fill` write results. A reader that stops early, such as `head`, is no error.
pub fn print(fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    print_unless_closed(fill).map(drop)
}

/// Like [`print()`], and returns `None` if the reader has stopped.
pub fn print_unless_closed(
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<Option<()>> {
    let mut out = BufWriter::new(io::stdout().lock());
    match fill(&mut out).and_then(|()| out.flush()) {
        Ok(()) => Ok(Some(())),
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(None),
        Err(cause) => Err(Error::failed(format!("cannot write the output: {cause}"))),
    }
}

/// Prints `value` as one line of JSON.
pub fn json(value: &impl Serialize) -> Result<()> {
    print(|out| json_line(out, value))
}

pub fn json_line(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    writeln!(out, "{}", serde_json::to_string(value)?)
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
    scores.iter().try_for_each(|&(name, score)| match score {
        Score::Ranking(ranking) => notes(out, name, ranking),
        Score::Accuracy(_) => Ok(()),
    })
}

/// Prints the notes on the split `name`: its baseline, untrained relations and classification.
fn notes(out: &mut dyn Write, name: &str, ranking: &Evaluation) -> io::Result<()> {
    if let Some(baseline) = ranking.baseline {
        let mrr = ranking.overall.mrr;
        let remark = if ranking.beats_popularity() { "" } else { ", so this model is no better" };
        writeln!(out, "{name}: MRR {mrr:.4}, where popularity alone has {baseline:.4}{remark}")?;
    }
    if ranking.untrained_facts > 0 {
        let relations: Vec<_> =
            ranking.by_relation.keys().map(|name| format!("{name:?}")).collect();
        writeln!(
            out,
            "{name}: this covers only what was trained ({}), and not {} facts of other relations",
            relations.join(", "),
            ranking.untrained_facts
        )?;
    }
    if let Some(found) = &ranking.classification {
        writeln!(
            out,
            "{name}: accuracy {:.4}, AUC {:.4} and calibration error {:.4} on {} facts and {} false triples",
            found.accuracy, found.auc, found.calibration_error, found.facts, found.false_triples
        )?;
    }
    Ok(())
}
