//! The configuration: `configs/default.yaml`, overlaid by a user's file and then by `--set`.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_yaml::{Mapping, Value};

use crate::error::{Error, Result, nearest};
use crate::learn::DeviceChoice;
use crate::method::{self, Method};
use crate::setting::Positive;
use crate::{attribute, cluster, ingest, run};

const DEFAULTS: &str = include_str!("../configs/default.yaml");
/// For each earlier release, the newest first: a key whose absence marks a run of that release or
/// an older one, and the release's defaults where today's differ.
const RELEASES: [(&str, &str); 2] = [
    ("effort", include_str!("../configs/second-release.yaml")),
    ("rnnlogic.reranker.evidence", include_str!("../configs/first-release.yaml")),
];
/// Keys that no longer do anything, but are accepted.
const RETIRED: [&str; 2] = ["rnnlogic.admission.edge_budget", "rnnlogic.reranker.vote_budget"];
/// Sections that may change when a run resumes, because they say how to compute and not what.
const OPERATIONAL: [&str; 3] = ["device", "cluster", "checkpoint"];
/// YAML parsers are slow on deep nesting, and no configuration needs it.
const MAX_NESTING: usize = 32;

/// Every setting of a training run. `configs/default.yaml` explains the keys.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub(crate) method: Method,
    pub(crate) seed: u64,
    pub(crate) effort: Positive,
    pub(crate) attributes: attribute::Config,
    pub(crate) device: DeviceChoice,
    pub(crate) cluster: cluster::Config,
    pub(crate) checkpoint: run::CheckpointConfig,
    pub(crate) rnnlogic: method::rnnlogic::Config,
    pub(crate) embedding: method::embedding::Config,
    pub(crate) plogicnet: method::plogicnet::Config,
    pub(crate) latentlogic: method::latentlogic::Config,
    pub(crate) r5: method::r5::Config,
}

impl Default for Config {
    fn default() -> Self {
        Self::from_tree(parse(DEFAULTS).expect("the defaults are YAML"))
            .expect("the defaults are valid")
    }
}

impl Config {
    /// The defaults, overlaid by the YAML file at `path`.
    pub fn read(path: &Path) -> Result<Self> {
        let overlay = parse(&ingest::read_text(path)?);
        overlay
            .and_then(|overlay| Self::default().overlaid(overlay))
            .map_err(|cause| Error::in_file(path, cause))
    }

    /// Changes one key, such as `rnnlogic.rounds`, to `value`, which is written as in YAML.
    pub fn set(self, key: &str, value: &str) -> Result<Self> {
        let nest =
            |inner, name: &str| Value::Mapping(Mapping::from_iter([(name.trim().into(), inner)]));
        let keys = || key.rsplit('.').take(MAX_NESTING);
        let changed = parse(value).and_then(|value| self.overlaid(keys().fold(value, nest)));
        changed.map_err(|cause| Error::input(format!("cannot set {key}={value}: {cause}")))
    }

    pub(crate) fn to_yaml(&self) -> String {
        serde_yaml::to_string(self).expect("a configuration is plain data")
    }

    /// The YAML of the sections that say what is computed, which are all but `OPERATIONAL`.
    pub(crate) fn to_yaml_of_model(&self) -> String {
        let mut tree = self.tree();
        if let Value::Mapping(sections) = &mut tree {
            sections.retain(|name, _| !OPERATIONAL.contains(&&*text(name)));
        }
        serde_yaml::to_string(&tree).expect("a configuration is plain data")
    }

    /// Whether an earlier release wrote `stored`, the `config.yaml` of a run.
    pub(crate) fn is_of_earlier_release(stored: &str) -> bool {
        earlier_defaults(&leaves_of(stored)).next().is_some()
    }

