//! Primaries that fail, or are asked to step down.

use crate::support::cluster::{Node, QUICK, cluster};
use crate::support::data::{count_with, fill};
use crate::support::{Signal, converse, eventually, wait_for};
use crate::{FOO, moved, while_counting};

/// A primary with keys, and two replicas that have them all.
fn shard(flags: &str) -> [Node; 3] {
    let [mut primary, mut first, mut second] = cluster(1, flags);
    [&mut first, &mut second].into_iter().for_each(|replica| replica.replicate(&mut primary));
    fill(&mut primary, 0..1000, "v");
    assert_eq!(primary.call("WAIT 2 0"), 2);
    [primary, first, second]
}

/// Puts it first.
#[track_caller]
fn await_successor(replicas: &mut [Node]) -> &mut Node {
    eventually("a replica takes writes", || {
        replicas.rotate_left(1);
        replicas[0].call("SET probe 1") == "OK"
    });
    &mut replicas[0]
}

#[test]
fn a_replica_takes_over_with_all_that_was_confirmed_and_the_primary_comes_back_as_one() {
    // The second has the timeout as it comes.
    for flags in [QUICK, ""] {
        let [mut primary, mut replicas @ ..] = shard(flags);
        primary.kill();
        let successor = await_successor(&mut replicas);
        assert_eq!(count_with(successor, 0..1000, "v"), 1000);
        assert_eq!(successor.gyre().metric("gyre_cluster_failovers_total"), 1.0);
        primary.restart();
        primary.await_link_to(successor);
        assert_eq!(primary.call("DBSIZE"), 1001);
    }
}

#[test]
fn a_primary_that_was_stopped_takes_no_write_when_it_wakes() {
    let [mut primary, mut replicas @ ..] = shard(QUICK);
    primary.gyre().signal(Signal::STOP);
    let successor = await_successor(&mut replicas);
    primary.send("SET foo late");
    primary.gyre().signal(Signal::CONT);
    let error = primary.read().error().unwrap();
    assert!(error.starts_with("CLUSTERDOWN") || error == moved(FOO, successor), "{error}");
    primary.await_link_to(successor);
}

#[test]
fn a_failover_that_is_asked_for_loses_nothing() {
    let mut nodes = shard("--threads 2");
    while_counting(nodes[0].port(), &["a", "b", "c"], || {
        for _ in 0..3 {
            nodes.rotate_left(1);
            let [successor, other, former] = &mut nodes;
            successor.ok("CLUSTER FAILOVER");
            [other, former].into_iter().for_each(|node| node.await_link_to(successor));
        }
    });
    converse(
        &mut nodes[0],
        "CLUSTER FAILOVER => -ERR You should send CLUSTER FAILOVER to a replica",
    );
}

#[test]
fn a_primary_that_comes_back_empty_wipes_no_replica() {
    let [mut primary, mut replicas @ ..] = shard("");
    primary.restart();
    let successor = await_successor(&mut replicas);
    primary.await_link_to(successor);
    assert_eq!(replicas.each_mut().map(|node| node.call("DBSIZE").integer() >= 1000), [true; 2]);
}

#[test]
fn a_new_node_at_the_primarys_address_wipes_no_replica() {
    let [mut primary, mut replicas @ ..] = shard("--cluster-node-timeout 4000");
    primary.kill();
    std::fs::remove_file(primary.dir().join("gyre-nodes.conf")).unwrap();
    primary.restart();
    replicas[0].await_log("This is not that node");
    assert_eq!(count_with(await_successor(&mut replicas), 0..1000, "v"), 1000);
}

#[test]
fn a_replica_with_the_keys_of_another_shard_does_not_count_as_having_any() {
    let [mut a, mut b, mut replica] = cluster(2, "--appendonly yes");
    replica.replicate(&mut a);
    a.ok("SET bar 1");
    b.ok("SET foo 1");
    assert_eq!(a.call("WAIT 1 0"), 1);
    b.ok("CONFIG SET repl-diskless-sync-delay 1000");
    assert_eq!(b.call("WAITAOF 1 0 0").items()[0], 1);
    replica.ok(format!("CLUSTER REPLICATE {}", b.id()));
    b.restart();
    replica.await_link_to(&mut b);
    b.await_field("cluster_state", "ok");
    assert_eq!(b.call("GET foo"), "1");
}

#[test]
fn losing_the_leader_interrupts_no_client() {
    let mut nodes = cluster::<3>(1, "--cluster-node-timeout 4000");
    // The one with the slots must not be the leader.
    let leader = wait_for("another node leads", || {
        let leader = nodes[0].field("cluster_raft_leader");
        let found = (1..3).find(|&nth| nodes[nth].id() == leader);
        if found.is_none() {
            nodes[0].gyre().signal(Signal::STOP);
            let old = leader.clone();
            eventually("an election", || {
                ![old.as_str(), ""].contains(&&*nodes[1].field("cluster_raft_leader"))
            });
            nodes[0].gyre().signal(Signal::CONT);
            eventually("it hears of it", || {
                ![old.as_str(), ""].contains(&&*nodes[0].field("cluster_raft_leader"))
            });
        }
        found
    });
    eventually("it serves", || nodes[0].call("SET foo 1") == "OK");
    nodes[leader].kill();
    while nodes[0].gyre().metric("gyre_cluster_nodes{state=\"failed\"}") == 0.0 {
        nodes[0].ok("SET foo 1");
    }
}

#[test]
fn without_a_majority_it_stops_until_it_is_recovered() {
    let [mut primary, mut replica, mut other] = shard(QUICK);
    converse(
        &mut replica,
        "CLUSTER RECOVER => -ERR a majority of the voters is up, so there is nothing to recover",
    );
    let ids = [&mut primary, &mut other].map(Node::id);
    [&mut primary, &mut other].into_iter().for_each(Node::kill);
    replica.await_field("cluster_state", "fail");
    assert_eq!(replica.call("SET foo 1").error().unwrap(), "CLUSTERDOWN The cluster is down");
    let error = replica.call("CLUSTER FAILOVER TAKEOVER").error().unwrap();
    assert!(error.contains("is a majority of its voters up?"), "{error}");
    replica.ok("CLUSTER RECOVER");
    eventually("it takes over", || replica.call("SET foo 1") == "OK");
    assert_eq!(count_with(&mut replica, 0..1000, "v"), 1000);
    // One comes back after all, and the other is forgotten.
    primary.restart();
    primary.await_link_to(&mut replica);
    replica.ok(format!("CLUSTER FORGET {}", ids[1]));
    primary.await_field("cluster_known_nodes", 2);
}
