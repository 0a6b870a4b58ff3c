//! The record of all sealed segments and all objects: their order for eviction, and their deadlines.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::Relaxed;

use super::cells::Sweep;
use super::disk::Round;
use super::fifo::{Fifo, NodeId};
use super::hand::{Hands, Pass};
use crate::idle::Ages;
use crate::index::{Detached, Location, TableBox};
use crate::store::{Filled, Object, Queue};
use crate::{Item, Millis, NEVER};

pub(super) struct Sealed {
    /// `None` while a sweep has the segment, which keeps its place in the queue.
    pub filled: Option<Filled>,
    pub queue: Queue,
    pub swept_at: Millis,
    pub turn: u64,
}

#[derive(Clone, Copy)]
pub(super) struct Listed {
    pub location: Location,
    size: usize,
    /// Its own, or that of a part of it.
    deadline: Millis,
    /// It has one of its own.
    pub expires: bool,
}

impl Listed {
    fn of(item: &Item) -> Self {
        Self {
            location: item.location,
            size: item.charged(),
            deadline: item.due(),
            expires: item.deadline != NEVER,
        }
    }
}

#[derive(Default)]
pub struct SegmentDirectory {
    pub(super) segments: Fifo<Sealed>,
    pub(super) objects: Fifo<Listed>,
    pub(super) expiring_objects: BTreeSet<(Millis, NodeId)>,
    turn: u64,
    /// The memory in each queue, and that of all objects.
    pub(super) bytes: [usize; 4],
    pub(super) object_bytes: usize,
    /// Indexes that were flushed, whose items are yet to be discarded.
    flushed: Vec<Detached>,
    /// Those that a snapshot has to go through first, whether it has a table in hand, and the tables that it is done with.
    unsaved: Vec<Detached>,
    is_paying: bool,
    paid: Vec<TableBox>,
    /// Tables of those that sessions are working on.
    pub(super) flushing: usize,
    /// Segments that sessions are walking.
    pub(super) walks: usize,
    /// The memory of those among them that will be freed.
    pub(super) clearing: usize,
    /// How many evictions in a row have freed next to nothing.
    pub(super) unproductive: u32,
    /// The same, counting those that only moved short values to the cold queue.
    pub(super) settling: u32,
    /// Open segments were sealed so that they can be evicted. Compacting would only open them again.
    pub(super) evicts_next: bool,
    pub(super) hands: Hands,
    /// Those that gather values for a dictionary.
    pub(super) sampling: Hands,
    pub(super) recompressing: Pass,
    /// A buffer for the hands, so that a steady SET allocates nothing.
    pub(super) keys_by_index: Vec<(u16, usize)>,
    /// The keys that the hands have passed since they met one that could go to disk.
    pub(super) sampled_in_vain: usize,
    /// The last batch had no settled key that may go, so warm ones have the next turn.
    pub(super) lacked_settled: bool,
    pub(super) sweep: Sweep,
    /// The epoch in which a slab's page was last drained.
    pub(super) drained_at: Option<u64>,
    pub(super) round: Round,
    pub(crate) ages: Ages,
}

impl SegmentDirectory {
    fn next_turn(&mut self) -> u64 {
        self.turn += 1;
        self.turn
    }

    pub fn add_segment(&mut self, filled: Filled, queue: Queue) {
        self.bytes[queue as usize] += filled.segment.len();
        let turn = self.next_turn();
        self.segments.push(queue, turn, Sealed { filled: Some(filled), queue, swept_at: 0, turn });
    }

    /// When the segment of an item was sealed, if it is.
    pub fn turn_of(&self, item: &Item) -> Option<u64> {
        let holds =
            |sealed: &&Sealed| sealed.filled.as_ref().is_some_and(|filled| filled.holds(item));
        self.segments.iter().map(|(_, sealed)| sealed).find(holds).map(|sealed| sealed.turn)
    }

    pub fn mark_ages<'f>(
        &mut self,
        open: impl Iterator<Item = &'f Filled>,
        ticks: u64,
        now: Millis,
    ) {
        self.ages.mark(open, (self.turn, ticks), now);
    }

    pub(super) fn remove_segment(&mut self, node_id: NodeId) -> Option<(Filled, Queue)> {
        let filled = self.segments.get(node_id).filled.take()?;
        let (_, queue) = self.segments.remove(node_id);
        self.bytes[queue as usize] -= filled.segment.len();
        self.ages.forget(&filled);
        Some((filled, queue))
    }

    pub fn add_object(&mut self, object: &Object, item: &Item, queue: Queue) {
        object.node_id.store(self.list(Listed::of(item), queue), Relaxed);
    }

    /// Takes in a heap-encoded value's new size and next deadline. It keeps its place in the queue.
    pub fn update_object(&mut self, object: &Object, item: &Item) {
        let (node_id, new) = (object.node_id.load(Relaxed), Listed::of(item));
        if node_id == Object::UNLISTED {
            return;
        }
        let old = std::mem::replace(self.objects.get(node_id), new);
        let bytes = &mut self.bytes[self.objects.queue_of(node_id) as usize];
        *bytes = *bytes + new.size - old.size;
        self.object_bytes = self.object_bytes + new.size - old.size;
        self.expiring_objects.remove(&(old.deadline, node_id));
        if new.deadline != NEVER {
            self.expiring_objects.insert((new.deadline, node_id));
        }
    }

    pub fn remove_object(&mut self, object: &Object) {
        self.delist(object.node_id.load(Relaxed));
    }

    /// Moves an object to the end of a queue. It keeps its node ID.
    pub(super) fn requeue_object(&mut self, node_id: NodeId, queue: Queue) {
        let listed = self.delist(node_id);
        let same = self.list(listed, queue);
        debug_assert_eq!(same, node_id);
    }

    fn list(&mut self, listed: Listed, queue: Queue) -> NodeId {
        let (turn, deadline) = (self.next_turn(), listed.deadline);
        self.bytes[queue as usize] += listed.size;
        self.object_bytes += listed.size;
        let node_id = self.objects.push(queue, turn, listed);
        if deadline != NEVER {
            self.expiring_objects.insert((deadline, node_id));
        }
        node_id
    }

    fn delist(&mut self, node_id: NodeId) -> Listed {
        let (listed, queue) = self.objects.remove(node_id);
        self.bytes[queue as usize] -= listed.size;
        self.object_bytes -= listed.size;
        self.expiring_objects.remove(&(listed.deadline, node_id));
        listed
    }

    pub fn objects(&self) -> impl Iterator<Item = Location> {
        self.objects.iter().map(|(_, listed)| listed.location)
    }

    pub fn add_flushed(&mut self, tables: Detached, is_unsaved: bool) {
        if is_unsaved { &mut self.unsaved } else { &mut self.flushed }.push(tables);
    }

    pub fn next_flushed(&mut self) -> Option<TableBox> {
        self.paid.pop().or_else(|| next_table(&mut self.flushed)).inspect(|_| self.flushing += 1)
    }

    pub fn has_unsaved(&self) -> bool {
        self.is_paying || !self.unsaved.is_empty()
    }

    pub fn next_unsaved(&mut self) -> Option<TableBox> {
        next_table(&mut self.unsaved).inspect(|_| self.is_paying = true)
    }

    pub fn add_saved(&mut self, table: TableBox) {
        self.paid.push(table);
        self.is_paying = false;
    }
}

fn next_table(indexes: &mut Vec<Detached>) -> Option<TableBox> {
    loop {
        match indexes.last_mut()?.next() {
            None => drop(indexes.pop()),
            table => return table,
        }
    }
}
