//! Totalling what rules reach, on the device.

use tch::Kind;

use super::Totals;
use crate::ground::tensor::{Array, DeviceBatch, ROW_BYTES, TooLarge};
use crate::ground::{COUNT, Task};

/// The rows of temporary memory that totalling needs for each hit, a row being one value per lane.
const TOTALLING_ROWS: usize = 3;

/// Returns one [`Totals`] per task. Only their sum is used, so the first holds the whole batch's.
pub fn totals(batch: DeviceBatch, tasks: &[Task]) -> Result<Vec<Totals>, TooLarge> {
    let (mut reached, mut paths) = (Vec::new(), Vec::new());
    batch.ground(tasks, 1, |hits| {
        let counts = &hits.channels[COUNT];
        batch.limit.allow((counts.len() + 1) * TOTALLING_ROWS * ROW_BYTES)?;
        reached.push(counts.map(|counts| counts.count_nonzero(None)).flat());
        paths.push(counts.map(|counts| counts.sum(Kind::Double)).flat());
        Ok(())
    })?;
    let sums = Array::download::<f64, 2>([&Array::concat(&reached), &Array::concat(&paths)]);
    let [reached, paths] = sums.map(|lengths| lengths.iter().sum::<f64>() as u64);
    let mut totals = vec![Totals::default(); tasks.len()];
    totals[0] = Totals { reached, paths };
    Ok(totals)
}
