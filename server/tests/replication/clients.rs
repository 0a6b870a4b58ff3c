//! What the clients of a replica may do, and what they hear of.

use std::io::{BufRead, BufReader};

use crate::node::{Node, READONLY};
use crate::support::data::{LIBRARY, memcached};
use crate::support::replicas::{assert_replicated, catch_up, follow};
use crate::support::{Client, converse};

#[test]
fn every_way_to_write_is_refused() {
    let mut primary = Node::start("--memcache-port {port}");
    converse(&mut primary, "SET key 1 => +OK\nRPUSH list a => 1");
    let mut replica = primary.replica("--memcache-port {port}");
    let writes = "SET key 2|DEL key|GETEX key EX 9|FLUSHALL|SWAPDB 0 1|BLPOP list 0|FUNCTION FLUSH";
    for request in writes.split('|') {
        assert_eq!(replica.call(request), READONLY, "{request}");
    }
    assert_eq!(replica.call(["FUNCTION", "LOAD", LIBRARY]), READONLY);
    converse(
        &mut replica,
        &format!(
            r#"MULTI => +OK
            SET key 2 => {READONLY}
            EXEC => -EXECABORT Transaction discarded because of previous errors.
            MULTI => +OK
            GET key => +QUEUED
            EXEC => ["1"]
            EVAL return(redis.call('GET','key')) 0 => "1""#
        ),
    );
    for script in ["return redis.call('SET', 'key', 2)", "#!lua\nreturn 1"] {
        let error = replica.call(["EVAL", script, "0"]).error().unwrap();
        assert!(error.starts_with("READONLY "), "{error}");
    }
    assert_eq!(replica.call(["EVAL", "#!lua flags=no-writes\nreturn 1", "0"]), 1);

    let mut client = BufReader::new(Client::tcp(replica.gyre.port_of("--memcache-port")));
    for request in ["set key 0 0 1\r\n2", "delete key", "incr key 1", "touch key 9", "flush_all"] {
        let mut answer = String::new();
        client.get_mut().send_raw(format!("{request}\r\n"));
        client.read_line(&mut answer).unwrap();
        assert!(answer.starts_with("SERVER_ERROR "), "{request}: {answer}");
    }
    memcached(&replica.gyre, "get key\r\n", "VALUE key 0 1\r\n1\r\nEND\r\n");
    converse(&mut replica, "TTL key => -1\nLLEN list => 1");
}

#[test]
fn what_began_on_a_primary_does_not_write_after_its_demotion() {
    let (mut node, mut other) = (Node::start("--threads 2"), Node::start(""));
    let (mut blocked, mut queued) = (node.gyre.client(), node.gyre.client());
    blocked.send("BLPOP list 0");
    converse(&mut queued, "MULTI => +OK\nSET own 1 => +QUEUED");
    node.await_info("blocked_clients", 1);
    assert_eq!(other.call("RPUSH list a"), 1);
    follow(&mut node, other.port());
    assert!(blocked.read().error().unwrap().starts_with("UNBLOCKED "));
    let error = queued.call("EXEC").error().unwrap();
    assert!(error.starts_with("EXECABORT ") && error.contains("READONLY"), "{error}");
    converse(&mut node, "EXISTS own => 0\nLLEN list => 1");
}

#[test]
fn stale_data_is_served_unless_the_setting_says_no() {
    const MASTERDOWN: &str =
        "-MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.";
    let mut primary = Node::start("");
    assert_eq!(primary.call("SET key value"), "OK");
    let (mut replica, relay) = primary.relayed_replica("--replica-serve-stale-data no");
    assert_eq!(replica.call("GET key"), "value");
    relay.cut();
    replica.await_info("master_link_status", "down");
    converse(
        &mut replica,
        &format!(
            r#"GET key => {MASTERDOWN}
            PUBLISH channel news => 0
            CONFIG SET replica-serve-stale-data yes => +OK
            GET key => "value"
            CONFIG SET replica-serve-stale-data no => +OK
            DBSIZE => {MASTERDOWN}
            REPLICAOF NO ONE => +OK
            GET key => "value""#
        ),
    );
}

