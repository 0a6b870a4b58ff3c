//! One keyspace for memcached's clients and Redis's.

use crate::support::{Client, Value, eventually};
use crate::wire::{Memcache, Packet};
use crate::{cas, connect, converse, gets, start};

#[test]
fn each_protocol_reads_what_the_other_stores() {
    let (gyre, mut client) = start("");
    let mut redis = gyre.client();
    converse(&mut client, "set k 7 100 2|10 => STORED");
    assert_eq!(redis.call("GET k").text(), "10");
    assert!((1..=100).contains(&redis.call("TTL k").integer()));
    redis.call("PERSIST k");
    converse(&mut client, "mg k f t => HD f7 t-1");
    redis.call("INCR k");
    converse(&mut client, "get k|set k 0 -1 1|v|get k => VALUE k 0 2|11|END|STORED|END");
    converse(&mut client, "set k 0 4102444800 1|v => STORED");
    assert_eq!(redis.call("EXPIRETIME k").integer(), 4_102_444_800);
}

#[test]
fn no_write_of_a_redis_client_slips_past_a_cas() {
    let (gyre, mut client) = start("");
    let mut redis = gyre.client();
    let large = "1".repeat(5_000);
    for write in ["SET k 1", "APPEND k 1", "SETRANGE k 0 2", "SETBIT k 6 0", "MSET k 1 j 1"] {
        for value in ["1", &large] {
            // A large value that has been edited is changed in place from then on.
            redis.pipeline(
                [&["SET", "k", value][..], &["APPEND", "k", "1"], &["SETRANGE", "k", "0", "3"]]
                    .map(<[_]>::to_vec),
            );
            let (_, seen) = gets(&mut client, "k");
            redis.call(write);
            assert_eq!(cas(&mut client, "k", "lost", seen), "EXISTS", "after {write}");
            assert!(gets(&mut client, "k").1 > seen);
        }
    }
}

#[test]
fn another_type_is_a_miss_that_only_set_and_delete_remove() {
    let (gyre, mut client) = start("");
    let mut redis = gyre.client();
    redis.pipeline(["RPUSH k a", "RPUSH j a"]);
    converse(
        &mut client,
        "gets k|gat 1 k|touch k 1|incr k 1|mg k N1|ma k N1|md k I => END|END|NOT_FOUND|NOT_FOUND|EN|NS|NF
         add k 0 0 1|v|replace k 0 0 1|v|append k 0 0 1|v => NOT_STORED|NOT_STORED|NOT_STORED
         cas k 0 0 1 1|v|ms k 1 MA N1|v => NOT_FOUND|NS",
    );
    assert_eq!(redis.pipeline(["LLEN k", "TTL k"]), [Value::Integer(1), Value::Integer(-1)]);
    converse(&mut client, "set k 0 0 1|v|mg k v|delete j => STORED|VA 1|v|DELETED");
}

#[test]
fn a_write_breaks_a_watch_and_a_read_that_marks_does_not() {
    let (gyre, mut client) = start("");
    let mut redis = gyre.client();
    for (request, breaks) in [
        ("gets k j", false),
        ("mg k c h R1000", false),
        ("me k", false),
        ("touch k 5000", true),
        ("incr k 1", true),
        ("md k I", true),
        ("flush_all", true),
    ] {
        client.ask("set k 0 100 1|1");
        redis.call("WATCH k");
        client.ask(request);
        assert_eq!(redis.pipeline(["MULTI", "EXEC"])[1].is_null(), breaks, "after {request}");
    }
}

#[test]
fn changes_are_published_under_redis_names() {
    let (gyre, mut client) = start("--notify-keyspace-events EA --memcache-max-item-size 1kb");
    let mut listener = gyre.client();
    listener.call("PSUBSCRIBE __keyevent@*");
    let too_large = format!("set k 0 0 2000|{}", "v".repeat(2000));
    for (requests, events) in [
        ("set k 0 100 1|1", "set expire"),
        ("gets k|mg k h R1000|decr k 1", "incrby"),
        ("prepend k 0 0 1|1", "append"),
        ("gat 0 k|touch k 50", "persist expire"),
        ("md k I|delete k", "del"),
        ("mg k N0|touch k -1", "set del"),
        ("ms k 1|v", "set"),
        (&too_large, "del"),
    ] {
        client.ask(requests);
        for event in events.split(' ') {
            let channel = format!("__keyevent@0__:{event}");
            assert_eq!(listener.read().items()[2].text(), channel, "after {requests}");
        }
    }
}

