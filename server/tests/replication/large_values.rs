//! Values that are a large part of memory, through syncs, the stream and the files.

use crate::node::{KB, Node};
use crate::relay::Relay;
use crate::support::contents::everything;
use crate::support::eventually;
use crate::support::replicas::{Syncs, assert_replicated, catch_up, follow, point_at};

const MB: usize = KB * KB;
const LARGE: usize = 72 * MB;

fn push(node: &mut Node, key: &str, len: usize) {
    let request = format!("RPUSH {key}{}", format!(" {}", "e".repeat(KB)).repeat(KB));
    (0..len / MB).for_each(|_| assert_eq!(node.call(&request).error(), None));
}

fn set(node: &mut Node, len: usize) {
    assert_eq!(node.call([&b"SET"[..], b"string", &vec![b's'; len], b"EX", b"9000"]), "OK");
}

#[track_caller]
fn assert_held_once(node: &Node, idle: u64) {
    let peak = node.gyre.peak_resident_bytes() - idle;
    assert!(peak < (LARGE + LARGE / 2) as u64, "{} MB", peak >> 20);
}

#[test]
fn a_key_beyond_the_output_limit_syncs_at_the_first_try() {
    let (mut primary, mut replica) = (Node::start(""), Node::start(""));
    let (idle, relay) = (primary.gyre.resident_bytes(), Relay::to(primary.port()));
    let limit = ["CONFIG", "SET", "client-output-buffer-limit", "replica 16mb 0 0"];
    assert_eq!(primary.call(limit), "OK");
    push(&mut primary, "list", LARGE);
    primary.write_noise(0..2500);
    relay.allow(20 * MB);
    point_at(&mut replica, relay.port());
    relay.await_stall();

    // An edit of that key waits, and no other write does.
    let edits = [
        "RPUSH list last",
        "MULTI; RPUSH list last; EXEC",
        "EVAL return(redis.call('rpush',KEYS[1],'last')) 1 list",
    ];
    let pushers = edits.map(|edit| {
        let mut pusher = primary.gyre.client();
        edit.split("; ").for_each(|request| pusher.send(request));
        pusher
    });
    primary.write_noise(0..100);
    assert_eq!(primary.pipeline(["MULTI", "LLEN list", "EXEC"])[2].items(), [(LARGE / KB) as i64]);
    relay.restore();
    for (mut pusher, edit) in pushers.into_iter().zip(edits) {
        edit.split("; ").for_each(|_| assert_eq!(pusher.read().error(), None));
    }
    replica.await_info("master_link_status", "up");
    catch_up(&mut primary, &mut replica);
    assert_eq!(replica.call("LLEN list"), (LARGE / KB + 3) as i64);
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 0 });
    [&primary, &replica].into_iter().for_each(|node| assert_held_once(node, idle + 10 * MB as u64));
}

#[test]
fn values_of_every_type_change_while_they_are_sent() {
    let (mut primary, mut replica) = (Node::start("--threads 2"), Node::start(""));
    let (part, relay) = ("p".repeat(KB), Relay::to(primary.port()));
    let add = |n: usize| {
        [
            format!("APPEND text {part}"),
            format!("RPUSH list {n}{part}"),
            format!("SADD set {n}{part}"),
            format!("HSETEX hash EX 9000 FIELDS 1 {n} {part}"),
            format!("ZADD zset {n} {n}{part}"),
            format!("XADD stream {n} f {part}"),
        ]
    };
    primary.pipeline((1..6000).flat_map(add));
    set(&mut primary, 6 * MB);
    relay.allow(MB);
    point_at(&mut replica, relay.port());
    relay.await_stall();
    primary.pipeline(add(6000).into_iter().chain(["RENAME set moved".into(), "DEL string".into()]));
    primary.pipeline(["MULTI", "LPOP list", "SADD moved new", "EXEC"]);
    relay.restore();
    replica.await_info("master_link_status", "up");
    assert_replicated(&mut primary, &mut replica);
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 0 });
}

