//! Putting nodes into the graph and taking them out, so that each level stays in one piece where there is room for that.

use crate::graph::{Id, MAX_LEVEL};
use crate::index::Index;
use crate::search::{Near, Search, Stopped};
use crate::space::Vector;

/// The most links of one node that are weighed against each other. It bounds the work for a large M.
const MOST_COMPARED: usize = 64;
/// A new node keeps a link unless another is this much nearer to its end. With none, outliers are hard to reach.
const SLACK: f32 = 0.09;

/// The neighbours that a new node should get at each of its levels.
#[derive(Clone, Debug)]
pub struct Plan {
    neighbours: Vec<Vec<Near>>,
    /// How many nodes there were.
    nodes: usize,
}

impl Plan {
    /// For [`Index::push`] or [`Index::replace`].
    pub fn links(&self) -> Vec<Vec<Id>> {
        self.neighbours.iter().map(|level| level.iter().map(|it| it.id()).collect()).collect()
    }
}

impl Index {
    /// The level for a new node, from any evenly spread number. Each has an Mth of the nodes of the one below.
    pub fn level_for(&self, hash: u64) -> usize {
        ((u64::MAX / hash.max(1)).ilog(self.m() as u64) as usize).min(MAX_LEVEL)
    }

    /// Chooses neighbours among the nearest `ef`, which leave out a node that is to be `replaced`.
    pub fn plan(
        &self,
        vector: Vector,
        (level, ef): (usize, usize),
        replaced: Option<Id>,
        must_stop: &dyn Fn() -> bool,
    ) -> Result<Plan, Stopped> {
        let mut plan = Plan { neighbours: vec![Vec::new(); level + 1], nodes: self.len() };
        if self.is_empty() {
            return Ok(plan);
        }
        let mut search = Search::new(self, vector, must_stop);
        let mut found = vec![search.descend(level)?];
        for level in (0..=level.min(self.top_level())).rev() {
            found = search.at_level(level, &found, ef + usize::from(replaced.is_some()))?;
            let others = found.iter().copied().filter(|it| Some(it.id()) != replaced);
            let spend = |distances| search.spend(distances * vector.0.len());
            plan.neighbours[level] = self.spread_out(others, spend)?;
        }
        Ok(plan)
    }

    /// Brings up to date a plan that was made on a clone. `None` if too much has changed since.
    pub fn revise(&self, plan: &Plan, vector: Vector, replaced: Option<Id>) -> Option<Plan> {
        let measure = |id| Near::new(id, self.space.estimate(vector, self.vector(id)));
        let newcomers = plan.nodes.max(self.len().saturating_sub(MOST_COMPARED))..self.len();
        let mut revised = Plan { neighbours: Vec::new(), nodes: self.len() };
        for (level, planned) in plan.neighbours.iter().enumerate() {
            let is_there = |id: Id| self.graph.has(id, level) && Some(id) != replaced;
            let is_same = |near: &Near| is_there(near.id()) && measure(near.id()) == *near;
            let mut kept: Vec<_> = planned.iter().copied().filter(is_same).collect();
            if level == 0 && 2 * kept.len() < planned.len() {
                return None;
            }
            // A newcomer that is farther than all would be chosen only for lack of its rivals.
            for near in newcomers.clone().map(|id| id as Id).filter(|&id| is_there(id)).map(measure)
            {
                let place = kept.partition_point(|&it| it < near);
                if planned.last().is_none_or(|&last| near < last)
                    && !self.is_covered(near, &kept[..place])
                {
                    kept.insert(place, near);
                }
            }
            kept.truncate(self.m());
            revised.neighbours.push(kept);
        }
        Some(revised)
    }

    /// Of candidates that begin with the nearest, keeps those that are nearer to the node than to any kept one.
    fn spread_out(
        &self,
        candidates: impl Iterator<Item = Near>,
        mut spend: impl FnMut(usize) -> Result<(), Stopped>,
    ) -> Result<Vec<Near>, Stopped> {
        let mut kept: Vec<Near> = Vec::new();
        for candidate in candidates {
            spend(kept.len().min(MOST_COMPARED))?;
            if !self.is_covered(candidate, &kept) {
                kept.push(candidate);
            }
            if kept.len() == self.m() {
                break;
            }
        }
        Ok(kept)
    }

    fn is_covered(&self, candidate: Near, nearer: &[Near]) -> bool {
        let bound = candidate.distance() - SLACK * candidate.distance().abs();
        nearer.iter().take(MOST_COMPARED).any(|it| self.between(it.id(), candidate.id()) < bound)
    }

    /// Adds a node. `links` has from 1 to 17 levels. Links that lead nowhere are left out, so any will do.
    pub fn push(&mut self, vector: Vector, links: &[Vec<Id>]) -> Id {
        self.vectors.push().copy_from_slice(vector.0);
        let id = self.graph.push(links.len() - 1);
        self.attach(id, links);
        id
    }

    /// The same in the place of a node.
    pub fn replace(&mut self, id: Id, vector: Vector, links: &[Vec<Id>]) {
        self.detach(id);
        self.vectors.get_mut(id as usize).copy_from_slice(vector.0);
        self.graph.set_level(id, links.len() - 1);
        self.attach(id, links);
    }

    /// Removes a node, and gives its position to the last.
    pub fn swap_remove(&mut self, id: Id) {
        self.detach(id);
        self.graph.swap_remove(id);
        self.vectors.swap_remove(id as usize);
    }

    fn attach(&mut self, id: Id, links: &[Vec<Id>]) {
        let entry = self.graph.entry;
        for (level, neighbours) in links.iter().enumerate() {
            neighbours.iter().for_each(|&neighbour| self.join(id, neighbour, level));
            if let Some(entry) = entry.filter(|_| self.links(id, level).is_empty()) {
                self.join(id, entry, level);
            }
        }
        if entry.is_none_or(|entry| self.level(entry) < self.level(id)) {
            self.graph.entry = Some(id);
        }
    }

