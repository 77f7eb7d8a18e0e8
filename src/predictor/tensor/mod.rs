//! The predictor on the tensor back end, for the tiles of many relations at once.
//!
//! The rules are grounded and their features kept (`features`), each tile's candidates are scored
//! (`scoring`), and from there the `softmax` gives the slopes that the fit and admission need,
//! the best are picked for a `shortlist`, or the rules' votes are read for the `posterior`.

mod features;
mod nearby;
mod posterior;
mod scoring;
mod shortlist;
mod softmax;
#[cfg(test)]
mod tests;

use super::posterior::Contributions;
use super::rules::FIRST_RULE;
use super::trial::{Trial, Tried};
use super::{Case, Form, LogLinear, Shortlist, Shortlisting, TrainingData};
use crate::ground::tensor::{DeviceBatch, TooLarge};
use crate::ground::{CHANNELS, Task, Tile};
use crate::score::Scores;
use features::Grounded;
use scoring::Scored;
use shortlist::Downloaded;

/// The result for each item of a batch.
type Results<T> = Result<Vec<T>, TooLarge>;

/// The loss and the gradient of each of `cases`.
pub fn gradients(
    data: &TrainingData,
    batch: DeviceBatch,
    cases: &[Case],
) -> Results<(f32, Vec<f32>)> {
    let scored = score(data, batch, cases, [])?;
    let slopes = softmax::differentiate(&scored, cases, data.form);
    let mut gradients = Vec::new();
    for ((case, priors), handicap) in cases.iter().zip(slopes.priors).zip(slopes.handicaps) {
        let mut gradient = [&priors[..], &[handicap]].concat();
        gradient.resize(case.rules.parameters(), 0.0);
        gradients.push(gradient);
    }
    for (reach, lanes) in scored.grounded.reaches.iter().zip(slopes.rules) {
        let own = &mut gradients[reach.task][FIRST_RULE + CHANNELS * reach.rule..][..CHANNELS];
        own.copy_from_slice(&lanes.map(|lanes| lanes.sum()));
    }
    Ok(slopes.losses.into_iter().zip(gradients).collect())
}

/// The slopes and the cost of the proposals in each of `trials`.
pub fn try_all(data: &TrainingData, batch: DeviceBatch, trials: &[Trial]) -> Results<Tried> {
    let cases: Vec<_> = trials.iter().map(|it| Case { tile: &it.tile, rules: it.model }).collect();
    let further = trials.iter().map(|it| Task { tile: &it.tile, trie: it.proposals });
    let scored = score(data, batch, &cases, further)?;
    let form = Form { scope: data.form.scope.widened(), ..data.form };
    let slopes = softmax::differentiate(&scored, &cases, form);
    let Grounded { reaches, visited, .. } = scored.grounded;
    let begun = |&cost: &u64| Tried { cost, ..Tried::default() };
    let mut all: Vec<_> = visited[cases.len()..].iter().map(begun).collect();
    for (reach, slopes) in reaches.iter().zip(slopes.rules) {
        if let Some(trial) = reach.task.checked_sub(cases.len()) {
            all[trial].add(reach.rule, slopes, reach.rows);
        }
    }
    Ok(all)
}

/// For each of `cases`, the shortlist of each query.
pub fn shortlists(
    data: &TrainingData,
    batch: DeviceBatch,
    cases: &[Case],
    listing: Shortlisting,
) -> Results<Vec<Shortlist>> {
    let scored =
        Scored::ground(batch, cases, [], data.form.features, &data.censuses, listing.common)?;
    let candidates = Downloaded::all(batch.graph, cases, &scored, data.form.scope);
    shortlist::shortlists(batch, cases, &scored, &candidates, data.form.features, listing)
}

/// For each of `cases`, each rule's votes for the answers, and its mean vote for a candidate.
pub fn contributions(
    data: &TrainingData,
    batch: DeviceBatch,
    cases: &[Case],
) -> Results<Contributions> {
    posterior::contributions(batch, cases, &score(data, batch, cases, [])?, data.form)
}

/// For each of `tiles`, the scores of its queries and, given a `listing`, their shortlists.
pub fn score_all<'p>(
    predictor: &'p LogLinear,
    batch: DeviceBatch,
    tiles: &[Tile],
    listing: Option<Shortlisting>,
) -> Results<(Vec<Scores<'p>>, Vec<Shortlist>)> {
    let Form { features, scope } = predictor.form;
    let case = |tile| Case { tile, rules: predictor.rules(tile.relation()) };
    let cases = Vec::from_iter(tiles.iter().map(case));
    let common = listing.map_or(0, |listing| listing.common);
    let scored = Scored::ground(batch, &cases, [], features, &predictor.censuses, common)?;
    let candidates = Downloaded::all(predictor.graph, &cases, &scored, scope);
    let lists = match listing {
        Some(listing) => {
            shortlist::shortlists(batch, &cases, &scored, &candidates, features, listing)?
        }
        None => vec![Vec::new(); tiles.len()],
    };
    let scores = tiles.iter().zip(&candidates).map(|(tile, slots)| predictor.scores(tile, slots));
    Ok(scores.zip(lists).collect())
}

/// Grounds and scores `cases`. If there are `further` tasks, there is one for each case.
fn score<'t>(
    data: &TrainingData,
    batch: DeviceBatch,
    cases: &[Case<'t>],
    further: impl IntoIterator<Item = Task<'t>>,
) -> Result<Scored, TooLarge> {
    Scored::ground(batch, cases, further, data.form.features, &data.censuses, 0)
}
