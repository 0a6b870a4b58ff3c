//! Snapshots, and the order of the journal.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread;

use gyre_storage::types::{End, List};
use gyre_storage::*;

use crate::rig::{MB, Rig, START, key, value};

on_every_backend!(
    a_snapshot_has_each_key_once_as_it_was_whatever_follows,
    racing_transfers_add_up_in_every_snapshot,
    the_journal_of_racing_sessions_rebuilds_the_keyspace_through_eviction,
);

/// By database and name. A list stands as its length.
type Keys = BTreeMap<(usize, Vec<u8>), Vec<u8>>;

fn summary(contents: Contents) -> Vec<u8> {
    match contents {
        Contents::String(bytes) => bytes.to_vec(),
        Contents::List(list) => list.len().to_le_bytes().to_vec(),
        _ => unreachable!(),
    }
}

/// Begins a snapshot. Each record leaves as many bytes as its value has.
fn begin(keyspace: &Keyspace, snapshot_writer: &mut SnapshotWriter) -> Arc<Mutex<Keys>> {
    let keys = Arc::new(Mutex::new(Keys::new()));
    let saved = Arc::clone(&keys);
    let encode = move |record: &Record, _, out: &mut Vec<u8>| {
        let value = summary(record.contents);
        out.extend(&value);
        assert!(
            saved
                .lock()
                .unwrap()
                .insert((record.db.number(), record.key.to_vec()), value)
                .is_none()
        );
    };
    snapshot_writer.begin(&keyspace.pause().unwrap(), START, Arc::new(encode));
    keys
}

fn finish(snapshot_writer: &mut SnapshotWriter, keys: &Mutex<Keys>) -> Keys {
    while snapshot_writer.step(|_| Ok(())).unwrap() {}
    keys.lock().unwrap().clone()
}

fn push(rig: &mut Rig, name: &[u8], count: usize) {
    rig.one(|txn, db| {
        let key = txn.key(db, name);
        let mut list = txn.edit::<List>(key, txn.get(key)?)?;
        (0..count).for_each(|_| list.push(End::Back, b"element"));
        Ok(())
    });
}

fn a_snapshot_has_each_key_once_as_it_was_whatever_follows() {
    let mut rig = Rig::new(8 * MB);
    let mut snapshot_writer = rig.keyspace.snapshot_writer().unwrap();
    let [first, second] = [0, 1].map(|db| Db::new(db).unwrap());
    for round in 0..3 {
        let mut expected = Keys::new();
        for db in [second, first] {
            rig.db = db;
            rig.one(|txn, db| txn.flush(db));
            rig.fill(0..6000, 100 + round);
            push(&mut rig, b"list", 500);
            expected.extend((0..6000).map(|n| ((db.number(), key(n)), value(n, 100 + round))));
            expected.insert((db.number(), b"list".into()), 500_usize.to_le_bytes().into());
        }
        rig.try_set(b"brief", b"value", Some(5)).unwrap();
        expected.insert((0, b"brief".into()), b"value".into());

        let keys = begin(&rig.keyspace, &mut snapshot_writer);
        (0..5).for_each(|_| assert!(snapshot_writer.step(|_| Ok(())).unwrap()));
        rig.fill(0..2000, 50);
        (2000..3000).for_each(|n| assert!(rig.remove(&key(n))));
        push(&mut rig, b"list", 1);
        rig.idle(2000);
        // The index grows, and the rest is evicted.
        rig.fill(10_000..90_000, 100);
        assert!(rig.stats().evicted > 0);
        rig.one(|txn, _| txn.swap_dbs(first, second));
        rig.one(|txn, db| txn.flush(db));
        if round == 1 {
            snapshot_writer.give_up();
        } else {
            assert!(finish(&mut snapshot_writer, &keys) == expected);
        }
        rig.now = START;
    }
}

