//! What ranks tell each other before they move any data.

use bytemuck::{Pod, Zeroable};

use crate::cluster::schedule::Lap;

/// What one rank sends to a meeting. It travels as `f64`s, so each flag of [`Status`] is 0 or 1.
#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Report {
    pub lap: Lap,
    /// Under a trace, the seconds that the rank has worked since the last meeting.
    pub seconds: f64,
    pub stopping: f64,
    pub is_time: f64,
    pub unfinished: f64,
    pub worth_saving: f64,
}

/// One rank's flags before a meeting. After it, each flag is set if any rank set it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Status {
    /// A stop has been requested.
    pub stopping: bool,
    /// The alarm has gone off.
    pub is_time: bool,
    /// Jobs are left.
    pub unfinished: bool,
    /// Too much work would be lost if the job were killed now.
    pub worth_saving: bool,
}

/// The flags that any rank had set at a meeting. All ranks get the same values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct News {
    /// A stop has been requested.
    pub stopping: bool,
    /// An alarm set by [`crate::cluster::Cluster::set_alarm`] has gone off.
    pub is_time: bool,
}

impl Report {
    pub fn new(lap: Lap, seconds: f64, status: Status) -> Self {
        Self {
            lap,
            seconds,
            stopping: status.stopping.into(),
            is_time: status.is_time.into(),
            unfinished: status.unfinished.into(),
            worth_saving: status.worth_saving.into(),
        }
    }
}

impl Status {
    pub fn of_any(reports: &[Report]) -> Self {
        Self {
            stopping: reports.iter().any(|report| report.stopping > 0.0),
            is_time: reports.iter().any(|report| report.is_time > 0.0),
            unfinished: reports.iter().any(|report| report.unfinished > 0.0),
            worth_saving: reports.iter().any(|report| report.worth_saving > 0.0),
        }
    }
}
