//! Training and asking the fallback's R-GCN, through libtorch.

use rand::RngExt;
use rand::seq::SliceRandom;
use rustc_hash::FxHashMap;
use tch::{Kind, Reduction, Tensor};

use super::fallback::Rgcn;
use super::symbol::{Relations, Symbol};
use crate::error::Result;
use crate::ingest::stories::Story;
use crate::learn::libtorch::Tensors;
use crate::learn::{Device, Network, Parameters};
use crate::random::{Random, stream};
use crate::run::Session;

/// The stories in one step, and in one chunk of a step.
const BATCH: usize = 32;
const CHUNK: usize = 16;

/// Several stories as one graph, in which every edge also runs backwards as a kind of its own.
#[derive(Default)]
struct Union {
    roles: Vec<i64>,
    senders: Vec<i64>,
    kinds: Vec<i64>,
    receivers: Vec<i64>,
    /// Each story's source and target.
    asked: Vec<i64>,
}

impl Rgcn<'_> {
    /// Trains `network` for one `epoch`, and returns the mean loss.
    pub fn train(
        self,
        session: &Session,
        network: &mut Network,
        stories: &[Story],
        epoch: usize,
    ) -> Result<f32> {
        let mut order: Vec<_> = stories.iter().collect();
        order.shuffle(&mut stream(session.seed, "r5 fallback order", &[epoch]));
        let (seed, rate, mut total) = (session.seed, self.config.rate.get(), 0.0);
        for (step, batch) in order.chunks(BATCH).enumerate() {
            let chunks: Vec<_> = batch.chunks(CHUNK).collect();
            let loss = |tensors: &Tensors, chunk: usize| {
                let mut random = stream(seed, "r5 dropout", &[epoch, step, chunk]);
                self.loss(tensors, chunks[chunk], &mut random)
            };
            total += network.descend(session.cluster, session.device, chunks.len(), rate, loss)?;
        }
        Ok(total / stories.len() as f32)
    }

    pub fn guess(self, parameters: &Parameters, story: &Story) -> Symbol {
        let logits = self.logits(&parameters.tensors(Device::Cpu), &[story], None);
        Symbol::Known(logits.argmax(1, false).int64_value(&[0]) as u32)
    }

    /// The summed cross-entropy of the labels of training `stories`.
    pub fn loss(self, network: &Tensors, stories: &[&Story], dropout: &mut Random) -> Tensor {
        let label = |story: &&Story| Some(self.known.position(story.label.as_deref()?)? as i64);
        let labels = network.input(&stories.iter().filter_map(label).collect::<Vec<_>>());
        let logits = self.logits(network, stories, Some(dropout));
        logits.cross_entropy_loss::<Tensor>(&labels, None, Reduction::Sum, -1, 0.0)
    }

    fn logits(
        self,
        network: &Tensors,
        stories: &[&Story],
        mut drop: Option<&mut Random>,
    ) -> Tensor {
        let union = Union::new(stories, self.known);
        let mut nodes = network["roles"].index_select(0, &network.input(&union.roles));
        for layer in 0..self.config.layers.get() {
            let mut change = union.convolve(network, layer, &nodes);
            if let Some(random) = &mut drop {
                let kept = 1.0 - self.config.dropout.get();
                let scale = |_| if random.random::<f32>() < kept { kept.recip() } else { 0.0 };
                let mask: Vec<_> = (0..change.numel()).map(scale).collect();
                change = network.input(&mask).view_as(&change) * change;
            }
            nodes = change + nodes;
        }
        let asked = nodes.index_select(0, &network.input(&union.asked));
        let hidden = network.linear("hidden", &asked.view([stories.len() as i64, -1])).relu();
        network.linear("output", &hidden)
    }
}

impl Union {
    fn new(stories: &[&Story], known: &Relations) -> Self {
        let mut union = Self::default();
        for story in stories {
            let first = union.roles.len();
            let role = |node| i64::from(node == story.source) + 2 * i64::from(node == story.target);
            union.roles.extend((0..story.nodes.len()).map(role));
            union.asked.extend([story.source, story.target].map(|node| (first + node) as i64));
            for edge in &story.edges {
                let Some(relation) = known.position(&edge.relation) else { continue };
                let [from, to] = [edge.from, edge.to].map(|node| (first + node) as i64);
                union.senders.extend([from, to]);
                union.kinds.extend([2 * relation as i64, 2 * relation as i64 + 1]);
                union.receivers.extend([to, from]);
            }
        }
        union
    }

    /// The R-GCN paper's equation 2: a node takes the mean message of each kind of edge.
    fn convolve(&self, network: &Tensors, layer: usize, nodes: &Tensor) -> Tensor {
        let inboxes = || self.receivers.iter().zip(&self.kinds);
        let mut counts = FxHashMap::<_, f32>::default();
        inboxes().for_each(|inbox| *counts.entry(inbox).or_default() += 1.0);
        let shares: Vec<f32> = inboxes().map(|inbox| counts[&inbox].recip()).collect();
        let mixtures = network[&format!("mixtures{layer}")]
            .index_select(0, &network.input(&self.kinds))
            * network.input(&shares).unsqueeze(1);
        let senders = nodes.index_select(0, &network.input(&self.senders));
        let messages = (mixtures.unsqueeze(2) * senders.unsqueeze(1)).flatten(1, 2);
        let shape = [self.roles.len() as i64, messages.size()[1]];
        let empty = Tensor::zeros(shape, (Kind::Float, nodes.device()));
        let received = empty.index_add(0, &network.input(&self.receivers), &messages);
        network.linear(&format!("layer{layer}"), &Tensor::cat(&[nodes, &received], 1)).relu()
    }
}
