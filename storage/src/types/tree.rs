//! A counted B+tree: a sequence that is searched, and edited by rank, in logarithmic time.
//!
//! It compares nothing itself. Its owner finds a rank with [`Tree::partition_point`], and the edit
//! that follows walks the same nodes while they are in the cache.

use std::mem;

use crate::types::heap_size;

/// A score, and the position of its member in the table.
#[derive(Clone, Copy)]
pub struct Slot {
    score: f64,
    position: u32,
    /// For the owner, to order equal scores by.
    pub abbreviation: u32,
}

impl Slot {
    #[inline]
    pub fn new(score: f64, position: usize) -> Self {
        Self { score, position: position as u32, abbreviation: 0 }
    }

    #[inline]
    pub fn score(self) -> f64 {
        self.score
    }

    #[inline]
    pub fn position(self) -> usize {
        self.position as usize
    }
}

#[derive(Clone)]
pub struct Tree {
    root: Node,
    /// What the nodes take on the heap, once they are full-sized.
    memory: usize,
}

/// All but the root are a quarter full at least. Only a leaf that is the root is ever reallocated.
enum Node {
    Leaf(Vec<Slot>),
    Branch(Vec<Child>),
}

#[derive(Clone)]
struct Child {
    first: Slot,
    /// The number of slots under it.
    count: u32,
    node: Node,
}

/// What a node holds.
trait Part: Clone {
    /// How many of them fill a node.
    const WIDTH: usize;
    const NODE_MEMORY: usize = heap_size(Self::WIDTH * size_of::<Self>());

    fn node_of(parts: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut node = Vec::with_capacity(Self::WIDTH);
        node.extend(parts);
        node
    }
}

impl Part for Slot {
    const WIDTH: usize = 64;
}

impl Part for Child {
    const WIDTH: usize = 32;
}

impl Default for Tree {
    fn default() -> Self {
        Self { root: Node::Leaf(Vec::new()), memory: Slot::NODE_MEMORY }
    }
}

impl Tree {
    #[inline]
    pub fn memory(&self) -> usize {
        match &self.root {
            Node::Leaf(slots) => heap_size(slots.capacity() * size_of::<Slot>()),
            Node::Branch(_) => self.memory,
        }
    }

    pub fn is_empty(&self) -> bool {
        matches!(&self.root, Node::Leaf(slots) if slots.is_empty())
    }

    /// The rank of the first slot that is not low, where the low ones come first.
    #[inline]
    pub fn partition_point(&self, is_low: impl Fn(Slot) -> bool) -> usize {
        let (mut node, mut rank) = (&self.root, 0);
        loop {
            match node {
                Node::Leaf(slots) => return rank + search(slots, |&slot| is_low(slot)),
                Node::Branch(children) => {
                    let at = search(&children[1..], |child| is_low(child.first));
                    (node, rank) = (&children[at].node, rank + count(&children[..at]));
                }
            }
        }
    }

    /// The leaf that holds a rank, after the rank of its first slot.
    #[inline]
    pub fn leaf_at(&self, rank: usize) -> (usize, &[Slot]) {
        let (mut node, mut within) = (&self.root, rank);
        loop {
            match node {
                Node::Leaf(slots) => return (rank - within, slots),
                Node::Branch(children) => node = &children[descend(children, &mut within)].node,
            }
        }
    }

    pub fn replace(&mut self, mut rank: usize, slot: Slot) {
        let mut node = &mut self.root;
        loop {
            match node {
                Node::Leaf(slots) => return slots[rank] = slot,
                Node::Branch(children) => {
                    let at = descend(children, &mut rank);
                    if rank == 0 {
                        children[at].first = slot;
                    }
                    node = &mut children[at].node;
                }
            }
        }
    }

    pub fn insert(&mut self, rank: usize, slot: Slot) {
        if let Some(right) = self.root.insert(rank, slot, &mut self.memory) {
            let left = mem::replace(&mut self.root, Node::Leaf(Vec::new()));
            self.root = Node::Branch(Child::node_of([left, right].map(Child::new)));
            self.memory += Child::NODE_MEMORY;
        }
    }

    pub fn remove(&mut self, rank: usize) -> Slot {
        let slot = self.root.remove(rank, &mut self.memory);
        if let Node::Branch(children) = &mut self.root
            && children.len() == 1
        {
            self.root = children.remove(0).node;
            self.memory -= Child::NODE_MEMORY;
        }
        slot
    }
}