    /// These settings, adapted to resume a run whose `config.yaml` is `stored`. Where a default has
    /// changed since that run's release and the user leaves it alone, the run keeps its old value.
    pub(crate) fn as_begun(&self, stored: &str) -> Self {
        let (now, defaults) = (leaves("", &self.tree()), leaves("", &Self::default().tree()));
        let (stored, mut config) = (leaves_of(stored), self.clone());
        for (key, earlier) in earlier_defaults(&stored) {
            if value_of(&key, &now) == value_of(&key, &defaults) {
                let begun = value_of(&key, &stored).unwrap_or(&earlier);
                config = config.clone().set(&key, begun).unwrap_or(config);
            }
        }
        config
    }

    /// The keys that would make this a different run from one started with `earlier`.
    pub(crate) fn differences(&self, earlier: &Self) -> Vec<String> {
        let (now, before) = (leaves("", &self.tree()), leaves("", &earlier.tree()));
        let matters =
            |key: &str| !OPERATIONAL.iter().any(|section| key.split('.').next() == Some(section));
        let changed = now
            .iter()
            .zip(&before)
            .filter(|((key, now), (_, before))| now != before && matters(key));
        changed
            .map(|((key, now), (_, before))| format!("{key} was {before} and is now {now}"))
            .collect()
    }

    fn tree(&self) -> Value {
        serde_yaml::to_value(self).expect("a configuration is plain data")
    }

    fn overlaid(&self, overlay: Value) -> Result<Self, String> {
        let mut tree = self.tree();
        let known = leaves("", &tree);
        merge(&mut tree, overlay, "", &known)?;
        Self::from_tree(tree)
    }

    fn from_tree(tree: Value) -> Result<Self, String> {
        let config: Self =
            serde_path_to_error::deserialize(tree).map_err(|cause| cause.to_string())?;
        config.rnnlogic.check().map_err(|cause| cause.to_string())?;
        Ok(config)
    }
}

/// The old defaults, as keys and values, of the release that wrote `stored` and of the later ones,
/// the oldest release last.
fn earlier_defaults(stored: &[(String, String)]) -> impl Iterator<Item = (String, String)> {
    let is_since = |(key, _): &&(&str, &str)| !stored.is_empty() && value_of(key, stored).is_none();
    RELEASES.iter().filter(is_since).flat_map(|(_, defaults)| leaves_of(defaults))
}

fn leaves_of(text: &str) -> Vec<(String, String)> {
    parse(text).map(|tree| leaves("", &tree)).unwrap_or_default()
}

fn value_of<'a>(key: &str, leaves: &'a [(String, String)]) -> Option<&'a String> {
    leaves.iter().find(|(own, _)| own == key).map(|(_, value)| value)
}

fn parse(text: &str) -> Result<Value, String> {
    let mut depth = 0usize;
    for (number, line) in text.lines().enumerate() {
        for character in line.chars().take_while(|&character| character != '#') {
            depth = (depth + usize::from("[{".contains(character)))
                .saturating_sub(usize::from("]}".contains(character)));
            if depth > MAX_NESTING {
                return Err(format!(
                    "line {}: the limit is {MAX_NESTING} levels of nesting",
                    number + 1
                ));
            }
        }
    }
    serde_yaml::from_str(text).map_err(|cause| format!("this is not valid YAML: {cause}"))
}

/// Writes `overlay` over `base`, which stands at the dotted key `prefix`.
fn merge(
    base: &mut Value,
    overlay: Value,
    prefix: &str,
    known: &[(String, String)],
) -> Result<(), String> {
    match (base, overlay) {
        (Value::Mapping(base), Value::Mapping(overlay)) => {
            overlay.into_iter().try_for_each(|(name, value)| {
                let key = join(prefix, &name);
                if RETIRED.contains(&&*key) {
                    return Ok(());
                }
                let Some(base) = base.get_mut(&name) else {
                    let key = leaves(&key, &value).into_iter().next().map_or(key, |(leaf, _)| leaf);
                    let offer =
                        nearest(&key, known.iter().map(|(key, _)| key.as_str()), 1).concat();
                    return Err(format!("there is no key `{key}`; did you mean `{offer}`?"));
                };
                merge(base, value, &key, known)
            })
        }
        (Value::Mapping(_), Value::Null) => Ok(()),
        (Value::Mapping(_), _) => Err(format!(
            "expected lines of `key: value` in {}",
            if prefix.is_empty() { "the file" } else { prefix }
        )),
        (base, overlay) => {
            *base = overlay;
            Ok(())
        }
    }
}

