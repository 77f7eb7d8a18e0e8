//! Tensors whose every operation is counted. A method is one call of libtorch unless it says
//! otherwise, and only [`Array::download`] waits for the device.

use std::ops::{Add, BitAnd, Div, Mul, Range, Sub};
use std::rc::Rc;

use tch::kind::Element;
use tch::{Device, Kind, Tensor};

use super::usage::{Allocation, Usage};
use crate::ground::{LANES, Lanes};
use crate::learn::libtorch::tensor_on;

/// The modes of libtorch's `embedding_bag`.
const SUM: i64 = 0;
const MAX: i64 = 2;

/// A list of numbers or flags, or of rows of them.
pub struct Array {
    tensor: Tensor,
    /// The accounting of its memory, shared with its views. The graph's arrays have none.
    memory: Option<Rc<Allocation>>,
}

impl Array {
    /// Wraps the result of one call of libtorch, and counts the call.
    fn computed(tensor: Tensor) -> Self {
        Usage { calls: 1, ..Usage::default() }.note();
        Self::also_computed(tensor)
    }

    /// Wraps a further result of a call that has already been counted.
    fn also_computed(tensor: Tensor) -> Self {
        let bytes = tensor.numel() * tensor.kind().elt_size_in_bytes();
        Self { tensor, memory: Some(Rc::new(Allocation::new(bytes as u64))) }
    }

    pub(super) fn resident(tensor: &Tensor) -> Self {
        Self { tensor: tensor.shallow_clone(), memory: None }
    }

    pub fn upload<T: Element>(device: Device, values: &[T]) -> Self {
        Usage { copied_bytes: size_of_val(values) as u64, ..Usage::default() }.note();
        Self::computed(tensor_on(device, values))
    }

    pub fn indices(device: Device, values: impl IntoIterator<Item = usize>) -> Self {
        Self::upload(device, &Vec::from_iter(values.into_iter().map(|value| value as i64)))
    }

    /// Rows of sixteen lanes.
    pub fn lanes(device: Device, rows: &[Lanes]) -> Self {
        Self::upload::<f32>(device, bytemuck::cast_slice(rows)).rows_of(LANES)
    }

    /// 0, 1, 2 and so on.
    pub fn counting(device: Device, length: usize) -> Self {
        Self::computed(Tensor::arange(length as i64, (Kind::Int64, device)))
    }

    pub fn zeros(device: Device, rows: usize, width: usize) -> Self {
        Self::computed(Tensor::zeros([rows as i64, width as i64], (Kind::Float, device)))
    }

