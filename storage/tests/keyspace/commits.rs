use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use gyre_storage::types::{Hash, Kind, Module, ModuleValue, Type};
use gyre_storage::*;

use crate::rig::{MB, Rig};

type Keys = BTreeMap<(usize, Vec<u8>), (String, Option<Millis>)>;

/// Keeps a copy of the keys from their commits alone, as a search index would.
#[derive(Default)]
struct Mirror(Mutex<Keys>);

fn describe(contents: Contents) -> String {
    match contents {
        Contents::String(bytes) => format!("{} {}", bytes.len(), crc32fast::hash(bytes)),
        Contents::Hash(hash) => format!("{:?}", hash.iter().collect::<BTreeMap<_, _>>()),
        Contents::Module(value) => value.with(|log: &Log| format!("{:?}", log.0)).unwrap(),
        _ => unreachable!(),
    }
}

impl Observer for Mirror {
    fn committed(&self, commits: &mut dyn Iterator<Item = Commit<'_>>) {
        let keys = &mut *self.0.lock().unwrap();
        for commit in commits {
            let (db, key) = (commit.db.number(), commit.key.to_vec());
            match (commit.operation, commit.new) {
                (Operation::Flush, _) => keys.retain(|(own, _), _| *own != db),
                (Operation::Swap(other), _) => {
                    let swapped = |own| match own {
                        _ if own == db => other.number(),
                        _ if own == other.number() => db,
                        _ => own,
                    };
                    let all = std::mem::take(keys).into_iter();
                    *keys = all.map(|((own, key), value)| ((swapped(own), key), value)).collect();
                }
                (Operation::Retag, Some(new)) => {
                    keys.get_mut(&(db, key)).unwrap().1 = new.deadline()
                }
                (_, new) => {
                    let old = match new {
                        Some(new) => keys.insert(
                            (db, key),
                            (commit.with_new(describe).unwrap(), new.deadline()),
                        ),
                        None => keys.remove(&(db, key)),
                    };
                    assert_eq!(old.is_some(), commit.old.is_some(), "{:?}", commit.operation);
                    if let Some(shown) = commit.with_old(describe) {
                        assert_eq!(old.unwrap().0, shown, "a commit came out of order");
                    }
                }
            }
        }
    }
}

fn subscribe(rig: &Rig, filter: Filter) -> Arc<Mirror> {
    let mirror = Arc::<Mirror>::default();
    rig.keyspace.pause().unwrap().subscribe(filter, Arc::<Mirror>::clone(&mirror));
    mirror
}

fn scan(rig: &mut Rig, prefix: &[u8]) -> Keys {
    let mut all = Keys::new();
    for db in Db::all().take(2) {
        let names = rig.many(|txn, _| {
            let (mut names, mut cursor) = (Vec::new(), 0);
            while let next @ 1.. =
                txn.scan(db, cursor, 100, |item| names.push(item.key().to_vec()))?
            {
                cursor = next;
            }
            Ok(names)
        });
        for name in names.into_iter().filter(|name| name.starts_with(prefix)) {
            let read = |txn: &Txn, _| {
                let Some(item) = txn.peek(txn.key(db, &name))? else { return Ok(None) };
                Ok(Some((txn.with_contents(&item, describe)?, item.deadline())))
            };
            all.extend(
                rig.run(Intent::reading(false), read).unwrap().map(|it| ((db.number(), name), it)),
            );
        }
    }
    all
}

/// Bytes that are only ever added to.
#[derive(Clone, Default)]
struct Log(Vec<u8>);

impl ModuleValue for Log {
    const TYPE: Type = Type::module(47);

    fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    fn as_bytes(&self) -> Option<&[u8]> {
        Some(&self.0)
    }

    fn write_bytes(&self, out: &mut Vec<u8>) {
        out.extend(&self.0);
    }

    fn memory(&self) -> usize {
        self.0.capacity()
    }

    fn is_void(&self) -> bool {
        self.0.is_empty()
    }

    fn apply(&mut self, delta: &[u8]) -> Option<()> {
        self.0.extend(delta);
        Some(())
    }
}

