//! Types for configuration values. Each rejects what is out of range while the file is read.

use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

macro_rules! bounded {
    ($(#[$doc:meta])* $name:ident($inner:ty), $expected:literal, $range:expr) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Serialize)]
        pub struct $name($inner);

        impl $name {
            /// The value in range that is nearest to `value`.
            #[allow(dead_code, reason = "only some of these types are ever suggested")]
            pub fn nearest(value: $inner) -> Self {
                Self(value.clamp(*($range).start(), *($range).end()))
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                match <$inner>::deserialize(deserializer)? {
                    value if ($range).contains(&value) => Ok(Self(value)),
                    value => Err(D::Error::custom(format!("expected {}, not {value}", $expected))),
                }
            }
        }
    };
}

bounded!(
    /// A whole number of things, at least one.
    Count(usize), "a whole number from 1 to 1000000000", 1..=1_000_000_000
);
bounded!(
    /// A count that memory grows quickly with, such as a layer's width.
    Size(usize), "a whole number from 1 to 4096", 1..=Size::MOST
);
bounded!(
    /// A finite number above zero.
    Positive(f64), "a number above 0", 1e-30..=1e30
);
bounded!(
    /// A finite number that may be zero.
    NonNegative(f64), "a number of 0 or more", 0.0..=1e30
);
bounded!(
    /// A share or probability.
    Fraction(f64), "a number from 0 to 1", 0.0..=1.0
);

impl Count {
    pub fn get(self) -> usize {
        self.0
    }
}

impl Size {
    pub const MOST: usize = 4096;

    pub fn get(self) -> usize {
        self.0
    }
}

impl Positive {
    pub fn get(self) -> f32 {
        self.0 as f32
    }
}

impl NonNegative {
    pub fn get(self) -> f32 {
        self.0 as f32
    }
}

impl Fraction {
    pub fn get(self) -> f32 {
        self.0 as f32
    }
}

/// A value that, when written as `auto`, is chosen from measured properties of the graph.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Auto<T>(pub Option<T>);

impl<T: Clone> Auto<T> {
    /// The value. Panics if it is still `auto`, which it never is after `Recipe::resolve`.
    pub fn resolved(&self) -> T {
        self.0.clone().expect("a recipe has no `auto`")
    }

    /// Takes the `suggested` value unless one is given, and returns the value.
    pub fn or(&mut self, suggested: T) -> T {
        self.0.get_or_insert(suggested).clone()
    }
}

impl<T: Serialize> Serialize for Auto<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Some(value) => value.serialize(serializer),
            None => serializer.serialize_str("auto"),
        }
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for Auto<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = serde_yaml::Value::deserialize(deserializer)?;
        if value.as_str() == Some("auto") {
            return Ok(Self(None));
        }
        let fixed = T::deserialize(value);
        fixed
            .map(|value| Self(Some(value)))
            .map_err(|cause| D::Error::custom(format!("{cause} (or `auto`)")))
    }
}

/// A value or, written as a list, several for the run to choose among.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct OneOrMore<T>(Vec<T>);

impl<T> OneOrMore<T> {
    /// The first `count` of the `values`, or all if there are fewer.
    pub fn first<const N: usize>(values: [T; N], count: Count) -> Self {
        const { assert!(N > 0) };
        Self(values.into_iter().take(count.get()).collect())
    }

    /// All the values, of which there is at least one.
    pub fn all(&self) -> &[T] {
        &self.0
    }
}

impl OneOrMore<NonNegative> {
    /// All the values as `f32`, of which there is at least one.
    pub fn values(&self) -> Vec<f32> {
        self.0.iter().map(|value| value.get()).collect()
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for OneOrMore<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let values = match serde_yaml::Value::deserialize(deserializer)? {
            serde_yaml::Value::Sequence(values) if values.is_empty() => {
                return Err(D::Error::custom("list at least one value"));
            }
            serde_yaml::Value::Sequence(values) => values,
            value => vec![value],
        };
        let values = values.into_iter().map(T::deserialize).collect::<Result<_, _>>();
        values.map(Self).map_err(D::Error::custom)
    }
}
