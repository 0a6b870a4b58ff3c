//! What a client has said of itself with REPLCONF.

#[derive(Clone, Default)]
pub struct Replconf {
    pub host: Option<String>,
    pub port: u16,
    /// It takes a snapshot that ends with a mark, and does not start with its length.
    pub takes_mark: bool,
    /// It takes a new id with a partial resync.
    pub takes_id: bool,
    pub wants_snapshot_only: bool,
    /// It has sent SYNC, so it knows no offsets and acknowledges nothing.
    pub is_old: bool,
}
