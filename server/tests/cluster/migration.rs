//! Slots that move, atomically and key by key.

use std::process::Command;

use crate::support::cluster::{ClusterClient, Node, QUICK, cluster};
use crate::support::data::{count_with, fill, memcached};
use crate::support::{Signal, converse, eventually};
use crate::{BAR, FOO, moved, while_counting};

const ALL_BUT_ONE: &str = "1 16383";

#[test]
fn an_atomic_migration_loses_no_write_and_costs_a_client_one_redirect() {
    let [mut a, mut b, mut replica] = cluster(2, "--threads 2");
    replica.replicate(&mut b);
    a.pipeline((0..20_000).map(|nth| format!("SET {{bar}}{nth} {nth}")));
    let redirects = while_counting(a.port(), &["{bar}x", "{bar}y", "b"], || b.import("5000 6000"));
    assert_eq!(redirects, 1);
    assert_eq!(b.call(format!("CLUSTER COUNTKEYSINSLOT {BAR}")), 20_002);
    eventually("the source has removed its copies", || a.call("DBSIZE") == 1);
    eventually("the replica has them", || replica.call("DBSIZE") == 20_002);
    eventually("the source keeps no stream for nobody", || {
        a.info_number("repl_backlog_active") == 0
    });
    assert_eq!(b.gyre().metric("gyre_cluster_migrations_ended_total{result=\"ok\"}"), 1.0);
}

#[test]
fn valkeys_commands_move_slots_from_the_source_with_a_password() {
    let [mut a, mut b] = cluster(2, "--requirepass secret");
    a.ok("SET bar 1");
    a.ok(format!("CLUSTER MIGRATESLOTS SLOTSRANGE 0 9 {BAR} {BAR} NODE {}", b.id()));
    eventually("it has moved", || {
        a.call("CLUSTER GETSLOTMIGRATIONS").items()[0].field("state") == "success"
    });
    eventually("the target has it", || b.call("GET bar") == "1");
    converse(
        &mut a,
        "CLUSTER CANCELSLOTMIGRATIONS => -ERR No migrations ongoing
        CLUSTER MIGRATION IMPORT 0 10 => -ERR slots belong to different source nodes
        CLUSTER MIGRATION IMPORT 10 10 => -ERR this node is already the owner of the slot range",
    );
}

/// The source is `a`, with all slots and some keys. It cannot pause, since the target's replica is stopped.
fn stalled_migration() -> ([Node; 3], String) {
    let [mut a, mut b, mut replica] = cluster(1, "--memcache-port {port}");
    replica.replicate(&mut b);
    fill(&mut a, 0..3000, "v");
    replica.gyre().signal(Signal::STOP);
    let id = b.begin_import(ALL_BUT_ONE);
    eventually("the snapshot has arrived", || b.call("DBSIZE").integer() > 2990);
    ([a, b, replica], id)
}

#[test]
fn keys_on_their_way_are_hidden_and_go_if_it_is_cancelled() {
    let ([mut a, mut b, mut replica], id) = stalled_migration();
    converse(
        &mut b,
        "KEYS * => []
        RANDOMKEY => null
        CLUSTER MIGRATION CANCEL ALL => 1",
    );
    assert_eq!(a.await_migration(&id), ["canceled", ""]);
    replica.gyre().signal(Signal::CONT);
    for node in [&mut b, &mut replica] {
        eventually("the copies are gone", || node.call("DBSIZE") == 0);
    }
    assert_eq!(count_with(&mut a, 0..3000, "v"), 3000);
}

#[test]
fn a_deadline_that_is_put_off_on_the_way_does_not_end_the_key() {
    let [mut a, mut b, mut replica] = cluster(1, "");
    replica.replicate(&mut b);
    a.ok("SET witness v PX 3000");
    a.ok("SET foo v PX 3000");
    replica.gyre().signal(Signal::STOP);
    let id = b.begin_import(ALL_BUT_ONE);
    let is_kept = a.call("PERSIST foo") == 1;
    eventually("the first deadline has passed", || a.call("EXISTS witness") == 0);
    std::thread::sleep(std::time::Duration::from_millis(300));
    replica.gyre().signal(Signal::CONT);
    assert_eq!(b.await_migration(&id)[0], "completed");
    converse(&mut b, &format!("EXISTS foo => {}\nEXISTS witness => 0", u8::from(is_kept)));
}

