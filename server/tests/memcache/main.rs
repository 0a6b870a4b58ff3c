//! memcached's protocols, where they meet the rest of the server. The differential test compares each
//! command with the real memcached.

#[path = "../support/mod.rs"]
mod support;

mod bad_input;
mod commands;
mod crawler;
mod keyspace;
mod logins;
mod races;
mod wire;

use support::{Client, Gyre};
use wire::Memcache;

/// A server, and a client of its memcached port.
#[track_caller]
fn start(flags: &str) -> (Gyre, Client) {
    let gyre = Gyre::start(&format!("--memcache-port {{port}} {flags}"));
    let client = connect(&gyre);
    (gyre, client)
}

#[track_caller]
fn connect(gyre: &Gyre) -> Client {
    Client::tcp(gyre.port_of("--memcache-port"))
}

/// Each line of the script is `requests => replies`.
#[track_caller]
fn converse(client: &mut Client, script: &str) {
    for line in script.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (requests, expected) = line.split_once(" =>").expect("a line lacks its reply");
        assert_eq!(client.ask(requests), expected.trim(), "the reply to {requests}");
    }
}

/// The value and the cas of a key.
#[track_caller]
fn gets(client: &mut Client, key: &str) -> (String, u64) {
    let reply = client.ask(&format!("gets {key}"));
    let [line, value, "END"] = reply.split('|').collect::<Vec<_>>()[..] else { panic!("{reply}") };
    (value.to_owned(), line.rsplit(' ').next().unwrap().parse().unwrap())
}

/// Stores a value under a cas, and returns the reply.
fn cas(client: &mut Client, key: &str, value: &str, cas: u64) -> String {
    client.ask(&format!("cas {key} 0 0 {} {cas}|{value}", value.len()))
}
