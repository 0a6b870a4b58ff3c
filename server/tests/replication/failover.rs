//! FAILOVER, in which a primary hands over to one of its replicas.

use std::thread;

use crate::node::{Node, READONLY};
use crate::relay::Relay;
use crate::support::replicas::{Syncs, assert_replicated, catch_up};
use crate::support::{converse, eventually};

/// A primary, and a replica that lacks its key `unsent`.
fn stalled_pair() -> (Node, Node, Relay) {
    let mut primary = Node::start("");
    let (mut replica, relay) = primary.relayed_replica("");
    catch_up(&mut primary, &mut replica);
    relay.stall();
    assert_eq!(primary.call("SET unsent 1"), "OK");
    (primary, replica, relay)
}

#[track_caller]
fn await_handover(old: &mut Node, new: &mut Node) {
    old.await_info("master_link_status", "up");
    old.await_info("master_failover_state", "no-failover");
    assert_eq!(old.info_number("master_port"), u64::from(new.port()));
    assert_eq!(new.info_field("role"), "master");
}

#[track_caller]
fn assert_roles_kept(primary: &mut Node, replica: &mut Node, relay: &Relay) {
    assert_eq!(primary.info_field("role"), "master");
    relay.restore();
    assert!(assert_replicated(primary, replica).contains_key("0 unsent"));
    assert_eq!(replica.info_field("role"), "slave");
}

#[test]
fn no_acknowledged_write_is_lost_there_or_back() {
    let mut old = Node::start("--threads 2");
    let mut new = old.replica("--threads 2");
    for key in ["there", "back"] {
        let mut writer = old.gyre.client();
        let writing = thread::spawn(move || {
            let replies = (0..10_000_000).map(|_| writer.call(["INCR", key]));
            replies.enumerate().find(|(_, reply)| reply.error().is_some()).unwrap()
        });
        eventually("the writes have begun", || new.call(["EXISTS", key]) == 1);
        assert_eq!(old.call("FAILOVER"), "OK");
        await_handover(&mut old, &mut new);
        let (acknowledged, refusal) = writing.join().unwrap();
        assert_eq!(refusal, READONLY);
        assert_eq!(new.call(["GET", key]), acknowledged.to_string());
        assert_replicated(&mut new, &mut old);
        assert_eq!(new.info_number("sync_partial_ok"), 1);
        new.await_info("connected_slaves", 1);
        (old, new) = (new, old);
    }
    assert_eq!(old.info_number("sync_full") + new.info_number("sync_full"), 1);
}

#[test]
fn the_named_replica_is_waited_for_though_another_is_ready() {
    let (mut old, mut named, relay) = stalled_pair();
    let mut other = old.replica("");
    assert_eq!(old.call(format!("FAILOVER TO 127.0.0.1 {}", named.port())), "OK");
    assert_eq!(old.info_field("master_failover_state"), "waiting-for-sync");
    assert_eq!(old.call("GET unsent"), "1");
    relay.restore();
    await_handover(&mut old, &mut named);
    assert_eq!(Syncs::of(&mut named), Syncs { full: 0, partial: 1 });
    assert!(assert_replicated(&mut named, &mut other).contains_key("0 unsent"));
}

#[test]
fn a_timeout_leaves_the_roles_as_they_were() {
    let (mut primary, mut replica, relay) = stalled_pair();
    converse(&mut primary, "FAILOVER TIMEOUT 50 => +OK\nSET held 1 => +OK");
    assert_eq!(primary.info_field("master_failover_state"), "no-failover");
    assert_roles_kept(&mut primary, &mut replica, &relay);
}

#[test]
fn force_hands_over_at_the_timeout_and_loses_what_was_unsent() {
    let (mut old, mut new, _relay) = stalled_pair();
    assert_eq!(old.call(format!("FAILOVER TO 127.0.0.1 {} FORCE TIMEOUT 50", new.port())), "OK");
    await_handover(&mut old, &mut new);
    assert!(!assert_replicated(&mut new, &mut old).contains_key("0 unsent"));
    assert_eq!(Syncs::of(&mut new), Syncs { full: 1, partial: 0 });
}

#[test]
fn abort_lets_the_held_writes_through() {
    let (mut primary, mut replica, relay) = stalled_pair();
    assert_eq!(primary.call("FAILOVER"), "OK");
    let mut writer = primary.gyre.client();
    writer.send("SET held 1");
    primary.await_info("blocked_clients", 1);
    converse(
        &mut primary,
        "EXISTS held => 0
        FAILOVER => -ERR FAILOVER already in progress.
        REPLICAOF NO ONE => -ERR REPLICAOF not allowed while failing over.
        FAILOVER ABORT => +OK",
    );
    assert_eq!(writer.read(), "OK");
    assert_eq!(primary.info_field("master_failover_state"), "no-failover");
    assert_roles_kept(&mut primary, &mut replica, &relay);
}

#[test]
fn a_target_that_refuses_the_old_primary_leaves_it_in_charge() {
    let (mut primary, mut replica, relay) = stalled_pair();
    assert_eq!(replica.call("ACL SETUSER default -psync"), "OK");
    relay.restore();
    converse(&mut primary, "FAILOVER => +OK\nSET held 1 => +OK");
    assert_roles_kept(&mut primary, &mut replica, &relay);
}

#[test]
fn requests_that_cannot_work_are_refused() {
    let mut primary = Node::start("");
    converse(&mut primary, "FAILOVER => -ERR FAILOVER requires connected replicas.");
    let mut replica = primary.replica("");
    converse(&mut replica, "FAILOVER => -ERR FAILOVER is not valid when server is a replica.");
    let (own, other) = (primary.port(), replica.port());
    let needs = "-ERR FAILOVER with force option requires both a timeout and target HOST and IP.";
    converse(
        &mut primary,
        &format!(
            "FAILOVER ABORT => -ERR No failover in progress.
            FAILOVER SOON => -ERR syntax error
            FAILOVER TO 127.0.0.1 => -ERR syntax error
            FAILOVER TIMEOUT 5 ABORT => -ERR syntax error
            FAILOVER TIMEOUT 0 => -ERR FAILOVER timeout must be greater than 0
            FAILOVER TIMEOUT soon => -ERR value is not an integer or out of range
            FAILOVER FORCE TIMEOUT 5 => {needs}
            FAILOVER TO 127.0.0.1 {other} FORCE => {needs}
            FAILOVER TO 127.0.0.1 {own} => -ERR FAILOVER target HOST and PORT is not a replica.
            SET key value => +OK"
        ),
    );
}
