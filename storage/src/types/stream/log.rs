//! The entries of a stream, and its account of those that it has had.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};

use super::node::Node;
use super::{NodeLimits, StreamEntry, StreamId, tree_memory};

/// The entries of a stream, in the order of their IDs.
#[derive(Clone, Default)]
pub struct StreamLog {
    /// Each by an ID that none of its entries is before, and all earlier entries are. None is empty.
    nodes: BTreeMap<StreamId, Box<Node>>,
    node_memory: usize,
    len: usize,
    pub(super) history: StreamHistory,
}

/// What a stream remembers beyond its entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StreamHistory {
    /// New entries must come after this.
    pub last_id: StreamId,
    /// The greatest ID that was deleted other than by trimming.
    pub max_deleted_id: StreamId,
    /// How many entries it has ever had.
    pub entries_added: u64,
}

/// What trimming is to leave.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Threshold {
    /// This many entries.
    MaxLen(usize),
    /// The entries from this ID on.
    MinId(StreamId),
}

impl Threshold {
    /// Whether an entry is beyond it, if it would be the first of `len`.
    fn excludes(self, id: StreamId, len: usize) -> bool {
        match self {
            Self::MaxLen(most) => len > most,
            Self::MinId(least) => id < least,
        }
    }
}

/// How to trim a stream.
#[derive(Clone, Copy, Debug)]
pub struct Trim {
    /// What to leave.
    pub threshold: Threshold,
    /// Leaves a node whole unless all of it is beyond the threshold.
    pub approximate: bool,
    /// Stops before a node that could take the entries removed past this.
    pub limit: usize,
}

impl StreamLog {
    /// The number of entries.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether it has no entries.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The number of nodes that hold them.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// What it remembers beyond its entries.
    pub fn history(&self) -> StreamHistory {
        self.history
    }

    /// The ID of the first entry, or `0-0`.
    pub fn first_id(&self) -> StreamId {
        let first = self.nodes.first_key_value().and_then(|(_, node)| node.entries().next());
        first.map_or(StreamId::MIN, |entry| entry.id)
    }

    /// The ID of the last entry that is left, or `0-0`.
    pub fn top_id(&self) -> StreamId {
        self.nodes.last_key_value().map_or(StreamId::MIN, |(_, node)| node.last)
    }

    /// The entry with this ID.
    pub fn get(&self, id: StreamId) -> Option<StreamEntry<'_>> {
        let (_, node) = self.nodes.range(..=id).next_back()?;
        node.entries().find(|entry| entry.id >= id).filter(|entry| entry.id == id)
    }

    /// The entries from an ID on.
    pub fn starting_at(&self, start: StreamId) -> impl Iterator<Item = StreamEntry<'_>> + Clone {
        let base = self.nodes.range(..=start).next_back().map_or(start, |(base, _)| *base);
        let mut nodes = self.nodes.range(base..).map(|(_, node)| &**node);
        let mut first = nodes.next().map(Node::entries);
        // Seeking once, here, makes a copy of the iterator cheap to run.
        let found = first.as_mut().and_then(|entries| entries.find(|entry| entry.id >= start));
        found.into_iter().chain(first.into_iter().flatten()).chain(nodes.flat_map(Node::entries))
    }

    /// The entries up to an ID, backwards.
    pub fn back_from(&self, end: StreamId) -> impl Iterator<Item = StreamEntry<'_>> + Clone {
        self.nodes.range(..=end).rev().flat_map(move |(_, node)| {
            let mut entries = Vec::with_capacity(node.len);
            entries.extend(node.entries().take_while(|entry| entry.id <= end));
            entries.into_iter().rev()
        })
    }

    pub(super) fn memory(&self) -> usize {
        self.node_memory + tree_memory::<(StreamId, Box<Node>)>(self.nodes.len())
    }

    /// For a copy, whose nodes have no room to spare.
    pub(super) fn recount_memory(&mut self) {
        self.node_memory = self.nodes.values().map(|node| node.memory()).sum();
    }

    pub(super) fn append<'s>(
        &mut self,
        id: StreamId,
        strings: impl Iterator<Item = &'s [u8]> + Clone,
        limits: NodeLimits,
    ) {
        self.len += 1;
        self.history.last_id = id;
        self.history.entries_added = self.history.entries_added.wrapping_add(1);
        if let Some(node) = self.nodes.values_mut().next_back() {
            let has_room = node.has_room(strings.clone().map(<[u8]>::len).sum(), limits);
            self.node_memory -= node.memory();
            match has_room {
                true => node.push(id, strings.clone()),
                false => node.close(),
            }
            self.node_memory += node.memory();
            if has_room {
                return;
            }
        }
        let mut node = Node::new(id, strings.clone());
        node.push(id, strings);
        self.node_memory += node.memory();
        self.nodes.insert(id, Box::new(node));
    }

    pub(super) fn delete(&mut self, id: StreamId) -> bool {
        let Some((&base, _)) = self.nodes.range(..=id).next_back() else { return false };
        let found = self.remove_where(base, |other| (other <= id).then_some(other == id)) > 0;
        if found {
            self.history.max_deleted_id = self.history.max_deleted_id.max(id);
        }
        found
    }

    /// Returns how many it removed, and the last of them. If there is a `consent`, each entry needs it.
    pub(super) fn trim(
        &mut self,
        Trim { threshold, approximate, limit }: Trim,
        mut consent: Option<impl FnMut(StreamId) -> bool>,
    ) -> (usize, StreamId) {
        let (before, mut from, mut last) = (self.len, Unbounded, StreamId::MIN);
        while let Some((&base, node)) = self.nodes.range((from, Unbounded)).next() {
            let is_all_beyond = threshold.excludes(node.last, self.len - node.len + 1);
            if before - self.len + node.len > limit || approximate && !is_all_beyond {
                break;
            }
            if is_all_beyond && consent.is_none() {
                last = node.last;
                self.remove_node(base);
                continue;
            }
            let mut len = self.len;
            self.remove_where(base, |id| {
                let goes = threshold
                    .excludes(id, len)
                    .then(|| consent.as_mut().is_none_or(|consent| consent(id)))?;
                if goes {
                    (len, last) = (len - 1, id);
                }
                Some(goes)
            });
            if !is_all_beyond {
                break;
            }
            from = Excluded(base);
        }
        (before - self.len, last)
    }

    fn remove_where(
        &mut self,
        base: StreamId,
        verdict: impl FnMut(StreamId) -> Option<bool>,
    ) -> usize {
        let node = self.nodes.get_mut(&base).expect("it was just found");
        let (len, memory) = (node.len, node.memory());
        node.remove_where(verdict);
        let removed = len - node.len;
        self.len -= removed;
        self.node_memory = self.node_memory - memory + node.memory();
        if node.len == 0 {
            self.remove_node(base);
        }
        removed
    }

    fn remove_node(&mut self, base: StreamId) {
        let node = self.nodes.remove(&base).expect("it was just found");
        self.len -= node.len;
        self.node_memory -= node.memory();
    }
}