fn append(txn: &Txn, key: Key, bytes: &[u8]) -> Result<(), Error> {
    let mut log = txn.edit::<Module<Log>>(key, txn.get(key)?)?;
    log.reserve(bytes.len())?;
    log.change(|delta| delta.extend(bytes)).0.extend(bytes);
    Ok(())
}

fn write_at_random(rig: &mut Rig, rng: &mut fastrand::Rng) {
    let mut name = || {
        let count = if rng.bool() { 4 } else { 3000 };
        format!("{}:{}", ["in", "out"][rng.usize(..2)], rng.usize(..count))
    };
    let (first, second, choice) = (name(), name(), rng.usize(..4000));
    let (value, ttl) = (crate::rig::value(rng.usize(..), rng.usize(1..4000)), rng.u64(1..3000));
    let (db, field) = (Db::new(rng.usize(..2)).unwrap(), [rng.u8(..8)]);
    let result = rig.run(Intent::growing(choice % 10 == 9), |txn, _| {
        let [key, other] = [&first, &second].map(|name| txn.key(db, name.as_bytes()));
        match choice % 10 {
            _ if choice == 9 && ttl < 300 => txn.flush(db),
            _ if choice == 19 => txn.swap_dbs(Db::default(), Db::new(1).unwrap()),
            0..=2 => txn.set(key, Value::Bytes(&value), None),
            3 => txn.set(key, Value::Bytes(&value), Some(txn.now() + ttl)),
            4 => txn.remove(key).map(drop),
            5 | 6 => {
                let mut hash = txn.edit::<Hash>(key, txn.get(key)?)?;
                hash.reserve(value.len())?;
                hash.insert(&field, &value[..value.len() / 8]);
                (choice % 30 == 5).then(|| hash.set_deadline(&field, txn.now() + ttl));
                Ok(())
            }
            7 => append(txn, key, &value[..value.len().div_ceil(4)]),
            8 => txn
                .peek(key)?
                .map_or(Ok(()), |it| txn.set(key, Value::Of(it), Some(txn.now() + ttl))),
            _ => match txn.peek(key)?.filter(|_| first != second) {
                None => Ok(()),
                Some(item) => {
                    txn.set(other, Value::Of(item), item.deadline())?;
                    txn.remove(key).map(drop)
                }
            },
        }
    });
    assert!(matches!(result, Ok(()) | Err(Error::WrongType)), "{result:?}");
}

fn follow_racing_writers(mut rigs: Vec<Rig>) -> Stats {
    let mirror = subscribe(&rigs[0], Filter::default().with_prefix(b"in:"));
    std::thread::scope(|scope| {
        for (seed, rig) in rigs.iter_mut().enumerate() {
            scope.spawn(move || {
                let mut rng = fastrand::Rng::with_seed(seed as u64);
                for _ in 0..6000 {
                    write_at_random(rig, &mut rng);
                    rig.now += 1;
                    rig.session.maintain(rig.now, &());
                }
            });
        }
    });
    // Until each deadline has passed, and each key that had one has been removed.
    rigs[0].now += 4000;
    rigs[0].idle(10_000);
    scan(&mut rigs[0], b"");
    let (scanned, mut mirrored) = (scan(&mut rigs[0], b"in:"), mirror.0.lock().unwrap().clone());
    mirrored.retain(|_, (_, deadline)| deadline.is_none());
    assert!(scanned.len() > 50);
    assert!(
        mirrored == scanned,
        "{} keys in the mirror, and {} in a scan",
        mirrored.len(),
        scanned.len()
    );
    rigs[0].stats()
}

on_every_backend!(a_subscriber_follows_racing_writers_in_a_full_cache);

fn a_subscriber_follows_racing_writers_in_a_full_cache() {
    let stats = follow_racing_writers(Rig::several(3 * MB, 3));
    assert!(stats.evicted > 0 && stats.expired > 0);
}

