//! What a keyspace can be asked to be.

use std::path::PathBuf;

/// How items are stored. The index, and all that a command can see, are the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// End to end, in append-only segments.
    #[default]
    Segment,
    /// In cells of a few sizes, which are reused.
    Slab,
    /// In an allocation each, from jemalloc.
    Heap,
}

impl Backend {
    /// Whether it can evict in this order.
    pub fn offers(self, policy: Policy) -> bool {
        match policy {
            Policy::Merge => self == Self::Segment,
            Policy::Lru | Policy::Lrc | Policy::Lfu => self != Self::Segment,
            _ => true,
        }
    }
}

/// Which keys go first when memory is full.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// New keys go to a small queue, and only those read there move on to the main one.
    #[default]
    S3Fifo,
    /// Those of the oldest segment, but for the most read, which are merged into a new one.
    Merge,
    /// Those that came first.
    Fifo,
    /// Any.
    Random,
    /// Those that would expire first.
    ClosestToExpiry,
    /// Those that were last read or written longest ago.
    Lru,
    /// Those that were last written longest ago.
    Lrc,
    /// Those that were read least.
    Lfu,
    /// None. Writes fail.
    NoEviction,
}

impl Policy {
    pub(crate) const ALL: [Self; 9] = {
        use Policy::*;
        [S3Fifo, Merge, Fifo, Random, ClosestToExpiry, Lru, Lrc, Lfu, NoEviction]
    };
}

/// Which keys may be evicted, and in what order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Eviction {
    /// The order.
    pub policy: Policy,
    /// Spares the keys without a deadline. Once only such are left, writes fail.
    pub only_expiring: bool,
}

impl Eviction {
    /// By this policy, among all keys or only those with a deadline.
    pub fn new(policy: Policy, only_expiring: bool) -> Self {
        Self { policy, only_expiring }
    }
}

/// A file to which evicted values go.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DiskOptions {
    /// It is made if it is absent. What an earlier keyspace left in it is not used.
    pub path: PathBuf,
    /// The most that it grows to.
    pub size: u64,
    /// Whether the values in it are encrypted, with a key that only this process has.
    pub encrypted: bool,
}

impl DiskOptions {
    /// The file at `path`, of at most `size` bytes.
    pub fn new(path: PathBuf, size: u64) -> Self {
        Self { path, size, encrypted: false }
    }
}

/// The pages behind the segments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pages {
    /// Transparent huge pages, where the system offers them.
    #[default]
    Transparent,
    /// Ordinary pages.
    Small,
    /// Explicit 2 MB pages, reserved for the whole limit at once.
    Huge2Mb,
    /// Explicit 1 GB pages, reserved for the whole limit at once.
    Huge1Gb,
}

impl Pages {
    pub(crate) fn are_explicit(self) -> bool {
        matches!(self, Self::Huge2Mb | Self::Huge1Gb)
    }
}

/// The settings of a keyspace. Start from [`Options::new`] and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The bytes that items and index may take together.
    pub limit: usize,
    /// How far the limit may be raised later. It costs address space only.
    pub max_limit: usize,
    /// How many threads will use the keyspace.
    pub sessions: usize,
    /// How items are stored.
    pub backend: Backend,
    /// What happens when memory is full.
    pub eviction: Eviction,
    /// Where evicted values go, if anywhere.
    pub disk: Option<DiskOptions>,
    /// The pages behind the segments.
    pub pages: Pages,
    /// The NUMA node that segments and index come from.
    pub numa_node: Option<u32>,
    /// Whether this is the only keyspace of its process. It then evicts to make up for memory that
    /// the heap holds and cannot use, which it learns from the size of the process.
    pub owns_process: bool,
    /// Whether the keys of a [hash slot](crate::hash_slot) can be [listed](crate::Txn::scan_slot).
    pub hash_slots: bool,
}

impl Options {
    /// The defaults for this many bytes and threads.
    pub fn new(limit: usize, sessions: usize) -> Self {
        Self {
            limit,
            max_limit: limit,
            sessions,
            backend: Backend::default(),
            eviction: Eviction::default(),
            disk: None,
            pages: Pages::default(),
            numa_node: None,
            owns_process: false,
            hash_slots: false,
        }
    }
}
