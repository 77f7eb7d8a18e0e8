//! Models and checkpoints with a right checksum around a wrong payload work, or give an error.
//!
//! `HORNMILL_MUTATIONS` says how many wrong payloads are tried for each file.

use std::fs;
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use hornmill::{Config, Error, Model, Query, Split, TrainOptions};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use xxhash_rust::xxh3::xxh3_64;

use crate::support::{Outcome, QUICK, Scratch};

const HEADER: usize = 64;
const METHODS: [&str; 5] = ["rnnlogic", "embedding", "plogicnet", "latentlogic", "r5"];
/// The largest numbers of 32 and of 64 bits, and a float that is no number, as they are stored.
const EXTREMES: [&[u8]; 3] = [
    &[0xff, 0xff, 0xff, 0xff, 0x0f],
    &[0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x01],
    &[0, 0, 0xc0, 0x7f],
];

fn mutations(by_default: u64) -> u64 {
    std::env::var("HORNMILL_MUTATIONS").map_or(by_default, |count| count.parse().unwrap())
}

/// `file` with one change to its payload, and a header that vouches for that.
fn mutated(file: &[u8], seed: u64) -> Vec<u8> {
    let (mut random, mut payload) = (Pcg64Mcg::seed_from_u64(seed), file[HEADER..].to_vec());
    // Most bytes belong to floats. Lengths, ids and counters are small numbers that stand together.
    let is_small = |place: &usize| payload[*place..].iter().take(4).all(|&byte| byte < 40);
    let small: Vec<_> = (0..payload.len()).filter(is_small).collect();
    let place = match small.len() {
        count if count > 0 && random.random_bool(0.6) => small[random.random_range(0..count)],
        _ => random.random_range(0..payload.len()),
    };
    let up_to = |bytes: usize| payload.len().min(place + bytes);
    let (replaced, bytes) = match random.random_range(0..8) {
        0 => (up_to(1), vec![0]),
        1 | 2 => (up_to(1), vec![payload[place].wrapping_add(1)]),
        3 => (up_to(1), vec![random.random_range(0..128)]),
        4 => (up_to(1), EXTREMES[random.random_range(0..2)].to_vec()),
        5 => (up_to(4), EXTREMES[2].to_vec()),
        // If this is the length of a list, the list loses its first item.
        _ => (up_to([2, 3, 5][random.random_range(0..3)]), vec![payload[place].wrapping_sub(1)]),
    };
    payload.splice(place..replaced, bytes);
    let mut header = file[..HEADER].to_vec();
    header[24..32].copy_from_slice(&(payload.len() as u64).to_le_bytes());
    header[32..40].copy_from_slice(&xxh3_64(&payload).to_le_bytes());
    [header, payload].concat()
}

/// What became of some wrong payloads.
#[derive(Default)]
struct Outcomes {
    accepted: usize,
    refused: usize,
    panics: Vec<String>,
}

impl Outcomes {
    fn add(&mut self, name: String, work: impl FnOnce() -> hornmill::Result<()>) {
        match catch_unwind(AssertUnwindSafe(work)) {
            Ok(Ok(())) => self.accepted += 1,
            Ok(Err(_)) => self.refused += 1,
            Err(_) => self.panics.push(name),
        }
    }

    /// Tries `work` with so many wrong payloads in the file at `path`.
    fn add_each(&mut self, path: &Path, count: u64, work: impl Fn() -> hornmill::Result<()>) {
        let whole = fs::read(path).unwrap();
        for seed in 0..count {
            fs::write(path, mutated(&whole, seed)).unwrap();
            self.add(format!("{}, seed {seed}", path.display()), &work);
        }
        fs::write(path, whole).unwrap();
    }

    fn check(self) {
        assert_eq!(self.panics, [""; 0]);
        assert!(self.accepted > 0 && self.refused > 0, "the checksum stood in the way");
    }
}

fn ask(run: &Path) -> hornmill::Result<()> {
    let model = Model::load(run)?.with_threads(NonZeroUsize::new(1));
    model.evaluate(Split::Test)?;
    if !run.ends_with("r5") {
        let predictor = model.predictor()?;
        predictor.explain(Query::tails("Ada_0", "citizen_of"))?;
        predictor.missing(Some("citizen_of"), &Default::default())?;
    }
    Ok(())
}

#[test]
fn no_model_causes_a_panic() {
    let (scratch, mut outcomes) = (Scratch::with_fixtures("v2"), Outcomes::default());
    let models = METHODS.map(|run| (run, "model/model.bin"));
    let others = [("rnnlogic", "model/calibration.bin"), ("r5", "graph/stories.bin")];
    for (run, file) in models.into_iter().chain(others) {
        outcomes.add_each(&scratch.path(run).join(file), mutations(60), || ask(&scratch.path(run)));
    }
    outcomes.check();
}

