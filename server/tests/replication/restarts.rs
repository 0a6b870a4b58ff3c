//! Going on with the stream after a restart, and replicas that take writes.

use crate::node::Node;
use crate::support::{Port, Signal, Value, converse, eventually};

fn restart(mut node: Node, flags: &str) -> Node {
    node.gyre.signal(Signal::TERM);
    assert!(node.gyre.wait().success());
    Node::start(flags)
}

#[test]
fn a_primary_and_a_replica_resume_from_their_snapshots() {
    let (port, dirs) = (Port::reserve(), [(); 2].map(|()| tempfile::tempdir().unwrap()));
    let [of_primary, of_replica] =
        dirs.each_ref().map(|dir| format!("--save 3600 1 --dir {}", dir.path().display()));
    let of_primary = format!("{of_primary} --port {}", port.number());
    let of_replica = format!("{of_replica} --replicaof 127.0.0.1 {}", port.number());
    let (mut primary, mut replica) = (Node::start(&of_primary), Node::start(&of_replica));
    converse(
        &mut primary,
        "SELECT 3 => +OK\nSET count 1 => +OK\nWAIT 1 0 => 1\nINCR count => 2\nWAIT 1 0 => 1",
    );

    replica.gyre.signal(Signal::TERM);
    assert!(replica.gyre.wait().success());
    converse(&mut primary, "INCR count => 3");
    replica = Node::start(&of_replica);
    converse(&mut primary, "SET brief 1 PX 300 => +OK\nWAIT 1 0 => 1");
    assert_eq!([primary.info_number("sync_full"), primary.info_number("sync_partial_ok")], [1, 1]);

    primary = restart(primary, &of_primary);
    converse(&mut primary, "SELECT 3 => +OK\nINCR count => 4\nWAIT 1 0 => 1");
    assert_eq!([primary.info_number("sync_full"), primary.info_number("sync_partial_ok")], [0, 1]);
    converse(&mut replica, "SELECT 3 => +OK\nGET count => \"4\"");
    eventually("what has expired leaves the replica too", || replica.call("DBSIZE") == 1);
}

#[test]
fn a_replica_that_is_ahead_of_its_restarted_primary_syncs_in_full() {
    let (port, dir) = (Port::reserve(), tempfile::tempdir().unwrap());
    let flags = format!("--port {} --dir {}", port.number(), dir.path().display());
    let mut primary = Node::start(&flags);
    let mut replica = primary.replica("");
    converse(&mut primary, "SET kept 1 => +OK\nSAVE => +OK\nSET lost 1 => +OK\nWAIT 1 0 => 1");
    primary = restart(primary, &flags);
    converse(&mut primary, "SET a-longer-name 1 => +OK\nWAIT 1 0 => 1");
    assert_eq!(primary.info_number("sync_full"), 1);
    converse(&mut replica, "EXISTS kept a-longer-name => 2\nEXISTS lost => 0");
}

#[test]
fn a_writable_replica_keeps_its_writes_to_itself_and_expires_them() {
    let mut primary = Node::start("--databases 100");
    let mut replica = primary.replica("--replica-read-only no --databases 100");
    let mut chained = replica.replica("");
    converse(
        &mut primary,
        "SADD set a b => 2\nSET due 5 PX 30 => +OK\nWAIT 1 0 => 1\nCLIENT PAUSE 600000 WRITE => +OK",
    );
    eventually("it is hidden", || replica.call("GET due") == Value::NullBulk);
    converse(&mut replica, "SUNIONSTORE copy set => 2\nSET brief 1 PX 10 => +OK\nINCR due => 1");
    assert_eq!(replica.call(["EVAL", "return redis.call('incr', 'due')", "0"]), 2);
    eventually("its own key expires", || replica.call("DBSIZE") == 3);
    converse(
        &mut primary,
        "CLIENT UNPAUSE => +OK\nSELECT 99 => +OK\nSET later 1 => +OK\nWAIT 1 0 => 1",
    );
    converse(&mut replica, "SCARD copy => 2\nSELECT 99 => +OK\nGET later => \"1\"");
    eventually("the chain has it", || chained.call("INFO keyspace").text().contains("db99"));
    converse(&mut chained, "EXISTS copy => 0");
    converse(
        &mut replica,
        &format!("CONFIG SET replica-read-only yes => +OK\nSET k v => {}", crate::node::READONLY),
    );
}

#[test]
fn a_replica_applies_what_its_own_clients_may_not_send() {
    let mut primary = Node::start("");
    let mut replica = primary.replica("--rename-command FLUSHDB wipe --rename-command SET put");
    converse(&mut primary, "SET a 1 => +OK\nFLUSHDB => +OK\nSET b 1 => +OK\nWAIT 1 0 => 1");
    converse(&mut replica, "KEYS * => [\"b\"]");
    assert_eq!(primary.info_number("sync_full"), 1);
}
