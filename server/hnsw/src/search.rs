//! Finding the nearest vectors, through the graph or by looking at all.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

use prefetch_index::prefetch_index;

use crate::graph::Id;
use crate::index::Index;
use crate::space::{Vector, estimate_in_halves};

const WORDS_IN_LINE: usize = 16;
/// From here on, the CPU sees for itself that a vector is read in order.
const MOST_PREFETCHED: usize = 32 * WORDS_IN_LINE;
/// The words of vectors that are read between two questions whether to stop.
const STOP_INTERVAL: usize = 1 << 17;

/// A node and its distance, ordered by the distance and then by the node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Near(u64);

impl Near {
    /// The distance must not be NaN.
    #[inline(always)]
    pub fn new(id: Id, distance: f32) -> Self {
        let bits = distance.to_bits();
        let ordered = if bits >> 31 == 0 { bits | 1 << 31 } else { !bits };
        Self(u64::from(ordered) << 32 | u64::from(id))
    }

    /// The node.
    #[inline(always)]
    pub fn id(self) -> Id {
        self.0 as Id
    }

    /// Its distance.
    #[inline(always)]
    pub fn distance(self) -> f32 {
        let ordered = (self.0 >> 32) as u32;
        f32::from_bits(if ordered >> 31 == 1 { ordered ^ 1 << 31 } else { !ordered })
    }
}

/// A search was told to stop.
#[derive(Debug, PartialEq, Eq)]
pub struct Stopped;

/// Tells whether a node may be among the results.
pub type Filter<'a> = dyn Fn(Id) -> Result<bool, Stopped> + 'a;

/// The search for one vector's neighbours. Its results begin with the nearest.
pub struct Search<'a> {
    index: &'a Index,
    query: Vector<'a>,
    filter: Option<&'a Filter<'a>>,
    most_visits: usize,
    must_stop: &'a dyn Fn() -> bool,
    words_read: usize,
}

impl<'a> Search<'a> {
    /// `must_stop` is asked every few tens of microseconds.
    pub fn new(index: &'a Index, query: Vector<'a>, must_stop: &'a dyn Fn() -> bool) -> Self {
        Self { index, query, filter: None, most_visits: usize::MAX, must_stop, words_read: 0 }
    }

    /// Finds only the nodes that pass, and follows the links of at most this many in the attempt.
    pub fn filtered(self, filter: &'a Filter<'a>, most_visits: usize) -> Self {
        Self { filter: Some(filter), most_visits, ..self }
    }

    /// About the nearest `count`. It keeps `ef` on the way, at least as many, and more miss fewer.
    pub fn nearest(mut self, count: usize, ef: usize) -> Result<Vec<Near>, Stopped> {
        if self.index.len() <= if self.filter.is_some() { self.most_visits } else { ef } {
            return self.exact(count);
        }
        let start = self.descend(0)?;
        let mut found = self.at_level(0, &[start], ef)?;
        if self.index.space.is_in_halves() {
            // Estimates may have put some in the wrong order.
            found.truncate(count.saturating_add(count / 4 + 1));
            found =
                found.iter().map(|it| self.measure_exactly(it.id())).collect::<Result<_, _>>()?;
            found.sort_unstable();
        }
        found.truncate(count);
        Ok(found)
    }

    /// Exactly the nearest `count`.
    pub fn exact(mut self, count: usize) -> Result<Vec<Near>, Stopped> {
        let mut found = Best::new(count);
        for id in 0..self.index.len() as Id {
            let near = self.measure_exactly(id)?;
            if found.admits(near) && self.passes(id)? {
                found.add(near);
            }
        }
        Ok(found.heap.into_sorted_vec())
    }

    /// The nearest node that a greedy walk finds in the levels above this one. There must be a node.
    pub(crate) fn descend(&mut self, to: usize) -> Result<Near, Stopped> {
        let (index, entry) = (self.index, self.index.graph.entry.expect("there is a node"));
        let (mut best, mut seen) = (self.measure(entry)?, Seen::new(index.len()));
        seen.add(entry);
        for level in (to + 1..=index.level(entry)).rev() {
            loop {
                let (before, fresh) = (best, seen.add_all(index.links(best.id(), level)));
                self.measure_all(fresh, |_, near| {
                    best = best.min(near);
                    Ok(())
                })?;
                if best == before {
                    break;
                }
            }
        }
        Ok(best)
    }

    pub(crate) fn at_level(
        &mut self,
        level: usize,
        starts: &[Near],
        ef: usize,
    ) -> Result<Vec<Near>, Stopped> {
        let (index, mut seen) = (self.index, Seen::new(self.index.len()));
        let (mut found, mut to_visit) = (Best::new(ef), BinaryHeap::with_capacity(256));
        for &start in starts {
            seen.add(start.id());
            to_visit.push(Reverse(start));
            if found.admits(start) && self.passes(start.id())? {
                found.add(start);
            }
        }
        for _ in 0..self.most_visits {
            let Some(Reverse(next)) = to_visit.pop().filter(|next| next.0 <= found.bound) else {
                break;
            };
            to_visit.peek().inspect(|after| index.graph.prefetch_links(after.0.id()));
            self.measure_all(seen.add_all(index.links(next.id(), level)), |search, near| {
                if found.admits(near) {
                    to_visit.push(Reverse(near));
                    if near < next {
                        index.graph.prefetch_links(near.id());
                    }
                    if search.passes(near.id())? {
                        found.add(near);
                    }
                }
                Ok(())
            })?;
        }
        Ok(found.heap.into_sorted_vec())
    }

