//! Seeded sequences of operations, against a plain map.

use std::collections::BTreeMap;

use gyre_storage::*;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::rig::{MB, Rig, key, value};

type Entry = (Vec<u8>, Option<Millis>);
type Map = BTreeMap<Vec<u8>, Entry>;

#[derive(Clone, Debug)]
enum Change {
    Set { name: usize, len: usize, ttl: Option<Millis> },
    Patch { name: usize, offset: usize, len: usize },
    Expire { name: usize, ttl: Option<Millis> },
    Remove { name: usize },
    Copy { from: usize, to: usize },
}

#[derive(Clone, Debug)]
enum DeltaOp {
    One(Change),
    Many {
        changes: Vec<Change>,
        fails: bool,
    },
    /// Enough other keys to split tables and fill segments.
    Crowd {
        count: usize,
        ttl: Option<Millis>,
    },
    Select(usize),
    Swap(usize),
    Flush,
    Wait(Millis),
    Idle(Millis),
    Limit(usize),
}

fn change() -> impl Strategy<Value = Change> {
    let name = || 0..12usize;
    let len = || prop_oneof![4 => 0..100usize, 2 => 0..40_000usize, 1 => 65_000..140_000usize];
    let ttl = || option::of(prop_oneof![0..3u64, 0..5_000u64, Just(1 << 50)]);
    prop_oneof![
        3 => (name(), len(), ttl()).prop_map(|(name, len, ttl)| Change::Set { name, len, ttl }),
        1 => (name(), len(), len()).prop_map(|(name, offset, len)| Change::Patch { name, offset, len }),
        1 => (name(), ttl()).prop_map(|(name, ttl)| Change::Expire { name, ttl }),
        1 => name().prop_map(|name| Change::Remove { name }),
        1 => (name(), name()).prop_map(|(from, to)| Change::Copy { from, to }),
    ]
}

fn step() -> impl Strategy<Value = DeltaOp> {
    prop_oneof![
        20 => change().prop_map(DeltaOp::One),
        8 => (vec(change().prop_filter("an edit in place cannot be undone", |change| !matches!(change, Change::Patch { .. })), 0..8), any::<bool>()).prop_map(|(changes, fails)| DeltaOp::Many { changes, fails }),
        2 => (0..9_000usize, option::of(0..3_000u64)).prop_map(|(count, ttl)| DeltaOp::Crowd { count, ttl }),
        2 => (0..3usize).prop_map(DeltaOp::Select),
        1 => (0..3usize).prop_map(DeltaOp::Swap),
        1 => Just(DeltaOp::Flush),
        3 => (0..3u64).prop_map(DeltaOp::Wait),
        3 => (0..3_000u64).prop_map(DeltaOp::Idle),
        1 => (48..600usize).prop_map(DeltaOp::Limit),
    ]
}

/// Empty, short, and too long for a narrow header.
fn name(number: usize) -> Vec<u8> {
    vec![number as u8; if number < 10 { number } else { 246 + number - 1 }]
}

fn apply(txn: &Txn, db: Db, change: &Change) -> Result<(), Error> {
    let deadline = |ttl: Option<Millis>| ttl.map(|ttl| txn.now() + ttl);
    let (Change::Set { name: target, .. }
    | Change::Patch { name: target, .. }
    | Change::Expire { name: target, .. }
    | Change::Remove { name: target }
    | Change::Copy { to: target, .. }) = *change;
    let target = name(target);
    let key = txn.key(db, &target);
    match *change {
        Change::Set { len, ttl, .. } => txn.set(key, Value::Bytes(&value(len, len)), deadline(ttl)),
        Change::Patch { offset, len, .. } => {
            let mut text = txn.edit::<types::Text>(key, txn.get(key)?)?;
            text.write(offset, &value(offset, len));
            Ok(())
        }
        Change::Expire { ttl, .. } => {
            txn.get(key)?.map_or(Ok(()), |item| txn.set(key, Value::Of(item), deadline(ttl)))
        }
        Change::Remove { .. } => txn.remove(key).map(drop),
        Change::Copy { from, .. } => {
            txn.get(txn.key(db, &name(from)))?.map_or(Ok(()), |item| txn.copy(&item, key))
        }
    }
}

fn apply_to_map(map: &mut Map, now: Millis, change: &Change) {
    match *change {
        Change::Set { name: n, len, ttl } => {
            map.insert(name(n), (value(len, len), ttl.map(|ttl| now + ttl)));
        }
        Change::Patch { name: n, offset, len } => {
            let (bytes, _) = map.entry(name(n)).or_default();
            bytes.resize(bytes.len().max(offset + len), 0);
            bytes[offset..offset + len].copy_from_slice(&value(offset, len));
        }
        Change::Expire { name: n, ttl } => {
            map.entry(name(n)).and_modify(|entry| entry.1 = ttl.map(|ttl| now + ttl));
        }
        Change::Remove { name: n } => drop(map.remove(&name(n))),
        Change::Copy { from, to } => {
            map.extend(map.get(&name(from)).cloned().map(|e| (name(to), e)))
        }
    }
}

