//! Four sessions at once, with index growth, compaction and eviction under way.

use std::sync::Barrier;
use std::thread;

use gyre_storage::*;

use crate::rig::{BACKEND, MB, Rig, key, value};

on_every_backend!(
    increments_lose_nothing,
    an_insert_has_one_winner,
    transfers_are_never_seen_in_part,
    a_key_that_is_renamed_back_and_forth_always_exists_once,
    the_count_of_keys_is_one_that_they_have_had,
    two_plain_reads_never_see_half_of_a_write,
    values_stay_intact_and_memory_adds_up_under_every_kind_of_churn,
    a_write_that_loses_to_a_hash_with_expired_fields_does_not_wait_for_itself,
);

const SESSIONS: usize = 4;

fn race<T: Send>(limit: usize, body: impl Fn(&mut Rig, usize) -> T + Sync) -> (Vec<Rig>, Vec<T>) {
    let start = Barrier::new(SESSIONS);
    let run = |(id, mut rig): (usize, Rig)| {
        start.wait();
        let result = body(&mut rig, id);
        // The others may be waiting for cleaning that this session has begun.
        rig.idle(1);
        (rig, result)
    };
    thread::scope(|scope| {
        let rigs = Rig::several(limit, SESSIONS).into_iter().enumerate();
        let threads: Vec<_> = rigs.map(|rig| scope.spawn(|| run(rig))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).unzip()
    })
}

fn number(txn: &Txn, db: Db, name: &[u8]) -> Result<i64, Error> {
    let item = txn.get(txn.key(db, name))?;
    Ok(item
        .map_or(0, |item| i64::from_le_bytes(txn.string(&item).unwrap()[..].try_into().unwrap())))
}

/// Zero is stored as no key at all, so that keys come and go.
fn add(txn: &Txn, db: Db, name: &[u8], amount: i64) -> Result<(), Error> {
    match number(txn, db, name)? + amount {
        0 => txn.remove(txn.key(db, name)).map(drop),
        total => txn.set(txn.key(db, name), Value::Bytes(&total.to_le_bytes()), None),
    }
}

fn increments_lose_nothing() {
    let (mut rigs, _) = race(32 * MB, |rig, id| {
        for round in 0..100_000 {
            let intent = Intent::growing(round % 7 == 0);
            rig.run(intent, |txn, db| add(txn, db, b"counter", 1)).unwrap();
            rig.fill([round / 2 * SESSIONS + id], 8);
        }
    });
    assert_eq!(rigs[0].one(|txn, db| number(txn, db, b"counter")), 400_000);
    assert_eq!((rigs[0].intact(0..200_000, 8), rigs[0].keys()), (200_000, 200_001));
}

fn an_insert_has_one_winner() {
    let (rigs, wins) = race(64 * MB, |rig, _| {
        let insert = |name: Vec<u8>| {
            rig.one(|txn, db| match txn.peek(txn.key(db, &name))? {
                Some(_) => Ok(0),
                None => txn.set(txn.key(db, &name), Value::Bytes(b""), None).map(|()| 1),
            })
        };
        (0..300_000).map(key).map(insert).sum::<usize>()
    });
    assert_eq!((wins.iter().sum(), rigs[0].keys()), (300_000, 300_000));
}

fn transfers_are_never_seen_in_part() {
    race(16 * MB, |rig, id| {
        let mut random = fastrand::Rng::with_seed(id as u64);
        for round in 0..40_000 {
            let [from, to] = [random.u8(..6), random.u8(..6)];
            rig.many(|txn, db| add(txn, db, &[from], -1).and_then(|()| add(txn, db, &[to], 1)));
            let total: i64 = rig.many(|txn, db| (0..6).map(|name| number(txn, db, &[name])).sum());
            assert_eq!(total, 0);
            rig.fill([round * SESSIONS + id], 8);
        }
    });
}

fn a_key_that_is_renamed_back_and_forth_always_exists_once() {
    race(16 * MB, |rig, id| {
        rig.many(|txn, db| match number(txn, db, b"a")? + number(txn, db, b"b")? {
            0 => add(txn, db, b"a", 1),
            _ => Ok(()),
        });
        for round in 0..60_000 {
            let copies = rig.many(|txn, db| {
                let (a, b) = (number(txn, db, b"a")?, number(txn, db, b"b")?);
                if id % 2 == 0 {
                    add(txn, db, b"a", b - a)?;
                    add(txn, db, b"b", a - b)?;
                }
                Ok(a + b)
            });
            assert_eq!(copies, 1);
            if round % 100 == 0 {
                assert_eq!(rig.one(|txn, db| txn.count(db)), 1);
                assert!(rig.one(|txn, db| Ok(txn.random(db)?.is_some())));
            }
        }
    });
}

