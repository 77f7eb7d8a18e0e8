//! Grounding a batch: the host walks down the tries, and the device takes each level at once.

use super::branch::Branch;
use super::crossing::Crossing;
use super::level::{Arrivals, LevelDepartures, LevelFrontier};
use super::{Array, Index, Limit, TooLarge};
use crate::graph::Graph;
use crate::ground::{CHANNELS, Task};

/// One rule of one task that reaches something.
#[derive(Debug, Clone, Copy)]
pub struct Reach {
    pub task: usize,
    pub rule: usize,
    /// How many entities it reaches.
    pub rows: usize,
}

/// What the rules of one length reach: the rows of each [`Reach`] in turn.
pub struct LevelHits {
    pub reaches: Vec<Reach>,
    pub entities: Array,
    /// For each channel, the sixteen lanes of each row.
    pub channels: Vec<Array>,
}

/// What one batch works with: the graph, its copy on the device, and a limit on memory.
#[derive(Clone, Copy)]
pub struct DeviceBatch<'a> {
    pub graph: &'a Graph,
    pub index: &'a Index,
    pub limit: Limit,
}

impl DeviceBatch<'_> {
    /// Grounds the first `channels` channels for `tasks`, none of which may have an empty tile.
    /// Calls `visit` for each length of rule from 0 up, and waits for the device once for each, or
    /// twice where a budget may cut. Returns the edges that each task visited. Budgets need all the
    /// channels.
    pub fn ground(
        self,
        tasks: &[Task],
        channels: usize,
        mut visit: impl FnMut(LevelHits) -> Result<(), TooLarge>,
    ) -> Result<Vec<u64>, TooLarge> {
        let Self { graph, index, limit } = self;
        assert!(channels == CHANNELS || tasks.iter().all(|task| task.trie.is_exact()));
        let (mut visited, mut depth) = (vec![0; tasks.len()], 0);
        let mut branches: Vec<_> = tasks.iter().enumerate().map(root).collect();
        let mut arrivals = Arrivals::at_heads(index, tasks, channels, limit)?;
        loop {
            let mut next = children(tasks, &branches);
            limit.allow(4 * size_of::<i64>() * (branches.len() + 1))?;
            let firsts = arrivals.groups.first_of_each(branches.len(), index.stride);
            let departures =
                LevelDepartures::new(index, &next, &branches, &arrivals, &firsts, limit)?;
            let live = arrivals.groups.keys_before(&firsts.slice(branches.len()..firsts.len()));
            let [firsts, live, edges, sources] =
                Array::download::<i64, 4>([&firsts, &live, &departures.edges, &departures.sources]);

            for (branch, rows) in branches.iter_mut().zip(differences(&firsts).skip(1)) {
                branch.rows = rows;
            }
            let rows = firsts[branches.len()] as usize;
            let frontier = arrivals.sum(index, rows, live[0] as usize, limit)?;
            limit.allow(frontier.keys.len() * size_of::<i64>())?;
            visit(hits(index, &branches, &frontier))?;

            for (branch, edges) in next.iter_mut().zip(differences(&edges)) {
                let targets = graph.edges(branch.relation.inverse()).sources().len();
                (branch.edges, branch.rows) = (edges, edges.min(targets));
            }
            let sources = sources.last().map_or(0, |&sources| sources as usize);
            if sources == 0 {
                return Ok(visited);
            }
            branches = next;
            let crossing = Crossing { batch: self, tasks, depth, sources };
            arrivals = crossing.cross(&mut branches, frontier, departures)?;
            branches.iter().for_each(|branch| visited[branch.task] += branch.edges as u64);
            depth += 1;
        }
    }
}

/// The branch of the empty path.
fn root((number, task): (usize, &Task)) -> Branch {
    let (descendants, rows) = (0..task.trie.nodes().len(), task.tile.queries().len());
    Branch { task: number, descendants, rows, ..Branch::default() }
}

/// The next level below those `parents` that may reach something. The branches that end a rule come
/// first, so that their rows need not be picked out.
fn children(tasks: &[Task], parents: &[Branch]) -> Vec<Branch> {
    let mut children = Vec::new();
    for (parent, branch) in parents.iter().enumerate().filter(|(_, branch)| branch.rows > 0) {
        let mut next = branch.descendants.start;
        while next < branch.descendants.end {
            let node = tasks[branch.task].trie.nodes()[next];
            children.push(Branch {
                task: branch.task,
                parent,
                relation: node.relation,
                budget: node.budget,
                rule: node.rule,
                descendants: next + 1..node.end,
                ..Branch::default()
            });
            next = node.end;
        }
    }
    children.sort_by_key(|branch| branch.rule.is_none());
    children
}

fn hits(index: &Index, branches: &[Branch], frontier: &LevelFrontier) -> LevelHits {
    let reach = |&Branch { task, rule, rows, .. }: &Branch| {
        Some(Reach { task, rule: rule?, rows }).filter(|_| rows > 0)
    };
    let reaches: Vec<_> = branches.iter().filter_map(reach).collect();
    let rows = reaches.iter().map(|reach| reach.rows).sum();
    LevelHits {
        entities: frontier.keys.slice(0..rows).map(|keys| keys.remainder(index.stride)),
        channels: frontier.channels.iter().map(|channel| channel.slice(0..rows)).collect(),
        reaches,
    }
}

/// The terms of a running sum.
fn differences(sums: &[i64]) -> impl Iterator<Item = usize> {
    let earlier = std::iter::once(&0).chain(sums);
    sums.iter().zip(earlier).map(|(sum, earlier)| (sum - earlier) as usize)
}
