//! A keyspace in replica mode.

use gyre_storage::types::Hash;
use gyre_storage::*;

use crate::rig::{MB, Rig, START};

on_every_backend!(what_has_expired_is_hidden_until_the_keyspace_decides_again);

fn set_fields(rig: &mut Rig, name: &[u8], deadlines: &[Millis]) {
    rig.one(|txn, db| {
        let mut hash = txn.edit::<Hash>(txn.key(db, name), None)?;
        for &deadline in deadlines {
            hash.insert(&deadline.to_be_bytes(), b"value");
            hash.set_deadline(&deadline.to_be_bytes(), deadline);
        }
        Ok(())
    })
}

/// Whether the string exists, and the lengths of the two hashes.
fn look(rig: &mut Rig, many_keys: bool) -> (bool, [Option<usize>; 2]) {
    let intent = Intent::reading(many_keys);
    let exists = rig.run(intent, |txn, db| Ok(txn.get(txn.key(db, b"string"))?.is_some()));
    let lens = [b"some", b"each"].map(|name| {
        let len = rig.run(intent, |txn, db| {
            let item = txn.get(txn.key(db, name))?;
            item.map(|item| Ok(txn.open::<Hash>(&item)?.len())).transpose()
        });
        len.unwrap()
    });
    (exists.unwrap(), lens)
}

fn what_has_expired_is_hidden_until_the_keyspace_decides_again() {
    let mut reader = Rig::new(16 * MB);
    let (keyspace, mut auxiliary) = (reader.keyspace.clone(), reader.auxiliary());
    assert!(keyspace.auxiliary_session().is_none());
    keyspace.pause().unwrap().set_replica_mode(true);
    auxiliary.now = 0;
    auxiliary.try_set(b"string", b"value", Some(START + 1)).unwrap();
    set_fields(&mut auxiliary, b"some", &[START + 1, START + 99_000]);
    set_fields(&mut auxiliary, b"each", &[START + 1, START + 2]);

    let clean = |rig: &mut Rig| {
        for _ in 0..200 {
            rig.now += 50;
            rig.session.maintain(rig.now, &());
        }
    };
    clean(&mut reader);
    for many_keys in [false, true] {
        assert_eq!(look(&mut reader, many_keys), (false, [Some(1), None]));
        assert_eq!(look(&mut auxiliary, many_keys), (true, [Some(2), Some(2)]));
    }
    let drawn = reader
        .run(Intent::reading(true), |txn, db| Ok(txn.random(db)?.map(|item| item.key().to_vec())));
    assert_eq!(drawn.unwrap().unwrap(), b"some");

    drop(auxiliary);
    keyspace.pause().unwrap().set_replica_mode(false);
    clean(&mut reader);
    assert_eq!(keyspace.stats(reader.now).dbs[0].keys, 1);
    assert!(keyspace.auxiliary_session().is_some());
}
