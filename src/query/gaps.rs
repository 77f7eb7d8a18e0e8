//! The relations for which training found no rule, and why.

use std::collections::BTreeMap;
use std::fmt;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use tracing::warn;

use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{Graph, RelationId, Split, Triple};
use crate::propose::paths::Walker;
use crate::rule::Listing;

/// How many facts of a relation are searched for another path between their ends.
const SAMPLE: usize = 64;
/// The most relations that a warning names.
const NAMED: usize = 5;

/// Why a relation has no rule.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Cause {
    NotInFile,
    OneFact,
    LoneEnds,
    NoPath { length: usize },
    NoPathTwice,
    NoneGoodEnough,
}

/// The name of each `trained` relation that has no useful rule in `listed`, with the cause. It also
/// logs them as warnings. `walker` found the candidate rules, and is `None` if they were read from
/// a file. Collective.
pub fn gaps(
    cluster: &Cluster,
    graph: &Graph,
    listed: &Listing,
    walker: Option<&Walker>,
    trained: impl Fn(RelationId) -> bool,
) -> Result<BTreeMap<String, String>> {
    let useful = listed.chains.iter().filter(|rule| rule.weight > 0.0 && rule.evidence.support > 0);
    let heads = useful.map(|it| it.rule.head).chain(listed.constants.iter().map(|it| it.rule.head));
    let served: FxHashSet<_> = heads.map(RelationId::position).collect();
    let stated = graph.trained_relation_ids().step_by(2);
    let bare =
        stated.filter(|&relation| trained(relation) && !served.contains(&relation.position()));
    let mut bare = Vec::from_iter(bare.map(|it| graph.facts_of(it)).filter(|it| !it.is_empty()));
    bare.sort_by_key(|facts| std::cmp::Reverse(facts.len()));
    let causes =
        cluster.map(&Jobs::alike(bare.len()), |job| Ok(cause(graph, bare[job], walker)))?;

    let mut by_cause = BTreeMap::<_, Vec<_>>::new();
    causes
        .iter()
        .zip(&bare)
        .for_each(|(cause, &facts)| by_cause.entry(cause).or_default().push(facts));
    for (cause, relations) in by_cause {
        warn!("no rule was found for {}: {cause}", in_words(graph, &relations));
    }
    let name = |facts: &&[Triple]| graph.relation_name(facts[0].relation).to_owned();
    Ok(bare.iter().map(name).zip(causes.iter().map(Cause::to_string)).collect())
}

/// Why the relation that has these `facts` has no rule.
fn cause(graph: &Graph, facts: &[Triple], walker: Option<&Walker>) -> Cause {
    let Some(walker) = walker else { return Cause::NotInFile };
    if facts.len() == 1 {
        return Cause::OneFact;
    }
    // A path can only stand in for a fact if both of its ends have some other edge.
    let has_lone_end = |fact: &&Triple| {
        let is_lone = |fact: Triple| {
            let mut links = graph.links(fact.head).iter();
            links.all(|link| {
                link.neighbour == fact.tail && graph.is_same_fact(fact.relation, link.relation)
            })
        };
        is_lone(**fact) || is_lone(fact.inverse())
    };
    if 2 * facts.iter().filter(has_lone_end).count() > facts.len() {
        return Cause::LoneEnds;
    }
    let mut seen = FxHashSet::default();
    for &fact in facts.iter().step_by(facts.len().div_ceil(SAMPLE)) {
        if !walker.bodies(fact).into_iter().all(|body| seen.insert(body)) {
            return Cause::NoneGoodEnough;
        }
    }
    if seen.is_empty() { Cause::NoPath { length: walker.max_length() } } else { Cause::NoPathTwice }
}

/// The names of the first `relations`, each given by its facts, and the number of facts in all.
fn in_words(graph: &Graph, relations: &[&[Triple]]) -> String {
    let name = |facts: &&[Triple]| format!("{:?}", graph.relation_name(facts[0].relation));
    let mut names = Vec::from_iter(relations.iter().take(NAMED).map(name)).join(", ");
    if relations.len() > NAMED {
        names += &format!(" and {} more in results.json", relations.len() - NAMED);
    }
    let facts: usize = relations.iter().map(|facts| facts.len()).sum();
    format!("{names} ({facts} of the {} training facts)", graph.triples(Split::Train).len())
}

impl fmt::Display for Cause {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::NotInFile => {
                write!(out, "rnnlogic.rules_file has none that speaks for its facts")
            }
            Self::OneFact => write!(out, "a rule needs at least two facts of its relation"),
            Self::LoneEnds => write!(
                out,
                "a rule explains a fact by another path between its ends, but most of these facts \
                 have an end that is in no other fact. Check that one thing has one name \
                 throughout, or add facts that connect them"
            ),
            Self::NoPath { length } => write!(
                out,
                "no other path of up to {length} relations was found between the ends of these \
                 facts. Add facts of further relations, or raise rnnlogic.max_length"
            ),
            Self::NoPathTwice => write!(
                out,
                "other paths join the ends of these facts, but no kind of path was found for two \
                 facts of one relation. More facts of it would help"
            ),
            Self::NoneGoodEnough => write!(
                out,
                "other paths join the ends of these facts, but none that was tried predicts them \
                 well enough to be kept. Add facts of further relations, or raise effort"
            ),
        }
    }
}
