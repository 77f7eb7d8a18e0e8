//! From scores to ranked candidates, each with its confidence.
//!
//! A query is scored once for all its new answers. A stated answer takes a query of its own, which
//! hides it. An answer whose confidence depends on the inverse query takes one more.

use serde::{Deserialize, Serialize};

use super::assessor::{Ask, Assessment, LEADERS, Probe, ScoredQuery};
use super::confidence::Judge;
use super::{Answer, Item, PredictOptions, Predictor, Question};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::eval::LabelledConfidence;
use crate::graph::{EntityId, RelationId, Triple};

/// Below this rank, confidence is estimated without the inverse query. Otherwise a list of all
/// entities would take a query for each.
const BOTH_ENDS_DEPTH: usize = 500;
/// At least this many of the best-scoring candidates get a confidence, however few are wanted.
const FEWEST_JUDGED: usize = 10;

/// A triple whose tail competes to be the answer.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct RankedTriple {
    pub triple: Triple,
    pub end: Assessment,
    pub probability: f32,
    pub rank: usize,
    pub confidence: f32,
    /// Whether `confidence` is final. If not, [`Predictor::settle`] replaces it.
    pub is_final: bool,
}

/// The query `(given, relation, ?)`, about all candidates or `only` one.
#[derive(Clone, Copy)]
pub(super) struct Ranking {
    pub given: EntityId,
    pub relation: RelationId,
    pub only: Option<EntityId>,
}

impl Ranking {
    pub fn about(triple: Triple) -> Self {
        Self { given: triple.head, relation: triple.relation, only: Some(triple.tail) }
    }

    fn triple(self, answer: EntityId) -> Triple {
        Triple::new(self.given, self.relation, answer)
    }
}

impl Item for Question {
    type Figures = Vec<RankedTriple>;
    type Spelled<'a> = Vec<Answer<'a>>;

    fn figures(
        questions: &[Self],
        predictor: &Predictor,
        cluster: &Cluster,
        options: &PredictOptions,
    ) -> Result<Vec<Vec<RankedTriple>>> {
        let rankings = Vec::from_iter(questions.iter().map(|&it| predictor.rankings(it)));
        let mut lists = predictor.rank(cluster, &rankings.concat(), options)?.into_iter();
        let of_question = |(question, rankings): (&Self, &Vec<Ranking>)| {
            let all = lists.by_ref().take(rankings.len()).flatten().collect();
            match question {
                Self::Open { .. } => rank_answers(all, options.top),
                Self::About(_) => all,
                Self::Between { .. } => rank_relations(all, options.top),
            }
        };
        let mut lists = Vec::from_iter(questions.iter().zip(&rankings).map(of_question));
        let named = lists.iter_mut().zip(questions).filter(|(_, it)| matches!(it, Self::About(_)));
        predictor.judge_against_false(cluster, named.flat_map(|(list, _)| list))?;
        Ok(lists)
    }

