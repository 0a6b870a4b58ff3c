use gyre_storage::types::Text;
use gyre_storage::*;

use crate::rig::{MB, Rig, START, key, value};

fn metadata(number: usize) -> MemcachedMetadata {
    let mut metadata = MemcachedMetadata::default();
    (metadata.flags, metadata.cas, metadata.won) =
        (number as u32 % 3, number as u64, number % 5 == 1);
    metadata.last_use = (number % 2 == 1).then_some(LastUse { at: START, fetched: false });
    metadata
}

fn metadata_of(rig: &mut Rig, name: &[u8]) -> MemcachedMetadata {
    rig.one(|txn, db| Ok(txn.peek(txn.key(db, name))?.unwrap().metadata()))
}

#[test]
fn metadata_moves_with_its_item() {
    for len in [10, 100_000] {
        let mut rig = Rig::new(32 * MB);
        for number in 0..100 {
            let (name, bytes) = (key(number), value(number, len));
            rig.one(|txn, db| {
                txn.set_with_metadata(
                    txn.key(db, &name),
                    Value::Bytes(&bytes),
                    None,
                    metadata(number),
                )
            });
            rig.one(|txn, db| {
                let key = txn.key(db, &name);
                txn.set(key, Value::Of(txn.get(key)?.unwrap()), Some(START + 1_000_000))
            });
        }
        // What shares their segment dies, so that it is compacted.
        (0..100_000).for_each(|_| rig.try_set(b"churn", &[0; 500], Some(1_000_000)).unwrap());
        rig.idle(3000);
        assert_eq!(rig.stats().moved >= 100, len == 10);
        assert_eq!(rig.intact(0..100, len), 100);
        (0..100)
            .for_each(|number| assert_eq!(metadata_of(&mut rig, &key(number)), metadata(number)));
    }
}

#[test]
fn any_other_write_drops_it_even_one_in_place() {
    let mut rig = Rig::new(32 * MB);
    let append = |rig: &mut Rig| {
        rig.one(|txn, db| {
            let key = txn.key(db, b"text");
            let mut text = txn.edit::<Text>(key, txn.get(key)?)?;
            let end = text.len();
            text.write(end, &[7; 5000]);
            Ok(())
        })
    };
    for _ in 0..2 {
        append(&mut rig);
        assert_eq!(metadata_of(&mut rig, b"text"), MemcachedMetadata::default());
        rig.one(|txn, db| {
            let key = txn.key(db, b"text");
            txn.set_with_metadata(key, Value::Of(txn.get(key)?.unwrap()), None, metadata(7))
        });
        assert_eq!(metadata_of(&mut rig, b"text"), metadata(7));
    }
    assert!(rig.get(b"text").unwrap() == [7; 10_000]);
}
