//! One keyspace that many threads share: a lock-free index over append-only segments, within one
//! memory budget.
//!
//! Each thread owns a [`Session`]. It [enters](Session::enter) the keyspace for a batch of commands,
//! and [runs](Access::run) each as a closure over a [`Txn`]. A closure that loses a race or runs
//! short of memory is undone and run again, so it reads like single-threaded code:
//!
//! ```
//! use gyre_storage::{Db, Error, Intent, Keyspace, Options, Value};
//!
//! let (_keyspace, mut sessions) = Keyspace::new(&Options::new(16 << 20, 1))?;
//! let now = 1_700_000_000_000;
//! let mut access = sessions[0].enter(now, &());
//! let visits = access.run(Intent::growing(false), |txn| {
//!     let key = txn.key(Db::default(), b"visits");
//!     let before = txn.get(key)?.map(|item| txn.string(&item)).transpose()?;
//!     let visits = before.map_or(0, |bytes| bytes[0]) + 1;
//!     txn.set(key, Value::Bytes(&[visits]), None)?;
//!     Ok::<_, Error>(visits)
//! })?;
//! assert_eq!(visits, 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The crate has no clock and no cleaning thread. Time is an argument, and each session does its
//! share of eviction, compaction and expiry in [`Session::maintain`].
//!
//! # What waits
//!
//! Locks are taken in this order:
//!
//! 1. the transaction lock
//! 2. a pause
//! 3. key locks
//! 4. a heap-encoded value
//! 5. the observer's own, a snapshot's or the journal's
//! 6. an index's rebuild lock
//! 7. the segment directory
//! 8. the disk's log or the retire list
//! 9. a slab's pages
//! 10. a pool
//!
//! Only a transaction holds any while it waits for an epoch or for memory, and it gives up that wait.

mod advice;
mod aliases;
mod change;
mod charge;
mod clean;
mod commit;
mod compression;
mod databases;
mod disk;
mod epoch;
mod geometry;
mod hash_slot;
mod idle;
#[allow(unsafe_code)]
mod index;
mod interest;
mod journal;
mod key_count;
mod keyspace;
mod memory;
mod observer;
mod options;
mod pause;
mod ranking;
mod record;
mod session;
mod snapshot;
mod stats;
#[allow(unsafe_code)]
mod store;
mod sync;
mod transaction_lock;
mod txn;
pub mod types;
mod view;
mod writer;

pub use advice::{HotKey, MAX_SHOWN_NAME, MissRatios, Reads};
#[doc(hidden)]
pub use aliases::{Archivist, Marks};
pub use charge::Charge;
pub use commit::{Cause, Commit, Operation};
pub use compression::CompressionSample;
pub use databases::Db;
pub use disk::{DiskRead, Loaded};
pub use hash_slot::{HASH_SLOTS, hash_slot};
pub use journal::{Effect, Journal};
pub use keyspace::Keyspace;
pub use observer::{Change, Filter, Observer};
pub use options::{Backend, DiskOptions, Eviction, Options, Pages, Policy};
pub use pause::Pause;
pub use record::{Contents, Record};
pub use session::{Access, Declined, Intent, Plan, Session};
pub use snapshot::{Encode, LargeValue, SnapshotWriter};
pub use stats::{CompressionStats, DbStats, DiskStats, Stats};
pub use store::{Item, LastUse, Lease, MemcachedMetadata, Value};
pub use txn::{Edit, Ref, Str, Txn};
pub use view::{Key, Probe};

/// Milliseconds since the Unix epoch.
pub type Millis = u64;

/// The deadline of a key without one.
const NEVER: Millis = Millis::MAX;

/// Why an operation of a [`Txn`] failed. Pass it up with `?`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// This attempt is void, and [`Access::run`] will make another. It never returns this itself.
    #[error("the transaction must run again")]
    Retry,
    /// There is no room, and the policy or the size of the write rules out making any.
    #[error("out of memory")]
    OutOfMemory,
    /// The key's hash is that of too many others. Seeded at random, that takes astronomic luck.
    #[error("too many keys share a hash")]
    HashCollision,
    /// The key holds another type of value.
    #[error("the key holds another type of value")]
    WrongType,
    /// Another session's transaction has [declared](Session::declare_busy) itself overdue.
    #[error("a transaction is keeping the keyspace busy")]
    Busy,
    /// A value is on disk. Make the reads that the session's [`Loaded`] wants, and run it again.
    #[error("a value must be read from disk first")]
    OnDisk,
    /// It must wait for the disk tier, the journal or a snapshot to catch up, or for a transaction
    /// that is [suspended](Session::suspend). Run it again in a millisecond.
    #[error("the disk is behind")]
    DiskBehind,
    /// The command went beyond its [`Intent`] or [`Plan`], or opened a value that it is editing.
    #[error("the command did what it had not declared")]
    Misused,
}

type Result<T> = std::result::Result<T, Error>;
