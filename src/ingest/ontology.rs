//! OWL's anonymous classes. `A subClassOf (p some B)` becomes the fact `A p B`, and the blank nodes
//! that encode it are dropped.

use rustc_hash::{FxHashMap, FxHashSet};
use tracing::info;

use crate::error::Result;
use crate::graph::{Dataset, Split};

const OWL: &str = "http://www.w3.org/2002/07/owl#";
const FIRST: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#first";
const REST: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#rest";
const TYPE: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
const SUBCLASS: &str = "http://www.w3.org/2000/01/rdf-schema#subClassOf";
/// A blank node with one of these OWL properties is an expression, or annotates an axiom.
const OPERATORS: [&str; 7] = [
    "onProperty",
    "intersectionOf",
    "unionOf",
    "complementOf",
    "oneOf",
    "inverseOf",
    "annotatedSource",
];

/// The property and value of each fact about each blank node, in one split.
struct Blanks<'a>(FxHashMap<&'a str, Vec<[&'a str; 2]>>);

pub(super) fn resolve_restrictions(dataset: &mut Dataset) -> Result<()> {
    if dataset.relations.get(&format!("{OWL}onProperty")).is_none() {
        return Ok(());
    }
    let (entities, relations) =
        (std::mem::take(&mut dataset.entities), std::mem::take(&mut dataset.relations));
    let (entities, relations) = (entities.names(), relations.names());
    let named = |triples: Vec<crate::graph::Triple>| {
        Vec::from_iter(triples.iter().map(|it| {
            [
                entities[it.head.index()],
                relations[it.relation.position()],
                entities[it.tail.index()],
            ]
        }))
    };
    let (mut made, mut dropped) = (0, 0);
    for split in Split::ALL {
        let facts = named(std::mem::take(&mut dataset.splits[split as usize]));
        let blanks = Blanks::of(&facts);
        let syntax = blanks.syntax();
        for [head, relation, tail] in facts.into_iter().filter(|[head, ..]| !syntax.contains(head))
        {
            if !syntax.contains(tail) {
                dataset.add(split, [head, relation, tail])?;
                continue;
            }
            let is_below = [SUBCLASS, TYPE].contains(&relation)
                || relation.strip_prefix(OWL) == Some("equivalentClass");
            let implied = if is_below {
                blanks.implied(tail, if relation == TYPE { TYPE } else { SUBCLASS })
            } else {
                Vec::new()
            };
            (made, dropped) = (made + implied.len(), dropped + usize::from(implied.is_empty()));
            implied
                .into_iter()
                .try_for_each(|[relation, tail]| dataset.add(split, [head, relation, tail]))?;
        }
        let false_triples = named(std::mem::take(&mut dataset.false_triples[split as usize]));
        false_triples.into_iter().try_for_each(|names| dataset.add_false(split, names))?;
    }
    info!(
        "OWL's restrictions give {made} fact(s). {dropped} other use(s) of a class with no name, such as a union, state none and are skipped"
    );
    Ok(())
}

fn is_blank(name: &str) -> bool {
    name.starts_with("_:") || name.starts_with('[')
}

impl<'a> Blanks<'a> {
    fn of(facts: &[[&'a str; 3]]) -> Self {
        let mut blanks = FxHashMap::<_, Vec<_>>::default();
        for &[head, relation, tail] in facts.iter().filter(|[head, ..]| is_blank(head)) {
            blanks
                .entry(head)
                .or_default()
                .push([relation.strip_prefix(OWL).unwrap_or(relation), tail]);
        }
        Self(blanks)
    }

    fn value(&self, node: &str, property: &str) -> Option<&'a str> {
        self.0.get(node)?.iter().find(|[own, _]| *own == property).map(|&[_, value]| value)
    }

    /// The blank nodes that are OWL expressions, and the blank nodes nested in them.
    fn syntax(&self) -> FxHashSet<&'a str> {
        let is_expression =
            |node: &&str| OPERATORS.iter().any(|operator| self.value(node, operator).is_some());
        let (mut open, mut all) =
            (Vec::from_iter(self.0.keys().copied().filter(is_expression)), FxHashSet::default());
        while let Some(node) = open.pop() {
            let inner = self.0.get(node).filter(|_| all.insert(node)).into_iter().flatten();
            open.extend(inner.map(|&[_, value]| value).filter(|value| is_blank(value)));
        }
        all
    }

    /// The relation and tail of each fact that holds for a subclass or an instance of `expression`.
    /// `below` is the relation to use for a named class: `SUBCLASS` or `TYPE`.
    fn implied(&self, expression: &'a str, below: &'a str) -> Vec<[&'a str; 2]> {
        let (mut open, mut seen, mut facts) = (vec![expression], FxHashSet::default(), Vec::new());
        while let Some(node) = open.pop() {
            if !is_blank(node) {
                facts.push([below, node]);
            } else if seen.insert(node) {
                let filler =
                    ["someValuesFrom", "hasValue"].iter().find_map(|it| self.value(node, it));
                let fact = self.value(node, "onProperty").zip(filler).map(<[_; 2]>::from);
                facts.extend(fact.filter(|names| !names.iter().any(|name| is_blank(name))));
                open.extend(self.value(node, REST).filter(|rest| is_blank(rest)));
                open.extend(["intersectionOf", FIRST].iter().filter_map(|it| self.value(node, it)));
            }
        }
        facts
    }
}
