//! The keyspace through its public interface, on virtual time.

mod eviction;
mod expiry;
mod marks;
mod memory;
mod model;
mod races;
mod rig;
mod scan;
mod transactions;
