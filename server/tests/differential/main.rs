//! Sends the same requests to Gyre and to Redis 8.8, and compares what comes back. The same goes
//! for memcached 1.6. Replication is tested with Valkey 9.1 as well.
//!
//! ```sh
//! PATH="$(bench/install-peers):$PATH" cargo test -p gyre --test differential
//! ```
//!
//! `DIFFERENTIAL_SEED` picks other generated sequences, and `DIFFERENTIAL_LENGTH` sets how many
//! commands each has. A new family of commands is a file in `families/`.

#[path = "../support/mod.rs"]
mod support;

mod changes;
mod command_table;
mod compare;
mod directives;
mod encodings;
mod families;
mod flood;
mod forms;
mod generator;
mod memcache;
mod messages;
mod payloads;
mod preflight;
mod raw;
mod redis;
mod replay;
mod replication;
mod reports;
mod sequences;
mod step;
mod tools;
mod vector_sets;