#[test]
fn a_large_string_is_shared_with_the_stream_and_the_append_only_file() {
    let folder = tempfile::tempdir().unwrap();
    let flags = format!("--appendonly yes --dir {}", folder.path().display());
    let (mut primary, mut replica) =
        (Node::start(&format!("{flags} --auto-aof-rewrite-percentage 0")), Node::start(""));
    let (idle, mut last) = (primary.gyre.resident_bytes(), Node::start(""));
    follow(&mut replica, primary.port());
    follow(&mut last, replica.port());
    set(&mut primary, LARGE);
    assert_eq!(primary.call("WAITAOF 1 0 0").items()[0], 1);
    catch_up(&mut primary, &mut replica);
    catch_up(&mut primary, &mut last);
    [&primary, &replica, &last].into_iter().for_each(|node| assert_held_once(node, idle));
    let expected = assert_replicated(&mut primary, &mut last);

    drop(primary);
    let mut restarted = Node::start(&flags);
    assert_held_once(&restarted, idle);
    assert!(everything(&mut restarted) == expected);
}

#[test]
fn a_transaction_carries_several_large_strings() {
    let folder = tempfile::tempdir().unwrap();
    let key_file = folder.path().join("key");
    std::fs::write(&key_file, "ab".repeat(32)).unwrap();
    for key in [String::new(), format!("--encryption-key-file {}", key_file.display())] {
        let flags = format!("--appendonly yes --dir {} {key}", folder.path().display());
        let mut primary = Node::start(&flags);
        let mut replica = primary.replica("");
        let [a, b] = ["a", "b"].map(|byte| byte.repeat(2 * MB + key.len()));
        primary.call(format!("MSET a {a} small 1 b {b}"));
        primary.pipeline([
            "MULTI",
            &format!("SET c {b}"),
            "INCR n",
            &format!("RPUSH l {a}"),
            "EXEC",
        ]);
        assert_eq!(primary.call("WAITAOF 1 0 0").items()[0], 1);
        let expected = assert_replicated(&mut primary, &mut replica);
        drop(primary);
        let mut restarted = Node::start(&flags);
        assert!(everything(&mut restarted) == expected);
    }
}

#[test]
fn a_large_value_is_saved_and_loaded_in_pieces() {
    for is_list in [true, false] {
        let folder = tempfile::tempdir().unwrap();
        let flags = format!("--dir {}", folder.path().display());
        let mut node = Node::start(&flags);
        let idle = node.gyre.resident_bytes();
        if is_list {
            push(&mut node, "list", LARGE)
        } else {
            set(&mut node, LARGE)
        }
        assert_eq!(node.call("SAVE"), "OK");
        assert_held_once(&node, idle);
        let expected = everything(&mut node);
        drop(node);
        let mut loaded = Node::start(&flags);
        assert_held_once(&loaded, idle);
        assert!(everything(&mut loaded) == expected);
    }
}

#[test]
fn a_full_cache_goes_on_while_a_stalled_sync_holds_hashes_that_expire() {
    let mut primary = Node::start("--maxmemory 64mb");
    let mut healthy = primary.replica("");
    let fields: String = (0..30).map(|n| format!(" {n} {}", "v".repeat(100 * KB))).collect();
    primary.write_noise(0..5000);
    for key in ["some", "all"] {
        assert_eq!(primary.call(format!("HSET {key}{fields}")), 30);
    }
    push(&mut primary, "list", 2 * MB);
    let (mut stalled, relay) = (Node::start(""), Relay::to(primary.port()));
    let all: String = (0..30).map(|n| format!(" {n}")).collect();
    primary.call("HPEXPIRE some 1500 FIELDS 1 0");
    primary.call(format!("HPEXPIRE all 1500 FIELDS 30{all}"));
    relay.allow(KB);
    point_at(&mut stalled, relay.port());
    relay.await_stall();

    // A read of several keys claims them, which hands them to the snapshot.
    primary.pipeline(["MULTI", "HLEN some", "HLEN all", "EXEC"]);
    eventually("the fields lapse", || primary.call("HLEN all") == 0);
    assert_eq!(primary.call("RPUSH all element"), 1);
    for first in (5000..20_000).step_by(1000) {
        primary.pipeline(["HLEN some", "LLEN list"]);
        primary.write_noise(first..first + 1000);
    }
    assert_eq!(primary.call("LPOP list").error(), None);
    assert!(primary.info_number("evicted_keys") > 0);
    catch_up(&mut primary, &mut healthy);
    assert_eq!(primary.info_number("sync_full"), 2);
}
