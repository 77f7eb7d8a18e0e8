//! The shipped job scripts, on a private Slurm of two nodes.

use std::fs::{self, File, Permissions};
use std::io::Read;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use super::job::{self, Rank, wait_until};
use super::tools::{column, timed_training};
use super::{TRAIN, UNDISTURBED};
use crate::support::{Outcome, Scratch};

const DAEMONS: [&str; 4] = [
    "munged --foreground --force --key-file=@/munge.key --socket=@/munge.socket \
     --pid-file=@/munge.pid --seed-file=@/munge.seed",
    "slurmctld -D",
    "slurmd -D -N n1",
    "slurmd -D -N n2",
];

/// Daemons that live in a scratch folder until this is dropped.
pub struct Slurm<'a> {
    scratch: &'a Scratch,
    daemons: Vec<Child>,
}

impl<'a> Slurm<'a> {
    /// With these further lines in the `site`'s configuration.
    pub fn start(scratch: &'a Scratch, site: &str) -> Self {
        let folder = scratch.path("slurm").display().to_string();
        scratch.write("slurm/slurm.conf", configuration(&folder) + site + "\n");
        scratch.write("slurm/gres.conf", "Name=gpu File=/dev/null\nName=gpu File=/dev/zero\n");
        for name in ["state", "spool-n1", "spool-n2", "tmp-n1", "tmp-n2"] {
            fs::create_dir(scratch.path("slurm").join(name)).unwrap();
        }
        let mut key = [0; 128];
        File::open("/dev/urandom").unwrap().read_exact(&mut key).unwrap();
        scratch.write("slurm/munge.key", key);
        fs::set_permissions(scratch.path("slurm/munge.key"), Permissions::from_mode(0o600))
            .unwrap();

        let log = File::create(scratch.path("daemons.log")).unwrap();
        let mut slurm = Self { scratch, daemons: Vec::new() };
        for daemon in DAEMONS {
            let mut command = slurm.command(&format!("/usr/sbin/{}", daemon.replace('@', &folder)));
            command.stdout(log.try_clone().unwrap()).stderr(log.try_clone().unwrap());
            slurm.daemons.push(command.spawn().expect("slurm-wlm and munge are installed"));
            wait_until(10, || scratch.path("slurm/munge.socket").exists());
        }
        wait_until(200, || slurm.ask("sinfo --noheader --states=idle --format=%D") == "2");
        slurm
    }

    pub fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = self.scratch.command(words.next().unwrap());
        command.args(words).env("SLURM_CONF", self.scratch.path("slurm/slurm.conf"));
        command
    }

    pub fn ask(&self, line: &str) -> String {
        String::from_utf8(self.command(line).output().unwrap().stdout).unwrap().trim().to_owned()
    }

    /// Runs `launcher/submit`, and returns the number of each job.
    pub fn submit(&self, what: &str, arguments: &str) -> Vec<String> {
        self.submission(what, arguments).succeeds().lines().map(str::to_owned).collect()
    }

    pub fn submission(&self, what: &str, arguments: &str) -> Command {
        let line = format!("{what} --parsable --cpus-per-task=1 -- {arguments}");
        let mut command = job::script(self.scratch, "launcher/submit", &line);
        command.env("SLURM_CONF", self.scratch.path("slurm/slurm.conf"));
        for (name, value) in [("btl", "self,tcp"), ("btl_tcp_if_include", "lo"), ("pml", "ob1")] {
            command.env(format!("OMPI_MCA_{name}"), value);
        }
        command
    }

    /// Signals `job` as `--signal=B:USR1` does before the time limit, and waits until it has requeued
    /// itself and then ended.
    pub fn stop_and_resume(&self, job: &str, coordinator: Rank) {
        coordinator.freeze();
        self.command(&format!("scancel --batch --signal=USR1 {job}")).succeeds();
        coordinator.thaw_when_signalled();
        self.wait_for(job, "PENDING");
        // Slurm refuses to start a job in the second in which it revoked its last credential.
        self.command(&format!("scontrol update JobId={job} StartTime=now+3")).succeeds();
        self.wait_for(job, "COMPLETED");
    }

    /// Waits until `job` is in `state`, which must come before any other end.
    pub fn wait_for(&self, job: &str, state: &str) {
        wait_until(200, || {
            let now = self.ask(&format!("squeue --noheader --states=all --jobs={job} --format=%T"));
            let is_under_way = ["PENDING", "CONFIGURING", "RUNNING", "COMPLETING"].contains(&&*now);
            assert!(now == state || is_under_way, "job {job} is {now}");
            now == state
        });
    }
}

impl Drop for Slurm<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let files = fs::read_dir(self.scratch.path("")).unwrap().flatten().map(|f| f.path());
            for log in files.filter(|path| path.extension().is_some_and(|end| end == "log")) {
                eprintln!("{}:\n{}", log.display(), fs::read_to_string(&log).unwrap_or_default());
            }
            self.ask("scancel --partition=all");
            Rank::all_in(self.scratch).iter().for_each(|rank| rank.send(Signal::KILL));
            std::thread::sleep(Duration::from_secs(3));
        }
        for daemon in self.daemons.iter_mut().rev() {
            // This fails only for a daemon that has ended already.
            let _ = kill_process(Pid::from_child(daemon), Signal::TERM);
            daemon.wait().unwrap();
        }
    }
}

fn configuration(folder: &str) -> String {
    let sockets = [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let ports = sockets.map(|socket| socket.local_addr().unwrap().port().to_string());
    let host = rustix::system::uname().nodename().to_string_lossy().into_owned();
    include_str!("slurm.conf")
        .replace("@folder@", folder)
        .replace("@host@", host.split('.').next().unwrap())
        .replace("@controller_port@", &ports[0])
        .replace("@first_port@", &ports[1])
        .replace("@second_port@", &ports[2])
}

#[test]
#[ignore = "needs root, slurm-wlm and munge"]
fn a_signalled_job_requeues_itself_and_learns_the_model_of_an_undisturbed_run() {
    let scratch = Scratch::with_family();
    scratch.hornmill("prepare family --out shards").succeeds();
    let slurm = Slurm::start(&scratch, "");
    let arguments = TRAIN.replace("train --data family", "--data shards");
    let job = &slurm.submit("cpu --nodes=2", &arguments)[0];
    wait_until(1, || scratch.checkpoints_written("run") > 0);
    slurm.stop_and_resume(job, Rank::all_in(&scratch)[0]);
    assert_eq!(scratch.digest("run"), UNDISTURBED.digest);
    let log = scratch.read(&format!("hornmill-train-cpu-{job}.log"));
    for event in ["staged shards", "on 2 rank(s)", "stopped on a signal", "Resuming from"] {
        assert!(log.contains(event), "{event}");
    }
    assert!(!scratch.path(&format!("hornmill-{job}")).exists(), "the staged shards were left");
}

#[test]
#[ignore = "needs root, slurm-wlm and munge"]
fn the_jobs_of_a_sweep_merge_their_measurements() {
    let scratch = Scratch::with_family();
    let slurm = Slurm::start(&scratch, "");
    for job in slurm.submit("scaling 1,2", &timed_training()) {
        slurm.wait_for(&job, "COMPLETED");
    }
    let summary: serde_json::Value = scratch.read("run/scaling.json").parse().unwrap();
    assert_eq!(column(&summary["strong"], "ranks"), [1.0, 2.0]);
}