#[test]
fn a_snapshot_has_the_keys_on_disk_though_their_blocks_are_wanted() {
    let mut rig = Rig::tiered(Backend::Segment, 4 * MB, 48 * MB, 1).remove(0);
    let mut snapshot_writer = rig.keyspace.snapshot_writer().unwrap();
    push(&mut rig, b"list", 500);
    rig.fill(0..5000, 2000);
    assert!(rig.stats().disk.unwrap().keys > 2500);
    let keys = begin(&rig.keyspace, &mut snapshot_writer);
    (0..4).for_each(|round| rig.fill(0..5000, 1990 + round));
    let mut expected: Keys = (0..5000).map(|n| ((0, key(n)), value(n, 2000))).collect();
    expected.insert((0, b"list".into()), 500_usize.to_le_bytes().into());
    assert!(finish(&mut snapshot_writer, &keys) == expected);
}

#[test]
fn writes_are_put_off_while_the_snapshot_writer_is_behind_and_reads_are_not() {
    let mut rig = Rig::new(64 * MB);
    let mut snapshot_writer = rig.keyspace.snapshot_writer().unwrap();
    rig.fill(0..200, 100_000);
    let keys = begin(&rig.keyspace, &mut snapshot_writer);
    let mut remove = |number| {
        let mut access = rig.session.enter(START, &());
        access.run(Intent::rewriting(false), |txn| txn.remove(txn.key(Db::default(), &key(number))))
    };
    let removed = (0..200).take_while(|&number| remove(number) == Ok(true)).count();
    assert_eq!((removed, remove(removed)), (84, Err(Error::DiskBehind)));
    let read = rig.session.enter(START, &()).run(Intent::reading(false), |txn| {
        txn.get(txn.key(Db::default(), &key(199))).map(|item| item.is_some())
    });
    assert_eq!(read, Ok(true));
    assert!(snapshot_writer.step(|_| Ok(())).unwrap() && rig.remove(&key(removed)));
    assert_eq!(finish(&mut snapshot_writer, &keys).len(), 200);
}

#[test]
fn a_flush_during_a_stalled_snapshot_puts_writes_off_and_holds_no_session_up() {
    let mut rig = Rig::new(8 * MB);
    let mut snapshot_writer = rig.keyspace.snapshot_writer().unwrap();
    rig.fill(0..6000, 1000);
    let keys = begin(&rig.keyspace, &mut snapshot_writer);
    rig.one(|txn, db| txn.flush(db));
    rig.session.loaded().is_overtaken = true;
    let stored = rig.session.enter(START, &()).run(Intent::growing(false), |txn| {
        txn.set(txn.key(Db::default(), b"large"), Value::Bytes(&value(0, 4 * MB)), None)
    });
    assert_eq!(stored, Err(Error::DiskBehind));
    assert_eq!(finish(&mut snapshot_writer, &keys).len(), 6000);
    rig.set(b"large", &value(0, 4 * MB));
}

#[test]
fn expiry_waits_for_a_stalled_snapshot() {
    let mut rig = Rig::new(64 * MB);
    let mut snapshot_writer = rig.keyspace.snapshot_writer().unwrap();
    (0..30_000)
        .for_each(|number| rig.try_set(&key(number), &value(number, 1000), Some(10)).unwrap());
    let keys = begin(&rig.keyspace, &mut snapshot_writer);
    rig.idle(3000);
    assert!((8000..15_000).contains(&keys.lock().unwrap().len()));
    assert_eq!(finish(&mut snapshot_writer, &keys).len(), 30_000);
    rig.idle(3000);
    assert_eq!(rig.keys(), 0);
}

#[test]
fn a_transaction_cannot_pile_up_effects_without_end() {
    let (mut rig, value) = (Rig::new(16 * MB), value(0, 100_000));
    rig.keyspace.pause().unwrap().start_journal(Arc::new(Mirror::default()));
    rig.session.begin(START, &(), Plan::with_undeclared_keys()).unwrap();
    let written = (0..5000).take_while(|_| rig.try_set(&key(0), &value, None).is_ok()).count();
    assert_eq!(written, (256 * MB).div_ceil(100_021));
}

