//! The head, the relation and the tail of a table that has titles.
//!
//! A title that suggests a role *claims* it. Values decide between rival claims, fill the roles
//! that no title claims, and can cast doubt on a claim that is not sure.

use super::companions::truth_column;
use super::values::{ENOUGH, FirstRows, narrow};
use super::{Authority, ColumnRole, Doubt, Roles, column_name, untitled};
use crate::ingest::titles::{Strength, Title, TitleKind};

pub(super) fn choose(titles: &[Title], all: &FirstRows) -> Result<Roles, Doubt> {
    let ends = Clues { titles, sample: all }.ends()?;
    // Rows that describe nodes say nothing about the columns of edges.
    let sample = &all.having(&ends.into_iter().flatten().collect::<Vec<_>>());
    let evidence = Clues { titles, sample };
    let (relation, constants) = evidence.relation(ends)?;
    let mut roles = match ends {
        [Some(head), Some(tail)] => evidence.with_both_ends(head, relation, tail)?,
        [one, other] => evidence.with_spare_ends(one.or(other), relation, one.is_some())?,
    };
    roles.constants = constants;
    Ok(roles)
}

/// Keeps the `columns` with the least `key`.
fn keep_least<K: Ord>(columns: &mut Vec<usize>, key: impl Fn(usize) -> K) {
    let least = columns.iter().map(|&column| key(column)).min();
    columns.retain(|&column| Some(key(column)) == least);
}

type Constants = Vec<(usize, String)>;

struct Clues<'a> {
    titles: &'a [Title],
    sample: &'a FirstRows<'a>,
}

