//! LatentLogic from end to end.

use crate::support::{Outcome, QUICK, Scratch};

fn small(steps: usize) -> String {
    let keys = ["walks=30000", "hidden=24", "batch=160", "samples=16", &format!("steps={steps}")];
    let keys = keys.map(|key| format!("--set latentlogic.proposer.{key}")).join(" ");
    format!("--data family --set method=latentlogic --set rnnlogic.max_length=2 {QUICK} {keys}")
}

#[test]
fn its_rules_answer_queries_by_the_predictor_or_by_forward_chaining() {
    let scratch = Scratch::with_family();
    for reasoning in ["predictor", "forward_chaining"] {
        let setting = format!("--set latentlogic.reasoning={reasoning}");
        scratch.hornmill(&format!("train {} {setting} --out {reasoning}", small(300))).succeeds();
        assert!(scratch.test_mrr(reasoning) > 0.6, "{reasoning}: {}", scratch.test_mrr(reasoning));
        assert!(scratch.explained_terms(reasoning).contains("married_to(X,Y) <= married_to(Y,X)"));
    }
}

#[test]
fn a_pooled_body_reaches_its_head_whichever_head_it_was_drawn_for() {
    let scratch = Scratch::with_family();
    let keys = "reasoning=forward_chaining proposer.beta_min=0 proposer.beta_max=0";
    let keys: String = keys.split(' ').map(|key| format!(" --set latentlogic.{key}")).collect();
    let [own, pooled] = [0, 4].map(|heads| {
        let pooling = format!("--set latentlogic.heads_per_body={heads}");
        let draws = "--set latentlogic.proposer.decodings=0";
        let train = format!("train {} {keys} {pooling} {draws} --out run{heads}", small(200));
        scratch.hornmill(&train).succeeds();
        scratch.test_mrr(&format!("run{heads}"))
    });
    assert!(pooled > own + 0.1, "{pooled} against {own}");
}

#[test]
fn it_learns_the_same_model_on_two_ranks_and_after_a_kill() {
    let arguments = format!("{} --set latentlogic.heads_per_body=4", small(20));
    Scratch::with_family().train_every_way(&arguments, 25);
}

#[test]
fn a_graph_in_which_no_walk_closes_is_refused() {
    let scratch = Scratch::new();
    scratch.write("family/train.txt", "a\tr\tb\nb\tr\tc\n");
    scratch.hornmill(&format!("train {} --out run", small(1))).is_refused(&["no random walk"]);
}
