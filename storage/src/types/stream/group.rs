//! A consumer group: who has been given which entries, and has yet to acknowledge them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use either::Either;

use super::{Progress, StreamId, StreamLog, tree_memory};
use crate::Millis;
use crate::types::delta::{DeltaOp, DeltaRecorder};
use crate::types::heap_size;

/// The delivery of an entry that has not been acknowledged.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pending {
    /// Who has it. The name is empty if it [is released](ConsumerGroup::is_released).
    pub consumer: Arc<[u8]>,
    /// When it was last delivered.
    pub time: Millis,
    /// How often it has been delivered.
    pub count: u64,
}

impl Pending {
    /// The time since it was last delivered.
    pub fn idle(&self, now: Millis) -> u64 {
        now.saturating_sub(self.time)
    }
}

/// A member of a group.
#[derive(Clone)]
pub struct Consumer {
    name: Arc<[u8]>,
    pending: BTreeSet<StreamId>,
    /// When it last asked for entries.
    pub seen: Millis,
    /// When it last got any.
    pub active: Option<Millis>,
}

impl Consumer {
    /// Its name.
    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// The number of entries that it has yet to acknowledge.
    pub fn pending_len(&self) -> usize {
        self.pending.len()
    }

    fn memory(&self) -> usize {
        const COUNTS: usize = 2 * size_of::<usize>();
        heap_size(COUNTS + self.name.len()) + tree_memory::<StreamId>(self.pending.len())
    }
}

/// A consumer group.
#[derive(Clone, Default)]
pub struct ConsumerGroup {
    /// Its place in the stream.
    pub progress: Progress,
    pending: BTreeMap<StreamId, Pending>,
    /// The pending entries by time of delivery, less those that were found to be deleted.
    by_time: BTreeSet<(Millis, StreamId)>,
    /// The pending entries that no consumer has, each with its place in the order of their release.
    released: BTreeMap<StreamId, u64>,
    /// The same by that place, less those that were found to be deleted.
    by_release: BTreeMap<u64, StreamId>,
    releases: u64,
    consumers: BTreeMap<Arc<[u8]>, Consumer>,
    consumer_memory: usize,
    /// The stream's, for as long as an edit lasts.
    delta: DeltaRecorder,
}

impl ConsumerGroup {
    /// Its consumers, by name.
    pub fn consumers(&self) -> impl ExactSizeIterator<Item = &Consumer> + Clone {
        self.consumers.values()
    }

    /// The pending entries, by ID.
    pub fn pending(&self) -> &BTreeMap<StreamId, Pending> {
        &self.pending
    }