#[test]
fn the_source_keeps_its_keys_while_a_replica_of_the_target_is_away() {
    let [mut a, mut b, mut replica] = cluster(1, "--cluster-node-timeout 60000");
    replica.replicate(&mut b);
    fill(&mut a, 0..100, "v");
    replica.kill();
    b.await_info("connected_slaves", 0);
    let id = b.begin_import(ALL_BUT_ONE);
    eventually("the keys have come", || b.call("DBSIZE") == 100);
    assert_eq!(count_with(&mut a, 0..100, "v"), 100);
    replica.restart();
    assert_eq!(b.await_migration(&id), ["completed", ""]);
    assert_eq!(replica.call("DBSIZE"), 100);
}

#[test]
fn a_flush_of_either_end_fails_it() {
    for end in ["source", "target"] {
        let ([mut a, mut b, mut replica], id) = stalled_migration();
        match end {
            "source" => a.ok("FLUSHALL"),
            _ => memcached(b.gyre(), "flush_all\r\n", "OK\r\n"),
        }
        replica.gyre().signal(Signal::CONT);
        assert_eq!(b.await_migration(&id), ["failed", &format!("the {end} has been flushed")]);
        eventually("the copies are gone", || b.call("DBSIZE") == 0);
    }
}

#[test]
fn a_crash_of_either_end_at_any_moment_leaves_one_owner_with_all_keys() {
    let mut nodes = cluster::<3>(1, &format!("{QUICK} --appendonly yes --appendfsync always"));
    fill(&mut nodes[0], 0..3000, "v");
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..10 {
        let owns = |node: &mut Node| node.call("GET foo").error().is_none();
        let source = usize::from(!owns(&mut nodes[0]));
        eventually("the source serves", || owns(&mut nodes[source]));
        // It may be refused, if the last crash is still being dealt with.
        nodes[1 - source].call(format!("CLUSTER MIGRATION IMPORT {ALL_BUT_ONE}"));
        std::thread::sleep(std::time::Duration::from_millis(random.u64(..60)));
        nodes[round % 2].restart();
        for node in &mut nodes {
            node.await_field("cluster_state", "ok");
            node.await_field("cluster_slot_migration_active_tasks", 0);
        }
        let mut client = ClusterClient::new(nodes[2].port());
        let found = (0..3000).filter(|nth| client.call(&format!("GET key:{nth}")) == "v").count();
        assert_eq!(found, 3000, "round {round}");
        eventually("no key is there twice", || {
            nodes.iter_mut().map(|it| it.call("DBSIZE").integer()).sum::<i64>() == 3000
        });
    }
}

#[test]
fn a_slot_that_moves_key_by_key_asks_for_those_that_have_gone() {
    let [mut a, mut b] = cluster(2, "");
    a.ok("MSET {bar}1 1 {bar}2 2");
    b.ok(format!("CLUSTER SETSLOT {BAR} IMPORTING {}", a.id()));
    a.ok(format!("CLUSTER SETSLOT {BAR} MIGRATING {}", b.id()));
    let (port, id, back) = (b.port(), b.id(), moved(BAR, &a));
    converse(
        &mut a,
        &format!(
            r#"MIGRATE 127.0.0.1 {port} {{bar}}1 0 60000 => +OK
            GET {{bar}}1 => -ASK {BAR} 127.0.0.1:{port}
            GET {{bar}}2 => "2"
            MGET {{bar}}1 {{bar}}2 => -TRYAGAIN Multiple keys request during rehashing of slot
            MULTI => +OK
            SET {{bar}}3 3 => -ASK {BAR} 127.0.0.1:{port}
            DISCARD => +OK
            EVAL return(redis.call('get',KEYS[1])) 1 {{bar}}2 => "2"
            EVAL return(redis.pcall('set','{{bar}}1',9)) 1 {{bar}}2 => -ERR Script attempted to access a non local key in a cluster node
            CLUSTER SETSLOT {BAR} NODE {id} => -ERR Can't assign hashslot {BAR} to a different node while I still hold keys for this hash slot."#
        ),
    );
    converse(
        &mut b,
        &format!(
            r#"GET {{bar}}1 => -{back}
            ASKING => +OK
            GET {{bar}}1 => "1"
            GET {{bar}}1 => -{back}
            ASKING => +OK
            MGET {{bar}}1 {{bar}}2 => -TRYAGAIN Multiple keys request during rehashing of slot"#
        ),
    );
}

