//! Runs of version 0.1 answer as they did, and gain what is new.

use super::{answers, number};
use crate::support::{Outcome, Scratch};

/// The best score's answer to `(Ada_0, married_to, ?)` that version 0.1 gave with each of its stored runs,
/// with its score and its probability.
const GIVEN: [(&str, &str, f64, f64); 4] = [
    ("rnnlogic", "Country_1", 3.860_498, 0.190_534),
    ("latentlogic", "Town_1", 2.794_731, 0.192_698),
    ("plogicnet", "Town_2", 0.948_308, 0.504_439),
    ("embedding", "Town_2", 3.168_250, 0.253_343),
];

#[test]
fn runs_of_the_first_release_keep_their_answers_and_gain_a_confidence() {
    let scratch = Scratch::with_fixtures("v1");
    for (run, entity, score, probability) in GIVEN {
        let all = answers(&scratch, &format!("{run} --head Ada_0 --relation married_to --top all"));
        let best =
            all.iter().min_by(|a, b| number(&b["score"]).total_cmp(&number(&a["score"]))).unwrap();
        assert_eq!(best["entity"], entity);
        assert!((number(&best["score"]) - score).abs() < 1e-4, "{run}: {best}");
        assert!((number(&best["probability"]) - probability).abs() < 1e-4, "{run}: {best}");
        assert!((0.0..=1.0).contains(&number(&best["confidence"])), "{run}: {best}");
        assert_eq!(
            scratch.hornmill(&format!("audit {run} --top 3 --json")).succeeds().lines().count(),
            3
        );
    }
}
