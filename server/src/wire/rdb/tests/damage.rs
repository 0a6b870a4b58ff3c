//! Bad input gets a cause, and never a panic.

use std::fs;

use fastrand::Rng;

use super::*;

#[test]
fn a_fault_names_its_offset_and_cause() {
    let after_a_key = |entries: &[u8]| file_of(12, &[b"\0\x01k\x01v", entries].concat());
    let mut altered = after_a_key(b"");
    altered[13] = b'w';
    let module = b"\x81\x45\xE2\x52\x38\xDF\x91\x30\x03";
    for (file, offset, cause) in [
        (b"REDIS0015\xF2".to_vec(), 9, "opcode 242 in RDB version 15, and 14 is the last"),
        (b"VALKEY081\xF2".to_vec(), 9, "opcode 242 in RDB version 81, and 80 is the last"),
        (b"VALKEY079".to_vec(), 0, "not an RDB file"),
        (b"*2\r\n$6\r\nSELECT".to_vec(), 0, "not an RDB file"),
        (b"REDIS".to_vec(), 0, "truncated"),
        (b"VALKEY080\x18\x01k".to_vec(), 9, "unknown type 24"),
        (b"VALKEY080\xF3".to_vec(), 9, "slot migration"),
        (altered, 14, "checksum"),
        (after_a_key(b"\xFC\0\0\0\0\0\0\0\0\x1D\x01k"), 14, "unknown type 29"),
        (after_a_key(&[code::EXPIRING_HASH_VALKEY, 0]), 14, "unknown type 150"),
        (after_a_key(b"\xF2"), 14, "unknown opcode 242"),
        (
            after_a_key(&[b"\x07\x01k", &module[..]].concat()),
            14,
            "module data of the type ReJSON-RM",
        ),
        (after_a_key(&[b"\xF7", &module[..], b"\x06"].concat()), 14, "the unknown kind 6"),
        (after_a_key(b"\xFE\x80\0\x01\0\0"), 14, "database number 65536 is over 65535"),
        (after_a_key(b"\xFA\x0Agyre-marks\x02-1"), 14, "memcached flags"),
        (after_a_key(b"\0\x01k\x81\x7F\xFF\xFF\xFF\xFF\xFF\xFF\xFF"), 14, "truncated"),
        (after_a_key(b"\0\x80\x7F\xFF\xFF\xFF"), 14, "longer than 512 MB"),
    ] {
        let fault = read_all(&file[..]).expect_err(cause);
        assert!(fault.offset == offset && fault.cause.contains(cause), "{fault}, not {cause}");
    }
}

#[test]
fn a_value_that_breaks_the_rules_of_its_type_is_refused() {
    let group = |rest: &[u8]| [b"\x0F\0\0\0\0\x01\x01g\0\0", rest].concat();
    for (value, cause) in [
        (&b"\x05\x01\x01a\0\0\0\0\0\0\xF8\x7F"[..], "not a number"),
        (b"\x03\x01\x01a\xFD", "not a number"),
        (b"\x03\x02\x01a\xFE\x01a\xFF", "member twice"),
        (b"\x02\x02\x011\xC0\x01", "member twice"),
        (b"\x04\x02\x01a\0\x01a\0", "field twice"),
        (b"\x01\x81\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\0", "truncated"),
        (b"\0\xC3\x02\x80\x10\0\0\0\0a", "compressed string"),
        (b"\0\xC3\x04\x04\0a\x20\x01", "compressed string"),
        (b"\0\x01ab", "left over"),
        (b"\x10\x09\x09\0\0\0\x01\0\x01\x01\xFF", "lacks an element"),
        (b"\x14\x09\x09\0\0\0\x02\0\x01\x01\xFF", "misstates its count"),
        (b"\x0F\0\x01\0\0\0", "misstates its length"),
        (&group(&[&[1][..], &[0; 25], &[0]].concat()), "has no consumer"),
        (&group(&[&b"\0\x01\x01c"[..], &[0; 8], &[1], &[0; 16]].concat()), "not pending"),
    ] {
        let error = described(value).expect_err(cause);
        assert!(error.contains(cause), "{error}, not {cause}");
    }
}