#[test]
fn a_slot_that_is_taken_while_half_moved_leaves_its_keys_to_be_fetched() {
    let [mut a, mut b] = cluster(2, "");
    a.ok("SET bar 1");
    a.ok(format!("CLUSTER SETSLOT {BAR} MIGRATING {}", b.id()));
    // As `redis-cli --cluster fix` does. Another slot's purge then shows that its own is not just late.
    a.ok("SET b 1");
    for slot in [BAR, 3300] {
        b.pipeline([
            "MULTI",
            &format!("CLUSTER DELSLOTS {slot}"),
            &format!("CLUSTER ADDSLOTS {slot}"),
            "EXEC",
        ]);
    }
    eventually("the other slot is purged", || {
        a.call("EXISTS b").error().is_some() && a.call("DBSIZE") != 2
    });
    assert_eq!(a.call(format!("CLUSTER COUNTKEYSINSLOT {BAR}")), 1);
}

#[test]
fn keys_that_are_written_all_the_while_move_one_by_one_and_lose_nothing() {
    let mut nodes = cluster::<2>(2, "--threads 2");
    let keys = ["{foo}1", "{foo}2", "{foo}3"];
    while_counting(nodes[0].port(), &keys, || {
        for _ in 0..10 {
            nodes.reverse();
            let [from, to] = &mut nodes;
            to.ok(format!("CLUSTER SETSLOT {FOO} IMPORTING {}", from.id()));
            from.ok(format!("CLUSTER SETSLOT {FOO} MIGRATING {}", to.id()));
            keys.iter()
                .for_each(|key| from.ok(format!("MIGRATE 127.0.0.1 {} {key} 0 60000", to.port())));
            let finish = format!("CLUSTER SETSLOT {FOO} NODE {}", to.id());
            [to, from].into_iter().for_each(|node| node.ok(&finish));
        }
    });
}

#[test]
fn the_tool_fills_a_cluster_evens_it_out_and_drains_a_node() {
    let mut first = Node::start("");
    let tool = |args: &str, node: &Node| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_gyre"));
        let output = command
            .arg("cluster")
            .args(args.split(' '))
            .arg(format!("--port={}", node.port()))
            .output()
            .unwrap();
        (
            output.status.success(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
    };
    first.await_field("cluster_has_lease", 1);
    let (is_up, text) = tool("status", &first);
    assert!(!is_up && text.contains("16384 slots have no node"), "{text}");
    assert!(tool("rebalance", &first).0);
    fill(&mut first, 0..3000, "v");
    let mut others = [(); 2].map(|()| Node::start(&format!("--cluster-join {}", first.seed())));
    others
        .iter_mut()
        .chain([&mut first])
        .for_each(|node| node.await_field("cluster_known_nodes", 3));
    assert!(tool("rebalance --dry-run", &first).0 && first.field("cluster_size") == "1");
    let (is_done, text) = tool("rebalance", &first);
    assert!(is_done && text.contains("[2/2] 5461 slots from 127.0.0.1:"), "{text}");
    first.await_field("cluster_size", 3);
    assert!(tool(&format!("drain 127.0.0.1:{}", first.port()), &first).0);
    first.await_field("cluster_size", 2);
    let (is_up, text) = tool("status", &first);
    assert!(is_up && text.matches(" 8192 (").count() == 2 && text.contains("replica"), "{text}");
    assert_eq!(
        others.each_mut().map(|node| node.call("DBSIZE").integer()).iter().sum::<i64>(),
        3000
    );
    assert_eq!(
        tool("drain zz", &first),
        (false, "gyre: no node has the id or the address \"zz\"\n".into())
    );
}