    fn spell<'a>(
        &self,
        ranked: &Vec<RankedTriple>,
        predictor: &Predictor<'a>,
        explain: bool,
    ) -> Result<Vec<Answer<'a>>> {
        let mut answers = predictor.describe_list(ranked, explain)?;
        if let Self::Between { .. } = self {
            for (answer, candidate) in answers.iter_mut().zip(ranked) {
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

    fn rankings(&self, question: Question) -> Vec<Ranking> {
        match question {
            Question::Open { given, relation } => vec![Ranking { given, relation, only: None }],
            Question::About(triple) => vec![Ranking::about(triple)],
            Question::Between { head, tail } => {
                let about = |&relation| Ranking::about(Triple::new(head, relation, tail));
                self.provenance.trained.iter().map(about).collect()
            }
        }
    }

    /// The labelled confidences of `facts` and of `known_false` triples. If the run has false
    /// triples, the regression against those gives them. Collective.
    pub(crate) fn verdicts(
        &self,
        cluster: &Cluster,
        facts: &[Triple],
        known_false: &[Triple],
    ) -> Result<Vec<LabelledConfidence>> {
        let triples = [facts, known_false].concat();
        let confidences = match self.calibration.against_false() {
            Some(curve) => {
                let ends = triples.iter().zip(self.assessor.both_ends(cluster, &triples)?);
                ends.map(|(triple, ends)| curve(triple.relation, ends)).collect()
            }
            None => self.confidences(cluster, &triples)?,
        };
        let verdict =
            |(place, confidence)| LabelledConfidence { confidence, is_fact: place < facts.len() };
        Ok(confidences.into_iter().enumerate().map(verdict).collect())
    }

    /// Replaces the confidence of triples that were asked about by name with that of the regression
    /// against known false triples, if the run has enough of those.
    fn judge_against_false<'c>(
        &self,
        cluster: &Cluster,
        named: impl Iterator<Item = &'c mut RankedTriple>,
    ) -> Result<()> {
        let Some(curve) =
            self.calibration.against_false().filter(|_| self.calibration.has_many_false)
        else {
            return Ok(());
        };
        let named = Vec::from_iter(named);
        let probes = named.iter().map(|it| Probe::about(self.graph, it.triple.inverse()));
        let far_ends = self.assessor.ends(cluster, &Vec::from_iter(probes))?;
        for (candidate, far) in named.into_iter().zip(far_ends) {
            candidate.confidence = curve(candidate.triple.relation, [candidate.end, far]);
        }
        Ok(())
    }

    /// The confidence of each of `triples`, which is the same however it is asked for. Collective.
    pub(super) fn confidences(&self, cluster: &Cluster, triples: &[Triple]) -> Result<Vec<f32>> {
        let (schema, mut confidences) = (&self.assessor.schema, vec![0.0; triples.len()]);
        // The index of a triple, one of its directions, and whether that only caps its confidence.
        let mut scored_queries = Vec::new();
        for (place, &triple) in triples.iter().enumerate() {
            if !self.is_ruled_out(triple) {
                let triple = schema.canonical(triple);
                scored_queries.push((place, triple, false));
                scored_queries.extend(schema.is_limited(triple.relation.inverse()).then_some((
                    place,
                    triple.inverse(),
                    true,
                )));
                confidences[place] = 1.0f32;
            }
        }
        let asks =
            Vec::from_iter(scored_queries.iter().map(|scored| Ask::about(self.graph, scored.1)));
        let bounds = self.assessor.read(cluster, &asks, |place, scored| {
            let (judge, (_, triple, only_limits)) = (self.judge(scored), scored_queries[place]);
            if only_limits { judge.allowance(triple.tail) } else { judge.confidence(triple.tail) }
        })?;
        for ((place, ..), bound) in scored_queries.into_iter().zip(bounds) {
            confidences[place] = confidences[place].min(bound);
        }
        Ok(confidences)
    }

    /// Whether the confidence of `triple` is 0 whatever the rules say.
    fn is_ruled_out(&self, triple: Triple) -> bool {
        let schema = &self.assessor.schema;
        !schema.breaches(triple).is_empty()
            || self.is_known_false(triple) && !schema.is_stated(triple)
    }

    /// Whether the query for the tail of `triple` alone determines its confidence.
    pub(super) fn is_judged_at_tail(&self, triple: Triple) -> bool {
        let schema = &self.assessor.schema;
        schema.canonical(triple) == triple && !schema.is_limited(triple.relation.inverse())
    }

    pub(super) fn judge<'j>(&'j self, scored: &'j ScoredQuery) -> Judge<'j, 'a> {
        Judge::new(self.calibration, &self.review.of_confidence, &self.assessor.schema, scored)
    }

    /// Makes the confidences of these `candidates` final. Collective.
    pub(super) fn settle<'c>(
        &self,
        cluster: &Cluster,
        candidates: impl Iterator<Item = &'c mut RankedTriple>,
    ) -> Result<()> {
        let open = Vec::from_iter(candidates.filter(|candidate| !candidate.is_final));
        let confidences =
            self.confidences(cluster, &Vec::from_iter(open.iter().map(|it| it.triple)))?;
        for (candidate, confidence) in open.into_iter().zip(confidences) {
            (candidate.confidence, candidate.is_final) = (confidence, true);
        }
        Ok(())
    }

    /// The candidates of each ranking, sorted by score, with their confidences.
    fn rank(
        &self,
        cluster: &Cluster,
        rankings: &[Ranking],
        options: &PredictOptions,
    ) -> Result<Vec<Vec<RankedTriple>>> {
        let stated = match options.include_known {
            true => self.stated_answers(cluster, rankings)?,
            false => vec![Vec::new(); rankings.len()],
        };
        let ask = |ranking: &Ranking| match ranking.only.filter(|_| !options.include_known) {
            Some(answer) => Ask::about(self.graph, ranking.triple(answer)),
            None => Ask::open(ranking.given, ranking.relation),
        };
        let asks: Vec<_> = rankings.iter().map(ask).collect();
        let mut lists = self.assessor.read(cluster, &asks, |place, scored| {
            let ranking = rankings[place];
            let may_answer = |triple| ranking.only.is_some() || self.review.may_answer(triple);
            let left_out =
                scored.leaders.iter().filter(|it| !may_answer(ranking.triple(it.0))).count();
            let top = options.top.max(FEWEST_JUDGED).saturating_add(left_out);
            let mut candidates = self.candidates(scored, ranking, &stated[place], top);
            candidates.retain(|candidate| may_answer(candidate.triple));
            candidates
        })?;
        self.settle(cluster, lists.iter_mut().flat_map(|it| it.iter_mut().take(BOTH_ENDS_DEPTH)))?;
        Ok(lists)
    }

    /// For each ranking, the stated answers that compete in it, ascending, each with itself hidden.
    fn stated_answers(
        &self,
        cluster: &Cluster,
        rankings: &[Ranking],
    ) -> Result<Vec<Vec<(EntityId, Assessment)>>> {
        let facts = |&ranking: &Ranking| {
            let answers = self.graph.edges(ranking.relation).from(ranking.given).iter().copied();
            let competing = answers.filter(move |&answer| self.competes(ranking, answer));
            competing.map(move |answer| ranking.triple(answer))
        };
        let probes = rankings.iter().flat_map(facts).map(|fact| Probe::about(self.graph, fact));
        let mut ends = self.assessor.ends(cluster, &Vec::from_iter(probes))?.into_iter();
        let with_ends = |ranking| facts(ranking).map(|fact| fact.tail).zip(ends.by_ref()).collect();
        Ok(rankings.iter().map(with_ends).collect())
    }

    fn competes(&self, ranking: Ranking, entity: EntityId) -> bool {
        let is_listed = |listed: &Vec<_>| listed.binary_search(&entity).is_ok();
        ranking.only == Some(entity) || self.candidates.as_ref().is_none_or(is_listed)
    }

    /// The `top` candidates of `ranking`: the new answers in `view`, and the `stated` ones.
    pub(super) fn candidates(
        &self,
        scored: &ScoredQuery,
        ranking: Ranking,
        stated: &[(EntityId, Assessment)],
        top: usize,
    ) -> Vec<RankedTriple> {
        let end_of = |entity| match stated.binary_search_by_key(&entity, |&(entity, _)| entity) {
            Ok(place) => stated[place].1,
            Err(_) => scored.end(entity),
        };
        // `singles` are scored one by one. Without a candidate list, all of `view` competes too.
        let mut singles: Vec<_> = stated.iter().map(|&(entity, end)| (entity, end.score)).collect();
        if let Some(listed) = &self.candidates {
            let unlisted = ranking.only.filter(|only| listed.binary_search(only).is_err());
            let entities = listed.iter().copied().chain(unlisted);
            let new = entities.filter(|entity| scored.known.binary_search(entity).is_err());
            singles.extend(new.map(|entity| (entity, scored.scores.of(entity))));
        }
        let crowd = self.candidates.is_none().then_some(scored);
        let (softmax, judge) = (PooledSoftmax::new(&singles, crowd), self.judge(scored));
        let candidate = |entity, ahead: usize| {
            let end = end_of(entity);
            let own = self.assessor.reasoner.probability(end.score);
            let probability = own.unwrap_or_else(|| softmax.probability(end.score));
            let triple = ranking.triple(entity);
            let is_ruled_out = self.is_ruled_out(triple);
            let confidence = if is_ruled_out { 0.0 } else { judge.confidence(entity) };
            let is_own_view = scored.ask == Ask::about(self.graph, triple);
            let is_final = is_ruled_out || is_own_view && self.is_judged_at_tail(triple);
            RankedTriple { triple, end, probability, rank: ahead + 1, confidence, is_final }
        };

        if let Some(only) = ranking.only {
            let score = end_of(only).score;
            let ahead = singles.iter().filter(|&&(_, other)| other > score).count();
            let in_crowd = crowd.map_or(0, |scored| {
                scored.scores.ahead_and_tied(scored.competitors(), &[score])[0][0]
            });
            return vec![candidate(only, ahead + in_crowd as usize)];
        }
        match crowd {
            Some(scored) if top <= LEADERS => singles.extend(scored.leaders.iter().take(top)),
            Some(scored) => singles.extend(scored.scores.best(scored.competitors(), top)),
            None => {}
        }
        // Adding zero turns a negative zero into the positive one that it ties with.
        singles.sort_by(|a, b| (b.1 + 0.0).total_cmp(&(a.1 + 0.0)).then(a.0.cmp(&b.0)));
        let ahead = |score| singles.partition_point(|&(_, other)| other > score);
        singles.iter().take(top).map(|&(entity, score)| candidate(entity, ahead(score))).collect()
    }
}

