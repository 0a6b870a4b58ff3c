//! Primaries and replicas, with Gyre or a mock at each end. The differential test has Redis and
//! Valkey at one.

#[path = "../support/mod.rs"]
mod support;

mod mock_primary;
mod node;
mod relay;

mod acknowledgements;
mod bad_primaries;
mod clients;
mod failover;
mod faults;
mod full_sync;
mod large_values;
mod large_writes;
mod memory;
mod reports;
mod restarts;
mod resync;
mod roles;
mod security;
mod slow_replicas;
