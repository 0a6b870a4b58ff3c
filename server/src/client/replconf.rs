//! What a client has said of itself with REPLCONF.

use std::ops::RangeInclusive;

#[derive(Clone, Default)]
pub struct Replconf {
    pub host: Option<String>,
    pub port: u16,
    /// It takes a snapshot that ends with a mark, and does not start with its length.
    pub takes_mark: bool,
    /// It takes a new id with a partial resync.
    pub takes_id: bool,
    pub wants_snapshot_only: bool,
    /// What its snapshot is to do without.
    pub skips_keys: bool,
    pub skips_functions: bool,
    /// It is another primary of a cluster, which imports the hash slots in these ranges.
    pub slots: Option<Vec<RangeInclusive<u16>>>,
    /// It has sent SYNC, so it knows no offsets and acknowledges nothing.
    pub is_old: bool,
}