#[test]
fn no_attributes_schema_or_verdicts_of_a_run_cause_a_panic() {
    let (scratch, mut outcomes) = (Scratch::new(), Outcomes::default());
    let row = |it: usize| {
        format!("e{it},{},a fine thing of the sort{},shelf{}\n", it % 2 * 100 + it, it % 2, it % 2)
    };
    scratch.write(
        "things.csv",
        "id,size,about,shelf\n".to_owned() + &String::from_iter((0..40).map(row)),
    );
    scratch.write("schema.yaml", "relations: {shelf: {incomplete: 0.05, symmetric: false}}");
    let verdicts = "things:e1,shelf,shelf0,false\nthings:e2,same_as,things:e4,true\n";
    scratch.write("verdicts.csv", format!("head,relation,tail,verdict\n{verdicts}"));
    let given = "--predict shelf --schema schema.yaml --verdicts verdicts.csv";
    let strength = "--set rnnlogic.reranker.strength=1";
    scratch
        .hornmill(&format!("train --data things.csv {given} --out run {QUICK} {strength}"))
        .succeeds();
    let ask = || {
        let model = Model::load(scratch.path("run"))?.with_threads(NonZeroUsize::new(1));
        model.schema()?;
        let predictor = model.predictor()?;
        predictor.explain(Query::heads("shelf", "shelf1"))?;
        predictor.missing(None, &Default::default())?;
        predictor.audit(None, &Default::default()).map(drop)
    };
    ask().unwrap();
    // Without the graph that training stored for queries, its edges are derived from the attributes.
    let _ = fs::remove_dir_all(scratch.path("run/model/graph"));
    let of_model =
        ["attributes", "calibration", "model"].map(|name| format!("run/model/{name}.bin"));
    let of_graph = ["attributes", "notes", "labels"].map(|name| format!("run/graph/{name}.shard"));
    for file in of_model.into_iter().chain(of_graph) {
        outcomes.add_each(&scratch.path(&file), mutations(60), ask);
    }
    outcomes.check();
}

/// A run that is taken through its schedule one step at a time.
struct Stepper {
    data: PathBuf,
    run: PathBuf,
    config: Config,
}

impl Stepper {
    /// Resumes from `checkpoint` or starts, takes one step, and returns the next checkpoint if any.
    fn step(&self, checkpoint: Option<&[u8]>) -> hornmill::Result<Option<Vec<u8>>> {
        self.try_step(checkpoint, 20)
    }

    fn try_step(&self, checkpoint: Option<&[u8]>, tries: u32) -> hornmill::Result<Option<Vec<u8>>> {
        let folder = self.run.join("checkpoints");
        let _ = (fs::remove_dir_all(&folder), fs::remove_file(self.run.join("results.json")));
        if let Some(checkpoint) = checkpoint {
            fs::create_dir_all(&folder).unwrap();
            fs::write(folder.join("000001.ckpt"), checkpoint).unwrap();
        }
        let mut options = TrainOptions::default();
        options.threads = NonZeroUsize::new(1);
        options.stop.request();
        match hornmill::train_with(&self.data, &self.run, &self.config, &options) {
            Err(Error::Interrupted) => {
                let number = 1 + usize::from(checkpoint.is_some());
                let next = fs::read(folder.join(format!("{number:06}.ckpt"))).ok();
                match next.or(checkpoint.map(<[u8]>::to_vec)) {
                    // On a busy machine the stop can take effect before the first step has ended.
                    None if tries > 0 => self.try_step(None, tries - 1),
                    next => Ok(next),
                }
            }
            finished => finished.map(|_| None),
        }
    }
}

#[test]
fn no_checkpoint_of_any_phase_causes_a_panic() {
    let (scratch, mut outcomes) = (Scratch::with_fixtures("v2"), Outcomes::default());
    for method in METHODS {
        let config = Config::read(&scratch.path(method).join("config.yaml")).unwrap();
        let stepper = Stepper {
            data: scratch.path(if method == "r5" { "stories" } else { "shards" }),
            run: scratch.path(&format!("stepped-{method}")),
            // With a shorter period, a stop would cut a step between two of its jobs.
            config: config.set("checkpoint.every_seconds", "1000").unwrap(),
        };
        let first = stepper.step(None).unwrap();
        let mut checkpoints = vec![first.unwrap_or_else(|| panic!("{method} made no checkpoint"))];
        while let Some(next) = stepper.step(checkpoints.last().map(Vec::as_slice)).unwrap()
            && checkpoints.len() < 60
        {
            checkpoints.push(next);
        }
        for seed in 0..mutations(40) {
            let wrong = mutated(&checkpoints[seed as usize % checkpoints.len()], seed);
            outcomes.add(format!("{method}, seed {seed}"), || {
                let next = stepper.step(Some(&wrong))?;
                next.map_or(Ok(()), |next| stepper.step(Some(&next)).map(drop))
            });
        }
    }
    outcomes.check();
}

#[test]
fn the_model_of_another_graph_is_refused_by_name() {
    let scratch = Scratch::with_fixtures("v2");
    scratch.write("facts.tsv", "a\tr\tb\nb\tr\tc\n");
    scratch.hornmill("train --data facts.tsv --out small --set method=embedding").succeeds();
    for method in METHODS {
        let model = fs::read(scratch.path(method).join("model/model.bin")).unwrap();
        scratch.write("small/model/model.bin", model);
        scratch.hornmill("evaluate small").is_refused(&["model.bin", "damaged"]);
    }
}

#[test]
fn names_in_stories_cannot_steer_a_terminal() {
    let scratch = Scratch::with_fixtures("v2");
    let edges = r#"[[0, 1, "plus1"], [1, 2, "plus1"]]"#;
    scratch.write("ask.jsonl", format!(r#"{{"edges": {edges}, "query": [0, 2, "\u001b[2J"]}}"#));
    let printed = scratch.hornmill("predict r5 --queries ask.jsonl --explain").succeeds();
    assert!(printed.contains("[2J") && !printed.contains('\u{1b}'), "{printed:?}");
}
