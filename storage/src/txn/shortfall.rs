//! Giving up an attempt for want of memory, without losing what the command reads.

use super::slots::Expect;
use super::{Mode, Obstacle, Txn};
use crate::{Db, Error, Item};

impl Txn<'_> {
    /// The next attempt starts from nothing, so it needs room for this one's writes again. Asking
    /// for somewhat more keeps the attempts few.
    #[cold]
    pub(super) fn short_of(&self, refused: usize, kept: usize) -> Error {
        let log = self.local.log.borrow();
        let read =
            log.entries.iter().filter(|entry| entry.is_read).filter_map(|entry| entry.before);
        let expected =
            if let Expect::At(location) = self.expect.get() { Some(location) } else { None };
        let seen = log.seen.iter().map(|seen| seen.location);
        read.chain(seen).chain(expected).for_each(|location| self.pin(&self.view.item(location)));

        let repeated = log.staged_bytes + log.staged_bytes / 4;
        let wanted = refused.saturating_add(repeated).max(log.planned);
        // What a transaction has locked cannot be evicted either. That matters to large writes.
        let locked = self.local.kept.borrow();
        let locked =
            locked.keys().take_while(|_| wanted > self.view.shared.store.segments.new_len());
        let items = locked.filter_map(|key| self.view.locked_place(key).slot.location());
        let kept = kept.max(items.map(|location| self.view.item(location).charged()).sum());
        self.hit(Obstacle::Memory { wanted, kept, shrinks: self.shrinks.get() })
    }

    /// If the attempt has failed for want of memory, keeps these keys from being evicted for it. That
    /// holds anyway for those that it has read, so name those that it had yet to.
    pub fn spare<'k>(&self, keys: impl IntoIterator<Item = (Db, &'k [u8])>) {
        let is_short = matches!(self.obstacle.get(), Some(Obstacle::Memory { .. }));
        for (db, name) in
            keys.into_iter().take_while(|_| is_short && self.mode.get() != Mode::ShutOut)
        {
            let key = self.key(db, name);
            let found =
                self.view.table(key.db, key.hash).and_then(|table| self.view.find(table, key));
            found.and_then(|(_, item)| item).inspect(|item| self.pin(item));
        }
    }

    fn pin(&self, item: &Item) {
        let own = &mut self.local.pinned.borrow_mut();
        self.view.shared.pins.add(own, self.view.hash(item.key), item);
    }
}
