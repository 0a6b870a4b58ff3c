//! Failover without sharding.

use crate::support::cluster::{Node, QUICK};
use crate::support::{converse, eventually};

const ADDRESS: &str = "SENTINEL GET-MASTER-ADDR-BY-NAME cache";

/// The primary is first. It had keys before the others joined.
fn group(flags: &str) -> [Node; 3] {
    let flags = format!("--failover-group cache {flags}");
    let mut primary = Node::start(&flags);
    eventually("it serves", || primary.call("MSET foo 1 bar 2") == "OK");
    primary.pipeline(["SELECT 5", "SET other 3", "SELECT 0"]);
    let [mut first, mut second] =
        [(); 2].map(|()| Node::start(&format!("{flags} --cluster-join {}", primary.seed())));
    [&mut first, &mut second].into_iter().for_each(|replica| replica.await_link_to(&mut primary));
    eventually("all vote", || primary.gyre().metric("gyre_cluster_voters{state=\"ok\"}") == 3.0);
    [primary, first, second]
}

#[test]
fn it_looks_like_one_server_and_fails_over_with_all_databases() {
    let [mut primary, mut replicas @ ..] = group(QUICK);
    converse(
        &mut primary,
        r#"CLUSTER SLOTS => -ERR This instance has cluster support disabled
        MGET foo bar => ["1", "2"]
        SENTINEL GET-MASTER-ADDR-BY-NAME other => null array
        SENTINEL MASTER other => -ERR No such master with that name
        REPLICAOF NO ONE => -ERR REPLICAOF not allowed in a failover group. Use SENTINEL FAILOVER instead."#,
    );
    assert_eq!(primary.info_field("redis_mode"), "standalone");
    assert_eq!(primary.call("SENTINEL MASTERS").items()[0].field("num-slaves"), "2");
    let mut listener = replicas[0].gyre().client();
    listener.call("SUBSCRIBE +switch-master");
    primary.kill();
    let message = listener.read();
    let port = message.items()[2]
        .text()
        .strip_prefix(&format!("cache 127.0.0.1 {} 127.0.0.1 ", primary.port()))
        .unwrap();
    let successor = replicas.iter_mut().find(|node| node.port().to_string() == port).unwrap();
    eventually("it takes writes", || successor.call("SET new 1") == "OK");
    assert_eq!(successor.call(ADDRESS).items()[1], port);
    assert_eq!(successor.pipeline(["SELECT 5", "GET other"])[1], "3");
    primary.restart();
    primary.await_link_to(successor);
}

#[test]
fn a_primary_that_is_left_alone_refuses_writes_and_names_nobody() {
    let [mut primary, mut replicas @ ..] = group(QUICK);
    replicas.iter_mut().for_each(Node::kill);
    eventually("it stops", || {
        primary.call("SET foo 1").error().is_some_and(|it| it.starts_with("READONLY"))
    });
    converse(&mut primary, &format!("{ADDRESS} => null array\nGET bar => \"2\""));
    replicas[0].restart();
    eventually("it goes on", || primary.call("SET foo 1") == "OK");
}

#[test]
fn sentinel_failover_promotes_a_replica_that_may_be() {
    let [mut primary, mut shy, mut other] = group("");
    shy.ok("CONFIG SET replica-priority 0");
    eventually("it is heard of", || primary.call("CLUSTER NODES").text().contains("nofailover"));
    primary.ok("SENTINEL FAILOVER cache");
    primary.await_link_to(&mut other);
    assert_eq!(other.call("GET foo"), "1");
}
