//! Streams: a log of entries, and the groups that read it. A stream is never packed.

mod group;
mod id;
mod log;
mod node;
mod producers;
mod progress;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

pub use self::group::{Consumer, ConsumerGroup, Pending};
pub use self::id::StreamId;
pub use self::log::{StreamHistory, StreamLog, Threshold, Trim};
pub use self::node::{NodeLimits, StreamEntry};
pub use self::producers::{ProducerCounts, ProducerLimits, Producers};
pub use self::progress::Progress;
use super::delta::{DeltaOp, DeltaRecorder, records_deltas};
use super::{Collection, Kind, Packable, Stored, heap_size};
use crate::Millis;

/// A stream, which exists even without entries.
#[derive(Clone, Default)]
pub struct Stream {
    log: StreamLog,
    groups: Groups,
    group_memory: usize,
    producers: Option<Box<Producers>>,
    changed: bool,
    delta: DeltaRecorder,
}

/// Boxed, since a tree allocates room for several at once and most streams have one.
type Groups = BTreeMap<Box<[u8]>, Box<ConsumerGroup>>;

/// What the removal of an entry does about the groups that refer to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum References {
    /// It stays pending.
    #[default]
    Keep,
    /// It ceases to be pending.
    Delete,
    /// It is not removed until every group has read and acknowledged it.
    Respect,
}

/// How an attempt to delete an entry ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deletion {
    /// It is gone.
    Done,
    /// It was not there.
    Absent,
    /// A group still needs it.
    Refused,
}

impl Stream {
    /// The heap memory that it takes.
    pub fn memory(&self) -> usize {
        let names = tree_memory::<(Box<[u8]>, Box<ConsumerGroup>)>(self.groups.len());
        self.log.memory()
            + self.group_memory
            + names
            + self.producers.as_ref().map_or(0, |it| it.memory())
    }

    /// Its entries.
    pub fn log(&self) -> &StreamLog {
        &self.log
    }

    /// Adds an entry after the last ID. The strings are one or more fields and values, in turn.
    pub fn append<'s>(
        &mut self,
        id: StreamId,
        strings: impl Iterator<Item = &'s [u8]> + Clone,
        limits: NodeLimits,
    ) {
        assert!(id > self.log.history.last_id, "IDs must grow");
        if let Some(recording) = self.delta.recording() {
            recording.add(DeltaOp::AddEntry(id, strings.clone().count()));
            recording.add_strings(strings.clone());
        }
        self.log.append(id, strings, limits);
        self.changed = true;
    }

    /// Deletes an entry.
    pub fn delete(&mut self, id: StreamId, references: References) -> Deletion {
        let memory = self.group_memory;
        let is_free = release(&mut self.groups, &mut self.group_memory, id, references);
        let deletion = match is_free.then(|| self.log.delete(id)) {
            Some(true) => Deletion::Done,
            Some(false) => Deletion::Absent,
            None => Deletion::Refused,
        };
        if deletion == Deletion::Done || memory != self.group_memory {
            self.changed = true;
            self.delta.record(|| DeltaOp::DeleteEntry(id, references));
        }
        deletion
    }

    /// Removes the oldest entries, and returns how many.
    pub fn trim(&mut self, trim: Trim, references: References) -> usize {
        let concerns_groups = references != References::Keep && !self.groups.is_empty();
        let consent = |id| release(&mut self.groups, &mut self.group_memory, id, references);
        let (removed, last) = self.log.trim(trim, concerns_groups.then_some(consent));
        if removed > 0 {
            self.changed = true;
            self.delta.record(|| DeltaOp::TrimThrough(last, references, removed));
        }
        removed
    }

    /// Replaces its history. The last ID must not be before an entry's.
    pub fn set_history(&mut self, history: StreamHistory) {
        assert!(history.last_id >= self.log.top_id(), "IDs must grow");
        (self.log.history, self.changed) = (history, true);
        let StreamHistory { last_id, max_deleted_id, entries_added } = history;
        self.delta.record(|| DeltaOp::SetHistory(last_id, max_deleted_id, entries_added));
    }

    /// Its groups, by name.
    pub fn groups(&self) -> impl ExactSizeIterator<Item = (&[u8], &ConsumerGroup)> {
        self.groups.iter().map(|(name, group)| (&**name, &**group))
    }

    /// The group of this name.
    pub fn group(&self, name: &[u8]) -> Option<&ConsumerGroup> {
        self.groups.get(name).map(|group| &**group)
    }

    /// Changes a group, if it exists.
    pub fn edit_group<R>(
        &mut self,
        name: &[u8],
        edit: impl FnOnce(&mut ConsumerGroup, &StreamLog) -> R,
    ) -> Option<R> {
        let group = self.groups.get_mut(name)?;
        self.changed = true;
        Some(accounted(group, &mut self.group_memory, |group| {
            group.recorded(name, &mut self.delta, |group| edit(group, &self.log))
        }))
    }

    /// Adds a group, unless it is there. Returns whether it is new.
    pub fn add_group(&mut self, name: &[u8], progress: Progress) -> bool {
        if self.groups.contains_key(name) {
            return false;
        }
        self.groups.entry(name.into()).or_default().progress = progress;
        self.group_memory += empty_group_memory(name);
        self.changed = true;
        self.delta.record(|| DeltaOp::AddGroup(name, progress));
        true
    }

    /// Returns whether the group was there.
    pub fn remove_group(&mut self, name: &[u8]) -> bool {
        let Some(group) = self.groups.remove(name) else { return false };
        self.group_memory -= empty_group_memory(name) + group.memory();
        self.changed = true;
        self.delta.record(|| DeltaOp::RemoveGroup(name));
        true
    }
}

