//! Applies a delta's operations. They come from a file, so each is checked for all that the types
//! take on trust.

use super::DeltaOp::{self, *};
use super::op::Operand;
use crate::Millis;
use crate::types::*;

/// The longest string, as in Redis.
const MAX_TEXT: usize = 512 << 20;
/// No snapshot can hold a later time, or a later deadline of a field.
const LAST_TIME: Millis = i64::MAX as Millis;
const LAST_FIELD_DEADLINE: Millis = (1 << 48) - 1;

/// What is left of a delta, and what it has chosen so far.
pub struct Cursor<'a> {
    rest: &'a [u8],
    group: Option<&'a [u8]>,
    consumer: Option<&'a [u8]>,
}

pub trait Redo {
    fn apply<'a>(&mut self, op: DeltaOp<'a>, cursor: &mut Cursor<'a>) -> Option<()>;
}

pub fn all(value: &mut impl Redo, ops: &[u8]) -> Option<()> {
    let mut cursor = Cursor { rest: ops, group: None, consumer: None };
    while !cursor.rest.is_empty() {
        value.apply(DeltaOp::read(&mut cursor.rest)?, &mut cursor)?;
    }
    Some(())
}

fn require(fits: bool) -> Option<()> {
    fits.then_some(())
}

/// The end of a range that must not pass `limit`.
fn end_within(start: usize, len: usize, limit: usize) -> Option<usize> {
    start.checked_add(len).filter(|&end| end <= limit)
}

impl Redo for Text {
    fn apply(&mut self, op: DeltaOp, _: &mut Cursor) -> Option<()> {
        match op {
            Pad(len) if len <= MAX_TEXT => self.pad(len),
            Write(offset, patch) => {
                end_within(offset, patch.len(), MAX_TEXT)?;
                self.write(offset, patch);
            }
            Replace(bytes) if bytes.len() <= MAX_TEXT => self.replace(bytes),
            _ => return None,
        }
        Some(())
    }
}

impl Redo for Hash {
    fn apply(&mut self, op: DeltaOp, _: &mut Cursor) -> Option<()> {
        match op {
            SetField(field, value) => _ = self.insert(field, value),
            SetFieldUntil(field, value, deadline @ ..=LAST_FIELD_DEADLINE) => {
                self.insert(field, value);
                self.set_deadline(field, deadline);
            }
            // It may have expired here first.
            RemoveField(field) => _ = self.remove(field),
            SetDeadline(field, deadline @ ..=LAST_FIELD_DEADLINE) if self.get(field).is_some() => {
                self.set_deadline(field, deadline);
            }
            Persist(field) => require(self.persist(field))?,
            _ => return None,
        }
        Some(())
    }
}

impl Redo for List {
    fn apply(&mut self, op: DeltaOp, _: &mut Cursor) -> Option<()> {
        match op {
            Push(end, element) => self.push(end, element),
            Discard(end, count) if count <= self.len() => self.discard(end, count),
            InsertBeside(side, pivot, element) => {
                require(self.insert_beside(side, pivot, element))?
            }
            SetElement(index, element) if index < self.len() => self.set(index, element),
            RemoveCopies(from, count @ 1.., element) => {
                require(self.remove_copies(element, from, count) == count)?;
            }
            _ => return None,
        }
        Some(())
    }
}

impl Redo for Set {
    fn apply(&mut self, op: DeltaOp, _: &mut Cursor) -> Option<()> {
        require(match op {
            AddMember(member) => self.insert(member),
            RemoveMember(member) => self.remove(member),
            _ => false,
        })
    }
}

impl Redo for SortedSet {
    fn apply(&mut self, op: DeltaOp, _: &mut Cursor) -> Option<()> {
        match op {
            SetScore(member, score) => _ = self.update(member, |_| Some(score)),
            RemoveScored(member) => require(self.remove(member))?,
            RemoveRanks(start, count) => {
                self.remove_range(start..end_within(start, count, self.len())?);
            }
            _ => return None,
        }
        Some(())
    }
}

impl Redo for Stream {
    fn apply<'a>(&mut self, op: DeltaOp<'a>, cursor: &mut Cursor<'a>) -> Option<()> {
        match op {
            AddEntry(id, count) => {
                require(id > self.log().history().last_id && count > 0 && count % 2 == 0)?;
                let strings = varint::strings(cursor.rest).take(count);
                (0..count).try_for_each(|_| <&[u8]>::read(&mut cursor.rest).map(drop))?;
                self.append(id, strings, NodeLimits::USUAL);
            }
            // With its references, an entry that is gone can still be deleted.
            DeleteEntry(id, references) => require(
                self.delete(id, references) == Deletion::Done || references == References::Delete,
            )?,
            TrimThrough(last, references, count) => {
                let threshold = last.successor().map_or(Threshold::MaxLen(0), Threshold::MinId);
                let trim = Trim { threshold, approximate: false, limit: usize::MAX };
                require(self.trim(trim, references) == count)?;
            }
            SetHistory(last_id, max_deleted_id, entries_added) => {
                require(last_id >= self.log().top_id())?;
                self.set_history(StreamHistory { last_id, max_deleted_id, entries_added });
            }
            AddGroup(name, progress) => require(self.add_group(name, progress))?,
            RemoveGroup(name) => require(self.remove_group(name))?,
            LimitProducers(seconds, messages) => {
                let limits = ProducerLimits { seconds, messages };
                limits.are_valid().then(|| self.limit_producers(limits))?;
            }
            RememberMessage(producer, message, id) => self.remember_message(producer, message, id),
            SetProducerCounts(added, duplicates) => {
                self.set_producer_counts(ProducerCounts { added, duplicates })
            }
            ForgetMessages(before, count) => require(self.forget_messages(before, count) == count)?,
            ChooseGroup(name) => cursor.group = Some(name),
            ChooseConsumer(name) => cursor.consumer = Some(name),
            _ => self.edit_group(cursor.group?, |group, _| {
                apply_to_group(group, cursor.consumer, op)
            })??,
        }
        Some(())
    }
}

fn apply_to_group(group: &mut ConsumerGroup, consumer: Option<&[u8]>, op: DeltaOp) -> Option<()> {
    let known = || consumer.filter(|name| group.has_consumer(name));
    match op {
        SetProgress(progress) => group.progress = progress,
        See(time @ ..=LAST_TIME) => _ = group.see(consumer?, time),
        MarkActive(time @ ..=LAST_TIME) => group.mark_active(known()?, time),
        RemoveConsumer() => _ = group.remove_consumer(consumer?)?,
        Assign(id, time @ ..=LAST_TIME, count) => group.assign(id, known()?, time, count),
        Acknowledge(id) => require(group.acknowledge(id))?,
        Release(id, count) => group.release(id, count),
        _ => return None,
    }
    Some(())
}
