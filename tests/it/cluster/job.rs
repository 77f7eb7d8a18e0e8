//! A job in the background, and the processes of its ranks.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use super::{TRAIN, UNDISTURBED};
use crate::support::{BINARY, Scratch};

/// Only there so that a hang fails its test. No test measures speed.
const PATIENCE: Duration = Duration::from_secs(300);
/// `mpirun` may run as root, stays on loopback, and lets idle ranks give way.
pub const MPI_SETTINGS: [(&str, &str); 6] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_btl", "self,vader"),
    ("OMPI_MCA_oob_tcp_if_include", "lo"),
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
];

/// `hornmill` on one thread a rank; for one rank, without MPI.
pub fn command(scratch: &Scratch, ranks: usize, arguments: &str) -> Command {
    let mut command =
        if ranks == 1 { scratch.hornmill(arguments) } else { scratch.ranks(ranks, arguments) };
    command.arg("--threads=1").env("TMPDIR", scratch.path(""));
    command
}

/// One of the project's scripts, working with the binary under test.
pub fn script(scratch: &Scratch, name: &str, arguments: &str) -> Command {
    let mut command = scratch.command(Path::new(env!("CARGO_MANIFEST_DIR")).join(name));
    command.args(arguments.split_whitespace()).envs(MPI_SETTINGS);
    command.env("HORNMILL_BIN", BINARY).env("TMPDIR", scratch.path(""));
    command
}

#[track_caller]
pub fn wait_until(pause_ms: u64, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < PATIENCE, "what the test waits for did not happen");
        std::thread::sleep(Duration::from_millis(pause_ms));
    }
}

/// A process of `hornmill` that a test has started.
#[derive(Clone, Copy)]
pub struct Rank(Pid);

impl Rank {
    /// Those that are working in `scratch`, whoever their parent is, by rank.
    pub fn all_in(scratch: &Scratch) -> Vec<Self> {
        let [folder, binary] =
            [&scratch.path(""), Path::new(BINARY)].map(|path| path.canonicalize());
        let (folder, binary) = (folder.unwrap(), binary.unwrap());
        let ours = |process: fs::DirEntry| {
            let pid = Pid::from_raw(process.file_name().to_str()?.parse().ok()?)?;
            let link = |name| fs::read_link(process.path().join(name)).ok();
            (link("cwd")? == folder && link("exe")? == binary).then_some(Self(pid))
        };
        let mut ranks: Vec<_> = fs::read_dir("/proc").unwrap().flatten().filter_map(ours).collect();
        ranks.sort_by_key(|rank| rank.field("environ", "PMIX_RANK="));
        ranks
    }

    pub fn send(self, signal: Signal) {
        kill_process(self.0, signal).unwrap();
    }

    pub fn send_if_alive(self, signal: Signal) {
        let _ = kill_process(self.0, signal);
    }

    /// Holds the rank still, so that its run cannot end before the test has acted.
    pub fn freeze(self) {
        self.send(Signal::STOP);
        wait_until(0, || self.field("status", "State:").unwrap().starts_with('T'));
    }

    /// Lets a frozen rank go on once SIGUSR1 has reached it.
    pub fn thaw_when_signalled(self) {
        let pending = || u64::from_str_radix(&self.field("status", "ShdPnd:").unwrap(), 16);
        wait_until(5, || pending().unwrap() >> (Signal::USR1.as_raw() - 1) & 1 == 1);
        self.send(Signal::CONT);
    }

    fn field(self, file: &str, prefix: &str) -> Option<String> {
        let bytes = fs::read(format!("/proc/{}/{file}", self.0.as_raw_nonzero())).ok()?;
        let text = String::from_utf8_lossy(&bytes);
        text.split(['\n', '\0']).find_map(|line| Some(line.strip_prefix(prefix)?.trim().to_owned()))
    }
}

/// A command that is under way. Dropping it kills what is left of it.
pub struct Job<'a> {
    scratch: &'a Scratch,
    launcher: Child,
    pub ranks: Vec<Rank>,
}

impl<'a> Job<'a> {
    /// [`TRAIN`], with its coordinator frozen soon after the second checkpoint.
    pub fn frozen(scratch: &'a Scratch, ranks: usize) -> Self {
        Self::frozen_at(scratch, &mut command(scratch, ranks, &TRAIN), 2)
    }

    /// Starts `command`, and freezes its coordinator once `checkpoints` have been written.
    pub fn frozen_at(scratch: &'a Scratch, command: &mut Command, checkpoints: usize) -> Self {
        assert!(checkpoints < UNDISTURBED.checkpoints);
        let mut job = Self::start(scratch, command);
        job.wait_for(|| scratch.path("run/config.yaml").exists());
        job.ranks = Rank::all_in(scratch);
        job.wait_for(|| scratch.checkpoints_written("run") >= checkpoints);
        job.ranks[0].freeze();
        job
    }

    /// Starts `command`, and freezes its coordinator once `condition` holds.
    pub fn frozen_when(
        scratch: &'a Scratch,
        command: &mut Command,
        condition: impl Fn() -> bool,
    ) -> Self {
        let mut job = Self::start(scratch, command);
        job.wait_for(condition);
        job.ranks = Rank::all_in(scratch);
        job.ranks[0].freeze();
        job
    }

    /// Starts `command`, and waits until every rank is training, or the job has ended.
    pub fn training(scratch: &'a Scratch, command: &mut Command) -> Self {
        let mut job = Self::start(scratch, command);
        job.run_until(|| scratch.read("job.log").contains("Training on"));
        job.ranks = Rank::all_in(scratch);
        job
    }

    fn start(scratch: &'a Scratch, command: &mut Command) -> Self {
        let log = File::create(scratch.path("job.log")).unwrap();
        let launcher = command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log).spawn();
        Self { scratch, launcher: launcher.unwrap(), ranks: Vec::new() }
    }

    /// Waits for `condition`, or for the job's end.
    pub fn run_until(&mut self, condition: impl Fn() -> bool) {
        wait_until(1, || condition() || self.launcher.try_wait().unwrap().is_some());
    }

    fn wait_for(&mut self, condition: impl Fn() -> bool) {
        wait_until(1, || {
            let ended = self.launcher.try_wait().unwrap().is_some();
            assert!(!ended, "the job ended early:\n{}", self.scratch.read("job.log"));
            condition()
        });
    }

    pub fn signal_launcher(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.launcher), signal).unwrap();
    }

    /// Waits for the launcher and every rank to be gone. Returns its status, and the job's log.
    pub fn end(mut self) -> (ExitStatus, String) {
        wait_until(5, || self.launcher.try_wait().unwrap().is_some());
        wait_until(5, || Rank::all_in(self.scratch).is_empty());
        (self.launcher.wait().unwrap(), self.scratch.read("job.log"))
    }
}

impl Drop for Job<'_> {
    fn drop(&mut self) {
        // These fail only for a process that has ended already.
        for Rank(pid) in Rank::all_in(self.scratch) {
            let _ = kill_process(pid, Signal::KILL);
        }
        let _ = self.launcher.kill().and_then(|()| self.launcher.wait());
    }
}

/// Leaves [`TRAIN`] unfinished in `scratch`, with two checkpoints.
pub fn interrupt(scratch: &Scratch, signal: Signal) {
    let job = Job::frozen(scratch, 1);
    job.ranks[0].send(signal);
    job.ranks[0].send(Signal::CONT);
    let (status, log) = job.end();
    assert!(status.code() == Some(75) && log.contains("the same command resumes"), "{log}");
}
