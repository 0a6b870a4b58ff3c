use std::collections::BTreeMap;

use gyre_search::text::edit_distance;

use super::*;

fn add(text: &[u8], score: f32) -> Add<'_> {
    Add { text, score, is_increment: false, payload: b"" }
}

/// What reading every string gives.
fn scan(all: &BTreeMap<String, f32>, prefix: &str, is_fuzzy: bool) -> Vec<(String, f32)> {
    let lower_prefix = prefix.to_lowercase();
    let scored = |(text, &score): (&String, &f32)| {
        let lower = text.to_lowercase();
        let starts = (0..=lower.len()).filter_map(|len| lower.get(..len));
        let distance =
            |start: &str| edit_distance(start.as_bytes(), lower_prefix.as_bytes(), is_fuzzy.into());
        let factor = (-2.0 * f64::from(starts.filter_map(distance).min()?)).exp();
        let score = (f64::from(if *text == lower_prefix { i32::MAX as f32 } else { score })
            * factor) as f32;
        let length = 1 + text.chars().count().abs_diff(prefix.len());
        Some((text.clone(), (f64::from(score) / (length as f64).sqrt()) as f32))
    };
    let mut found: Vec<_> = all.iter().filter_map(scored).collect();
    found.sort_by_cached_key(|(text, _)| text.to_lowercase());
    found.sort_by(|a, b| b.1.total_cmp(&a.1));
    found
}

#[test]
fn a_lookup_finds_what_a_scan_would() {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut dictionary, mut all) = (Dictionary::default(), BTreeMap::new());
    let word = |random: &mut fastrand::Rng, least| -> String {
        (0..random.usize(least..7))
            .map(|_| ['a', 'b', 'B', 'c', 'é', '世'][random.usize(..6)])
            .collect()
    };
    for round in 0..6_000 {
        let (text, score) = (word(&mut random, 1), random.i8(-3..9).into());
        if random.u8(..4) == 0 {
            assert_eq!(dictionary.remove(text.as_bytes()).is_some(), all.remove(&text).is_some());
        } else {
            dictionary.add(&add(text.as_bytes(), score));
            all.insert(text, score);
        }
        if round % 20 == 0 {
            let (prefix, is_fuzzy, count) =
                (word(&mut random, 0), random.bool(), 1 << random.u8(..10));
            let found = suggest(&dictionary, prefix.as_bytes(), is_fuzzy, count).into_iter();
            let found: Vec<_> = found
                .map(|(it, score)| (str::from_utf8(it.text()).unwrap().to_owned(), score))
                .collect();
            let mut expected = scan(&all, &prefix, is_fuzzy);
            expected.truncate(count);
            assert_eq!(found, expected, "{prefix} {is_fuzzy}");
        }
    }
    assert!(dictionary.len() == all.len() && dictionary.blocks().len() > 10);
    all.keys().for_each(|text| dictionary.remove(text.as_bytes()).unwrap());
    assert_eq!(dictionary.memory(), 0);
}

#[test]
fn bytes_that_are_not_utf8_are_found_too() {
    let mut dictionary = Dictionary::default();
    let texts = [&b"\xc3"[..], b"\xc3\xa9x", b"\xc3\xffx", b"\xe4\xb8x", b"\0x"];
    texts.iter().for_each(|text| dictionary.add(&add(text, 1.0)));
    for text in texts {
        assert_eq!(suggest(&dictionary, text, true, 9)[0].0.text(), text);
    }
}

#[test]
fn a_damaged_delta_is_refused_or_leaves_a_dictionary_that_loads() {
    let mut delta = Vec::new();
    let more = Add { is_increment: true, payload: b"load", ..add(b"One", f32::MAX) };
    for op in [DeltaOp::Add(add(b"One", 1e38)), DeltaOp::Add(add(b"two", 2.0)), DeltaOp::Add(more)]
    {
        op.encode(&mut delta);
    }
    DeltaOp::Remove(b"two").encode(&mut delta);
    let flat = |dictionary: &Dictionary| {
        let mut bytes = Vec::new();
        dictionary.write_bytes(&mut bytes);
        bytes
    };
    assert_eq!(Dictionary::growth(&delta[..delta.len() - 1]), None);
    let mut applied = 0;
    for bit in 0..8 * delta.len() {
        let (mut damaged, mut dictionary) = (delta.clone(), Dictionary::default());
        damaged[bit / 8] ^= 1 << (bit % 8);
        applied += usize::from(dictionary.apply(&damaged).is_some());
        assert_eq!(flat(&Dictionary::from_bytes(flat(&dictionary))), flat(&dictionary));
    }
    assert!((1..8 * delta.len()).contains(&applied), "{applied}");
}

#[test]
fn the_earlier_encodings_load() {
    for (version, payload) in [(0, &b""[..]), (1, b"load")] {
        let mut bytes = Vec::new();
        let mut out = flat::Writer(&mut bytes);
        out.unsigned(1);
        out.string(b"text\0");
        out.double(2.0);
        out.string(b"load\0");
        let dictionary = Dictionary::load(version, &mut flat::Reader(&bytes)).unwrap();
        let entry = dictionary.at((0, 0));
        assert_eq!((entry.text(), entry.score, entry.payload()), (&b"text"[..], 2.0, payload));
    }
}
