//! How far a group has read. Deletions can make the count unknown, until the group has passed them.

use super::{StreamHistory, StreamId, StreamLog};

/// A group's place in its stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// The entries after this are new to the group.
    pub last_delivered: StreamId,
    /// How many entries the stream has ever had up to there, if that is known.
    pub entries_read: Option<u64>,
}

impl Progress {
    /// A count that has wrapped round to -1 is not known, as in Redis and in a snapshot.
    pub(crate) fn new(last_delivered: StreamId, entries_read: Option<u64>) -> Self {
        Self { last_delivered, entries_read: entries_read.filter(|&read| read != u64::MAX) }
    }

    /// How many entries are new to the group, if that is known.
    pub fn lag(self, log: &StreamLog) -> Option<i64> {
        let (history, first) = (log.history, log.first_id());
        if history.entries_added == 0 || log.is_empty() {
            return Some(0);
        } else if self.last_delivered.max(history.max_deleted_id) < first {
            return Some(log.len() as i64);
        }
        let read = self.count(history).or_else(|| rank(self.last_delivered, first, log))?;
        Some(history.entries_added.wrapping_sub(read).cast_signed())
    }

    /// Moves on to the next entry of a log that starts at `first`.
    pub(super) fn advance(&mut self, id: StreamId, first: StreamId, log: &StreamLog) {
        let entries_read = match self.count(log.history) {
            Some(read) if self.last_delivered >= first => Some(read.wrapping_add(1)),
            _ => rank(id, first, log),
        };
        *self = Self::new(id, entries_read);
    }

    /// The entries read, unless a deletion lies ahead.
    fn count(self, StreamHistory { max_deleted_id, .. }: StreamHistory) -> Option<u64> {
        let is_clear = max_deleted_id == StreamId::MIN || max_deleted_id < self.last_delivered;
        self.entries_read.filter(|_| is_clear)
    }
}

/// How many entries a log with entries has ever had up to an ID, where its ends tell.
fn rank(id: StreamId, first: StreamId, log: &StreamLog) -> Option<u64> {
    let StreamHistory { last_id, max_deleted_id, entries_added } = log.history;
    if id != StreamId::MIN && id < max_deleted_id {
        None
    } else if id == last_id {
        Some(entries_added)
    } else {
        let gone = entries_added.wrapping_sub(log.len() as u64);
        (id <= first && max_deleted_id < first).then(|| gone.wrapping_add((id == first).into()))
    }
}
