//! Compressing the values of a full cache.

use std::ops::Range;
use std::thread;
use std::time::Duration;

use gyre_storage::*;

use crate::rig::{BACKEND, MB, Rig, key};

on_every_backend!(
    more_keys_fit_and_nothing_shows_it,
    a_key_that_is_read_often_is_plain_again,
    a_dictionary_goes_when_the_data_has_changed,
    what_does_not_shrink_is_left_alone,
    values_stay_intact_while_sessions_compress_read_and_rename_them,
);

const LIMIT: usize = 8 * MB;
const LEN: usize = 400;

/// Records of one `kind` share most of their bytes with each other, and few within themselves.
fn record(kind: u64, number: usize) -> Vec<u8> {
    let (mut random, mut bytes) = (fastrand::Rng::with_seed(kind), vec![0; LEN]);
    random.fill(&mut bytes);
    random.seed(number as u64);
    bytes.chunks_mut(100).for_each(|field| random.fill(&mut field[..12]));
    bytes
}

fn compressing() -> Rig {
    let rig = Rig::new(LIMIT);
    rig.keyspace.set_compression(true);
    rig
}

fn write(rig: &mut Rig, kind: u64, numbers: Range<usize>) {
    for number in numbers {
        rig.set(&key(number), &record(kind, number));
        (number % 100 == 0).then(|| rig.idle(100));
    }
}

/// Training takes real time. Returns the next number.
fn write_until(rig: &mut Rig, kind: u64, from: usize, is_met: impl Fn(&Stats) -> bool) -> usize {
    let mut steps = (from..).step_by(1000).take(600);
    let mut is_done = |&next: &usize| {
        is_met(&rig.stats()) || {
            write(rig, kind, next..next + 1000);
            thread::sleep(Duration::from_millis(10));
            false
        }
    };
    steps.find(&mut is_done).unwrap_or_else(|| panic!("{:?}", rig.stats().compression))
}

/// A full cache of compressed keys, which end before the number returned.
fn trained() -> (Rig, usize) {
    let mut rig = compressing();
    let next = write_until(&mut rig, 1, 0, |stats| stats.compression.trainings > 0);
    write(&mut rig, 1, next..next + 100_000);
    (rig, next + 100_000)
}

fn more_keys_fit_and_nothing_shows_it() {
    let (mut rig, end) = trained();
    let stats = rig.stats();
    assert!(rig.keys() > 2 * LIMIT / LEN && stats.allocated <= LIMIT, "{stats:?}");
    assert!(
        stats.compression.keys > stats.keys() * 3 / 4
            && stats.compression.saved_bytes > LIMIT as u64
    );
    assert_eq!(stats.charged_bytes as u64, stats.compression.dictionary_bytes);
    let memory = |rig: &mut Rig, number| {
        rig.one(|txn, db| Ok(txn.peek(txn.key(db, &key(number)))?.map(|it| it.memory())))
    };
    let (plain, mut found) = (memory(&mut rig, end - 1), 0);
    for number in end - 40_000..end {
        let Some(value) = rig.get(&key(number)) else { continue };
        assert!(value == record(1, number) && memory(&mut rig, number) == plain);
        found += 1;
    }
    assert!(found > 30_000, "{found}");

    rig.keyspace.set_compression(false);
    rig.one(|txn, db| txn.flush(db));
    rig.idle(5000);
    let Stats { compression, charged_bytes, .. } = rig.stats();
    assert_eq!(
        (compression.keys, compression.saved_bytes, compression.dictionaries, charged_bytes),
        (0, 0, 0, 0)
    );
}

fn a_key_that_is_read_often_is_plain_again() {
    let (mut rig, end) = trained();
    let hot = Vec::from_iter((end - 20_000..end - 19_900).filter(|&number| rig.has(&key(number))));
    for _ in 0..500 {
        hot.iter().for_each(|&number| assert_eq!(rig.get(&key(number)), Some(record(1, number))));
    }
    let before = rig.stats().compression.keys;
    hot.iter().for_each(|&number| assert!(rig.remove(&key(number))));
    assert!(hot.len() > 50 && before - rig.stats().compression.keys < 10, "{}", hot.len());
}

