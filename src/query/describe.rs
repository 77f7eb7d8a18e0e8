//! From ranked candidates to answers in names, with the reasons for their scores.

use super::assessor::Ask;
use super::paths::{paths, through_constant};
use super::ranking::RankedTriple;
use super::{Answer, OtherTerm, Part, Predictor, Reason, counted};
use crate::error::Result;
use crate::graph::{Link, Split, Triple};
use crate::ground::Tile;
use crate::rule::{Budget, RuleCounts, Spelling, Written, condition_in_words, path_in_words};
use crate::schema::ASSUMED;
use crate::score::{Neighbour, Prior, Term, TermOrigin};

const PATHS_PER_REASON: usize = 3;

impl<'a> Predictor<'a> {
    /// The candidates in `list` as answers, with their reasons if `explain` is set.
    pub(super) fn describe_list(
        &self,
        list: &[RankedTriple],
        explain: bool,
    ) -> Result<Vec<Answer<'a>>> {
        let mut answers = Vec::from_iter(list.iter().map(|candidate| self.describe(candidate)));
        if explain {
            self.add_terms(list, &mut answers)?;
        }
        Ok(answers)
    }

    pub(super) fn describe_one(
        &self,
        candidate: RankedTriple,
        explain: bool,
    ) -> Result<Answer<'a>> {
        Ok(self.describe_list(&[candidate], explain)?.remove(0))
    }

    fn describe(&self, candidate: &RankedTriple) -> Answer<'a> {
        let RankedTriple { triple, end, probability, rank, confidence, .. } = *candidate;
        let (schema, lack) = (&self.assessor.schema, self.assessor.schema.lack(triple.relation));
        let known = match self.provenance.batch {
            Some(_) => self.provenance.splits.split_of(triple),
            None => self.split_of(triple),
        };
        let was_trained_on = || self.provenance.splits.split_of(triple) == Some(Split::Train);
        Answer {
            entity: self.graph.entity_name(triple.tail),
            label: self.graph.entity_label(triple.tail),
            relation: None,
            relation_label: None,
            confidence,
            assumed_incomplete: lack.is_assumed.then_some(ASSUMED),
            breaks: schema.breaches(triple).iter().map(|it| schema.in_words(it.part)).collect(),
            score: end.score,
            probability,
            rank,
            known,
            known_false: known.is_none() && self.is_known_false(triple),
            seen_in_training: self.provenance.has_embeddings && was_trained_on(),
            reasons: None,
            other_terms: None,
        }
    }

    /// Adds the reasons to `answers`. The new answers of one query are explained together, and each
    /// stated one separately, with itself hidden.
    fn add_terms(&self, list: &[RankedTriple], answers: &mut [Answer<'a>]) -> Result<()> {
        let triple = |place: usize| list[place].triple;
        let ask = |place: usize| Ask::about(self.graph, triple(place));
        let mut places: Vec<_> = (0..list.len()).collect();
        places.sort_by_key(|&place| ask(place));
        for places in places.chunk_by(|&a, &b| ask(a) == ask(b)) {
            let ask = ask(places[0]);
            let tile = self.assessor.tile_of(ask);
            let entities: Vec<_> = places.iter().map(|&place| triple(place).tail).collect();
            let terms =
                self.assessor.reasoner.terms(ask.relation, &ask.grounded(self.graph), &entities)?;
            for (&place, terms) in places.iter().zip(terms) {
                self.spell_terms(&mut answers[place], triple(place), terms, &tile);
            }
        }
        Ok(())
    }

    fn spell_terms(
        &self,
        answer: &mut Answer<'a>,
        triple: Triple,
        mut terms: Vec<Term>,
        tile: &Tile,
    ) {
        let hidden = &Vec::from_iter(tile.hidden().iter().map(|hidden| hidden.edge));
        let (mut reasons, mut others) = (Vec::new(), Vec::new());
        let mut neighbours = OtherTerm { name: "neighbours", contribution: 0.0, parts: Vec::new() };
        terms.sort_by(|a, b| b.contribution.total_cmp(&a.contribution));
        for Term { origin: source, contribution } in terms {
            match source {
                TermOrigin::Rule(rule) => {
                    let (graph, ends) = (self.graph, [triple.head, triple.tail]);
                    let paths = match self.assessor.reasoner.budget(rule) {
                        Budget::EXACT => paths(graph, rule.body, ends, hidden, PATHS_PER_REASON),
                        budget => self.assessor.grounders.with(|grounder| {
                            let stops = grounder.route(graph, tile, rule.body, budget);
                            counted::paths(
                                graph,
                                tile,
                                rule.body,
                                stops,
                                triple.tail,
                                PATHS_PER_REASON,
                            )
                        }),
                    };
                    let words = paths
                        .first()
                        .and_then(|it| path_in_words(graph, rule.body, triple.head, it));
                    reasons.push(Reason { words, ..self.reason(&rule, contribution, paths, None) });
                }
                TermOrigin::Constant(rule, counts) => {
                    let paths =
                        through_constant(self.graph, rule, triple, hidden, PATHS_PER_REASON);
                    let subject = (rule.head != triple.relation).then_some(triple.tail);
                    let body = Link { relation: rule.body, neighbour: rule.constant };
                    let words = condition_in_words(self.graph, subject, body);
                    reasons.push(Reason {
                        words,
                        ..self.reason(&rule, contribution, paths, Some(counts))
                    });
                }
                TermOrigin::Neighbour(neighbour) => {
                    neighbours.contribution += contribution;
                    let description = neighbour.map(|like| self.neighbour_in_words(like, triple));
                    neighbours
                        .parts
                        .extend(description.map(|description| Part { description, contribution }));
                }
                TermOrigin::Prior(prior) => {
                    let parts = self.prior_in_words(prior, triple, hidden);
                    others.push(OtherTerm { name: "prior", contribution, parts });
                }
                TermOrigin::Other(name) => {
                    others.push(OtherTerm { name, contribution, parts: Vec::new() })
                }
            }
        }
        others.extend(Some(neighbours).filter(|term| term.contribution != 0.0));
        others.sort_by(|a, b| b.contribution.total_cmp(&a.contribution));
        // A rule whose only paths cross the hidden fact has not fired.
        reasons.retain(|reason| reason.contribution != 0.0 || !reason.paths.is_empty());
        (answer.reasons, answer.other_terms) = (Some(reasons), Some(others));
    }

    fn reason(
        &self,
        rule: &dyn Written,
        contribution: f32,
        paths: Vec<Vec<Triple>>,
        counts: Option<RuleCounts>,
    ) -> Reason<'a> {
        let graph = self.graph;
        let in_names = |path: Vec<Triple>| path.into_iter().map(|fact| graph.names(fact)).collect();
        let text = rule.datalog(graph, Spelling::Names).to_string();
        let shown = rule.shown(graph);
        Reason {
            label: Some(shown.to_string()).filter(|shown| *shown != text),
            shown,
            words: None,
            rule: text,
            contribution,
            support: counts.map(|counts| counts.support),
            predictions: counts.map(|counts| counts.predictions),
            paths: paths.into_iter().map(in_names).collect(),
        }
    }

    fn neighbour_in_words(&self, neighbour: Neighbour, triple: Triple) -> String {
        let (end, like, fact) = match neighbour {
            Neighbour::OfGiven(like) => (triple.head, like, Triple { head: like, ..triple }),
            Neighbour::OfAnswer(like) => (triple.tail, like, Triple { tail: like, ..triple }),
        };
        let [end, like] = [end, like].map(|entity| self.graph.shown_entity(entity));
        let fact = self.shown(self.graph.names(fact.as_stated())).join(" ");
        format!("{end} is like {like}, and {fact}")
    }

    fn prior_in_words(&self, prior: Prior, triple: Triple, hidden: &[Triple]) -> Vec<Part> {
        let graph = self.graph;
        let (given, answer) = (graph.shown_entity(triple.head), graph.shown_entity(triple.tail));
        let visible = graph.links(triple.tail).iter().filter(|link| {
            !hidden.contains(&Triple::new(triple.tail, link.relation, link.neighbour))
        });
        let askers = graph.edges(triple.relation.inverse()).from(triple.tail).iter();
        let in_this_role = askers.filter(|&&head| !hidden.contains(&Triple { head, ..triple }));
        let role = if triple.relation.is_inverse() { "head" } else { "tail" };
        let relation = graph.shown_relation(triple.relation);
        let (in_this_role, in_all) =
            (other_facts(in_this_role.count()), other_facts(visible.count()));
        let parts = [
            (prior.answers, format!("{answer} is the {role} of {in_this_role} of {relation}")),
            (prior.degree, format!("{answer} has {in_all} in all")),
            (prior.linked, format!("another fact links {answer} with {given}")),
            (prior.itself, format!("{answer} is the entity asked about")),
            (prior.unreached, format!("no chain rule leads from {given} to {answer}")),
        ];
        let counted = parts.into_iter().filter(|&(contribution, _)| contribution != 0.0);
        let mut parts: Vec<_> =
            counted.map(|(contribution, description)| Part { description, contribution }).collect();
        parts.sort_by(|a, b| b.contribution.total_cmp(&a.contribution));
        parts
    }
}

fn other_facts(count: usize) -> String {
    format!("{count} other fact{}", if count == 1 { "" } else { "s" })
}
