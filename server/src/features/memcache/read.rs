//! Reading a key, with the changes that may go with that: a cas, a deadline, a mark.

use gyre_storage::types::Kind;
use gyre_storage::{Item, Key, LastUse, MemcachedMetadata, Str, Value};

use super::cas::new_cas;
use super::expiry::Deadline;
use crate::execution::Call;
use crate::wire::protocol::Result;

/// A string that has been read. What is changed here counts once it is [settled](Self::settle).
pub struct Found<'a> {
    key: Key<'a>,
    item: Item<'a>,
    pub value: Str<'a>,
    pub metadata: MemcachedMetadata,
    pub deadline: Deadline,
    is_use: bool,
    has_new_metadata: bool,
}

/// What a key holds.
pub enum Held<'a> {
    String(Found<'a>),
    /// A value that memcached has no way to show.
    Other,
    Nothing,
}

impl<'a> Held<'a> {
    #[inline]
    pub fn string(self) -> Option<Found<'a>> {
        if let Self::String(found) = self { Some(found) } else { None }
    }
}

/// Reads a key. If that `is_use`, it counts against the key's eviction.
#[inline]
pub(super) fn look_at<'a>(call: &Call<'a>, key: Key<'a>, is_use: bool) -> Result<Held<'a>> {
    Ok(match if is_use { call.txn.get(key) } else { call.txn.peek(key) }? {
        None => Held::Nothing,
        Some(item) if item.kind() != Kind::String => Held::Other,
        Some(item) => Held::String(Found {
            key,
            item,
            value: call.txn.string(&item)?,
            metadata: item.metadata(),
            deadline: item.deadline(),
            is_use,
            has_new_metadata: false,
        }),
    })
}

/// Reads a key for the client, as a hit or a miss.
#[inline]
pub(super) fn retrieve<'a>(call: &mut Call<'a>, key: Key<'a>) -> Result<Option<Found<'a>>> {
    let found = look_at(call, key, true)?.string();
    call.count(key, found.is_some());
    Ok(found)
}

/// Stores a string with its metadata, or removes the key if its deadline has come already.
#[inline]
pub(super) fn store_with_metadata<'a>(
    call: &Call<'a>,
    key: Key,
    value: Value<'a>,
    deadline: Deadline,
    metadata: MemcachedMetadata,
) -> Result {
    let has_passed = deadline.is_some_and(|deadline| deadline <= call.now());
    if has_passed || metadata == MemcachedMetadata::default() {
        return call.store(key, value, deadline);
    }
    Ok(call.txn.set_with_metadata(key, value, deadline, metadata)?)
}

impl<'a> Found<'a> {
    /// Its cas, which it is given now if nobody has asked before.
    pub fn cas(&mut self, call: &Call) -> u64 {
        if self.metadata.cas == 0 {
            self.remark().cas = new_cas(call, 0);
        }
        self.metadata.cas
    }

    pub fn remark(&mut self) -> &mut MemcachedMetadata {
        self.has_new_metadata = true;
        &mut self.metadata
    }

    pub fn memory(&self) -> usize {
        self.item.memory()
    }

    #[inline]
    pub fn send_value(&self, call: &mut Call<'a>) -> Result {
        call.put_value(&self.item, &self.value)
    }

    /// Goes after the reply, since one that is too large must leave the key as it was.
    #[inline]
    pub fn settle(mut self, call: &Call<'a>) -> Result {
        let used = LastUse { at: call.now(), fetched: true };
        if self.is_use {
            self.metadata.last_use = self.metadata.last_use.and(Some(used));
        }
        if self.deadline != self.item.deadline() {
            self.rewrite(call)?;
        } else if self.has_new_metadata && !call.is_starved {
            self.keep_metadata(call)?;
        } else if self.is_use {
            self.item.note_use(used);
        }
        Ok(())
    }

    /// Stores it under its new deadline and metadata, as a change of the key.
    pub fn rewrite(&self, call: &Call<'a>) -> Result {
        match self.deadline {
            _ if self.deadline == self.item.deadline() => call.announce_nothing(self.key),
            Some(_) => call.announce(self.key, "expire"),
            None => call.announce(self.key, "persist"),
        }
        store_with_metadata(call, self.key, Value::Of(self.item), self.deadline, self.metadata)
    }

    /// New metadata alone is no change. Where there is no room for it, the read goes ahead without:
    /// the cas that it reports then matches nothing, which is safe.
    fn keep_metadata(&self, call: &Call<'a>) -> Result {
        // Quiet would cover the other keys of the command too.
        if !(call.entry.may_write() && call.entry.has_many_keys(call.args.request.len())) {
            call.keep_quiet();
        }
        call.announce_nothing(self.key);
        Ok(call.txn.set_with_metadata(
            self.key,
            Value::Of(self.item),
            self.deadline,
            self.metadata,
        )?)
    }
}
