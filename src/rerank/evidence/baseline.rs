//! Two inputs that let the network's direct weights rescale and shift every score: the first
//! stage's score, and a constant.

use super::{Evidence, EvidenceBatch, EvidenceKind, Origins};

/// How far a candidate is behind the best of its list.
pub struct FirstStage;

/// The same number for every candidate.
pub struct Bias;

impl Evidence for FirstStage {
    fn width(&self) -> usize {
        1
    }

    fn setting(&self) -> Option<EvidenceKind> {
        None
    }

    fn gather(&self, batch: &EvidenceBatch) -> Vec<f32> {
        let mut numbers = Vec::new();
        for (list, asked) in batch.tiles.iter().flat_map(|it| it.lists.iter().zip(&it.queries)) {
            let scores = &list.scores[..asked.candidates.len()];
            let best = scores.iter().copied().fold(f32::MIN, f32::max);
            numbers.extend(scores.iter().map(|score| (score - best).max(-20.0) * 0.5));
        }
        numbers
    }

    fn origins(&self, _: &EvidenceBatch, _: usize, _: &[usize]) -> Option<Vec<Origins>> {
        None
    }
}

impl Bias {
    pub const LEVEL: f32 = 2.0;
}

impl Evidence for Bias {
    fn width(&self) -> usize {
        1
    }

    fn setting(&self) -> Option<EvidenceKind> {
        None
    }

    fn gather(&self, batch: &EvidenceBatch) -> Vec<f32> {
        batch.queries().flat_map(|asked| asked.candidates).map(|_| Self::LEVEL).collect()
    }

    fn origins(&self, _: &EvidenceBatch, _: usize, _: &[usize]) -> Option<Vec<Origins>> {
        None
    }
}
