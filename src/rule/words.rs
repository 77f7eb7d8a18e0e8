//! Rules and their paths in plain words.

use super::Body;
use super::phrase::Phrase;
use crate::graph::{
    Aspect, EntityId, Facet, Graph, Link, RelationId, Triple, Value, local_name, printable,
};

/// A position along a body: a variable of the rule, or an entity or value on one of its paths.
#[derive(Clone, Copy)]
pub enum BodyPlace {
    Variable(char),
    Node(EntityId),
}

/// The words that join an attribute to its value, for one aspect.
struct Verb {
    singular: &'static str,
    plural: &'static str,
    /// The predicate for two entities' attributes that share a value.
    sharing: &'static str,
}

fn verb(aspect: Aspect) -> Verb {
    let [singular, plural, sharing] = match aspect {
        Aspect::Whole => ["is", "are", "are the same"],
        Aspect::Word | Aspect::CommonWord | Aspect::LaterWord => {
            ["has the word", "have the word", "have the same word"]
        }
        Aspect::FirstWord => ["opens with", "open with", "open with the same word"],
        Aspect::LastWord => ["ends in", "end in", "end in the same word"],
        Aspect::Beginning | Aspect::Ending => {
            ["has a word like", "have a word like", "have a like word"]
        }
        Aspect::Shape => ["has the pattern", "have the pattern", "have the same pattern"],
        Aspect::Mention | Aspect::FirstMention => ["mentions", "mention", "mention the same thing"],
        Aspect::Band => ["is", "are", "are close"],
        Aspect::Range => ["is", "are", "are in the same range"],
        Aspect::Nearest | Aspect::Near => ["is near that of", "are near that of", "are alike"],
        Aspect::Pair => ["are", "are", "are the same"],
    };
    Verb { singular, plural, sharing }
}

/// A clause that says that `subject` has the edge `link`, or `None` if that is no attribute.
/// Without a subject, the clause uses "its".
pub fn condition_in_words(graph: &Graph, subject: Option<EntityId>, link: Link) -> Option<String> {
    graph.facet(link.relation)?;
    let (subject, object) = (subject.map(BodyPlace::Node), Some(BodyPlace::Node(link.neighbour)));
    Some(Speaker { graph, it: None }.step(subject, link.relation, object))
}

/// A `path` along `body` from the entity `given` in words, or `None` if it reads no attribute.
pub fn path_in_words(
    graph: &Graph,
    body: Body,
    given: EntityId,
    path: &[Triple],
) -> Option<String> {
    let speaker = Speaker { graph, it: Some(given) };
    body.reads_attributes(graph).then(|| speaker.chain(body, &stops(body, given, path)))
}

/// In words, the `path` along `body` from the head of `fact` to its tail, and then `fact`.
pub fn example_in_words(graph: &Graph, body: Body, fact: Triple, path: &[Triple]) -> String {
    let speaker = Speaker { graph, it: None };
    let premise = speaker.chain(body, &stops(body, fact.head, path));
    format!(
        "{premise}; and {}",
        edge_in_words(
            graph,
            BodyPlace::Node(fact.head),
            Link { relation: fact.relation, neighbour: fact.tail }
        )
    )
}

/// `body` in words, with these `stops` as the ends of its steps.
pub(super) fn chain_in_words(graph: &Graph, body: Body, stops: &[BodyPlace]) -> String {
    Speaker { graph, it: None }.chain(body, stops)
}

/// A clause that says that `subject` has the edge `link`.
pub fn edge_in_words(graph: &Graph, subject: BodyPlace, link: Link) -> String {
    Speaker { graph, it: None }.step(
        Some(subject),
        link.relation,
        Some(BodyPlace::Node(link.neighbour)),
    )
}

fn stops(body: Body, given: EntityId, path: &[Triple]) -> Vec<BodyPlace> {
    let reached = body.relations().zip(path).map(|(relation, edge)| match relation.is_inverse() {
        true => edge.head,
        false => edge.tail,
    });
    [given].into_iter().chain(reached).map(BodyPlace::Node).collect()
}

/// Puts steps into words. Its methods take `None` for the entity that is called "it".
#[derive(Clone, Copy)]
struct Speaker<'a> {
    graph: &'a Graph,
    /// The entity at which a chain starts, if it is to be called "it".
    it: Option<EntityId>,
}