    pub fn concat<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        Self::computed(Tensor::cat(&Vec::from_iter(parts.into_iter().map(|part| &part.tensor)), 0))
    }

    /// Copies the elements of each of `arrays` to the host. It costs one wait and three calls.
    pub fn download<T: Element + Copy, const N: usize>(arrays: [&Self; N]) -> [Vec<T>; N] {
        let all = Self::concat(&arrays.map(Self::flat)).map(|all| all.to_kind(T::KIND));
        let mut values = vec![T::ZERO; all.len()];
        all.tensor.copy_data(&mut values, all.len());
        let copied_bytes = size_of_val(&*values) as u64;
        Usage { calls: 1, waits: 1, copied_bytes, ..Usage::default() }.note();
        if N == 1 {
            return arrays.map(|_| std::mem::take(&mut values));
        }
        let mut rest = &values[..];
        arrays.map(|array| rest.split_off(..array.tensor.numel()).unwrap_or_default().to_vec())
    }

    pub fn device(&self) -> Device {
        self.tensor.device()
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.tensor.size()[0] as usize
    }

    fn view(&self, tensor: Tensor) -> Self {
        Self { tensor, memory: self.memory.clone() }
    }

    /// A view of some rows.
    pub fn slice(&self, rows: Range<usize>) -> Self {
        self.view(self.tensor.narrow(0, rows.start as i64, rows.len() as i64))
    }

    /// A view of the elements as one list.
    pub fn flat(&self) -> Self {
        self.view(self.tensor.flatten(0, -1))
    }

    /// A view of the elements as rows of `width`. Rows of width 1 broadcast in arithmetic.
    pub fn rows_of(&self, width: usize) -> Self {
        self.view(self.tensor.view([(self.tensor.numel() / width) as i64, width as i64]))
    }

    /// A view of one column, as rows of one.
    pub fn column(&self, column: usize) -> Self {
        self.view(self.tensor.narrow(1, column as i64, 1))
    }

    /// The result of one `call` on this.
    pub fn map(&self, call: impl FnOnce(&Tensor) -> Tensor) -> Self {
        Self::computed(call(&self.tensor))
    }

    /// The two results of one `call` on this.
    pub fn map_to_two(&self, call: impl FnOnce(&Tensor) -> (Tensor, Tensor)) -> (Self, Self) {
        let (first, second) = call(&self.tensor);
        (Self::computed(first), Self::also_computed(second))
    }

    /// The result of one `call` on this and `other`.
    pub fn zip(&self, other: &Self, call: impl FnOnce(&Tensor, &Tensor) -> Tensor) -> Self {
        Self::computed(call(&self.tensor, &other.tensor))
    }

    /// The rows at `places`.
    pub fn take(&self, places: &Self) -> Self {
        self.zip(places, |rows, places| rows.index_select(0, places))
    }

    /// These rows, with `terms` added to those at `places`.
    pub fn add_at(&self, places: &Self, terms: &Self) -> Self {
        Self::computed(self.tensor.index_add(0, &places.tensor, &terms.tensor))
    }

    /// A list of `length` with each of these numbers at its place, and `filler` elsewhere. Two
    /// calls.
    pub fn scattered(&self, places: &Self, length: usize, filler: i64) -> Self {
        let list =
            Self::computed(Tensor::full(length as i64, filler, (Kind::Int64, self.device())));
        Self::computed(list.tensor.scatter(0, &places.tensor, &self.tensor))
    }

    /// These numbers, but `value` where `flags` are set.
    pub fn filled(&self, flags: &Self, value: f32) -> Self {
        self.zip(flags, |numbers, flags| numbers.masked_fill(flags, f64::from(value)))
    }

    /// For rows of sixteen flags, a bit mask of each row. Three calls.
    pub fn to_masks(&self) -> Self {
        (self * &lane_bits(self.device())).map(|bits| bits.sum_dim_intlist(1, false, Kind::Int))
    }

    /// For a list of bit masks, a row of sixteen flags for each. Three calls.
    pub fn to_flags(&self) -> Self {
        self.rows_of(1).zip(&lane_bits(self.device()), Tensor::bitwise_and_tensor).is_positive()
    }

    pub fn is_positive(&self) -> Self {
        self.map(|numbers| numbers.gt(0))
    }

    pub fn running_sum(&self) -> Self {
        self.map(|numbers| numbers.cumsum(0, Kind::Int64))
    }

    /// Each index `i` of this list of counts, repeated `self[i]` times. The counts must sum to
    /// `total`.
    pub fn repeat_places(&self, total: usize) -> Self {
        self.map(|counts| Tensor::repeat_interleave(counts, total as i64))
    }

    /// The indices of the first `count` flags that are set, padded with the list's length.
    pub fn set_places(&self, count: usize) -> Self {
        self.map(|flags| flags.nonzero_static(count as i64, self.len() as i64)).flat()
    }

    /// For each of `wanted`, how many of this sorted list are smaller.
    pub fn rank_of(&self, wanted: &Self) -> Self {
        wanted.zip(self, |wanted, list| {
            wanted.searchsorted(list, false, false, "left", None::<Tensor>)
        })
    }

    /// The sums of the rows at `places`, in groups that begin at `starts`. Each is summed in order,
    /// and the rows are never copied.
    pub fn group_sums(&self, places: &Self, starts: &Self) -> Self {
        self.reduce_groups(places, starts, SUM)
    }

    /// Like [`Array::group_sums`], with the largest number in each column.
    pub fn group_maxima(&self, places: &Self, starts: &Self) -> Self {
        self.reduce_groups(places, starts, MAX)
    }

    fn reduce_groups(&self, places: &Self, starts: &Self, mode: i64) -> Self {
        if places.len() == 0 || starts.len() == 0 {
            return Self::zeros(self.device(), starts.len(), self.tensor.size()[1] as usize);
        }
        let (rows, places, starts) = (&self.tensor, &places.tensor, &starts.tensor);
        let results =
            Tensor::embedding_bag(rows, places, starts, false, mode, false, None::<Tensor>, false);
        Self::computed(results.0)
    }
}

/// One row, with the bit of each lane.
fn lane_bits(device: Device) -> Array {
    Array::upload(device, &std::array::from_fn::<i32, LANES, _>(|lane| 1 << lane)).rows_of(LANES)
}

macro_rules! operator {
    ($trait:ident, $method:ident, $call:ident $(, $scalar:ty)*) => {
        impl $trait<&Array> for &Array {
            type Output = Array;

            fn $method(self, other: &Array) -> Array {
                self.zip(other, Tensor::$call)
            }
        }

        impl $trait<&Array> for Array {
            type Output = Array;

            fn $method(self, other: &Array) -> Array {
                (&self).$method(other)
            }
        }

        $(
            impl $trait<$scalar> for &Array {
                type Output = Array;

                fn $method(self, number: $scalar) -> Array {
                    self.map(|tensor| tensor.$method(number))
                }
            }

            impl $trait<$scalar> for Array {
                type Output = Array;

                fn $method(self, number: $scalar) -> Array {
                    (&self).$method(number)
                }
            }
        )*
    };
}

operator!(Add, add, g_add, i64, f64);
operator!(Sub, sub, g_sub, i64, f64);
operator!(Mul, mul, g_mul, i64, f64);
operator!(Div, div, g_div);
operator!(BitAnd, bitand, logical_and);
