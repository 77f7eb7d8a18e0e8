//! A matrix in NumPy's format.

use std::fs;
use std::path::Path;

use npyz::{NpyFile, Order};

use crate::error::{Error, IoContext, Result};

/// Finite numbers, row after row.
pub struct NumberRows {
    pub shape: [usize; 2],
    pub values: Vec<f32>,
}

impl NumberRows {
    pub fn read(path: &Path) -> Result<Self> {
        let unreadable = |cause| {
            Error::in_file(
                path,
                format!("{cause}; expected a whole .npy file of float32 or float64"),
            )
        };
        let bytes = fs::read(path).cannot("read", path)?;
        let file = NpyFile::new(&bytes[..]).map_err(unreadable)?;
        let (&[rows, width @ 1..=u64::MAX], order) = (file.shape(), file.order()) else {
            let cause = format!(
                "its shape is {:?}; expected a matrix with a vector in each row",
                file.shape()
            );
            return Err(Error::in_file(path, cause));
        };
        let values: Vec<f32> = match file.try_data::<f32>() {
            Ok(values) => values.collect(),
            Err(file) => {
                file.into_vec::<f64>().map(|all| all.into_iter().map(|v| v as f32).collect())
            }
        }
        .map_err(unreadable)?;
        if !values.iter().all(|value| value.is_finite()) {
            return Err(Error::in_file(path, "it holds NaN or infinity; its training diverged"));
        }
        let [rows, width] = [rows as usize, width as usize];
        let transposed = |place| values[place % width * rows + place / width];
        let values = match order {
            Order::C => values,
            Order::Fortran => (0..values.len()).map(transposed).collect(),
        };
        Ok(Self { shape: [rows, width], values })
    }

    pub fn rows(&self) -> impl Iterator<Item = &[f32]> {
        self.values.chunks(self.shape[1])
    }
}
