//! Ids that are local to a type, as drug 3 and gene 3 are.
//!
//! Whether ids are local shows only when all rows are read, since files are often sorted by type.
//! So each id carries its type while it is read, and loses it at the end unless ids collide.

use std::borrow::Cow;

use rustc_hash::FxHashMap;
use tracing::{info, warn};

use super::rename::rename;
use super::shown;
use crate::graph::Dataset;

/// Separates a type from its id until `TypedNames::settle`. No name may contain it.
const JOINT: char = '\0';
/// If more than one id in `COMMON` has several types, ids are taken to be local to their types.
const COMMON: usize = 4;

#[derive(Default)]
pub(super) struct TypedNames {
    ends: [String; 2],
    is_used: bool,
    is_demanded: bool,
}

impl TypedNames {
    /// The head and tail joined to their types. With `is_demanding`, final names keep the types.
    pub fn join(&mut self, types: [&str; 2], ids: [&str; 2], is_demanding: bool) -> [&str; 2] {
        self.is_used = true;
        self.is_demanded |= is_demanding;
        for ((end, kind), id) in self.ends.iter_mut().zip(types).zip(ids) {
            end.clear();
            end.extend(kind.chars().filter(|c| !c.is_control()));
            end.push(JOINT);
            end.push_str(id);
        }
        self.ends.each_ref().map(String::as_str)
    }

    /// Names each entity `type:id` if ids are local to their types, and by its id alone if not.
    pub fn settle(self, dataset: &mut Dataset) {
        if !self.is_used {
            return;
        }
        let keeps_types = are_local(dataset, self.is_demanded);
        rename(
            dataset,
            |name| match name.split_once(JOINT) {
                Some((kind, id)) if keeps_types => {
                    format!("{}:{id}", kind.trim_start_matches(':')).into()
                }
                Some((_, id)) => Cow::Borrowed(id),
                None => name.into(),
            },
            |relation| relation.into(),
        );
    }
}

fn are_local(dataset: &Dataset, is_demanded: bool) -> bool {
    let mut types = FxHashMap::<&str, Vec<&str>>::default();
    for (kind, id) in dataset.entities.names().into_iter().filter_map(|name| name.split_once(JOINT))
    {
        types.entry(id).or_default().push(kind);
    }
    let mut collisions: Vec<_> = types.iter().filter(|(_, kinds)| kinds.len() > 1).collect();
    collisions.sort_unstable();
    let Some(&(id, kinds)) = collisions.first() else { return is_demanded };
    // An id with a namespace, such as `CHEBI:15365`, is one thing under all its types.
    let are_common = COMMON * collisions.len() > types.len()
        && !collisions.iter().any(|(id, _)| id.contains(':'));
    let are_local =
        is_demanded || are_common || collisions.iter().any(|(id, _)| id.parse::<u64>().is_ok());
    let [id, one, other] = [id, kinds[0], kinds[1]].map(shown);
    let finding =
        format!("{} id(s) have several types, as {id} is a {one} and a {other}", collisions.len());
    if are_local {
        info!(
            "{finding}, so type and id together are the name, as in {one}:{id}; if they are one thing, list the roles in --columns, with _ for any type"
        );
    } else {
        warn!(
            "{finding}, and each is read as one entity; to keep them apart, name the columns head_type and tail_type in --columns"
        );
    }
    are_local
}
