//! Values that the caller reads from the file, so that no session waits for it.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fs::File;
use std::sync::Arc;

use super::{Address, Disk};
use crate::Item;

/// A read that a command is waiting for. Hand its result to [`Access::accept`](crate::Access::accept).
pub struct DiskRead {
    pub(crate) file: Arc<File>,
    pub(crate) address: Address,
    pub(crate) db: u16,
    pub(crate) key: Box<[u8]>,
}

impl DiskRead {
    pub(crate) fn of(disk: &Disk, pointer: &Item) -> Self {
        Self {
            file: Arc::clone(&disk.file),
            address: Address::of(pointer),
            db: pointer.db,
            key: pointer.key.into(),
        }
    }

    fn memory(&self) -> usize {
        2 * size_of::<Self>() + self.key.len() + self.address.len()
    }

    /// The file to read from.
    pub fn file(&self) -> &Arc<File> {
        &self.file
    }

    /// Where the bytes start, and how many they are.
    pub fn extent(&self) -> (u64, usize) {
        (self.address.offset, self.address.len())
    }
}

/// The values that one client has had read, and those that it still needs.
#[derive(Default)]
pub struct Loaded {
    pub(crate) values: HashMap<Address, Arc<Vec<u8>>>,
    wanted: HashMap<Address, DiskRead>,
    /// Of those that were ever in either.
    bytes: usize,
    /// What is missing is read on the spot, as within a transaction that is not [patient](crate::Session::set_patient).
    pub impatient: bool,
    /// The command was put off for room so often that, if it is large, it now waits on the spot.
    pub is_overtaken: bool,
}

impl Loaded {
    pub(crate) fn want(&mut self, disk: &Disk, pointer: &Item) {
        let read = DiskRead::of(disk, pointer);
        if !self.values.contains_key(&read.address) && !self.wanted.contains_key(&read.address) {
            self.bytes += read.memory();
            self.wanted.insert(read.address, read);
        }
    }

    /// The reads to make before the command runs again, the furthest in the file first.
    pub fn take_wanted(&mut self) -> Vec<DiskRead> {
        let mut wanted: Vec<_> = std::mem::take(&mut self.wanted).into_values().collect();
        wanted.sort_unstable_by_key(|read| Reverse(read.address.offset));
        wanted
    }

    /// Whether any read is wanted.
    pub fn wants_any(&self) -> bool {
        !self.wanted.is_empty()
    }

    /// Lets go of all that has been read.
    pub fn forget_values(&mut self) {
        self.values.clear();
        self.bytes = self.wanted.values().map(DiskRead::memory).sum();
    }

    /// The bytes that it holds or is waiting for.
    pub fn memory(&self) -> usize {
        self.bytes
    }
}
