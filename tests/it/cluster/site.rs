//! What a site has of its own: another PyTorch, MPI or compiler, private homes, quotas and mirrors.

use std::fs::{self, File, Permissions};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustix::process::Signal;

use super::job::{self, Job, wait_until};
use super::slurm::Slurm;
use super::{TRAIN, UNDISTURBED, finish};
use crate::support::{BINARY, Outcome, Scratch, other_build};

const CHECKOUT: &str = env!("CARGO_MANIFEST_DIR");
const VERSION_FILE: &str = "share/cmake/Torch/TorchConfigVersion.cmake";

/// The libraries that the binary loads.
fn libraries() -> Vec<PathBuf> {
    let needs = Command::new("ldd").arg(BINARY).succeeds();
    needs.split_whitespace().filter(|word| word.starts_with('/')).map(PathBuf::from).collect()
}

/// The folder of the binary's libtorch.
fn libtorch() -> PathBuf {
    let library = libraries().into_iter().find(|path| path.ends_with("libtorch_cpu.so")).unwrap();
    library.ancestors().nth(2).unwrap().to_owned()
}

#[test]
fn another_pytorch_on_the_library_path_is_named_before_it_is_used() {
    let scratch = Scratch::with_family();
    scratch.write(&format!("module/{VERSION_FILE}"), "set(PACKAGE_VERSION \"1.13.1\")\n");
    fs::create_dir(scratch.path("module/lib")).unwrap();
    let [ours, theirs] =
        [libtorch(), scratch.path("module")].map(|it| it.join("lib/libtorch_cpu.so"));
    fs::hard_link(&ours, &theirs).or_else(|_| fs::copy(&ours, &theirs).map(drop)).unwrap();
    let all = [theirs].into_iter().chain(libraries());
    let path = std::env::join_paths(all.map(|it| it.parent().unwrap().to_owned())).unwrap();
    let words = ["has loaded 1.13.1", "/module;", "unload", "HORNMILL_TORCH=1.13.1"];
    scratch.hornmill(&TRAIN).env("LD_LIBRARY_PATH", path).is_refused(&words);
    assert!(!scratch.path("run").exists());
}

#[test]
fn set_up_refuses_an_old_compiler_first_and_warns_of_a_libtorch_that_others_cannot_read() {
    let scratch = Scratch::new();
    let files = ["launcher", "Cargo.lock"].map(|name| Path::new(CHECKOUT).join(name));
    scratch.command("cp").arg("-R").args(files).arg(".").succeeds();
    let version = fs::read(libtorch().join(VERSION_FILE)).unwrap();
    scratch.write(&format!("home/torch/{VERSION_FILE}"), version);
    scratch.write("home/torch/lib/libtorch_cpu.so", "");
    // This is a real compiler that knows no more than C++17.
    scratch.write("old-c++", "#!/bin/sh\nexec c++ \"$@\" -std=c++17\n");
    let permit = |name, mode| fs::set_permissions(scratch.path(name), Permissions::from_mode(mode));
    permit("old-c++", 0o755).and(permit("home", 0o700)).unwrap();
    let setup = || {
        let mut command = scratch.command(scratch.path("launcher/setup"));
        command.arg("--no-build").env("LIBTORCH", scratch.path("home/torch"));
        command
    };
    setup().env("CXX", scratch.path("old-c++")).is_refused(&["cannot compile C++20", "GCC 10"]);
    assert!(!scratch.path(".cargo").exists());
    let log = String::from_utf8(setup().exits_with(0).stderr).unwrap();
    assert!(log.contains("/home. For a group, set XDG_CACHE_HOME"), "{log}");
}

