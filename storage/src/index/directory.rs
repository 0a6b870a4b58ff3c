//! The map from positions to tables, and the replacing of tables in it.

use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::{Crowded, Hash, Location, Slot, Table, Unlinked};
use crate::sync::AtomicPtr;

/// Enough for 30 billion keys, and few enough bits for a SCAN cursor.
pub(super) const MAX_DEPTH: u32 = 24;

/// The sole right to free a table. It frees nothing by itself.
pub struct TableBox(NonNull<Table>);

// SAFETY: a table is made of atomics, and of fields that are set before it is shared.
unsafe impl Send for TableBox {}

impl TableBox {
    /// Makes a blank table.
    ///
    /// # Safety
    /// `memory` must fit a table, and be left alone until [`into_raw`](Self::into_raw) returns it.
    pub unsafe fn new(memory: NonNull<Table>) -> Self {
        // SAFETY: the caller's promise.
        unsafe { memory.write(Table::default()) };
        Self(memory)
    }

    pub fn get(&self) -> &Table {
        // SAFETY: the memory is valid for as long as this handle exists.
        unsafe { self.0.as_ref() }
    }

    pub fn into_raw(self) -> NonNull<Table> {
        self.0
    }
}

/// The positions that share their first `depth` bits with `start`.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub start: u32,
    depth: u32,
}

impl Span {
    pub fn around(position: u32, depth: u32) -> Self {
        Self { start: position & !(u32::MAX >> depth), depth }
    }

    fn last(self) -> u32 {
        self.start | u32::MAX >> self.depth
    }

    /// The position after the span, if there is one.
    pub fn end(self) -> Option<u32> {
        self.last().checked_add(1)
    }

    pub fn halves(self) -> [Self; 2] {
        [self.start, self.last()].map(|position| Self::around(position, self.depth + 1))
    }
}

pub(super) struct Directory {
    /// An entry for each value of a position's leading bits. A shallow table has several.
    entries: Box<[AtomicPtr<Table>]>,
}

impl Directory {
    pub fn of(table: TableBox) -> Box<Self> {
        Box::new(Self { entries: Box::new([AtomicPtr::new(table.0.as_ptr())]) })
    }

    pub fn depth(&self) -> u32 {
        self.entries.len().ilog2()
    }

    pub fn doubled(&self) -> Box<Self> {
        let twice = self.entries.iter().flat_map(|entry| [entry.load(Acquire); 2]);
        Box::new(Self { entries: twice.map(AtomicPtr::new).collect() })
    }

    #[inline]
    fn entry_of(&self, position: u32) -> usize {
        ((u64::from(position) * self.entries.len() as u64) >> 32) as usize
    }

    #[inline]
    fn pointer(&self, position: u32) -> NonNull<Table> {
        // SAFETY: no entry is ever null.
        unsafe { NonNull::new_unchecked(self.entries[self.entry_of(position)].load(Acquire)) }
    }

    #[inline]
    pub fn table(&self, position: u32) -> &Table {
        // SAFETY: a directory is only borrowed under a guard, which keeps its tables, replaced or
        // not, from being reused.
        unsafe { self.pointer(position).as_ref() }
    }

    /// Replaces the tables `old` with `new`, which must be blank and cover the same positions.
    /// The caller holds the index's lock.
    pub fn rebuild<const OLD: usize, const NEW: usize>(
        &self,
        old: [&Table; OLD],
        mut new: [(Span, TableBox); NEW],
        hash_of: impl Fn(Location) -> Hash,
        retire: impl FnMut(Unlinked),
    ) -> Result<(), Crowded> {
        let generation =
            old.iter().map(|table| table.generation).max().unwrap_or(0).wrapping_add(1);
        for (span, table) in &mut new {
            // SAFETY: a blank table is not shared yet.
            let table = unsafe { table.0.as_mut() };
            (table.depth, table.generation) = (span.depth, generation);
        }
        old.iter().for_each(|table| table.freeze());
        let home_of = |slot: Slot| {
            let hash = slot.location().map(&hash_of).or_else(|| slot.placeholder_hash())?;
            Some((new[usize::from(hash.position() > new[0].0.last())].1.get(), hash))
        };
        let mut slots = old.iter().flat_map(|table| table.slots());
        let copied =
            slots.all(|slot| home_of(slot).is_none_or(|(home, hash)| home.adopt(hash, slot)));
        if !copied && OLD == 1 {
            // The keys of one hash slot may all fall in one half, and fit only as they lie now.
            for (_, half) in &new {
                let is_its_own =
                    |slot| home_of(slot).is_some_and(|it| std::ptr::eq(it.0, half.get()));
                half.get().mirror(old[0], is_its_own);
            }
        } else if !copied {
            old.iter().for_each(|table| table.thaw());
            new.into_iter().map(|(_, table)| Unlinked::Table(table)).for_each(retire);
            return Err(Crowded);
        }
        for (_, table) in &new {
            old.iter().for_each(|old| table.get().inherit_ghosts(old));
        }

        let ends = [new[0].0.start, new[NEW - 1].0.last()];
        let replaced: [_; OLD] = std::array::from_fn(|nth| TableBox(self.pointer(ends[nth])));
        for (span, table) in new {
            for entry in &self.entries[self.entry_of(span.start)..=self.entry_of(span.last())] {
                entry.store(table.0.as_ptr(), Release);
            }
        }
        replaced.into_iter().map(Unlinked::Table).for_each(retire);
        Ok(())
    }
}

/// Owns a directory that readers may still be in, which a `Box` must not.
pub struct OldDirectory(*mut Directory);

// SAFETY: a directory is made of atomics.
unsafe impl Send for OldDirectory {}

impl OldDirectory {
    /// # Safety
    /// The pointer must come from `Box::into_raw`, and the result must outlive every reader.
    pub(super) unsafe fn new(directory: *mut Directory) -> Self {
        Self(directory)
    }
}

impl Drop for OldDirectory {
    fn drop(&mut self) {
        // SAFETY: the promise made to `new`.
        drop(unsafe { Box::from_raw(self.0) });
    }
}

/// Yields the tables of an index that was emptied.
pub struct Detached {
    directory: OldDirectory,
    next: Option<u32>,
}

impl Detached {
    pub(super) fn new(directory: OldDirectory) -> Self {
        Self { directory, next: Some(0) }
    }
}

impl Iterator for Detached {
    type Item = TableBox;

    fn next(&mut self) -> Option<TableBox> {
        let position = self.next?;
        // SAFETY: the directory lives until `self` drops.
        let table = TableBox(unsafe { &*self.directory.0 }.pointer(position));
        self.next = Span::around(position, table.get().depth).end();
        Some(table)
    }
}
