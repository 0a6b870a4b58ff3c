//! A small model of a cache, which keeps only the sizes of its keys. It allocates nothing once made.

use hashbrown::HashTable;

use super::KeyId;
use super::sample::Size;
use crate::{Millis, NEVER, Policy};

/// The index's cost for each key, with its free slots.
const INDEX_BYTES: usize = 14;
/// In a sample, a key takes at most one in this many bytes. It stands for many keys, and there may
/// be no other as large.
const LARGEST_SHARE: usize = 16;
const SWEEP_INTERVAL: Millis = 100;
/// So many that few ghosts are overwritten in their time.
const GHOST_SLOTS_PER_KEY: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Model {
    S3Fifo,
    SecondChance,
    Fifo,
}

impl Model {
    pub fn of(policy: Policy) -> Self {
        match policy {
            Policy::S3Fifo | Policy::Lfu => Self::S3Fifo,
            Policy::Lru | Policy::Merge => Self::SecondChance,
            _ => Self::Fifo,
        }
    }

    fn max_reads(self) -> u32 {
        match self {
            Self::S3Fifo => 3,
            Self::SecondChance => 1,
            Self::Fifo => 0,
        }
    }
}

/// A place among the nodes. The first three are the heads of rings.
type Link = u16;
const SMALL: Link = 0;
const MAIN: Link = 1;
const FREE: Link = 2;
const RINGS: usize = 3;

#[derive(Clone, Copy, Default)]
struct Node {
    id: KeyId,
    deadline: Millis,
    bytes: usize,
    ring: Link,
    older: Link,
    newer: Link,
    reads: u8,
}

pub struct Miniature {
    pub model: Model,
    most_keys: usize,
    capacity: usize,
    largest: usize,
    nodes: Vec<Node>,
    links: HashTable<Link>,
    /// In each ring.
    bytes: [usize; RINGS],
    /// By hash: part of the hash, and the value of `dropped` once the key had gone.
    ghosts: Vec<[u32; 2]>,
    /// Keys evicted from the small queue so far.
    dropped: u32,
    has_evicted: bool,
    /// No key has an earlier deadline.
    soonest: Millis,
    swept_at: Millis,
}

