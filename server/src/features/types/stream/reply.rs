//! The replies that the stream commands have in common.

use gyre_storage::types::{StreamEntry, StreamId};

use crate::wire::protocol::{Reply, Result};

pub trait StreamReply {
    fn id(&mut self, id: StreamId) -> Result;
    fn ids(&mut self, ids: &[StreamId]) -> Result;
    fn entry(&mut self, entry: StreamEntry) -> Result;
    /// An entry with numbers after its fields.
    fn entry_and(&mut self, entry: StreamEntry, numbers: &[u64]) -> Result;
    /// The protocol's integers are signed, and a client can set a counter to their limit.
    fn counter(&mut self, counter: u64) -> Result;
    /// An array of items that have to be counted first.
    fn array_of<T>(
        &mut self,
        items: impl Iterator<Item = T> + Clone,
        write: impl FnMut(&mut Self, T) -> Result,
    ) -> Result;
    /// Starts the entries of this many streams, each after its [name](Self::stream_name).
    fn streams(&mut self, count: usize) -> Result;
    fn stream_name(&mut self, name: &[u8]) -> Result;
}

impl StreamReply for Reply<'_> {
    fn id(&mut self, id: StreamId) -> Result {
        let (mut text, mut len) = ([b'-'; 41], 0);
        for part in [id.ms, id.seq] {
            let mut buffer = itoa::Buffer::new();
            let digits = buffer.format(part).as_bytes();
            text[len..][..digits.len()].copy_from_slice(digits);
            len += digits.len() + 1;
        }
        self.bulk(&text[..len - 1])
    }

    fn ids(&mut self, ids: &[StreamId]) -> Result {
        self.array(ids.len())?;
        ids.iter().try_for_each(|id| self.id(*id))
    }

    fn entry(&mut self, entry: StreamEntry) -> Result {
        self.entry_and(entry, &[])
    }

    fn entry_and(&mut self, entry: StreamEntry, numbers: &[u64]) -> Result {
        self.array(2 + numbers.len())?;
        self.id(entry.id)?;
        self.array_of(entry.strings(), Self::bulk)?;
        numbers.iter().try_for_each(|number| self.counter(*number))
    }

    fn counter(&mut self, counter: u64) -> Result {
        self.integer(counter.cast_signed())
    }

    fn array_of<T>(
        &mut self,
        mut items: impl Iterator<Item = T> + Clone,
        mut write: impl FnMut(&mut Self, T) -> Result,
    ) -> Result {
        self.array(items.clone().count())?;
        items.try_for_each(|item| write(self, item))
    }

    fn streams(&mut self, count: usize) -> Result {
        if self.resp3 { self.map(count) } else { self.array(count) }
    }

    fn stream_name(&mut self, name: &[u8]) -> Result {
        if !self.resp3 {
            self.array(2)?;
        }
        self.bulk(name)
    }
}
