//! The arguments that make up a configuration.

use std::path::PathBuf;

use crate::config::Config;
use crate::error::Result;

#[derive(clap::Args)]
pub struct Settings {
    /// A YAML file with the keys that differ from the defaults
    config: Option<PathBuf>,
    /// Change one key of the configuration
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
}

impl Settings {
    pub fn config(&self) -> Result<Config> {
        let config = self.config.as_deref().map_or_else(|| Ok(Config::default()), Config::read)?;
        self.set.iter().try_fold(config, |config, (key, value)| config.set(key, value))
    }
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
    Ok((key.to_owned(), value.to_owned()))
}
