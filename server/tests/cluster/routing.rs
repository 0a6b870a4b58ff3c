//! Which node runs a command.

use crate::support::cluster::{Node, cluster};
use crate::support::data::memcached;
use crate::support::{Gyre, converse, eventually};
use crate::{BAR, FOO, moved};

#[test]
fn a_node_serves_its_own_slots_and_names_the_owner_of_any_other() {
    let [mut a, b] = cluster(2, "--memcache-port {port}");
    let moved = moved(FOO, &b);
    converse(
        &mut a,
        &format!(
            r#"SET bar 1 => +OK
            GET bar => "1"
            GET foo => -{moved}
            SET {{foo}}x 1 => -{moved}
            MSET {{bar}}a 1 {{bar}}b 2 => +OK
            MGET bar foo => -CROSSSLOT Keys in request don't hash to the same slot
            BLPOP foo 0 => -{moved}
            SSUBSCRIBE foo => -{moved}
            CLUSTER KEYSLOT bar => {BAR}
            CLUSTER COUNTKEYSINSLOT {BAR} => 3
            CLUSTER GETKEYSINSLOT {FOO} 9 => []
            CLUSTER SLOT-STATS ORDERBY key-count LIMIT 1 => [[{BAR}, ["key-count", 3]]]
            SELECT 0 => +OK
            SELECT 1 => -ERR SELECT is not allowed in cluster mode
            MOVE bar 1 => -ERR MOVE is not allowed in cluster mode
            SWAPDB 0 1 => -ERR SWAPDB is not allowed in cluster mode
            COPY bar {{bar}}c DB 1 => -ERR DB index is out of range
            REPLICAOF NO ONE => -ERR REPLICAOF not allowed in cluster mode.
            RPUSH {{bar}}list a => 1
            SORT {{bar}}list BY {{bar}}* GET {{bar}}* => ["1"]
            SORT {{bar}}list BY w* => -ERR BY option of SORT denied in Cluster mode when keys formed by the pattern may be in different slots."#
        ),
    );
    assert_eq!(a.info_field("redis_mode"), "cluster");
    memcached(a.gyre(), "get bar\r\n", "VALUE bar 0 1\r\n1\r\nEND\r\n");
    memcached(a.gyre(), "set foo 0 0 1\r\nx\r\n", &format!("SERVER_ERROR {moved}\r\n"));
}

#[test]
fn a_transaction_and_a_script_keep_to_one_slot() {
    let [mut a, b] = cluster(2, "");
    let moved = moved(FOO, &b);
    converse(
        &mut a,
        &format!(
            r#"MULTI => +OK
            SET bar 1 => +QUEUED
            SET foo 1 => -{moved}
            EXEC => -EXECABORT Transaction discarded because of previous errors.
            MULTI => +OK
            SET bar 1 => +QUEUED
            SET b 1 => +QUEUED
            EXEC => -CROSSSLOT Keys in request don't hash to the same slot
            EXISTS bar => 0
            EVAL return 1 foo => -{moved}"#
        ),
    );
    let mut run = |script: &str| a.call(["EVAL", script, "1", "bar"]).error().unwrap_or_default();
    assert_eq!(run("return redis.call('SET', 'b', 1)"), "");
    assert!(run("return redis.call('SET', 'foo', 1)").contains("a non local key"));
    assert!(
        run("#!lua\nreturn redis.call('SET', 'b', 1)").contains("do not hash to the same slot")
    );
    assert_eq!(run("#!lua flags=allow-cross-slot-keys\nreturn redis.call('SET', 'b', 1)"), "");
    assert!(run("#!lua flags=no-cluster\nreturn 1").contains("'no-cluster' flag is set"));
}

#[test]
fn a_replica_answers_reads_after_readonly() {
    let [mut primary, mut replica] = cluster(1, "");
    replica.replicate(&mut primary);
    primary.ok("SET foo 1");
    assert_eq!(primary.call("WAIT 1 0"), 1);
    let moved = moved(FOO, &primary);
    converse(
        &mut replica,
        &format!(
            r#"GET foo => -{moved}
            READONLY => +OK
            GET foo => "1"
            SET foo 2 => -{moved}
            FLUSHALL => -READONLY You can't write against a read only replica.
            MULTI => +OK
            SPUBLISH foo x => +QUEUED
            EXEC => [0]
            READWRITE => +OK
            GET foo => -{moved}"#
        ),
    );
}

