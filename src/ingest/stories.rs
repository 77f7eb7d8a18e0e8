//! Not built yet.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

#[derive(Serialize, Deserialize)]
pub struct Stories {}

impl Stories {
    pub fn read(_path: &Path) -> Result<Self> {
        Err(Error::failed("not built yet"))
    }

    pub fn fingerprint(&self) -> String {
        String::new()
    }

    /// Stores the stories as the new folder `folder`.
    pub fn save(&self, _folder: &Path) -> Result<()> {
        Ok(())
    }

    pub fn open(_folder: &Path) -> Result<Self> {
        Ok(Self {})
    }
}
