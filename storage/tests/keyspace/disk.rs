//! The disk tier.

use std::fs;
use std::os::unix::fs::FileExt;

use gyre_storage::*;

use crate::rig::{MB, Rig, key, value};

macro_rules! on_both_backends {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            #[test]
            fn segment() {
                super::$test(super::Backend::Segment);
            }

            #[test]
            fn slab() {
                super::$test(super::Backend::Slab);
            }
        }
    )*};
}

on_both_backends!(
    ten_times_the_memory_is_served,
    overwrites_are_compacted_and_lose_nothing,
    a_full_disk_drops_its_oldest_keys,
    a_key_comes_back_at_its_second_read,
    what_needs_no_value_reads_none,
    a_command_that_has_edited_in_place_is_not_put_off,
    a_corrupt_value_is_a_counted_miss,
    disk_pointers_give_way_before_they_fill_the_memory,
    a_key_without_a_deadline_is_never_dropped_under_a_volatile_policy,
    a_hash_on_disk_ends_with_its_last_field,
    a_transaction_brings_back_what_it_reads_again,
    racing_sessions_read_what_they_wrote,
    a_large_write_that_was_overtaken_is_put_off_no_longer,
);

fn disk(rig: &Rig) -> DiskStats {
    rig.stats().disk.unwrap()
}

/// Pushes all earlier keys out of memory.
fn flood(rig: &mut Rig) {
    rig.fill(1_000_000..1_006_000, 2000);
}

fn ten_times_the_memory_is_served(backend: Backend) {
    for len in [1000, 50_000] {
        let (mut rig, keys) = (Rig::tiered(backend, 8 * MB, 128 * MB, 1).remove(0), 80 * MB / len);
        rig.fill(0..keys, len);
        (0..3).for_each(|_| assert_eq!(rig.intact(0..keys, len), keys));
        assert!(rig.stats().evicted == 0 && rig.stats().allocated <= 8 * MB);
        assert!(disk(&rig).keys as usize > keys * 9 / 10 && disk(&rig).promoted > 0);
        assert_eq!(disk(&rig).blocking_reads + disk(&rig).read_faults, 0);

        rig.one(|txn, db| txn.flush(db));
        rig.idle(3000);
        assert!(disk(&rig).keys == 0 && disk(&rig).value_bytes < 8 && rig.stats().allocated == 0);
    }
}

fn overwrites_are_compacted_and_lose_nothing(backend: Backend) {
    let (mut rig, keys) = (Rig::tiered(backend, 4 * MB, 64 * MB, 1).remove(0), 12_000);
    let (mut versions, mut random) = (vec![0; keys], fastrand::Rng::with_seed(3));
    for (version, number) in
        (0..keys).chain((0..6 * keys).map(|_| random.usize(..keys))).enumerate()
    {
        rig.set(&key(number), &value(version, 4000));
        versions[number] = version;
    }
    assert!(
        versions
            .iter()
            .enumerate()
            .all(|(n, &version)| rig.get(&key(n)) == Some(value(version, 4000)))
    );
    assert!(disk(&rig).bytes_written > disk(&rig).spilled * 4000, "something was moved");
    assert!(fs::metadata(rig.disk_path()).unwrap().len() <= 64 * MB as u64);
}

fn a_full_disk_drops_its_oldest_keys(backend: Backend) {
    let mut rig = Rig::tiered(backend, 4 * MB, 32 * MB, 1).remove(0);
    rig.fill(0..30_000, 4000);
    assert_eq!([rig.intact(0..20_000, 4000), rig.intact(23_500..30_000, 4000)], [0, 6500]);
    assert_eq!(rig.stats().evicted as usize + rig.keys(), 30_000);
}

fn a_key_comes_back_at_its_second_read(backend: Backend) {
    let mut rig = Rig::tiered(backend, 4 * MB, 32 * MB, 1).remove(0);
    rig.fill(0..1, 500);
    flood(&mut rig);
    let counts = [(); 4].map(|()| (rig.intact(0..1, 500), disk(&rig).reads, disk(&rig).promoted));
    assert_eq!(counts, [(1, 1, 0), (1, 2, 1), (1, 2, 1), (1, 2, 1)]);
}

