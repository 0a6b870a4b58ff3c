//! Many fields of one hash that expire together.

use gyre_storage::types::Hash;
use gyre_storage::*;

use crate::rig::{MB, Rig, START};

const FIELDS: u32 = 50_000;

fn with_expired_fields(lasting: u32) -> Rig {
    let mut rig = Rig::new(64 * MB);
    rig.one(|txn, db| {
        let mut hash = txn.edit::<Hash>(txn.key(db, b"hash"), None)?;
        for field in 0..FIELDS {
            hash.insert(&field.to_be_bytes(), b"value");
            (field >= lasting).then(|| hash.set_deadline(&field.to_be_bytes(), START + 1));
        }
        Ok(())
    });
    rig.now = START + 2;
    rig
}

fn len(rig: &mut Rig, many_keys: bool) -> Option<usize> {
    let len = rig.run(Intent::reading(many_keys), |txn, db| {
        txn.get(txn.key(db, b"hash"))?.map(|item| Ok(txn.open::<Hash>(&item)?.len())).transpose()
    });
    len.unwrap()
}

/// Going back in time shows the fields that were only hidden.
fn stored(rig: &mut Rig) -> usize {
    let now = std::mem::replace(&mut rig.now, START);
    let stored = len(rig, false).unwrap_or(0);
    rig.now = now;
    stored
}

fn edit<T>(rig: &mut Rig, change: impl Fn(&mut Hash) -> T) -> T {
    rig.one(|txn, db| {
        let key = txn.key(db, b"hash");
        Ok(change(&mut *txn.edit::<Hash>(key, txn.get(key)?)?))
    })
}

#[test]
fn a_command_removes_a_few_and_sees_none() {
    let mut rig = with_expired_fields(2);
    assert_eq!([len(&mut rig, false), len(&mut rig, true)], [Some(2); 2]);
    let field = (FIELDS / 2).to_be_bytes();
    assert!(edit(&mut rig, |hash| !hash.remove(&field) && hash.update(&field, b"new")));
    assert_eq!(len(&mut rig, false), Some(3));
    assert!(stored(&mut rig) > FIELDS as usize - 2000);
    rig.idle(3000);
    assert_eq!(stored(&mut rig), 3);
}

#[test]
fn the_key_goes_whole_with_its_last_visible_field() {
    let mut rig = with_expired_fields(0);
    assert_eq!((len(&mut rig, false), rig.keys()), (None, 0));
    let mut rig = with_expired_fields(1);
    assert!(edit(&mut rig, |hash| hash.remove(&0_u32.to_be_bytes())));
    assert_eq!(rig.keys(), 0);
}

#[test]
fn a_keyspace_in_replica_mode_reads_the_value_where_it_is() {
    let mut rig = with_expired_fields(1);
    rig.keyspace.pause().unwrap().set_replica_mode(true);
    let addresses = [START, START + 2].map(|now| {
        rig.now = now;
        rig.one(|txn, db| {
            let hash = txn.open::<Hash>(&txn.get(txn.key(db, b"hash"))?.unwrap())?;
            Ok(hash.get(&0_u32.to_be_bytes()).unwrap().as_ptr())
        })
    });
    assert_eq!(addresses[0], addresses[1]);
    assert_eq!((len(&mut rig, false), stored(&mut rig)), (Some(1), FIELDS as usize));
}
