//! Measuring a model: on a split or on the user's own facts, and against known false triples.

use tracing::{info, warn};

use super::{Data, Model, Triples};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::eval::{self, Bin, Classification, Request};
use crate::graph::{EntityId, Graph, Split, Triple};
use crate::method::Learned;
use crate::run::Score;

/// What to measure a model on.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct EvaluateOptions {
    /// The split whose facts are ranked; the test split by default.
    pub split: Split,
    /// Facts to rank in place of the split's.
    pub facts: Option<Triples>,
    /// False triples to tell from the facts, in place of those that came with them.
    pub negatives: Option<Triples>,
    /// The only entities that compete with an answer.
    pub candidates: Option<Vec<String>>,
    /// Whether the result lists the rank of each query.
    pub ranks: bool,
}

impl Default for EvaluateOptions {
    fn default() -> Self {
        Self { split: Split::Test, facts: None, negatives: None, candidates: None, ranks: false }
    }
}

/// The triples of one measurement, and the graph that is the evidence for them.
struct Measurement<'a> {
    graph: &'a Graph,
    facts: Vec<Triple>,
    known_false: Vec<Triple>,
}

impl Model {
    /// The metrics on `split`, or `None` if it is empty.
    pub fn evaluate(&self, split: Split) -> Result<Option<Score>> {
        self.evaluate_on(&EvaluateOptions { split, ..EvaluateOptions::default() })
    }

    /// The metrics on what `options` says, or `None` if there is no fact to rank.
    pub fn evaluate_on(&self, options: &EvaluateOptions) -> Result<Option<Score>> {
        self.evaluate_with(&self.cluster(), options)
    }

    /// Collective.
    pub(crate) fn evaluate_with(
        &self,
        cluster: &Cluster,
        options: &EvaluateOptions,
    ) -> Result<Option<Score>> {
        let [score] = self.evaluate_together(cluster, [options])?;
        Ok(score)
    }

    /// The metrics on the validation split and on the test split. Collective.
    pub(crate) fn evaluate_splits(&self, cluster: &Cluster) -> Result<[Option<Score>; 2]> {
        let of_split = |split| EvaluateOptions { split, ..EvaluateOptions::default() };
        self.evaluate_together(cluster, [&of_split(Split::Valid), &of_split(Split::Test)])
    }

    /// The metrics for each of `all` options, which must use the same graph.
    fn evaluate_together<const N: usize>(
        &self,
        cluster: &Cluster,
        all: [&EvaluateOptions; N],
    ) -> Result<[Option<Score>; N]> {
        let mut scores = std::array::from_fn(|_| None);
        if let (
            Learned::R5(model),
            Data::Stories(stories),
            EvaluateOptions {
                facts: None, negatives: None, candidates: None, ranks: false, ..
            },
        ) = (&self.learned, &self.data, all[0])
        {
            for (score, options) in scores.iter_mut().zip(all) {
                *score = model.evaluate(cluster, stories, options.split)?.map(Score::Accuracy);
            }
            return Ok(scores);
        }
        let benchmarks = all.iter().map(|options| self.benchmark(options));
        let benchmarks = cluster.agree(benchmarks.collect::<Result<Vec<_>>>())?;
        let covered: [Vec<_>; N] = std::array::from_fn(|place| {
            let facts = benchmarks[place].facts.iter().copied();
            facts.filter(|fact| self.learned.covers(fact.relation)).collect()
        });
        if covered.iter().all(Vec::is_empty) {
            return Ok(scores);
        }
        let (graph, sets) = (benchmarks[0].graph, covered.each_ref().map(Vec::as_slice));
        let candidates =
            all[0].candidates.as_ref().map(|names| candidates(graph, names, &covered[0]));
        let candidates = cluster.agree(candidates.transpose())?;
        let request = Request { candidates: candidates.as_deref(), lists_ranks: all[0].ranks };
        let evaluations = eval::evaluate(
            cluster,
            graph,
            &*self.learned.on(graph, self.hardware)?,
            sets,
            request,
        )?;
        for (place, (mut evaluation, benchmark)) in
            evaluations.into_iter().zip(benchmarks).enumerate()
        {
            if !covered[place].is_empty() {
                evaluation.untrained_facts = benchmark.facts.len() - covered[place].len();
                evaluation.classification = self.classify(cluster, benchmark)?;
                scores[place] = Some(Score::Ranking(evaluation));
            }
        }
        Ok(scores)
    }