#[test]
fn a_subscriber_is_shown_a_value_that_is_renamed_while_on_disk() {
    let mut rig = Rig::tiered(Backend::Segment, 4 * MB, 64 * MB, 1).remove(0);
    let mirror = subscribe(&rig, Filter::default().with_prefix(b"in:"));
    for (name, len) in [(&b"packed"[..], 100), (b"large", 5000)] {
        rig.one(|txn, db| append(txn, txn.key(db, name), &vec![7; len]));
    }
    rig.fill(0..20_000, 1000);
    let reads = rig.stats().disk.unwrap().spilled;
    assert!(reads > 15_000);
    for name in [&b"packed"[..], b"large", &crate::rig::key(0)] {
        rig.many(|txn, db| {
            let (from, to) = (txn.key(db, name), [b"in:", name].concat());
            txn.set(txn.key(db, &to), Value::Of(txn.peek(from)?.unwrap()), None)?;
            txn.remove(from)
        });
    }
    let mirrored = mirror.0.lock().unwrap().clone();
    assert_eq!(mirrored.len(), 3);
    assert_eq!(mirrored[&(0, b"in:large".to_vec())].0, format!("{:?}", [7; 5000]));
    assert_eq!(mirrored, scan(&mut rig, b"in:"));
}

#[derive(Default)]
struct Recorder(Mutex<Vec<String>>);

impl Observer for Recorder {
    fn committed(&self, commits: &mut dyn Iterator<Item = Commit<'_>>) {
        let describe =
            |it: Commit| format!("{} {:?} {:?}", it.key.escape_ascii(), it.operation, it.delta);
        self.0.lock().unwrap().extend(commits.map(describe));
    }
}

#[test]
fn a_filter_passes_keys_that_had_or_have_its_type_with_their_deltas() {
    let (mut rig, recorder) = (Rig::new(8 * MB), Arc::<Recorder>::default());
    let subscriber: Arc<dyn Observer + Send + Sync> = Arc::<Recorder>::clone(&recorder);
    rig.keyspace
        .pause()
        .unwrap()
        .subscribe(Filter::default().with_type(Log::TYPE), Arc::clone(&subscriber));
    rig.set(b"string", b"x");
    rig.one(|txn, db| append(txn, txn.key(db, b"log"), &[1]));
    rig.many(|txn, db| [[2], [3]].iter().try_for_each(|it| append(txn, txn.key(db, b"log"), it)));
    let item = rig.one(|txn, db| {
        Ok(txn.peek(txn.key(db, b"log"))?.map(|it| (it.kind(), it.is_heap_encoded())))
    });
    assert_eq!(item, Some((Kind::Module, false)));
    rig.set(b"log", b"x");
    rig.keyspace.pause().unwrap().unsubscribe(&subscriber);
    rig.one(|txn, db| append(txn, txn.key(db, b"unheard"), &[1]));
    assert_eq!(
        *recorder.0.lock().unwrap(),
        [
            "log Edit { is_new: true } Some([1])",
            "log Edit { is_new: false } Some([2, 3])",
            "log Put None"
        ]
    );
}

/// An observer that was written before there were commits.
#[derive(Default)]
struct InShort(Mutex<Vec<String>>);

impl Observer for InShort {
    fn changed(&self, changes: &mut dyn Iterator<Item = Change<'_>>) {
        self.0.lock().unwrap().extend(changes.map(|it| format!("{:?} {:?}", it.before, it.after)));
    }

    fn replacing(&self, db: Db, affected: &dyn Fn(&[u8]) -> bool) {
        self.0.lock().unwrap().push(format!(
            "{} {} {}",
            db.number(),
            affected(b"k"),
            affected(b"j")
        ));
    }
}

#[test]
fn an_observer_may_take_commits_in_short() {
    let (mut rig, observer, [first, second]) =
        (Rig::new(8 * MB), InShort::default(), [0, 1].map(|n| Db::new(n).unwrap()));
    rig.keyspace.listen(Some(b"k"));
    let mut access = rig.session.enter(rig.now, &observer);
    let intent = Intent::growing(false);
    access.run(intent, |txn| txn.set(txn.key(first, b"k"), Value::Bytes(b"v"), None)).unwrap();
    access.run(intent, |txn| txn.swap_dbs(first, second)).unwrap();
    access.run(intent, |txn| txn.flush(first)).unwrap();
    assert_eq!(
        *observer.0.lock().unwrap(),
        ["None Some(String)", "0 true false", "1 true false", "0 false false"]
    );
}
