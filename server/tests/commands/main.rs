//! What each command does, and all that a comparison with Redis 8.2 cannot show.

#[path = "../support/mod.rs"]
mod support;

mod acl;
mod bitmaps;
mod blocking;
mod client;
mod conditional;
mod connection;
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
mod pubsub;
mod scripts;
mod server;
mod sets;
mod sizing;
mod sort;
mod sorted_sets;
mod streams;
mod strings;
mod tracking;
mod transactions;

use support::{Client, Gyre};

/// Runs lines of `request => reply`, with each reply as a failed test would show it. A request of
/// `...` sends nothing.
#[track_caller]
fn converse(client: &mut Client, script: &str) {
    for line in script.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (request, expected) = line.split_once(" => ").expect("a line lacks its reply");
        let reply = if request == "..." { client.read() } else { client.call(request) };
        let shown = match reply.error() {
            Some(message) => format!("-{message}"),
            None => format!("{reply:?}").replace("null bulk", "null"),
        };
        assert_eq!(shown, expected, "the reply to {request}");
    }
}

/// The same on a server of its own.
#[track_caller]
fn check(script: &str) {
    converse(&mut Gyre::start("").client(), script);
}
