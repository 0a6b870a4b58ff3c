//! A handler's way to the values of keys, by their type.

use gyre_storage::types::Collection;
use gyre_storage::{Db, Edit, Item, Key, Lease, Ref, Str};

use super::Call;
use crate::base::park::ParkReason;
use crate::client::Nesting;
use crate::wire::commands::Flag;
use crate::wire::protocol::{Error, Result};

/// From this size on, sending a value from where it is stored beats copying it.
pub(in crate::execution) const LEASE_FROM: usize = 16 << 10;

impl<'a> Call<'a> {
    /// Reads a key for the client, as a hit or a miss, and as a use of the key.
    #[inline(always)]
    pub fn read(&mut self, key: Key) -> Result<Option<Item<'a>>> {
        self.read_to_write(key).inspect(|found| self.count(key, found.is_some()))
    }

    /// Reads about a key, as EXISTS and TTL do: a hit or a miss, but no use of it.
    pub fn inspect(&mut self, key: Key) -> Result<Option<Item<'a>>> {
        Ok(self.txn.peek(key).inspect(|found| self.count(key, found.is_some()))?)
    }

    /// Reads a key that is about to change: a use of it, but neither a hit nor a miss.
    #[inline]
    pub fn read_to_write(&self, key: Key) -> Result<Option<Item<'a>>> {
        Ok(if self.client.no_touch { self.txn.peek(key) } else { self.txn.get(key) }?)
    }

    /// Counts a hit or a miss.
    #[inline(always)]
    pub fn count(&mut self, key: Key, hit: bool) {
        self.txn.note_read(key, hit);
        if hit {
            self.outcome.hits += 1;
        } else {
            self.count_miss(key);
        }
    }

    fn count_miss(&mut self, key: Key) {
        self.outcome.misses += 1;
        self.context.note_miss(self.locate(key));
    }

    /// [Reads](Self::read) a string.
    pub fn string(&mut self, key: Key) -> Result<Option<Str<'a>>> {
        let item = self.read(key)?;
        self.string_of(item)
    }

    #[inline]
    pub fn string_of(&self, item: Option<Item<'a>>) -> Result<Option<Str<'a>>> {
        Ok(item.map(|item| self.txn.string(&item)).transpose()?)
    }

    /// Replies with a string's value, or with null. A large value is not copied.
    #[inline]
    pub fn reply_value(&mut self, item: Option<Item<'a>>) -> Result {
        let Some(item) = item else { return self.reply.null() };
        let string = self.txn.string(&item)?;
        match self.lease(&item, &string) {
            Some(lease) => self.reply.leased(lease),
            None => self.reply.bulk(&*string),
        }
    }

    /// Adds the bytes alone of an item's `string` to the reply, in the same way.
    #[inline]
    pub fn put_value(&mut self, item: &Item<'a>, string: &Str) -> Result {
        match self.lease(item, string) {
            Some(lease) => self.reply.output().put_shared(lease),
            None => {
                self.reply.check_room(string.len())?;
                self.reply.put(string);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn lease(&self, item: &Item<'a>, string: &Str) -> Option<Lease> {
        // No limit counts what is leased, so a transaction, with any number of replies, copies.
        let is_worth_it = string.len() >= LEASE_FROM && self.client.nesting == Nesting::None;
        if is_worth_it { self.txn.lease(item, string) } else { None }
    }

    /// [Reads](Self::read) a collection.
    pub fn open<T: Collection>(&mut self, key: Key) -> Result<Option<Ref<'a, T>>> {
        Ok(self.read(key)?.map(|item| self.txn.open(&item)).transpose()?)
    }

    /// The same, as neither a hit nor a miss.
    pub fn open_to_write<T: Collection>(&self, key: Key) -> Result<Option<Ref<'a, T>>> {
        Ok(self.read_to_write(key)?.map(|item| self.txn.open(&item)).transpose()?)
    }

    /// Opens a value for change, if the key exists. A large value is changed in place and for good,
    /// so open every key and make every check first.
    pub fn edit<T: Collection>(&mut self, key: Key<'a>) -> Result<Option<Edit<'a, T>>> {
        let Some(item) = self.read_to_write(key)? else { return Ok(None) };
        self.let_waiters_go_first(key)?;
        self.edit_item(key, Some(item)).map(Some)
    }

    /// The worker that has pushed to a key may not have served its waiters yet. This one then does so first.
    /// Their serving locks the key, so a command that finds none due takes nothing that was theirs.
    #[inline]
    fn let_waiters_go_first(&self, key: Key) -> Result {
        let db = || self.txn.db_of(key);
        let can_wait = || {
            self.client.nesting == Nesting::None
                && !self.entry.needs_session
                && !self.context.is_replay()
        };
        if self.context.services.waiters.are_due(db, key.bytes()) && can_wait() {
            self.context.state.add_ready(db(), key.bytes());
            return Err(Error::Park(ParkReason::Turn));
        }
        Ok(())
    }

    /// The same, with a new value if the key does not exist.
    #[inline(always)]
    pub fn edit_or_create<T: Collection>(&mut self, key: Key<'a>) -> Result<Edit<'a, T>> {
        self.edit_item(key, self.read_to_write(key)?)
    }

    /// The same, for a key that has been read already.
    #[inline(always)]
    pub fn edit_item<T: Collection>(
        &mut self,
        key: Key<'a>,
        item: Option<Item<'a>>,
    ) -> Result<Edit<'a, T>> {
        // In a transaction, earlier commands may have used the whole limit up.
        self.reply.check_room(0)?;
        let edit = self.txn.edit::<T>(key, item)?;
        if self.entry.flags.has(Flag::DenyOom) {
            edit.reserve(self.args.request.size())?;
        }
        // What has been taken out of the value must reach the client.
        self.reply.lift_limit();
        Ok(edit)
    }

    /// The save rules count each element that has changed, as in Redis. Returns `count`.
    #[inline]
    pub fn count_changed(&self, count: usize) -> usize {
        self.outcome.more_changes.set(count.saturating_sub(1).min(i32::MAX as usize) as i32);
        count
    }

    /// A move changes two keys, and counts once.
    pub fn count_as_move(&self) {
        self.outcome.more_changes.set(-1);
    }

    /// Gives a key a new value and no expiry, or removes it if the value is void.
    pub fn put(&self, key: Key, value: impl Collection) -> Result {
        Ok(self.txn.put(key, value, None)?)
    }

    #[inline]
    fn locate<'k>(&self, key: Key<'k>) -> impl FnOnce() -> (Db, &'k [u8]) {
        move || (self.txn.db_of(key), key.bytes())
    }

    /// Names an event of a key, in place of its command's own. It counts only if the key changes.
    #[inline]
    pub fn announce(&self, key: Key, event: &'static str) {
        self.context.announce(self.locate(key), Some(event));
    }

    /// The same, for a new item whose value is an edit of the old one.
    pub fn announce_edit(&self, key: Key, event: &'static str) {
        self.context.note_edit(self.locate(key));
        self.announce(key, event);
    }

    /// The events of a string that is stored, with or without a deadline.
    #[inline]
    pub fn announce_set(&self, key: Key, expires: bool) {
        self.announce(key, "set");
        if expires {
            self.announce(key, "expire");
        }
    }

    /// Has a key change without an event.
    pub fn announce_nothing(&self, key: Key) {
        self.context.announce(self.locate(key), None);
    }

    /// The command's changes are bookkeeping, as XREADGROUP's are. They break no WATCH, wake nobody
    /// and invalidate nothing, and only announced events are published.
    pub fn keep_quiet(&self) {
        self.context.state.keep_quiet();
    }
}
