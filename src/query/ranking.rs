//! From scores to ranked candidates, each with its confidence.
//!
//! A query is scored once for all its new answers. A stated answer takes a query of its own, which
//! hides it. Confidence then takes one more for each answer, from its other end.

use serde::{Deserialize, Serialize};

use super::assessor::{Ask, End, LEADERS, Probe, View};
use super::{Answer, Item, PredictOptions, Predictor, Question};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::{EntityId, RelationId, Triple};

/// Further down a list than this, confidence is estimated without the query from the other end.
/// Otherwise a list of all entities would take a query for each.
const BOTH_ENDS_DEPTH: usize = 500;

/// A triple whose tail competes to be the answer.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Candidate {
    pub triple: Triple,
    pub end: End,
    pub probability: f32,
    pub rank: usize,
}

/// A candidate with all its figures.
#[derive(Clone, Copy)]
pub struct Ranked {
    pub candidate: Candidate,
    pub confidence: f32,
}

/// `(given, relation, ?)`, perhaps about `only` one candidate.
#[derive(Clone, Copy)]
pub(super) struct Contest {
    pub given: EntityId,
    pub relation: RelationId,
    pub only: Option<EntityId>,
}

impl Contest {
    pub fn about(triple: Triple) -> Self {
        Self { given: triple.head, relation: triple.relation, only: Some(triple.tail) }
    }

    fn triple(self, answer: EntityId) -> Triple {
        Triple::new(self.given, self.relation, answer)
    }
}

impl Item for Question {
    type Figures = Vec<Ranked>;
    type Spelled<'a> = Vec<Answer<'a>>;

    fn figures(
        questions: &[Self],
        predictor: &Predictor,
        cluster: &Cluster,
        options: &PredictOptions,
    ) -> Result<Vec<Vec<Ranked>>> {
        let contests = Vec::from_iter(questions.iter().map(|&it| predictor.contests(it)));
        let mut lists = predictor.rank(cluster, &contests.concat(), options)?.into_iter();
        let of_question = |(question, contests): (&Self, &Vec<Contest>)| {
            let all = lists.by_ref().take(contests.len()).flatten().collect();
            match question {
                Self::Between { .. } => rank_relations(all, options.top),
                _ => all,
            }
        };
        Ok(questions.iter().zip(&contests).map(of_question).collect())
    }

    fn spell<'a>(
        &self,
        ranked: &Vec<Ranked>,
        predictor: &Predictor<'a>,
        explain: bool,
    ) -> Result<Vec<Answer<'a>>> {
        let mut answers = predictor.describe_list(ranked, explain)?;
        if let Self::Between { .. } = self {
            for (answer, Ranked { candidate, .. }) in answers.iter_mut().zip(ranked) {
                answer.relation = Some(predictor.graph.relation_name(candidate.triple.relation));
                answer.relation_label = predictor.graph.relation_label(candidate.triple.relation);
            }
        }
        Ok(answers)
    }
}

