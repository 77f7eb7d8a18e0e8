//! What stands in for `libtorch` in a build without the feature `torch`, such as the Python wheel.

use super::Device;
use crate::error::{Error, Result};

const REMEDY: &str = "in Python, `pip install 'hornmill[torch]'`; in a checkout, run `launcher/setup`; \
                      or build with cargo's default features";

pub fn require(what: &str) -> Result<()> {
    Err(Error::input(format!(
        "{what} needs libtorch, and this hornmill was built without it. To get it: {REMEDY}"
    )))
}

pub fn check_version() -> Result<()> {
    Ok(())
}

pub fn description() -> String {
    "none in this build".to_owned()
}

pub fn may_see_gpus() -> bool {
    false
}

pub fn gpus() -> Result<usize, String> {
    Err(format!("this hornmill was built without libtorch ({REMEDY})"))
}

pub fn try_device(_: Device) -> Result<(), String> {
    gpus().map(drop)
}

/// This build leaves the threads of a host program's PyTorch alone.
pub struct ThreadSetting(());

impl ThreadSetting {
    /// Does nothing.
    pub fn keep() -> Self {
        Self(())
    }
}

macro_rules! with_libtorch {
    ($work:expr) => {
        $crate::learn::libtorch::refused()
    };
}
pub(crate) use with_libtorch;

pub fn refused<T>() -> T {
    unreachable!("`require` refuses all work that needs libtorch")
}
