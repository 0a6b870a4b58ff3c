//! The queues of eviction as linked lists in one slab, so that any entry can leave at any time,
//! and nothing is allocated in a steady state.

use crate::store::Queue;

/// Names an entry for as long as it is queued.
pub type NodeId = u32;

struct Node<T> {
    value: T,
    queue: Queue,
    /// Orders entries across two `Fifo`s.
    turn: u64,
    older: Option<NodeId>,
    newer: Option<NodeId>,
}

pub struct Fifo<T> {
    nodes: Vec<Option<Node<T>>>,
    free: Vec<NodeId>,
    oldest: [Option<NodeId>; 4],
    newest: [Option<NodeId>; 4],
}

impl<T> Default for Fifo<T> {
    fn default() -> Self {
        Self { nodes: Vec::new(), free: Vec::new(), oldest: [None; 4], newest: [None; 4] }
    }
}

impl<T> Fifo<T> {
    fn node(&mut self, node_id: NodeId) -> &mut Node<T> {
        self.nodes[node_id as usize].as_mut().expect("a node ID is used only while it is queued")
    }

    pub fn get(&mut self, node_id: NodeId) -> &mut T {
        &mut self.node(node_id).value
    }

    pub fn len(&self) -> usize {
        self.nodes.len() - self.free.len()
    }

    pub fn queue_of(&mut self, node_id: NodeId) -> Queue {
        self.node(node_id).queue
    }

    /// The node ID of the entry that was last removed is the next to be handed out.
    pub fn push(&mut self, queue: Queue, turn: u64, value: T) -> NodeId {
        let node_id = self.free.pop().unwrap_or_else(|| {
            self.nodes.push(None);
            self.free.reserve(self.nodes.len());
            (self.nodes.len() - 1) as NodeId
        });
        let older = self.newest[queue as usize].replace(node_id);
        match older {
            Some(older) => self.node(older).newer = Some(node_id),
            None => self.oldest[queue as usize] = Some(node_id),
        }
        self.nodes[node_id as usize] = Some(Node { value, queue, turn, older, newer: None });
        node_id
    }

    pub fn remove(&mut self, node_id: NodeId) -> (T, Queue) {
        let Node { queue, older, newer, .. } = *self.node(node_id);
        match older {
            Some(older) => self.node(older).newer = newer,
            None => self.oldest[queue as usize] = newer,
        }
        match newer {
            Some(newer) => self.node(newer).older = older,
            None => self.newest[queue as usize] = older,
        }
        self.free.push(node_id);
        (self.nodes[node_id as usize].take().expect("it was just read").value, queue)
    }

    /// The turn and node ID of the oldest entry in a queue that is `eligible`.
    pub fn oldest(&self, queue: Queue, eligible: impl Fn(&T) -> bool) -> Option<(u64, NodeId)> {
        let mut node_id = self.oldest[queue as usize]?;
        loop {
            let node = self.nodes[node_id as usize].as_ref()?;
            if eligible(&node.value) {
                return Some((node.turn, node_id));
            }
            node_id = node.newer?;
        }
    }

    /// The first entry that is `eligible`, from a random place on.
    pub fn any(&self, eligible: impl Fn(Queue, &T) -> bool) -> Option<NodeId> {
        let (start, len) = (fastrand::usize(..=self.nodes.len()), self.nodes.len());
        let is_eligible = |&nth: &usize| {
            self.nodes[nth].as_ref().is_some_and(|node| eligible(node.queue, &node.value))
        };
        (start..len).chain(0..start).find(is_eligible).map(|nth| nth as NodeId)
    }

    /// Every entry, in no particular order.
    pub fn iter(&self) -> impl Iterator<Item = (NodeId, &T)> {
        (0..).zip(&self.nodes).filter_map(|(node_id, node)| Some((node_id, &node.as_ref()?.value)))
    }
}