    /// How well the facts of `benchmark` are told from its false triples, if it has any.
    fn classify<'a>(
        &'a self,
        cluster: &Cluster,
        benchmark: Measurement<'a>,
    ) -> Result<Option<Classification>> {
        let Measurement { graph, mut facts, mut known_false } = benchmark;
        known_false.retain(|triple| self.is_trained(triple.relation));
        if known_false.is_empty() {
            return Ok(None);
        }
        facts.retain(|fact| self.is_trained(fact.relation));
        let predictor = self.predictor_with(graph, self.calibration(cluster)?)?;
        Ok(Classification::of(&predictor.verdicts(cluster, &facts, &known_false)?))
    }

    /// How often unstated triples of each confidence would be true, by the test split. Collective.
    pub(crate) fn reliability(&self, cluster: &Cluster) -> Result<Vec<Bin>> {
        let calibration = self.calibration(cluster)?;
        let assessor = self.assessor(self.graph()?, calibration)?.shown_as("Checking confidences");
        calibration.reliability(cluster, &assessor, &self.relations()?)
    }

    fn benchmark(&self, options: &EvaluateOptions) -> Result<Measurement<'_>> {
        let graph = self.graph()?;
        let mut benchmark = match &options.facts {
            Some(facts) => self.own_benchmark(facts)?,
            None => Measurement {
                graph,
                facts: graph.triples(options.split).to_vec(),
                known_false: graph.false_triples(options.split).to_vec(),
            },
        };
        if let Some(negatives) = &options.negatives {
            benchmark.known_false = negatives.on(graph)?;
        }
        // A fact that the user has added to the graph would be evidence for itself, so it is left
        // out. The original splits are ranked whole, as in every published figure.
        let given = &self.graphs()?.given;
        let came_so = |fact| options.facts.is_none() && given.contains(fact);
        let (all, evidence) = (benchmark.facts.len(), benchmark.graph);
        benchmark.facts.retain(|&fact| !evidence.contains(fact) || came_so(fact));
        match (all - benchmark.facts.len(), &options.facts) {
            (0, _) => {}
            (_, Some(facts)) if benchmark.facts.is_empty() => {
                return Err(
                    facts.error("the graph states all of these facts; give ones that it lacks")
                );
            }
            (stated, _) => {
                warn!("{stated} of the {all} facts to rank are in the graph, and are left out")
            }
        }
        Ok(benchmark)
    }

    /// The benchmark for the user's `facts`. They are ranked on the graph that queries see, or on
    /// the training split if hornmill held out any of them.
    fn own_benchmark(&self, facts: &Triples) -> Result<Measurement<'_>> {
        let graphs = self.graphs()?;
        let (split, ids) = (graphs.split(), facts.on(graphs.split())?);
        let holds = |made: &Split, fact| split.triples(*made).binary_search(fact).is_ok();
        let is_held_out = |fact| split.made_splits().iter().any(|made| holds(made, fact));
        let graph = if ids.iter().any(is_held_out) {
            info!(
                "Some of these facts were held out in training, so only the training split is evidence"
            );
            split
        } else {
            graphs.complete()?
        };
        Ok(Measurement { graph, facts: ids, known_false: facts.marked_false_on(graph)? })
    }
}

/// The ids of the candidates with these `names`, ascending. It warns if an end of one of the
/// `facts` is not among them.
fn candidates(graph: &Graph, names: &[String], facts: &[Triple]) -> Result<Vec<EntityId>> {
    let mut ids = names.iter().map(|name| graph.entity(name)).collect::<Result<Vec<_>>>()?;
    ids.sort_unstable();
    ids.dedup();
    let unlisted = |end: fn(&Triple) -> EntityId| {
        facts.iter().filter(|it| ids.binary_search(&end(it)).is_err()).count()
    };
    let (heads, tails) = (unlisted(|it| it.head), unlisted(|it| it.tail));
    if heads + tails > 0 {
        warn!(
            "of the {} facts, {heads} have a head and {tails} a tail that is no candidate; such an answer \
             competes too, and wins easily against candidates of another kind",
            facts.len()
        );
    }
    Ok(ids)
}
