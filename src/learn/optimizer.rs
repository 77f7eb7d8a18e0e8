//! Optimisers over plain vectors. Both descend: pass the gradient of a loss.

use serde::{Deserialize, Serialize};

/// Adagrad (Duchi et al., 2011). A step may touch any stretch of the parameters.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Adagrad {
    squares: Vec<f32>,
}

impl Adagrad {
    /// Each sum of squared gradients starts at `floor`, which damps the steps of parameters that
    /// have seen little evidence.
    pub fn new(length: usize, floor: f32) -> Self {
        Self { squares: vec![floor; length] }
    }

    /// Whether it was made for `length` parameters.
    pub fn fits(&self, length: usize) -> bool {
        self.squares.len() == length
    }

    /// For each parameter, the floor plus the sum of its squared gradients.
    pub fn squares(&self) -> &[f32] {
        &self.squares
    }

    /// Goes on from these [`Adagrad::squares`].
    pub fn resumed(squares: Vec<f32>) -> Self {
        Self { squares }
    }

    /// Updates `values`, which are the parameters from `offset` on.
    #[inline(always)]
    pub fn step(&mut self, offset: usize, values: &mut [f32], gradient: &[f32], rate: f32) {
        for ((value, square), gradient) in
            values.iter_mut().zip(&mut self.squares[offset..]).zip(gradient)
        {
            *square += gradient * gradient;
            *value -= rate * gradient / square.sqrt();
        }
    }
}

/// Adam (Kingma and Ba, 2015) with its usual constants.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Adam {
    means: Vec<f32>,
    squares: Vec<f32>,
    /// Each decay rate to the power of the steps taken.
    decayed: [f32; 2],
}

impl Adam {
    const DECAY: [f32; 2] = [0.9, 0.999];
    /// Added to the moments, so that they never decay into subnormal numbers, which are very slow.
    const TINY: f32 = 1e-20;

    pub fn new(length: usize) -> Self {
        Self { means: vec![0.0; length], squares: vec![0.0; length], decayed: [1.0; 2] }
    }

    /// Whether it was made for `length` parameters.
    pub fn fits(&self, length: usize) -> bool {
        self.means.len() == length && self.squares.len() == length
    }

    #[inline(always)]
    pub fn step(&mut self, values: &mut [f32], gradient: &[f32], rate: f32) {
        let [first, second] = Self::DECAY;
        self.decayed = [self.decayed[0] * first, self.decayed[1] * second];
        let rate = rate * (1.0 - self.decayed[1]).sqrt() / (1.0 - self.decayed[0]);
        let moments = self.means.iter_mut().zip(&mut self.squares);
        for ((value, (mean, square)), gradient) in values.iter_mut().zip(moments).zip(gradient) {
            *mean = first * *mean + (1.0 - first) * gradient + Self::TINY;
            *square = second * *square + (1.0 - second) * gradient * gradient + Self::TINY;
            *value -= rate * *mean / (square.sqrt() + 1e-8);
        }
    }
}

/// The factor on the learning rate: 1 for the first half of the steps, then falling towards 0.
pub fn annealed(step: usize, steps: usize) -> f32 {
    (2.0 * (steps - step) as f32 / steps as f32).min(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_find_the_minimum_of_a_parabola() {
        let (mut adagrad, mut adam) = (Adagrad::new(1, 1.0), Adam::new(1));
        let (mut a, mut b) = ([0.0], [0.0]);
        for _ in 0..500 {
            let (slope_a, slope_b) = ([a[0] - 3.0], [b[0] - 3.0]);
            adagrad.step(0, &mut a, &slope_a, 0.5);
            adam.step(&mut b, &slope_b, 0.05);
        }
        assert!((a[0] - 3.0).abs() < 1e-3 && (b[0] - 3.0).abs() < 1e-3, "{a:?} {b:?}");
    }
}
