//! The result of a job with its type erased, so that the code which shares, gathers and journals
//! results is compiled once and not for every type. A result that stays on its rank is never encoded.

use std::any::Any;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::Result;
use crate::store;

pub(super) enum JobResult {
    Value(Box<dyn Encode>),
    /// It came from another rank, or from the journal.
    Encoded(Vec<u8>),
}

pub(super) trait Encode: Any + Send {
    fn encode(&self) -> Vec<u8>;
}

impl<T: Serialize + Any + Send> Encode for T {
    fn encode(&self) -> Vec<u8> {
        store::encode(self)
    }
}

impl JobResult {
    pub fn new(value: impl Encode) -> Self {
        Self::Value(Box::new(value))
    }

    /// The value that it was made from, which must have been a `T`.
    pub fn into_value<T: DeserializeOwned + Any>(self) -> Result<T> {
        match self {
            Self::Value(value) => {
                Ok(*(value as Box<dyn Any>).downcast().expect("a section's jobs have one type"))
            }
            Self::Encoded(bytes) => store::decode(&bytes),
        }
    }
}

impl Serialize for JobResult {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Value(value) => serializer.serialize_bytes(&(**value).encode()),
            Self::Encoded(bytes) => serializer.serialize_bytes(bytes),
        }
    }
}

impl<'de> Deserialize<'de> for JobResult {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        serde_bytes::deserialize(deserializer).map(Self::Encoded)
    }
}
