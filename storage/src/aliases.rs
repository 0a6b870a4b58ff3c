//! The names that earlier releases exported. Each stands for its successor, and is left out of the
//! docs.

pub use crate::{MemcachedMetadata as Marks, SnapshotWriter as Archivist};

use std::io;

use crate::{
    Access, Db, Item, Key, Keyspace, Millis, Pause, Plan, Probe, Result, Session, Txn, Value,
};

/// Those of [`crate::types`].
pub mod types {
    pub use crate::types::{DeltaOp as Step, DeltaOps as Steps};
}

#[doc(hidden)]
impl Keyspace {
    pub fn archivist(&self) -> Option<Archivist> {
        self.snapshot_writer()
    }

    pub fn guest_session(&self) -> Option<Session> {
        self.auxiliary_session()
    }

    #[inline]
    pub fn is_following(&self) -> bool {
        self.is_in_replica_mode()
    }
}

#[doc(hidden)]
impl Pause<'_> {
    pub fn set_following(&self, is_following: bool) {
        self.set_replica_mode(is_following);
    }
}

#[doc(hidden)]
impl Archivist {
    pub fn relieve(&mut self, write: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<bool> {
        self.unblock_sessions(write)
    }
}

#[doc(hidden)]
impl Plan<'_> {
    pub fn roaming() -> Self {
        Self::with_undeclared_keys()
    }
}

#[doc(hidden)]
impl Access<'_> {
    #[inline(always)]
    pub fn approach(&mut self, db: Db, probe: &mut Probe, lines: usize) {
        self.prefetch_item(db, probe, lines);
    }
}

#[doc(hidden)]
impl<'a> Txn<'a> {
    #[inline]
    pub fn set_marked(
        &self,
        key: Key,
        value: Value<'a>,
        deadline: Option<Millis>,
        marks: Marks,
    ) -> Result<()> {
        self.set_with_metadata(key, value, deadline, marks)
    }
}

#[doc(hidden)]
impl Item<'_> {
    #[inline]
    pub fn marks(&self) -> Marks {
        self.metadata()
    }

    #[inline]
    pub fn is_live(&self) -> bool {
        self.is_heap_encoded()
    }
}
