//! The memory that a key takes here, found by storing it.

use std::io;

use gyre_storage::{Db, Intent, Keyspace, MemcachedMetadata, Options, Session};

use crate::wire::rdb::Decoded;

/// The mean of what the index takes for each key.
pub const INDEX_BYTES: u64 = 13;
/// A larger value is charged what it says that it takes.
const LARGEST_STORED: usize = 1 << 20;
const LIMIT: usize = 256 << 20;

pub struct Meter(Session);

impl Meter {
    pub fn new() -> io::Result<Self> {
        let (_, mut sessions) = Keyspace::new(&Options::new(LIMIT, 1))?;
        Ok(Self(sessions.remove(0)))
    }

    /// `decode` may be called again, if the keyspace must make room first.
    pub fn measure<'v>(
        &mut self,
        name: &[u8],
        expires: bool,
        decode: impl Fn() -> Result<Decoded<'v>, String>,
    ) -> Result<u64, String> {
        let mut value = Some(decode()?);
        let own = value.as_ref().map_or(0, Decoded::memory) + name.len();
        let mut access = self.0.enter(0, &());
        let stored = (own <= LARGEST_STORED).then(|| {
            access.run(Intent::growing(false), |txn| {
                let key = txn.key(Db::default(), name);
                let Some(value) = value.take().or_else(|| decode().ok()) else { return Ok(()) };
                value.store(txn, key, expires.then_some(1), MemcachedMetadata::default())
            })?;
            access.run(Intent::rewriting(false), |txn| {
                let key = txn.key(Db::default(), name);
                let memory = txn.peek(key)?.map_or(0, |item| item.memory());
                txn.remove(key).map(|_| memory)
            })
        });
        access.keep_pace();
        Ok(stored.and_then(Result::ok).unwrap_or(own) as u64 + INDEX_BYTES)
    }
}