impl Speaker<'_> {
    fn chain(self, body: Body, stops: &[BodyPlace]) -> String {
        let relations = Vec::from_iter(body.relations());
        let (mut clauses, mut place) = (Vec::new(), 0);
        while place < relations.len() {
            let (relation, from) = (relations[place], stops[place]);
            let turns_back =
                !relation.is_inverse() && relations.get(place + 1) == Some(&relation.inverse());
            match self.graph.facet(relation).filter(|_| turns_back) {
                Some(facet) => {
                    let are_named = relations.len() > 2 || self.it.is_none();
                    let ends = are_named.then_some([from, stops[place + 2]]);
                    clauses.push(self.shared(facet, ends, stops[place + 1]));
                    place += 2;
                }
                None => {
                    let is_it = place == 0 && !relation.is_inverse() && self.it.is_some();
                    clauses.push(self.step(
                        (!is_it).then_some(from),
                        relation,
                        Some(stops[place + 1]),
                    ));
                    place += 1;
                }
            }
        }
        clauses.join(", and ")
    }

    fn step(self, from: Option<BodyPlace>, relation: RelationId, to: Option<BodyPlace>) -> String {
        let (subject, object) = if relation.is_inverse() { (to, from) } else { (from, to) };
        if let Some(BodyPlace::Node(node)) = object
            && let Some(Value::Pair(halves)) = self.graph.value(node)
        {
            return self.halves(subject, halves);
        }
        let (noun, verb) = match self.graph.facet(relation) {
            Some(facet) => (noun(facet), verb(facet.aspect).singular),
            None => match Phrase::of(self.graph, relation) {
                Phrase::Noun(noun) => (noun, "is"),
                Phrase::Verb(verb) => {
                    return format!("{} {verb} {}", self.name(subject), self.name(object));
                }
            },
        };
        match subject {
            Some(_) => format!("the {noun} of {} {verb} {}", self.name(subject), self.name(object)),
            None => format!("its {noun} {verb} {}", self.name(object)),
        }
    }

    /// A clause that says that two entities have the same `value` of `facet`. It names their
    /// `ends`, or without those says "both".
    fn shared(self, facet: &Facet, ends: Option<[BodyPlace; 2]>, value: BodyPlace) -> String {
        let Verb { plural, sharing, .. } = verb(facet.aspect);
        if facet.aspect == Aspect::Pair {
            return self.shared_pair(ends, value);
        }
        let predicate = match value {
            BodyPlace::Variable(_) => sharing.to_owned(),
            BodyPlace::Node(_) => format!("{plural} {}", self.name(Some(value))),
        };
        let nouns = match noun(facet) {
            noun if noun.ends_with('s') => noun,
            noun if noun.ends_with("ty") || noun.ends_with("ry") => {
                format!("{}ies", &noun[..noun.len() - 1])
            }
            noun => noun + "s",
        };
        match ends.map(|ends| ends.map(|end| self.name(Some(end)))) {
            Some([one, other]) => format!("the {nouns} of {one} and {other} {predicate}"),
            None => format!("both {nouns} {predicate}"),
        }
    }

    fn shared_pair(self, ends: Option<[BodyPlace; 2]>, pair: BodyPlace) -> String {
        let names = ends.map(|ends| ends.map(|end| self.name(Some(end))).join(" and "));
        let both = names.unwrap_or_else(|| "both".to_owned());
        let halves = match pair {
            BodyPlace::Node(node) => self.graph.value(node),
            BodyPlace::Variable(_) => None,
        };
        match halves {
            Some(Value::Pair(halves)) => format!("for {both}, {}", self.halves(None, halves)),
            _ => format!("{both} meet the same two conditions"),
        }
    }

    fn halves(self, subject: Option<BodyPlace>, halves: &[Link; 2]) -> String {
        halves
            .map(|half| self.step(subject, half.relation, Some(BodyPlace::Node(half.neighbour))))
            .join(" and ")
    }

    fn name(self, stop: Option<BodyPlace>) -> String {
        let node = match stop {
            None => return "it".to_owned(),
            Some(BodyPlace::Variable(variable)) => return variable.into(),
            Some(BodyPlace::Node(node)) => node,
        };
        match self.graph.value(node) {
            Some(Value::Text(text)) => printable(format!("'{text}'").into()).into_owned(),
            Some(Value::Interval { above: Some(above), up_to: Some(up_to) }) => {
                format!("between {above} and {up_to}")
            }
            Some(Value::Interval { above: Some(above), .. }) => format!("above {above}"),
            Some(Value::Interval { up_to: Some(up_to), .. }) => format!("at most {up_to}"),
            _ => self.graph.shown_entity(node).into_owned(),
        }
    }
}

fn noun(facet: &Facet) -> String {
    printable(local_name(&facet.attribute).replace('_', " ").into()).into_owned()
}