/// The `top` of `answers` by confidence, with their ranks. Ties stay in order of score.
fn rank_answers(mut answers: Vec<RankedTriple>, top: usize) -> Vec<RankedTriple> {
    answers.sort_by(|a, b| b.confidence.total_cmp(&a.confidence));
    answers.truncate(top);
    let mut ahead = 0;
    for tied in
        answers.chunk_by_mut(|a, b| a.confidence == b.confidence && a.end.score == b.end.score)
    {
        tied.iter_mut().for_each(|answer| answer.rank = ahead + 1);
        ahead += tied.len();
    }
    answers
}

/// The `top` of the triples that join one pair of entities. Scores of different relations have no
/// common scale, so they are ranked by confidence, and each one's probability is its share of the
/// confidences.
fn rank_relations(mut triples: Vec<RankedTriple>, top: usize) -> Vec<RankedTriple> {
    triples.sort_by(|a, b| b.confidence.total_cmp(&a.confidence));
    let confidences: Vec<_> = triples.iter().map(|ranked| ranked.confidence).collect();
    let total = confidences.iter().sum::<f32>().max(f32::MIN_POSITIVE);
    triples.truncate(top);
    for candidate in &mut triples {
        candidate.rank = 1 + confidences.partition_point(|&other| other > candidate.confidence);
        candidate.probability = candidate.confidence / total;
    }
    triples
}

/// A softmax over some single scores and, perhaps, all the new answers of a view.
struct PooledSoftmax {
    highest: f32,
    total: f64,
}

impl PooledSoftmax {
    fn new(singles: &[(EntityId, f32)], crowd: Option<&ScoredQuery>) -> Self {
        // The view's total mass is that of its best answer, divided by that answer's probability.
        let crowd = crowd.and_then(|scored| {
            let &(_, leader) = scored.leaders.first()?;
            Some((leader, f64::from(scored.normaliser.probability(leader)).recip()))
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
