//! The variants of RNNLogic that its authors published, and that the defaults leave out.

use crate::planted::{Pharmacy, lines};
use crate::support::{Outcome, QUICK, Scratch};

fn settings(keys: &str) -> String {
    keys.split_whitespace().map(|key| format!(" --set rnnlogic.{key}")).collect()
}

#[test]
fn reinforce_teaches_a_blank_generator_the_planted_rule() {
    let scratch = Scratch::new();
    scratch.write("facts.tsv", lines(&Pharmacy::new().stated));
    let blank = settings(
        "relations=[treats] rounds=2 max_length=2 mining.proposals=0 generator.pretraining_steps=0 \
         generator.proposals=42 admission.by=all e_step.select=reinforce e_step.effort=10 \
         generator.reinforce_rate=0.02 best_rules=1 reranker.strength=0",
    );
    let likeliest_rules = |steps: usize| {
        let steps = settings(&format!("generator.m_steps={steps}"));
        scratch.hornmill(&format!("train --data facts.tsv --out run {blank} {steps}")).succeeds();
        let rules = scratch.read("run/rules.tsv");
        std::fs::remove_dir_all(scratch.path("run")).unwrap();
        rules
    };
    let (untaught, taught) = (likeliest_rules(0), likeliest_rules(60));
    // Each direction lists the atoms from the entity that is given.
    for planted in ["<= binds(X,A), causes(A,Y)", "<= causes(A,Y), binds(X,A)"] {
        assert!(!untaught.contains(planted) && taught.contains(planted), "{untaught}{taught}");
    }
}

#[test]
fn rnnlogic_plus_stands_alone_and_learns_alike_on_any_ranks() {
    let scratch = Scratch::with_family();
    let plus = settings("plus.enabled=true plus.epochs=3 plus.rate=0.02");
    scratch.train_every_way(&format!("--data family {QUICK} {plus}"), 60);
    assert!(scratch.test_mrr("run") > 0.6, "{}", scratch.test_mrr("run"));
    let terms = scratch.explained_terms("run");
    assert!(terms.contains("network") && !terms.contains("prior"), "{terms:?}");
}

#[test]
fn tuned_rotations_are_learned_alike_on_any_ranks() {
    let scratch = Scratch::with_family();
    let tuning = settings(
        "predictor.features=reached embeddings.enabled=true embeddings.delta=6 \
         embeddings.tuning.rate=0.02 embeddings.term=path embeddings.eta=1",
    );
    let small = "--set embedding.dimension=8 --set embedding.epochs=5";
    scratch.train_every_way(&format!("--data family {QUICK} {small} {tuning}"), 30);
    assert_ne!(scratch.results("run")["chosen"]["tuned_relations"], "0");
    assert!(scratch.explained_terms("run").contains("embedding"));

    let alone = settings("embeddings.tuning.rate=0.02");
    scratch
        .hornmill(&format!("train --data family --out refused {alone}"))
        .is_refused(&["no path score"]);
}