fn what_needs_no_value_reads_none(backend: Backend) {
    let mut rig = Rig::tiered(backend, 4 * MB, 32 * MB, 1).remove(0);
    rig.fill(0..4, 500);
    rig.set(b"short", b"stays");
    flood(&mut rig);
    rig.many(|txn, db| {
        let [first, second] =
            [0, 1].map(|number| txn.get(txn.key(db, &key(number))).unwrap().unwrap());
        txn.copy(&first, txn.key(db, b"copy"))?;
        txn.set(txn.key(db, &key(1)), Value::Of(second), Some(txn.now() + 5))
    });
    assert!(rig.remove(&key(0)) && rig.has(&key(1)));
    rig.set(&key(2), b"new");
    rig.now += 6;
    let found = [&key(0)[..], &key(1), &key(2), b"short"].map(|name| rig.get(name));
    assert_eq!(found, [None, None, Some(b"new".to_vec()), Some(b"stays".to_vec())]);
    assert_eq!(disk(&rig).reads, 0);
    assert_eq!((rig.get(b"copy"), disk(&rig).reads), (Some(value(0, 500)), 1));
}

fn a_command_that_has_edited_in_place_is_not_put_off(backend: Backend) {
    let mut rig = Rig::tiered(backend, 4 * MB, 32 * MB, 1).remove(0);
    rig.fill(0..1, 500);
    flood(&mut rig);
    let push = |txn: &Txn, db| {
        let name = txn.key(db, b"list");
        let mut list = txn.edit::<types::List>(name, txn.get(name)?)?;
        list.push(types::End::Back, &[0; 2000]);
        Ok(list.len())
    };
    rig.one(push);
    let lengths = rig.many(|txn, db| {
        let cold = txn.get(txn.key(db, &key(0)))?.unwrap();
        Ok((push(txn, db)?, txn.string(&cold)?.len()))
    });
    assert_eq!((lengths, disk(&rig).blocking_reads), ((2, 500), 1));
}

fn a_corrupt_value_is_a_counted_miss(backend: Backend) {
    for way in ["waiting", "impatient", "in a transaction"] {
        let mut rig = Rig::tiered(backend, 4 * MB, 32 * MB, 1).remove(0);
        rig.fill(0..8000, 2000);
        let file = fs::File::options().write(true).open(rig.disk_path()).unwrap();
        (1..=100).for_each(|nth| file.write_all_at(b"rot", nth * 20_000).unwrap());
        match way {
            "impatient" => rig.session.loaded().impatient = true,
            "in a transaction" => {
                rig.session.begin(rig.now, &(), Plan::with_undeclared_keys()).unwrap()
            }
            _ => {}
        }
        let found = rig.intact(0..8000, 2000);
        rig.session.end(&());
        assert_eq!((found, rig.keys(), disk(&rig).read_faults), (7900, 7900, 100), "{way}");
        assert_eq!(disk(&rig).blocking_reads > 0, way != "waiting");
    }
}

fn disk_pointers_give_way_before_they_fill_the_memory(backend: Backend) {
    for len in [8, 100] {
        let mut rig = Rig::tiered(backend, 4 * MB, 64 * MB, 1).remove(0);
        rig.fill(0..300_000, len);
        assert!(rig.stats().allocated <= 4 * MB && rig.keys() > 40_000, "{}", rig.keys());
        assert_eq!([rig.intact(0..100_000, len), rig.intact(295_000..300_000, len)], [0, 5000]);
    }
}

fn a_key_without_a_deadline_is_never_dropped_under_a_volatile_policy(backend: Backend) {
    let mut rig = Rig::tiered(backend, 4 * MB, 32 * MB, 1).remove(0);
    rig.fill(0..3000, 2000);
    rig.keyspace.set_eviction(Eviction::new(Policy::Fifo, true)).unwrap();
    (0..3000).for_each(|n| {
        let name = key(n);
        rig.one(|txn, db| {
            let item = txn.peek(txn.key(db, &name))?.unwrap();
            txn.set(txn.key(db, &name), Value::Of(item), (n >= 1000).then_some(txn.now() + 60_000))
        });
    });
    (3000..50_000).for_each(|n| rig.try_set(&key(n), &value(n, 2000), Some(60_000)).unwrap());
    assert_eq!(rig.intact(0..1000, 2000), 1000);
    let expiring = rig.intact(1000..10_000, 2000);
    assert!(expiring < 50, "{expiring}");
}

fn a_hash_on_disk_ends_with_its_last_field(backend: Backend) {
    let mut rig = Rig::tiered(backend, 4 * MB, 32 * MB, 1).remove(0);
    rig.one(|txn, db| {
        let mut hash = types::Hash::default();
        for (field, ttl) in [(b"a", 10), (b"b", 20)] {
            hash.insert(field, b"value");
            hash.set_deadline(field, txn.now() + ttl);
        }
        txn.put(txn.key(db, b"hash"), hash, None)
    });
    flood(&mut rig);
    rig.session.loaded().impatient = true;
    let lengths = [10, 10].map(|step| {
        rig.now += step;
        rig.one(|txn, db| {
            txn.get(txn.key(db, b"hash"))?
                .map(|item| Ok(txn.open::<types::Hash>(&item)?.len()))
                .transpose()
        })
    });
    assert_eq!((lengths, disk(&rig).blocking_reads), ([Some(2), Some(1)], 2));
    let keys = rig.keys();
    rig.idle(3000);
    assert_eq!((rig.keys(), rig.has(b"hash")), (keys - 1, false));
}

