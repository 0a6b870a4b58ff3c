//! Becoming a replica, and a primary again.

use std::fs;

use crate::node::{Node, READONLY};
use crate::support::replicas::{assert_replicated, catch_up, follow};
use crate::support::{Gyre, converse, eventually};

#[test]
fn both_names_of_the_command_start_and_end_following() {
    let (mut primary, mut replica) = (Node::start(""), Node::start(""));
    let port = primary.port();
    for name in ["REPLICAOF", "SLAVEOF"] {
        assert_eq!(replica.call(format!("{name} 127.0.0.1 {port}")), "OK");
        assert_eq!(primary.call(["SET", "name", name]), "OK");
        catch_up(&mut primary, &mut replica);
        assert_eq!(replica.call("SET own 1"), READONLY);
        converse(
            &mut replica,
            &format!(
                r#"{name} 127.0.0.1 {port} => +OK Already connected to specified master
                CONFIG GET replicaof => ["replicaof", "127.0.0.1 {port}"]
                EXISTS own => 0
                {name} no ONE => +OK
                {name} NO ONE => +OK
                CONFIG GET replicaof => ["replicaof", ""]
                GET name => "{name}"
                SET own 1 => +OK"#
            ),
        );
        primary.await_info("connected_slaves", 0);
    }
}

#[test]
fn bad_arguments_change_nothing() {
    let mut node = Node::start("");
    converse(
        &mut node,
        "REPLICAOF 127.0.0.1 => -ERR wrong number of arguments for 'replicaof' command
        REPLICAOF 127.0.0.1 port => -ERR Invalid master port
        REPLICAOF 127.0.0.1 65536 => -ERR Invalid master port
        REPLICAOF 127.0.0.1 -1 => -ERR Invalid master port
        SET key value => +OK",
    );
}

#[test]
fn the_flag_makes_a_replica_from_the_start() {
    let mut primary = Node::start("");
    assert_eq!(primary.call("SET key value"), "OK");
    let mut replica = Node::start(&format!("--replicaof 127.0.0.1 {}", primary.port()));
    eventually("the key arrives", || replica.call("GET key") == "value");
    assert_eq!(replica.call("DEL key"), READONLY);
}

#[test]
fn a_rewritten_file_keeps_the_role_over_a_restart() {
    let (mut primary, folder) = (Node::start(""), tempfile::tempdir().unwrap());
    for name in ["redis.conf", "gyre.toml"] {
        let path = folder.path().join(name);
        fs::write(&path, "").unwrap();
        let start = || Node::from(Gyre::start_with("", |command| _ = command.arg(&path)));
        let mut node = start();
        follow(&mut node, primary.port());
        assert_eq!(node.call("CONFIG REWRITE"), "OK");

        node = start();
        assert_eq!(node.info_number("master_port"), u64::from(primary.port()), "{name}");
        catch_up(&mut primary, &mut node);
        converse(&mut node, "REPLICAOF NO ONE => +OK\nCONFIG REWRITE => +OK");
        assert_eq!(start().info_field("role"), "master", "{name}");
    }
}

#[test]
fn the_transaction_that_sentinel_sends_promotes_and_demotes() {
    let (mut old, folder) = (Node::start(""), tempfile::tempdir().unwrap());
    let path = folder.path().join("redis.conf");
    fs::write(&path, "").unwrap();
    let mut node = Node::from(Gyre::start_with("", |command| _ = command.arg(&path)));
    for (primary, role) in
        [(format!("127.0.0.1 {}", old.port()), "slave"), ("NO ONE".into(), "master")]
    {
        let mut bystander = node.gyre.client();
        assert_eq!(bystander.call("PING"), "PONG");
        converse(
            &mut node,
            &format!(
                "MULTI => +OK
                SLAVEOF {primary} => +QUEUED
                CONFIG REWRITE => +QUEUED
                CLIENT KILL TYPE normal => +QUEUED
                CLIENT KILL TYPE pubsub => +QUEUED
                EXEC => [+OK, +OK, 1, 0]"
            ),
        );
        bystander.expect_closed();
        assert_eq!(node.info_field("role"), role);
        assert_eq!(fs::read_to_string(&path).unwrap().contains("replicaof 127"), role == "slave");
        old.await_info("connected_slaves", u8::from(role == "slave"));
        if role == "slave" {
            node.await_info("master_link_status", "up");
        }
    }
}

#[test]
fn a_replica_that_changes_primaries_holds_only_the_new_ones_data() {
    let (mut first, mut second) = (Node::start(""), Node::start(""));
    assert_eq!(first.call("SET first 1"), "OK");
    assert_eq!(second.call("SET second 1"), "OK");
    let mut replica = first.replica("");
    follow(&mut replica, second.port());
    assert_eq!(first.call("SET late 1"), "OK");
    first.await_info("connected_slaves", 0);
    assert!(assert_replicated(&mut second, &mut replica).contains_key("0 second"));
}
