//! What is written reads back the same.

use fastrand::Rng;
use gyre_storage::types::{
    End, Hash, List, NodeLimits, Progress, References, Set, SortedSet, Stream, StreamId,
};
use gyre_storage::{Db, Intent, Keyspace, Options, Record};

use super::*;

const NODES: NodeLimits = NodeLimits { entries: 100, bytes: 4096 };

fn word(rng: &mut Rng) -> Vec<u8> {
    match rng.u8(..40) {
        0 => vec![b'x'; *rng.choice(&[63, 64, 126, 4095, 4096, 16_378, 16_383, 16_384]).unwrap()],
        1..10 => (rng.i64(..) >> rng.u8(..64)).to_string().into_bytes(),
        _ => (0..rng.u8(..8)).map(|_| rng.u8(..)).collect(),
    }
}

fn wide(rng: &mut Rng) -> u64 {
    rng.u64(..) >> rng.u8(1..64)
}

fn stream(rng: &mut Rng, len: usize) -> Stream {
    let mut ids: Vec<_> = (1..len).map(|_| StreamId { ms: wide(rng), seq: rng.u64(1..) }).collect();
    ids.sort();
    let mut stream = Stream::default();
    for &id in &ids {
        let name = if rng.bool() { b"usual".to_vec() } else { word(rng) };
        let strings = [name, word(rng), b"more".to_vec(), word(rng)];
        stream.append(id, strings[..*rng.choice(&[2, 4]).unwrap()].iter().map(|it| &it[..]), NODES);
    }
    for &id in ids.iter().take(rng.usize(..2)) {
        stream.delete(id, References::Keep);
    }
    for _ in 0..rng.u8(..3) {
        let (name, entries_read) = (word(rng), rng.bool().then(|| rng.u64(..3)));
        let last_delivered = rng.choice(&ids).copied().unwrap_or_default();
        stream.add_group(&name, Progress { last_delivered, entries_read });
        stream.edit_group(&name, |group, _| {
            for &id in ids.iter().take(rng.usize(..4)) {
                let (consumer, seen) = ([rng.u8(..2)], wide(rng));
                group.see(&consumer, seen);
                group.assign(id, &consumer, wide(rng), wide(rng));
                if rng.bool() {
                    group.mark_active(&consumer, seen + rng.u64(..2));
                }
            }
        });
    }
    stream
}

/// Shows a random value of a random type.
pub fn with_value<T>(rng: &mut Rng, longest: usize, show: impl FnOnce(Contents) -> T) -> T {
    let len = if rng.bool() { rng.usize(1..5) } else { rng.usize(1..=longest) };
    let words: Vec<_> = (0..len).map(|_| word(rng)).collect();
    let words = || words.iter().map(|word| &word[..]);
    match rng.u8(..6) {
        0 => show(Contents::String(&word(rng))),
        1 => {
            let mut list = List::default();
            words().for_each(|word| list.push(End::Back, word));
            show(Contents::List(&list))
        }
        2 => show(Contents::Set(&words().collect::<Set>())),
        3 => {
            let mut score = || f64::from_bits(rng.u64(..)).max(f64::NEG_INFINITY);
            show(Contents::SortedSet(&words().map(|word| (word, score())).collect::<SortedSet>()))
        }
        4 => {
            let (mut hash, expires) = (Hash::default(), rng.bool());
            for field in words() {
                hash.insert(field, &word(rng));
                if expires && rng.bool() {
                    hash.set_deadline(field, wide(rng) >> 15);
                }
            }
            show(Contents::Hash(&hash))
        }
        _ => show(Contents::Stream(&stream(rng, len))),
    }
}

#[test]
fn runs_of_records_read_back_in_any_order() {
    for seed in 0..30 {
        let rng = &mut Rng::with_seed(seed);
        let (mut expected, mut version) = (Described::default(), OLDEST_WRITTEN);
        let mut runs = [(); 3].map(|()| (Vec::new(), None));
        for nth in 0..20 {
            let (run, previous) = &mut runs[rng.usize(..3)];
            let (db, key) = (Db::new(rng.usize(14..16)).unwrap(), nth.to_string());
            let (deadline, mut metadata) =
                (rng.bool().then(|| wide(rng)), MemcachedMetadata::default());
            (metadata.flags, metadata.stale) = (rng.u32(..) * rng.u32(..2), rng.u8(..4) == 0);
            with_value(rng, 300, |contents| {
                let record = Record::new(db, key.as_bytes(), deadline, metadata, contents);
                version = version.max(write_record(&record, previous.replace(db), run));
                let name = format!("{}:{key}", db.number());
                expected.keys.insert(name, (describe(contents), deadline, metadata));
            });
        }
        let mut entries = runs.map(|(run, _)| run).concat();
        sink::write_aux("ctime", b"1", &mut entries);
        version = version.max(write_function(b"code", &mut entries));
        expected.functions.push("code".to_owned());
        assert!(read_all(&file_of(version, &entries)[..]).unwrap() == expected, "seed {seed}");
    }
}