#[test]
fn a_small_stream_cannot_stand_for_a_huge_one() {
    const NAME_LEN: usize = 100_000;
    // After an entry with names of its own, which a node might share instead.
    let stream_of = |sharing: i64| {
        let (mut node, mut value) = (listpack::Elements::default(), b"\x0F\x01\x10".to_vec());
        [sharing + 1, 0, 1].into_iter().for_each(|number| node.integer(number));
        node.string(&[b'n'; NAME_LEN]);
        let entries = (1..=sharing).flat_map(|seq| [2, 1, seq, 0, 4]);
        [0, 0, 1, 0, 1, 7, 7, 6].into_iter().chain(entries).for_each(|number| node.integer(number));
        value.extend([0; 16]);
        listpack::write([&node, &listpack::Elements::default()], &mut value);
        [sharing + 1, 1, sharing, 0].into_iter().for_each(|n| sink::length(n as u64, &mut value));
        decode(&value).map(|decoded| match decoded.contents() {
            Contents::Stream(stream) => stream.memory(),
            _ => unreachable!(),
        })
    };
    assert!(stream_of(200).unwrap() < 2 * NAME_LEN);
    assert!(stream_of(2000).unwrap_err().contains("repeats long names"));
}

#[test]
fn a_file_that_is_cut_short_or_altered_anywhere_is_refused() {
    let file = fs::read(fixture("redis-8.2.rdb")).unwrap();
    let delimit = |file: &[u8]| {
        let mut reader = Reader::new(file)?;
        while reader.next(&mut Vec::new())?.is_some() {}
        Ok::<_, Fault>(())
    };
    for at in 0..file.len() {
        assert_eq!(delimit(&file[..at]).unwrap_err().cause, source::TRUNCATED);
        let mut altered = file.clone();
        altered[at] ^= 0x10;
        assert!(delimit(&altered).is_err(), "at {at}");
    }
}

fn values_to_damage(rng: &mut Rng) -> Vec<Vec<u8>> {
    let mut values: Vec<_> = old_encodings::samples().into_iter().map(|(value, _)| value).collect();
    for name in peers::FILES.into_iter().chain(["redis-8.8-stream.rdb"]) {
        let (file, mut bytes) = (fs::read(fixture(name)).unwrap(), Vec::new());
        let mut reader = Reader::new(&file[..]).unwrap();
        while let Some(entry) = reader.next(&mut bytes).unwrap() {
            if let Entry::Key(key) = entry {
                values.push(bytes[key.value].to_vec());
            }
        }
    }
    for _ in 0..60 {
        let out = values.push_mut(Vec::new());
        round_trips::with_value(rng, 5, |contents| write_value(contents, out));
    }
    values.retain(|value| described(value).unwrap().len() < 2000);
    values
}

#[test]
fn a_damaged_value_is_refused_or_is_one_that_reads_back() {
    let (rng, mut outcomes) = (&mut Rng::with_seed(1), [0; 2]);
    let values = values_to_damage(rng);
    for _ in 0..60_000 {
        let mut value = rng.choice(&values).unwrap().clone();
        for _ in 0..rng.u8(1..4) {
            let at = rng.usize(..value.len());
            match rng.u8(..8) {
                0 => value.insert(at, rng.u8(..)),
                1 if at > 0 => _ = value.remove(at),
                2 => value[at..].iter_mut().take(8).for_each(|byte| *byte = 0xFF),
                3 => value[at] = *rng.choice(&[0, 1, 0x7F, 0x80, 0x81, 0xC3, 0xFE]).unwrap(),
                4 => value[at] = rng.u8(..),
                _ => value[at] ^= 1 << rng.u8(..8),
            }
        }
        let mut rest = source::Cursor(&value[1..]);
        let is_delimited = delimit::skip_value(value[0], &mut rest).is_ok() && rest.0.is_empty();
        let decoded = decode(&value);
        outcomes[usize::from(decoded.is_ok())] += 1;
        if let Ok(decoded) = decoded {
            let mut again = Vec::new();
            write_value(decoded.contents(), &mut again);
            assert_eq!(described(&again), Ok(describe(decoded.contents())), "{}", text(&value));
            assert!(is_delimited, "{}", text(&value));
        }
    }
    assert!(outcomes.iter().all(|&count| count > 5000), "{outcomes:?}");
}
