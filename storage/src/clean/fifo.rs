//! The queues of eviction as linked lists in one slab, so that any entry can leave at any time,
//! and nothing is allocated in a steady state.

use crate::store::Queue;

/// Names an entry for as long as it is queued.
pub type Ticket = u32;

struct Node<T> {
    value: T,
    queue: Queue,
    /// Orders entries across two `Fifo`s.
    turn: u64,
    older: Option<Ticket>,
    newer: Option<Ticket>,
}

pub struct Fifo<T> {
    nodes: Vec<Option<Node<T>>>,
    free: Vec<Ticket>,
    oldest: [Option<Ticket>; 4],
    newest: [Option<Ticket>; 4],
}

impl<T> Default for Fifo<T> {
    fn default() -> Self {
        Self { nodes: Vec::new(), free: Vec::new(), oldest: [None; 4], newest: [None; 4] }
    }
}

impl<T> Fifo<T> {
    fn node(&mut self, ticket: Ticket) -> &mut Node<T> {
        self.nodes[ticket as usize].as_mut().expect("a ticket is used only while it is queued")
    }

    pub fn get(&mut self, ticket: Ticket) -> &mut T {
        &mut self.node(ticket).value
    }

    pub fn len(&self) -> usize {
        self.nodes.len() - self.free.len()
    }

    pub fn queue_of(&mut self, ticket: Ticket) -> Queue {
        self.node(ticket).queue
    }

    /// The ticket of the entry that was last removed is the next to be handed out.
    pub fn push(&mut self, queue: Queue, turn: u64, value: T) -> Ticket {
        let ticket = self.free.pop().unwrap_or_else(|| {
            self.nodes.push(None);
            self.free.reserve(self.nodes.len());
            (self.nodes.len() - 1) as Ticket
        });
        let older = self.newest[queue as usize].replace(ticket);
        match older {
            Some(older) => self.node(older).newer = Some(ticket),
            None => self.oldest[queue as usize] = Some(ticket),
        }
        self.nodes[ticket as usize] = Some(Node { value, queue, turn, older, newer: None });
        ticket
    }

    pub fn remove(&mut self, ticket: Ticket) -> (T, Queue) {
        let Node { queue, older, newer, .. } = *self.node(ticket);
        match older {
            Some(older) => self.node(older).newer = newer,
            None => self.oldest[queue as usize] = newer,
        }
        match newer {
            Some(newer) => self.node(newer).older = older,
            None => self.newest[queue as usize] = older,
        }
        self.free.push(ticket);
        (self.nodes[ticket as usize].take().expect("it was just read").value, queue)
    }

    /// The turn and ticket of the oldest entry in a queue that is `eligible`.
    pub fn oldest(&self, queue: Queue, eligible: impl Fn(&T) -> bool) -> Option<(u64, Ticket)> {
        let mut ticket = self.oldest[queue as usize]?;
        loop {
            let node = self.nodes[ticket as usize].as_ref()?;
            if eligible(&node.value) {
                return Some((node.turn, ticket));
            }
            ticket = node.newer?;
        }
    }

    /// The first entry that is `eligible`, from a random place on.
    pub fn any(&self, eligible: impl Fn(Queue, &T) -> bool) -> Option<Ticket> {
        let (start, len) = (fastrand::usize(..=self.nodes.len()), self.nodes.len());
        let is_eligible = |&nth: &usize| {
            self.nodes[nth].as_ref().is_some_and(|node| eligible(node.queue, &node.value))
        };
        (start..len).chain(0..start).find(is_eligible).map(|nth| nth as Ticket)
    }

    /// Every entry, in no particular order.
    pub fn iter(&self) -> impl Iterator<Item = (Ticket, &T)> {
        (0..).zip(&self.nodes).filter_map(|(ticket, node)| Some((ticket, &node.as_ref()?.value)))
    }
}
