//! What each command does, and all that a comparison with Redis 8.8 cannot show.

#[path = "../support/mod.rs"]
mod support;

mod acl;
mod bitmaps;
mod blocking;
mod client;
mod conditional;
mod connection;
mod debug;
mod diagnostics;
mod dump;
mod events;
mod expiry;
mod functions;
mod geo;
mod hashes;
mod hyperloglogs;
mod info;
mod introspection;
mod keys;
mod lists;
mod migrate;
mod producers;
mod pubsub;
mod scripts;
mod server;
mod sets;
mod sizing;
mod sort;
mod sorted_sets;
mod streams;
mod strings;
mod timing;
mod tracking;
mod transactions;

use support::{Gyre, converse};

/// Runs a script for `converse` on a server of its own.
#[track_caller]
fn check(script: &str) {
    converse(&mut Gyre::start("").client(), script);
}
