//! The disk tier: a file to which evicted values go.
//!
//! A key that goes to disk leaves a *disk pointer*: an item with the same key, type, deadline and
//! metadata, and an [`Address`] for a value. So whatever does not need the value never sees the
//! disk, and a value that no disk pointer names can never come back.
//!
//! The file is cut into blocks, which are filled one at a time. A block counts the bytes that disk
//! pointers name in it, and is free once that is zero.

mod address;
mod blocks;
mod cipher;
mod file;
mod loaded;
mod log;

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

pub use self::address::Address;
pub use self::blocks::{Blocks, Fate};
use self::cipher::Cipher;
pub use self::loaded::{DiskRead, Loaded};
use self::log::Log;
pub use self::log::{Move, Readiness};
use crate::types::flat::Codec;
use crate::{DiskOptions, DiskStats, Item};

/// A disk pointer would be no shorter than such a value, so the value stays in memory instead.
pub const MOST_KEPT_WHOLE: usize = 16;

/// A value comes back to memory only if it takes this share of the limit at most.
pub const PROMOTED_SHARE: usize = 16;

#[derive(Default)]
pub struct Counts {
    pub pointers: AtomicUsize,
    /// The memory of the cells that hold disk pointers, or values too short for one.
    pub settled_bytes: AtomicUsize,
    pub spilled: AtomicU64,
    pub promoted: AtomicU64,
    pub reads: AtomicU64,
    pub blocking_reads: AtomicU64,
    bytes_written: AtomicU64,
    read_faults: AtomicU64,
    write_faults: AtomicU64,
}

pub struct Disk {
    pub file: Arc<File>,
    pub blocks: Blocks,
    pub counts: Counts,
    pub codec: Codec,
    log: Log,
    cipher: Option<Cipher>,
}

impl Disk {
    /// Starts the thread that writes, which runs until [`stop`](Self::stop).
    pub fn start(options: &DiskOptions) -> io::Result<Arc<Self>> {
        let (blocks, file) = (Blocks::new(options.size)?, Arc::new(file::open(&options.path)?));
        let cipher = options.encrypted.then(Cipher::new).transpose()?;
        let (counts, codec, log) = (Counts::default(), Codec::new(), Log::default());
        let disk = Arc::new(Self { file, blocks, counts, codec, log, cipher });
        let writer = Arc::clone(&disk);
        std::thread::Builder::new().name("disk".to_owned()).spawn(move || writer.keep_writing())?;
        Ok(disk)
    }

    /// Counts a disk pointer in, as it is written, or out, as it is discarded.
    pub fn count_pointer(&self, pointer: &Item, sign: isize) {
        self.counts.pointers.fetch_add(sign.cast_unsigned(), Relaxed);
        let address = Address::of(pointer);
        self.blocks.count(address.offset, sign * address.len() as isize);
    }

    /// Reads a value here and now. `None` means that it is not there, or no longer.
    pub fn read(&self, address: Address) -> Option<Vec<u8>> {
        self.decrypt(self.read_stored(address)?)
    }

    /// A value that is still on its way to the file.
    pub fn unwritten(&self, address: Address) -> Option<Vec<u8>> {
        self.decrypt(self.find_queued(address)?)
    }

    /// The value, if it is in these bytes of the file.
    pub fn value_in(&self, address: Address, stored: Vec<u8>) -> Option<Vec<u8>> {
        self.holds(address, &stored).then(|| self.decrypt(stored))?
    }

    fn read_stored(&self, address: Address) -> Option<Vec<u8>> {
        self.find_queued(address).or_else(|| {
            let mut bytes = vec![0; address.len()];
            self.file.read_exact_at(&mut bytes, address.offset).ok()?;
            self.holds(address, &bytes).then_some(bytes)
        })
    }

    fn checksum(&self, stored: &[u8]) -> Option<u32> {
        if self.cipher.is_some() { Cipher::mark_of(stored) } else { Some(crc32fast::hash(stored)) }
    }

    fn holds(&self, address: Address, stored: &[u8]) -> bool {
        stored.len() == address.len() && self.checksum(stored) == Some(address.checksum)
    }

    fn decrypt(&self, stored: Vec<u8>) -> Option<Vec<u8>> {
        match &self.cipher {
            Some(cipher) => cipher.open(stored),
            None => Some(stored),
        }
    }

    /// For a value that a disk pointer still names.
    pub fn report_lost(&self, address: Address) {
        let lost = self.counts.read_faults.fetch_add(1, Relaxed) + 1;
        // A bad disk would otherwise flood the log.
        if lost.is_power_of_two() {
            let offset = address.offset;
            tracing::warn!(
                offset,
                lost,
                "a value on disk is corrupt or unreadable, and its key is dropped"
            );
        }
    }

    pub fn stats(&self) -> DiskStats {
        let counts = &self.counts;
        DiskStats {
            size: self.blocks.size(),
            keys: counts.pointers.load(Relaxed) as u64,
            value_bytes: self.blocks.named_bytes(),
            bytes_written: counts.bytes_written.load(Relaxed),
            spilled: counts.spilled.load(Relaxed),
            promoted: counts.promoted.load(Relaxed),
            reads: counts.reads.load(Relaxed),
            blocking_reads: counts.blocking_reads.load(Relaxed),
            read_faults: counts.read_faults.load(Relaxed),
            write_faults: counts.write_faults.load(Relaxed),
        }
    }
}
