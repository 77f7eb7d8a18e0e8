//! Named arrays in one flat vector, and their view as tensors.

use std::ops::{Index, Range};

use rand::RngExt;
use serde::{Deserialize, Serialize};
use tch::{Device, Kind, Tensor};

use super::tensor_on;
use crate::random::Random;

/// How an array starts.
#[derive(Debug, Clone, Copy)]
pub enum Init {
    Zero,
    /// Uniform between minus and plus this bound.
    Uniform(f32),
}

/// A model's learned numbers.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Parameters {
    shapes: Vec<(String, Vec<i64>)>,
    values: Vec<f32>,
}

impl Parameters {
    /// Appends the array `name`.
    pub fn add(&mut self, name: &str, shape: &[usize], init: Init, random: &mut Random) {
        self.shapes.push((name.to_owned(), shape.iter().map(|&size| size as i64).collect()));
        self.values.extend((0..shape.iter().product()).map(|_: usize| match init {
            Init::Zero => 0.0,
            Init::Uniform(bound) => bound * (2.0 * random.random::<f32>() - 1.0),
        }));
    }

    /// Where the array `name` stands among the values. One that is absent has none.
    pub fn range(&self, name: &str) -> Range<usize> {
        let mut start = 0;
        for (known, shape) in &self.shapes {
            let end = start + shape.iter().product::<i64>() as usize;
            if known == name {
                return start..end;
            }
            start = end;
        }
        0..0
    }

    /// Whether these have the arrays of `other`, whatever their numbers.
    pub fn is_like(&self, other: &Self) -> bool {
        self.shapes == other.shapes && self.values.len() == other.values.len()
    }

    pub fn values(&self) -> &[f32] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [f32] {
        &mut self.values
    }

    /// A copy on `device` for inference.
    pub fn tensors(&self, device: Device) -> Tensors<'_> {
        self.copy(device, false)
    }

    /// A copy on `device` with respect to which gradients can be taken.
    pub fn variables(&self, device: Device) -> Tensors<'_> {
        self.copy(device, true)
    }

    fn copy(&self, device: Device, tracked: bool) -> Tensors<'_> {
        let mut rest = &self.values[..];
        let tensor = |(_, shape): &(String, Vec<i64>)| {
            let values = rest
                .split_off(..shape.iter().product::<i64>() as usize)
                .expect("shapes cover the values");
            tensor_on(device, values).view(&shape[..]).detach().set_requires_grad(tracked)
        };
        Tensors { shapes: &self.shapes, tensors: self.shapes.iter().map(tensor).collect(), device }
    }
}

/// [`Parameters`] as tensors, indexed by name.
pub struct Tensors<'a> {
    shapes: &'a [(String, Vec<i64>)],
    tensors: Vec<Tensor>,
    device: Device,
}

impl Tensors<'_> {
    /// Copies `values` to the parameters' device.
    pub fn input<T: tch::kind::Element>(&self, values: &[T]) -> Tensor {
        tensor_on(self.device, values)
    }

    /// What `backward` has left in these variables, laid out like [`Parameters::values`].
    pub fn gradient(&self) -> Vec<f32> {
        let of = |tensor: &Tensor| match tensor.grad() {
            gradient if gradient.defined() => floats(&gradient),
            _ => vec![0.0; tensor.numel()],
        };
        self.tensors.iter().map(of).collect::<Vec<_>>().concat()
    }
}

impl Index<&str> for Tensors<'_> {
    type Output = Tensor;

    fn index(&self, name: &str) -> &Tensor {
        let place = self.shapes.iter().position(|(known, _)| known == name);
        &self.tensors[place.unwrap_or_else(|| panic!("no parameter is called {name}"))]
    }
}

/// The elements of `tensor`, in row-major order.
pub fn floats(tensor: &Tensor) -> Vec<f32> {
    let mut values = vec![0.0; tensor.numel()];
    let length = values.len();
    tensor.to_kind(Kind::Float).copy_data(&mut values, length);
    values
}
