//! Gradient checks for unit tests.

use tch::Tensor;

use super::libtorch::Tensors;
use super::{Device, Parameters};

/// About how many coordinates are checked.
const CHECKED: usize = 150;

/// Checks the gradient that `differentiate` returns with its value against central differences.
#[track_caller]
pub fn check_gradient(point: &[f32], differentiate: impl Fn(&[f32]) -> (f32, Vec<f32>)) {
    let (value, gradient) = differentiate(point);
    assert_eq!(gradient.len(), point.len());
    let largest = gradient.iter().fold(0f32, |largest, slope| largest.max(slope.abs()));
    assert!(largest > 1e-4, "the gradient vanishes, so the check would say nothing");
    for index in (0..point.len()).step_by(point.len().div_ceil(CHECKED)) {
        // A kink may spoil a long step and rounding a short one, so any step may agree.
        let agrees = |step: f32| {
            let [above, below] = [step, -step].map(|step| {
                let mut moved = point.to_vec();
                moved[index] += step;
                differentiate(&moved).0
            });
            let rounding = 2.0 * f32::EPSILON * value.abs() / step;
            let error = ((above - below) / (2.0 * step) - gradient[index]).abs();
            error <= 0.02 * gradient[index].abs() + 1e-3 * largest + rounding
        };
        assert!([1e-2, 1e-3, 3e-4].into_iter().any(agrees), "slope {index}, {}", gradient[index]);
    }
}

/// Checks the gradient of a network's `loss` in its `parameters`.
#[track_caller]
pub fn check_network(parameters: &Parameters, loss: impl Fn(&Tensors) -> Tensor) {
    check_gradient(parameters.values(), |values| {
        let mut moved = parameters.clone();
        moved.values_mut().copy_from_slice(values);
        let variables = moved.variables(Device::Cpu);
        let loss = loss(&variables);
        loss.backward();
        (loss.double_value(&[]) as f32, variables.gradient())
    });
}

/// Asks libtorch for more memory than any machine has.
pub fn exhaust_memory() -> ! {
    let _ = tch::Tensor::empty([1 << 60], (tch::Kind::Uint8, tch::Device::Cpu));
    unreachable!("the allocation has failed")
}

/// The tensor back end on the CPU, with all the memory that it wants.
pub const TENSORS: super::Hardware = super::Hardware {
    uses_tensors: true,
    reranks_on_tensors: true,
    bytes: usize::MAX,
    ..super::Hardware::NATIVE
};
