//! Features of a shortlisted candidate that mean the same for every relation, so that relations
//! with few facts learn from the others.

use super::vector::squashed;
use super::view::Asked;
use crate::ground::{BACKWARD, COUNT, FORWARD, SIMILARITY};
use crate::predictor::{Features, RuleSet, Shortlist, damped};

/// How many numbers a summary has.
pub const SUMMARY: usize = 24;

/// How the rules that reach one row contribute to its score.
#[derive(Clone, Copy, Default)]
struct Votes {
    rules: f32,
    strongest: f32,
    second: f32,
    against: f32,
    /// The summed votes of path counts and similarities together, and those of each of the two
    /// walks.
    by_channel: [f32; 3],
    /// The summed votes of bodies of one or two relations, of three, and of more.
    by_length: [f32; 3],
    /// The largest walk feature of any rule, in each direction.
    walks: [f32; 2],
}

/// The summary of each row of `list`.
#[inline(always)]
pub fn summarise(
    list: &Shortlist,
    rules: &RuleSet,
    features: Features,
    asked: Asked,
) -> Vec<[f32; SUMMARY]> {
    let Asked { view, head, relation, .. } = asked;
    let known = damped(view.degree_in(head, relation) as f32);
    let head_degree = damped(view.degree(head) as f32);
    let best = list.scores.iter().copied().fold(f32::MIN, f32::max);
    let mass = list.scores.iter().map(|score| (score - best).exp()).sum::<f32>().ln();
    let summary = |(row, votes): (usize, Votes)| {
        let ([often, ever, degree, linked, is_head], score) = (list.priors[row], list.scores[row]);
        let ahead = list.scores.iter().filter(|&&other| other > score).count() as f32;
        let [count, forward, backward] = votes.by_channel.map(squashed);
        let [short, three, long] = votes.by_length.map(squashed);
        let total = squashed(votes.by_channel.iter().sum());
        [
            squashed(score - best),
            mass - 1.0,
            damped(ahead) - 1.5,
            total - 1.0,
            often - 1.0,
            ever,
            degree - 2.0,
            linked,
            is_head,
            known - 1.0,
            f32::from(known == 0.0),
            head_degree - 2.0,
            damped(votes.rules) - 1.5,
            squashed(votes.strongest),
            squashed(votes.second),
            squashed(votes.against),
            count,
            forward,
            backward,
            short,
            three,
            long,
            votes.walks[0] / 2.0,
            votes.walks[1] / 2.0,
        ]
    };
    count_votes(list, rules, features).into_iter().enumerate().map(summary).collect()
}

#[inline(always)]
fn count_votes(list: &Shortlist, rules: &RuleSet, features: Features) -> Vec<Votes> {
    let mut all = vec![Votes::default(); list.entities.len()];
    for firings in list.firings.chunk_by(|a, b| a.rule() == b.rule()) {
        let rule = firings[0].rule();
        let (weights, length) = (rules.weights(rule), rules.body(rule).len());
        for firing in firings {
            let (votes, features) = (&mut all[firing.row()], features.decode(firing.code));
            let part = |channel: usize| weights[channel] * features[channel];
            let parts = [part(COUNT) + part(SIMILARITY), part(FORWARD), part(BACKWARD)];
            let vote = parts.iter().sum::<f32>();
            votes.rules += 1.0;
            votes.second = votes.second.max(votes.strongest.min(vote));
            votes.strongest = votes.strongest.max(vote);
            votes.against += vote.min(0.0);
            votes.by_channel.iter_mut().zip(parts).for_each(|(sum, part)| *sum += part);
            votes.by_length[length.clamp(2, 4) - 2] += vote;
            votes.walks =
                [votes.walks[0].max(features[FORWARD]), votes.walks[1].max(features[BACKWARD])];
        }
    }
    all
}
