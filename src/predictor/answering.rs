//! Answering queries with a fitted predictor.

use super::features::dot;
use super::groundings::{EXCLUDED, Groundings};
use super::prior::{PRIORS, TrainingCensuses};
use super::shortlist::Slots;
use super::{Backends, Case, Form, PathScore, RuleSet, Scope, Shortlist, Shortlisting};
use crate::cluster::{Lazy, Pool, portable};
use crate::graph::{EntityId, Graph, Profile, RelationId};
use crate::ground::{Hiding, LANES, LaneQuery, Tile, lanes_of};
use crate::learn::Hardware;
use crate::rule::Body;
use crate::score::{Background, OwnScore, Scores};

/// Rule sets at work on one graph.
pub struct LogLinear<'a> {
    pub graph: &'a Graph,
    pub form: Form,
    /// Which edges are hidden from a query, for each answer that it holds out.
    pub hiding: Hiding,
    path_score: Option<PathScore<'a>>,
    sets: &'a [RuleSet],
    /// The empty rule set, for relations that training never saw.
    blank: RuleSet,
    backgrounds: Vec<Lazy<Background<'a>>>,
    pub backends: Backends<'a>,
    pub(super) censuses: TrainingCensuses,
    groundings: Pool<Groundings>,
}

/// The summands of one score.
#[derive(Debug, Clone, Default)]
pub struct Parts {
    pub rules: Vec<(Body, f32)>,
    pub prior: f32,
    /// What each of the prior features adds to `prior`.
    pub priors: [f32; PRIORS],
    /// What is taken from `prior` because no rule reaches the answer.
    pub handicap: f32,
}

impl<'a> LogLinear<'a> {
    pub fn new(
        graph: &'a Graph,
        form: Form,
        hiding: Hiding,
        path_score: Option<PathScore<'a>>,
        sets: &'a [RuleSet],
    ) -> Self {
        Self {
            graph,
            form,
            hiding,
            path_score,
            sets,
            blank: RuleSet::default(),
            backgrounds: (0..graph.relations()).map(|_| Lazy::default()).collect(),
            backends: Backends::new(graph, Hardware::NATIVE),
            censuses: TrainingCensuses::new(graph),
            groundings: Pool::default(),
        }
    }

    pub fn rules(&self, relation: RelationId) -> &RuleSet {
        self.sets.get(relation.index()).unwrap_or(&self.blank)
    }

    /// A tile of up to sixteen `queries`, each with the facts that it holds out hidden from it.
    pub fn tile(&self, relation: RelationId, queries: &[LaneQuery]) -> Tile {
        Tile::answering(self.graph, relation, queries, self.hiding)
    }

    /// The same predictor, whose [`LogLinear::score_all`] works on this `hardware`.
    pub fn on(self, hardware: Hardware) -> Self {
        Self { backends: Backends::with_score(self.graph, hardware, self.path_score), ..self }
    }

    /// The scores for each query of `tile` and, given a `listing`, their shortlists.
    pub fn score_natively(
        &self,
        tile: &Tile,
        listing: Option<Shortlisting>,
    ) -> (Vec<Scores<'_>>, Vec<Shortlist>) {
        self.gather(tile, |groundings| {
            let lists = listing.map(|listing| self.list(groundings, tile, listing));
            (self.scores(tile, groundings), lists.unwrap_or_default())
        })
    }

    /// The shortlist of each query of `tile`, without the scores of the other entities.
    pub fn shortlists(&self, tile: &Tile, listing: Shortlisting) -> Vec<Shortlist> {
        self.gather(tile, |groundings| self.list(groundings, tile, listing))
    }

    fn list(
        &self,
        groundings: &mut Groundings,
        tile: &Tile,
        listing: Shortlisting,
    ) -> Vec<Shortlist> {
        let case = Case { tile, rules: self.rules(tile.relation()) };
        groundings.shortlists(self.graph, case, self.form, listing)
    }