    /// Links a node to a neighbour. One that is full gives up a link that a path of two steps stands in
    /// for. If it has none, the node goes in the middle of a link, which makes such a path.
    fn join(&mut self, id: Id, neighbour: Id, level: usize) {
        let graph = &self.graph;
        let is_new = id != neighbour
            && graph.has(neighbour, level)
            && !graph.are_linked(id, neighbour, level);
        if !is_new || !graph.has_room(id, level) {
            return;
        } else if graph.has_room(neighbour, level) {
            return self.graph.link(id, neighbour, level);
        }
        if !self.drop_a_link(neighbour, level, id) {
            if self.links(id, level).len() + 2 > self.most_links(level) {
                return;
            }
            let other = self.by_distance(neighbour, level, id)[0].id();
            self.graph.unlink(neighbour, other, level);
            self.graph.link(id, other, level);
        }
        self.graph.link(id, neighbour, level);
    }

    /// Drops a node's longest link that has a detour through a neighbour, or through one that it is about to get.
    fn drop_a_link(&mut self, id: Id, level: usize, next: Id) -> bool {
        let links = self.by_distance(id, level, id);
        let mut ways: Vec<_> =
            links.iter().map(|it| it.id()).chain([next]).filter(|&it| it != id).collect();
        ways.sort_unstable();
        let has_detour = |far: &&Near| {
            let mut vias = self.links(far.id(), level).iter().take(MOST_COMPARED);
            vias.any(|via| ways.binary_search(via).is_ok())
        };
        let far = links.iter().rev().find(has_detour);
        far.map(|far| self.graph.unlink(id, far.id(), level)).is_some()
    }

    /// A node's neighbours, beginning with the nearest to `from`.
    fn by_distance(&self, id: Id, level: usize, from: Id) -> Vec<Near> {
        let links = self.links(id, level).iter().take(MOST_COMPARED);
        let mut links: Vec<_> = links.map(|&to| Near::new(to, self.between(from, to))).collect();
        links.sort_unstable();
        links
    }

    fn detach(&mut self, id: Id) {
        if self.graph.entry == Some(id) {
            let neighbour =
                (0..=self.level(id)).rev().find_map(|level| self.links(id, level).first());
            self.graph.entry =
                neighbour.copied().or((0..self.len() as Id).find(|&other| other != id));
        }
        for level in 0..=self.level(id) {
            let neighbours = self.links(id, level).to_vec();
            neighbours.iter().for_each(|&neighbour| self.graph.unlink(id, neighbour, level));
            let mut attempts = 4 * MOST_COMPARED;
            // Each group shares a node with the next.
            for start in (0..neighbours.len()).step_by(MOST_COMPARED - 1) {
                let end = neighbours.len().min(start + MOST_COMPARED);
                self.repair(&neighbours[start..end], level, &mut attempts);
            }
        }
    }

    /// Links up the neighbours of a node that has gone, the nearest pairs first. A pair gets a link if it has
    /// no path among them yet, or if none that is linked to one end is nearer to the other.
    /// Making room in a full node takes long, and uses up one of the `attempts`.
    fn repair(&mut self, nodes: &[Id], level: usize, attempts: &mut usize) {
        let count = nodes.len();
        let mut distances = vec![0.0; count * count];
        let mut group = Group::new(count);
        let mut pairs = Vec::new();
        for (a, b) in (0..count).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let distance = self.between(nodes[a], nodes[b]);
            (distances[a * count + b], distances[b * count + a]) = (distance, distance);
            match self.graph.are_linked(nodes[a], nodes[b], level) {
                true => group.link(a, b),
                false => pairs.push(Near::new((a * count + b) as Id, distance)),
            }
        }
        pairs.sort_unstable();
        for pair in pairs {
            let (a, b) = (pair.id() as usize / count, pair.id() as usize % count);
            let has_way = |from: usize, to: usize| {
                let is_nearer = |via: usize| distances[via * count + to] < pair.distance();
                (0..count).any(|via| group.are_linked(from, via) && is_nearer(via))
            };
            if group.have_path(a, b) && (has_way(a, b) || has_way(b, a)) {
                continue;
            }
            if [a, b].iter().any(|&nth| !self.graph.has_room(nodes[nth], level)) {
                let Some(left) = attempts.checked_sub(1) else { continue };
                *attempts = left;
            }
            for (from, to) in [(nodes[a], nodes[b]), (nodes[b], nodes[a])] {
                if !self.graph.has_room(from, level) && !self.graph.are_linked(from, to, level) {
                    self.drop_a_link(from, level, from);
                }
                self.join(from, to, level);
            }
            if self.graph.are_linked(nodes[a], nodes[b], level) {
                group.link(a, b);
            }
        }
    }
}

/// Which of up to 64 nodes are linked, and which have a path through the others, as a mask for each.
struct Group {
    links: Vec<u64>,
    paths: Vec<u64>,
}

impl Group {
    fn new(count: usize) -> Self {
        Self { links: vec![0; count], paths: (0..count).map(|nth| 1 << nth).collect() }
    }

    fn link(&mut self, a: usize, b: usize) {
        self.links[a] |= 1 << b;
        self.links[b] |= 1 << a;
        let both = self.paths[a] | self.paths[b];
        self.paths.iter_mut().filter(|it| **it & both != 0).for_each(|it| *it = both);
    }

    fn are_linked(&self, a: usize, b: usize) -> bool {
        self.links[a] >> b & 1 == 1
    }

    fn have_path(&self, a: usize, b: usize) -> bool {
        self.paths[a] >> b & 1 == 1
    }
}
