//! Parameters as tensors, and their gradients by libtorch's own differentiation.

use std::ops::Index;

use tch::kind::Element;
use tch::{Kind, Tensor};

use crate::cluster::Cluster;
use crate::error::Result;
use crate::learn::{Device, Network, Parameters};

impl From<Device> for tch::Device {
    fn from(device: Device) -> Self {
        match device {
            Device::Cpu => Self::Cpu,
            Device::Cuda(number) => Self::Cuda(number),
        }
    }
}

/// A copy of `values` on `device`. From then on libtorch keeps this thread's work on this thread,
/// because its sums change with its number of threads.
pub fn tensor_on<T: Element>(device: tch::Device, values: &[T]) -> Tensor {
    if tch::get_num_threads() != 1 {
        tch::set_num_threads(1);
    }
    // The copy is queued behind the device's other work, and the host does not wait for that.
    Tensor::from_slice(values).to_device_(device, T::KIND, true, false)
}

impl Network {
    /// Takes one step down the sum of the `chunks`' losses, and returns that sum.
    ///
    /// Ranks and threads share the chunks. How a batch is cut into chunks must not depend on them.
    pub fn descend(
        &mut self,
        cluster: &Cluster,
        device: Device,
        chunks: usize,
        rate: f32,
        loss: impl Fn(&Tensors, usize) -> Tensor + Sync,
    ) -> Result<f32> {
        let (loss, gradient) = self.sum_over(cluster, chunks, |chunk| {
            let variables = self.parameters.variables(device);
            let loss = loss(&variables, chunk);
            loss.backward();
            (loss.double_value(&[]) as f32, variables.gradient())
        })?;
        self.step(&gradient, rate);
        Ok(loss)
    }
}

impl Parameters {
    /// A copy on `device` for inference.
    pub fn tensors(&self, device: Device) -> Tensors<'_> {
        self.copy(device.into(), false)
    }

    /// A copy on `device` with respect to which gradients can be taken.
    pub fn variables(&self, device: impl Into<tch::Device>) -> Tensors<'_> {
        self.copy(device.into(), true)
    }

    fn copy(&self, device: tch::Device, tracked: bool) -> Tensors<'_> {
        let mut rest = self.values();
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
    device: tch::Device,
}

impl Tensors<'_> {
    /// Copies `values` to the parameters' device.
    pub fn input<T: Element>(&self, values: &[T]) -> Tensor {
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
