//! The vectors with their graph, and the way back from a saved one.

use std::collections::{HashMap, HashSet};

use crate::graph::{Graph, Id, MAX_LEVEL};
use crate::rows::Rows;
use crate::space::{Space, Vector};

const PAGE_SIZE: usize = 32 << 10;

/// Vectors, and the graph that leads to the nearest of them. A clone is cheap.
#[derive(Clone)]
pub struct Index {
    pub(crate) space: Space,
    pub(crate) vectors: Rows<u32>,
    pub(crate) graph: Graph,
}

impl Index {
    /// A node has up to `m` links at each level, and twice as many at level 0. `m` is at least 2.
    pub fn new(space: Space, m: usize) -> Self {
        Self { space, vectors: Rows::new(space.words(), PAGE_SIZE), graph: Graph::new(m) }
    }

    /// As it was given.
    pub fn space(&self) -> Space {
        self.space
    }

    /// As it was given.
    pub fn m(&self) -> usize {
        self.graph.m
    }

    /// The number of vectors.
    pub fn len(&self) -> usize {
        self.vectors.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.vectors.is_empty()
    }

    /// The heap memory that it takes, if it shares none.
    pub fn memory(&self) -> usize {
        self.vectors.memory() + self.graph.memory()
    }

    /// That of a node.
    #[inline(always)]
    pub fn vector(&self, id: Id) -> Vector<'_> {
        Vector(self.vectors.get(id as usize))
    }

    #[inline]
    pub(crate) fn between(&self, a: Id, b: Id) -> f32 {
        self.space.estimate(self.vector(a), self.vector(b))
    }

    /// The highest level that a node is on.
    pub fn level(&self, id: Id) -> usize {
        self.graph.level(id)
    }

    /// The highest level that searches use.
    pub fn top_level(&self) -> usize {
        self.graph.entry.map_or(0, |entry| self.level(entry))
    }

    /// A node's neighbours at one of its levels.
    pub fn links(&self, id: Id, level: usize) -> &[Id] {
        self.graph.links(id, level)
    }

    /// The most neighbours that a node has at a level.
    pub fn most_links(&self, level: usize) -> usize {
        self.graph.most_links(level)
    }
}

/// Takes the nodes of a saved graph, which may be damaged. They get their positions in the order of arrival.
pub struct Loader {
    index: Index,
    positions: HashMap<u64, Id>,
    /// The labels of the neighbours, for each node and each of its levels.
    links: Vec<Vec<Vec<u64>>>,
}

impl Loader {
    /// As [`Index::new`].
    pub fn new(space: Space, m: usize) -> Self {
        Self { index: Index::new(space, m), positions: HashMap::new(), links: Vec::new() }
    }

    /// `links` has the labels of the node's neighbours at each of its levels.
    pub fn add(
        &mut self,
        label: u64,
        vector: Vector,
        links: Vec<Vec<u64>>,
    ) -> Result<(), &'static str> {
        let level = links.len().checked_sub(1).filter(|&level| level <= MAX_LEVEL);
        let id = self.index.graph.push(level.ok_or("a node's level is out of range")?);
        self.index.vectors.push().copy_from_slice(vector.0);
        self.links.push(links);
        self.positions.insert(label, id).map_or(Ok(()), |_| Err("two nodes have one ID"))
    }

    /// Checks the links.
    pub fn finish(self) -> Result<Index, &'static str> {
        let Self { mut index, positions, links } = self;
        let graph = &mut index.graph;
        let mut lists: Vec<Vec<Vec<Id>>> = Vec::with_capacity(links.len());
        for levels in links {
            let ids =
                |labels: Vec<u64>| labels.iter().map(|it| positions.get(it).copied()).collect();
            let levels: Option<_> = levels.into_iter().map(ids).collect();
            lists.push(levels.ok_or("a link leads to no node")?);
        }
        check_pairs(&lists)?;
        trim(&mut lists, graph);
        for (id, levels) in (0..).zip(lists) {
            if graph.entry.is_none_or(|entry| graph.level(entry) < graph.level(id)) {
                graph.entry = Some(id);
            }
            for (level, links) in levels.into_iter().enumerate() {
                links.into_iter().for_each(|to| graph.add_half(id, to, level));
            }
        }
        Ok(index)
    }
}

fn check_pairs(lists: &[Vec<Vec<Id>>]) -> Result<(), &'static str> {
    for level in 0..=MAX_LEVEL {
        let (mut up, mut down) = (Vec::new(), Vec::new());
        for (id, levels) in (0..).zip(lists) {
            for &to in levels.get(level).into_iter().flatten() {
                if id < to { up.push((id, to)) } else { down.push((to, id)) }
            }
        }
        up.sort_unstable();
        down.sort_unstable();
        if up != down || !up.is_sorted_by(|a, b| a < b) {
            return Err("a link is repeated, or does not go both ways");
        }
    }
    Ok(())
}

/// Redis sometimes lets a node have more links than it should. Those to the best-linked neighbours go.
fn trim(lists: &mut [Vec<Vec<Id>>], graph: &Graph) {
    for level in 0..=MAX_LEVEL {
        let mut dropped = HashSet::new();
        let is_kept = |dropped: &HashSet<_>, a: Id, b: Id| !dropped.contains(&(a.min(b), a.max(b)));
        for (id, levels) in (0..).zip(&*lists) {
            let Some(links) = levels.get(level).filter(|it| it.len() > graph.most_links(level))
            else {
                continue;
            };
            let mut links: Vec<_> =
                links.iter().copied().filter(|&to| is_kept(&dropped, id, to)).collect();
            links.sort_by_key(|&to| lists[to as usize][level].len());
            let surplus = links.into_iter().skip(graph.most_links(level));
            dropped.extend(surplus.map(|to| (id.min(to), id.max(to))));
        }
        for (id, levels) in (0..).zip(&mut *lists).take_while(|_| !dropped.is_empty()) {
            levels
                .get_mut(level)
                .into_iter()
                .for_each(|links| links.retain(|&to| is_kept(&dropped, id, to)));
        }
    }
}