fn take(rig: &mut Rig, maps: &mut [Map; 3], step: &DeltaOp) {
    let (now, map) = (rig.now, &mut maps[rig.db.number()]);
    match *step {
        DeltaOp::One(ref change) => {
            let intent = Intent::growing(matches!(change, Change::Copy { .. }));
            rig.run(intent, |txn, db| apply(txn, db, change)).unwrap();
            apply_to_map(map, now, change);
        }
        DeltaOp::Many { ref changes, fails } => {
            let result = rig.run(Intent::growing(true), |txn, db| {
                changes.iter().try_for_each(|change| apply(txn, db, change))?;
                if fails { Err(Error::OutOfMemory) } else { Ok(()) }
            });
            assert_eq!(result.is_err(), fails);
            changes.iter().filter(|_| !fails).for_each(|change| apply_to_map(map, now, change));
        }
        DeltaOp::Crowd { count, ttl } => (0..count).for_each(|n| {
            rig.try_set(&key(n), &value(count, 60), ttl).unwrap();
            map.insert(key(n), (value(count, 60), ttl.map(|ttl| now + ttl)));
        }),
        DeltaOp::Select(db) => rig.db = Db::new(db).unwrap(),
        DeltaOp::Swap(other) => {
            rig.one(|txn, db| txn.swap_dbs(db, Db::new(other).unwrap()));
            maps.swap(rig.db.number(), other);
        }
        DeltaOp::Flush => {
            rig.one(|txn, db| txn.flush(db));
            map.clear();
        }
        DeltaOp::Wait(millis) => rig.now += millis,
        DeltaOp::Idle(millis) => rig.idle(millis),
        // With a disk, it is small enough that values go there.
        DeltaOp::Limit(megabytes) => {
            let limit =
                if rig.stats().disk.is_some() { 4 * MB + megabytes * 2000 } else { megabytes * MB };
            rig.keyspace.set_limit(limit).unwrap();
        }
    }
    if rig.now > now {
        maps.iter_mut()
            .for_each(|map| map.retain(|_, (_, last)| last.is_none_or(|at| at >= rig.now)));
    }
}

fn entry<'a>(txn: &Txn<'a>, item: Item<'a>) -> Result<Entry, Error> {
    Ok((txn.string(&item)?.to_vec(), item.deadline()))
}

proptest! {
    #![proptest_config(Config {
        cases: 100,
        rng_seed: RngSeed::Fixed(0x6779_7265),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn behaves_like_a_map(steps in vec(step(), 1..200), setup in 0..5usize) {
        let backend = [Backend::Segment, Backend::Slab, Backend::Heap][setup % 3];
        let mut rig = match setup {
            ..3 => Rig::with(48 * MB, |options| options.backend = backend),
            _ => Rig::tiered(backend, 4 * MB, 64 * MB, 1).remove(0),
        };
        let mut maps = Default::default();
        for (nth, step) in steps.iter().enumerate() {
            take(&mut rig, &mut maps, step);
            let name = name(nth % 12);
            let found = rig.one(|txn, db| txn.get(txn.key(db, &name))?.map(|item| entry(txn, item)).transpose());
            prop_assert!(found.as_ref() == maps[rig.db.number()].get(&name));
        }
        rig.session.loaded().impatient = true;
        for (db, map) in Db::all().zip(&maps) {
            let mut scanned = Map::new();
            rig.one(|txn, _| txn.scan(db, 0, usize::MAX, |item| {
                assert!(scanned.insert(item.key().to_vec(), entry(txn, item).unwrap()).is_none());
            }));
            prop_assert!(scanned == *map);
        }

        // What is counted must be what is there, and all memory must come back.
        take(&mut rig, &mut maps, &DeltaOp::Idle(10_000));
        for (stats, map) in rig.stats().dbs.iter().zip(&maps) {
            let expiring = map.values().filter(|(_, deadline)| deadline.is_some()).count();
            prop_assert_eq!((stats.keys, stats.expiring), (map.len() as u64, expiring as u64));
        }
        rig.one(|txn, _| Db::all().try_for_each(|db| txn.flush(db)));
        rig.idle(5_000);
        prop_assert_eq!((rig.stats().allocated, rig.stats().evicted), (0, 0));
    }
}
