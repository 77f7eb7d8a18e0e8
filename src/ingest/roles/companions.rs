//! The columns that say more about a triple: its truth, and its names' types and labels.

use crate::ingest::titles::{Title, TitleKind};
use rustc_hash::{FxHashMap, FxHashSet};

use super::values::{FirstRows, negation, truth};
use super::{ColumnRole, Roles};
use crate::ingest::row::Row;

/// If chance predicts this many self-loops, it gives none in only one table of fifty.
const LOOPS_BY_CHANCE: f64 = 4.0;

/// Gives roles to the columns beside the head, the relation and the tail.
pub(super) fn add(mut roles: Roles, titles: &[Title], sample: &FirstRows) -> Roles {
    let triple = ColumnRole::TRIPLE.map(|role| roles.column(role));
    let find = |test: &dyn Fn(&Title) -> bool| {
        (0..titles.len()).find(|&column| !triple.contains(&Some(column)) && test(&titles[column]))
    };
    let companion = |principal: Option<usize>, aspect| {
        let principal = &titles[principal?];
        find(&|title| {
            title.aspect == aspect && principal.aspect != aspect && title.belongs_with(principal)
        })
    };
    for (principal, role) in triple.into_iter().zip(ColumnRole::LABELS) {
        roles.set(role, companion(principal, TitleKind::Name));
    }
    let ends = [triple[0], triple[2]];
    if let [Some(head), Some(tail)] = ends.map(|end| companion(end, TitleKind::Type)) {
        roles.set(ColumnRole::HeadType, Some(head));
        roles.set(ColumnRole::TailType, Some(tail));
    } else if labels_are_types(&roles, sample) {
        for (kind, label) in [
            (ColumnRole::HeadType, ColumnRole::HeadLabel),
            (ColumnRole::TailType, ColumnRole::TailLabel),
        ] {
            roles.set(kind, roles.column(label));
            roles.set(label, None);
        }
    }
    roles.id_spaces = ends.map(|end| titles[end?].id_space.clone());
    if let [Some(head), Some(tail)] = ends
        && titles[head].is_key_beside(&titles[tail])
        && are_counted_apart(sample, head, tail)
    {
        roles.id_spaces = [head, tail].map(|end| Some(titles[end].stem.clone()));
    }
    if let Some((role, column)) = truth_column(titles, sample, &triple) {
        roles.set(role, Some(column));
    }
    roles.set(ColumnRole::Qualifier, find(&|title| title.stem == "qualifier"));
    // Neo4j's APOC writes nodes and edges to one table.
    let is_node = |row: &&Row| ends.iter().flatten().all(|&end| row.get(end).is_empty());
    if sample.rows.iter().any(is_node) {
        let is_called = |stems: &[&str]| {
            find(&|it| it.aspect == TitleKind::Plain && stems.contains(&it.stem.as_str()))
        };
        let name =
            is_called(&["name", "title"]).or_else(|| find(&|it| it.text == "properties.name"));
        let node = is_called(&["id"]).filter(|&id| titles[id].text == "_id" || name.is_some());
        roles.set(ColumnRole::Node, node);
        roles.set(ColumnRole::NodeLabel, node.and(name));
    }
    roles
}

/// Whether two numeric columns may number different kinds of entity. Ids of one kind are mostly
/// linked in both directions, or have no self-loops although chance predicts several.
fn are_counted_apart(sample: &FirstRows, head: usize, tail: usize) -> bool {
    let pairs = FxHashSet::from_iter(sample.rows.iter().map(|row| [row.get(head), row.get(tail)]));
    let mut counts = FxHashMap::<&str, [f64; 2]>::default();
    for (end, id) in pairs.iter().flat_map(|pair| pair.iter().enumerate()) {
        counts.entry(id).or_default()[end] += 1.0;
    }
    let by_chance =
        counts.values().map(|[heads, tails]| heads * tails).sum::<f64>() / pairs.len() as f64;
    let has_loops = pairs.iter().any(|[head, tail]| head == tail);
    let mirrored =
        pairs.iter().filter(|&&[head, tail]| head != tail && pairs.contains(&[tail, head])).count();
    [head, tail].iter().all(|&end| sample.column(end).is_numeric())
        && (has_loops || by_chance < LOOPS_BY_CHANCE)
        && 2 * mirrored <= pairs.len()
}

/// Whether the label columns hold types, as in graph databases: several entities share each label.
fn labels_are_types(roles: &Roles, sample: &FirstRows) -> bool {
    [(ColumnRole::Head, ColumnRole::HeadLabel), (ColumnRole::Tail, ColumnRole::TailLabel)]
        .into_iter()
        .all(|(end, label)| {
            let variety = |role| Some(sample.column(roles.column(role)?).values.len());
            variety(label)
                .zip(variety(end))
                .is_some_and(|(labels, ids)| labels > 0 && 2 * labels <= ids)
        })
}

/// The column outside `used` that marks rows true or false, with its role: `Truth` or `Negated`.
pub(super) fn truth_column(
    titles: &[Title],
    sample: &FirstRows,
    used: &[Option<usize>],
) -> Option<(ColumnRole, usize)> {
    let free = || (0..titles.len()).filter(|&column| !used.contains(&Some(column)));
    let negates = |&column: &usize| {
        titles[column].is_negation()
            && (sample.column(column).filled == 0 || sample.holds_marks(column, negation))
    };
    let affirms =
        |&column: &usize| titles[column].is_affirmation() && sample.holds_marks(column, truth);
    let negated = free().find(negates).map(|column| (ColumnRole::Negated, column));
    negated.or_else(|| free().find(affirms).map(|column| (ColumnRole::Truth, column)))
}

impl Roles {
    /// Takes in titles that came after the sample, as keys in JSON can.
    pub fn widen(&mut self, titles: &[String]) {
        for (column, title) in titles.iter().enumerate().skip(self.titles.len()) {
            self.titles.push(title.clone());
            self.width = self.width.max(column + 1);
            if Title::parse(title).is_negation() && self.column(ColumnRole::Negated).is_none() {
                self.set(ColumnRole::Negated, Some(column));
            }
        }
    }
}