impl Miniature {
    pub fn new(most_keys: usize) -> Self {
        let mut nodes = Vec::with_capacity(RINGS + most_keys);
        nodes.extend([SMALL, MAIN, FREE].map(Node::alone));
        Self {
            model: Model::S3Fifo,
            most_keys,
            capacity: 0,
            largest: 0,
            nodes,
            // A table that is at most half full clears its tombstones in place.
            links: HashTable::with_capacity(2 * most_keys),
            bytes: [0; RINGS],
            ghosts: vec![[0; 2]; most_keys * GHOST_SLOTS_PER_KEY],
            dropped: 0,
            has_evicted: false,
            soonest: NEVER,
            swept_at: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.links.len()
    }

    pub fn is_crowded(&self) -> bool {
        self.len() == self.most_keys
    }

    /// Whether it would take far more keys than it can track, like those that it has, to fill it.
    pub fn is_roomy(&self) -> bool {
        let bytes = self.bytes[usize::from(SMALL)] + self.bytes[usize::from(MAIN)];
        !self.has_evicted
            && bytes > 0
            && self.capacity / bytes.div_ceil(self.len()) > 2 * self.most_keys
    }

    pub fn has_evicted(&self) -> bool {
        self.has_evicted
    }

    pub fn clear(&mut self) {
        self.retain(|_| false);
        self.ghosts.fill([0; 2]);
        self.has_evicted = false;
    }

    pub fn resize(&mut self, capacity: usize, is_sample: bool) {
        self.capacity = capacity;
        self.largest = if is_sample { capacity / LARGEST_SHARE } else { usize::MAX };
        self.make_room(0);
    }

    /// Whether the key is there.
    pub(super) fn read(&mut self, id: KeyId, count: u32, now: Millis) -> bool {
        let Some(at) = self.find(id) else { return false };
        let (most, node) = (self.model.max_reads(), &mut self.nodes[usize::from(at)]);
        node.reads = count.saturating_add(node.reads.into()).min(most) as u8;
        let is_alive = now <= node.deadline;
        if !is_alive {
            self.free(at);
        }
        is_alive
    }

    /// A key that is there keeps its place, since the write may only follow a miss in the real cache.
    pub(super) fn write(&mut self, id: KeyId, Size { bytes, deadline }: Size) {
        let bytes = (bytes + INDEX_BYTES).min(self.largest);
        self.soonest = self.soonest.min(deadline);
        if let Some(at) = self.find(id) {
            let node = &mut self.nodes[usize::from(at)];
            let total = &mut self.bytes[usize::from(node.ring)];
            *total = *total - node.bytes + bytes;
            (node.bytes, node.deadline) = (bytes, deadline);
            return self.make_room(0);
        } else if bytes > self.capacity || self.is_crowded() {
            self.has_evicted = true;
            return;
        }
        let ring = if self.model != Model::S3Fifo || self.take_ghost(id) { MAIN } else { SMALL };
        self.make_room(bytes);
        let at = self.oldest(FREE).unwrap_or_else(|| {
            self.nodes.push(Node::alone(self.nodes.len() as Link));
            (self.nodes.len() - 1) as Link
        });
        self.unlink(at);
        self.nodes[usize::from(at)] = Node { id, deadline, bytes, ..Node::default() };
        self.link(at, ring, 0);
        self.links.insert_unique(id.spread(), at, |&at| self.nodes[usize::from(at)].id.spread());
    }

    pub(super) fn remove(&mut self, id: KeyId) {
        self.find(id).into_iter().for_each(|at| self.free(at));
    }

    pub(super) fn retain(&mut self, keep: impl Fn(KeyId) -> bool) {
        self.sweep(|node| keep(node.id));
    }

    pub fn expire(&mut self, now: Millis) {
        if now > self.soonest && now.abs_diff(self.swept_at) >= SWEEP_INTERVAL {
            self.swept_at = now;
            self.sweep(|node| now <= node.deadline);
        }
    }

    fn sweep(&mut self, keep: impl Fn(&Node) -> bool) {
        self.soonest = NEVER;
        for at in RINGS..self.nodes.len() {
            match self.nodes[at] {
                Node { ring: FREE, .. } => {}
                node if keep(&node) => self.soonest = self.soonest.min(node.deadline),
                _ => self.free(at as Link),
            }
        }
    }

    fn make_room(&mut self, bytes: usize) {
        loop {
            let [small, main, _] = self.bytes;
            if small + main + bytes <= self.capacity {
                return;
            }
            let ring = if small > self.capacity / 10 || main == 0 { SMALL } else { MAIN };
            let Some(at) = self.oldest(ring) else { return };
            let Node { id, reads, .. } = self.nodes[usize::from(at)];
            if reads > 0 {
                self.unlink(at);
                self.link(at, MAIN, if ring == MAIN { reads - 1 } else { 0 });
                continue;
            } else if ring == SMALL {
                self.dropped = self.dropped.wrapping_add(1);
                let (slot, tag) = self.ghost_slot(id);
                self.ghosts[slot] = [tag, self.dropped];
            }
            self.free(at);
            self.has_evicted = true;
        }
    }

    fn ghost_slot(&self, id: KeyId) -> (usize, u32) {
        (id.spread() as usize % self.ghosts.len(), (id.spread() >> 32) as u32)
    }

    fn take_ghost(&mut self, id: KeyId) -> bool {
        let (slot, tag) = self.ghost_slot(id);
        let is_own = self.ghosts[slot][0] == tag;
        is_own && {
            let [_, left_at] = std::mem::take(&mut self.ghosts[slot]);
            (self.dropped.wrapping_sub(left_at) as usize) < self.len() * 9 / 10
        }
    }

    fn find(&self, id: KeyId) -> Option<Link> {
        self.links.find(id.spread(), |&at| self.nodes[usize::from(at)].id == id).copied()
    }

    fn oldest(&self, ring: Link) -> Option<Link> {
        Some(self.nodes[usize::from(ring)].newer).filter(|&at| at != ring)
    }

    fn free(&mut self, at: Link) {
        let hash = self.nodes[usize::from(at)].id.spread();
        if let Ok(entry) = self.links.find_entry(hash, |&other| other == at) {
            entry.remove();
        }
        self.unlink(at);
        self.link(at, FREE, 0);
    }

    fn unlink(&mut self, at: Link) {
        let Node { ring, older, newer, bytes, .. } = self.nodes[usize::from(at)];
        self.nodes[usize::from(older)].newer = newer;
        self.nodes[usize::from(newer)].older = older;
        self.bytes[usize::from(ring)] -= bytes;
    }

    fn link(&mut self, at: Link, ring: Link, reads: u8) {
        let older = std::mem::replace(&mut self.nodes[usize::from(ring)].older, at);
        self.nodes[usize::from(older)].newer = at;
        let node = &mut self.nodes[usize::from(at)];
        *node = Node { ring, older, newer: ring, reads, ..*node };
        self.bytes[usize::from(ring)] += node.bytes;
    }
}

impl Node {
    fn alone(at: Link) -> Self {
        Self { ring: FREE, older: at, newer: at, ..Self::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The keys below 10 that are left in a cache of ten, after 0 was read and `others` were added.
    fn survivors(model: Model, others: u64) -> Vec<u64> {
        let (mut cache, id) = (Miniature::new(64), |number| KeyId(number << 15));
        cache.model = model;
        cache.resize(1000, false);
        for number in 0..10 + others {
            cache.write(id(number), Size { bytes: 100 - INDEX_BYTES, deadline: NEVER });
            cache.read(id(0), u32::from(number == 9), 0);
        }
        (0..10).filter(|&number| cache.find(id(number)).is_some()).collect()
    }

    #[test]
    fn each_model_favours_a_key_that_was_read_in_its_own_way() {
        let models = [Model::S3Fifo, Model::SecondChance, Model::Fifo];
        assert_eq!(models.map(|model| survivors(model, 8)), [[0, 9], [0, 9], [8, 9]]);
        assert_eq!(models.map(|model| survivors(model, 50)), [vec![0], vec![], vec![]]);
    }
}
