use std::collections::BTreeMap;

use fastrand::Rng;

use super::Hash;
use crate::Millis;
use crate::types::testing::{store, string};
use crate::types::{Packable, Stored};

type Model = BTreeMap<Vec<u8>, (Vec<u8>, Option<Millis>)>;

#[test]
fn follows_a_map_with_deadlines() {
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let (variety, longest) = ([8, 60, 400][seed as usize % 3], [4, 40, 9000][rng.usize(..3)]);
        let (mut hash, mut model) = (Hash::default(), Model::new());
        for now in 0..1500 {
            let field = string(&mut rng, variety, longest);
            let value = string(&mut rng, 100, longest);
            let old = model.get(&field).cloned();
            let deadline = old.as_ref().and_then(|old| old.1);
            assert_eq!(hash.get(&field), old.as_ref().map(|old| &old.0[..]));
            assert_eq!(hash.deadline(&field), deadline);
            let changed = match rng.u8(..if now < 700 { 5 } else { 9 }) {
                0..3 => {
                    assert_eq!(hash.insert(&field, &value), old.is_none());
                    model.insert(field, (value, None));
                    true
                }
                3 => {
                    assert_eq!(hash.update(&field, &value), old.is_none());
                    model.insert(field, (value, deadline));
                    true
                }
                4 => {
                    assert_eq!(hash.remove(&field), old.is_some());
                    model.remove(&field).is_some()
                }
                5 => {
                    assert_eq!(hash.persist(&field), deadline.is_some());
                    model.get_mut(&field).and_then(|entry| entry.1.take()).is_some()
                }
                6 => {
                    let len = model.len();
                    hash.expire(now, usize::MAX);
                    model.retain(|_, entry| entry.1.is_none_or(|deadline| deadline >= now));
                    model.len() < len
                }
                _ => {
                    let deadline = now + rng.u64(..100);
                    hash.set_deadline(&field, deadline);
                    model.get_mut(&field).map(|entry| entry.1 = Some(deadline)).is_some()
                }
            };
            assert_eq!((hash.take_changed(), hash.len()), (changed, model.len()));
            assert_eq!(hash.first_deadline(), model.values().filter_map(|entry| entry.1).min());
            store(&mut hash);
        }
        let entry = |(field, value): (&[u8], &[u8])| {
            (field.to_vec(), (value.to_vec(), hash.deadline(field)))
        };
        assert_eq!(model, hash.iter().map(entry).collect());
        assert!(hash.iter().eq((0..hash.len()).map(|position| hash.at(position))));
        model.keys().for_each(|field| assert!(hash.remove(field)));
        assert!(hash.is_void() && (hash.packed().is_some() || hash.memory() < 128));
    }
}

#[test]
fn a_small_hash_keeps_its_order_at_one_byte_for_each_string() {
    let mut hash = Hash::default();
    for (field, value) in [("z", "1"), ("a", "2"), ("m", "3"), ("z", "long")] {
        hash.insert(field.as_bytes(), value.as_bytes());
    }
    assert_eq!(hash.packed().unwrap(), b"\x06\0\x01z\x04long\x01a\x012\x01m\x013");
}

#[test]
fn expires_the_earliest_fields_first_and_none_before_its_time() {
    let mut hash = Hash::default();
    for (field, deadline) in [(b"c", 30), (b"a", 10), (b"b", 20)] {
        hash.insert(field, b"");
        hash.set_deadline(field, deadline);
    }
    hash.expire(30, 1);
    assert_eq!((hash.len(), hash.first_deadline()), (2, Some(20)));
    hash.expire(30, 5);
    assert_eq!((hash.len(), hash.deadline(b"c")), (1, Some(30)));
}

#[test]
fn expired_fields_are_absent_before_they_are_removed() {
    let mut rng = Rng::with_seed(1);
    let (mut hash, mut model) = (Hash::default(), BTreeMap::new());
    for number in 0..3000_u32 {
        let (field, deadline) = (number.to_be_bytes(), rng.u64(..150));
        hash.insert(&field, b"old");
        (deadline < 100).then(|| hash.set_deadline(&field, deadline));
        model.insert(field, (deadline < 100).then_some(deadline));
    }
    for now in [0, 1, 50, 99, 100] {
        let shown = |deadline: &Option<Millis>| deadline.is_none_or(|deadline| deadline >= now);
        let visible: Vec<_> = model.iter().filter(|(_, deadline)| shown(deadline)).collect();
        let view = hash.as_of(now).unwrap();
        assert!(view.iter().map(|(field, _)| field).eq(visible.iter().map(|(field, _)| *field)));
        assert!(view.iter().eq((0..view.len()).map(|position| view.at(position))));
        assert!(view.iter().eq(view.scan(0, usize::MAX).1));
        assert_eq!(view.first_deadline(), visible.iter().filter_map(|entry| *entry.1).min());
        assert!(model.iter().all(|(field, due)| view.get(field).is_some() == shown(due)));
    }

    hash.hide_expired(Some(100));
    let mut expired = model.iter().filter(|(_, deadline)| deadline.is_some()).map(|entry| entry.0);
    let (field, len) = (expired.next().unwrap(), hash.len());
    hash.set_deadline(field, 200);
    assert!(!hash.remove(field) && !hash.persist(field) && hash.len() == len);
    assert!(hash.update(field, b"new") && hash.insert(expired.next().unwrap(), b"new"));
    hash.hide_expired(None);
    assert_eq!((hash.deadline(field), hash.len()), (None, 3000));
}

#[test]
fn hashes_of_a_common_shape_hold_only_their_values() {
    let long = "n".repeat(300);
    let stored = |names: &[&str]| {
        let mut hash = Hash::default();
        names.iter().for_each(|name| assert!(hash.insert(name.as_bytes(), b"v")));
        hash.compact();
        Hash::unpack(hash.packed().unwrap().to_vec())
    };
    let names = ["shaped", "", &long];
    let sizes = Vec::from_iter((0..100).map(|_| stored(&names).packed().unwrap().len()));
    assert_eq!((sizes[0], sizes[99]), (321, 8));
    assert_eq!(stored(&["", "shaped", &long]).packed().unwrap().len(), 321);

    let fields = |hash: &Hash| Vec::from_iter(hash.iter().map(|it| (it.0.len(), it.1.len())));
    let changed = |change: &dyn Fn(&mut Hash) -> bool| {
        let mut hash = stored(&names);
        assert!(change(&mut hash) && hash.len() == hash.iter().count());
        hash.compact();
        fields(&hash)
    };
    assert_eq!(changed(&|it| !it.insert(b"", b"new")), [(6, 1), (0, 3), (300, 1)]);
    assert_eq!(changed(&|it| !it.insert(b"", &[0; 1400])), [(6, 1), (0, 1400), (300, 1)]);
    assert_eq!(changed(&|it| it.insert(b"more", b"")), [(6, 1), (0, 1), (300, 1), (4, 0)]);
    assert_eq!(changed(&|it| it.remove(b"") && !it.remove(b"none")), [(6, 1), (300, 1)]);
    assert_eq!(
        changed(&|it| it.get(long.as_bytes()) == Some(b"v") && it.get(b"v").is_none()).len(),
        3
    );
}
