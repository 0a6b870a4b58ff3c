//! Ideal caches, in which an item takes the bytes of its key and value and nothing else.

use anyhow::Result;

use super::Cache;
use super::trace::{Request, Trace};

const MAX_READS: u8 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Policy {
    Lru,
    /// A small queue of a tenth, promotion after two reads, and ghosts for the other nine tenths.
    S3Fifo,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Queue {
    Small,
    Main,
}

/// A key in a ring. The first nodes are the heads of the two rings.
#[derive(Clone, Copy, Default)]
struct Node {
    queue: Option<Queue>,
    older: usize,
    newer: usize,
    bytes: u64,
    reads: u8,
    /// Its ghost lasts while `Simulation::dropped` is below this.
    ghost_until: u64,
}

const HEADS: usize = 2;

pub struct Simulation<'a> {
    trace: &'a Trace,
    policy: Policy,
    limit: u64,
    nodes: Vec<Node>,
    bytes: [u64; HEADS],
    /// The bytes that the small queue has evicted so far.
    dropped: u64,
}

impl<'a> Simulation<'a> {
    pub fn new(trace: &'a Trace, policy: Policy, limit: u64) -> Self {
        let alone = |at| Node { older: at, newer: at, ..Node::default() };
        let nodes = (0..HEADS + trace.key_lengths.len()).map(alone).collect();
        Self { trace, policy, limit, nodes, bytes: [0; HEADS], dropped: 0 }
    }

    fn is_stored(&self, at: usize) -> bool {
        self.nodes[at].queue.is_some()
    }

    fn bytes(&self, queue: Queue) -> u64 {
        self.bytes[queue as usize]
    }

    fn oldest(&self, queue: Queue) -> usize {
        self.nodes[queue as usize].newer
    }

    fn remove(&mut self, at: usize) {
        let Node { older, newer, bytes, .. } = self.nodes[at];
        if let Some(queue) = self.nodes[at].queue.take() {
            (self.nodes[older].newer, self.nodes[newer].older) = (newer, older);
            self.bytes[queue as usize] -= bytes;
        }
    }

    fn enqueue(&mut self, at: usize, queue: Queue, reads: u8) {
        self.remove(at);
        let (newer, bytes) = (queue as usize, self.nodes[at].bytes);
        let older = self.nodes[newer].older;
        self.nodes[at] = Node { queue: Some(queue), older, newer, bytes, reads, ghost_until: 0 };
        (self.nodes[older].newer, self.nodes[newer].older) = (at, at);
        self.bytes[queue as usize] += bytes;
    }

    fn make_room(&mut self, bytes: u64) {
        while self.bytes(Queue::Small) + self.bytes(Queue::Main) + bytes > self.limit {
            let small_goes =
                self.bytes(Queue::Small) > self.limit / 10 || self.bytes(Queue::Main) == 0;
            let at = self.oldest(if small_goes { Queue::Small } else { Queue::Main });
            match (small_goes, self.nodes[at].reads) {
                (true, 0 | 1) => {
                    self.remove(at);
                    self.dropped += self.nodes[at].bytes;
                    self.nodes[at].ghost_until = self.dropped + self.limit / 10 * 9;
                }
                (true, _) => self.enqueue(at, Queue::Main, 0),
                (false, 0) => self.remove(at),
                (false, reads) => self.enqueue(at, Queue::Main, reads - 1),
            }
        }
    }
}

impl Cache for Simulation<'_> {
    fn get(&mut self, key: u32) -> Result<bool> {
        let at = HEADS + key as usize;
        let is_hit = self.is_stored(at);
        match self.policy {
            _ if !is_hit => {}
            Policy::Lru => self.enqueue(at, Queue::Main, 0),
            Policy::S3Fifo => self.nodes[at].reads = MAX_READS.min(self.nodes[at].reads + 1),
        }
        Ok(is_hit)
    }

    /// A key that is overwritten goes to the young end of its queue, and keeps its count.
    fn set(&mut self, request: &Request) -> Result<()> {
        let at = HEADS + request.key as usize;
        let bytes = self.trace.key_length(request.key) as u64 + u64::from(request.value_len);
        let (queue, reads) = match (self.policy, self.nodes[at].queue) {
            (Policy::Lru, _) => (Queue::Main, 0),
            (_, Some(queue)) => (queue, self.nodes[at].reads),
            (_, None) if self.dropped < self.nodes[at].ghost_until => (Queue::Main, 0),
            (_, None) => (Queue::Small, 0),
        };
        self.remove(at);
        if bytes <= self.limit {
            self.make_room(bytes);
            self.nodes[at].bytes = bytes;
            self.enqueue(at, queue, reads);
        }
        Ok(())
    }

    fn delete(&mut self, key: u32) -> Result<()> {
        self.remove(HEADS + key as usize);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::replay::play;
    use crate::replay::trace::Action;

    /// In a cache of ten items.
    fn misses(policy: Policy, keys: impl IntoIterator<Item = u32>) -> u64 {
        let read = |key| Request { time: 0, action: Action::Read, key, value_len: 90, ttl: 0 };
        let requests = keys.into_iter().map(read).collect();
        let trace = Trace { requests, key_lengths: vec![10; 100] };
        let scores = play(&trace, &mut Simulation::new(&trace, policy, 1000)).unwrap();
        scores[0].misses + scores[1].misses
    }

    #[test]
    fn lru_drops_the_key_that_was_read_longest_ago() {
        assert_eq!(misses(Policy::Lru, (0..10).chain([0, 10, 0, 2])), 11);
        assert_eq!(misses(Policy::Lru, (0..10).chain([0, 10, 1])), 12);
    }

    #[test]
    fn s3fifo_keeps_keys_that_were_read_through_a_scan() {
        let keys = || (0..5).cycle().take(15).chain(10..100).chain(0..5);
        assert_eq!((misses(Policy::S3Fifo, keys()), misses(Policy::Lru, keys())), (95, 100));
    }

    #[test]
    fn s3fifo_keeps_a_key_that_returns_while_its_ghost_lasts() {
        let returning_after = |others| (0..=others).chain([0]).chain(50..100).chain([0]);
        assert_eq!(misses(Policy::S3Fifo, returning_after(18)), 19 + 1 + 50);
        assert_eq!(misses(Policy::S3Fifo, returning_after(19)), 20 + 1 + 50 + 1);
    }
}
