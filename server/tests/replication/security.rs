//! Logins and TLS on the link.

use crate::mock_primary::MockPrimary;
use crate::node::Node;
use crate::support::replicas::{assert_replicated, catch_up, follow, point_at};
use crate::support::{Authority, converse, eventually};

#[track_caller]
fn assert_shut_out(replica: &mut Node, cause: &str) {
    eventually(cause, || replica.link_error().contains(cause));
    assert_eq!(replica.info_field("master_link_status"), "down");
    assert_eq!(replica.call("DBSIZE"), 0);
}

#[test]
fn a_replica_needs_the_primarys_password() {
    let (mut primary, mut replica) = (Node::start("--requirepass sesame"), Node::start(""));
    assert!(primary.call("PSYNC ? -1").error().unwrap().starts_with("NOAUTH "));
    converse(&mut primary, "AUTH sesame => +OK\nSET key value => +OK");
    point_at(&mut replica, primary.port());
    assert_shut_out(&mut replica, "NOAUTH");
    assert_eq!(replica.call("CONFIG SET masterauth barley"), "OK");
    assert_shut_out(&mut replica, "WRONGPASS");
    assert_eq!(replica.call("CONFIG SET masterauth sesame"), "OK");
    catch_up(&mut primary, &mut replica);
    let shown = replica.gyre.log() + replica.call("INFO everything").text();
    assert!(!shown.contains("sesame") && !shown.contains("barley"), "{shown}");
}

#[test]
fn its_user_needs_the_commands_of_replication_and_no_keys() {
    let mut primary = Node::start("");
    converse(
        &mut primary,
        "ACL SETUSER copier on >sesame +ping +replconf => +OK\nSET key value => +OK",
    );
    let mut replica = Node::start("--masteruser copier --masterauth sesame");
    point_at(&mut replica, primary.port());
    assert_shut_out(&mut replica, "NOPERM");
    assert_eq!(primary.call("ACL SETUSER copier +psync"), "OK");
    assert!(assert_replicated(&mut primary, &mut replica).contains_key("0 key"));
    assert!(primary.call("CLIENT LIST TYPE replica").text().contains(" user=copier "));
}

#[test]
fn a_replicas_own_users_do_not_limit_the_stream() {
    let mut primary = Node::start("");
    let mut replica = primary.replica("");
    assert_eq!(replica.call("ACL SETUSER default -@write >sesame"), "OK");
    assert_eq!(primary.call("SET key value"), "OK");
    eventually("the key arrives", || replica.call("GET key") == "value");
}

#[test]
fn the_snapshot_and_the_stream_pass_through_tls() {
    let authority = Authority::new();
    let mut primary = Node::start(&authority.flags());
    let mut replica = Node::start(&format!("{} --tls-replication yes", authority.flags()));
    primary.write_noise(0..300);
    follow(&mut replica, primary.gyre.port_of("--tls-port"));
    primary.write_noise(300..600);
    assert_eq!(primary.call("WAIT 1 0"), 1);
    assert!(assert_replicated(&mut primary, &mut replica).len() > 600);
    let announced = format!(",port={},", replica.gyre.port_of("--tls-port"));
    assert!(primary.info_field("slave0").contains(&announced));
}

#[test]
fn each_end_checks_the_others_certificate() {
    let (trusted, foreign) = (Authority::new(), Authority::new());
    let mut primary = Node::start(&trusted.flags());
    assert_eq!(primary.call("SET key value"), "OK");
    let port = primary.gyre.port_of("--tls-port");
    let start = |trusts: &Authority, shows: &Authority| {
        let [cert, key] = ["client.crt", "client.key"].map(|file| shows.path(file));
        let identity = format!("--tls-client-cert-file {cert} --tls-client-key-file {key}");
        let mut replica =
            Node::start(&format!("{} {identity} --tls-replication yes", trusts.flags()));
        point_at(&mut replica, port);
        replica
    };
    assert_shut_out(&mut start(&foreign, &trusted), "certificate");
    start(&trusted, &foreign).link_error();
    assert_eq!(primary.info_number("sync_full"), 0);
    catch_up(&mut primary, &mut start(&trusted, &trusted));
}

#[test]
fn a_password_that_the_primary_quotes_is_not_shown() {
    let mut replica = Node::start("--masterauth sesame");
    let primary = MockPrimary::of(&mut replica);
    let mut link = primary.accept_raw();
    link.send_raw("+PONG\r\n-ERR unknown command 'AUTH', with args beginning with: 'sesame'\r\n");
    assert_shut_out(&mut replica, "unknown command");
    let shown = replica.gyre.log() + replica.call("INFO everything").text();
    assert!(!shown.contains("sesame"), "{shown}");
}
