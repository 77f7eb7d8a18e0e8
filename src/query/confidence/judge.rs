//! The confidences of the answers of one query, within what the schema allows.

use std::cell::OnceCell;

use super::Calibration;
use super::features::JudgedTriple;
use crate::graph::{EntityId, Triple};
use crate::query::assessor::ScoredQuery;
use crate::query::review::Correction;
use crate::schema::Schema;

/// Where the schema limits an entity's answers, this many top candidates share the limit first.
const SHARING: u32 = 24;
/// The least confidence that is left for the other candidates to share, by their probability.
const RESERVE: f32 = 0.01;
/// Above this, confidence is compressed towards 1, keeping its order.
const KNEE: f32 = 0.92;
/// The odds of being stated are at most this many times the number of similar facts.
const STRETCH: f32 = 2.0;

pub struct Judge<'j, 'a> {
    calibration: &'j Calibration,
    correction: &'j Correction,
    schema: &'j Schema<'a>,
    scored: &'j ScoredQuery<'j>,
    shares: OnceCell<Shares>,
}

struct Shares {
    /// The sum of the top candidates' confidences before the limit is applied.
    best: f32,
    /// The total probability of the other candidates.
    others: f32,
}

impl<'j, 'a> Judge<'j, 'a> {
    pub fn new(
        calibration: &'j Calibration,
        correction: &'j Correction,
        schema: &'j Schema<'a>,
        scored: &'j ScoredQuery,
    ) -> Self {
        Self { calibration, correction, schema, scored, shares: OnceCell::new() }
    }

    /// The confidence of `answer`, as far as this one query tells.
    pub fn confidence(&self, answer: EntityId) -> f32 {
        let judged = self.judged(answer);
        let alone = self.alone(&judged);
        self.allowance_of(&judged, alone).min(alone)
    }

    /// The cap on the confidence of `answer` that keeps this query's confidences from adding up to
    /// more than the number of answers that its entity may still have.
    pub fn allowance(&self, answer: EntityId) -> f32 {
        let judged = self.judged(answer);
        self.allowance_of(&judged, self.alone(&judged))
    }

    fn allowance_of(&self, judged: &JudgedTriple, alone: f32) -> f32 {
        let Some(vacancies) = judged.near.vacancies.filter(|_| alone > 0.0) else {
            return alone.ceil();
        };
        let (Shares { best, others }, vacancies) =
            (self.shares.get_or_init(|| self.shares()), vacancies as f32);
        let left = (vacancies - best).max(RESERVE);
        let weight = if is_sharing(judged) { alone } else { left * judged.probability() };
        vacancies * weight / (best + left * others).max(weight)
    }

    fn shares(&self) -> Shares {
        let leaders = self.scored.leaders.iter().map(|&(answer, _)| self.judged(answer));
        let mut shares = Shares { best: 0.0, others: 1.0 };
        for judged in leaders.take_while(is_sharing) {
            shares.best += self.alone(&judged);
            shares.others = (shares.others - judged.probability()).max(0.0);
        }
        shares
    }

    fn judged(&self, answer: EntityId) -> JudgedTriple {
        let triple = Triple::new(self.scored.ask.given, self.scored.ask.relation, answer);
        JudgedTriple::new(self.schema, triple, self.scored.end(answer))
    }

    /// The confidence of a triple before it shares a limit with the other answers.
    fn alone(&self, judged: &JudgedTriple) -> f32 {
        let (schema, relation) = (self.schema, judged.triple.relation);
        if !schema.breaches(judged.triple).is_empty() {
            return 0.0;
        }
        let lack = schema.lack(relation);
        let fitted = self.calibration.unstated.confidence(&judged.for_confidence(schema));
        let fitted = fitted.max(judged.least_confidence(schema));
        let facts = self.calibration.support.get(&schema.direction(relation).position());
        let alike = facts.map_or(0.5, |facts| facts[usize::from(judged.is_supported())]);
        // This triple is itself unstated, so the odds cannot exceed the count of similar facts.
        let stated_odds = (fitted / lack.learned).min(STRETCH * alike + fitted.min(1.0) * RESERVE);
        let surest = 1.0 - 1.0 / (2.0 + schema.facts(relation) as f32);
        self.correction.apply(schema.direction(relation), bent(stated_odds * lack.odds) * surest)
    }
}

fn is_sharing(judged: &JudgedTriple) -> bool {
    judged.end.tied > 0 && judged.end.ahead + judged.end.tied <= SHARING
}

/// The identity up to [`KNEE`], and from there a smooth approach to 1.
fn bent(value: f32) -> f32 {
    let excess = (value - KNEE).max(0.0) / (1.0 - KNEE);
    value.min(KNEE) + (1.0 - KNEE) * (1.0 - (1.0 + excess).recip())
}
