//! The phases that look for rules: mining, proposing, and teaching the generator.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use tracing::info;

use super::fitting::Underway;
use super::{Bench, Moment, Training};
use crate::cluster::Jobs;
use crate::error::Result;
use crate::graph::{Graph, RelationId};
use crate::learn::annealed;
use crate::predictor::RuleSet;
use crate::predictor::admission::{self, Criterion};
use crate::predictor::posterior::{self, Selection};
use crate::progress::Progress;
use crate::propose::lstm::Generator;
use crate::propose::paths::Miner;
use crate::propose::{Catalogue, Examples, Proposer};
use crate::random::stream;
use crate::rule::Body;

/// A rule whose weights are all smaller than this has died.
const DEAD: f32 = 0.02;

/// Where the search for rules stands.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Search {
    max_length: usize,
    /// The mined bodies, or another proposer's.
    pub catalogue: Catalogue,
    generator: Option<Generator>,
    trials: Vec<Trials>,
}

/// What has been proposed for one relation.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Trials {
    tried: Vec<Body>,
    /// Those that the generator proposed, and the catalogue did not.
    generated: Vec<Body>,
    /// Those that narrowly missed admission, and get another try.
    runners_up: Vec<Body>,
    /// Whether any were admitted untried. Each of so many has a small weight, dead or alive.
    waived: bool,
}

impl Search {
    pub fn new(graph: &Graph, max_length: usize) -> Self {
        Self {
            max_length,
            trials: vec![Trials::default(); graph.trained_relations()],
            ..Self::default()
        }
    }

    /// `log RNN(rule | r)` for each rule of each set, if there is a generator.
    pub fn log_priors(&self, bench: &Bench, sets: &[RuleSet]) -> Result<Option<Vec<Vec<f32>>>> {
        let device = bench.session.device;
        let of_generator = |generator: &Generator| {
            let jobs = Jobs::costing(sets.iter().map(|set| set.len() as u64));
            bench.session.cluster.map(&jobs, |head| {
                Ok(generator.log_priors(device, RelationId::new(head), &sets[head].bodies()))
            })
        };
        self.generator.as_ref().map(of_generator).transpose()
    }

    /// How many of the rules in `sets` only the generator proposed.
    pub fn generated(&self, sets: &[RuleSet]) -> usize {
        let of_set = |(set, trials): (&RuleSet, &Trials)| {
            let generated: FxHashSet<_> = trials.generated.iter().collect();
            set.bodies().iter().filter(|body| generated.contains(body)).count()
        };
        sets.iter().zip(&self.trials).map(of_set).sum()
    }
}

impl Training {
    pub(super) fn mine(&mut self, bench: &Bench) -> Result<()> {
        let Bench { session, config, workshop, .. } = bench;
        session.enter("mine");
        let (graph, max_length) = (workshop.graph, self.search.max_length);
        let miner = Miner {
            graph,
            config: &config.mining,
            hiding: self.hiding,
            max_length,
            seed: session.seed,
        };
        self.search.catalogue =
            miner.mine(session.cluster, |relation| workshop.instances.tiles(relation) > 0)?;
        session.chose("max_length", max_length);
        info!(
            "Mined {} bodies of up to {max_length} relations",
            self.search.catalogue.0.iter().map(Vec::len).sum::<usize>()
        );
        if config.generator.proposals > 0 {
            self.search.generator = Some(Generator::new(
                graph.trained_relations(),
                max_length,
                &config.generator,
                session.seed,
            ));
        }
        Ok(())
    }

    /// All ranks share the pre-training, because all of them have the mined bodies.
    pub(super) fn pretrain(&mut self, bench: &Bench) -> Result<()> {
        let Bench { session, config, .. } = bench;
        session.enter("pretrain");
        let Some(examples) = examples(bench, &self.search.catalogue.0) else {
            return Ok(());
        };
        let steps = config.generator.pretraining_steps;
        let first = if let Underway::Pretraining { step } = self.underway { step } else { 0 };
        let progress = Progress::resumed("Pre-training the generator", first as u64, steps as u64);
        for step in first..steps {
            let Some(generator) = &mut self.search.generator else { break };
            let (rate, random) = (
                config.generator.rate.get() * annealed(step, steps),
                stream(session.seed, "pretrain", &[step]),
            );
            let loss = generator.learn(
                session.cluster,
                session.device,
                &examples,
                &config.generator,
                rate,
                random,
            )?;
            session.record("generator loss", step, loss.into())?;
            self.underway = Underway::Pretraining { step: step + 1 };
            (bench.save)(self, Moment::AfterStep)?;
            progress.advance(1);
        }
        Ok(())
    }

