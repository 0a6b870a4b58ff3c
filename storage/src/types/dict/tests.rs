use std::collections::{HashMap, HashSet};

use fastrand::Rng;

use super::Dict;
use crate::types::testing::string;

fn numbered(len: u32) -> Dict<1> {
    let mut dict = Dict::default();
    (0..len).for_each(|number| assert_eq!(dict.find_or_add([&number.to_le_bytes()]), None));
    dict
}

#[test]
fn follows_a_hash_map_through_growth_and_shrinking() {
    for (variety, rounds) in [(20_000, 60_000), (400, 10_000)] {
        let mut rng = Rng::with_seed(1);
        let (mut dict, mut model) = (Dict::<2>::default(), HashMap::<_, Vec<u8>>::new());
        for adds_in_ten in [9, 0, 7, 1] {
            for _ in 0..rounds {
                let (key, value) = (string(&mut rng, variety, 255), string(&mut rng, 200, 700));
                let found = dict.find(&key).map(|(_, [_, value])| value);
                assert_eq!(found, model.get(&key).map(Vec::as_slice));
                if rng.u8(..10) < adds_in_ten {
                    let old = dict.find_or_add([&key, &value]);
                    old.inspect(|&position| dict.set_value(position, &value));
                    assert_eq!(old.is_some(), model.insert(key, value).is_some());
                } else {
                    let removed = dict.position(&key).map(|at| dict.swap_remove(at));
                    assert_eq!(removed.is_some(), model.remove(&key).is_some());
                }
            }
            dict = dict.clone();
            assert_eq!(dict.len(), model.len());
            assert_eq!(model, dict.iter().map(|entry| entry.map(<[u8]>::to_vec).into()).collect());
        }
        while dict.len() > 0 {
            dict.swap_remove(0);
        }
        assert_eq!(dict.memory(), 0);
    }
}

#[test]
fn numbers_and_their_lookalikes_read_back() {
    let numbers = (0..10_100).map(|number| number.to_string());
    let texts: Vec<_> = numbers.chain(["00", "012", "-12", "1x", "12 "].map(Into::into)).collect();
    let mut dict = Dict::<1>::default();
    texts.iter().for_each(|text| assert_eq!(dict.find_or_add([text.as_bytes()]), None));
    assert!(dict.iter().eq(texts.iter().map(|text| [text.as_bytes()])));
}

#[test]
fn memory_follows_the_length_both_ways() {
    let mut dict = numbered(100_000);
    assert!((16 * 100_000..23 * 100_000).contains(&dict.memory()), "{}", dict.memory());
    while dict.len() > 10 {
        dict.swap_remove(dict.len() / 2);
    }
    assert!(dict.memory() < 2048, "{}", dict.memory());
    assert!(numbered(512).memory() < 8 * 512);
}

#[test]
fn a_scan_returns_every_entry_that_stays() {
    for (seed, adds, removals) in [(1, 30, 0), (2, 0, 30), (3, 20, 20)] {
        let (mut rng, mut dict) = (Rng::with_seed(seed), numbered(5000));
        let mut unseen: HashSet<_> = dict.iter().map(|[key]| key.to_vec()).collect();
        let mut cursor = 0;
        loop {
            let positions = dict.scan(cursor, 10);
            cursor = positions.start as u64;
            positions.for_each(|position| _ = unseen.remove(dict.at(position)[0]));
            if cursor == 0 {
                break;
            }
            (0..adds).for_each(|_| _ = dict.find_or_add([&rng.u64(..).to_le_bytes()]));
            for _ in 0..dict.len().min(removals) {
                let position = rng.usize(..dict.len());
                unseen.remove(dict.at(position)[0]);
                dict.swap_remove(position);
            }
        }
        assert_eq!(unseen, HashSet::new());
    }
}

#[test]
fn a_made_up_cursor_is_safe() {
    let dict = numbered(100);
    assert_eq!([dict.scan(u64::MAX, 10), dict.scan(7, usize::MAX)], [90..100, 0..7]);
}
