use gyre_storage::*;

use crate::rig::{MB, Rig, key, value};

#[test]
fn the_index_costs_about_the_same_for_each_key_at_every_size() {
    let mut rig = Rig::new(256 * MB);
    rig.fill(0..200_000, 0);
    for keys in (200_000..1_000_000).step_by(50_000) {
        rig.fill(keys..keys + 50_000, 0);
        let per_key = rig.stats().index_bytes as f64 / rig.keys() as f64;
        assert!((11.0..15.5).contains(&per_key), "{per_key} bytes at {keys} keys");
    }
    assert_eq!(rig.stats().item_bytes(), 24 * 1_000_000);
}

#[test]
fn overwrites_take_little_memory_far_below_the_limit() {
    let mut rig = Rig::new(1024 * MB);
    rig.fill((0..500_000).map(|number| number % 1000), 400);
    assert!(rig.stats().allocated + rig.stats().spare_bytes < 10 * MB);
}

#[test]
fn a_large_value_is_shared_not_copied() {
    let mut rig = Rig::new(16 * MB);
    let bytes = std::sync::Arc::new(value(1, 10 * MB));
    rig.one(|txn, db| txn.set(txn.key(db, b"a"), Value::Shared(&bytes), None));
    rig.many(|txn, db| {
        let item = txn.get(txn.key(db, b"a"))?.unwrap();
        txn.set(txn.key(db, b"b"), Value::Of(item), Some(txn.now() + 1))?;
        txn.remove(txn.key(db, b"a"))
    });
    let address =
        rig.one(|txn, db| Ok(txn.string(&txn.get(txn.key(db, b"b"))?.unwrap())?.as_ptr()));
    assert_eq!(address, bytes.as_ptr());
    rig.idle(3_000);
    assert!(rig.stats().allocated < MB);
}

#[test]
fn leased_values_stay_intact_and_hold_back_little() {
    let mut rig = Rig::new(16 * MB);
    rig.fill(0..2_000, 4_000);
    rig.set(&key(2_000), &value(2_000, 4 * MB));
    let lease = |rig: &mut Rig, number| {
        rig.one(|txn, db| {
            let item = txn.peek(txn.key(db, &key(number)))?.unwrap();
            Ok(txn.lease(&item, &txn.string(&item)?))
        })
    };
    let leases: Vec<_> = (0..=2_000)
        .step_by(20)
        .filter_map(|number| Some((number, lease(&mut rig, number)?)))
        .collect();
    assert_eq!(leases.len(), 16 * MB / 8 / rig.stats().segment_len + 1);

    rig.fill(3_000..30_000, 4_000);
    assert!(rig.stats().item_bytes() > 12 * MB as u64);
    assert!(rig.stats().allocated <= 16 * MB);
    for (number, lease) in &leases {
        assert!(!rig.has(&key(*number)));
        assert!(lease.as_ref() == value(*number, lease.as_ref().len()));
    }
    drop(leases);
    rig.fill(30_000..40_000, 4_000);
    assert!(rig.stats().item_bytes() > 14 * MB as u64);
}

#[test]
fn missing_huge_pages_and_nodes_are_named() {
    let refusal = |edit: fn(&mut Options)| {
        let mut options = Options::new(1 << 40, 1);
        edit(&mut options);
        Keyspace::new(&options).err().expect("no machine has that").to_string()
    };
    assert!(refusal(|options| options.pages = Pages::Huge2Mb).contains("huge pages"));
    assert!(refusal(|options| options.pages = Pages::Huge1Gb).contains("huge pages"));
    assert!(refusal(|options| options.numa_node = Some(4000)).contains("NUMA"));
}
