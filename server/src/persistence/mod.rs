//! Keeping data across restarts: snapshots and the append-only file.

pub mod rdb;
