//! The build with neither libtorch nor MPI, which the demo and the wheel are.

use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

use crate::support::{Outcome, QUICK, Scratch, other_build};

static PLAIN: LazyLock<PathBuf> = LazyLock::new(|| other_build("plain", "", &[]));

fn plain(scratch: &Scratch, arguments: &str) -> Command {
    let mut command = scratch.command(&*PLAIN);
    command.args(arguments.split_whitespace());
    command
}

/// One test, so that no other thread of the tests waits for the build.
#[test]
fn it_learns_the_full_builds_models_and_refuses_at_the_start_what_needs_libtorch() {
    let needs = Command::new("ldd").arg(&*PLAIN).succeeds();
    assert!(!needs.contains("libtorch") && !needs.contains("libmpi"), "{needs}");
    learns_the_same_models();
    refuses_what_needs_libtorch();
}

fn learns_the_same_models() {
    let scratch = Scratch::new();
    scratch.hornmill("generate --people 20 --out family").succeeds();
    let vectors = "--set embedding.epochs=3 --set embedding.dimension=8 --set plogicnet.m_steps=3";
    for method in ["rnnlogic", "plogicnet", "embedding"] {
        let train = format!(
            "train --data family --set method={method} --set attributes.names=true {QUICK} {vectors}"
        );
        scratch.hornmill(&format!("{train} --out {method}")).succeeds();
        plain(&scratch, &format!("{train} --out plain-{method}")).succeeds();
        assert_eq!(scratch.digest(&format!("plain-{method}")), scratch.digest(method));
    }
    for command in ["predict rnnlogic --missing --explain", "audit rnnlogic", "rules rnnlogic"] {
        assert_eq!(plain(&scratch, command).succeeds(), scratch.hornmill(command).succeeds());
    }
    assert!(plain(&scratch, "doctor").succeeds().contains("libtorch  none in this build"));
}

fn refuses_what_needs_libtorch() {
    let scratch = Scratch::with_family();
    for setting in [
        "method=latentlogic",
        "method=r5",
        "device=cuda",
        "rnnlogic.plus.enabled=true",
        "rnnlogic.reranker.aggregator=pna",
        "rnnlogic.predictor.backend=tensor",
        "rnnlogic.reranker.backend=tensor",
        "rnnlogic.generator.backend=tensor",
        "embedding.backend=tensor --set method=plogicnet",
    ] {
        let words = [setting.split('=').next().unwrap(), "needs libtorch", "hornmill[torch]"];
        plain(&scratch, &format!("train --data family --out run --set {setting}"))
            .is_refused(&words);
        assert!(!scratch.path("run").exists());
    }
    plain(&scratch, "doctor --compare").is_refused(&["needs libtorch"]);
    let pna = "--set rnnlogic.reranker.aggregator=pna --set rnnlogic.reranker.strength=1";
    scratch.hornmill(&format!("train --data family --out run {QUICK} {pna}")).succeeds();
    plain(&scratch, "audit run").is_refused(&["the model in run needs libtorch", "launcher/setup"]);
}