fn a_dictionary_goes_when_the_data_has_changed() {
    let (mut rig, end) = trained();
    let before = rig.stats().compression.trainings;
    // It has been read, so it stays while the others are evicted.
    let kept = (end - 20_000..).find(|&number| rig.get(&key(number)).is_some()).unwrap();
    write_until(&mut rig, 2, end, |stats| {
        let CompressionStats { trainings, dictionaries, keys, .. } = stats.compression;
        trainings > before && dictionaries == 1 && keys as usize > 3 * LIMIT / LEN / 2
    });
    assert_eq!(rig.get(&key(kept)), Some(record(1, kept)));
}

fn what_does_not_shrink_is_left_alone() {
    let mut rig = compressing();
    (0..200_000).for_each(|number| rig.set(&key(number), &record(number as u64, number)));
    let Stats { compression, moved, .. } = rig.stats();
    assert!(compression.keys == 0 && moved < 20_000, "{moved}");
    assert!(rig.keys() > LIMIT / LEN * 2 / 3);
}

fn values_stay_intact_while_sessions_compress_read_and_rename_them() {
    let (mut rigs, backend) = (Rig::several(LIMIT, 3), BACKEND.get());
    rigs[0].keyspace.set_compression(true);
    let value = |number: usize| {
        [record(1, number), vec![b' '; LEN + 8000 * usize::from(number.is_multiple_of(97))]]
            .concat()
    };
    let work = |rig: &mut Rig| {
        for round in 0..60_000 {
            let number = fastrand::usize(..if round % 3 == 0 { 200 } else { 40_000 });
            let (name, other) = (key(number), key(number + 40_000));
            match rig.get(&name).or_else(|| rig.get(&other)) {
                None => rig.set(&name, &value(number)),
                Some(found) => assert!(found == value(number), "{backend:?}"),
            }
            rig.many(|txn, db| {
                let Some(item) = txn.peek(txn.key(db, &name))?.filter(|_| round % 5 == 0) else {
                    return Ok(());
                };
                txn.set(txn.key(db, &other), Value::Of(item), Some(txn.now() + 100_000))?;
                txn.remove(txn.key(db, &name)).map(drop)
            });
            (round % 100 == 0).then(|| rig.idle(100));
        }
        rig.idle(1);
    };
    thread::scope(|scope| rigs.iter_mut().for_each(|rig| _ = scope.spawn(|| work(rig))));
    assert!(rigs[0].stats().compression.keys > 1000);
    rigs[0].one(|txn, db| txn.flush(db));
    rigs.iter_mut().for_each(|rig| rig.idle(5000));
    let CompressionStats { keys, saved_bytes, .. } = rigs[0].stats().compression;
    assert_eq!((keys, saved_bytes), (0, 0));
}

#[test]
fn a_cache_that_may_not_evict_compresses_before_it_refuses() {
    let mut rig = Rig::with(LIMIT, |options| options.eviction.policy = Policy::NoEviction);
    rig.keyspace.set_compression(true);
    let value = |number: usize| [key(number), vec![b' '; LEN]].concat();
    let stored =
        (0..).take_while(|&number| rig.try_set(&key(number), &value(number), None).is_ok()).count();
    assert!(stored > 3 * LIMIT / LEN, "{stored}");
    (0..stored).for_each(|number| assert_eq!(rig.get(&key(number)), Some(value(number))));
}

#[test]
fn the_gain_is_estimated_without_compressing() {
    let estimate = |kind: fn(usize) -> u64| {
        let mut rig = Rig::new(LIMIT);
        (0..5000).for_each(|number| rig.set(&key(number), &record(kind(number), number)));
        rig.one(|txn, db| txn.sample_for_compression(db)).estimate_gain()
    };
    let actual = trained().0.keys() as f64 / (LIMIT / (LEN + 38)) as f64;
    let ratio = estimate(|_| 1) / actual;
    assert!((0.8..1.4).contains(&ratio) && estimate(|number| number as u64) == 1.0, "{ratio}");
}
