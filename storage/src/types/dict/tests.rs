use std::collections::{HashMap, HashSet};

use fastrand::Rng;

use super::Dict;
use crate::types::testing::string;

fn numbered(len: u32) -> Dict<()> {
    let mut dict = Dict::default();
    (0..len).for_each(|number| assert_eq!(dict.find_or_add(&number.to_le_bytes(), || ()), None));
    dict
}

#[test]
fn follows_a_hash_map_through_growth_and_shrinking() {
    let mut rng = Rng::with_seed(1);
    let (mut dict, mut model) = (Dict::default(), HashMap::new());
    for adds_in_ten in [9, 0, 7, 1] {
        for value in 0..60_000 {
            let key = string(&mut rng, 20_000, 40);
            assert_eq!(dict.get(&key), model.get(&key));
            if rng.u8(..10) < adds_in_ten {
                assert_eq!(dict.find_or_add(&key, || value).is_some(), model.contains_key(&key));
                model.entry(key).or_insert(value);
            } else {
                assert_eq!(dict.position(&key).map(|at| dict.swap_remove(at)), model.remove(&key));
            }
        }
        assert_eq!(dict.len(), model.len());
        assert_eq!(model, dict.iter().map(|(key, value)| (key.to_vec(), *value)).collect());
    }
    while dict.len() > 0 {
        dict.swap_remove(0);
    }
    assert_eq!(dict.memory(), 0);
}

#[test]
fn memory_follows_the_length_both_ways() {
    let mut dict = numbered(100_000);
    assert!((32 * 100_000..44 * 100_000).contains(&dict.memory()), "{}", dict.memory());
    while dict.len() > 10 {
        dict.swap_remove(dict.len() / 2);
    }
    assert!(dict.memory() < 2048, "{}", dict.memory());
}

#[test]
fn a_scan_returns_every_entry_that_stays() {
    for (seed, adds, removals) in [(1, 30, 0), (2, 0, 30), (3, 20, 20)] {
        let (mut rng, mut dict) = (Rng::with_seed(seed), numbered(5000));
        let mut unseen: HashSet<_> = dict.iter().map(|(key, ())| key.to_vec()).collect();
        let mut cursor = 0;
        loop {
            let (next, entries) = dict.scan(cursor, 10);
            entries.for_each(|(key, ())| _ = unseen.remove(key));
            if next == 0 {
                break;
            }
            cursor = next;
            (0..adds).for_each(|_| _ = dict.find_or_add(&rng.u64(..).to_le_bytes(), || ()));
            for _ in 0..dict.len().min(removals) {
                let position = rng.usize(..dict.len());
                unseen.remove(dict.at(position).0);
                dict.swap_remove(position);
            }
        }
        assert_eq!(unseen, HashSet::new());
    }
}

#[test]
fn a_made_up_cursor_is_safe() {
    let dict = numbered(100);
    assert_eq!(dict.scan(u64::MAX, 10).0, 90);
    assert_eq!(dict.scan(7, usize::MAX).1.count(), 7);
}
