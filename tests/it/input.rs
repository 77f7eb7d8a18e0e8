//! The files that users bring: each gives the graph of its clean twin, or a clear refusal.

mod layouts;
mod pipes;
mod refusals;
mod tables;

use serde_json::Value;

use crate::support::{Outcome, Scratch};

const CLEAN: &str = "Zoë\tlives in\tNew York\nBen\tlives in\tParis\nZoë\tknows\tBen\n";

/// What `prepare` says of some data.
struct Prepared {
    summary: Value,
    log: String,
}

impl Prepared {
    fn of(files: &[(&str, &[u8])], arguments: &str) -> Self {
        let output = scratch_with(files)
            .hornmill(&format!("prepare {arguments} --out shards --json"))
            .exits_with(0);
        let summary = serde_json::from_slice(&output.stdout).unwrap();
        Self { summary, log: String::from_utf8(output.stderr).unwrap() }
    }

    fn file(content: impl AsRef<[u8]>) -> Self {
        Self::of(&[("facts.csv", content.as_ref())], "facts.csv")
    }

    /// A folder of the three splits.
    fn folder([train, valid, test]: [&str; 3]) -> Self {
        let files = [("d/train.txt", train), ("d/valid.txt", valid), ("d/test.txt", test)];
        Self::of(&files.map(|(name, text)| (name, text.as_bytes())), "d")
    }

    #[track_caller]
    fn is(&self, twin: &Self) -> &Self {
        assert_eq!(self.summary, twin.summary, "{}", self.log);
        self
    }

    #[track_caller]
    fn says(&self, words: &str) -> &Self {
        assert!(self.log.contains(words), "{words:?} is not in: {}", self.log);
        self
    }
}

fn scratch_with(files: &[(&str, &[u8])]) -> Scratch {
    let scratch = Scratch::new();
    files.iter().for_each(|(name, content)| scratch.write(name, content));
    scratch
}

fn gzip(text: &str) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packed, text.as_bytes()).unwrap();
    packed.finish().unwrap()
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}