fn a_transaction_brings_back_what_it_reads_again(backend: Backend) {
    let mut rig = Rig::tiered(backend, 4 * MB, 32 * MB, 1).remove(0);
    rig.fill(0..1, 5000);
    flood(&mut rig);
    rig.session.begin(rig.now, &(), Plan::with_undeclared_keys()).unwrap();
    assert_eq!(rig.intact([0; 50], 5000), 50);
    rig.session.end(&());
    assert_eq!((rig.intact(0..1, 5000), disk(&rig).blocking_reads, disk(&rig).reads), (1, 2, 0));
}

fn racing_sessions_read_what_they_wrote(backend: Backend) {
    let work = |(id, mut rig): (usize, Rig)| {
        let (mut random, mut versions) = (fastrand::Rng::with_seed(id as u64), vec![None; 3000]);
        let len = |version: usize| [20, 900, 3000, 9000][version % 4];
        for version in 0..30_000 {
            let number = random.usize(..versions.len());
            let (name, known) = (key(4 * number + id), &mut versions[number]);
            match random.u8(..10) {
                0 => assert_eq!(rig.remove(&name), known.take().is_some()),
                1..5 => rig.set(&name, &value(*known.insert(version), len(version))),
                5 => rig.one(|txn, db| {
                    let key = txn.key(db, b"list");
                    txn.edit::<types::List>(key, txn.get(key)?)?.push(types::End::Back, b"element");
                    Ok(())
                }),
                _ => assert!(rig.get(&name) == known.map(|version| value(version, len(version)))),
            }
        }
        rig.idle(1);
        rig
    };
    let mut rigs: Vec<_> = std::thread::scope(|scope| {
        let rigs = Rig::tiered(backend, 8 * MB, 64 * MB, 4).into_iter().enumerate();
        let threads: Vec<_> = rigs.map(|rig| scope.spawn(move || work(rig))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    let pushes = rigs[0].one(|txn, db| {
        Ok(txn.open::<types::List>(&txn.get(txn.key(db, b"list"))?.unwrap())?.len())
    });
    assert!((11_500..12_500).contains(&pushes) && disk(&rigs[0]).read_faults == 0);
}

#[test]
fn a_file_that_is_not_ours_or_is_in_use_is_left_alone() {
    let rig = Rig::tiered(Backend::Segment, 4 * MB, 32 * MB, 1).remove(0);
    let open = |path: &std::path::Path| {
        let mut options = Options::new(4 * MB, 1);
        options.disk = Some(DiskOptions::new(path.to_owned(), 32 << 20));
        Keyspace::new(&options).map(drop).map_err(|error| error.to_string())
    };
    let (ours, other) = (rig.disk_path(), rig.disk_path().with_file_name("other"));
    assert!(open(&ours).unwrap_err().contains("another server has it open"));
    assert!(open(ours.parent().unwrap()).unwrap_err().contains("not a regular file"));
    fs::write(&other, "Gyre").unwrap();
    assert!(open(&other).unwrap_err().contains("other\" for the disk tier: it is not Gyre's"));
    assert_eq!(fs::read(&other).unwrap(), b"Gyre");
    fs::write(&other, "").unwrap();
    assert_eq!([open(&other), open(&other)], [Ok(()), Ok(())]);
}

fn a_large_write_that_was_overtaken_is_put_off_no_longer(backend: Backend) {
    let mut rig = Rig::tiered(backend, 32 * MB, 512 * MB, 1).remove(0);
    let large = value(1, 12 * MB);
    for round in 0..4 {
        // Making room for it sends six times as much to the disk as may wait there.
        rig.fill(round * 320..(round + 1) * 320, 100 << 10);
        rig.session.loaded().is_overtaken = true;
        let stored = rig.session.enter(rig.now, &()).run(Intent::growing(false), |txn| {
            txn.set(txn.key(Db::default(), b"large"), Value::Bytes(&large), None)
        });
        assert_eq!(stored, Ok(()));
        assert!(rig.remove(b"large"));
    }
    assert_eq!(rig.intact(0..4 * 320, 100 << 10), 4 * 320);
}