/// One session adds each key and another removes it, so a sum over the sessions could be anything.
fn the_count_of_keys_is_one_that_they_have_had() {
    let (rigs, _) = race(16 * MB, |rig, id| {
        for round in 0..60_000 {
            match id {
                0 if !rig.has(b"a") => rig.set(b"a", &value(round, 8 + round % 2 * 20_000)),
                1 => _ = rig.remove(b"a"),
                2 => {
                    rig.db = Db::new(1).unwrap();
                    let keys = [(rig.db, &b"b"[..]), (rig.db, b"c")];
                    rig.session.begin(rig.now, &(), Plan::new(&keys, false)).unwrap();
                    [b"b", b"c"]
                        .into_iter()
                        .for_each(|name| _ = (!rig.remove(name)).then(|| rig.set(name, b"")));
                    rig.session.end(&());
                }
                _ => {
                    let count = |number| move |txn: &Txn, _| txn.count(Db::new(number).unwrap());
                    let [first, second] = [0, 1].map(|number| rig.one(count(number)));
                    assert!(first <= 1 && [0, 2].contains(&second), "{first} and {second}");
                }
            }
        }
    });
    assert!(rigs[0].stats().dbs[0].bytes < 21_000);
}

fn two_plain_reads_never_see_half_of_a_write() {
    race(16 * MB, |rig, id| {
        for _ in 0..60_000 {
            if id < 2 {
                rig.many(|txn, db| (0..8).try_for_each(|name| add(txn, db, &[name], 1)));
                continue;
            }
            let order = if id == 2 { [0, 7] } else { [7, 0] };
            let [first, second] = order.map(|name| rig.one(|txn, db| number(txn, db, &[name])));
            assert!(second >= first);
        }
    });
}

fn values_stay_intact_and_memory_adds_up_under_every_kind_of_churn() {
    let (mut rigs, _) = race(8 * MB, |rig, id| {
        let mut random = fastrand::Rng::with_seed(id as u64);
        let mut leases = std::collections::VecDeque::new();
        for round in 0..150_000 {
            rig.now += Millis::from(round % 16 == 0);
            let (number, other) = (random.usize(..60_000), random.usize(..60_000));
            let len = if random.u8(..) == 0 { random.usize(..50_000) } else { random.usize(..300) };
            let ttl = random.bool().then(|| random.u64(..2_000));
            match random.u32(..100_000) {
                0..3 => rig.one(|txn, db| txn.flush(db)),
                3..6 => rig.one(|txn, db| txn.swap_dbs(db, Db::new(1).unwrap())),
                6..10 => rig.set(&key(number), &value(number, 3 * MB)),
                10..2_000 => drop(rig.session.maintain(rig.now, &())),
                2_000..10_000 => drop(rig.remove(&key(number))),
                10_000..20_000 => rig.many(|txn, db| {
                    [number, other].into_iter().try_for_each(|number| {
                        txn.set(txn.key(db, &key(number)), Value::Bytes(&value(number, len)), None)
                    })
                }),
                20_000..60_000 => rig.try_set(&key(number), &value(number, len), ttl).unwrap(),
                _ => leases.extend(rig.one(|txn, db| {
                    let Some(item) = txn.get(txn.key(db, &key(number)))? else { return Ok(None) };
                    let bytes = txn.string(&item)?;
                    assert!(*bytes == value(number, bytes.len()));
                    Ok(txn.lease(&item, &bytes).map(|lease| (number, lease)))
                })),
            }
            if round % 1000 == 0 {
                for (number, lease) in leases.drain(..) {
                    assert!(lease.as_ref() == value(number, lease.as_ref().len()));
                }
            }
        }
    });
    let stats = rigs[0].stats();
    assert!(stats.evicted > 0 && stats.expired > 0);
    assert_eq!(stats.moved > 0, BACKEND.get() != Backend::Heap);
    rigs[0].one(|txn, _| Db::all().try_for_each(|db| txn.flush(db)));
    (0..2).for_each(|_| rigs.iter_mut().for_each(|rig| rig.idle(3_000)));
    assert_eq!(rigs[0].stats().allocated, 0);
}

fn a_write_that_loses_to_a_hash_with_expired_fields_does_not_wait_for_itself() {
    let (mut rigs, _) = race(32 * MB, |rig, id| {
        rig.keyspace.listen(Some(b"k"));
        rig.now += id as Millis % 2;
        for _ in 0..50_000 {
            if id % 2 == 1 {
                rig.set(b"k", b"text");
                continue;
            }
            rig.one(|txn, db| {
                let mut hash = types::Hash::default();
                hash.insert(b"field", b"value");
                hash.set_deadline(b"field", txn.now());
                txn.put(txn.key(db, b"k"), hash, None)
            });
        }
    });
    assert!(rigs[1].get(b"k").is_none_or(|value| value == b"text"));
}