fn racing_transfers_add_up_in_every_snapshot() {
    const ACCOUNTS: usize = 3000;
    let balance = |bytes: &[u8]| i64::from_le_bytes(bytes.try_into().unwrap());
    let (rigs, is_over) = (Rig::several(16 * MB, 3), &AtomicBool::new(false));
    let keyspace = rigs[0].keyspace.clone();
    let mut snapshot_writer = keyspace.snapshot_writer().unwrap();
    thread::scope(|scope| {
        for (seed, mut rig) in (0..).zip(rigs) {
            let mut random = fastrand::Rng::with_seed(seed);
            scope.spawn(move || {
                while !is_over.load(Relaxed) {
                    let moves = [-1, 1].map(|amount| (key(random.usize(..ACCOUNTS)), amount));
                    rig.many(|txn, db| {
                        moves.iter().try_for_each(|(name, amount)| {
                            let key = txn.key(db, name);
                            let before = txn.get(key)?.map(|item| txn.string(&item)).transpose()?;
                            match before.map_or(0, |bytes| balance(&bytes)) + amount {
                                0 => txn.remove(key).map(drop),
                                after => txn.set(key, Value::Bytes(&after.to_le_bytes()), None),
                            }
                        })
                    });
                }
            });
        }
        let mut sums = Vec::new();
        while sums.len() < 30 {
            let keys = begin(&keyspace, &mut snapshot_writer);
            let keys = finish(&mut snapshot_writer, &keys);
            sums.extend(
                (keys.len() > 100).then(|| keys.values().map(|bytes| balance(bytes)).sum::<i64>()),
            );
        }
        is_over.store(true, Relaxed);
        assert_eq!(sums, [0; 30]);
    });
}

/// Applies each unit as it comes. An effect is a key of 20 bytes, and a value of 200 or none.
#[derive(Default)]
struct Mirror(Mutex<Keys>);

impl Journal for Mirror {
    fn encode(&self, effect: &Effect, out: &mut Vec<u8>) {
        match *effect {
            Effect::Put(record) => {
                out.extend([&[1], record.key, &summary(record.contents)].concat())
            }
            Effect::Remove { key, .. } => out.extend([&[0], key].concat()),
            _ => unreachable!(),
        }
    }

    fn append(&self, mut unit: &[u8]) -> u64 {
        let mut keys = self.0.lock().unwrap();
        while let Some(&is_put) = unit.split_off_first() {
            let key = (0, unit.split_off(..20).unwrap().to_vec());
            match is_put {
                1 => _ = keys.insert(key, unit.split_off(..200).unwrap().to_vec()),
                _ => assert!(keys.remove(&key).is_some()),
            }
        }
        0
    }

    fn is_behind(&self) -> bool {
        false
    }
}

fn the_journal_of_racing_sessions_rebuilds_the_keyspace_through_eviction() {
    let (rigs, mirror) = (Rig::several(2 * MB, 3), Arc::new(Mirror::default()));
    let keyspace = rigs[0].keyspace.clone();
    let mut snapshot_writer = keyspace.snapshot_writer().unwrap();
    keyspace.pause().unwrap().start_journal(mirror.clone());
    thread::scope(|scope| {
        for (seed, mut rig) in (0..).zip(rigs) {
            let mut random = fastrand::Rng::with_seed(seed);
            scope.spawn(move || {
                for _ in 0..30_000 {
                    let most = if random.bool() { 8 } else { 20_000 };
                    match (key(random.usize(..most)), random.u8(..8)) {
                        (key, 0) => _ = rig.remove(&key),
                        (key, _) => rig.set(&key, &value(random.usize(..), 200)),
                    }
                }
            });
        }
    });
    assert!(keyspace.stats(START).evicted > 1000);
    let keys = begin(&keyspace, &mut snapshot_writer);
    assert!(finish(&mut snapshot_writer, &keys) == *mirror.0.lock().unwrap());
}
