//! The commands that belong to no one type of value.

pub mod acl;
pub mod client;
pub mod config;
pub mod connection;
pub mod databases;
pub mod debug;
pub mod diagnostics;
pub mod dump;
pub mod expiry;
pub mod info;
pub mod introspection;
pub mod keys;
pub mod pubsub;
pub mod scan;
pub mod server;
pub mod sort;
pub mod transaction;
