use std::collections::BTreeMap;

use gyre_storage::types::ModuleValue;

use super::*;

#[test]
fn an_array_behaves_as_an_ordered_map() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (start, span) in [(0, 40), (0, 3000), (LAST_INDEX - 3000, 3000), (0, LAST_INDEX)] {
        let (mut array, mut model) = (Array::default(), BTreeMap::new());
        for step in 0..3000 {
            let index = start + rng.u64(..=span);
            let near = index..=index.saturating_add(rng.u64(..=span / 20)).min(LAST_INDEX);
            if rng.u8(..30) == 0 {
                let removed = model.extract_if(near.clone(), |_, _| true).count();
                assert_eq!(array.remove(near.clone()), removed as u64);
            } else {
                let value = vec![rng.u8(..); rng.choice([0, 1, 9, 30, 254, 255, 2000]).unwrap()];
                assert_eq!(array.set(index, &value), model.insert(index, value).is_none());
            }
            if step % 500 == 0 {
                let mut bytes = Vec::new();
                array.write_bytes(&mut bytes);
                array = Array::from_bytes(array.as_bytes().map_or(bytes, <[u8]>::to_vec));
            }
            assert_eq!(array.get(index), model.get(&index).map(Vec::as_slice));
            assert_eq!(array.end(), model.last_key_value().map_or(0, |(last, _)| last + 1));
            let expected = model.range(near.clone()).map(|(index, value)| (*index, &value[..]));
            assert!(array.range(near).rev().eq(expected.rev()));
        }
        assert_eq!(array.remove(0..=LAST_INDEX), model.len() as u64);
        assert!(array.is_void() && array.memory() < 4 * CHUNK_BYTES);
    }
}

#[test]
fn memory_follows_the_elements_in_any_order_and_not_the_gaps() {
    let orders: [fn(u64) -> u64; 3] = [|nth| nth, |nth| 5000 - nth, |nth| nth << 50];
    for (index, most_each) in orders.into_iter().zip([12, 14, 20]) {
        let mut array = Array::default();
        (0..5000).for_each(|nth| _ = array.set(index(nth), b"8 bytes."));
        assert!(array.memory() <= 5000 * most_each, "{}", array.memory());
    }
}

#[test]
fn a_malformed_delta_is_refused() {
    let last = [0xff; 9];
    for delta in [
        &b"\x09"[..],
        b"\x01\x00\x00",
        b"\x01\x00\x02\x01a",
        b"\x03\x00\x01\x01a",
        b"\x04\x02\x01",
        &[&b"\x01"[..], &last, b"\x01\x01\x01a"].concat(),
        &[&b"\x05"[..], &last, b"\x02"].concat(),
    ] {
        assert_eq!(Array::default().apply(delta), None, "{delta:?}");
    }
}
