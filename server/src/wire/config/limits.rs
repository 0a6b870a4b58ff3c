//! The limits in force, where Redis takes values that Gyre must round.

use gyre_storage::Db;

use super::kind::{KB, MB, Size};
use super::policy::Policy;
use super::table::{MAX_MEMORY, Settings};

const LEAST_MEMORY: usize = 2 * MB;
const MEMORY_PER_THREAD: usize = 256 * KB;
/// About what an empty Redis uses.
const MEMORY_OF_REDIS: usize = MB;
const LONGEST_ARGUMENT: usize = 512 * MB;

impl Settings {
    /// `maxmemory`, as far as the keyspace can keep to it.
    pub fn memory_limit(&self) -> usize {
        self.maxmemory.clamp(LEAST_MEMORY.max(self.threads * MEMORY_PER_THREAD), MAX_MEMORY)
    }

    /// Test suites set `maxmemory` so low to have every write refused.
    #[inline]
    pub fn has_no_memory(&self) -> bool {
        self.maxmemory < MEMORY_OF_REDIS
    }

    pub fn longest_argument(&self) -> usize {
        self.proto_max_bulk_len.min(LONGEST_ARGUMENT)
    }

    pub fn database_count(&self) -> usize {
        self.databases.clamp(Db::COUNT, 1 << 16)
    }

    /// The database with this number, if a client may choose it.
    pub fn database(&self, number: usize) -> Option<Db> {
        Db::numbered(number).filter(|_| number < self.database_count())
    }

    pub fn has_writable_replica(&self) -> bool {
        !self.replica_read_only && !self.is_clustered()
    }

    pub fn imports(&self) -> bool {
        self.import_mode && self.replicaof.is_none()
    }

    /// What is allowed, and may not do what was meant.
    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        let (limit, shown) = (self.memory_limit(), Size::with_unit);
        let is_persisted = self.appendonly || !self.save.is_empty();
        let evicts_unasked = self.maxmemory_policy != Policy::NoEviction
            && !self.provenance.is_given("maxmemory-policy");
        let warnings = [
            (is_persisted && evicts_unasked).then(|| {
                "data is persisted, but a full cache evicts keys where Redis would refuse writes; \
                 set maxmemory-policy, to noeviction if no key may be lost"
                    .to_owned()
            }),
            self.has_no_memory()
                .then(|| "maxmemory is under 1mb, so writes are refused".to_owned()),
            (limit != self.maxmemory && !self.has_no_memory())
                .then(|| format!("maxmemory counts as {}", shown(limit))),
            (self.proto_max_bulk_len > LONGEST_ARGUMENT)
                .then(|| format!("proto-max-bulk-len counts as {}", shown(LONGEST_ARGUMENT))),
            (self.databases > Db::MOST).then(|| format!("databases counts as {}", Db::MOST)),
        ];
        warnings.into_iter().flatten()
    }
}