impl Node {
    /// Returns its new right neighbour, if it had to split.
    fn insert(&mut self, mut rank: usize, slot: Slot, memory: &mut usize) -> Option<Self> {
        match self {
            Self::Leaf(slots) => insert_or_split(slots, rank, slot, memory).map(Self::Leaf),
            Self::Branch(children) => {
                let at = descend(children, &mut rank);
                let child = &mut children[at];
                child.count += 1;
                if rank == 0 {
                    child.first = slot;
                }
                let right = Child::new(child.node.insert(rank, slot, memory)?);
                child.count -= right.count;
                insert_or_split(children, at + 1, right, memory).map(Self::Branch)
            }
        }
    }

    fn remove(&mut self, mut rank: usize, memory: &mut usize) -> Slot {
        let children = match self {
            Self::Leaf(slots) => return slots.remove(rank),
            Self::Branch(children) => children,
        };
        let at = descend(children, &mut rank);
        let child = &mut children[at];
        let slot = child.node.remove(rank, memory);
        child.count -= 1;
        if rank == 0 {
            child.first = child.node.first();
        }
        if child.node.is_sparse() {
            rebalance(children, at.saturating_sub(1), memory);
        }
        slot
    }

    fn first(&self) -> Slot {
        match self {
            Self::Leaf(slots) => slots[0],
            Self::Branch(children) => children[0].first,
        }
    }

    fn is_sparse(&self) -> bool {
        match self {
            Self::Leaf(slots) => slots.len() < Slot::WIDTH / 4,
            Self::Branch(children) => children.len() < Child::WIDTH / 4,
        }
    }
}

/// A derived clone would have less room than the tree has counted.
impl Clone for Node {
    fn clone(&self) -> Self {
        match self {
            Self::Leaf(slots) => Self::Leaf(Slot::node_of(slots.iter().copied())),
            Self::Branch(children) => Self::Branch(Child::node_of(children.iter().cloned())),
        }
    }
}

impl Child {
    fn new(node: Node) -> Self {
        let count = match &node {
            Node::Leaf(slots) => slots.len(),
            Node::Branch(children) => count(children),
        };
        Self { first: node.first(), count: count as u32, node }
    }
}

#[inline]
fn count(children: &[Child]) -> usize {
    children.iter().map(|child| child.count as usize).sum()
}

/// The child that holds `rank`, or else the last. Makes `rank` count from that child's start.
#[inline]
fn descend(children: &[Child], rank: &mut usize) -> usize {
    let mut at = 0;
    while at + 1 < children.len() && *rank >= children[at].count as usize {
        *rank -= children[at].count as usize;
        at += 1;
    }
    at
}

/// A partition point. Even strides let the processor fetch ahead, which halving does not.
#[inline]
fn search<T>(parts: &[T], is_low: impl Fn(&T) -> bool) -> usize {
    const STRIDE: usize = 8;
    let mut start = 0;
    while parts.get(start + STRIDE - 1).is_some_and(&is_low) {
        start += STRIDE;
    }
    start + parts[start..parts.len().min(start + STRIDE - 1)].partition_point(is_low)
}

fn insert_or_split<T: Part>(
    node: &mut Vec<T>,
    at: usize,
    part: T,
    memory: &mut usize,
) -> Option<Vec<T>> {
    if node.len() < T::WIDTH {
        node.insert(at, part);
        return None;
    }
    // Scores often only rise, and then the left node gets no more.
    let kept = if at == T::WIDTH { T::WIDTH / 4 * 3 } else { T::WIDTH / 2 };
    let mut right = T::node_of(node.drain(kept..));
    *memory += T::NODE_MEMORY;
    match at.checked_sub(kept) {
        Some(at) => right.insert(at, part),
        None => node.insert(at, part),
    }
    Some(right)
}

/// Evens out the child at `at` and the next, or merges them.
#[cold]
fn rebalance(children: &mut Vec<Child>, at: usize, memory: &mut usize) {
    let (mut right, mut left) = (children.remove(at + 1).node, children.remove(at).node);
    let merged = match (&mut left, &mut right) {
        (Node::Leaf(left), Node::Leaf(right)) => share(left, right, memory),
        (Node::Branch(left), Node::Branch(right)) => share(left, right, memory),
        _ => unreachable!("all leaves are equally deep"),
    };
    children.insert(at, Child::new(left));
    if !merged {
        children.insert(at + 1, Child::new(right));
    }
}

/// Returns whether all went to the left.
fn share<T: Part>(left: &mut Vec<T>, right: &mut Vec<T>, memory: &mut usize) -> bool {
    let total = left.len() + right.len();
    if total <= T::WIDTH / 8 * 7 {
        left.append(right);
        *memory -= T::NODE_MEMORY;
    } else if left.len() < total / 2 {
        left.extend(right.drain(..total / 2 - left.len()));
    } else {
        right.splice(..0, left.drain(total / 2..));
    }
    right.is_empty()
}
