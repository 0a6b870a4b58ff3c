use std::collections::HashSet;

use crate::rig::{MB, Rig, key};

on_every_backend!(
    a_still_keyspace_yields_each_key_once,
    no_key_is_missed_while_the_index_grows_or_shrinks,
    any_cursor_is_safe,
    a_random_key_can_be_any_live_one,
);

fn scan(rig: &mut Rig, mut between_steps: impl FnMut(&mut Rig)) -> Vec<Vec<u8>> {
    let (mut keys, mut cursor) = (Vec::new(), 0);
    loop {
        let before = keys.len();
        cursor = rig.one(|txn, db| txn.scan(db, cursor, 10, |item| keys.push(item.key().to_vec())));
        assert!(cursor < 1 << 53 && keys.len() - before < 20);
        if cursor == 0 {
            return keys;
        }
        between_steps(rig);
    }
}

fn a_still_keyspace_yields_each_key_once() {
    let mut rig = Rig::new(64 * MB);
    rig.fill(0..30_000, 1);
    let mut keys = scan(&mut rig, |_| {});
    keys.sort();
    assert!(keys == (0..30_000).map(key).collect::<Vec<_>>());
}

fn no_key_is_missed_while_the_index_grows_or_shrinks() {
    let mut rig = Rig::new(64 * MB);
    let (stable, mut next) = (0..10_000, 10_000);
    rig.fill(stable.clone(), 1);
    let growing = scan(&mut rig, |rig| {
        let from = next;
        next = (next + 100).min(300_000);
        rig.fill(from..next, 1);
    });
    let largest = rig.stats().index_bytes;
    let shrinking = scan(&mut rig, |rig| {
        let to = next;
        next = (next - 100).max(10_000);
        assert!((next..to).all(|number| rig.remove(&key(number))));
        rig.idle(10);
    });
    assert!(rig.stats().index_bytes < largest / 4);
    for met in [growing, shrinking].map(HashSet::<_>::from_iter) {
        assert!(stable.clone().all(|number| met.contains(&key(number))));
    }
}

fn any_cursor_is_safe() {
    let mut rig = Rig::new(64 * MB);
    rig.fill(0..10_000, 1);
    let mut random = fastrand::Rng::with_seed(3);
    for cursor in std::iter::repeat_with(|| random.u64(..)).take(1000).chain([511, u64::MAX]) {
        assert!(rig.one(|txn, db| txn.scan(db, cursor, 10, |_| {})) < 1 << 53);
    }
}

fn a_random_key_can_be_any_live_one() {
    let mut rig = Rig::new(64 * MB);
    let draw =
        |rig: &mut Rig| rig.one(|txn, db| Ok(txn.random(db)?.map(|item| item.key().to_vec())));
    (100..20_000).for_each(|number| rig.try_set(&key(number), b"", Some(1)).unwrap());
    rig.now += 2;
    assert_eq!(draw(&mut rig), None);
    rig.fill(0..5, 1);
    let drawn: HashSet<_> = (0..500).filter_map(|_| draw(&mut rig)).collect();
    assert_eq!(drawn, (0..5).map(key).collect());
}
