//! The estimates, against what keyspaces of each size really do.

use std::cell::Cell;
use std::time::Duration;

use gyre_storage::types::Text;
use gyre_storage::*;

use crate::rig::{MB, Rig, key};

#[derive(Default)]
struct Counter(Cell<Reads>);

impl Observer for Counter {
    fn changed(&self, _: &mut dyn Iterator<Item = Change<'_>>) {}

    fn replacing(&self, _: Db, _: &dyn Fn(&[u8]) -> bool) {}

    fn reads(&self) -> Reads {
        self.0.get()
    }
}

/// Serves a cache-aside client as a worker does, a request a millisecond.
struct Worker {
    rig: Rig,
    counter: Counter,
}

impl Worker {
    fn new(limit: usize) -> Self {
        Self { rig: Rig::new(limit), counter: Counter::default() }
    }

    fn run<T>(&mut self, mut body: impl FnMut(&Txn, Db) -> Result<T, Error>) -> T {
        let Rig { session, db, now, .. } = &mut self.rig;
        let mut access = session.enter(*now, &self.counter);
        let result = access.run(Intent::growing(false), |txn| body(txn, *db)).unwrap();
        access.keep_pace();
        result
    }

    fn read(&mut self, number: usize) -> bool {
        let is_hit = self.run(|txn, db| {
            let name = key(number);
            let key = txn.key(db, &name);
            txn.get(key).map(|item| item.is_some()).inspect(|&is_hit| txn.note_read(key, is_hit))
        });
        let Reads { hits, misses } = self.counter.reads();
        let (hits, misses) = (hits + u64::from(is_hit), misses + u64::from(!is_hit));
        self.counter.0.set(Reads { hits, misses });
        self.rig.now += 1;
        self.rig.session.maintain(self.rig.now, &self.counter);
        is_hit
    }

    fn fetch(&mut self, number: usize, len: usize, ttl: Option<Millis>) {
        if !self.read(number) {
            let (name, value) = (key(number), vec![0; len]);
            self.run(|txn, db| {
                txn.set(txn.key(db, &name), Value::Bytes(&value), ttl.map(|ttl| txn.now() + ttl))
            });
        }
    }

