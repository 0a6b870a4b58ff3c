//! The shape of an index table: 511 buckets and a header, each one cache line, in 32 KiB.

pub const BUCKET_SLOTS: usize = 8;
pub const FRONT_BUCKETS: usize = 479;
pub const OVERFLOW_BUCKETS: usize = 32;
