//! What the tests share: commands, scratch folders and small graphs.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_hornmill");

/// Settings under which RNNLogic takes a few steps of every phase.
pub const QUICK: &str = "--set rnnlogic.rounds=2 --set rnnlogic.mining.proposals=30 \
    --set rnnlogic.generator.proposals=10 --set rnnlogic.generator.pretraining_steps=8 \
    --set rnnlogic.generator.m_steps=3 --set rnnlogic.admission.rules=8 \
    --set rnnlogic.admission.affordable=0 --set rnnlogic.predictor.steps=15 \
    --set rnnlogic.predictor.weight_decay=[3,10] --set rnnlogic.reranker.epochs=1 \
    --set rnnlogic.reranker.folds=2 --set rnnlogic.reranker.effort=0.01";

/// A temporary folder in which commands run, so that their paths can be relative.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder with a small generated graph in `family`.
    pub fn with_family() -> Self {
        let scratch = Self::new();
        scratch.hornmill("generate --people 200 --out family").succeeds();
        scratch
    }

    /// A folder with the runs that were stored in this `version` of the formats.
    pub fn with_fixtures(version: &str) -> Self {
        let scratch = Self::new();
        let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(version);
        scratch.command("cp").arg("-R").arg(fixtures.join(".")).arg(".").succeeds();
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The `results.json` of `run`.
    pub fn results(&self, run: &str) -> Value {
        serde_json::from_str(&self.read(&format!("{run}/results.json"))).unwrap()
    }

    pub fn digest(&self, run: &str) -> String {
        self.results(run)["model_digest"].as_str().unwrap().to_owned()
    }

    pub fn test_mrr(&self, run: &str) -> f64 {
        self.results(run)["test"]["mrr"].as_f64().unwrap()
    }

    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        // Models repeat exactly only on a CPU.
        command.current_dir(self.0.path()).env("HORNMILL_CUDA", "0");
        command
    }

    /// `hornmill` with `arguments`, which are split at spaces.
    pub fn hornmill(&self, arguments: &str) -> Command {
        let mut command = self.command(BINARY);
        command.args(arguments.split_whitespace());
        command
    }

    /// `mpirun`, kept on loopback, and allowed to run as root and with more ranks than cores.
    pub fn mpirun(&self) -> Command {
        let mut command = self.command("mpirun");
        command
            .args("--oversubscribe --bind-to none --mca btl self,vader --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1".split(' '))
            .envs([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")]);
        command
    }

    /// [`Scratch::hornmill`] as `ranks` MPI ranks.
    pub fn ranks(&self, ranks: usize, arguments: &str) -> Command {
        let mut command = self.mpirun();
        command.args(["-n", &ranks.to_string(), BINARY]).args(arguments.split_whitespace());
        command
    }

    /// Trains `run` with `arguments` on one thread. Then checks that two ranks learn the same model,
    /// and that a run does which is killed after so many `checkpoints` and started again.
    pub fn train_every_way(&self, arguments: &str, checkpoints: usize) {
        self.hornmill(&format!("train {arguments} --out run --threads 1")).succeeds();
        self.ranks(2, &format!("train {arguments} --out ranks --threads 1")).succeeds();
        assert_eq!(self.digest("ranks"), self.digest("run"));
        self.train_and_kill(arguments, "killed", checkpoints);
        let log = self.hornmill(&format!("train {arguments} --out killed")).exits_with(0).stderr;
        assert!(String::from_utf8(log).unwrap().contains("Resuming from"));
        assert_eq!(self.digest("killed"), self.digest("run"));
    }

    /// The rules and other terms with which `run` explains the test triples of `family`, once it is
    /// checked that they add up to the scores.
    pub fn explained_terms(&self, run: &str) -> BTreeSet<String> {
        let predict = format!("predict {run} --queries family/test.txt --explain --json");
        let mut names = BTreeSet::new();
        for reply in self.hornmill(&predict).succeeds().lines() {
            let answer = &reply.parse::<Value>().unwrap()["answers"][0];
            let mut rest = answer["score"].as_f64().unwrap();
            for (list, name) in [("reasons", "rule"), ("other_terms", "name")] {
                for term in answer[list].as_array().unwrap() {
                    rest -= term["contribution"].as_f64().unwrap();
                    names.insert(term[name].as_str().unwrap().to_owned());
                }
            }
            assert!(rest.abs() < 1e-3, "{answer}");
        }
        names
    }

    fn train_and_kill(&self, arguments: &str, run: &str, checkpoints: usize) {
        let arguments = format!("train {arguments} --out {run} --set checkpoint.every_seconds=0");
        let mut child =
            self.hornmill(&arguments).stderr(std::process::Stdio::null()).spawn().unwrap();
        while self.checkpoints_written(run) < checkpoints && child.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(self.checkpoints_written(run) >= checkpoints, "training ended early");
        assert!(!self.path(run).join("results.json").exists(), "training finished before the kill");
    }

    /// The number of the newest checkpoint of `run`.
    pub fn checkpoints_written(&self, run: &str) -> usize {
        let files =
            fs::read_dir(self.path(run).join("checkpoints")).into_iter().flatten().flatten();
        files
            .filter_map(|file| file.file_name().to_str()?.strip_suffix(".ckpt")?.parse().ok())
            .max()
            .unwrap_or(0)
    }
}

/// Ways to run a command and check how it ends.
pub trait Outcome {
    fn exits_with(&mut self, status: i32) -> Output;

    /// Returns standard output.
    fn succeeds(&mut self) -> String {
        String::from_utf8(self.exits_with(0).stdout).unwrap()
    }

    fn json(&mut self) -> Value {
        serde_json::from_str(&self.succeeds()).unwrap()
    }

    /// Checks for the status of bad input, and for a message that has all of `words`.
    fn is_refused(&mut self, words: &[&str]) {
        let message = String::from_utf8(self.exits_with(2).stderr).unwrap();
        assert!(
            words.iter().all(|word| message.contains(word)),
            "{words:?} are not all in: {message}"
        );
    }
}

impl Outcome for Command {
    fn exits_with(&mut self, status: i32) -> Output {
        let output = self.output().unwrap();
        assert_eq!(
            output.status.code(),
            Some(status),
            "{self:?}\n{}",
            String::from_utf8_lossy(&output.stderr)
        );
        output
    }
}

/// Builds the binary with only these `features`, unoptimised, into the folder `name` beside the usual
/// one. It shares the dependencies that are compiled already.
pub fn other_build(name: &str, features: &str, variables: &[(&str, &str)]) -> PathBuf {
    let target = Path::new(BINARY).ancestors().nth(2).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    // Some build scripts would run again on seeing what cargo has told this test of its package.
    let told = |name: &String| {
        ["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"].iter().any(|it| name.starts_with(it))
    };
    for name in std::env::vars().map(|(name, _)| name).filter(told) {
        cargo.env_remove(name);
    }
    cargo.current_dir(env!("CARGO_MANIFEST_DIR")).envs(variables.iter().copied());
    cargo.args(["build", "--release", "--locked", "--no-default-features", "--features", features]);
    cargo.arg("--target-dir").arg(target.join(name));
    cargo.arg(format!("--config=build.build-dir={:?}", target.display()));
    // Under another profile, these do not replace what was built for the usual binary.
    for package in ["hornmill", "mpi-sys"] {
        cargo.arg(format!("--config=profile.release.package.{package}.opt-level=0"));
    }
    cargo.succeeds();
    target.join(name).join("release/hornmill")
}

/// A file under `configs/`.
pub fn shipped(config: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("configs").join(config)
}

/// A file or folder of the public benchmarks. Tests that call this are marked `#[ignore]`.
pub fn benchmark(name: &str) -> PathBuf {
    let root = std::env::var_os("HORNMILL_DATA")
        .expect("HORNMILL_DATA must name the folder of benchmarks");
    Path::new(&root).join(name).canonicalize().expect("the benchmark is in HORNMILL_DATA")
}
