//! What arrives with the snapshot and with the stream after it.

use std::thread;

use crate::node::{KB, Node, keys_in_mb};
use crate::relay::Relay;
use crate::support::contents::assert_equal;
use crate::support::data::{LIBRARY, memcached, write_at_random};
use crate::support::replicas::{Syncs, assert_replicated, follow, point_at, replicated_part};
use crate::support::{Signal, backends, converse};

#[test]
fn every_type_arrives_and_replaces_what_the_replica_had() {
    for (seed, backend) in (1..).zip(backends()) {
        let flags = format!("--io-backend {backend} --threads 2");
        let (mut primary, mut replica) = (Node::start(&flags), Node::start(&flags));
        write_at_random(&mut primary, seed, 2000);
        assert_eq!(primary.call(["FUNCTION", "LOAD", LIBRARY]), "kept");
        write_at_random(&mut replica, seed + 10, 300);
        assert_eq!(replica.call(["FUNCTION", "LOAD", &LIBRARY.replace("kept", "own")]), "own");

        follow(&mut replica, primary.port());
        assert!(assert_replicated(&mut primary, &mut replica).len() > 50);
        write_at_random(&mut primary, seed + 20, 3000);
        assert_replicated(&mut primary, &mut replica);
        assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 0 });
    }
}

#[test]
fn storage_backends_can_differ() {
    let mut primary = Node::start("--backend slab");
    write_at_random(&mut primary, 3, 1000);
    let mut replica = primary.replica("--backend heap");
    write_at_random(&mut primary, 4, 1000);
    assert!(assert_replicated(&mut primary, &mut replica).len() > 50);
}

#[test]
fn values_on_the_primarys_disk_arrive() {
    let mut primary = Node::start("--maxmemory 4mb --disk-path cache.disk --disk-size 64mb");
    write_at_random(&mut primary, 12, 1000);
    primary.write_noise(0..keys_in_mb(6));
    assert!(primary.info_number("disk_keys") > 0);
    let mut replica = primary.replica("");
    write_at_random(&mut primary, 13, 1000);
    assert_replicated(&mut primary, &mut replica);
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 0 });
}

#[test]
fn a_promotion_in_the_middle_of_a_full_sync_keeps_the_old_data() {
    let (mut primary, mut node) = (Node::start(""), Node::start(""));
    primary.write_noise(0..100);
    assert_eq!(node.call("SET own 1"), "OK");
    let relay = Relay::to(primary.port());
    relay.allow(100 * KB);
    point_at(&mut node, relay.port());
    relay.await_stall();
    converse(&mut node, "REPLICAOF NO ONE => +OK\nINCR own => 2\nDBSIZE => 1");
}

#[test]
fn writes_during_a_full_sync_arrive_once() {
    let (mut primary, mut replica) = (Node::start("--threads 2"), Node::start(""));
    write_at_random(&mut primary, 5, 1000);
    // More than the sockets hold, so that the snapshot is still being taken.
    primary.write_noise(0..keys_in_mb(12));
    let relay = Relay::to(primary.port());
    relay.allow(100 * KB);
    point_at(&mut replica, relay.port());
    relay.await_stall();
    write_at_random(&mut primary, 6, 1500);
    let mut writer = primary.gyre.client();
    thread::scope(|scope| {
        scope.spawn(|| write_at_random(&mut writer, 7, 1500));
        relay.restore();
    });
    assert_replicated(&mut primary, &mut replica);
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 0 });
}

#[test]
fn replicas_that_come_together_all_get_the_data() {
    let mut primary = Node::start("--threads 2");
    write_at_random(&mut primary, 8, 1000);
    let mut replicas = [(); 3].map(|()| Node::start(""));
    replicas.iter_mut().for_each(|replica| point_at(replica, primary.port()));
    write_at_random(&mut primary, 9, 1000);
    for replica in &mut replicas {
        assert_replicated(&mut primary, replica);
    }
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 3, partial: 0 });
}