impl Clues<'_> {
    fn claimants(&self, role: ColumnRole) -> Vec<usize> {
        let mut columns: Vec<_> =
            (0..self.titles.len()).filter(|&it| self.titles[it].claim(role).is_some()).collect();
        narrow(&mut columns, |it| self.titles[it].claim(role) == Some(Strength::Sure));
        columns
    }

    fn ends(&self) -> Result<[Option<usize>; 2], Doubt> {
        let [mut heads, mut tails] =
            [ColumnRole::Head, ColumnRole::Tail].map(|role| self.claimants(role));
        // `from` and `to` also say when a fact held.
        let is_time = |column: usize, role| {
            self.titles[column].claim(role) != Some(Strength::Sure)
                && self.sample.column(column).is_date_or_year()
        };
        if self.spare(&[&heads[..], &tails].concat()).len() >= 3 {
            heads.retain(|&head| !is_time(head, ColumnRole::Head));
            tails.retain(|&tail| !is_time(tail, ColumnRole::Tail));
        }
        let is_weak = |column: usize, role| self.titles[column].claim(role) == Some(Strength::Weak);
        let has_strong = |columns: &[usize], role| columns.iter().any(|&it| !is_weak(it, role));
        let are_strong =
            has_strong(&heads, ColumnRole::Head) && has_strong(&tails, ColumnRole::Tail);
        let is_paired = |head: usize, tail: usize| self.titles[head].pairs_with(&self.titles[tail]);
        // `x` and `y` count only together, and not as coordinates.
        let counts = |column, role, has_partner: bool| {
            !is_weak(column, role)
                || has_partner && !are_strong && !self.sample.column(column).is_decimal()
        };
        heads.retain(|&head| {
            counts(head, ColumnRole::Head, tails.iter().any(|&tail| is_paired(head, tail)))
        });
        tails.retain(|&tail| {
            counts(tail, ColumnRole::Tail, heads.iter().any(|&head| is_paired(head, tail)))
        });
        narrow(&mut heads, |head| tails.iter().any(|&tail| is_paired(head, tail)));
        narrow(&mut tails, |tail| heads.iter().any(|&head| is_paired(head, tail)));
        let aspect = |column: usize| self.titles[column].aspect;
        narrow(&mut heads, |head| tails.iter().any(|&tail| aspect(tail) == aspect(head)));
        narrow(&mut tails, |tail| heads.iter().any(|&head| aspect(tail) == aspect(head)));
        for (columns, role) in [(&mut heads, ColumnRole::Head), (&mut tails, ColumnRole::Tail)] {
            keep_least(columns, aspect);
            if columns.len() > 1 {
                return Err(self.rivals(role, columns, None));
            }
        }
        Ok([heads.first().copied(), tails.first().copied()])
    }

    /// The column that a title claims for the relation, and the rivals that lost for being
    /// constant.
    fn relation(&self, ends: [Option<usize>; 2]) -> Result<(Option<usize>, Constants), Doubt> {
        let column = |index| self.sample.column(index);
        let claim = |index: usize| self.titles[index].claim(ColumnRole::Relation);
        let truth = truth_column(self.titles, self.sample, &ends).map(|(_, index)| index);
        let is_edge_id =
            |it: usize| self.titles[it].aspect != TitleKind::Plain && column(it).is_unique();
        let mut rivals: Vec<_> = (0..self.titles.len())
            .filter(|&it| {
                claim(it).is_some() && Some(it) != truth && !is_edge_id(it) && !column(it).has_lists
            })
            .collect();
        narrow(&mut rivals, |it| !self.sample.is_sparse(it));
        narrow(&mut rivals, |it| !column(it).is_measure());
        narrow(&mut rivals, |it| !column(it).is_direction());
        let used: Vec<_> = ends.into_iter().flatten().chain(rivals.clone()).collect();
        if rivals.iter().all(|&it| column(it).is_direction()) && !self.spare(&used).is_empty() {
            rivals.clear();
        }
        narrow(&mut rivals, |it| claim(it) == Some(Strength::Sure));
        // A subject has a predicate, and a head a relation.
        let exact = match ends[0].map(|head| self.titles[head].stem.as_str()) {
            Some("subject") => "predicate",
            Some("head") => "relation",
            _ => "",
        };
        narrow(&mut rivals, |it| self.titles[it].stem == exact);
        let before = rivals.clone();
        narrow(&mut rivals, |it| !column(it).is_constant());
        let constants = before.into_iter().filter(|it| !rivals.contains(it));
        let constants = constants
            .flat_map(|it| column(it).values.iter().map(move |&value| (it, value.to_owned())));
        let constants = constants.collect();
        narrow(&mut rivals, |it| !column(it).is_unique());
        keep_least(&mut rivals, claim);
        narrow(&mut rivals, |it| !column(it).is_numeric());
        match rivals[..] {
            [first, ..]
                if rivals.iter().all(|&it| self.titles[it].stem == self.titles[first].stem) =>
            {
                keep_least(&mut rivals, |it| self.titles[it].aspect);
            }
            // Columns that vary and map one to one carry the same information, so take the first.
            [first, ref others @ ..]
                if !column(first).is_constant()
                    && others.iter().all(|&it| self.sample.are_one_to_one(first, it)) =>
            {
                rivals.truncate(1);
            }
            _ => {}
        }
        if rivals.len() > 1 {
            return Err(self.rivals(ColumnRole::Relation, &rivals, None));
        }
        Ok((rivals.first().copied(), constants))
    }

    fn with_both_ends(
        &self,
        head: usize,
        relation: Option<usize>,
        tail: usize,
    ) -> Result<Roles, Doubt> {
        let mut spare = self.spare(&[head, tail, relation.unwrap_or(head)]);
        spare.retain(|&it| !self.sample.column(it).has_lists);
        let roles =
            |head, relation, tail| Roles::of_triple(head, relation, tail, self.titles.len());
        for (role, end, other) in [(ColumnRole::Head, head, tail), (ColumnRole::Tail, tail, head)] {
            if let Some(rival) =
                spare.iter().copied().find(|&it| self.outshines(it, end, other, role))
            {
                let guess = relation.map(|_| roles(rival.min(other), relation, rival.max(other)));
                return Err(self.rivals(role, &[end, rival], guess));
            }
        }
        if relation.is_some() {
            return Ok(roles(head, relation, tail));
        }
        let column = |index| self.sample.column(index);
        let is_between = |it: usize| head.min(tail) < it && it < head.max(tail);
        let mut rivals = spare;
        rivals.retain(|&it| !column(it).is_unique() && !column(it).is_direction());
        rivals.retain(|&it| is_between(it) || !self.is_measure(it));
        narrow(&mut rivals, |it| self.titles[it].mentions_a_relation());
        narrow(&mut rivals, is_between);
        narrow(&mut rivals, |it| !column(it).is_constant());
        match rivals[..] {
            [] => Ok(roles(head, None, tail)),
            [only] if is_between(only) || !column(only).is_numeric() => {
                Ok(roles(head, Some(only), tail))
            }
            _ => Err(Doubt {
                cause: format!(
                    "no title names the relation, which could be {}, or none (write _ for it)",
                    self.names(&rivals)
                ),
                guess: None,
            }),
        }
    }

    /// Whether `rival` is more likely to hold the entities than `end`, despite the title of `end`,
    /// as where `source` says which database a fact is from. `other` is the triple's other end.
    fn outshines(&self, rival: usize, end: usize, other: usize, role: ColumnRole) -> bool {
        let is_sure = self.titles[end].claim(role) == Some(Strength::Sure);
        let [rival, end, other] = [rival, end, other].map(|index| self.sample.column(index));
        let rows = self.sample.rows.len();
        let is_short_list = end.values.len() <= ENOUGH.min(rows / 4)
            && rival.values.len() >= 2 * end.values.len().max(2);
        let meets_other = !rival.is_numeric() && rival.shared_with(other) >= 2;
        !is_sure
            && end.shared_with(other) == 0
            && (meets_other || is_short_list && (!rival.is_numeric() || other.is_numeric()))
    }

    /// Takes the missing head or tail from the columns that no title claims, from left to right.
    fn with_spare_ends(
        &self,
        claimed: Option<usize>,
        relation: Option<usize>,
        is_head: bool,
    ) -> Result<Roles, Doubt> {
        let (column, width) = (|index| self.sample.column(index), self.titles.len());
        let mut free = self.spare(&claimed.into_iter().chain(relation).collect::<Vec<_>>());
        free.extend(claimed);
        free.sort_unstable();
        let wanted = if relation.is_some() { 2 } else { 3 };
        let drop_surplus = |free: &mut Vec<usize>, is_surplus: &dyn Fn(usize) -> bool| {
            if free.iter().filter(|&&it| !is_surplus(it)).count() >= wanted {
                free.retain(|&it| !is_surplus(it));
            }
        };
        drop_surplus(&mut free, &|it| {
            relation.is_some_and(|relation| self.sample.are_one_to_one(it, relation))
        });
        drop_surplus(&mut free, &|it| relation.is_some() && self.titles[it].mentions_a_relation());
        drop_surplus(&mut free, &|it| column(it).has_lists && Some(it) != claimed);
        // Two id columns are the head and the tail, if only quantities follow them.
        if let [head, tail, ref rest @ ..] = free[..]
            && relation.is_none()
            && [head, tail].iter().all(|&it| self.titles[it].aspect == TitleKind::Id)
            && rest.iter().all(|&it| self.is_measure(it))
        {
            return Ok(Roles::of_triple(head, None, tail, width));
        }
        drop_surplus(&mut free, &|it| column(it).is_unique() && column(it).is_numeric());
        drop_surplus(&mut free, &|it| column(it).is_constant());
        let is_sure = |index: usize| {
            let role = if is_head { ColumnRole::Head } else { ColumnRole::Tail };
            Some(index) == claimed && self.titles[index].claim(role) == Some(Strength::Sure)
        };
        let is_kept = claimed.is_none_or(|it| free.contains(&it) || !is_sure(it));
        match (&free[..], relation) {
            (&[left, right], _) if is_kept => {
                let is_reversed = is_sure(if is_head { right } else { left });
                let [head, tail] = if is_reversed { [right, left] } else { [left, right] };
                Ok(Roles::of_triple(head, relation, tail, width))
            }
            (&[head, relation, tail], None)
                if !is_sure(relation) && !is_sure(if is_head { tail } else { head }) =>
            {
                Ok(Roles {
                    authority: Authority::Convention,
                    ..Roles::of_triple(head, Some(relation), tail, width)
                })
            }
            _ => Err(Doubt {
                cause: match free.len() {
                    0..=2 => {
                        "the titles do not say which columns are the head and the tail".to_owned()
                    }
                    _ => format!("the head and the tail could be any two of {}", self.names(&free)),
                },
                guess: untitled::guess(self.sample, free, relation, width).map(Box::new),
            }),
        }
    }

    /// The columns that could hold names and describe no column in `used`: one for each title stem.
    fn spare(&self, used: &[usize]) -> Vec<usize> {
        let ends = [used.first().copied(), used.get(1).copied()];
        let truth = truth_column(self.titles, self.sample, &ends).map(|(_, index)| index);
        let may_name = |&index: &usize| {
            let title = &self.titles[index];
            let is_taken =
                used.iter().any(|&it| it == index || title.belongs_with(&self.titles[it]));
            let is_aside =
                title.is_aside() || title.aspect == TitleKind::Type && title.stem.len() == 1;
            let has_names =
                !self.sample.is_sparse(index) && !self.sample.column(index).is_measure();
            !is_taken && !is_aside && has_names && Some(index) != truth
        };
        let columns: Vec<_> = (0..self.titles.len()).filter(may_name).collect();
        let is_principal = |&index: &usize| {
            let title = &self.titles[index];
            !columns.iter().any(|&it| {
                title.belongs_with(&self.titles[it]) && self.titles[it].aspect < title.aspect
            })
        };
        columns.iter().copied().filter(is_principal).collect()
    }

    fn is_measure(&self, column: usize) -> bool {
        self.titles[column].is_measure() && self.sample.column(column).is_numeric()
    }

    fn names(&self, columns: &[usize]) -> String {
        crate::ingest::some_of(columns.iter().map(|&it| column_name(self.titles, it)))
    }

    fn rivals(&self, role: ColumnRole, columns: &[usize], guess: Option<Roles>) -> Doubt {
        let cause =
            format!("several columns could be the {}: {}", role.word(), self.names(columns));
        Doubt { cause, guess: guess.map(Box::new) }
    }
}