#[test]
fn monitor_shows_memcached_commands_and_redis_clients_cannot_send_them() {
    let (gyre, mut client) = start("");
    let (mut monitor, mut redis) = (gyre.client(), gyre.client());
    for name in ["mg", "gets", "memcache|get", "binary_get"] {
        assert!(redis.call([name, "k"]).error().unwrap().starts_with("ERR unknown command"));
        assert!(redis.call(["COMMAND", "INFO", name]).items()[0].is_null());
    }
    assert!(redis.call("COMMAND LIST FILTERBY PATTERN *memcache*").items().is_empty());
    monitor.call("MONITOR");
    client.ask("set k 1 0 2|hi|mg aw== b v");
    assert!(monitor.read().text().ends_with(r#""set" "k" "1" "0" "2" "hi""#));
    assert!(monitor.read().text().ends_with(r#""mg" "k" "b" "v""#));
}

#[test]
fn a_pause_of_writes_lets_reads_through() {
    let (gyre, mut reader) = start("");
    let (mut redis, mut writer) = (gyre.client(), connect(&gyre));
    reader.ask("set k 0 0 1|v");
    redis.call("CLIENT PAUSE 600000 WRITE");
    writer.send_raw("mg k T100\r\n");
    eventually("the write waits", || redis.info_number("blocked_clients") == 1);
    assert_eq!(gets(&mut reader, "k").0, "v");
    converse(&mut reader, "mg k t => HD t-1");
    redis.call("CLIENT UNPAUSE");
    assert_eq!(writer.read_raw(4), b"HD\r\n");
}

#[test]
fn a_runaway_script_makes_the_server_busy() {
    let (gyre, mut client) = start("--busy-reply-threshold 10");
    let mut runner = gyre.client();
    runner.send(["EVAL", "while true do end", "0"]);
    eventually("it is busy", || client.ask("get k").starts_with("SERVER_ERROR Redis is busy"));
    converse(&mut client, "set k 0 0 1 noreply|v =>");
    assert_eq!(connect(&gyre).exchange(&Packet::get("k")).status, 0x85);
    gyre.client().call("SCRIPT KILL");
    runner.read();
    converse(&mut client, "get k => END");
}

/// Returns how many keys there was room for.
fn fill(client: &mut Client) -> usize {
    let store = |nth| format!("add k{nth} 0 0 8|12345678");
    let mut stored = 0;
    loop {
        let replies = client.ask(&(stored..stored + 500).map(store).collect::<Vec<_>>().join("|"));
        if replies.contains("SERVER_ERROR out of memory storing object") {
            return stored;
        }
        stored += 500;
    }
}

#[test]
fn a_full_cache_still_answers_every_read_and_a_failed_set_removes_the_old_value() {
    let (gyre, mut client) = start("--maxmemory 4mb --maxmemory-policy noeviction");
    let (stored, value) = (fill(&mut client), "v".repeat(500_000));
    for first in (0..stored).step_by(500) {
        let keys: String = (first..first + 500).map(|nth| format!(" k{nth}")).collect();
        assert_eq!(client.ask(&format!("gets{keys}")).matches("VALUE").count(), 500);
    }
    let mut binary = connect(&gyre);
    assert_eq!(
        binary.exchange(&Packet::get(&format!("k{}", stored - 1))).outcome(),
        (0, "12345678")
    );
    assert_eq!(binary.exchange(&Packet::set("k1", &value)).outcome(), (0x82, "Out of memory"));
    let replies = client.ask(&format!("set k0 0 0 500000|{value}|replace k2 0 0 500000|{value}"));
    assert_eq!(replies, ["SERVER_ERROR out of memory storing object"; 2].join("|"));
    converse(&mut client, "get k0 k1 k2 => VALUE k2 0 8|12345678|END");
}
