//! A replica that stops reading costs its primary no write and no key.

use std::io::Write;

use crate::node::{KB, Node, keys_in_mb};
use crate::relay::Relay;
use crate::support::replicas::{catch_up, point_at};
use crate::support::{Signal, eventually};

/// More than the sockets of a link hold.
const KEYS: usize = keys_in_mb(16);

fn half_full_primary() -> Node {
    let mut primary = Node::start("--threads 2 --maxmemory 32mb --repl-backlog-size 64kb");
    primary.write_noise(0..KEYS);
    primary
}

#[track_caller]
fn limit_replicas(primary: &mut Node, limits: &str) {
    let limits = format!("replica {limits}");
    assert_eq!(primary.call(["CONFIG", "SET", "client-output-buffer-limit", &limits]), "OK");
}

/// Leaves more unread than `maxmemory` has room for, and then sets a limit that this is past.
#[track_caller]
fn assert_outrun_and_dropped(primary: &mut Node, limits: &str) {
    limit_replicas(primary, "0 0 0");
    primary.write_noise(0..KEYS);
    primary.write_noise(0..KEYS);
    assert_eq!(primary.info_number("connected_slaves"), 1);
    limit_replicas(primary, limits);
    // The limit must drop it, and not the silence.
    assert_eq!(primary.call("CONFIG SET repl-timeout 3600"), "OK");
    eventually("the replica is dropped", || {
        primary.write_noise(0..1);
        primary.info_number("connected_slaves") == 0
    });
    assert_eq!(primary.info_number("client_output_buffer_limit_disconnections"), 1);
    assert_eq!(primary.info_number("evicted_keys"), 0);
    assert_eq!(primary.call("DBSIZE"), KEYS);
}

#[test]
fn a_frozen_replica_is_dropped_at_the_hard_limit() {
    let mut primary = half_full_primary();
    let mut replica = primary.replica("");
    replica.gyre.signal(Signal::STOP);
    assert_outrun_and_dropped(&mut primary, "2mb 0 0");
    limit_replicas(&mut primary, "0 0 0");
    replica.gyre.signal(Signal::CONT);
    catch_up(&mut primary, &mut replica);
    assert_eq!(primary.info_number("sync_full"), 2);
}

#[test]
fn a_stalled_link_is_dropped_at_the_soft_limit() {
    let mut primary = half_full_primary();
    let (_replica, relay) = primary.relayed_replica("");
    relay.stall();
    assert_outrun_and_dropped(&mut primary, "0 2mb 1");
}

/// A replica whose full sync has begun, and stalled.
fn half_synced_replica(primary: &Node) -> (Node, Relay) {
    let (mut replica, relay) = (Node::start(""), Relay::to(primary.port()));
    relay.allow(100 * KB);
    point_at(&mut replica, relay.port());
    relay.await_stall();
    (replica, relay)
}

#[test]
fn a_stalled_full_sync_is_dropped_at_the_limit() {
    let mut primary = half_full_primary();
    let (mut replica, _relay) = half_synced_replica(&primary);
    replica.await_info("master_sync_in_progress", 1);
    assert_outrun_and_dropped(&mut primary, "2mb 0 0");
}

#[test]
fn a_replica_that_dies_in_its_full_sync_holds_up_neither_saves_nor_other_replicas() {
    let mut primary = half_full_primary();
    drop(half_synced_replica(&primary));
    primary.await_info("connected_slaves", 0);
    eventually("a save works", || primary.call("SAVE") == "OK");
    assert_eq!(primary.replica("").call("DBSIZE"), KEYS);
}

#[test]
fn a_stalled_replica_does_not_hold_up_another() {
    let mut primary = Node::start("--threads 2");
    let (_stalled, relay) = primary.relayed_replica("");
    let mut healthy = primary.replica("");
    relay.stall();
    primary.write_noise(0..KEYS);
    assert_eq!(primary.call("WAIT 1 0"), 1);
    assert_eq!(healthy.call("DBSIZE"), KEYS);
    assert_eq!(primary.info_number("connected_slaves"), 2);
}

#[test]
fn a_primary_that_shuts_down_sends_the_rest_first() {
    let mut primary = Node::start("--shutdown-timeout 60");
    let (mut replica, relay) = primary.relayed_replica("");
    relay.stall();
    primary.write_noise(0..KEYS);
    primary.gyre.signal(Signal::TERM);
    primary.expect_closed();
    relay.restore();
    assert!(primary.gyre.wait().success());
    eventually("all keys arrive", || replica.call("DBSIZE") == KEYS);
}

#[test]
fn a_replica_that_talks_but_never_reads_holds_up_saves_only_until_the_timeout() {
    let mut primary = Node::start("--repl-timeout 1 --repl-diskless-sync-delay 0");
    primary.write_noise(0..2 * KEYS);
    let mut deaf = primary.gyre.client();
    assert_eq!(deaf.call("REPLCONF capa eof"), "OK");
    deaf.send("PSYNC ? -1");
    primary.await_info("sync_full", 1);
    eventually("it is dropped", || {
        let _ = deaf.write_all(b"\n");
        primary.info_number("connected_slaves") == 0
    });
    eventually("a save works", || primary.call("SAVE") == "OK");
}

#[test]
fn a_replica_that_sends_a_clients_command_is_closed() {
    let mut primary = Node::start("");
    for command in ["CLIENT REPLY ON", "RESET", "SET own 1"] {
        let mut replica = primary.gyre.client();
        replica.send_raw(format!("PSYNC ? -1\r\n{command}\r\nECHO heard\r\nSET own 1\r\n"));
        let stream = String::from_utf8_lossy(&replica.read_until_closed()).into_owned();
        assert!(!stream.contains("heard") && !stream.contains("-ERR"), "{stream}");
    }
    assert_eq!(primary.call("EXISTS own"), 0);
}
