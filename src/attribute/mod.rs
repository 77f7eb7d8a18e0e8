//! What is known of entities, turned into edges that rules may use.
//!
//! A [`Featuriser`] says how: the kind of each attribute, the ends of its intervals, the pairs of
//! conditions, and which of the resulting *facets* (relations that only bodies may use) are worth
//! having. It is learned before any rule, and is part of the model. It has no parameters for single
//! entities, so it works for new ones too.

mod cells;
mod edges;
mod giveaway;
mod intervals;
mod pairs;
mod screen;
#[cfg(test)]
mod tests;
mod text;

use std::collections::BTreeSet;
use std::path::Path;

use serde::{Deserialize, Serialize};
use tracing::{info, warn};

use crate::cluster::Cluster;
use crate::error::{Error, Result, nearest};
use crate::graph::{Aspect, Facet, Graph, Split};
use crate::ingest::{AttributeKind, labels_in};
use crate::store::{Format, encode, ensure};
use cells::{Cells, Coverage};
use edges::{CellReading, UsedAttribute, VECTORS};
use intervals::Intervals;
use pairs::Condition;
use text::Language;

const FORMAT: Format = Format {
    tag: b"scheme  ",
    version: 3,
    remedy: "delete the folder `model` and run the same `hornmill train` again, which restores it",
};
/// The most attributes that are used. Those with most values are kept.
const MOST_COLUMNS: usize = 200;
const PAIRS: &str = "conditions";

/// The `attributes` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub enabled: bool,
    pub names: bool,
    pub exclude: Vec<String>,
    pub screen: bool,
    pub pairs: bool,
}

/// How attributes become edges. One without facets leaves a graph as it is.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Featuriser {
    /// The kinds of attribute that training was given, whether it kept them or not.
    pub evidence: BTreeSet<String>,
    reads_names: bool,
    columns: Vec<UsedAttribute>,
    pairs: Vec<[Condition; 2]>,
    facets: Vec<Facet>,
}

impl Featuriser {
    /// The featuriser for `graph`. Entities that only the test split has play no part. Collective.
    pub fn learn(cluster: &Cluster, graph: &Graph, config: &Config, seed: u64) -> Result<Self> {
        if !config.enabled {
            return Ok(Self::default());
        }
        let mut featuriser = Self::of_columns(cluster, graph, config)?;
        let described = featuriser.for_training(&featuriser.reserve(graph));
        let mut kept =
            BTreeSet::from_iter(featuriser.facets.iter().map(|facet| facet.name.clone()));
        if config.screen {
            kept = screen::informative(cluster, &described, seed)?;
        }
        if config.pairs {
            featuriser.pairs = pairs::find(cluster, &described)?;
            kept.extend(featuriser.pairs.iter().flatten().map(|half| half.relation.clone()));
        }
        featuriser.keep(&kept);
        if !featuriser.pairs.is_empty() {
            info!("{} pairs of conditions say more together than apart", featuriser.pairs.len());
            featuriser.add_facet(graph, PAIRS, Aspect::Pair);
        }
        Ok(featuriser)
    }

    /// A featuriser with every facet of every attribute that `config` does not exclude.
    fn of_columns(cluster: &Cluster, graph: &Graph, config: &Config) -> Result<Self> {
        let mut cells = Cells::of(graph, &Coverage::of(graph, Split::Valid), config.names);
        cluster.agree(check_excluded(&cells, &config.exclude))?;
        cells.columns.retain(|attribute, _| !config.exclude.iter().any(|it| it == attribute));
        if cells.keep_largest(MOST_COLUMNS) {
            warn!("only the {MOST_COLUMNS} attributes with most values are used");
        }
        let kinds = Vec::from_iter(cells.columns.iter().map(|(&name, cells)| {
            (name, AttributeKind::of(name, cells.iter().map(|it| &*it.value)))
        }));
        giveaway::warn_of(cluster, graph, &cells)?;
        let mut intervals = Intervals::learn(cluster, graph, &cells, &kinds)?;
        let mut featuriser = Self { reads_names: config.names, ..Self::default() };
        let languages = Language::learn(&cells, &kinds);
        for (attribute, kind) in kinds {
            let reading = match (intervals.remove(attribute), languages.get(attribute)) {
                (Some(intervals), _) => CellReading::Quantity(intervals),
                (_, Some(language)) => CellReading::Text(language.clone()),
                _ => CellReading::Category,
            };
            reading
                .aspects()
                .into_iter()
                .for_each(|aspect| featuriser.add_facet(graph, attribute, aspect));
            featuriser.evidence.insert(kind.to_string());
            featuriser.columns.push(UsedAttribute { attribute: attribute.to_owned(), reading });
        }
        if !graph.attributes().nearest.is_empty() && !config.exclude.iter().any(|it| it == VECTORS)
        {
            [Aspect::Nearest, Aspect::Near]
                .into_iter()
                .for_each(|it| featuriser.add_facet(graph, VECTORS, it));
            featuriser.evidence.insert("vectors".to_owned());
        }
        featuriser.facets.retain(|facet| !config.exclude.contains(&facet.name));
        Ok(featuriser)
    }

    fn add_facet(&mut self, graph: &Graph, attribute: &str, aspect: Aspect) {
        let mut name = attribute.to_owned() + suffix(aspect);
        let is_trained = |name: &str| {
            graph.find_relation(name).is_some_and(|it| it.index() < graph.trained_relations())
        };
        while is_trained(&name) || self.facets.iter().any(|facet| facet.name == name) {
            name += "_value";
        }
        self.facets.push(Facet { name, attribute: attribute.to_owned(), aspect });
    }

