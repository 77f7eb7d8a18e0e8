//! Training the reranker. Each tile is grounded once, on one rank, which keeps its shortlists.

use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use tch::Device;

use super::shortlist::{Context, LONGEST, Lister, Shortlist};
use super::table::Table;
use super::{Aggregator, Reranker};
use crate::cluster::{Cluster, Jobs};
use crate::error::{Error, Result};
use crate::graph::RelationId;
use crate::learn::{Adagrad, Adam, annealed};
use crate::predictor::fit::Seen;
use crate::predictor::plan::Plan;
use crate::predictor::{RuleSet, Workshop};
use crate::progress::Progress;
use crate::random::stream;
use crate::setting::{Count, NonNegative, OneOrMore, Positive};

/// The tiles in one chunk, which is one pass through libtorch.
const CHUNK: usize = 2;
/// The batches in an epoch, unless there are fewer chunks.
const BATCHES: usize = 96;

/// The `rnnlogic.reranker` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub strength: OneOrMore<NonNegative>,
    pub aggregator: Aggregator,
    pub shortlist: Count,
    pub effort: Positive,
    pub epochs: Count,
    pub rate: Positive,
    pub embedding_rate: Positive,
    pub weight_decay: NonNegative,
}

impl Config {
    pub fn check(&self) -> Result<()> {
        match self.shortlist.get() {
            ..=LONGEST => Ok(()),
            _ => Err(Error::input(format!("rnnlogic.reranker.shortlist: the limit is {LONGEST}"))),
        }
    }
}

/// A reranker with its optimisers and its position.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Training {
    pub reranker: Reranker,
    /// The tiles that each relation gets.
    tiles: Vec<usize>,
    adam: Adam,
    adagrads: Vec<Adagrad>,
    seed: u64,
    pub step: usize,
    pub steps: usize,
}

/// This rank's shortlists. They follow from the log-linear model, so no checkpoint holds them.
pub struct Cache {
    batches: Vec<Batch>,
}

struct Batch {
    /// The first tile of each chunk.
    chunks: Plan,
    /// Empty for the chunks of other ranks.
    lists: Vec<Vec<Shortlist>>,
}

impl Training {
    pub fn new(workshop: &Workshop, sets: &[RuleSet], config: &Config, seed: u64) -> Self {
        let relations = || workshop.graph.trained_relation_ids().zip(sets);
        let budget = |(relation, set): (_, &RuleSet)| {
            workshop.instances.budget(relation, set.cost, config.effort.get(), set.len().min(1))
        };
        let tiles: Vec<_> = relations().map(budget).collect();
        let table = |((relation, set), &tiles)| match tiles {
            0 => Table::default(),
            _ => Table::new(Context::new(workshop.graph, relation), set),
        };
        let tables = relations().zip(&tiles).map(table).collect();
        let reranker = Reranker::new(
            config.aggregator,
            config.shortlist.get(),
            tables,
            &mut stream(seed, "reranker", &[]),
        );
        Self {
            adam: Adam::new(reranker.network.values().len()),
            adagrads: reranker
                .tables
                .iter()
                .map(|table| Adagrad::new(table.values.len(), 1.0))
                .collect(),
            steps: config.epochs.get()
                * tiles.iter().map(|tiles| tiles.div_ceil(CHUNK)).sum::<usize>().min(BATCHES),
            step: 0,
            seed,
            reranker,
            tiles,
        }
    }

