//! The adaptive Runge-Kutta method of Dormand and Prince (1980), of orders 5 and 4.

/// A solution that needs more steps than this is given up.
const MOST_STEPS: usize = 5000;
/// For each stage after the first, the weights of the slopes before it. The last stage is the
/// solution, so its slope is also the next step's first.
const STAGES: [&[f32]; 6] = [
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
/// The weights of the fifth-order solution less those of the fourth-order one.
const ERROR: [f32; 7] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -1.0 / 40.0,
];

/// Solves `dy/dt = slope(t, y)` from `start` at time 0 to `end`. The root mean square of each
/// step's error is within `tolerance`, both absolute and relative. `None` if that cannot be met.
pub fn solve(
    mut slope: impl FnMut(f32, &[f32]) -> Vec<f32>,
    start: Vec<f32>,
    end: f32,
    tolerance: f32,
) -> Option<Vec<f32>> {
    let (mut now, mut state, mut step) = (0.0, start, end / 1000.0);
    let mut slopes = vec![slope(now, &state)];
    for _ in 0..MOST_STEPS {
        let is_last = step >= end - now;
        step = step.min(end - now);
        let mut next = Vec::new();
        for weights in STAGES {
            next = advanced(state.clone(), step, weights, &slopes);
            slopes.push(slope(now + step * weights.iter().sum::<f32>(), &next));
        }
        let errors = advanced(vec![0.0; state.len()], step, &ERROR, &slopes);
        let squares = errors.iter().zip(&state).zip(&next).map(|((error, before), after)| {
            (error / (tolerance * (1.0 + before.abs().max(after.abs())))).powi(2)
        });
        let error = (squares.sum::<f32>() / state.len() as f32).sqrt();
        if error.is_nan() || (error <= 1.0 && is_last) {
            return (error <= 1.0).then_some(next);
        }
        if error <= 1.0 {
            (now, state) = (now + step, next);
            slopes.swap(0, STAGES.len());
        }
        slopes.truncate(1);
        step *= (0.9 * error.powf(-0.2)).clamp(0.2, 10.0);
    }
    None
}

fn advanced(mut state: Vec<f32>, step: f32, weights: &[f32], slopes: &[Vec<f32>]) -> Vec<f32> {
    for (weight, slope) in weights.iter().zip(slopes) {
        state.iter_mut().zip(slope).for_each(|(value, slope)| *value += step * weight * slope);
    }
    state
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_meets_its_tolerance_and_works_harder_for_a_finer_one() {
        // A point that turns ever faster: its angle is t^2.
        let evaluations = [1e-3, 1e-5].map(|tolerance| {
            let mut evaluations = 0;
            let slope = |time: f32, y: &[f32]| {
                evaluations += 1;
                vec![-2.0 * time * y[1], 2.0 * time * y[0]]
            };
            let found = solve(slope, vec![1.0, 0.0], 1.5, tolerance).unwrap();
            for (found, exact) in found.iter().zip([2.25f32.cos(), 2.25f32.sin()]) {
                assert!((found - exact).abs() < tolerance * (1.0 + exact.abs()), "{found} {exact}");
            }
            evaluations
        });
        assert!(evaluations[0] < evaluations[1] && evaluations[1] < 150, "{evaluations:?}");
    }

    #[test]
    fn it_gives_up_on_a_solution_that_blows_up() {
        assert_eq!(solve(|_, y| vec![y[0] * y[0]], vec![1.0], 2.0, 1e-3), None);
    }
}
