//! The configuration's sections belong to modules that need libtorch. Plain YAML stands in for them.

pub mod cluster {
    pub type Config = serde_yaml::Value;
}

pub use cluster as attribute;

pub mod learn {
    pub type DeviceChoice = String;
}

pub mod run {
    pub type CheckpointConfig = serde_yaml::Value;
}

pub mod method {
    pub use super::cluster as embedding;
    pub use super::cluster as latentlogic;
    pub use super::cluster as plogicnet;
    pub use super::cluster as r5;

    pub type Method = String;

    pub mod rnnlogic {
        #[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
        pub struct Config(serde_yaml::Value);

        impl Config {
            pub fn check(&self) -> crate::error::Result<()> {
                Ok(())
            }
        }
    }
}