    /// Most of a search is the wait for vectors, so they are asked for ahead.
    #[inline(always)]
    fn measure_all(
        &mut self,
        ids: &[Id],
        mut take: impl FnMut(&mut Self, Near) -> Result<(), Stopped>,
    ) -> Result<(), Stopped> {
        const AHEAD: usize = 2;
        let (index, len) = (self.index, self.index.space.estimated_words().min(MOST_PREFETCHED));
        let prefetch = |&id: &Id| {
            let words = index.vector(id).0;
            (0..len).step_by(WORDS_IN_LINE).for_each(|word| prefetch_index(words, word));
            prefetch_index(words, len - 1);
        };
        ids.iter().skip(AHEAD).for_each(|&id| prefetch_index(index.vector(id).0, 0));
        ids.iter().take(AHEAD).for_each(prefetch);
        for (nth, &id) in ids.iter().enumerate() {
            let near = match ids.get(nth + AHEAD) {
                Some(&ahead) if index.space.is_in_halves() => {
                    self.spend(self.query.0.len() + WORDS_IN_LINE)?;
                    let (vector, ahead) = (index.vector(id), index.vector(ahead));
                    Near::new(id, estimate_in_halves(self.query, vector, ahead))
                }
                ahead => {
                    ahead.map(prefetch);
                    self.measure(id)?
                }
            };
            take(self, near)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn measure(&mut self, id: Id) -> Result<Near, Stopped> {
        self.spend(self.query.0.len() + WORDS_IN_LINE)?;
        Ok(Near::new(id, self.index.space.estimate(self.query, self.index.vector(id))))
    }

    fn measure_exactly(&mut self, id: Id) -> Result<Near, Stopped> {
        self.spend(self.query.0.len() + WORDS_IN_LINE)?;
        Ok(Near::new(id, self.index.space.distance(self.query, self.index.vector(id))))
    }

    /// A filter may take any time.
    #[inline(always)]
    fn passes(&mut self, id: Id) -> Result<bool, Stopped> {
        let Some(filter) = self.filter else { return Ok(true) };
        let passes = filter(id)?;
        self.spend(STOP_INTERVAL / 4).map(|()| passes)
    }

    #[inline(always)]
    pub(crate) fn spend(&mut self, words: usize) -> Result<(), Stopped> {
        self.words_read += words;
        if self.words_read < STOP_INTERVAL {
            return Ok(());
        }
        self.words_read = 0;
        if (self.must_stop)() { Err(Stopped) } else { Ok(()) }
    }
}

/// The nearest so far.
struct Best {
    heap: BinaryHeap<Near>,
    most: usize,
    /// The farthest of them, once there are enough.
    bound: Near,
}

impl Best {
    fn new(most: usize) -> Self {
        Self { heap: BinaryHeap::with_capacity(most.min(1024)), most, bound: Near(u64::MAX) }
    }

    #[inline(always)]
    fn admits(&self, near: Near) -> bool {
        near < self.bound
    }

    #[inline]
    fn add(&mut self, near: Near) {
        if self.heap.len() < self.most {
            self.heap.push(near);
        } else if let Some(mut farthest) = self.heap.peek_mut() {
            *farthest = near;
        }
        if self.heap.len() == self.most {
            self.bound = self.heap.peek().copied().unwrap_or(Near(0));
        }
    }
}

/// The nodes that a search has met. The thread keeps the memory for its next.
struct Seen {
    bits: Vec<u64>,
    ids: Vec<Id>,
}

thread_local!(static SPARE: Cell<(Vec<u64>, Vec<Id>)> = Cell::default());

impl Seen {
    fn new(nodes: usize) -> Self {
        let (mut bits, ids) = SPARE.take();
        bits.resize(bits.len().max(nodes.div_ceil(64)), 0);
        Self { bits, ids }
    }

    fn add(&mut self, id: Id) {
        self.add_all(&[id]);
    }

    /// Returns those that are new. Half of them are, so a branch on that would be mispredicted.
    #[inline(always)]
    fn add_all(&mut self, ids: &[Id]) -> &[Id] {
        let (start, mut end) = (self.ids.len(), self.ids.len());
        self.ids.extend_from_slice(ids);
        for &id in ids {
            let (word, bit) = (&mut self.bits[id as usize / 64], 1 << (id % 64));
            self.ids[end] = id;
            end += usize::from(*word & bit == 0);
            *word |= bit;
        }
        self.ids.truncate(end);
        &self.ids[start..]
    }
}

impl Drop for Seen {
    fn drop(&mut self) {
        self.ids.drain(..).for_each(|id| self.bits[id as usize / 64] = 0);
        self.ids.shrink_to(1 << 14);
        SPARE.set((std::mem::take(&mut self.bits), std::mem::take(&mut self.ids)));
    }
}
