//! Telling of changes. Every change to a key passes one filter, and goes on to the session's
//! [`Observer`] if anyone may be listening to that key.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use crate::Db;
use crate::advice::Reads;
use crate::index::Hash;
use crate::sync::fence_after_swap;
use crate::types::Kind;

/// Few enough to stay in the cache of a core that only writes.
const CELLS: usize = 2048;

/// Hears of the changes that a session makes, to keys that are
/// [listened to](crate::Keyspace::listen) and to some others. It must not use the keyspace.
pub trait Observer {
    /// Changes that take effect together. Whoever claims one of the keys next waits for this call.
    fn changed(&self, changes: &mut dyn Iterator<Item = Change<'_>>);

    /// A database is about to be emptied or swapped, which changes the keys that are `affected`.
    fn replacing(&self, db: Db, affected: &dyn Fn(&[u8]) -> bool);

    /// How many reads this session has [noted](crate::Txn::note_read), each command's once.
    fn reads(&self) -> Reads {
        Reads::default()
    }
}

/// Hears nothing.
impl Observer for () {
    fn changed(&self, _: &mut dyn Iterator<Item = Change<'_>>) {}

    fn replacing(&self, _: Db, _: &dyn Fn(&[u8]) -> bool) {}
}

/// A change to a key's value or deadline.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Change<'a> {
    /// The key's database.
    pub db: Db,
    /// Its name.
    pub key: &'a [u8],
    /// What changed it.
    pub cause: Cause,
    /// What it held, if it existed.
    pub before: Option<Kind>,
    /// What it holds, if it exists.
    pub after: Option<Kind>,
}

/// What changed a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The command that the session is running.
    Command,
    /// Its deadline passed.
    Expiry,
    /// The deadlines of some of its fields passed.
    FieldExpiry,
    /// Its memory was needed.
    Eviction,
}

/// Counts listeners by the hash of their key.
pub(crate) struct Interest([AtomicU32; CELLS]);

impl Interest {
    pub fn new() -> Self {
        Self([const { AtomicU32::new(0) }; CELLS])
    }

    #[inline]
    fn cell(&self, hash: Hash) -> &AtomicU32 {
        &self.0[(hash.mixed() >> 24) as usize % CELLS]
    }

    /// Asked after a swap, so that a listener who is missed is sure to see the new value.
    #[inline]
    pub fn includes(&self, hash: Hash) -> bool {
        self.cell(hash).load(SeqCst) != 0
    }

    /// `None` stands for every key.
    pub fn add(&self, hash: Option<Hash>, listeners: i32) {
        let cells = hash.map_or(&self.0[..], |hash| std::slice::from_ref(self.cell(hash)));
        for cell in cells {
            cell.fetch_add(listeners.cast_unsigned(), SeqCst);
        }
        // A listener's next read sees a write, or that write sees the listener.
        fence_after_swap();
    }
}
