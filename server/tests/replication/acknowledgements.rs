//! WAIT, WAITAOF and min-replicas-to-write.

use crate::node::Node;
use crate::support::replicas::follow;
use crate::support::{converse, eventually};

const NOREPLICAS: &str = "-NOREPLICAS Not enough good replicas to write.";

#[test]
fn wait_counts_the_replicas_that_have_the_write() {
    let mut primary = Node::start("--threads 2");
    let mut near = primary.replica("");
    let (mut far, relay) = primary.relayed_replica("");
    for count in 1..=20 {
        converse(&mut primary, &format!("INCR count => {count}\nWAIT 2 0 => 2"));
        assert_eq!(near.call("GET count"), count.to_string());
        assert_eq!(far.call("GET count"), count.to_string());
    }

    relay.stall();
    let mut writer = primary.gyre.client();
    converse(&mut writer, "SET late 1 => +OK\nWAIT 1 0 => 1\nWAIT 2 20 => 1");
    converse(&mut writer, "MULTI => +OK\nWAIT 2 0 => +QUEUED\nEXEC => [1]");
    writer.send_raw("WAIT 2 0\r\nPING\r\n");
    primary.await_info("blocked_clients", 1);
    relay.restore();
    converse(&mut writer, "... => 2\n... => +PONG");
    assert_eq!(far.call("GET late"), "1");
}

#[test]
fn wait_ends_when_enough_replicas_have_joined() {
    let mut primary = Node::start("");
    let mut writer = primary.gyre.client();
    assert_eq!(writer.call("SET key value"), "OK");
    writer.send("WAIT 1 0");
    primary.await_info("blocked_clients", 1);
    let mut replica = primary.replica("");
    assert_eq!(writer.read(), 1);
    assert_eq!(replica.call("GET key"), "value");
}

#[test]
fn waitaof_counts_only_replicas_with_an_append_only_file() {
    let mut primary = Node::start("");
    let _without = primary.replica("");
    let (_with, relay) = primary.relayed_replica("--appendonly yes --appendfsync always");
    converse(
        &mut primary,
        "SET key 1 => +OK
        WAIT 2 0 => 2
        WAITAOF 0 1 0 => [0, 1]
        WAITAOF 0 2 20 => [0, 1]",
    );
    relay.stall();
    converse(&mut primary, "SET key 2 => +OK\nWAITAOF 0 1 20 => [0, 0]");
    primary.send("WAITAOF 0 1 0");
    relay.restore();
    converse(&mut primary, "... => [0, 1]");
}

#[test]
fn a_demotion_ends_a_wait_and_a_replica_refuses_one() {
    let (mut node, other) = (Node::start(""), Node::start(""));
    let mut writer = node.gyre.client();
    assert_eq!(writer.call("SET key value"), "OK");
    writer.send("WAIT 1 0");
    node.await_info("blocked_clients", 1);
    follow(&mut node, other.port());
    assert!(writer.read().error().unwrap().starts_with("UNBLOCKED "));
    for (request, name) in [("WAIT 0 0", "WAIT"), ("WAITAOF 0 0 0", "WAITAOF")] {
        let error = node.call(request).error().unwrap();
        assert!(error.starts_with(&format!("ERR {name} cannot be used with replica")), "{error}");
    }
}

#[test]
fn writes_need_as_many_replicas_as_the_setting_says() {
    let mut primary = Node::start("--min-replicas-to-write 2");
    let mut first = primary.replica("--min-replicas-to-write 2");
    primary.await_info("min_slaves_good_slaves", 1);
    converse(&mut primary, &format!("SET key 1 => {NOREPLICAS}\nGET key => null"));
    let second = primary.replica("");
    eventually("writes are taken", || primary.call("SET key 2") == "OK");
    eventually("a replica needs none of its own", || first.call("GET key") == "2");
    drop(second);
    eventually("writes are refused", || primary.call("SET key 3") == NOREPLICAS);
    converse(&mut primary, "CONFIG SET min-replicas-to-write 1 => +OK\nSET key 4 => +OK");
}

#[test]
fn a_replica_that_lags_does_not_count() {
    let mut primary = Node::start("--min-replicas-to-write 1 --min-replicas-max-lag 1");
    let (_replica, relay) = primary.relayed_replica("");
    eventually("writes are taken", || primary.call("SET key 1") == "OK");
    relay.stall();
    eventually("writes are refused", || primary.call("SET key 2") == NOREPLICAS);
    assert_eq!(primary.info_number("connected_slaves"), 1);
    relay.restore();
    eventually("writes are taken again", || primary.call("SET key 3") == "OK");
}

#[test]
fn a_pause_of_all_clients_lets_acknowledgements_in() {
    let mut primary = Node::start("");
    let (_replica, relay) = primary.relayed_replica("");
    relay.stall();
    let mut writer = primary.gyre.client();
    assert_eq!(writer.call("SET key 1"), "OK");
    writer.send("WAIT 1 0");
    primary.await_info("blocked_clients", 1);
    assert_eq!(primary.call("CLIENT PAUSE 3600000 ALL"), "OK");
    relay.restore();
    assert_eq!(writer.read(), 1);
}
