//! Taking in values that were read from disk.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Access, Session};
use crate::disk::{Address, DiskRead, Loaded, PROMOTED_SHARE};
use crate::index::{Place, Slot};
use crate::memory::Need;
use crate::view::View;
use crate::{Cause, Db, Item, Key};

impl Session {
    /// The values that commands find at hand, and the reads that they want. Swap in a client's own
    /// while its commands run.
    pub fn loaded(&mut self) -> &mut Loaded {
        self.local.loaded.get_mut()
    }
}

impl Access<'_> {
    /// Has a key's value wanted, if it is on disk, and the session's [`Loaded`] is under `most` bytes.
    pub fn foresee(&mut self, db: Db, key: &[u8], most: usize) {
        let is_busy = self.is_busy();
        let (view, local) = self.parts();
        let (loaded, key) = (
            local.loaded.get_mut(),
            Key { bytes: key, hash: view.hash(key), db: view.index_of(db) },
        );
        if !is_busy
            && loaded.memory() < most
            && let Some((_, Some(pointer))) =
                view.table(key.db, key.hash).and_then(|table| view.find(table, key))
            && pointer.is_cold
            && view.disk().unwritten(Address::of(&pointer)).is_none()
        {
            loaded.want(view.disk(), &pointer);
        }
    }

    /// Takes the result of a read into the session's [`Loaded`]. A key that is read for the second
    /// time comes back to memory, and one whose value is lost is removed.
    pub fn accept(&mut self, read: DiskRead, bytes: io::Result<Vec<u8>>) {
        self.parts().0.disk().counts.reads.fetch_add(1, Relaxed);
        // While a transaction is overdue, its keys must stay as they are.
        let may_change = !self.is_busy();
        match bytes.ok().and_then(|bytes| self.parts().0.disk().value_in(read.address, bytes)) {
            None if may_change => self.drop_lost(&read),
            None => {}
            Some(bytes) if may_change && self.promote(&read, &bytes) => {}
            Some(bytes) => {
                _ = self.local.loaded.get_mut().values.insert(read.address, Arc::new(bytes))
            }
        }
    }

    /// The block may also have been reused since the read was asked for, but then no disk pointer
    /// names it.
    pub(super) fn drop_lost(&mut self, read: &DiskRead) {
        let (view, local) = self.parts();
        let Some((key, place, pointer)) = pointer_of(&view, read) else { return };
        if !place.slot.is_locked() {
            if view.unlink(place, key.hash, &pointer, (Slot::VACANT, Cause::Eviction)).is_err() {
                return;
            }
        } else if local.kept.borrow().holds(key) {
            view.commit_loss(key, &pointer);
            view.release(key, None, Some(None), true);
        } else {
            return;
        }
        view.disk().report_lost(read.address);
    }

    /// Whether there is room for a value to come back. A full cache evicts for it.
    fn admits(&mut self, len: usize) -> bool {
        let budget = &self.shared.store.budget;
        let fits = || budget.used() + len <= budget.limit();
        if len > budget.limit() / PROMOTED_SHARE {
            return false;
        } else if !fits() {
            self.local.writer.get_mut().account.need = Need::Rewrite;
            let _ = self.make_room(len, 0);
            self.local.writer.get_mut().account.settle(budget);
        }
        fits() && !self.is_shut_out()
    }

    fn promote(&mut self, read: &DiskRead, bytes: &[u8]) -> bool {
        let was_read = pointer_of(&self.parts().0, read).is_some_and(|(_, place, _)| {
            place.count_reads(1);
            place.slot.reads() > 0
        });
        if !(was_read && self.admits(bytes.len())) {
            return false;
        }
        let (view, local) = self.parts();
        let unlocked = pointer_of(&view, read).filter(|(_, place, _)| !place.slot.is_locked());
        let Some((_, place, pointer)) = unlocked else { return false };
        let writer = local.writer.get_mut();
        let promoted = view.promote(writer, (place, &pointer), bytes);
        writer.seal_full(view.shared);
        promoted
    }
}

fn pointer_of<'a, 'r>(
    view: &View<'a>,
    read: &'r DiskRead,
) -> Option<(Key<'r>, Place<'a>, Item<'a>)> {
    let key = Key { bytes: &read.key, hash: view.hash(&read.key), db: read.db };
    let (place, pointer) = view.find(view.table(key.db, key.hash)?, key)?;
    let pointer =
        pointer.filter(|pointer| pointer.is_cold && Address::of(pointer) == read.address)?;
    Some((key, place, pointer))
}