#[test]
fn a_string_takes_its_bytes_and_its_metadata_only_if_set() {
    let (db, contents, mut metadata) =
        (Db::default(), Contents::String(b"v"), MemcachedMetadata::default());
    let written = |metadata, previous| {
        let mut out = Vec::new();
        write_record(&Record::new(db, b"k", None, metadata, contents), previous, &mut out);
        text(&out)
    };
    (metadata.cas, metadata.won) = (5, true);
    assert_eq!(written(metadata, None), text(b"\xFE\0\0\x01k\x01v"));
    (metadata.flags, metadata.stale) = (42, true);
    assert_eq!(written(metadata, Some(db)), text(b"\xFA\x0Agyre-marks\x0842 stale\0\x01k\x01v"));
}

#[test]
fn the_version_is_the_lowest_that_holds_the_value() {
    let version = |contents: Contents| write_value(contents, &mut Vec::new());
    let mut hash = Hash::default();
    hash.insert(b"f", b"v");
    assert_eq!(version(Contents::Hash(&hash)), 9);
    hash.set_deadline(b"f", 1);
    assert_eq!(version(Contents::Hash(&hash)), 12);

    let (mut stream, id) = (Stream::default(), StreamId { ms: 1, seq: 1 });
    stream.append(id, [&b"f"[..], b"v"].into_iter(), NODES);
    stream.add_group(b"g", Progress { last_delivered: id, entries_read: Some(1) });
    assert_eq!(version(Contents::Stream(&stream)), 9);
    stream.delete(id, References::Keep);
    assert_eq!(version(Contents::Stream(&stream)), 10);
    stream.edit_group(b"g", |group, _| group.add_consumer(b"never active", 5));
    assert_eq!(version(Contents::Stream(&stream)), 11);
}

#[test]
fn a_count_of_deliveries_that_has_wrapped_reads_back() {
    let (mut stream, id, count) = (Stream::default(), StreamId { ms: 1, seq: 1 }, (1 << 63) + 1);
    stream.add_group(b"g", Progress::default());
    stream.edit_group(b"g", |group, _| {
        group.add_consumer(b"c", 5);
        group.assign(id, b"c", 5, count);
    });
    let mut value = Vec::new();
    write_value(Contents::Stream(&stream), &mut value);
    assert!(described(&value).unwrap().contains(&format!(" 1-1:c@5x{count} ")));
}

#[test]
fn storing_drops_due_fields_and_keeps_metadata() {
    let (_keyspace, mut sessions) = Keyspace::new(&Options::new(16 << 20, 1)).unwrap();
    let (mut hash, mut value, mut metadata) =
        (Hash::default(), Vec::new(), MemcachedMetadata::default());
    for (field, deadline) in [(b"a", 99), (b"b", 100)] {
        hash.insert(field, b"v");
        hash.set_deadline(field, deadline);
    }
    write_value(Contents::Hash(&hash), &mut value);
    metadata.flags = 7;
    let mut stored = |now, value: &[u8]| {
        let mut access = sessions[0].enter(now, &());
        let store = |txn: &gyre_storage::Txn| {
            decode(value).unwrap().store(txn, txn.key(Db::default(), b"k"), Some(500), metadata)
        };
        access.run(Intent::growing(false), store).unwrap();
        let read = access.run(Intent::reading(false), |txn| {
            let Some(item) = txn.get(txn.key(Db::default(), b"k"))? else { return Ok(None) };
            let fields = txn.open::<Hash>(&item).map_or(0, |hash| hash.len());
            Ok::<_, gyre_storage::Error>(Some((fields, item.deadline(), item.metadata().flags)))
        });
        read.unwrap()
    };
    assert_eq!(stored(100, b"\0\x01v"), Some((0, Some(500), 7)));
    assert_eq!(stored(100, &value), Some((1, Some(500), 0)));
    assert_eq!(stored(101, &value), None);
}
