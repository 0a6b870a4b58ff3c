//! Who may speak on the bus.

use std::io::Write;
use std::net::TcpListener;

use crate::support::cluster::{Node, cluster};
use crate::support::{Authority, Client, eventually};

#[test]
fn a_wrong_secret_is_named_on_both_sides_and_changes_nothing() {
    let [mut a, mut b, mut c] =
        ["one", "two", "one"].map(|it| Node::start(&format!("--cluster-secret {it}")));
    a.meet(&b);
    for node in [&mut a, &mut b] {
        node.await_log("it has another cluster-secret");
        assert_eq!(node.field("cluster_known_nodes"), "1");
    }
    a.meet(&c);
    c.await_field("cluster_known_nodes", 2);
}

#[test]
fn a_cluster_with_the_same_slots_is_refused() {
    let ([mut a], [mut b]) = (cluster(1, ""), cluster(1, ""));
    a.meet(&b);
    for node in [&mut a, &mut b] {
        node.await_log("both have some of the same slots");
        assert_eq!(node.field("cluster_known_nodes"), "1");
        node.ok("SET foo 1");
    }
}

#[test]
fn bad_bytes_end_only_their_connection() {
    let [mut a, _b] = cluster(2, "");
    let before = a.call("CLUSTER SLOTS");
    let hello = |version: u8| [&b"GYREBUS"[..], &[version], &[0; 39], b"\x01a"].concat();
    for (bytes, cause) in [
        (b"RCmb\0\0\x08\xd0\0\x01".to_vec(), "it is a node of Redis or Valkey"),
        (b"*1\r\n$4\r\nPING\r\n".to_vec(), "it does not speak Gyre's bus"),
        (b"\x16\x03\x01\x02\x00".to_vec(), "it speaks TLS"),
        (hello(9), "it speaks version 9"),
        ([hello(1), vec![7; 100]].concat(), "it has another cluster-secret"),
    ] {
        let mut stranger = Client::tcp(a.bus_port());
        stranger.send_raw(bytes);
        stranger.read_until_closed();
        a.await_log(cause);
    }
    assert_eq!(a.call("CLUSTER SLOTS"), before);
    eventually("they are counted", || a.gyre().metric("gyre_cluster_bus_faults_total") == 5.0);
    a.ok("SET bar 1");
}

#[test]
fn meeting_a_server_that_hangs_up_as_redis_does_is_logged() {
    let (mut node, listener) = (Node::start(""), TcpListener::bind("127.0.0.1:0").unwrap());
    node.ok(format!("CLUSTER MEET 127.0.0.1 1 {}", listener.local_addr().unwrap().port()));
    listener.accept().unwrap().0.flush().unwrap();
    node.await_log("as a node of Redis or Valkey does");
}

#[test]
fn under_tls_nodes_need_a_certificate_and_keys_move_encrypted() {
    let (ours, theirs) = (Authority::new(), Authority::new());
    let flags = |it: &Authority| {
        format!("{} --tls-cluster yes --tls-replication yes --tls-auth-clients no", it.flags())
    };
    let [mut a, mut b] = cluster(2, &flags(&ours));
    let mut stranger = Node::start(&flags(&theirs));
    stranger.meet(&a);
    stranger.await_log("TLS has failed");
    assert_eq!(a.field("cluster_known_nodes"), "2");

    let [own, other] = [&mut a, &mut b].map(|node| node.gyre().port_of("--tls-port"));
    let moved = Client::tls(own, ours.client()).call("GET foo").error().unwrap();
    assert_eq!(moved, format!("MOVED 12182 127.0.0.1:{other}"));
    a.ok("SET bar 1");
    b.import("5061 5061");
    assert_eq!(b.call("GET bar"), "1");
    eventually("the source has heard", || a.call("GET bar").error().is_some());
    a.ok(format!("CLUSTER SETSLOT 5061 IMPORTING {}", b.id()));
    b.ok(format!("MIGRATE 127.0.0.1 {own} bar 0 60000"));
    assert_eq!(a.pipeline(["ASKING", "GET bar"])[1], "1");
}