    fn estimate(&self) -> MissRatios {
        self.rig.keyspace.miss_ratios()
    }
}

/// Runs `load` under each limit, and compares with what the run under 8 MB foresaw.
#[track_caller]
fn assert_foreseen(load: impl Fn(&mut Worker)) -> MissRatios {
    let outcomes = MissRatios::SCALES.map(|scale| {
        let mut worker = Worker::new((scale * 8.0) as usize * MB);
        load(&mut worker);
        let Reads { hits, misses } = worker.counter.reads();
        (misses as f64 / (hits + misses) as f64, worker.estimate())
    });
    let (real, estimate) = (outcomes.map(|outcome| outcome.0), outcomes[1].1);
    let errors = real.iter().zip(estimate.ratios.unwrap()).map(|(real, ratio)| real - ratio);
    assert!(errors.map(f64::abs).all(|error| error < 0.03), "{real:.3?} {estimate:.3?}");
    estimate
}

/// Each tenfold range of numbers is as likely as the next.
fn skewed(keys: usize, count: usize) -> impl Iterator<Item = usize> {
    let mut rng = fastrand::Rng::with_seed(7);
    (0..count).map(move |_| (keys as f64).powf(rng.f64()) as usize)
}

#[test]
fn a_skewed_load_is_foreseen_from_a_sample() {
    let estimate = assert_foreseen(|worker| {
        skewed(100_000, 200_000).for_each(|number| worker.fetch(number, 100 + number % 1000, None));
    });
    let [half, .., fourfold] = estimate.ratios.unwrap();
    assert!(half > fourfold + 0.04 && estimate.one_key_in >= 4, "{estimate:?}");
    assert_eq!(estimate.reads, 200_000);
}

#[test]
fn deadlines_deletes_and_hot_absent_keys_are_foreseen() {
    assert_foreseen(|worker| {
        for (nth, number) in skewed(50_000, 150_000).enumerate() {
            match nth % 10 {
                0 => _ = worker.read(0),
                1 => _ = worker.run(|txn, db| txn.remove(txn.key(db, &key(number)))),
                _ => worker.fetch(number, 1500, (number % 2 == 0).then_some(2000)),
            }
        }
    });
}

#[test]
fn no_size_helps_against_a_flush() {
    let mut worker = Worker::new(8 * MB);
    for _ in 0..3 {
        (0..100).for_each(|number| worker.fetch(number, 10, None));
        worker.run(|txn, db| txn.flush(db));
    }
    assert_eq!(worker.estimate().ratios, Some([1.0; 4]));
}

#[test]
fn a_read_that_runs_again_counts_once() {
    let mut worker = Worker::new(4 * MB);
    // Only the larger caches keep the first key.
    (0..1000).for_each(|number| worker.fetch(number, 5000, None));
    worker.rig.keyspace.reset_miss_ratios();
    worker.run(|txn, db| {
        txn.note_read(txn.key(db, &key(0)), false);
        txn.pause_others()
    });
    worker.counter.0.update(|reads| Reads { misses: reads.misses + 1, ..reads });
    assert!(!worker.read(5000));
    assert_eq!(worker.estimate().ratios, Some([1.0, 1.0, 0.5, 0.5]));
}

#[test]
fn counts_start_again_and_a_starved_sample_widens() {
    let mut worker = Worker::new(8 * MB);
    assert_eq!(worker.estimate().ratios, None);
    (0..20_000).for_each(|number| worker.fetch(number, 10, None));
    assert_eq!((worker.estimate().reads, worker.estimate().one_key_in), (20_000, 32));

    worker.rig.keyspace.set_limit(9 * MB).unwrap();
    assert_eq!(worker.estimate().ratios, None);
    (0..50).for_each(|number| worker.fetch(number, 10, None));
    assert_eq!((worker.estimate().reads, worker.estimate().ratios), (50, Some([0.0; 4])));

    worker.run(|txn, db| txn.flush(db));
    worker.rig.keyspace.reset_miss_ratios();
    assert_eq!(worker.estimate().ratios, None);
    worker.fetch(0, 10, None);
    assert_eq!((worker.estimate().reads, worker.estimate().one_key_in), (1, 1));
}

#[test]
fn old_reads_fade() {
    let mut worker = Worker::new(8 * MB);
    worker.counter.0.set(Reads { hits: 0, misses: 4 << 20 });
    worker.read(0);
    worker.counter.0.update(|reads| Reads { hits: 2 << 20, ..reads });
    worker.read(0);
    assert!((worker.estimate().ratios.unwrap()[1] - 0.5).abs() < 1e-3);
}

fn largest(rig: &mut Rig, count: usize) -> Vec<Vec<u8>> {
    rig.one(|txn, _| {
        Ok(txn.largest_keys()?.iter().take(count).map(|(_, item)| item.key().into()).collect())
    })
}

#[test]
fn the_largest_keys_of_all_sessions_are_listed_while_they_last() {
    let mut rigs = Rig::several(64 * MB, 2);
    (0..1000).for_each(|number| rigs[number % 2].fill([number], number * 7 % 1000));
    assert_eq!(largest(&mut rigs[0], 3), [857, 714, 571].map(key));

    rigs[0].remove(&key(857));
    rigs[1].set(&key(714), b"small");
    rigs[1].try_set(b"brief", &[0; 5000], Some(10)).unwrap();
    assert_eq!(largest(&mut rigs[0], 2), [b"brief".into(), key(571)]);
    rigs[0].now += 11;
    assert_eq!(largest(&mut rigs[0], 1), [key(571)]);

    assert_eq!((0..1000).filter(|&number| rigs[1].remove(&key(number))).count(), 999);
    rigs[0].idle(3000);
    rigs[0].set(b"tiny", b"");
    assert_eq!(largest(&mut rigs[0], 9), [b"tiny"]);
}

#[test]
fn a_value_that_grows_in_place_joins_the_largest() {
    let mut rig = Rig::new(64 * MB);
    rig.fill(0..100, 20_000);
    for nth in 1..=30 {
        rig.one(|txn, db| {
            let key = txn.key(db, b"log");
            let mut text = txn.edit::<Text>(key, txn.get(key)?)?;
            text.reserve(1000)?;
            text.pad(nth * 1000);
            Ok(())
        });
    }
    assert_eq!(largest(&mut rig, 1), [b"log"]);
}

#[test]
fn the_hottest_keys_stand_out_with_their_rates_and_then_fade() {
    let mut rigs = Rig::several(8 * MB, 2);
    let (start, long, other) = (rigs[0].now, [b'x'; 9000], Db::new(3).unwrap());
    // For 30 seconds, a batch of four requests every 100 µs.
    for nth in 0..300_000 {
        let (session, name) = (&mut rigs[nth / 10 % 2].session, key(nth));
        let (db, name) = match nth % 10 {
            0 | 1 => (Db::default(), &b"first"[..]),
            2 => (other, &long[..]),
            _ => (Db::default(), &name[..]),
        };
        let count = session.count_requests(4, Duration::from_micros(100 + 100 * nth as u64));
        session.note_requests(db, name, count.unwrap(), start + nth as u64 / 10);
    }
    let hot = rigs[0].keyspace.hottest_keys(start + 30_000);
    assert_eq!((&hot[0].name[..], hot[1].db), (&b"first"[..], other));
    assert_eq!(hot[1].name, long[..MAX_SHOWN_NAME]);
    assert_eq!([0, 1, 2].map(|nth| (hot[nth].rate / 100.0).round()), [80.0, 40.0, 0.0]);
    assert_eq!(rigs[0].keyspace.hottest_keys(start + 100_000), []);
}

#[test]
fn a_sample_stands_for_the_requests_since_the_last() {
    let mut rig = Rig::new(8 * MB);
    let count = |micros| rig.session.count_requests(3, Duration::from_micros(micros));
    assert_eq!([100, 105, 119, 120].map(count), [Some(3), None, None, Some(9)]);
}

#[test]
fn a_few_busy_keys_in_a_large_cache_do_not_stay_in_the_sample() {
    let mut worker = Worker::new(256 * MB);
    (0..100_000).for_each(|number| worker.fetch(number % 1000, 100, None));
    let estimate = worker.rig.keyspace.miss_ratios();
    assert!(estimate.one_key_in >= 128 && estimate.ratios == Some([0.01; 4]), "{estimate:?}");
}