    /// The pending entries from an ID on: all, or one consumer's.
    pub fn pending_from<'g>(
        &'g self,
        start: StreamId,
        consumer: Option<&[u8]>,
    ) -> impl Iterator<Item = (StreamId, &'g Pending)> + Clone + use<'g> {
        let Some(name) = consumer else {
            return Either::Left(self.pending.range(start..).map(|(id, pending)| (*id, pending)));
        };
        let ids = self.consumers.get(name).map(|consumer| consumer.pending.range(start..));
        Either::Right(ids.into_iter().flatten().map(|id| (*id, &self.pending[id])))
    }

    /// Whether an entry is pending without a consumer.
    pub fn is_released(&self, id: StreamId) -> bool {
        self.released.contains_key(&id)
    }

    /// How many entries are released.
    pub fn released_len(&self) -> usize {
        self.released.len()
    }

    /// Those entries, in the order of their release.
    pub fn released(&self) -> Vec<StreamId> {
        let mut ids: Vec<_> = self.released.keys().copied().collect();
        ids.sort_by_cached_key(|id| self.released[id]);
        ids
    }

    /// Adds a consumer, unless it is there. Returns whether it is new.
    pub fn add_consumer(&mut self, name: &[u8], now: Millis) -> bool {
        let is_new = !self.consumers.contains_key(name);
        if is_new {
            let consumer =
                Consumer { name: name.into(), pending: BTreeSet::new(), seen: now, active: None };
            self.consumer_memory += consumer.memory();
            self.consumers.insert(Arc::clone(&consumer.name), consumer);
            self.record_for(name, || DeltaOp::See(now));
        }
        is_new
    }

    /// Notes that a consumer asks for entries. Returns whether it is new.
    pub fn see(&mut self, name: &[u8], now: Millis) -> bool {
        let known = self.consumers.get_mut(name).map(|consumer| consumer.seen = now);
        if known.is_none() {
            return self.add_consumer(name, now);
        }
        self.record_for(name, || DeltaOp::See(now));
        false
    }

    /// Notes that a consumer has been given entries.
    pub fn mark_active(&mut self, name: &[u8], now: Millis) {
        self.change_consumer(name, |consumer| consumer.active = Some(now));
        self.record_for(name, || DeltaOp::MarkActive(now));
    }

    /// Removes a consumer and its pending entries. Returns how many it had.
    pub fn remove_consumer(&mut self, name: &[u8]) -> Option<usize> {
        let consumer = self.consumers.remove(name)?;
        self.record_for(name, DeltaOp::RemoveConsumer);
        self.consumer_memory -= consumer.memory();
        for id in &consumer.pending {
            let pending = self.pending.remove(id).expect("a consumer's entry is its group's");
            self.by_time.remove(&(pending.time, *id));
        }
        Some(consumer.pending.len())
    }

    /// Makes an entry pending for a consumer that has been [seen](Self::see), whoever had it.
    pub fn assign(&mut self, id: StreamId, name: &[u8], time: Millis, count: u64) {
        self.record_for(name, || DeltaOp::Assign(id, time, count));
        self.take_back(id);
        let consumer = self.change_consumer(name, |consumer| {
            consumer.pending.insert(id);
            Arc::clone(&consumer.name)
        });
        self.pending.insert(id, Pending { consumer, time, count });
        self.by_time.insert((time, id));
    }

    /// Makes an entry pending for nobody, and as if delivered at the time 0, as XNACK does.
    pub fn release(&mut self, id: StreamId, count: u64) {
        self.delta.record(|| DeltaOp::Release(id, count));
        self.take_back(id);
        self.pending.insert(id, Pending { consumer: Arc::default(), time: 0, count });
        self.releases += 1;
        self.released.insert(id, self.releases);
        self.by_release.insert(self.releases, id);
    }

    /// Returns whether the entry was pending.
    pub fn acknowledge(&mut self, id: StreamId) -> bool {
        let was_pending = self.take_back(id);
        if was_pending {
            self.delta.record(|| DeltaOp::Acknowledge(id));
        }
        was_pending
    }

    fn take_back(&mut self, id: StreamId) -> bool {
        let Some(pending) = self.pending.remove(&id) else { return false };
        if let Some(place) = self.released.remove(&id) {
            self.by_release.remove(&place);
            return true;
        }
        self.by_time.remove(&(pending.time, id));
        self.change_consumer(&pending.consumer, |consumer| consumer.pending.remove(&id))
    }

    /// Moves past up to `most` new entries, which become pending if there is a consumer.
    /// Returns the first one's ID, and their number.
    pub fn deliver_new(
        &mut self,
        log: &StreamLog,
        most: usize,
        consumer: Option<&[u8]>,
        now: Millis,
    ) -> Option<(StreamId, usize)> {
        let last = self.progress.last_delivered;
        let start = last.successor().filter(|_| last < log.top_id())?;
        let (first, mut delivered) = (log.first_id(), None);
        for entry in log.starting_at(start).take(most) {
            self.progress.advance(entry.id, first, log);
            consumer.inspect(|name| self.assign(entry.id, name, now, 1));
            delivered.get_or_insert((entry.id, 0)).1 += 1;
        }
        delivered
    }

    /// Up to `most` pending entries that still exist and were last delivered by `time`, oldest first.
    pub fn overdue(&mut self, log: &StreamLog, time: Millis, most: usize) -> Vec<StreamId> {
        let (mut found, mut deleted) = (Vec::new(), Vec::new());
        let mut next = 0;
        while found.len() < most
            && let Some((&place, &id)) = self.by_release.range(next..).next()
        {
            match log.get(id) {
                Some(_) => found.push(id),
                None => _ = self.by_release.remove(&place),
            }
            next = place + 1;
        }
        for &(time, id) in self.by_time.range(..=(time, StreamId::MAX)) {
            match log.get(id) {
                _ if found.len() == most => break,
                Some(_) => found.push(id),
                None => deleted.push((time, id)),
            }
        }
        for place in &deleted {
            self.by_time.remove(place);
        }
        found
    }

    pub(in crate::types) fn has_consumer(&self, name: &[u8]) -> bool {
        self.consumers.contains_key(name)
    }

    /// Runs an edit of the group called `name`, and adds what it does to the stream's delta.
    #[inline]
    pub(super) fn recorded<R>(
        &mut self,
        name: &[u8],
        delta: &mut DeltaRecorder,
        edit: impl FnOnce(&mut Self) -> R,
    ) -> R {
        let Some(recording) = delta.recording() else { return edit(self) };
        recording.choose_group(name);
        let before = self.progress;
        std::mem::swap(&mut self.delta, delta);
        let result = edit(self);
        std::mem::swap(&mut self.delta, delta);
        if self.progress != before {
            delta.record(|| DeltaOp::SetProgress(self.progress));
        } else if let Some(recording) = delta.recording() {
            recording.drop_unused_choice();
        }
        result
    }

    #[inline]
    fn record_for<'a>(&mut self, consumer: &[u8], op: impl FnOnce() -> DeltaOp<'a>) {
        if let Some(recording) = self.delta.recording() {
            recording.choose_consumer(consumer).add(op());
        }
    }

    /// Whether the group has yet to read or to acknowledge an entry.
    pub(super) fn needs(&self, id: StreamId) -> bool {
        id > self.progress.last_delivered || self.pending.contains_key(&id)
    }

    pub(super) fn memory(&self) -> usize {
        self.consumer_memory
            + tree_memory::<(Arc<[u8]>, Consumer)>(self.consumers.len())
            + tree_memory::<(StreamId, Pending)>(self.pending.len())
            + tree_memory::<(Millis, StreamId)>(self.by_time.len())
            + tree_memory::<(StreamId, u64)>(self.released.len())
            + tree_memory::<(u64, StreamId)>(self.by_release.len())
    }

    fn change_consumer<R>(&mut self, name: &[u8], change: impl FnOnce(&mut Consumer) -> R) -> R {
        let consumer = self.consumers.get_mut(name).expect("the consumer has been seen");
        self.consumer_memory -= consumer.memory();
        let result = change(consumer);
        self.consumer_memory += consumer.memory();
        result
    }
}