#[test]
fn a_read_may_block_on_a_replica_and_a_script_that_writes_is_sent_on() {
    let [mut primary, mut replica] = cluster(1, "");
    replica.replicate(&mut primary);
    let mut reader = replica.gyre().client();
    reader.call("READONLY");
    let script = "#!lua\nreturn 1";
    assert_eq!(reader.call(["EVAL", script, "1", "foo"]).error(), Some(moved(FOO, &primary)));
    reader.send("XREAD BLOCK 0 STREAMS foo 0");
    replica.await_info("blocked_clients", 1);
    primary.call("XADD foo 1-1 f v");
    converse(&mut reader, r#"... => [["foo", [["1-1", ["f", "v"]]]]]"#);
}

#[test]
fn a_publication_reaches_every_node_once_and_a_sharded_one_its_shard() {
    let [mut a, mut b, mut replica] = cluster(2, "");
    replica.replicate(&mut a);
    let mut listeners = [&mut a, &mut b, &mut replica].map(|node| node.gyre().client());
    listeners.iter_mut().for_each(|listener| _ = listener.call("SUBSCRIBE news"));
    listeners[2].call("SSUBSCRIBE bar");
    let large = "x".repeat(3 << 20);
    a.pipeline([
        ["PUBLISH", "news", &large],
        ["SPUBLISH", "bar", "near"],
        ["PUBLISH", "news", "last"],
    ]);
    for (listener, expected) in listeners.iter_mut().zip([
        &[&*large, "last"][..],
        &[&large, "last"],
        &[&large, "near", "last"],
    ]) {
        assert!(expected.iter().all(|payload| listener.read().items()[2] == *payload));
    }
}

#[test]
fn those_who_wait_are_sent_after_a_slot_that_moves() {
    let [mut a, mut b] = cluster(2, "");
    let (mut blocked, mut listener) = (a.gyre().client(), a.gyre().client());
    blocked.send("BLPOP bar 0");
    listener.call("SSUBSCRIBE bar");
    a.await_info("blocked_clients", 1);
    b.import(&format!("{BAR} {BAR}"));
    assert_eq!(blocked.read().error(), Some(moved(BAR, &b)));
    converse(
        &mut listener,
        r#"... => ["sunsubscribe", "bar", 0]
        PING => +PONG"#,
    );
}

#[test]
fn nothing_is_served_until_every_slot_is_unless_the_setting_says_so() {
    let mut node = Node::start("");
    converse(&mut node, "GET foo => -CLUSTERDOWN Hash slot not served");
    node.ok(format!("CLUSTER ADDSLOTS {FOO}"));
    node.await_field("cluster_has_lease", 1);
    converse(&mut node, "GET foo => -CLUSTERDOWN The cluster is down");
    node.ok("CONFIG SET cluster-allow-reads-when-down yes");
    converse(
        &mut node,
        "GET foo => null
        SET foo 1 => -CLUSTERDOWN The cluster is down and only accepts read commands",
    );
    node.ok("CONFIG SET cluster-require-full-coverage no");
    eventually("it serves", || node.call("SET foo 1") == "OK");
    assert_eq!(node.gyre().metric("gyre_cluster_slots{owner=\"none\"}"), 16383.0);
}

#[test]
fn slots_are_counted_if_the_setting_is_on() {
    let [mut node] = cluster(1, "--cluster-slot-stats-enabled yes");
    node.ok("SET foo value");
    let stats = node.call("CLUSTER SLOT-STATS ORDERBY network-bytes-in LIMIT 1");
    let [slot, counts] = stats.items()[0].items() else { panic!("{stats:?}") };
    assert_eq!(*slot, i64::from(FOO));
    let counts =
        ["key-count", "network-bytes-in", "network-bytes-out"].map(|it| counts.field(it).integer());
    assert_eq!(counts, [1, 33, 5]);
    node.ok("CONFIG RESETSTAT");
    let stats = node.call(format!("CLUSTER SLOT-STATS SLOTSRANGE {FOO} {FOO}"));
    assert_eq!(*stats.items()[0].items()[1].field("network-bytes-in"), 0);
}

#[test]
fn settings_that_cannot_work_are_refused_by_name() {
    for (flags, cause) in [
        ("--cluster-join a:1", "cluster-join needs cluster-enabled or failover-group"),
        ("--cluster-enabled yes --port 60000", "cluster-port must be set"),
        ("--cluster-enabled yes --cluster-port {port} --replicaof a 1", "replicaof is not allowed"),
        ("--cluster-enabled yes --failover-group g", "failover-group is for a server without"),
        (
            "--cluster-enabled yes --cluster-port {port} --cluster-announce-hostname a,b",
            "may have up to 255",
        ),
        ("--cluster-enabled yes --cluster-join nowhere", "allowed: addresses such as"),
    ] {
        let (status, log) = Gyre::refuses(flags);
        assert!(!status.success() && log.contains(cause), "{flags}: {log}");
    }
}