    pub(super) fn propose(&mut self, bench: &Bench, round: usize) -> Result<()> {
        let Bench { session, config, workshop, .. } = bench;
        session.enter("propose");
        let proposals = self.draw_proposals(bench, round)?;
        session.enter("admit");
        let sets = &mut self.model.sets;
        if config.admission.by == Criterion::All {
            for (set, bodies) in sets.iter_mut().zip(proposals) {
                let kept: FxHashSet<_> = bodies.iter().copied().collect();
                set.retain(|body, _| kept.contains(body));
                set.extend(bodies);
            }
        } else {
            let verdicts = admission::judge(
                session.cluster,
                workshop,
                sets,
                proposals,
                &config.admission,
                (session.seed, round),
            )?;
            for ((set, trials), verdict) in
                sets.iter_mut().zip(&mut self.search.trials).zip(verdicts)
            {
                trials.waived |= verdict.waived;
                let is_alive = |weight: &f32| trials.waived || weight.abs() > DEAD;
                set.retain(|_, weights| weights.iter().any(is_alive));
                set.extend(verdict.admitted);
                trials.runners_up = verdict.runners_up;
            }
        }
        let (rules, generated) =
            (sets.iter().map(RuleSet::len).sum::<usize>(), self.search.generated(sets));
        info!(
            "Round {} of {}: {rules} rules, {generated} of them from the generator alone",
            round + 1,
            config.rounds.get()
        );
        session.chose("rules", rules);
        session.chose("generated_rules", generated);
        Ok(())
    }

    /// For each relation: last round's runners-up, the next mined bodies, and the generator's best.
    fn draw_proposals(&mut self, bench: &Bench, round: usize) -> Result<Vec<Vec<Body>>> {
        let Bench { session, config, workshop, .. } = bench;
        let Search { catalogue, generator, trials, .. } = &mut self.search;
        let afresh = config.admission.by == Criterion::All;
        let generator = generator.as_ref().filter(|_| {
            afresh || round > 0 || config.rounds.get() == 1 || config.mining.proposals == 0
        });
        let generator = generator.map(|generator| {
            generator.proposer(
                session.device,
                config.generator.search,
                session.seed.wrapping_add(round as u64),
            )
        });
        let drawn = session.cluster.map(
            &Jobs::alike(trials.len()).shown_as("Proposing rules"),
            |head| {
                let mut spent: FxHashSet<Body> =
                    trials[head].tried.iter().copied().filter(|_| !afresh).collect();
                let head = RelationId::new(head);
                let mined =
                    catalogue.propose(head, config.mining.proposals, &|body| spent.contains(body));
                spent.extend(&mined);
                let generator = generator.as_ref().filter(|_| workshop.instances.tiles(head) > 0);
                let generated = generator.map(|generator| {
                    generator
                        .propose(head, config.generator.proposals, &|body| spent.contains(body))
                });
                Ok((mined, generated.unwrap_or_default()))
            },
        )?;
        let combine = |(trials, (mined, generated)): (&mut Trials, (Vec<Body>, Vec<Body>))| {
            trials.tried.extend(mined.iter().chain(&generated));
            trials.generated.extend(&generated);
            [std::mem::take(&mut trials.runners_up), mined, generated].concat()
        };
        Ok(trials.iter_mut().zip(drawn).map(combine).collect())
    }

    /// The E-step on all ranks, then the M-step on the coordinator.
    pub(super) fn teach(&mut self, bench: &Bench, round: usize) -> Result<()> {
        let Bench { session, config, workshop, .. } = bench;
        session.enter("e_step");
        let sets = &self.model.sets;
        let Some(log_priors) = self.search.log_priors(bench, sets)? else { return Ok(()) };
        let picks = posterior::select(
            session.cluster,
            workshop,
            sets,
            &log_priors,
            &config.e_step,
            (session.seed, round),
        )?;
        session.enter("m_step");
        let steps = config.generator.m_steps;
        self.search.generator = session.cluster.on_coordinator(|alone| {
            let picked = sets
                .iter()
                .zip(picks.into_iter().flatten())
                .map(|(set, picks)| set.bodies().into_iter().zip(picks).collect());
            let mut generator = self.search.generator.take();
            if let (Some(generator), Some(examples)) =
                (&mut generator, examples(bench, &picked.collect::<Vec<_>>()))
            {
                let progress = Progress::new("M-step", steps as u64);
                for step in 0..steps {
                    let (rate, random) = (
                        config.generator.rate.get() * annealed(step, steps),
                        stream(session.seed, "m-step", &[round, step]),
                    );
                    generator.learn(
                        alone,
                        session.device,
                        &examples,
                        &config.generator,
                        rate,
                        random,
                    )?;
                    progress.advance(1);
                }
            }
            Ok(generator)
        })?;
        Ok(())
    }
}

/// What the generator learns from each relation's weighted bodies. A relation counts by the square
/// root of its facts, so that small ones are learned too; REINFORCE's rewards are left as they are.
fn examples(bench: &Bench, weighted: &[Vec<(Body, f32)>]) -> Option<Examples> {
    Examples::new(weighted, |head, total| match bench.config.e_step.select {
        Selection::Reinforce => total,
        _ => (bench.workshop.instances.answers(head) as f32).sqrt(),
    })
}
