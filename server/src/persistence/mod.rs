//! Keeping data across restarts: snapshots and the append-only file.

pub mod console;
pub mod import;
pub mod rdb;