impl<'a> Predictor<'a> {
    /// The answers to each of `questions`, in their order.
    pub(crate) fn answer(
        &self,
        questions: &[Question],
        options: &PredictOptions,
    ) -> Result<Vec<Vec<Answer<'a>>>> {
        self.spell_all(&self.cluster(), questions, options)
    }

    fn contests(&self, question: Question) -> Vec<Contest> {
        match question {
            Question::Open { given, relation } => vec![Contest { given, relation, only: None }],
            Question::About(triple) => vec![Contest::about(triple)],
            Question::Between { head, tail } => {
                let about = |&relation| Contest::about(Triple::new(head, relation, tail));
                self.provenance.trained.iter().map(about).collect()
            }
        }
    }

    pub(super) fn rank(
        &self,
        cluster: &Cluster,
        contests: &[Contest],
        options: &PredictOptions,
    ) -> Result<Vec<Vec<Ranked>>> {
        let stated = match options.include_known {
            true => self.stated_answers(cluster, contests)?,
            false => vec![Vec::new(); contests.len()],
        };
        let ask = |contest: &Contest| match contest.only.filter(|_| !options.include_known) {
            Some(answer) => Ask::about(self.graph, contest.triple(answer)),
            None => Ask::open(contest.given, contest.relation),
        };
        let asks: Vec<_> = contests.iter().map(ask).collect();
        let lists = self.assessor.read(cluster, &asks, |place, view| {
            self.candidates(view, contests[place], &stated[place], options.top)
        })?;

        let leading = lists.iter().flat_map(|list| list.iter().take(BOTH_ENDS_DEPTH));
        let probes = leading.map(|candidate| Probe::about(self.graph, candidate.triple.inverse()));
        let mut far_ends = self.assessor.ends(cluster, &Vec::from_iter(probes))?.into_iter();
        let mut ranked = |(place, candidate): (usize, Candidate)| {
            let relation = candidate.triple.relation;
            let confidence = match (place < BOTH_ENDS_DEPTH).then(|| far_ends.next()).flatten() {
                Some(far) => self.calibration.of(relation, [candidate.end, far]),
                None => self.calibration.of_one_end(relation, candidate.end),
            };
            Ranked { candidate, confidence }
        };
        let with_confidence =
            |list: Vec<_>| list.into_iter().enumerate().map(&mut ranked).collect();
        Ok(lists.into_iter().map(with_confidence).collect())
    }

    /// For each contest, the stated answers that compete in it, ascending, each with itself hidden.
    fn stated_answers(
        &self,
        cluster: &Cluster,
        contests: &[Contest],
    ) -> Result<Vec<Vec<(EntityId, End)>>> {
        let facts = |&contest: &Contest| {
            let answers = self.graph.edges(contest.relation).from(contest.given).iter().copied();
            let competing = answers.filter(move |&answer| self.competes(contest, answer));
            competing.map(move |answer| contest.triple(answer))
        };
        let probes = contests.iter().flat_map(facts).map(|fact| Probe::about(self.graph, fact));
        let mut ends = self.assessor.ends(cluster, &Vec::from_iter(probes))?.into_iter();
        let with_ends = |contest| facts(contest).map(|fact| fact.tail).zip(ends.by_ref()).collect();
        Ok(contests.iter().map(with_ends).collect())
    }

    fn competes(&self, contest: Contest, entity: EntityId) -> bool {
        let is_listed = |listed: &Vec<_>| listed.binary_search(&entity).is_ok();
        contest.only == Some(entity) || self.candidates.as_ref().is_none_or(is_listed)
    }

    /// The `top` candidates of `contest`: the new answers in `view`, and the `stated` ones.
    pub(super) fn candidates(
        &self,
        view: &View,
        contest: Contest,
        stated: &[(EntityId, End)],
        top: usize,
    ) -> Vec<Candidate> {
        let end_of = |entity| match stated.binary_search_by_key(&entity, |&(entity, _)| entity) {
            Ok(place) => stated[place].1,
            Err(_) => view.end(entity),
        };
        // These are scored one by one. Without a list of candidates, all of `view` competes too.
        let mut singles: Vec<_> = stated.iter().map(|&(entity, end)| (entity, end.score)).collect();
        if let Some(listed) = &self.candidates {
            let unlisted = contest.only.filter(|only| listed.binary_search(only).is_err());
            let entities = listed.iter().copied().chain(unlisted);
            let new = entities.filter(|entity| view.known.binary_search(entity).is_err());
            singles.extend(new.map(|entity| (entity, view.scores.of(entity))));
        }
        let crowd = self.candidates.is_none().then_some(view);
        let softmax = Softmax::new(&singles, crowd);
        let candidate = |entity, ahead: usize| {
            let end = end_of(entity);
            let own = self.assessor.reasoner.probability(end.score);
            let probability = own.unwrap_or_else(|| softmax.probability(end.score));
            Candidate { triple: contest.triple(entity), end, probability, rank: ahead + 1 }
        };

        if let Some(only) = contest.only {
            let score = end_of(only).score;
            let ahead = singles.iter().filter(|&&(_, other)| other > score).count();
            let in_crowd =
                crowd.map_or(0, |view| view.scores.ahead_and_tied(view.field(), &[score])[0][0]);
            return vec![candidate(only, ahead + in_crowd as usize)];
        }
        match crowd {
            Some(view) if top <= LEADERS => singles.extend(view.leaders.iter().take(top)),
            Some(view) => singles.extend(view.scores.best(view.field(), top)),
            None => {}
        }
        // Adding zero turns a negative zero into the positive one that it ties with.
        singles.sort_by(|a, b| (b.1 + 0.0).total_cmp(&(a.1 + 0.0)).then(a.0.cmp(&b.0)));
        let ahead = |score| singles.partition_point(|&(_, other)| other > score);
        singles.iter().take(top).map(|&(entity, score)| candidate(entity, ahead(score))).collect()
    }
}

/// The `top` of one pair's triples. Scores of different relations have no common scale, so they are
/// ranked by confidence, and each one's probability is its share of the confidences.
fn rank_relations(mut triples: Vec<Ranked>, top: usize) -> Vec<Ranked> {
    triples.sort_by(|a, b| b.confidence.total_cmp(&a.confidence));
    let confidences: Vec<_> = triples.iter().map(|ranked| ranked.confidence).collect();
    let total = confidences.iter().sum::<f32>().max(f32::MIN_POSITIVE);
    triples.truncate(top);
    for Ranked { candidate, confidence } in &mut triples {
        candidate.rank = 1 + confidences.partition_point(|other| other > confidence);
        candidate.probability = *confidence / total;
    }
    triples
}

/// A softmax over some single scores and, perhaps, all the new answers of a view.
struct Softmax {
    highest: f32,
    total: f64,
}

impl Softmax {
    fn new(singles: &[(EntityId, f32)], crowd: Option<&View>) -> Self {
        // The crowd's mass is that of its leader, over the leader's share of it.
        let crowd = crowd.and_then(|view| {
            let &(_, leader) = view.leaders.first()?;
            Some((leader, f64::from(view.normaliser.probability(leader)).recip()))
        });
        let terms = singles.iter().map(|&(_, score)| (score, 1.0)).chain(crowd);
        let highest = terms.clone().map(|(score, _)| score).fold(f32::MIN, f32::max);
        let total = terms.map(|(score, times)| times * f64::from(score - highest).exp()).sum();
        Self { highest, total }
    }

    fn probability(&self, score: f32) -> f32 {
        (f64::from(score - self.highest).exp() / self.total) as f32
    }
}