    /// Grounds this rank's chunks.
    pub fn cache(&self, cluster: &Cluster, workshop: &Workshop, sets: &[RuleSet]) -> Result<Cache> {
        let relations = workshop.graph.trained_relation_ids().zip(&self.tiles);
        let mut chunks: Vec<_> = relations
            .flat_map(|(relation, &tiles)| {
                (0..tiles).step_by(CHUNK).map(move |first| (relation, first))
            })
            .collect();
        chunks.shuffle(&mut stream(self.seed, "batches", &[]));
        let count = chunks.len().min(BATCHES);
        let progress = Progress::new("Shortlisting", count as u64);
        let batch = |index: usize| {
            let mut tiles: Vec<_> = chunks.iter().copied().skip(index).step_by(count).collect();
            // Ranks take the chunks in turn, so this order evens out their grounding too.
            tiles.sort_by_key(|&(relation, first)| {
                (std::cmp::Reverse(sets[relation.index()].cost), relation, first)
            });
            let mut lists = vec![Vec::new(); tiles.len()];
            let mine = cluster.map_share(&Jobs::alike(tiles.len()).pinned(), |chunk| {
                Ok(self.shortlists(workshop, sets, tiles[chunk]))
            })?;
            mine.into_iter().for_each(|(chunk, found)| lists[chunk] = found);
            progress.advance(1);
            Ok(Batch { chunks: Plan { tiles }, lists })
        };
        Ok(Cache { batches: (0..count).map(batch).collect::<Result<_>>()? })
    }

    fn shortlists(
        &self,
        workshop: &Workshop,
        sets: &[RuleSet],
        (relation, first): (RelationId, usize),
    ) -> Vec<Shortlist> {
        let (graph, rules) = (workshop.graph, &sets[relation.index()]);
        let context = &self.reranker.tables[relation.index()].context;
        let lister = Lister {
            graph,
            rules,
            context,
            features: workshop.form.features,
            length: self.reranker.length,
        };
        let of_tile = |index| {
            let tile = workshop.instances.tile(graph, relation, ("rerank", 0), index);
            workshop.scratch.with(|scratch| {
                workshop.gather(&mut scratch.evidence, &tile, rules);
                lister.list(&tile, &mut scratch.evidence)
            })
        };
        let tiles = first..self.tiles[relation.index()].min(first + CHUNK);
        tiles.flat_map(of_tile).filter(|list| !list.entities.is_empty()).collect()
    }

    /// Takes the next step.
    pub fn advance(
        &mut self,
        cluster: &Cluster,
        device: Device,
        workshop: &Workshop,
        cache: &Cache,
        config: &Config,
    ) -> Result<Seen> {
        let mut order: Vec<_> = cache.batches.iter().collect();
        order.shuffle(&mut stream(self.seed, "epoch", &[self.step / cache.batches.len()]));
        let Batch { chunks, lists } = order[self.step % order.len()];
        let layout = chunks.layout(|relation| self.reranker.tables[relation.index()].values.len());
        let totals = layout.length + self.reranker.network.values().len();
        let sums = cluster.sum(&Jobs::alike(lists.len()).pinned(), totals + 2, |chunk, sums| {
            let (relation, lists) = (chunks.tiles[chunk].0, &lists[chunk]);
            if !lists.is_empty() {
                let gradient =
                    self.reranker.gradient(device, relation, lists, workshop.form.features);
                sums.add(layout.start(relation), &gradient.table);
                sums.add(layout.length, &gradient.network);
                sums.add(
                    totals,
                    &[gradient.loss, lists.iter().map(|list| list.answers).sum::<usize>() as f32],
                );
            }
            Ok(())
        })?;

        let annealed = annealed(self.step, self.steps);
        self.adam.step(
            self.reranker.network.values_mut(),
            &sums.values(layout.length..totals),
            config.rate.get() * annealed,
        );
        for (relation, block) in layout.blocks {
            let values = &mut self.reranker.tables[relation.index()].values;
            let decay = config.weight_decay.get() * block.tiles as f32
                / self.tiles[relation.index()].div_ceil(CHUNK) as f32;
            let mut gradient = sums.values(block.range);
            gradient.iter_mut().zip(&*values).for_each(|(slope, value)| *slope += decay * value);
            self.adagrads[relation.index()].step(
                0,
                values,
                &gradient,
                config.embedding_rate.get() * annealed,
            );
        }
        self.step += 1;
        Ok(Seen { loss: sums.value(totals), answers: sums.value(totals + 1) as usize })
    }
}