    /// Drops all facets but those that are `kept`, and logs which attributes are left with none.
    fn keep(&mut self, kept: &BTreeSet<String>) {
        let attributes =
            |facets: &[Facet]| BTreeSet::from_iter(facets.iter().map(|it| it.attribute.clone()));
        let all = attributes(&self.facets);
        self.facets.retain(|facet| kept.contains(&facet.name));
        let used = attributes(&self.facets);
        self.columns.retain(|column| used.contains(&column.attribute));
        if !used.is_empty() {
            info!(
                "Rules may read {}",
                some_of(&self.facets.iter().map(|it| it.name.clone()).collect())
            );
        }
        if used != all {
            info!(
                "These attributes say no more of the facts than chance does, and are not used: {}",
                some_of(&(&all - &used))
            );
        }
    }

    /// The attributes that it reads.
    pub fn attributes(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.attribute.as_str())
    }

    /// The relations through which rules read attributes.
    pub fn facets(&self) -> &[Facet] {
        &self.facets
    }

    /// `graph` with the facets as relations that have no edges yet. Its entities keep their ids.
    pub fn reserve(&self, graph: &Graph) -> Graph {
        if self.facets.is_empty() {
            return graph.clone();
        }
        let trained = Vec::from_iter(graph.relation_names().take(graph.trained_relations() / 2));
        Graph::with_facets(&graph.to_dataset(), &trained, &self.facets)
            .withholding(graph.withheld())
    }

    /// A `reserved` graph as training sees it: entities that only the test split has get no edges.
    pub fn for_training(&self, reserved: &Graph) -> Graph {
        self.apply(reserved, Coverage::of(reserved, Split::Valid))
    }

    /// A `reserved` graph with the attribute edges of all its entities. Names in `more` that it
    /// lacks become entities.
    pub fn for_use<'a>(&self, reserved: &Graph, more: impl Iterator<Item = &'a str>) -> Graph {
        self.apply(reserved, Coverage::of(reserved, Split::Test).with(more))
    }

    fn apply(&self, reserved: &Graph, coverage: Coverage) -> Graph {
        if self.facets.is_empty() {
            return reserved.clone();
        }
        let cells = Cells::of(reserved, &coverage, self.reads_names);
        let mut additions = edges::derive(reserved, &coverage, &cells, &self.columns);
        pairs::add(reserved, &self.pairs, &mut additions);
        let mut labels =
            if coverage.has_new() { labels_in(reserved.attributes()) } else { Vec::new() };
        labels.retain(|(name, _)| coverage.is_new(name));
        reserved.with_additions(additions, coverage.last).with_labels(&labels)
    }

    /// Saves the featuriser, unless it has no facets.
    pub fn save(&self, path: &Path) -> Result<()> {
        if self.facets.is_empty() { Ok(()) } else { FORMAT.save(path, self) }
    }

    /// Loads the featuriser of a model of `graph`, or returns an empty one if there is no file.
    pub fn load(path: &Path, graph: &Graph) -> Result<Self> {
        let check = |featuriser: &Self| {
            let trained = graph.relation_names().take(graph.trained_relations() / 2);
            let names = Vec::from_iter(trained.chain(featuriser.facets.iter().map(|it| &*it.name)));
            ensure(BTreeSet::from_iter(&names).len() == names.len(), "two relations have one name")
        };
        if path.exists() { FORMAT.load_checked(path, check) } else { Ok(Self::default()) }
    }

    /// The bytes that the featuriser contributes to a model's digest.
    pub fn encoded(&self) -> Vec<u8> {
        let Self { reads_names, columns, pairs, facets, .. } = self;
        if facets.is_empty() { Vec::new() } else { encode(&(reads_names, columns, pairs, facets)) }
    }
}

/// The suffix that turns an attribute's name into a facet's.
fn suffix(aspect: Aspect) -> &'static str {
    match aspect {
        Aspect::Whole | Aspect::Pair => "",
        Aspect::Word => ".word",
        Aspect::CommonWord => ".common_word",
        Aspect::LaterWord => ".later_word",
        Aspect::FirstWord => ".first_word",
        Aspect::LastWord => ".last_word",
        Aspect::Beginning => ".beginning",
        Aspect::Ending => ".ending",
        Aspect::Shape => ".shape",
        Aspect::Mention => ".mentions",
        Aspect::FirstMention => ".first_mentions",
        Aspect::Band => ".band",
        Aspect::Range => ".range",
        Aspect::Nearest => ".nearest",
        Aspect::Near => ".near",
    }
}

/// Fails unless each `excluded` name is that of an attribute or of one of its facets.
fn check_excluded(cells: &Cells, excluded: &[String]) -> Result<()> {
    let attributes = || cells.columns.keys().copied().chain([VECTORS]);
    let is_known = |name: &str| {
        attributes().any(|it| it == name || name.rsplit_once('.').is_some_and(|(own, _)| own == it))
    };
    match excluded.iter().find(|name| !is_known(name)) {
        Some(name) => Err(Error::input(format!(
            "attributes.exclude: there is no attribute {name:?}; the nearest names are {:?}",
            nearest(name, attributes(), 3)
        ))),
        None => Ok(()),
    }
}

fn some_of(names: &BTreeSet<String>) -> String {
    crate::ingest::some_of(names.iter().map(|name| name.escape_debug().to_string()))
}
