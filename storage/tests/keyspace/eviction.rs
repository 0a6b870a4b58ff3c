use gyre_storage::*;

use crate::rig::{MB, Rig, footprint, key, value};

on_every_backend!(
    keys_that_are_read_survive_a_scan,
    a_key_that_returns_soon_after_its_eviction_goes_to_the_main_queue,
    writes_go_on_when_every_key_is_hot,
    overwrites_evict_nothing,
    a_value_that_cannot_fit_evicts_nothing,
    a_value_or_a_command_of_most_of_the_cache_fits,
    without_eviction_a_full_cache_refuses_growth_and_serves_the_rest,
    the_limit_moves_both_ways,
);

#[test]
fn a_64_mb_cache_keeps_900_000_small_keys() {
    let mut rig = Rig::new(64 * MB);
    for chunk in 0..300 {
        rig.fill(chunk * 10_000..(chunk + 1) * 10_000, 32);
        assert!(rig.stats().allocated <= 64 * MB);
    }
    assert!(rig.keys() >= 900_000, "{}", rig.keys());
    assert_eq!(rig.stats().evicted as usize + rig.keys(), 3_000_000);
    assert_eq!(rig.intact(2_200_000..3_000_000, 32), 800_000);
}

fn keys_that_are_read_survive_a_scan() {
    for (len, hot) in [(200, 12_000), (100_000, 40)] {
        let mut rig = Rig::new(16 * MB);
        rig.fill(0..hot, len);
        assert_eq!(rig.intact(0..hot, len), hot);
        rig.fill(hot..30 * hot, len);
        assert!(rig.stats().evicted > 0);
        assert_eq!(rig.intact(0..hot, len), hot);
    }
}

fn a_key_that_returns_soon_after_its_eviction_goes_to_the_main_queue() {
    for (len, fit) in [(1000, 16_000), (100_000, 160)] {
        let mut rig = Rig::new(16 * MB);
        rig.fill(0..fit * 3 / 2, len);
        let returning = fit / 4..2 * fit / 5;
        assert_eq!(rig.intact(returning.clone(), len), 0);
        rig.fill(returning.clone(), len);
        // Never read, they would not outlast this in the small queue. Inserts took some ghosts' slots.
        rig.fill(2 * fit..5 * fit, len);
        assert_eq!(rig.intact(2 * fit..3 * fit, len) * 50 / fit, 0);
        let kept = rig.intact(returning.clone(), len);
        assert!(kept >= returning.len() / 3, "{kept} of {}", returning.len());
    }
}

fn writes_go_on_when_every_key_is_hot() {
    let mut rig = Rig::new(8 * MB);
    for number in 0..100_000 {
        rig.fill([number], 200);
        assert!((0..3).all(|_| rig.intact([number], 200) == 1));
    }
    assert!(rig.keys() > 30_000);
}

fn overwrites_evict_nothing() {
    let mut random = fastrand::Rng::with_seed(1);
    for (percent_full, overwritten) in [(60, 100), (60, usize::MAX), (88, usize::MAX)] {
        let mut rig = Rig::new(16 * MB);
        let keys = 16 * MB * percent_full / 100 / footprint(200);
        rig.fill(0..keys, 200);
        rig.fill((0..20 * keys).map(|_| random.usize(..overwritten.min(keys))), 200);
        assert_eq!(rig.stats().evicted, 0);
        assert_eq!(rig.intact(0..keys, 200), keys);
    }
}

fn a_value_that_cannot_fit_evicts_nothing() {
    let mut rig = Rig::new(16 * MB);
    rig.fill(0..10_000, 1000);
    rig.set(b"big", &value(1, 3 * MB));
    assert_eq!(rig.try_set(b"big", &value(2, 16 * MB), None), Err(Error::OutOfMemory));
    let grown = rig.run(Intent::growing(false), |txn, db| {
        let key = txn.key(db, b"big");
        txn.edit::<types::Text>(key, txn.get(key)?)?.reserve(14 * MB)
    });
    assert_eq!(grown, Err(Error::OutOfMemory));
    assert_eq!(rig.run(Intent::growing(true), |txn, _| txn.plan(16 * MB)), Err(Error::OutOfMemory));
    assert_eq!((rig.stats().evicted, rig.keys()), (0, 10_001));
    assert!(rig.get(b"big") == Some(value(1, 3 * MB)));
}

