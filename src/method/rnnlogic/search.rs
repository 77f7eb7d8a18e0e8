//! The phases that look for rules: mining, proposing and admitting.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use tracing::info;

use super::{Config, Context, Training};
use crate::cluster::Jobs;
use crate::error::Result;
use crate::graph::{Graph, RelationId};
use crate::predictor::admission::{self, Criterion, Proposals};
use crate::predictor::{RuleSet, pruning};
use crate::propose::lstm::Generator;
use crate::propose::paths::{LONGEST_WITH_ATTRIBUTES, Miner, Walker};
use crate::propose::{Catalogue, Proposer};
use crate::rule::Body;
use crate::setting::Count;
use crate::store::{Soundness, ensure};

/// A rule whose weights are all within `DEAD` of zero is dropped at the next admission.
const DEAD: f32 = 0.02;
/// A pass of pruning has this multiple of admission's effort.
const PRUNING: f32 = 4.0;

/// Where the search for rules stands.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Search {
    max_length: usize,
    /// The mined bodies, or another proposer's.
    pub catalogue: Catalogue,
    pub generator: Option<Generator>,
    trials: Vec<Trials>,
}

/// What has been proposed for one relation.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Trials {
    tried: Vec<Body>,
    /// The bodies that the generator proposed, and the catalogue did not.
    generated: Vec<Body>,
    /// The bodies that narrowly missed admission or were pruned, and get another try.
    runners_up: Vec<Body>,
    /// Whether admission ever took all proposals. Weight is then spread thinly over many rules, so
    /// a small weight is no reason to drop one.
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

    /// Checks a resumed search. If it `is_over`, its lists may have been cleared and are not
    /// checked.
    pub fn check(&self, graph: &Graph, config: &Config, is_over: bool) -> Soundness {
        let (relations, length) = (graph.trained_relations(), config.length());
        let fits = self.max_length == length
            && self.trials.len() == relations
            && self.catalogue.0.len() <= relations;
        ensure(is_over || fits, "its search does not fit the graph")?;
        self.generator.iter().try_for_each(|it| it.check(relations, length, &config.generator))
    }

    /// `log RNN(rule | r)` for each rule of each set, if there is a generator.
    pub fn log_priors(&self, context: &Context, sets: &[RuleSet]) -> Result<Option<Vec<Vec<f32>>>> {
        let of_generator = |generator: &Generator| {
            let jobs = Jobs::costing(sets.iter().map(|set| set.len() as u64)).long();
            context.session.cluster.map(&jobs, |head| {
                Ok(generator.log_priors(RelationId::new(head), &sets[head].bodies()))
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
    pub(super) fn mine(&mut self, context: &Context) -> Result<()> {
        let Context { session, config, data, .. } = context;
        session.enter("mine");
        let (graph, max_length) = (data.graph, self.search.max_length);
        let mine = |graph| {
            let walker = &Walker::new(graph, self.hiding, max_length);
            let miner = Miner { walker, config: &config.mining, seed: session.seed };
            miner.mine(session.cluster, |relation| data.instances.tiles(relation) > 0)
        };
        let mut catalogue = mine(graph)?;
        // Paths through attributes are mined separately, or their many edges would crowd out the
        // facts.
        let by_all_edges = graph.by_attributes().map(|_| graph.by_all_edges());
        if let Some(graph) = &by_all_edges {
            catalogue.0.iter_mut().zip(mine(graph)?.0).for_each(|(all, more)| all.extend(more));
        }
        self.search.catalogue = catalogue;
        session.chose("max_length", max_length);
        info!(
            "Mined {} bodies of up to {max_length} relations",
            self.search.catalogue.0.iter().map(Vec::len).sum::<usize>()
        );
        if config.generator.proposals.resolved() > 0 {
            self.search.generator = Some(Generator::new(
                graph.trained_relations(),
                max_length,
                &config.generator,
                session.seed,
            ));
        }
        Ok(())
    }

    pub(super) fn propose(&mut self, context: &Context, round: usize) -> Result<()> {
        let Context { session, config, data, .. } = context;
        session.enter("propose");
        let proposals = self.draw_proposals(context, round)?;
        session.enter("admit");
        let sets = &mut self.model.sets;
        let budgets = config.grounding.least(data.graph);
        if config.admission.by == Criterion::All {
            for (set, bodies) in sets.iter_mut().zip(proposals) {
                let kept: FxHashSet<_> = bodies.iter().copied().collect();
                set.retain(|body, _| kept.contains(body));
                set.extend_within(bodies, |body| budgets.of(body));
            }
        } else {
            let proposals = Proposals { by_relation: proposals, budgets };
            let all_admitted =
                admission::judge(session.cluster, data, sets, proposals, &config.admission, round)?;
            for ((set, trials), admitted) in
                sets.iter_mut().zip(&mut self.search.trials).zip(all_admitted)
            {
                trials.waived |= admitted.waived;
                let is_alive = |weight: &f32| trials.waived || weight.abs() > DEAD;
                set.retain(|_, weights| weights.iter().any(is_alive));
                set.extend_within(admitted.bodies, |body| budgets.of(body));
                trials.runners_up = admitted.runners_up;
            }
        }
        if round == 0 {
            self.allot_evenly(data.graph, config);
        }
        let sets = &self.model.sets;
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

    /// Prunes each relation to `most_rules`. The dropped rules are proposed again in the next
    /// round.
    pub(super) fn prune(&mut self, context: &Context, round: usize) -> Result<()> {
        let Context { session, config, data, .. } = context;
        session.enter("prune");
        let (sets, most) = (&mut self.model.sets, config.most_rules.map_or(usize::MAX, Count::get));
        let effort = PRUNING * config.admission.effort.resolved().get();
        let dropped = pruning::prune(session.cluster, data, sets, most, effort, round)?;
        for (trials, dropped) in self.search.trials.iter_mut().zip(dropped) {
            trials.runners_up.extend(dropped);
        }
        session.chose("rules", sets.iter().map(RuleSet::len).sum::<usize>());
        session.chose("generated_rules", self.search.generated(sets));
        Ok(())
    }

    /// Gives the rules their budgets, before any fit has said which matter.
    pub(super) fn allot_evenly(&mut self, graph: &Graph, config: &Config) {
        for set in &mut self.model.sets {
            config.grounding.allot(graph, set, &vec![1.0; set.len()]);
        }
    }

    /// For each relation: last round's runners-up, the next mined bodies, and the generator's best.
    fn draw_proposals(&mut self, context: &Context, round: usize) -> Result<Vec<Vec<Body>>> {
        let Context { session, config, data, .. } = context;
        let Search { catalogue, generator, trials, .. } = &mut self.search;
        let afresh = config.admission.by == Criterion::All;
        let generator = generator.as_ref().filter(|_| {
            afresh || round > 0 || config.rounds.get() == 1 || config.mining.proposals == 0
        });
        let generator = generator.map(|generator| {
            generator.proposer(config.generator.search, session.seed.wrapping_add(round as u64))
        });
        let drawn = session.cluster.map(
            &Jobs::alike(trials.len()).shown_as("Proposing rules"),
            |head| {
                let mut spent: FxHashSet<Body> =
                    trials[head].tried.iter().copied().filter(|_| !afresh).collect();
                let head = RelationId::new(head);
                let is_barred = |body: &Body| {
                    let is_too_long =
                        body.len() > LONGEST_WITH_ATTRIBUTES && body.reads_attributes(data.graph);
                    let is_unreadable =
                        || config.most_rules.is_some() && pruning::has_detour(data.graph, *body);
                    is_too_long || !body.is_allowed_in(data.graph) || is_unreadable()
                };
                let mined = [false, true].map(|reads_attributes| {
                    let is_other =
                        |body: &Body| body.reads_attributes(data.graph) != reads_attributes;
                    catalogue.propose(head, config.mining.proposals, &|body| {
                        spent.contains(body) || is_barred(body) || is_other(body)
                    })
                });
                let mined = mined.concat();
                spent.extend(&mined);
                let count = config.generator.proposals_for(data.instances.answers(head));
                let generated = generator.as_ref().filter(|_| count > 0).map(|generator| {
                    generator.propose(head, count, &|body| spent.contains(body) || is_barred(body))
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
}