#[test]
fn messages_reach_the_subscribers_of_a_chain_once_and_in_order() {
    let mut primary = Node::start("--threads 2");
    let mut middle = primary.replica("--threads 2");
    let last = middle.replica("");
    let mut subscribers = [&middle, &last].map(|node| node.gyre.client());
    for subscriber in &mut subscribers {
        subscriber.pipeline(["SUBSCRIBE news", "SSUBSCRIBE shard"]);
    }
    primary.pipeline([
        "PUBLISH news plain",
        "SPUBLISH shard sharded",
        "MULTI",
        "PUBLISH news queued",
        "EXEC",
        "EVAL redis.call('PUBLISH','news','scripted') 0",
        "PUBLISH news last",
    ]);
    for subscriber in &mut subscribers {
        converse(
            subscriber,
            r#"... => ["message", "news", "plain"]
            ... => ["smessage", "shard", "sharded"]
            ... => ["message", "news", "queued"]
            ... => ["message", "news", "scripted"]
            ... => ["message", "news", "last"]"#,
        );
    }
}

#[test]
fn a_message_published_on_a_replica_does_not_move_its_offset() {
    let mut primary = Node::start("--repl-ping-replica-period 3600");
    let mut replica = primary.replica("");
    let mut subscriber = replica.gyre.client();
    subscriber.call("SUBSCRIBE hello");
    assert_eq!(replica.call("PUBLISH hello local"), 1);
    converse(&mut subscriber, r#"... => ["message", "hello", "local"]"#);
    catch_up(&mut primary, &mut replica);
    replica.await_info("master_repl_offset", primary.info_number("master_repl_offset"));
}

#[test]
fn the_stream_wakes_readers_breaks_watches_and_raises_events() {
    let mut primary = Node::start("");
    let mut replica = primary.replica("--threads 2 --notify-keyspace-events EA");
    let [mut reader, mut watcher, mut tracker, mut listener] =
        [(); 4].map(|()| replica.gyre.client());
    reader.send("XREAD BLOCK 0 STREAMS stream $");
    converse(&mut watcher, "WATCH key => +OK\nMULTI => +OK\nGET key => +QUEUED");
    tracker.pipeline(["HELLO 3", "CLIENT TRACKING ON", "GET key"]);
    listener.call("PSUBSCRIBE __keyevent@0__:*");
    replica.await_info("blocked_clients", 1);

    primary.pipeline(["SET key value", "XADD stream 1-1 field value", "DEL key"]);
    converse(&mut reader, r#"... => [["stream", [["1-1", ["field", "value"]]]]]"#);
    converse(&mut watcher, "EXEC => null array");
    converse(&mut tracker, r#"... => push ["invalidate", ["key"]]"#);
    for (event, key) in [("set", "key"), ("xadd", "stream"), ("del", "key")] {
        assert_eq!(listener.read().items()[2..], [&*format!("__keyevent@0__:{event}"), key]);
    }
}

#[test]
fn a_full_sync_breaks_watches_and_invalidates_what_clients_cache() {
    let (mut primary, mut node) = (Node::start(""), Node::start(""));
    assert_eq!(primary.call("SET key new"), "OK");
    assert_eq!(node.call("SET key old"), "OK");
    let (mut watcher, mut tracker) = (node.gyre.client(), node.gyre.client());
    converse(&mut watcher, "WATCH key => +OK\nMULTI => +OK\nGET key => +QUEUED");
    tracker.pipeline(["HELLO 3", "CLIENT TRACKING ON", "GET key"]);
    follow(&mut node, primary.port());
    converse(&mut watcher, "EXEC => null array");
    converse(&mut tracker, r#"... => push ["invalidate", null]"#);
}

#[test]
fn reads_that_write_on_a_primary_change_nothing_on_a_replica() {
    let mut primary = Node::start("--memcache-port {port}");
    let mut replica = primary.replica("--memcache-port {port}");
    for round in 0..8 {
        primary.pipeline((0..600).map(|number| format!("PFADD visitors {round}:{number}")));
        catch_up(&mut primary, &mut replica);
        assert_eq!(replica.call("PFCOUNT visitors"), primary.call("PFCOUNT visitors none"));
    }
    assert_eq!(primary.call("SET key 1"), "OK");
    catch_up(&mut primary, &mut replica);
    let mut client = Client::tcp(replica.gyre.port_of("--memcache-port"));
    client
        .send_raw("gat 9 key\r\nmg key T9\r\nmg absent N9\r\nmg key h l c\r\ngets key\r\nquit\r\n");
    client.read_until_closed();
    assert_replicated(&mut primary, &mut replica);
}
