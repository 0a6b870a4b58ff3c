//! Nodes that restart, leave, and have their files damaged.

use std::fs;

use crate::support::cluster::{Node, cluster};
use crate::support::{Gyre, converse, eventually};

#[test]
fn a_whole_cluster_restarts_with_its_topology_and_its_keys() {
    let [mut a, mut b, mut replica] = cluster(2, "--appendonly yes --appendfsync always");
    replica.replicate(&mut a);
    a.ok("SET bar 1");
    eventually("all know the replica", || b.call("CLUSTER NODES").text().contains("slave"));
    let before = b.call("CLUSTER SLOTS");
    let mut nodes = [a, b, replica];
    nodes.iter_mut().for_each(Node::kill);
    nodes.iter_mut().for_each(Node::restart);
    eventually("it serves", || nodes[0].call("GET bar") == "1");
    eventually("all is as it was", || {
        nodes.iter_mut().all(|node| node.call("CLUSTER SLOTS") == before)
    });
}

#[test]
fn a_state_file_that_is_damaged_or_in_use_stops_the_start_and_stays_as_it_is() {
    let [mut node] = cluster(1, "");
    let (_, log) = Gyre::refuses(&format!(
        "--cluster-enabled yes --cluster-port {{port}} --dir {}",
        node.dir().display()
    ));
    assert!(log.contains("another server is using"), "{log}");
    node.kill();
    let path = node.dir().join("gyre-nodes.conf");
    let sound = fs::read(&path).unwrap();
    let mut flipped = sound.clone();
    [40, sound.len() / 2 + 40].into_iter().for_each(|at| flipped[at] ^= 1);
    let as_group = node.all_flags().replace("--cluster-enabled yes", "--failover-group g");
    for (bytes, flags, cause) in [
        (&flipped[..], node.all_flags(), "the checksum does not match"),
        (&sound[..50], node.all_flags(), "the checksum does not match"),
        (b"", node.all_flags(), "it is not the state of a Gyre node"),
        (&sound, as_group, "it is of a cluster, and not of a failover group"),
    ] {
        fs::write(&path, bytes).unwrap();
        let (status, log) = Gyre::refuses(&flags);
        assert!(
            !status.success() && log.contains(cause) && log.contains("gyre-nodes.conf"),
            "{log}"
        );
        assert_eq!(fs::read(&path).unwrap(), bytes);
    }
    flipped[40] ^= 1;
    fs::write(&path, flipped).unwrap();
    node.restart();
    node.await_log("one of the state's two copies is spoiled");
    node.await_field("cluster_state", "ok");
}

#[test]
fn a_snapshot_with_other_databases_stops_the_start() {
    let node = Node::new("");
    let plain = Gyre::start(&format!("--dir {}", node.dir().display()));
    assert_eq!(plain.client().pipeline(["SELECT 3", "SET foo 1", "SAVE"])[2], "OK");
    drop(plain);
    let (status, log) = Gyre::refuses(&node.all_flags());
    assert!(!status.success() && log.contains("keys outside of database 0"), "{log}");
}

#[test]
fn nodes_that_are_reset_one_by_one_leave_the_rest_working() {
    let [mut last, mut others @ ..] = cluster::<5>(1, "");
    others[0].replicate(&mut last);
    last.ok("SET foo 1");
    assert_eq!(last.call("WAIT 1 0"), 1);
    converse(
        &mut last,
        "CLUSTER RESET => -ERR CLUSTER RESET can't be called with master nodes containing keys",
    );
    for (left, node) in (1..5).rev().zip(&mut others) {
        let id = node.id();
        node.ok(if left % 2 == 0 { "CLUSTER RESET" } else { "CLUSTER RESET HARD" });
        assert_eq!(
            (node.id() == id, node.field("cluster_known_nodes")),
            (left % 2 == 0, "1".into())
        );
        assert_eq!(node.call("DBSIZE"), 0);
        last.await_field("cluster_known_nodes", left);
        last.ok(format!("CLUSTER FORGET {id}"));
    }
    last.ok("SET foo 2");
    others[0].meet(&last);
    others[0].await_field("cluster_state", "ok");
}

#[test]
fn a_transaction_of_slot_commands_is_one_step() {
    let [mut a, mut b] = cluster(2, "");
    converse(
        &mut b,
        "MULTI => +OK
        CLUSTER DELSLOTS 7 => +QUEUED
        CLUSTER ADDSLOTS 7 => +QUEUED
        CLUSTER ADDSLOTS 8 => +QUEUED
        EXEC => [+OK, +OK, -ERR Slot 8 is already busy]
        MULTI => +OK
        CLUSTER DELSLOTS 7 => +QUEUED
        PING => +QUEUED
        EXEC => [-ERR a change to the cluster cannot be in a script, or in a transaction with WATCH or other commands, +PONG]",
    );
    eventually("the other knows", || a.call("CLUSTER NODES").text().contains(" 0-6 8-8191\n"));
    assert!(!a.gyre().log().contains("the cluster is down"));
}

#[test]
fn clients_are_given_the_names_that_a_node_announces() {
    let [mut a, mut b] = cluster(2, "--cluster-preferred-endpoint-type hostname");
    assert_eq!(a.call("GET foo").error().unwrap(), format!("MOVED 12182 ?:{}", b.port()));
    b.ok("CONFIG SET cluster-announce-hostname b.example cluster-announce-port 1234");
    eventually("it is heard of", || {
        a.call("GET foo").error().unwrap() == "MOVED 12182 b.example:1234"
    });
    let slots = a.call("CLUSTER SLOTS");
    assert_eq!(
        format!("{:?}", slots.items()[1].items()[2]),
        format!(r#"["b.example", 1234, "{}", ["ip", "127.0.0.1"]]"#, b.id())
    );
}
