//! How the links show in ROLE, INFO, CLIENT and /metrics.

use crate::mock_primary::{Framing, MockPrimary};
use crate::node::{Node, keys_in_mb};
use crate::support::replicas::{Syncs, catch_up};
use crate::support::{Port, converse, eventually, field_in};

const QUIET: &str = "--repl-ping-replica-period 3600";

#[track_caller]
fn assert_info(node: &mut Node, fields: &str) {
    let info = node.call("INFO replication");
    for (name, value) in fields.split_whitespace().map(|field| field.split_once(':').unwrap()) {
        assert_eq!(field_in(info.text(), name), Some(value), "{name} in\n{}", info.text());
    }
}

#[test]
fn role_and_info_describe_both_ends() {
    let mut primary = Node::start(QUIET);
    converse(&mut primary, r#"ROLE => ["master", 0, []]"#);
    assert_info(&mut primary, "role:master connected_slaves:0 repl_backlog_active:0");
    let mut replica = primary.replica("--replica-priority 7");
    catch_up(&mut primary, &mut replica);
    let (near, far) = (primary.port(), replica.port());
    let (history, offset) =
        (primary.info_field("master_replid"), primary.info_number("master_repl_offset"));
    assert!(history.len() == 40 && offset > 0, "{history} {offset}");
    let line = format!("ip=127.0.0.1,port={far},state=online,offset={offset},lag=");
    eventually(&line, || primary.info_field("slave0").starts_with(&line));

    let role = format!(r#"ROLE => ["master", {offset}, [["127.0.0.1", "{far}", "{offset}"]]]"#);
    converse(&mut primary, &role);
    converse(
        &mut replica,
        &format!(r#"ROLE => ["slave", "127.0.0.1", {near}, "connected", {offset}]"#),
    );
    assert_eq!(*replica.call("HELLO").field("role"), "replica");
    let shared = format!(
        "master_replid:{history} master_replid2:{} master_repl_offset:{offset} second_repl_offset:-1
        master_failover_state:no-failover repl_backlog_active:1 repl_backlog_size:10485760
        repl_backlog_first_byte_offset:1 repl_backlog_histlen:{offset}",
        "0".repeat(40)
    );
    assert_info(&mut primary, &format!("role:master connected_slaves:1 {shared}"));
    assert_info(
        &mut replica,
        &format!(
            "role:slave master_host:127.0.0.1 master_port:{near} master_link_status:up
            master_sync_in_progress:0 slave_repl_offset:{offset} slave_read_repl_offset:{offset}
            slave_priority:7 slave_read_only:1 replica_announced:1 connected_slaves:0 {shared}"
        ),
    );
    assert!(replica.info_number("master_last_io_seconds_ago") < 3600);
}

#[test]
fn a_replica_tells_that_its_link_is_down_and_why() {
    let mut primary = Node::start("");
    let (mut replica, relay) = primary.relayed_replica("");
    relay.cut();
    replica.link_error();
    assert_info(&mut replica, "master_link_status:down master_last_io_seconds_ago:-1");
    assert!(replica.info_number("master_link_down_since_seconds") < 3600);
    assert_ne!(replica.call("ROLE").items()[3], "connected");
    relay.restore();
    replica.await_info("master_link_status", "up");
    let info = replica.call("INFO replication");
    assert_eq!(field_in(info.text(), "master_link_down_since_seconds"), None);
    assert_eq!(field_in(info.text(), "master_link_error").unwrap_or_default(), "");
}

#[test]
fn a_replica_is_listed_under_the_address_that_it_announces() {
    let mut primary = Node::start("");
    let port = primary.port();
    let _replica = Node::start(&format!(
        "--replicaof 127.0.0.1 {port} --replica-announce-ip localhost --replica-announce-port {port}"
    ));
    primary.await_info("connected_slaves", 1);
    let line = primary.info_field("slave0");
    assert!(line.starts_with(&format!("ip=localhost,port={port},")), "{line}");
}

#[test]
fn links_are_clients_of_their_own_types() {
    let mut primary = Node::start("--threads 2");
    let mut replica = primary.replica("--threads 2");
    for (node, kind, flags) in
        [(&mut primary, "replica", " flags=S "), (&mut replica, "master", " flags=M ")]
    {
        let [all, links, normal] = ["", &format!("TYPE {kind}"), "TYPE normal"]
            .map(|filter| node.call(format!("CLIENT LIST {filter}")).text().to_owned());
        assert_eq!(
            [&all, &links, &normal].map(|list| list.matches(flags).count()),
            [1, 1, 0],
            "{all}"
        );
        assert_eq!(links.lines().count(), 1, "{links}");
        assert_eq!(node.call("CLIENT KILL TYPE normal"), 0);
    }
    converse(&mut primary, "CLIENT KILL TYPE master => 0");
    converse(&mut replica, "CLIENT KILL TYPE replica => 0");
    catch_up(&mut primary, &mut replica);
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 0 });

    assert_eq!(primary.call("CLIENT KILL TYPE replica"), 1);
    primary.await_info("sync_partial_ok", 1);
    catch_up(&mut primary, &mut replica);
    assert_eq!(replica.call("CLIENT KILL TYPE master"), 1);
    primary.await_info("sync_partial_ok", 2);
    catch_up(&mut primary, &mut replica);
    assert_eq!(primary.info_number("sync_full"), 1);
}

#[test]
fn metrics_follow_the_link_the_lag_and_the_syncs() {
    let syncs = |node: &Node| {
        ["full", "partial", "partial_refused"].map(|kind| {
            node.gyre.metric(&format!("gyre_replication_syncs_total{{kind=\"{kind}\"}}"))
        })
    };
    let link_up = |node: &Node| node.gyre.metric("gyre_replication_link_up");
    let mut primary = Node::start(&format!("{QUIET} --repl-backlog-size 256kb"));
    assert_eq!(syncs(&primary), [0.0; 3]);
    let (mut replica, relay) = primary.relayed_replica("");
    let refused = primary.info_number("sync_partial_err") as f64;
    assert_eq!((link_up(&replica), syncs(&primary)), (1.0, [1.0, 0.0, refused]));

    let lag = format!("gyre_replication_lag_bytes{{replica=\"127.0.0.1:{}\"}}", replica.port());
    relay.stall();
    primary.write_noise(0..10);
    eventually("the lag shows", || primary.gyre.metric(&lag) > 40_000.0);
    relay.cut();
    eventually("the link is down", || link_up(&replica) == 0.0);
    eventually("the lag is gone", || !primary.gyre.http_get("/metrics").1.contains(&lag));
    relay.restore();
    converse(&mut primary, "WAIT 1 0 => 1");
    eventually("the lag is over", || primary.gyre.metric(&lag) == 0.0);
    assert_eq!(syncs(&primary), [1.0, 1.0, refused]);

    relay.cut();
    primary.await_info("connected_slaves", 0);
    primary.write_noise(0..keys_in_mb(3));
    relay.restore();
    catch_up(&mut primary, &mut replica);
    assert_eq!((link_up(&replica), syncs(&primary)), (1.0, [2.0, 1.0, refused + 1.0]));
}

#[test]
fn a_replica_is_ready_only_while_it_has_data_of_a_primary() {
    let mut replica = Node::start("--admin-port {port} --maxmemory 4mb");
    let ready = |replica: &Node| replica.gyre.http_get("/ready");
    let waiting = (503, "waiting for a sync with the primary\n".to_owned());
    assert_eq!(ready(&replica).0, 200);
    let primary = MockPrimary::of(&mut replica);
    assert_eq!(ready(&replica), waiting);

    primary.synced(&mut replica).hang_up();
    let mut link = primary.accept();
    assert_eq!(ready(&replica).0, 200);

    link.full_sync(&Framing::Length.around(b"REDIS0009\xf2"));
    eventually("the load has failed", || replica.link_error().contains("opcode"));
    assert_eq!(ready(&replica), waiting);
    assert_eq!(replica.call("REPLICAOF NO ONE"), "OK");
    assert_eq!(ready(&replica).0, 200);
}

#[test]
fn a_server_that_starts_as_a_replica_is_not_ready_without_its_primary() {
    let absent = Port::reserve();
    let replica =
        Node::start(&format!("--admin-port {{port}} --replicaof 127.0.0.1 {}", absent.number()));
    assert_eq!(["/ready", "/health"].map(|path| replica.gyre.http_get(path).0), [503, 200]);
}