/// Idempotent producers.
impl Stream {
    /// What it remembers of them.
    pub fn producers(&self) -> &Producers {
        static UNUSED: Producers = Producers::UNUSED;
        self.producers.as_deref().unwrap_or(&UNUSED)
    }

    /// The limits must be valid. If they are new, it forgets all messages.
    pub fn limit_producers(&mut self, limits: ProducerLimits) {
        assert!(limits.are_valid(), "the limits must be in range");
        if limits != self.producers().limits() {
            self.edit_producers(DeltaOp::LimitProducers(limits.seconds, limits.messages))
                .set_limits(limits);
        }
    }

    /// Notes that a producer's message has become this entry, and counts it as added.
    pub fn remember_message(&mut self, producer: &[u8], message: &[u8], id: StreamId) {
        self.remember_messages(producer, &[(message, id)]);
    }

    /// The same for several, at the cost of finding the producer once.
    pub fn remember_messages(
        &mut self,
        producer: &[u8],
        messages: &[(impl AsRef<[u8]>, StreamId)],
    ) {
        let messages = messages.iter().map(|(message, id)| (message.as_ref(), *id));
        for (message, id) in messages.clone() {
            self.edit_producers(DeltaOp::RememberMessage(producer, message, id));
        }
        self.producers.iter_mut().for_each(|it| it.remember(producer, messages.clone()));
    }

    /// Replaces the counts.
    pub fn set_producer_counts(&mut self, counts: ProducerCounts) {
        if counts != self.producers().counts() {
            self.edit_producers(DeltaOp::SetProducerCounts(counts.added, counts.duplicates))
                .counts = counts;
        }
    }

    /// Frees up to `most` of the messages that are too old at the time `now`.
    #[inline]
    pub fn expire_messages(&mut self, now: Millis, most: usize) {
        if let Some(producers) = &self.producers {
            self.forget_messages(producers.horizon(now), most);
        }
    }

    pub(super) fn forget_messages(&mut self, horizon: Millis, most: usize) -> usize {
        let count = self.producers.as_mut().map_or(0, |it| it.forget(horizon, most));
        if count > 0 {
            self.edit_producers(DeltaOp::ForgetMessages(horizon, count));
        }
        count
    }

    fn edit_producers(&mut self, op: DeltaOp) -> &mut Producers {
        self.changed = true;
        self.delta.record(|| op);
        self.producers.get_or_insert_default()
    }
}

/// Readies an entry for removal. Returns whether it may go.
fn release(groups: &mut Groups, memory: &mut usize, id: StreamId, references: References) -> bool {
    match references {
        References::Keep => true,
        References::Respect => !groups.values().any(|group| group.needs(id)),
        References::Delete => {
            for group in groups.values_mut() {
                accounted(group, memory, |group| group.acknowledge(id));
            }
            true
        }
    }
}

fn accounted<R>(
    group: &mut ConsumerGroup,
    memory: &mut usize,
    edit: impl FnOnce(&mut ConsumerGroup) -> R,
) -> R {
    *memory -= group.memory();
    let result = edit(group);
    *memory += group.memory();
    result
}

fn empty_group_memory(name: &[u8]) -> usize {
    heap_size(name.len()) + heap_size(size_of::<ConsumerGroup>())
}

/// About what a B-tree takes. Its nodes have room for 11, and keys that only grow leave 6 in each
/// and pass one up. Every element counts for something.
fn tree_memory<T>(len: usize) -> usize {
    let node = heap_size(11 * size_of::<T>() + 16);
    match len {
        0 => 0,
        1..=11 => node + len,
        _ => node + len * node.div_ceil(6),
    }
}

impl Collection for Stream {
    const KIND: Kind = Kind::Stream;
}

impl Packable for Stream {
    fn unpack(_: Vec<u8>) -> Self {
        Self::default()
    }

    fn packed(&self) -> Option<&[u8]> {
        None
    }

    fn into_buffer(self) -> Vec<u8> {
        Vec::new()
    }
}

impl Stored for Stream {
    fn is_void(&self) -> bool {
        false
    }

    fn memory(&self) -> usize {
        self.memory()
    }

    fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    fn duplicate(&self) -> Box<dyn Stored> {
        let mut copy = self.clone();
        copy.log.recount_memory();
        Box::new(copy)
    }

    records_deltas!();
}