    pub(super) fn scores(&self, tile: &Tile, slots: &impl Slots) -> Vec<Scores<'_>> {
        let background = self.background(tile.relation());
        let (queries, mut counts) = (tile.queries().len(), [0; LANES]);
        let mut differing = Vec::with_capacity(slots.scores().len());
        for (scores, slot) in slots.scores().iter().zip(0u32..) {
            let usual = background.score_profile(slots.profile(slot as usize));
            let differs = |lane: usize| u16::from(scores.0[lane] != usual) << lane;
            let lanes = (0..LANES).fold(0, |mask, lane| mask | differs(lane));
            let lanes = lanes & ((1u32 << queries) - 1) as u16;
            lanes_of(lanes).for_each(|lane| counts[lane] += 1);
            differing.push((slots.entity(slot as usize), slot, usual, lanes));
        }
        radsort::sort_by_key(&mut differing, |&(entity, ..)| entity.index() as u32);
        let mut own = Vec::from_iter(counts[..queries].iter().map(|&it| Vec::with_capacity(it)));
        for (entity, slot, usual, lanes) in differing {
            for lane in lanes_of(lanes) {
                let score = slots.scores()[slot as usize].0[lane];
                own[lane].push(OwnScore { entity, score, usual });
            }
        }
        own.into_iter().map(|own| Scores::sparse(own, background)).collect()
    }

    /// The scores of the entities that no rule of `relation` reaches.
    fn background(&self, relation: RelationId) -> &Background<'a> {
        self.backgrounds[relation.index()].get_or(|| {
            let (rules, scope) = (self.rules(relation), self.form.scope);
            let (priors, handicap) = (rules.priors, rules.handicap_in(scope));
            let score = move |profile: Profile| match scope {
                Scope::Reached => EXCLUDED,
                Scope::All | Scope::Favoured => profile.score(&priors) - handicap,
            };
            Background::new(self.graph, relation, score)
        })
    }

    /// Splits the score of each of `answers` into its summands. `tile` must have one query.
    pub fn parts(&self, tile: &Tile, answers: &[EntityId]) -> Vec<Parts> {
        let rules = self.rules(tile.relation());
        self.gather(tile, |groundings| {
            let slots: Vec<_> = answers
                .iter()
                .map(|&answer| groundings.candidates.slot(self.graph, answer))
                .collect();
            let mut wanted = vec![0; groundings.candidates.all().len()];
            slots.iter().for_each(|&slot| wanted[slot] = 1);
            let mut votes = vec![Vec::new(); wanted.len()];
            for hits in groundings.by_rule() {
                hits.for_each(&wanted, |slot, _, code| {
                    let vote = self.form.features.vote(rules.weights(hits.rule), code);
                    votes[slot].push((rules.body(hits.rule), vote));
                });
            }
            let parts = |slot: usize| {
                let features = groundings.candidates.priors(slot);
                let is_excluded = self.form.scope == Scope::Reached && votes[slot].is_empty();
                let handicap =
                    if votes[slot].is_empty() { rules.handicap_in(self.form.scope) } else { 0.0 };
                let prior = dot(&rules.priors, &features).0[0] - handicap;
                Parts {
                    handicap,
                    rules: votes[slot].clone(),
                    prior: if is_excluded { EXCLUDED } else { prior },
                    priors: std::array::from_fn(|index| rules.priors[index] * features[index].0[0]),
                }
            };
            slots.into_iter().map(parts).collect()
        })
    }

    /// Grounds and scores `tile`, and returns what `read` makes of the groundings.
    fn gather<T>(&self, tile: &Tile, read: impl FnOnce(&mut Groundings) -> T) -> T {
        self.groundings.with(|groundings| {
            let rules = self.rules(tile.relation());
            portable(|| groundings.gather(self.graph, tile, rules, self.form, self.path_score));
            read(groundings)
        })
    }
}