#[test]
#[ignore = "needs openssl"]
fn a_mirror_with_its_own_certificate_is_trusted_through_ssl_cert_file() {
    let scratch = Scratch::new();
    let certify = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out site.pem -subj /CN=mirror \
        -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE";
    scratch.command("openssl").args(certify.split_whitespace()).succeeds();
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let serve = format!("s_server -accept {address} -cert site.pem -key key.pem -www -quiet");
    let mut server = scratch.command("openssl");
    let mut server = server.args(serve.split(' ')).stderr(Stdio::null()).spawn().unwrap();
    wait_until(10, || TcpStream::connect(address).is_ok());
    let fetch = |certificates: &str| {
        let mut command = scratch.hornmill(&format!("fetch umls --mirror https://{address}"));
        command.env_clear().env("SSL_CERT_FILE", certificates);
        String::from_utf8(command.output().unwrap().stderr).unwrap()
    };
    let [doubting, trusting] = ["", "site.pem"].map(fetch);
    server.kill().and_then(|()| server.wait()).unwrap();
    assert!(doubting.contains("set SSL_CERT_FILE") && !doubting.contains("later"), "{doubting}");
    // The server has answered, with a page of its own.
    assert!(trusting.contains("its checksum is wrong"), "{trusting}");
}

/// A small file system in the folder `run`, until this is dropped.
struct Disk<'a>(&'a Scratch);

impl Drop for Disk<'_> {
    fn drop(&mut self) {
        let _ = self.0.command("umount").args(["--lazy", "run"]).status();
    }
}

#[test]
#[ignore = "needs root"]
fn a_disk_that_fills_up_costs_the_shortlists_and_not_the_run() {
    let train = format!("{} --set rnnlogic.reranker.effort=0.3", *TRAIN);
    let (roomy, scratch) = (Scratch::with_family(), Scratch::with_family());
    roomy.hornmill(&train).succeeds();
    fs::create_dir(scratch.path("run")).unwrap();
    scratch.command("mount").args("-t tmpfs -o size=64m disk run".split(' ')).succeeds();
    let _disk = Disk(&scratch);
    let shelved = || {
        let files = fs::read_dir(scratch.path("run/checkpoints")).into_iter().flatten().flatten();
        let shelves = files.filter(|file| file.file_name().to_string_lossy().ends_with(".shelf"));
        shelves.flat_map(|file| file.metadata()).map(|file| file.len()).sum::<u64>()
    };
    let job =
        Job::frozen_when(&scratch, &mut job::command(&scratch, 1, &train), || shelved() > 2 << 20);
    let mut others = File::create(scratch.path("run/another user's")).unwrap();
    std::io::copy(&mut std::io::repeat(0), &mut others).unwrap_err();
    job.ranks[0].send(Signal::CONT);
    let (status, log) = job.end();
    assert!(status.success() && log.contains("warning: the disk"), "{log}");
    assert_eq!(scratch.digest("run"), roomy.digest("run"));
}

#[test]
#[ignore = "needs root, slurm-wlm, munge, mpich and libmpich-dev"]
fn a_build_for_mpich_starts_under_slurm_stops_on_a_signal_and_shares_its_run_with_open_mpi() {
    let (scratch, binary) =
        (Scratch::with_family(), other_build("mpich", "mpi", &[("MPICC", "mpicc.mpich")]));
    let slurm = Slurm::start(&scratch, "");
    let mut submit = slurm.submission("cpu --nodes=2", &TRAIN.replace("train ", ""));
    submit.env("HORNMILL_BIN", &binary).env("UCX_TLS", "self,sm");
    let job = submit.succeeds().trim().to_owned();
    wait_until(10, || scratch.checkpoints_written("run") > 2);
    slurm.command(&format!("scancel --batch --signal=USR1 {job}")).succeeds();
    slurm.wait_for(&job, "PENDING");
    slurm.command(&format!("scancel {job}")).succeeds();
    let log = scratch.read(&format!("hornmill-train-cpu-{job}.log"));
    assert!(log.contains("on 2 rank(s)") && log.contains("stopped on a signal"), "{log}");
    assert!(scratch.checkpoints_written("run") < UNDISTURBED.checkpoints);
    assert!(finish(&scratch, 2).contains("Resuming from"));

    let mut wrongly = slurm.command("srun --mpi=none --nodes=2");
    wrongly.arg(binary).arg("doctor").is_refused(&["MPICH", "--mpi=pmi2"]);
}