fn a_value_or_a_command_of_most_of_the_cache_fits() {
    let mut rig = Rig::new(16 * MB);
    rig.fill(0..100_000, 200);
    rig.set(b"big", &value(1, 13 * MB));
    assert!(rig.get(b"big") == Some(value(1, 13 * MB)));
    rig.many(|txn, db| {
        (0..10_000)
            .try_for_each(|n| txn.set(txn.key(db, &key(n)), Value::Bytes(&value(n, 900)), None))
    });
    assert_eq!(rig.intact(0..10_000, 900), 10_000);
    assert!(rig.stats().allocated <= 16 * MB);
}

fn without_eviction_a_full_cache_refuses_growth_and_serves_the_rest() {
    let mut rig = Rig::new(8 * MB);
    rig.keyspace.set_eviction(Eviction::new(Policy::NoEviction, false)).unwrap();
    let fits = |rig: &mut Rig, n| rig.try_set(&key(n), &value(n, 100), None).is_ok();
    let keys = (0..).take_while(|&n| fits(&mut rig, n)).count();
    assert!(keys * footprint(100) > 8 * MB * 9 / 10);
    assert_eq!(rig.intact(0..keys, 100), keys);

    let half_done = rig.run(Intent::growing(true), |txn, db| {
        txn.remove(txn.key(db, &key(0)))?;
        txn.set(txn.key(db, b"new"), Value::Bytes(&value(0, 200_000)), None)
    });
    assert_eq!((half_done, rig.keys()), (Err(Error::OutOfMemory), keys));

    for number in 0..5000 {
        let name = key(number);
        let expire = |txn: &Txn, db| {
            let item = txn.get(txn.key(db, &name))?.unwrap();
            txn.set(
                txn.key(db, &name),
                Value::Of(item),
                Some(txn.now() + 10_000 * 100u64.pow(number as u32 % 3)),
            )
        };
        rig.run(Intent::rewriting(false), expire).unwrap();
    }
    let absent = |txn: &Txn, db| {
        (keys..9 * keys).try_for_each(|n| txn.remove(txn.key(db, &key(n))).map(drop))
    };
    rig.run(Intent::rewriting(true), absent).unwrap();

    assert!((5000..keys).step_by(15).all(|n| rig.remove(&key(n))));
    assert!((keys..keys + keys / 100).all(|n| fits(&mut rig, n)));
    assert_eq!(rig.stats().evicted, 0);
}

fn the_limit_moves_both_ways() {
    let mut rig = Rig::new(512 * MB);
    rig.fill(0..200_000, 400);
    rig.keyspace.set_limit(4 * MB).unwrap();
    rig.idle(5_000);
    assert!(rig.stats().allocated + rig.stats().spare_bytes <= 10 * MB, "{:?}", rig.stats());
    assert!(rig.stats().allocated <= 4 * MB);
    rig.fill(200_000..250_000, 400);
    assert!(rig.keys() > 8_000);

    rig.keyspace.set_limit(128 * MB).unwrap();
    let evicted = rig.stats().evicted;
    rig.fill(0..200_000, 400);
    assert_eq!((rig.intact(0..200_000, 400), rig.stats().evicted), (200_000, evicted));
    assert!(rig.keyspace.set_limit(1).unwrap_err().to_string().contains("at least"));
    assert!(rig.keyspace.set_limit(2048 * MB).unwrap_err().to_string().contains("at most"));
}

#[test]
fn eviction_that_is_under_way_stops_when_the_limit_rises() {
    let mut rig = Rig::new(64 * MB);
    for round in 0..20 {
        rig.keyspace.set_limit(16 * MB).unwrap();
        let (before, mut fresh) = (rig.stats().evicted, round * 1_000_000..);
        while rig.stats().evicted == before {
            rig.try_set(&key(fresh.next().unwrap()), &[0; 100], None).unwrap();
        }
        rig.keyspace.set_limit(64 * MB).unwrap();
        let evicted = rig.stats().evicted;
        rig.idle(100);
        assert_eq!(rig.stats().evicted, evicted);
    }
}
