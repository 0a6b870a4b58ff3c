//! Safe calls that nobody should make.

use std::panic::{AssertUnwindSafe, catch_unwind};

use gyre_storage::*;

use crate::rig::{MB, Rig, key, value};

on_every_backend!(a_command_that_panics_leaves_nothing_for_the_next);

fn a_command_that_panics_leaves_nothing_for_the_next() {
    let mut rigs = Rig::several(16 * MB, 2);
    let (mut other, mut rig) = (rigs.remove(1), rigs.remove(0));
    rig.fill(0..2, MB);
    let panicking = || {
        rig.many(|txn, db| -> Result<(), Error> {
            txn.get(txn.key(db, &key(0)))?;
            txn.set(txn.key(db, &key(1)), Value::Bytes(b"staged"), None)?;
            panic!("in the middle of a command")
        })
    };
    assert!(catch_unwind(AssertUnwindSafe(panicking)).is_err());

    assert!(other.get(&key(1)) == Some(value(1, MB)));
    other.set(&key(0), b"new");
    other.idle(3000);
    let read =
        rig.many(|txn, db| Ok(txn.string(&txn.get(txn.key(db, &key(0)))?.unwrap())?.to_vec()));
    assert_eq!(read, b"new");
}

#[test]
fn a_session_that_is_shut_out_sees_no_key() {
    let mut rig = Rig::new(16 * MB);
    rig.set(b"key", b"value");
    rig.get(b"key");
    let reads = |txn: &Txn| Ok::<_, Error>(txn.reads(txn.key(Db::default(), b"key")));
    assert_eq!(rig.one(|txn, _| reads(txn)), 1);
    let mut shut_out = rig.keyspace.shut_out_session();
    assert_eq!(shut_out.enter(rig.now, &()).run(Intent::reading(false), reads), Ok(0));
}
