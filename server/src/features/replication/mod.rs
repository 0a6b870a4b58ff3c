//! Changing the server's role, following a primary, and sending full syncs.

mod backoff;
pub mod commands;
pub mod failover;
pub mod full_sync;
pub mod link;
mod manager;

pub use self::manager::ReplicationManager;