#[test]
fn every_change_to_the_functions_arrives() {
    let mut primary = Node::start("");
    let mut replica = primary.replica("");
    let library = |number| {
        format!(
            "#!lua name=lib\nredis.register_function{{function_name = 'number', \
             flags = {{'no-writes'}}, callback = function() return {number} end}}"
        )
    };
    let mut after = |request: &[&[u8]]| {
        assert_eq!(primary.call(request).error(), None);
        assert_replicated(&mut primary, &mut replica);
        (replica.call("FCALL number 0"), primary.call("FUNCTION DUMP"))
    };
    let (number, dump) = after(&[b"FUNCTION", b"LOAD", library(1).as_bytes()]);
    assert_eq!(number, 1);
    assert_eq!(after(&[b"FUNCTION", b"LOAD", b"REPLACE", library(2).as_bytes()]).0, 2);
    assert_eq!(after(&[b"FUNCTION", b"DELETE", b"lib"]).0, "-ERR Function not found");
    assert_eq!(after(&[b"FUNCTION", b"RESTORE", dump.bytes()]).0, 1);
    assert_eq!(after(&[b"FUNCTION", b"FLUSH"]).0, "-ERR Function not found");
}

#[test]
fn memcached_flags_arrive_and_travel_down_a_chain() {
    const FLAGS: &str = "--memcache-port {port}";
    let mut primary = Node::start(FLAGS);
    memcached(&primary.gyre, "set early 4294967295 0 1\r\na\r\n", "STORED\r\n");
    memcached(&primary.gyre, "set cleared 3 0 1\r\nb\r\n", "STORED\r\n");
    let mut middle = primary.replica(FLAGS);
    let mut last = middle.replica(FLAGS);
    for (request, answer) in [
        ("set late 7 9999 1\r\nc\r\n", "STORED\r\n"),
        ("append late 0 0 1\r\nd\r\n", "STORED\r\n"),
        ("touch early 9999\r\n", "TOUCHED\r\n"),
        ("set cleared 0 0 1\r\ne\r\n", "STORED\r\n"),
        ("set count 9 0 1\r\n1\r\nincr count 4\r\n", "STORED\r\n5\r\n"),
    ] {
        memcached(&primary.gyre, request, answer);
    }
    for replica in [&mut middle, &mut last] {
        assert_replicated(&mut primary, replica);
        memcached(
            &replica.gyre,
            "get early late cleared count\r\n",
            "VALUE early 4294967295 1\r\na\r\nVALUE late 7 2\r\ncd\r\n\
             VALUE cleared 0 1\r\ne\r\nVALUE count 9 1\r\n5\r\nEND\r\n",
        );
    }
}

#[test]
fn a_value_larger_than_the_backlog_arrives_in_the_stream() {
    let mut primary = Node::start("--repl-backlog-size 16kb");
    let mut replica = primary.replica("");
    assert_eq!(primary.call(["SET", "large", &"0123456789".repeat(500 * KB)]), "OK");
    assert!(assert_replicated(&mut primary, &mut replica).contains_key("0 large"));
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 0 });
}

#[test]
fn a_replica_with_an_append_only_file_keeps_its_data_over_a_crash() {
    let (mut primary, folder) = (Node::start(""), tempfile::tempdir().unwrap());
    let flags = format!("--appendonly yes --appendfsync always --dir {}", folder.path().display());
    let mut replica = Node::start(&flags);
    converse(&mut replica, "SET own 1 => +OK\nWAITAOF 1 0 0 => [1, 0]");
    for (seed, streamed) in [(10, 0), (20, 500)] {
        write_at_random(&mut primary, seed, 500);
        follow(&mut replica, primary.port());
        write_at_random(&mut primary, seed + 1, streamed);
        converse(&mut primary, "WAITAOF 0 1 0 => [0, 1]");
        replica.gyre.signal(Signal::KILL);
        replica.gyre.wait();
        primary.await_info("connected_slaves", 0);
        replica = Node::start(&flags);
        assert_equal(&replicated_part(&mut replica), &replicated_part(&mut primary));
    }
}
