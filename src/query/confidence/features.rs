//! The features of a triple for the regressions of confidence and doubt.

use super::logistic::Input;
use crate::graph::{RelationId, Triple};
use crate::query::assessor::Assessment;
use crate::schema::{Place, Schema, mirror};

/// Log-probabilities are clipped here. A lower one only says that the candidate is ruled out.
const LEAST_LOG_PROBABILITY: f32 = -25.0;
/// The margin over the best other candidate is clipped here.
const LARGEST_LEAD: f32 = 8.0;
/// Added to the lift (probability over popularity), so that its log is bounded below.
const LEAST_LIFT: f32 = 0.05;

pub fn sigmoid(log_odds: f32) -> f32 {
    (1.0 + (-log_odds).exp()).recip()
}

pub fn logit(chance: f32) -> f32 {
    (chance / (1.0 - chance)).ln()
}

/// A triple as an answer to its tail query, with the schema's view of its head (`near`) and its
/// tail (`far`).
#[derive(Debug, Clone, Copy)]
pub struct JudgedTriple {
    pub triple: Triple,
    pub end: Assessment,
    pub near: Place,
    pub far: Place,
}

impl JudgedTriple {
    pub fn new(schema: &Schema, triple: Triple, end: Assessment) -> Self {
        Self { triple, end, near: schema.place(triple), far: schema.place(triple.inverse()) }
    }

    pub fn probability(&self) -> f32 {
        self.log_share().exp()
    }

    fn log_share(&self) -> f32 {
        self.end.log_share.max(LEAST_LOG_PROBABILITY)
    }

    /// How many answers its head is expected to lack, ignoring any declared `incomplete`.
    pub fn lacking(&self, schema: &Schema) -> f32 {
        lacking(schema, self.triple.relation, self.near)
    }

    pub fn is_supported(&self) -> bool {
        self.end.best_rules[0] > 0.0
    }

    /// A lower bound on the confidence, or 0. If the head is known to lack its only answer, the
    /// question is just which one. The stated facts tell that, even where the unstated triples are
    /// too few for a fit to learn it.
    pub fn least_confidence(&self, schema: &Schema) -> f32 {
        let lacks_one =
            self.near.answers == 0 && self.near.vacancies == Some(1) && !self.near.is_new;
        match lacks_one && schema.lack(self.triple.relation).is_counted {
            true => self.lacking(schema) * self.probability().min(self.end.best_rules[0]),
            false => 0.0,
        }
    }

    /// The input of the regression for the log of the confidence. Its offset is the estimate that
    /// would hold if the softmax were exact.
    pub fn for_confidence(&self, schema: &Schema) -> Input {
        let (Self { end, near, far, .. }, lacking) = (*self, self.lacking(schema));
        let estimate = match near.vacancies {
            Some(1) => lacking.min(1.0) * self.probability(),
            _ => -(-lacking * self.probability()).exp_m1(),
        };
        let own = [
            self.probability(),
            estimate,
            lacking.ln(),
            end.lead.clamp(-LARGEST_LEAD, LARGEST_LEAD),
            (near.answers as f32).ln_1p(),
            f32::from(near.answers == 0),
            far.room.min(4.0 * (far.answers as f32 + 1.0)).ln(),
            (far.answers as f32).ln_1p(),
        ];
        self.input(&own, estimate.ln())
    }

    /// The input of the regression for the odds of fact against error, with both equally common.
    /// Answer counts are not features, because an error raises the counts at its own ends even
    /// where they mean nothing.
    pub fn for_doubt(&self, schema: &Schema) -> Input {
        let popularity = self.far.room / schema.facts(self.triple.relation).max(1) as f32;
        let lift = (self.probability() / popularity.min(1.0) + LEAST_LIFT).ln();
        let affinity = schema.affinity(self.triple).min(0.0);
        let own = [
            affinity,
            lift,
            lift.max(0.0),
            f32::from(self.end.degree == 0),
            f32::from(schema.has_row(mirror(self.triple))),
        ];
        self.input(&own, lift / 2.0 + affinity)
    }

    fn input(&self, own: &[f32], offset: f32) -> Input {
        let features =
            [own, &of_evidence(Assessment { log_probability: self.log_share(), ..self.end })]
                .concat();
        Input { group: self.triple.relation.position(), features, offset }
    }
}

/// How many answers of `relation` an entity in this `place` is expected to lack. It is capped at
/// one more than the entity has, because a new entity's room is unbounded.
pub fn lacking(schema: &Schema, relation: RelationId, place: Place) -> f32 {
    (place.room * schema.lack(relation).learned).min(place.answers as f32 + 1.0)
}

/// The input of the regression against known false triples, from both `ends` of a triple of
/// `relation`. Its offset is the mean of the two ends' own estimates.
pub fn of_both(relation: RelationId, ends: [Assessment; 2]) -> Input {
    let [one, other] = if relation.is_inverse() { [ends[1], ends[0]] } else { ends };
    let estimate = |end: Assessment| log_probability(end) + end.room.ln();
    let offset = (estimate(one) + estimate(other)) / 2.0;
    let joint = [estimate(one).min(estimate(other)), sigmoid(offset), sigmoid(offset / 2.0 + 2.0)];
    let of_end = |end: Assessment| {
        let own = [
            log_probability(end).exp(),
            end.lead.clamp(0.0, LARGEST_LEAD),
            f32::from(end.tied > 1),
            (end.answers as f32).ln_1p(),
            f32::from(end.answers == 0),
            end.room.ln(),
            sigmoid(estimate(end)),
        ];
        [&own[..], &of_evidence(end)].concat()
    };
    let features = [&of_end(one)[..], &of_end(other), &joint].concat();
    Input { group: relation.position(), features, offset }
}

fn log_probability(end: Assessment) -> f32 {
    end.log_probability.max(LEAST_LOG_PROBABILITY)
}

fn of_evidence(end: Assessment) -> [f32; 6] {
    let middle_rank = end.ahead as f32 + (end.tied as f32 + 1.0) / 2.0;
    [
        log_probability(end),
        // Some models count paths without damping, and some give -1e30 for "no candidate".
        (end.score.clamp(-1e3, 1e3) / 10.0).asinh() * 10.0,
        middle_rank.ln(),
        (end.degree as f32).ln_1p(),
        end.best_rules[0],
        end.best_rules[1],
    ]
}
