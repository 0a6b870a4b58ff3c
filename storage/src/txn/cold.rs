//! Getting at the value of a key that is on disk, or compressed.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Editing, Mode, Obstacle, Txn};
use crate::disk::{Address, DiskRead, PROMOTED_SHARE};
use crate::types::Collection;
use crate::{Error, Item, Result};

impl<'a> Txn<'a> {
    /// The bytes that a disk pointer names, if they are at hand. Otherwise their read is wanted,
    /// and the attempt is void.
    #[cold]
    pub(super) fn cold_bytes(&self, pointer: &Item<'a>) -> Result<Arc<Vec<u8>>> {
        if pointer.is_compressed {
            self.local.note_decompressed(self.view.key_of(pointer), pointer);
            return Ok(Arc::new(self.view.shared.compression.decompress(pointer)));
        }
        let bytes = self.fetch(pointer)?;
        if self.mode.get() == Mode::Keep {
            self.count_locked_read(pointer, &bytes);
        }
        Ok(bytes)
    }

    /// A script may open a key thousands of times, so its reads bring the key back too. The command
    /// in hand goes on with the disk pointer.
    fn count_locked_read(&self, pointer: &Item, bytes: &[u8]) {
        let (place, budget) =
            (self.view.locked_place(self.view.key_of(pointer)), &self.view.shared.store.budget);
        let share = budget.limit() / PROMOTED_SHARE;
        let fits = bytes.len() <= share && budget.used() + bytes.len() <= budget.limit() + share;
        match place.slot.reads() {
            _ if place.slot.location() != Some(pointer.location) => {}
            1.. if fits => {
                _ = self.view.promote(&mut self.local.writer.borrow_mut(), (place, pointer), bytes)
            }
            _ => place.count_reads(1),
        }
    }

    /// Whether the attempt is void for want of values on disk, which take under `most` bytes so far.
    /// A command that goes on regardless has those that it meets next read along with them.
    pub fn gathers_reads(&self, most: usize) -> bool {
        matches!(self.obstacle.get(), Some(Obstacle::Failed(Error::OnDisk)))
            && self.local.loaded.borrow().memory() < most
    }

    fn fetch(&self, pointer: &Item<'a>) -> Result<Arc<Vec<u8>>> {
        let (address, disk) = (Address::of(pointer), self.view.disk());
        let loaded = self.local.loaded.borrow();
        if let Some(bytes) = loaded.values.get(&address) {
            return Ok(Arc::clone(bytes));
        } else if let Some(bytes) = disk.unwritten(address) {
            return Ok(Arc::new(bytes));
        }
        // A value that was found in the disk's buffer may have left it since, after an edit in place.
        let can_repeat =
            self.local.transaction.is_none_or(|open| open.is_patient && open.may_suspend())
                && self.editing.get() != Editing::Done;
        if can_repeat && !loaded.impatient {
            drop(loaded);
            self.local.loaded.borrow_mut().want(disk, pointer);
            return Err(self.hit(Obstacle::Failed(Error::OnDisk)));
        }
        disk.counts.blocking_reads.fetch_add(1, Relaxed);
        disk.read(address).map(Arc::new).ok_or_else(|| {
            self.local.lost.set(Some(DiskRead::of(disk, pointer)));
            self.hit(Obstacle::Lost)
        })
    }

    /// The whole value is read and built for each command, until the key comes back to memory.
    #[cold]
    pub(super) fn cold_value<T: Collection>(&self, pointer: &Item<'a>) -> Result<T> {
        let bytes = self.cold_bytes(pointer)?;
        if !pointer.is_heap_encoded() {
            return Ok(self.local.buffers.unpack(&bytes));
        }
        let value: Box<dyn Any> = self.view.disk().codec.restore(T::TYPE, &bytes, self.view.now);
        Ok(*value.downcast().expect("its kind was checked"))
    }
}