/// Every dotted key at or under `prefix`, with its value as text.
fn leaves(prefix: &str, value: &Value) -> Vec<(String, String)> {
    match value {
        Value::Mapping(mapping) => {
            mapping.iter().flat_map(|(name, value)| leaves(&join(prefix, name), value)).collect()
        }
        _ => vec![(prefix.to_owned(), text(value))],
    }
}

fn join(prefix: &str, name: &Value) -> String {
    if prefix.is_empty() { text(name) } else { format!("{prefix}.{}", text(name)) }
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| serde_json::to_string(value).unwrap_or_default(), str::to_owned)
}

#[cfg(test)]
impl Config {
    /// The defaults, with these `settings` of one `section`.
    pub(crate) fn given(section: &str, settings: &[(&str, &str)]) -> Self {
        let set = |config: Self, (key, value): &(&str, &str)| {
            config.set(&format!("{section}.{key}"), value)
        };
        settings.iter().try_fold(Self::default(), set).unwrap()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(key: &str, value: &str) -> String {
        Config::default().set(key, value).unwrap_err().to_string()
    }

    #[test]
    fn the_defaults_file_has_exactly_the_keys_that_are_read() {
        let keys = |tree| {
            leaves("", &tree)
                .into_iter()
                .map(|(key, _)| key)
                .collect::<std::collections::BTreeSet<_>>()
        };
        assert_eq!(keys(parse(DEFAULTS).unwrap()), keys(Config::default().tree()));
    }

    #[test]
    fn every_shipped_configuration_is_valid() {
        let configs = Path::new(env!("CARGO_MANIFEST_DIR")).join("configs");
        let files = [configs.join("paper/full"), configs.join("paper"), configs]
            .into_iter()
            .flat_map(|folder| folder.read_dir().unwrap());
        for path in files.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()) {
            Config::read(&path).unwrap();
        }
    }

    #[test]
    fn a_run_of_the_first_release_keeps_its_defaults_but_not_against_the_user_s_wish() {
        let stored = "rnnlogic: {reranker: {epochs: 5}}";
        let wish = Config::given("rnnlogic.reranker", &[("batches", "7")]);
        let reranker = wish.as_begun(stored).rnnlogic.reranker;
        let epochs = reranker.epochs.0.map(|epochs| epochs.get());
        assert_eq!(
            (reranker.evidence.0.as_deref(), epochs, reranker.batches.0.unwrap().get()),
            (Some(&[][..]), Some(5.0), 7)
        );
        assert_eq!(wish.as_begun(&Config::default().to_yaml()).to_yaml(), wish.to_yaml());
    }

    #[test]
    fn an_unknown_key_is_answered_with_the_nearest() {
        assert!(
            refusal("checkpoint.every_second", "1")
                .contains("did you mean `checkpoint.every_seconds`")
        );
        assert!(refusal("timeout_seconds", "1").contains("did you mean `cluster.timeout_seconds`"));
    }

    #[test]
    fn a_value_out_of_range_names_its_key() {
        assert!(
            refusal("cluster.timeout_seconds", "0")
                .contains("cluster.timeout_seconds: expected a whole number")
        );
        assert!(refusal("seed", &"[".repeat(10_000)).contains("levels of nesting"));
    }

    #[test]
    fn only_keys_that_change_the_model_count_as_differences() {
        let changed = Config::default()
            .set("seed", "7")
            .unwrap()
            .set("checkpoint.every_seconds", "1")
            .unwrap();
        assert_eq!(changed.differences(&Config::default()), ["seed was 1 and is now 7"]);
    }
}
