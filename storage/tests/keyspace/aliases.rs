//! A program that uses the names of earlier releases still compiles, and gets the same results.

use gyre_storage::types::{Step, Steps};
use gyre_storage::*;

use crate::rig::{MB, Rig, START};

#[test]
fn items_answer_to_the_old_names() {
    let mut rig = Rig::new(16 * MB);
    let mut marks = Marks::default();
    marks.flags = 7;
    rig.one(|txn, db| txn.set_marked(txn.key(db, b"key"), Value::Bytes(b"value"), None, marks));
    let seen = rig.one(|txn, db| {
        Ok(txn.get(txn.key(db, b"key"))?.map(|item| (item.marks(), item.is_live())))
    });
    assert_eq!(seen, Some((marks, false)));
    assert_eq!(rig.stats().live_bytes, 0);

    let mut access = rig.session.enter(START, &());
    let mut probe = access.probe(Db::default(), b"key");
    access.approach(Db::default(), &mut probe, 1);
    assert_eq!(access.get(Db::default(), &probe, 100), Ok(Some(&b"value"[..])));
}

#[test]
fn the_keyspace_answers_to_the_old_names() {
    let rig = Rig::new(16 * MB);
    let keyspace = &rig.keyspace;
    keyspace.pause().unwrap().set_following(true);
    assert!(keyspace.is_following() && keyspace.is_in_replica_mode());

    let mut archivist: Archivist = keyspace.archivist().unwrap();
    assert!(keyspace.snapshot_writer().is_none());
    assert!(!archivist.relieve(|_| Ok(())).unwrap());

    let mut guest = keyspace.guest_session().unwrap();
    assert!(keyspace.auxiliary_session().is_none());
    guest.begin(START, &(), Plan::roaming()).unwrap();
    // Only a transaction with undeclared keys can shut the others out.
    guest.declare_busy();
    assert!(rig.session.is_busy());
    guest.end(&());
}

#[test]
fn deltas_answer_to_the_old_names() {
    use Step::AddMember;
    assert!(matches!(Steps::new(b"\x30\x01a").next(), Some(AddMember(b"a"))));
}
